import { following } from '../replication/members';
import { duringMove } from './support/mid-move';
import { MB, startTiered, stopAndCheckServers, type TieredServer } from './support/tiered-server';

afterEach(stopAndCheckServers);

const BUDGET = 32 * MB;
const VALUE = Buffer.alloc(10_000, 'v');
/** Twice what the budget and the far node hold. */
const KEYS = 10_000;
const AS_MAXMEMORY = { 'numa-far-full-policy': 'maxmemory' };

const start = (settings = {}, farNodes = 1) =>
  startTiered({
    farNodes,
    settings: { 'numa-emulated-far-size': '24mb', 'numa-dram-budget': BUDGET, ...settings },
  });

/** Resolves to the errors. */
async function write(server: TieredServer, keys = KEYS) {
  const errors: string[] = [];
  for (let first = 0; first < keys; first += 100) {
    const batch = Array.from({ length: 100 }, (_, i) => ['set', `key:${first + i}`, VALUE]);
    for (const [error] of await server.client.pipeline(batch).exec()) if (error) errors.push(error.message);
    if (first % 1000 === 0) await server.runFor(200);
  }
  await server.runFor(1000);
  return errors;
}

const shareOfBudget = async (server: TieredServer) => (await server.node(server.near)).settledBytes / BUDGET;

test('by default keys spill into DRAM, and the log says so', async () => {
  const server = await start({ 'maxmemory-policy': 'allkeys-lru' });
  expect(await write(server)).toEqual([]);
  expect(await server.client.dbsize()).toBe(KEYS);
  expect(await shareOfBudget(server)).toBeGreaterThan(2);
  expect(server.log.match(/far memory is full: cold keys stay in DRAM/g)).toHaveLength(1);
  expect((await server.sample()).farFullPolicy).toBe('spill');

  await server.client.config('SET', 'numa-far-full-policy', 'maxmemory');
  await expect(server.client.set('more', VALUE)).resolves.toBe('OK');
  await write(server, 1000);
  expect(await shareOfBudget(server)).toBeLessThan(1.1);
});

test('as at maxmemory, writes are refused until there is room, and nothing is lost', async () => {
  const server = await start(AS_MAXMEMORY);
  const { client } = server;
  const errors = await write(server);
  expect(new Set(errors.map((error) => error.split(' ')[0]))).toEqual(new Set(['OOM']));
  expect(await client.dbsize()).toBe(KEYS - errors.length);
  expect(await shareOfBudget(server)).toBeCloseTo(1, 0.7);
  expect((await server.node(server.far)).roomBytes).toBeLessThan(MB);
  expect((await server.sample()).farFullPolicy).toBe('maxmemory');
  expect(await client.config('GET', 'maxmemory')).toEqual(['maxmemory', '0']);

  // Well past the limit, whatever buffers come and go.
  await client.config('SET', 'numa-far-full-policy', 'spill');
  await client.set('large', Buffer.alloc(8 * MB));
  await client.config('SET', 'numa-far-full-policy', 'maxmemory');
  await expect(client.set('more', 1)).rejects.toThrow(/OOM/);
  await expect(client.eval("return redis.call('SET', 'more', 1)", 0)).rejects.toThrow(/OOM/);
  await expect(client.eval("#!lua\nreturn redis.call('SET', 'more', 1)", 0)).rejects.toThrow(/OOM/);
  expect(await client.getBuffer('key:0')).toEqual(VALUE);
  expect(server.log).toContain('keys are evicted or writes refused');

  await client.del('large', ...Array.from({ length: 500 }, (_, i) => `key:${i}`));
  await server.runFor(1000);
  expect(await client.set('more', VALUE)).toBe('OK');
});

test('as at maxmemory, keys are evicted, but no more than need be, and none for a lowered budget', async () => {
  const server = await start({ ...AS_MAXMEMORY, 'maxmemory-policy': 'allkeys-lru' });
  expect(await write(server)).toEqual([]);
  expect(await shareOfBudget(server)).toBeCloseTo(1, 0.7);
  expect((await server.node(server.far)).roomBytes).toBeLessThan(3 * MB);
  const { db0, evicted_keys } = await server.info();
  const keys = KEYS - Number(evicted_keys);
  expect(db0).toContain(`keys=${keys},`);

  await server.client.config('SET', 'numa-dram-budget', BUDGET / 2);
  await server.runFor(3000);
  expect(await server.client.dbsize()).toBeGreaterThan(0.95 * keys);
});

test('a string that is on two nodes while it moves counts once, and causes no refusal', async () => {
  const server = await start({
    ...AS_MAXMEMORY,
    'numa-emulated-far-size': '130mb',
    'numa-dram-budget': 0,
    'rdb-key-save-delay': 600e6,
  });
  await server.client.setrange('big', 100 * MB, 'the end');
  await server.client.config('SET', 'numa-dram-budget', '160mb');
  // The fork holds the copy up.
  await duringMove(server, ['KEY', 'big', server.far], [['BGSAVE']]);
  await server.client.setrange('other', 90 * MB, 'the end');
  await server.runFor(200);
  expect(await server.client.set('small', 'value')).toBe('OK');
  await server.call('FLUSHALL'); // Ends the child.
});

test('a replica takes all that its primary sends', async () => {
  const primary = await startTiered({ settings: { 'repl-diskless-sync-delay': 0 } });
  const replica = await start({ ...AS_MAXMEMORY, 'maxmemory-policy': 'allkeys-lru' });
  await replica.client.replicaof('127.0.0.1', primary.port);
  await following(replica, primary);
  await write(primary);
  await primary.client.wait(1, 0);
  await replica.runFor(500);
  expect(await replica.client.dbsize()).toBe(KEYS);
});

test('beside a compressed node it has no effect, and the log says so', async () => {
  const server = await start({ ...AS_MAXMEMORY, 'numa-compressed-node': 'yes' });
  expect(await write(server)).toEqual([]);
  expect((await server.sample()).farFullPolicy).toBe('spill');
  expect(server.log).toContain('numa-far-full-policy has no effect');
  await expect(server.client.config('SET', 'numa-far-full-policy', 'evict')).rejects.toThrow(
    /spill, maxmemory/,
  );
});
