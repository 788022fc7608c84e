/** The budget holds against what grows, whoever holds the lease. */
import { startTestDaemon, stopDaemons } from '../support/daemon';

import { waitFor } from '../support/server';
import { withBlocksModule } from './support/blocks-module';
import { ADD_ELEMENT, COLLECTIONS, repeat, writeStrings } from './support/data';
import {
  nearBytes,
  type NearFigure,
  onceNearBytes,
  peakNearBytes,
  OPEN_SLABS_BYTES,
} from './support/near-bytes';
import {
  type Command,
  MB,
  startTiered,
  stopAndCheckServers,
  type TieredServer,
} from './support/tiered-server';

const blocksModule = withBlocksModule();
afterEach(async () => {
  await stopDaemons();
  await stopAndCheckServers();
});

const BUDGET = 32 * MB;
const HOT_KEYS = 500;
/** Well within a daemon's lease. */
const SETTLING_MS = 3000;

const agent = (server: TieredServer, name: string, ...args: Command) =>
  server.call('NUMA.AGENT', name, 'test', ...args);

const KEEPERS = {
  'no daemon': async () => {},
  'a daemon': (server) => startTestDaemon(server),
  'a paused daemon': async (server) => (await startTestDaemon(server)).request('POST', '/pause'),
  'a dry run': (server) => startTestDaemon(server, 'dry_run = yes'),
  'a daemon that orders nothing': async (server) => {
    await agent(server, 'LEASE', 3_600_000);
    await agent(server, 'PINS');
  },
};
type Keeper = keyof typeof KEEPERS;

/** A full budget, with small hot keys in it and a few keys that are yet to grow. */
async function startFull(keeper: Keeper, first: Command[] = [], settings = {}) {
  const server = await startTiered({ settings: { 'numa-dram-budget': BUDGET, ...settings } });
  for (const command of first) await server.call(...command);
  await writeStrings(server.client, 'hot', HOT_KEYS, 1500);
  await repeat(server.client, 'hot', 40 * HOT_KEYS, `redis.call('GET', key .. ':' .. i % ${HOT_KEYS} + 1)`);
  for (let batch = 0; batch < 20; batch++) await writeStrings(server.client, `cold:${batch}`, 1000, 1500);
  await KEEPERS[keeper](server);
  return server;
}

async function expectHeld(server: TieredServer, work: Promise<unknown>, peak = 1.15, figure?: NearFigure) {
  expect((await peakNearBytes(server, work, figure)) / BUDGET).toBeLessThan(peak);
  await expectBackAtBudget(server);
}

async function expectBackAtBudget(server: TieredServer) {
  await server.runFor(SETTLING_MS);
  expect(((await nearBytes(server)) - OPEN_SLABS_BYTES) / BUDGET).toBeLessThan(1.05);
}

async function expectHotKeysNear(server: TieredServer) {
  const places = await Promise.all(Array.from({ length: HOT_KEYS }, (_, i) => server.where(`hot:${i + 1}`)));
  expect(places.filter(({ node }) => node !== server.near)).toEqual([]);
}

async function times(count: number, step: (i: number) => Promise<unknown>) {
  for (let i = 1; i <= count; i++) await step(i);
}

const kilobyte = 'k'.repeat(1000);

describe.each<Keeper>(['no daemon', 'a daemon', 'a paused daemon'])('with %s', (keeper) => {
  test('a busy near list that triples the data is held to the budget, and the hot keys stay', async () => {
    const server = await startFull(keeper, [['RPUSH', 'list', 'first']]);
    const push = () => server.client.rpush('list', ...Array(64).fill(kilobyte));

    await expectHeld(server, times(1000, push));

    await expectHotKeysNear(server);
  });

  test.each([
    ['bit by bit', 1200],
    ['at a stroke', 1],
  ])('four bitmaps that grow %s and are always written go far, and the hot keys stay', async (_, steps) => {
    const bitmaps = ['a', 'b', 'c', 'd'];
    const server = await startFull(
      keeper,
      bitmaps.map((key) => ['SETBIT', key, 0, 1]),
    );
    const setBits = (bit: number) => Promise.all(bitmaps.map((key) => server.client.setbit(key, bit, 1)));
    const grow = async () => {
      await times(steps, (i) => setBits(Math.floor((8 * 12 * MB * i) / steps)));
      await times(1000, (i) => setBits(i * 99_991));
    };

    await expectHeld(server, grow(), 1.3);

    await expectHotKeysNear(server);
    for (const key of bitmaps) expect(await server.client.bitcount(key)).toBe(1 + steps + 1000);
  });
});

test.each(COLLECTIONS)('a near %s that one script grows is held to the budget', async (type) => {
  const server = await startFull('a daemon that orders nothing', [
    ['EVAL', `local key, i = 'key', 0 ${ADD_ELEMENT[type]}`, 0],
  ]);
  const add = ADD_ELEMENT[type].replace(/ \.\. i\)$/, ` .. i .. '${kilobyte}')`);

  expect(await peakInScript(server, `local key = 'key' for i = 1, 60000 do ${add} LOOK end`)).toBeLessThan(
    1.15,
  );

  await expectHotKeysNear(server);
});

/** Runs a script that measures DRAM where it says LOOK, since nobody else can ask meanwhile. */
async function peakInScript(server: TieredServer, body: string) {
  const field = `local function field(map, name)
    for j = 1, #map, 2 do if map[j] == name then return map[j + 1] end end
  end`;
  const look = `if i % 2000 == 0 then
    local home = field(redis.call('NUMA.STATS'), 'nodes')[1]
    peak = math.max(peak, field(home, 'resident_bytes'))
  end`;
  const peak = await server.call(
    'EVAL',
    `${field} local peak = 0 ${body.replace('LOOK', look)} return peak`,
    0,
  );
  expect(peak / BUDGET).toBeGreaterThan(0.7);
  return peak / BUDGET;
}

test.each([
  ['makes 60,000 values of 4 KiB', `redis.call('SET', 'new:' .. i, string.rep('n', 4096))`],
  ['makes 60,000 hashes', `redis.call('HSET', 'new:' .. i, 'field', string.rep('n', 2000))`],
  ['appends to one string', `redis.call('APPEND', 'cold:0:1', string.rep('n', 2000))`],
  [
    'appends to many strings',
    `redis.call('APPEND', 'cold:' .. i % 10 .. ':' .. i % 997 + 1, string.rep('n', 2000))`,
  ],
  ['sets longer values', `redis.call('SET', 'cold:' .. i % 10 .. ':' .. i % 997 + 1, string.rep('n', 9000))`],
])('a script that %s stays under twice the budget', async (_, statement) => {
  const server = await startFull('a daemon that orders nothing');

  expect(await peakInScript(server, `for i = 1, 60000 do ${statement} LOOK end`)).toBeLessThan(2);

  await expectHeld(server, Promise.resolve(), 2);
});

test.each<[Command]>([
  [['DEBUG', 'POPULATE', 60_000, 'new', 4096]],
  [['DEBUG', 'POPULATE', 600_000, 'new', 20]],
  [['BLOCKS.MANY', 'new', 60_000, 50]],
])('%j stays under twice the budget', async (command) => {
  const server = await startFull('a daemon', [], blocksModule);

  await server.call(...command);

  expect((await onceNearBytes(server)) / BUDGET).toBeLessThan(2);
  await expectHeld(server, Promise.resolve(), 2);
});

/** While a far node grows fast its resident bytes are estimated, and so are the near ones. These are exact. */
const expectAllocationsHeld = (server: TieredServer, work: Promise<unknown>) =>
  expectHeld(server, work, 2, 'allocated');

test('huge values that arrive faster than slices place them do not pile up near', async () => {
  const server = await startFull('no daemon');
  // Each takes 7 MiB, and four may be near: one arrives, two wait and one is being freed.
  const huge = Buffer.alloc(6 * MB, 'huge');

  await expectAllocationsHeld(
    server,
    Promise.all(Array.from({ length: 40 }, (_, i) => server.client.set(`${i}`, huge))),
  );
});

test('padding on a far node that grows too fast to be counted is not taken for room in DRAM', async () => {
  const server = await startFull('no daemon');
  // These fill their blocks, and are more than is counted in one step.
  await times(30, (batch) => writeStrings(server.client, `tight:${batch}`, 40, MB / 4 - 100));
  await expectBackAtBudget(server);
  // A fifth of each of these blocks is never touched.
  const padded = Buffer.alloc(2 * MB, 'padded');

  await expectAllocationsHeld(
    server,
    times(250, (i) => server.client.set(`padded:${i}`, padded)),
  );
});

test('a list that grows during a snapshot grows far', async () => {
  const server = await startFull('a daemon', [['RPUSH', 'list', 'first']], {
    'rdb-key-save-delay': 600_000_000,
  });
  await server.client.bgsave();

  const pushes = times(1000, () => server.client.rpush('list', ...Array(64).fill(kilobyte)));

  expect((await peakNearBytes(server, pushes)) / BUDGET).toBeLessThan(1.15);
  expect((await server.info('numa')).numa_paused).toBe('fork');
});

test('a pinned key that grows stays near, and others make room', async () => {
  const server = await startFull('a daemon that orders nothing', [['SETBIT', 'pinned', 0, 1]]);
  await server.call('NUMA.BIND', 'pinned', server.near);

  await server.client.setbit('pinned', 8 * 12 * MB, 1);

  await waitFor(async () => expect(await server.nodesHolding('pinned')).toEqual([server.near]));
  await expectHeld(server, Promise.resolve(), 1.5);
  await expectHotKeysNear(server);
});

describe('a lowered budget', () => {
  const LOWER = 20 * MB;
  async function expectFitted(server: TieredServer) {
    await server.runFor(SETTLING_MS);
    expect((await nearBytes(server)) / LOWER).toBeLessThan(1.1);
  }

  test.each<Keeper>(['a dry run', 'a daemon that orders nothing'])('is reached with %s', async (keeper) => {
    const server = await startFull(keeper);
    await server.call('CONFIG', 'SET', 'numa-dram-budget', LOWER);
    await expectFitted(server);
    await expectHotKeysNear(server);
  });

  test('waits for the end of a pause, though growth is held meanwhile', async () => {
    const server = await startFull('a daemon that orders nothing', [['RPUSH', 'list', 'first']]);
    await agent(server, 'CANCEL');
    await server.call('CONFIG', 'SET', 'numa-dram-budget', LOWER);
    const migrations = await server.migrations();

    await times(40, async () => {
      await writeStrings(server.client, 'hot', 50, 1500);
      await server.runFor(100);
    });
    expect((await server.migrations()).demotedKeys).toBe(migrations.demotedKeys);
    await expectHeld(
      server,
      times(300, () => server.client.rpush('list', ...Array(64).fill(kilobyte))),
    );
    expect((await nearBytes(server)) / LOWER).toBeGreaterThan(1.2);

    await agent(server, 'PINS');
    await expectFitted(server);
  });

  test('is not taken for growth by the writes that come right after it', async () => {
    const server = await startFull('a daemon that orders nothing');
    await expectBackAtBudget(server);
    await agent(server, 'CANCEL');
    await server.client
      .pipeline()
      .config('SET', 'numa-dram-budget', LOWER)
      .append('hot:1', 'a'.repeat(70_000))
      .exec();
    await server.runFor(100);
    expect((await server.where('hot:1')).node).toBe(server.near);
  });

  test('moves nothing during a pause while DRAM dips and comes back', async () => {
    const push = (count: number): Command => ['RPUSH', 'list', ...Array(count).fill(kilobyte)];
    const server = await startFull('a daemon that orders nothing', [push(4000)]);
    await agent(server, 'CANCEL');
    await server.call('CONFIG', 'SET', 'numa-dram-budget', LOWER);
    await server.runFor(100);
    const { demotedKeys } = await server.migrations();
    expect(await server.nodesHolding('list')).toEqual([server.near]);

    await server.client.ltrim('list', 0, 0);
    await server.runFor(SETTLING_MS);
    await times(30, () => server.call(...push(64)));
    await server.runFor(SETTLING_MS);

    expect((await server.migrations()).demotedKeys).toBe(demotedKeys);
    expect(await server.nodesHolding('list')).toEqual([server.near]);
  });
});
