import { waitFor } from '../support/server';
import { withBlocksModule } from './support/blocks-module';
import { digest, repeat } from './support/data';
import { duringMove } from './support/mid-move';
import {
  type Command,
  MB,
  startTiered,
  stopAndCheckServers,
  type TieredServer,
} from './support/tiered-server';

const settings = withBlocksModule();
let server: TieredServer;

beforeEach(async () => {
  server = await startTiered({ settings });
});
afterEach(stopAndCheckServers);

test.each([10, 300_000])('a value of %i blocks with a defrag callback moves whole', async (blocks) => {
  await server.call('BLOCKS.MOVABLE', 'key', blocks);
  const before = await digest(server.client);

  for (const node of [server.far, server.farther]) {
    expect(await server.call('NUMA.MIGRATE', 'KEY', 'key', node)).toBe(1);
    expect(await server.nodesHolding('key')).toEqual([node]);
    expect((await server.node(node)).usedBytes).toBeGreaterThan(blocks * 72);
  }

  await server.expectEmpty(server.far);
  expect(await digest(server.client)).toBe(before);
  await server.expectNothingLeftAfterFlush();
});

test.each(['BLOCKS.MOVABLE', 'BLOCKS.FIXED'])(
  'a large value can be replaced by %s between slices',
  async (create) => {
    await server.call(create, 'key', 5);
    const expected = await digest(server.client);
    await server.call('BLOCKS.MOVABLE', 'key', 1_000_000);

    const { outcome } = await duringMove(server, ['KEY', 'key', server.far], [[create, 'key', 5]]);
    await outcome;

    expect(await digest(server.client)).toBe(expected);
    await server.expectNothingLeftAfterFlush();
  },
);

test('a value with no defrag callback is skipped and counted', async () => {
  await server.call('BLOCKS.FIXED', 'fixed', 10);
  await server.client.set('plain', 'value');

  expect(await server.call('NUMA.MIGRATE', 'DB', server.far)).toBe(1);
  expect((await server.migrations()).failures.unsupported).toBe(1);
  await expect(server.call('NUMA.MIGRATE', 'KEY', 'fixed', server.far)).rejects.toThrow(/module/i);

  await server.client.del('plain');
  await server.expectEmpty(server.far);
});

test('a module cannot migrate, since it may hold pointers into the key', async () => {
  await server.client.set('key', 'value');
  await expect(server.call('BLOCKS.CALL', 'NUMA.MIGRATE', 'KEY', 'key', server.far)).rejects.toThrow(
    /module/i,
  );
  expect(await server.nodesHolding('key')).toEqual([server.near]);
});

test('module values survive a reload that spreads them over the nodes', async () => {
  for (let i = 0; i < 12; i++)
    await server.call(i % 2 ? 'BLOCKS.FIXED' : 'BLOCKS.MOVABLE', `key:${i}`, 1 + 400 * i);
  const before = await digest(server.client);
  await server.call('NUMACONFIG', 'SET', 'strategy', 'round-robin');

  await server.call('DEBUG', 'RELOAD');

  expect(await digest(server.client)).toBe(before);
  // Keys load in the table's order, so any four of the twelve turns may be those of the near node.
  const away = await Promise.all([server.far, server.farther].map((node) => server.node(node)));
  expect(away[0].keys + away[1].keys).toBeGreaterThanOrEqual(2);
  await server.expectNothingLeftAfterFlush();
});

const sumOf = (blocks: number) => (blocks * (blocks - 1)) / 2;

describe('one value is walked at a time', () => {
  const BLOCKS = 300_000;
  const FAR = '<far>';

  test.each<[string, Command[]]>([
    [
      'placed',
      [
        ['NUMA.BIND', 'new', FAR],
        ['BLOCKS.MOVABLE', 'new', 5],
      ],
    ],
    ['bound', [['NUMA.BIND', 'small', FAR]]],
    ['migrated', [['NUMA.MIGRATE', 'KEY', 'small', FAR]]],
    [
      'migrated by a script',
      [['EVAL', `return redis.call('NUMA.MIGRATE', 'KEY', 'small', ARGV[1])`, 0, FAR]],
    ],
    ['measured', [['NUMA.DEBUG', 'LAYOUT', 'small']]],
    ['compacted', [['NUMA.DEBUG', 'COMPACT']]],
  ])('when a small one is %s while a large one moves', async (_, commands) => {
    await server.call('BLOCKS.MOVABLE', 'large', BLOCKS);
    await server.call('BLOCKS.MOVABLE', 'small', 5);
    const withNode = commands.map((command) => command.map((arg) => (arg === FAR ? server.far : arg)));

    const { outcome } = await duringMove(server, ['KEY', 'large', server.far], withNode);

    expect(await outcome).toBe(1);
    expect(await server.nodesHolding('large')).toEqual([server.far]);
    for (const key of await server.client.keys('*'))
      await waitFor(async () => expect(await server.nodesHolding(key)).toHaveLength(1));
    expect(await server.call('BLOCKS.SUM', 'large')).toBe(sumOf(BLOCKS));
  });

  test('when small ones are placed while active defrag is in a large one', async () => {
    await server.call('BLOCKS.MOVABLE', 'large', BLOCKS);
    await server.call('NUMA.BIND', 'small', server.far);
    const eager = ['active-defrag-ignore-bytes', 1, 'active-defrag-threshold-lower', 0];
    const shortCycles = ['active-defrag-cycle-min', 1, 'active-defrag-cycle-max', 1];
    await server.call('CONFIG', 'SET', ...eager, ...shortCycles, 'activedefrag', 'yes');
    const visits = async () => {
      const stats = await server.info('stats');
      return Number(stats.active_defrag_key_hits) + Number(stats.active_defrag_key_misses);
    };

    await waitFor(async () => {
      await server.client.del('small');
      await server.call('BLOCKS.MOVABLE', 'small', 5);
      return (await visits()) > 12;
    });

    expect(await server.call('BLOCKS.SUM', 'large')).toBe(sumOf(BLOCKS));
  });
});

test('no command on a key has its module size it, whatever the orders', async () => {
  await server.call('BLOCKS.MOVABLE', 'key', 50);
  await server.call('NUMA.MIGRATE', 'KEY', 'key', server.far);
  await server.call('NUMA.AGENT', 'LEASE', 'test', 60_000);
  const neverMet = ['MOVE', server.far, server.near, 127, 127, MB, 'ONHIT'];
  await server.call('NUMA.AGENT', 'ORDER', 'test', 1, ...neverMet);
  const before = await server.call('BLOCKS.SIZINGS');

  await repeat(server.client, 'key', 1000, `redis.call('BLOCKS.SUM', key)`);

  expect(await server.call('BLOCKS.SIZINGS')).toBe(before);
});

test('a large value is sized from its effort, and from what small ones weigh', async () => {
  await server.call('BLOCKS.MOVABLE', 'small', 100);
  expect((await server.where('small')).bytes / (100 * 72)).toBeCloseTo(1, 1);
  await server.client.del('small');
  await server.call('BLOCKS.MOVABLE', 'large', 100_000);
  const before = await server.call('BLOCKS.SIZINGS');

  await server.sample();
  await server.call('NUMA.MIGRATE', 'KEY', 'large', server.far);

  expect((await server.where('large')).bytes / (100_000 * 72)).toBeCloseTo(1, 1);
  expect(await server.call('BLOCKS.SIZINGS')).toBe(before);
});

test('a write through the buffer of a huge string that is being copied is not lost', async () => {
  await server.client.setrange('big', 50 * MB, 'the end');

  const { outcome } = await duringMove(server, ['KEY', 'big', server.far], [['BLOCKS.POKE', 'big', 0, 88]]);

  expect(await outcome).toBe(1);
  expect(await server.client.getrange('big', 0, 0)).toBe('X');
});

test('the move of a huge string that a module never stops changing is given up', async () => {
  await server.client.setrange('big', 200 * MB, 'the end');
  // Once the move has ended, only the cron wakes the server for each pause.
  await server.client.config('SET', 'hz', 500);
  // Each spoiled copy is given back before the next begins, which takes many turns of the event loop.
  const writes = Array.from({ length: 600 }, (_, i) => [
    ['BLOCKS.POKE', 'big', i % 20, 88],
    ['BLPOP', 'nothing', 0.002],
  ]);

  const { outcome } = await duringMove(server, ['KEY', 'big', server.far], writes.flat());

  expect(String(await outcome)).toMatch(/chang/i);
  expect((await server.migrations()).failures.changed).toBe(1);
  expect(await server.client.getrange('big', 0, 20)).toBe(`${'X'.repeat(20)}\0`);
  await server.expectNothingLeftAfterFlush();
});
