import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { stopDaemons, temporaryFolder } from '../support/daemon';
import { byEngine } from '../support/engines';
import { TestServer, waitFor } from '../support/server';
import { digest, repeat, writeCollection, writeStrings } from './support/data';
import { nearBytes, OPEN_SLABS_BYTES, peakNearBytes } from './support/near-bytes';
import { MB, startTiered, stopAndCheckServers, type TieredServer } from './support/tiered-server';

afterEach(async () => {
  await stopAndCheckServers();
  await stopDaemons();
});

const BUDGET = 32 * MB;
/** With their overhead, these take four times the budget. */
const KEYS = 400_000;
/** At full write speed a keyspace table stops waiting for room, and Valkey's next one is an eighth of this budget. */
const PEAK = byEngine({ redis: 1.1, valkey: 1.15 + OPEN_SLABS_BYTES / BUDGET });
const SETTLING_MS = 3000;
const settings = { 'numa-dram-budget': BUDGET };

async function writeAll({ client }, keys = KEYS) {
  for (let batch = 0; batch < keys / 1000; batch++) await writeStrings(client, `key:${batch}`, 1000, 220);
}

async function expectBudgetHeld(server: TieredServer, work: Promise<unknown>) {
  expect((await peakNearBytes(server, work)) / BUDGET).toBeLessThan(PEAK);
  await server.runFor(SETTLING_MS);
  const share = (await nearBytes(server)) / BUDGET;
  expect(share).toBeLessThan(1.1);
  expect(share).toBeGreaterThan(0.75);
}

describe('with data from stock Redis that is four times its size', () => {
  const AOF = { appendonly: 'yes', 'auto-aof-rewrite-percentage': 0 };
  const stock = new TestServer({ variant: 'stock', settings: { ...AOF, 'repl-diskless-sync-delay': 0 } });
  let expected: unknown;
  beforeAll(async () => {
    await writeAll(await stock.start());
    await stock.client.save();
    expected = await digest(stock.client);
    // This flushes the file.
    await stock.client.config('SET', 'appendonly', 'no');
  });
  afterAll(() => stock.stop());

  test.each([
    ['an RDB', 'dump.rdb', {}],
    ['an AOF of commands', 'appendonlydir', AOF],
  ])('the budget holds while loading %s', async (_, file, persistence) => {
    const dir = temporaryFolder();
    cpSync(join(stock.dir, file), join(dir, file), { recursive: true });

    const server = await startTiered({ dir, settings: { ...settings, ...persistence } });
    await expectBudgetHeld(server, Promise.resolve());
    await server.restart({ until: 'listening' });
    await expectBudgetHeld(
      server,
      waitFor(() => server.log.match(/Ready to accept/g).length === 2),
    );

    expect(await digest(server.client)).toBe(expected);
  });

  test.each(['disabled', 'swapdb'])(
    'the budget holds during a full sync with repl-diskless-load %s',
    async (load) => {
      const server = await startTiered({ settings: { ...settings, 'repl-diskless-load': load } });

      await server.call('REPLICAOF', '127.0.0.1', stock.port);
      await expectBudgetHeld(
        server,
        waitFor(async () => (await server.info('replication')).master_link_status === 'up'),
      );

      expect(await digest(server.client)).toBe(expected);
    },
  );
});

test('the budget holds under writes with no daemon', async () => {
  const server = await startTiered({ settings });
  await expectBudgetHeld(server, writeAll(server));
});

// A bucket of Valkey's has seven places.
const TABLE_PLACES = byEngine({ redis: 2 ** 18, valkey: 7 * 2 ** 15 });

function addKeysUntilDoubled(server: TieredServer) {
  let added = 0;
  return waitFor(async () => {
    await server.call('SET', `added:${added++}`, 'value');
    return (await server.call('DEBUG', 'HTSTATS', 0)).includes(`table size: ${2 * TABLE_PLACES}`);
  });
}

test.each([
  ['no daemon', false],
  ['a daemon that orders nothing', true],
])('a keyspace table doubles once there is room for it, with %s', async (_, leased) => {
  const server = await startTiered({ settings });
  if (leased) await server.call('NUMA.AGENT', 'LEASE', 'test', 3_600_000);
  await expectBudgetHeld(
    server,
    writeAll(server, TABLE_PLACES + 1000).then(() => addKeysUntilDoubled(server)),
  );
});

test('promotions do not take the room that is made for a keyspace table', async () => {
  const server = await startTiered({ settings });
  await server.call('NUMA.AGENT', 'LEASE', 'test', 3_600_000);
  await writeAll(server, TABLE_PLACES - 2000);
  const promotion = ['MOVE', server.far, server.near, 0, 127, 2 ** 40, 'CEILING', BUDGET];
  await server.call('NUMA.AGENT', 'ORDER', 'test', 1, ...promotion);
  await waitFor(async () =>
    expect((await server.node(server.near)).settledBytes / BUDGET).toBeGreaterThan(0.99),
  );
  await server.call('NUMA.STATS', 'RESET');

  await writeStrings(server.client, 'more', 2000, 220);
  await addKeysUntilDoubled(server);

  // They may have the room of the old table, which is 2 MB.
  const { promotedBytes, demotedBytes } = await server.migrations();
  expect(demotedBytes).toBeGreaterThan(MB);
  expect(promotedBytes).toBeLessThan(4 * MB);
});

test('DRAM is not emptied for a keyspace table that would still not fit', async () => {
  const server = await startTiered({ settings });
  await writeStrings(server.client, 'far', TABLE_PLACES - 30_000, 10);
  await server.call('NUMA.MIGRATE', 'DB', server.far);
  await server.call('NUMA.DEBUG', 'COMPACT');
  // There is room for a megabyte of keys, and the table needs four. Just after a purge the settled figure runs low.
  const budget = (await server.node(server.near)).residentBytes + MB;
  await server.call('CONFIG', 'SET', 'numa-dram-budget', budget);
  await server.call('NUMA.MIGRATE', 'PATTERN', 'far:*00', server.near);

  let added = 0;
  for (; added < 40; added++) await writeStrings(server.client, `more${added}`, 1000, 10);
  for (; added < 80; added++) {
    await server.call('SET', `added:${added}`, 'value');
    await server.runFor(100);
  }

  expect(await server.call('DEBUG', 'HTSTATS', 0)).not.toContain(`table size: ${2 * TABLE_PLACES}`);
  expect((await server.node(server.near)).keys).toBeGreaterThan(1000);
});

test('the budget holds as keys that are already near grow', async () => {
  const server = await startTiered({ settings });
  await writeStrings(server.client, 'key', 20_000, 10);
  for (let round = 0; round < 20; round++) {
    await repeat(server.client, 'key', 20_000, `redis.call('APPEND', key .. ':' .. i, string.rep('a', 150))`);
  }
  await server.runFor(SETTLING_MS);
  expect((await nearBytes(server)) / BUDGET).toBeLessThan(1.1);
});

test('a budget in percent holds under writes', async () => {
  const server = await startTiered({ settings: { 'numa-dram-budget': '25%' } });
  await writeAll(server);
  await server.runFor(SETTLING_MS);
  expect(Math.abs((await server.dramShare()) / 0.25 - 1)).toBeLessThan(0.1);
});

test('with no daemon, a lowered budget demotes the coldest keys and returns their DRAM', async () => {
  const server = await startTiered();
  await writeAll(server);
  for (let i = 0; i < 20; i++)
    await repeat(server.client, 'key:7', 1000, `redis.call('GET', key .. ':' .. i)`);
  expect(await server.dramShare()).toBeGreaterThan(0.95);

  await server.call('CONFIG', 'SET', 'numa-dram-budget', BUDGET);

  // By the server's own timers, which a tick would stand in for.
  await waitFor(async () => expect((await nearBytes(server)) / BUDGET).toBeLessThan(1.1));
  expect(await server.call('NUMA.MIGRATE', 'PATTERN', 'key:7:*', server.near)).toBe(0);
});

describe('a full far node', () => {
  const full = { 'numa-emulated-far-size': '8mb' };

  test('stops a migration, with the reason and the count so far', async () => {
    const server = await startTiered({ settings: full });
    await writeAll(server, 60_000);
    const before = await digest(server.client);

    const error = await server.call('NUMA.MIGRATE', 'DB', server.far).catch((error) => error);

    const { keys, usedBytes } = await server.node(server.far);
    expect(error.message).toMatch(/full|room/);
    expect(error.message).toContain(String(keys));
    expect(usedBytes).toBeGreaterThan(6 * MB);
    expect(usedBytes).toBeLessThan(8 * MB);
    expect((await server.migrations()).failures.nodeFull).toBeGreaterThan(0);
    expect(await digest(server.client)).toBe(before);
  });

  test('refuses a key that is larger than it', async () => {
    const server = await startTiered({ settings: full });
    await writeCollection(server.client, 'big', 'hash', 300_000);
    await expect(server.call('NUMA.MIGRATE', 'KEY', 'big', server.far)).rejects.toThrow(/full|room/);
    expect((await server.node(server.far)).usedBytes).toBeLessThan(8 * MB);
    await server.expectNothingLeftAfterFlush();
  });

  test('fails no write, even to a key that is bound to it', async () => {
    const server = await startTiered({ settings: { ...full, 'numa-dram-budget': '1mb' } });
    for (const key of ['hash', 'string']) await server.call('NUMA.BIND', key, server.far);
    await writeAll(server, 100_000);
    await writeCollection(server.client, 'hash', 'hash', 300_000);
    await repeat(server.client, 'string', 30, `redis.call('APPEND', key, string.rep('a', ${MB}))`);

    expect(await server.client.dbsize()).toBe(100_002);
    expect(await server.client.hlen('hash')).toBe(300_000);
    expect(await server.client.strlen('string')).toBe(30 * MB);
    await server.expectNothingLeftAfterFlush();
  });
});
