import { byEngine } from '../support/engines';
import { waitFor } from '../support/server';
import { digest, repeat, writeCollection, writeStrings } from './support/data';
import { duringMove } from './support/mid-move';
import { MB, startTiered, stopAndCheckServers, type TieredServer } from './support/tiered-server';

afterEach(stopAndCheckServers);

const DATABASES = 100_000;
const start = () => startTiered({ settings: { databases: DATABASES } });

/** Five keys in each of 5,000 databases. */
function spreadKeys({ client }: TieredServer) {
  const set = `redis.call('SET', key .. i, string.rep('v', 1000))`;
  return repeat(client, 'key:', 25_000, `redis.call('SELECT', i % 5000 * 20 + 19) ${set}`);
}

const nearKeys = async (server: TieredServer) => (await server.node(server.near)).keys;

test.each([
  ['one', ({ client }) => client.select(DATABASES - 1).then(() => writeStrings(client, 'key', 25_000, 1000))],
  ['5,000', spreadKeys],
])('keys in %s of 100,000 databases are counted, sampled and demoted', async (_, write) => {
  const server = await start();
  await write(server);
  const before = await digest(server.client);

  const [{ keys, bytesByScore, settledBytes }] = (await server.sample()).nodes;
  expect(keys).toBe(25_000);
  expect(bytesByScore.reduce((sum, bytes) => sum + bytes) / (25_000 * 1080)).toBeCloseTo(1, 1);

  await server.call('CONFIG', 'SET', 'numa-dram-budget', settledBytes - 15 * MB);
  await server.runFor(2000);
  expect(await nearKeys(server)).toBeLessThan(13_000);
  expect(await digest(server.client)).toBe(before);
});

test('a sample weighs a large database against thousands of small ones', async () => {
  const server = await start();
  await spreadKeys(server);
  await writeStrings(server.client, 'small', 25_000, 100);

  const [{ bytesByScore }] = (await server.sample()).nodes;

  // One key of each size. Valkey's are smaller, since it keeps a key's name in the value's header and has no entry.
  const pairBytes = byEngine({ redis: 1080 + 168, valkey: 1056 + 128 });
  expect(bytesByScore.reduce((sum, bytes) => sum + bytes) / (25_000 * pairBytes)).toBeCloseTo(1, 1);
});

test('the count of keys follows SWAPDB, MOVE, a reload and a flush', async () => {
  const server = await start();
  await spreadKeys(server);

  await server.call('SWAPDB', 19, 70_000);
  await server.client.select(39);
  await server.client.move('key:1', 50_000);
  await waitFor(async () => expect(await nearKeys(server)).toBe(25_000));
  await server.call('NUMA.AGENT', 'LEASE', 'test', 60_000);
  await server.call('NUMA.AGENT', 'PINS', 'test', '*', server.far);
  await waitFor(async () => expect((await server.node(server.far)).keys).toBe(25_000));
  await server.call('NUMA.AGENT', 'PINS', 'test');
  await server.call('DEBUG', 'RELOAD');
  expect(await nearKeys(server)).toBe(25_000);

  await server.client.flushall();
  await waitFor(async () => expect(await nearKeys(server)).toBe(0));
});

test('a large key in mid-move is followed to the database that it is swapped into', async () => {
  const server = await start();
  await writeCollection(server.client, 'big', 'hash', 50_000);

  const { outcome } = await duringMove(server, ['KEY', 'big', server.far], [['SWAPDB', 0, DATABASES - 1]]);

  expect(await outcome).toBe(1);
  await server.client.select(DATABASES - 1);
  expect(await server.nodesHolding('big')).toEqual([server.far]);
});
