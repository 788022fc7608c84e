import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startServer, type TestServer, waitFor } from '../support/server';
import { digest, SHAPES, writeEveryShape } from './support/data';
import {
  type Command,
  startStock,
  startTiered,
  stopAndCheckServers,
  type TieredServer,
} from './support/tiered-server';

afterEach(stopAndCheckServers);

const MOVING = { 'numa-strategy': 'round-robin', 'numa-debug-churn': 'yes' };
const startOurs = (options) => startTiered({ ...options, settings: { ...MOVING, ...options.settings } });

const FORMATS = [
  ['an RDB file', {}, 'BGSAVE'],
  ['an AOF with an RDB preamble', { appendonly: 'yes' }, 'BGREWRITEAOF'],
  ['an AOF of commands', { appendonly: 'yes', 'aof-use-rdb-preamble': 'no' }, 'BGREWRITEAOF'],
] as const;

async function data({ client }: TestServer) {
  const streams = SHAPES.filter(([, encoding]) => encoding === 'stream').map(([name]) => name);
  const groups = await Promise.all(streams.map((key) => client.xinfo('GROUPS', key)));
  return { digest: await digest(client), groups };
}

describe.each([
  ['ours to stock Redis', startOurs, startStock],
  ['stock Redis to ours', startStock, startOurs],
])('from %s', (_, startWriter, startReader) => {
  test.each(FORMATS)('%s carries every type', async (_, format, save) => {
    const settings = { ...format, 'auto-aof-rewrite-percentage': 0 };
    const writer = await startWriter({ settings });
    await writeEveryShape(writer.client);
    await writer.client.call(save);
    await waitFor(() =>
      /Background (saving terminated with success|AOF rewrite finished successfully)/.test(writer.log),
    );
    if ('appendonly' in format) await writer.client.hset('written after', 'the', 'rewrite');
    const expected = await data(writer);
    await writer.kill('SIGTERM');

    const reader = await startReader({ dir: writer.dir, settings });
    expect(await data(reader)).toEqual(expected);
  });
});

test('DUMP gives the same bytes wherever the key is', async () => {
  const server = await startTiered();
  await writeEveryShape(server.client);
  // The order of a hash table's elements is its own business.
  const keys = SHAPES.filter(([, encoding]) => encoding !== 'hashtable').map(([name]) => name);
  const dumps = async () =>
    Buffer.concat(await Promise.all(keys.map((key) => server.client.dumpBuffer(key))));
  const near = await dumps();
  await server.call('NUMA.MIGRATE', 'DB', server.far);
  expect((await dumps()).equals(near)).toBe(true);
});

function everyCommand({ far, farther }: TieredServer): Command[] {
  return [
    ['NUMA.WHERE', 'key'],
    ['NUMA.TOUCH', 'key'],
    ['NUMA.BIND', 'key', far],
    ['NUMA.UNBIND', 'key'],
    ['NUMA.MIGRATE', 'KEY', 'key', farther],
    ['NUMA.MIGRATE', 'KEYS', far, 'key'],
    ['NUMA.MIGRATE', 'PATTERN', '*', farther],
    ['NUMA.MIGRATE', 'DB', far],
    ['NUMA.STATS', 'RESET'],
    ['NUMACONFIG', 'SET', 'strategy', 'weighted'],
    ['NUMA.DEBUG', 'COMPACT'],
    ['NUMA.AGENT', 'LEASE', 'test', 60_000],
    ['NUMA.AGENT', 'PINS', 'test', 'other:*', far],
    ['NUMACONFIG', 'REBALANCE'],
    ['EVAL', `return redis.call('NUMA.MIGRATE', 'DB', ${farther})`, 0],
  ];
}

test('no NUMA command reaches the AOF or a replica, and all work on a read-only replica', async () => {
  const primary = await startTiered({
    settings: {
      appendonly: 'yes',
      appendfsync: 'always',
      'repl-diskless-sync-delay': 0,
      'repl-ping-replica-period': 3600,
    },
  });
  const replica = await startTiered({ args: ['--replicaof', '127.0.0.1', String(primary.port)] });
  await waitFor(async () => (await replica.info('replication')).master_link_status === 'up');
  await primary.client.set('key', 'value');
  await primary.call('WAIT', 1, 0);
  const folder = join(primary.dir, 'appendonlydir');
  const written = async () => ({
    aof: readdirSync(folder).map((file) => readFileSync(join(folder, file), 'latin1')),
    offset: (await primary.info('replication')).master_repl_offset,
  });
  const before = await written();

  for (const command of everyCommand(primary)) await primary.call(...command);
  await primary.client.multi().call('NUMA.MIGRATE', 'DB', primary.far).exec();

  expect(await written()).toEqual(before);
  expect(await replica.nodesHolding('key')).toEqual([replica.near]);
  for (const command of everyCommand(replica)) await replica.call(...command);
  expect(await replica.nodesHolding('key')).toEqual([replica.farther]);
});

test('CONFIG REWRITE adds no numa line that was never set, so stock Redis can read the file', async () => {
  const { dir } = await startStock();
  const configFile = join(dir, 'redis.conf');
  writeFileSync(configFile, '');
  const server = await startServer({ farNodes: 0, configFile });
  await server.client.config('REWRITE');
  expect(readFileSync(configFile, 'utf8')).not.toMatch(/numa/);
});
