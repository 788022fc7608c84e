import fc from 'fast-check';
import { type TestServer, waitFor } from '../support/server';
import { withBlocksModule } from './support/blocks-module';
import { digest } from './support/data';
import { DISK } from './support/disk';
import { PACK_ALL } from './support/packing';
import {
  anyKey,
  bulkCommand,
  commandOf,
  dataCommand,
  largeStringCommand,
  moduleCommand,
  moduleKey,
  seed,
  send,
  SMALL_ENCODINGS,
} from './support/random-commands';
import {
  FAIL_FAST,
  startStock,
  startTiered,
  stopAndCheckServers,
  type TieredServer,
} from './support/tiered-server';

const blocksModule = withBlocksModule();
afterEach(stopAndCheckServers);

const RUNS = Number(process.env.RUNS ?? 25);

const UNLIMITED = 2 ** 40;

const db = fc.nat(1);
const key = fc.oneof({ arbitrary: anyKey, weight: 5 }, { arbitrary: moduleKey, weight: 1 });
const keyspaceCommand = fc.oneof(
  commandOf('SELECT', db),
  commandOf('MOVE', key, db),
  commandOf('SWAPDB', 0, 1),
  commandOf('OBJECT', 'ENCODING', anyKey),
  commandOf('DEBUG', 'DIGEST-VALUE', key),
);
const rareCommand = fc.oneof(
  commandOf('FLUSHDB', 'ASYNC'),
  commandOf('DEBUG', 'RELOAD'),
  commandOf('NUMA.DEBUG', 'COMPACT'),
);

/** What a daemon and an operator can set going. Each stands until the next of its kind. */
function standingOrders({ near, far, farther }: TieredServer) {
  const away = fc.constantFrom(far, farther);
  const order = (slot: number, ...clause: Parameters<typeof commandOf>) =>
    commandOf('NUMA.AGENT', 'ORDER', 'test', slot, ...clause);
  const demotion = (slot: number, ...options: (string | number)[]) =>
    order(slot, 'MOVE', near, away, 0, 127, UNLIMITED, ...options);
  return fc.oneof(
    demotion(1),
    demotion(1, 'STEADY', 'LEARNED', 0, 90),
    demotion(2, 'BYBIRTH'),
    order(3, 'MOVE', away, near, 0, 127, UNLIMITED, 'ONHIT'),
    demotion(4, 'MIDDLES'),
    demotion(4, 'MIDDLES'),
    order(5, 'MOVE', away, near, fc.nat(1), 127, UNLIMITED, 'MIDDLES'),
    order(1),
    order(2),
    commandOf('NUMA.AGENT', 'CANCEL', 'test'),
    commandOf('NUMA.AGENT', 'PINS', 'test', fc.constantFrom([], [], ['*t:2', farther, 'b*1', near])),
    commandOf(
      'NUMA.AGENT',
      'CONFIGURE',
      'test',
      'dram_budget',
      fc.constantFrom('0', '0', '1mb', '10mb', '80%'),
    ),
  );
}

/** In a transaction's reply, a hash table's order would show. */
const transaction = fc
  .array(
    fc
      .oneof(dataCommand, dataCommand, largeStringCommand, moduleCommand)
      .filter(([name]) => name !== 'SMEMBERS' && name !== 'HGETALL'),
    { minLength: 2, maxLength: 8 },
  )
  .map((commands) => [['MULTI'], ...commands, ['EXEC']]);

function steps(server: TieredServer) {
  const { near, far, farther } = server;
  const node = fc.constantFrom(near, far, farther);
  const placement = fc.oneof(
    commandOf('NUMA.MIGRATE', 'KEY', key, node),
    commandOf('NUMA.MIGRATE', 'PATTERN', fc.constantFrom('*:1', 's*'), node),
    commandOf('NUMA.MIGRATE', 'DB', node),
    commandOf('NUMA.BIND', key, node),
    commandOf('NUMA.UNBIND', key),
    commandOf('NUMA.TOUCH', key),
    commandOf(
      'NUMACONFIG',
      'SET',
      'strategy',
      fc.constantFrom('local-first', 'interleave', 'round-robin', 'weighted'),
    ),
  );
  const step = fc.oneof(
    { arbitrary: dataCommand, weight: 150 },
    { arbitrary: moduleCommand, weight: 20 },
    { arbitrary: largeStringCommand, weight: 10 },
    { arbitrary: bulkCommand, weight: 3 },
    { arbitrary: placement, weight: 40 },
    { arbitrary: standingOrders(server), weight: 12 },
    { arbitrary: keyspaceCommand, weight: 15 },
    { arbitrary: rareCommand, weight: 1 },
  );
  const stepOrTransaction = fc.oneof(
    { arbitrary: step.map((command) => [command]), weight: 40 },
    { arbitrary: transaction, weight: 1 },
  );
  return fc.array(stepOrTransaction, { minLength: 400, maxLength: 400 }).map((groups) => groups.flat());
}

const COMPRESSED = { 'numa-emulated-far-nodes': 1, 'numa-compressed-node': 'yes' };

/** Ours comes back from what a child of it saved, and stock loads its own file. */
async function restartBoth(server: TieredServer, stock: TestServer) {
  await server.client.bgsave();
  await waitFor(async () => (await server.info('persistence')).rdb_bgsave_in_progress === '0');
  await Promise.all([server.restart(), stock.client.call('DEBUG', 'RELOAD'), stock.client.select(0)]);
  await waitFor(async () => (await server.info('persistence')).loading === '0');
  await server.client.select(0);
  await server.call('NUMA.AGENT', 'LEASE', 'test', 3_600_000);
}

test.each([
  ['keys move', {}],
  ['keys churn', { 'numa-debug-churn': 'yes' }],
  ['keys move between three levels', COMPRESSED],
  ['every key is packed', { ...COMPRESSED, ...PACK_ALL }],
  [
    'keys churn between memory, packed and disk',
    { ...COMPRESSED, ...DISK, 'numa-emulated-far-nodes': 0, 'numa-debug-churn': 'yes' },
  ],
])(
  `random commands get the replies of stock Redis while %s (SEED=${seed})`,
  async (_, setUp) => {
    const settings = { ...SMALL_ENCODINGS, ...blocksModule };
    const server = await startTiered({ settings: { ...settings, ...setUp } });
    const stock = await startStock({ settings });
    await server.call('NUMA.AGENT', 'LEASE', 'test', 3_600_000);
    const packs = 'numa-compressed-node' in setUp;
    let runs = 0;

    const property = fc.asyncProperty(steps(server), async (commands) => {
      const moves = [];
      // About halfway, and in no transaction.
      const halfway = commands.findIndex(([name], i) => 2 * i > commands.length && name === 'NUMA.MIGRATE');
      const restartsAt = packs && runs++ % 5 === 0 ? halfway : -1;
      let mover = server.connect(FAIL_FAST);
      for (const [index, command] of commands.entries()) {
        if (index === restartsAt) {
          await Promise.all(moves);
          mover.disconnect();
          await restartBoth(server, stock);
          mover = server.connect(FAIL_FAST);
        }
        const name = String(command[0]);
        // Not awaited, so that the commands that follow meet keys in mid-move.
        if (name === 'NUMA.MIGRATE') moves.push(send(mover, command));
        else if (name.startsWith('NUMA'))
          expect(String(await send(server.client, command))).not.toMatch(/^error/);
        else {
          const [reply, expected] = await Promise.all([
            send(server.client, command),
            send(stock.client, command),
          ]);
          expect({ name, reply }).toEqual({ name, reply: expected });
        }
      }
      await Promise.all(moves);
      mover.disconnect();
      expect(await digest(server.client)).toBe(await digest(stock.client));
      expect(await server.call('NUMA.DEBUG', 'STRAYS')).toBe(0);
      // Redis keeps a script's last arguments for reuse, and an ID that XADD rewrote may be a far one.
      await server.call('EVAL', `redis.call('EXISTS', ARGV[1], ARGV[1])`, 0, 'k'.repeat(64));
      await Promise.all([server.expectNothingLeftAfterFlush(), stock.client.flushall()]);
    });
    // Moves race with commands, so a shrunken case would rarely fail again.
    const { errorInstance } = await fc.check(property, { seed, numRuns: RUNS, endOnFailure: true });
    if (errorInstance) throw errorInstance;

    const { demotedKeys, promotedKeys, lateralKeys } = await server.migrations();
    expect(Math.min(demotedKeys, promotedKeys, lateralKeys)).toBeGreaterThan(0);
  },
  RUNS * 10_000,
);
