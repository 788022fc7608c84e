/** The longest slice and agent command, in CPU time, when something that a user controls is large. */
import { map, number } from '../../daemon/redis/decode';
import { buildBlocksModule } from '../server/support/blocks-module';
import { COLLECTIONS, repeat, writeCollection, writeStrings } from '../server/support/data';
import { mainThreadSeconds } from '../support/processes';
import { type TestServer, waitFor } from '../support/server';
import { decimal, median, type Section, table } from './report';
import { MILLION, sample, start } from './servers';

const LIMIT_MS = 2;
const SAMPLES = 9;
const decodeStats = map({ migrations: map({ sliceMaxCpuUs: number }) });

export interface Case {
  /** Emulated ones. Default: 1. */
  farNodes?: number;
  settings?: Record<string, string | number>;
  fill: (server: TestServer) => Promise<unknown>;
  /** Takes the keys to a node. Default: by NUMA.MIGRATE. */
  move?: (server: TestServer, from: number, to: number) => Promise<unknown>;
}

const pin = ({ client }: TestServer, globsAndNodes: (string | number)[]) =>
  client.call('NUMA.AGENT', 'PINS', 'benchmark', ...globsAndNodes);

const migrate: Case['move'] = ({ client }, _, to) => client.call('NUMA.MIGRATE', 'DB', to);

const sweep: Case['move'] = async (server, from, to) => {
  await server.client.call('NUMA.AGENT', 'ORDER', 'benchmark', 1, 'MOVE', from, to, 0, 127, 2 ** 40);
  await waitFor(async () => (await sample(server)).nodes.find(({ id }) => id === from).keys === 0);
};

const renameInMulti: Case['move'] = async (server, from, to) => {
  await server.client.flushall();
  await pin(server, ['new', to, 'old', from]);
  await server.client
    .multi()
    .set('new', 'small')
    .setrange('old', 400 * MILLION, 'end')
    .rename('old', 'new')
    .exec();
  await waitFor(
    async () => (await sample(server)).nodes.find(({ id }) => id === from).usedBytes < 100 * MILLION,
  );
};

const smallKeys = (count: number): Case => ({
  fill: ({ client }) => client.call('DEBUG', 'POPULATE', count, 'key', 224),
});

const inDatabases = (used: number): Case => ({
  settings: { databases: 100_000 },
  fill: ({ client }) =>
    repeat(
      client,
      'key',
      100_000,
      `redis.call('SELECT', 99999 - i % ${used}) redis.call('SET', key .. i, key)`,
    ),
  move: sweep,
});

const withPins = (glob: (i: number) => string, keys: number): Case => ({
  fill: async (server) => {
    await writeStrings(server.client, 'shop:user:1234567:session', keys);
    const { near } = await sample(server);
    await pin(server, Array.from({ length: 1024 }, (_, i) => [glob(i), near.id]).flat());
  },
});

const cases = (moduleSettings: Case['settings']): Record<string, Case> => ({
  '1M small keys': smallKeys(MILLION),
  '10M small keys': smallKeys(10 * MILLION),
  '1 of 100,000 databases in use': inDatabases(1),
  '5,000 of 100,000 databases in use': inDatabases(5000),
  '1,024 pin patterns like `*:cart7:*`': withPins((i) => `*:cart${i}:*`, 100_000),
  '1,024 pin patterns with no plain text': withPins((i) => `*[${i}][xy]*`, 3000),
  'a million elements of each type': {
    fill: async ({ client }) => {
      for (const type of COLLECTIONS) await writeCollection(client, type, type, MILLION);
    },
  },
  'a hash of 1M fields, at `maxmemory`': {
    fill: async (server) => {
      await writeCollection(server.client, 'hash', 'hash', MILLION);
      await server.client.config('SET', 'maxmemory', (await server.info('memory')).used_memory);
    },
  },
  'a million pending stream entries': {
    fill: async ({ client }) => {
      await writeCollection(client, 'stream', 'stream', MILLION);
      await client.xgroup('CREATE', 'stream', 'group', 0);
      const read = (count: number) =>
        `redis.call('XREADGROUP', 'GROUP', 'group', '${count}:' .. i, 'COUNT', ${count}, 'STREAMS', key, '>')`;
      // Consumers with as many entries as are ever repointed in one go, and consumers with more.
      await repeat(client, 'stream', 250, read(2000));
      await repeat(client, 'stream', 50, read(10_000));
    },
  },
  '1,000 strings of 200 kB': { fill: ({ client }) => writeStrings(client, 'key', 1000, 200_000) },
  'a string of 400 MB': { fill: ({ client }) => client.setrange('key', 400 * MILLION, 'end') },
  'a string of 400 MB, made and renamed to a pinned name in `MULTI`': {
    fill: async () => {},
    move: renameInMulti,
  },
  // The module lists its blocks in one array, which at many more would be one huge element.
  'module values of 20,000 blocks, sized by walking them': {
    settings: moduleSettings,
    fill: ({ client }) => client.call('BLOCKS.MANY', 'key', 100, 20_000),
  },
});

async function cpuMsOf(server: TestServer, ...command: [string, ...(string | number)[]]) {
  const times = [];
  for (let i = 0; i < SAMPLES; i++) {
    const before = mainThreadSeconds(server.pid);
    await server.client.call(...command);
    times.push(1000 * (mainThreadSeconds(server.pid) - before));
  }
  return median(times);
}

async function roundTrip({ settings, farNodes, fill, move = migrate }: Case) {
  const server = await start('ours', 0, { settings, farNodes });
  await server.client.call('NUMA.AGENT', 'LEASE', 'benchmark', 3_600_000);
  await fill(server);
  const { near, nodes, far = nodes.at(-1) } = await sample(server);
  const trip = async (from: number, to: number) => {
    await server.client.call('NUMA.STATS', 'RESET');
    await move(server, from, to);
    return (
      decodeStats(await server.client.callBuffer('NUMA.STATS'), 'NUMA.STATS').migrations.sliceMaxCpuUs / 1000
    );
  };
  const there = await trip(near.id, far.id);
  const back = await trip(far.id, near.id);
  const sampleMs = await cpuMsOf(server, 'NUMA.AGENT', 'SAMPLE');
  await server.stop();
  return { there, back, sampleMs };
}

/**
 * Interrupts and a virtual machine's host count as the thread's CPU time, and can add milliseconds to any
 * slice. A stall of our own comes every time, so each way is judged by its calmest trip. Each round has a
 * new server, since a trip leaves the keys in an order that makes the next one easy.
 */
async function measure(each: Case, rounds: number) {
  const trips = [];
  const all = (way: 'there' | 'back') => trips.map((trip) => trip[way]);
  const calmest = () => Math.max(Math.min(...all('there')), Math.min(...all('back')));
  while (trips.length < rounds && calmest() >= LIMIT_MS) trips.push(await roundTrip(each));
  return {
    sliceMs: calmest(),
    worstMs: Math.max(...all('there'), ...all('back')),
    sampleMs: trips[0].sampleMs,
  };
}

export async function stallsTable(named: Record<string, Case>, rounds: number) {
  const rows = [];
  for (const [name, each] of Object.entries(named)) {
    const { sliceMs, worstMs, sampleMs } = await measure(each, rounds);
    const verdict = sliceMs < LIMIT_MS ? '' : ` **over ${LIMIT_MS}**`;
    if (verdict) process.exitCode = 1;
    rows.push([name, decimal(sliceMs, 2) + verdict, decimal(worstMs, 2), decimal(sampleMs, 2)]);
  }
  return table(['ms of CPU time, with', 'longest slice', 'on the worst trip', "the daemon's sample"], rows);
}

export const stalls: Section = ({ rounds }) => {
  const blocks = buildBlocksModule();
  return stallsTable(cases(blocks.settings), rounds).finally(() => blocks.remove());
};
