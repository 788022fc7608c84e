import { decodeNames } from '../../daemon/redis/prefixes';
import { total } from '../../daemon/redis/totals';
import { nearPart } from '../support/prefixes';
import { expectWithin } from '../support/within';
import { repeat, writeCollection, writeStrings } from './support/data';
import { DISK } from './support/disk';
import { MB, startTiered, stopAndCheckServers, type TieredServer } from './support/tiered-server';

const KEYS = 6000;
const BYTES = 2000;

afterEach(stopAndCheckServers);

const NODES = {
  emulated: () => ({ farNodes: 1 }),
  compressed: () => ({ farNodes: 0, settings: { 'numa-compressed-node': 'yes' } }),
  disk: () => ({ farNodes: 0, settings: DISK }),
};

/** The lease ends, as when a daemon stops, and the rules stay. */
async function setRules(server: TieredServer, ...rules: (string | number)[]) {
  await server.call('NUMA.AGENT', 'LEASE', 'me', 60_000);
  await server.call('NUMA.AGENT', 'PREFIXES', 'me', ...rules);
  await server.call('NUMA.AGENT', 'RELEASE', 'me');
}

const read = (server: TieredServer, prefix: string, count: number, times: number) =>
  repeat(server.client, prefix, count * times, `redis.call('GET', key .. ':' .. (i % ${count} + 1))`);

const setBudget = (server: TieredServer, bytes: number) =>
  server.call('CONFIG', 'SET', 'numa-dram-budget', bytes);

const nearBytes = async (server: TieredServer) =>
  total(await server.sample('KEYS', 0), 'settledBytes', 'near');

/** Reads the youngest keys for six seconds, and gives the share of them that is near then. */
async function nearShareAfterHits(server: TieredServer, prefix: string, keys = KEYS, hot = 200) {
  for (let round = 0; round < 30; round++) {
    await repeat(server.client, prefix, hot, `redis.call('GET', key .. ':' .. (${keys} + 1 - i))`);
    await server.runFor(200);
  }
  return (await nearPart(server, prefix, keys, { first: keys - hot + 1 })).share;
}

test.each(Object.keys(NODES))('above the %s node, a floor and a cap hold within the budget', async (kind) => {
  const server = await startTiered(NODES[kind]());
  for (const prefix of ['cold', 'warm', 'hot']) await writeStrings(server.client, prefix, KEYS, BYTES);
  await read(server, 'warm', KEYS, 2);
  await read(server, 'hot', KEYS, 5);
  await read(server, 'hot', 500, 20);
  const digest = await server.call('DEBUG', 'DIGEST');
  // The hot keys must keep more than their cap beside the floor, also where slabs of 64 KiB take megabytes.
  const budget = (await nearBytes(server)) - 15 * MB;
  await setBudget(server, budget);
  await server.runFor(2000);
  expect((await nearPart(server, 'cold', KEYS)).share).toBeLessThan(0.1);

  // First the floor alone, which must have room made for it.
  await setRules(server, 'cold:', 6 * MB, 0, 100);
  await server.runFor(5000);
  expectWithin((await nearPart(server, 'cold', KEYS)).bytes, 5.5 * MB, 7 * MB);
  expect(await nearBytes(server)).toBeLessThan(1.05 * budget);

  await setRules(server, 'cold:', 6 * MB, 0, 100, 'hot:', 0, 4 * MB, 100);
  await server.runFor(5000);
  expectWithin((await nearPart(server, 'hot', KEYS)).bytes, 3 * MB, 4.3 * MB);
  expect((await nearPart(server, 'hot', 500)).share).toBeGreaterThan(0.9);
  expect(await server.call('DEBUG', 'DIGEST')).toBe(digest);
});

test('a cap holds for new keys with no budget, lets hot keys take the place of cold ones, and the longest prefix counts', async () => {
  const server = await startTiered();
  await setRules(server, 'log:', 0, 2 * MB, 100, 'log:audit:', 0, 0, 100);
  await writeStrings(server.client, 'log', KEYS, BYTES);
  await writeStrings(server.client, 'log:audit', 2000, BYTES);
  expect((await nearPart(server, 'log', KEYS)).bytes).toBeLessThan(2.3 * MB);
  expect((await nearPart(server, 'log:audit', 2000)).share).toBe(1);

  expect(await nearShareAfterHits(server, 'log')).toBeGreaterThan(0.9);
  expect((await nearPart(server, 'log', KEYS)).bytes).toBeLessThan(2.3 * MB);
});

test.each([
  { keys: KEYS, bytes: BYTES, deleted: 500, hot: 200 },
  { keys: 30, bytes: 300_000, deleted: 4, hot: 2 },
])(
  'hot keys of $bytes bytes that a cap kept far come near after the prefix has shrunk below it',
  async ({ keys, bytes, deleted, hot }) => {
    const server = await startTiered();
    await setRules(server, 'log:', 0, 2.5 * MB, 100);
    await writeStrings(server.client, 'log', keys, bytes);
    await repeat(server.client, 'log', deleted, `redis.call('DEL', key .. ':' .. i)`);
    await server.runFor(2000);
    expect((await nearPart(server, 'log', keys)).bytes).toBeLessThan(1.7 * MB);
    // As a daemon does when it starts or reloads.
    await setRules(server, 'other:', MB, 0, 100, 'log:', 0, 2.5 * MB, 100);
    expect(await nearShareAfterHits(server, 'log', keys, hot)).toBeGreaterThan(0.9);
  },
);

test('a cap fetches nothing once the budget has taken the prefix below it', async () => {
  const server = await startTiered();
  await setRules(server, 'log:', 0, 2 * MB, 100);
  await writeStrings(server.client, 'log', KEYS, BYTES);
  await writeStrings(server.client, 'hot', 2 * KEYS, BYTES);
  await read(server, 'hot', 2 * KEYS, 3);
  await setBudget(server, (await nearBytes(server)) - 8 * MB);
  await server.runFor(2000);
  expect((await nearPart(server, 'log', KEYS)).bytes).toBeLessThan(MB);
  await setBudget(server, 0);
  expect(await nearShareAfterHits(server, 'log')).toBe(0);
});

test('a floor makes room for one large key, and floors that do not fit are cut', async () => {
  const server = await startTiered();
  await writeCollection(server.client, 'board:1', 'zset', 40_000);
  await server.call('DEBUG', 'RELOAD'); // Forgets its hits.
  await writeStrings(server.client, 'hot', 2 * KEYS, BYTES);
  await read(server, 'hot', 2 * KEYS, 3);
  const budget = (await nearBytes(server)) - 12 * MB;
  await setBudget(server, budget);
  await server.runFor(2000);
  expect((await server.where('board:1')).node).not.toBe(server.near);
  await setRules(server, 'board:', 8 * MB, 0, 100);
  await server.runFor(5000);
  expect((await server.where('board:1')).node).toBe(server.near);

  await setRules(server, 'hot:', 100 * MB, 0, 100);
  await setBudget(server, budget - 4 * MB);
  await server.runFor(5000);
  expect((await server.sample()).prefixes).toMatchObject([{ floorIsCut: true }]);
  expect(await nearBytes(server)).toBeLessThan(1.05 * (budget - 4 * MB));
});

test('a weight outranks more hits', async () => {
  const server = await startTiered();
  for (const prefix of ['gold', 'free']) await writeStrings(server.client, prefix, KEYS, BYTES);
  await read(server, 'gold', KEYS, 2);
  await read(server, 'free', KEYS, 6);
  await setRules(server, 'gold:', 0, 0, 1000);
  await setBudget(server, (await nearBytes(server)) - 8 * MB);
  await server.runFor(2000);
  expect((await nearPart(server, 'gold', KEYS)).share).toBeGreaterThan(0.95);
  expect((await nearPart(server, 'free', KEYS)).share).toBeLessThan(0.6);
});

test('nothing moves for a rule during a pause', async () => {
  const server = await startTiered();
  await writeStrings(server.client, 'log', 2000, BYTES);
  await server.call('NUMA.AGENT', 'LEASE', 'me', 60_000);
  await server.call('NUMA.AGENT', 'PREFIXES', 'me', 'log:', 0, MB, 100);
  await server.runFor(1000);
  expect((await nearPart(server, 'log', 2000)).share).toBe(1);
  await server.call('NUMA.AGENT', 'PINS', 'me');
  await server.runFor(2000);
  expect((await nearPart(server, 'log', 2000)).bytes).toBeLessThan(1.1 * MB);
});

test('bad rules are refused, and leave those in force', async () => {
  const server = await startTiered();
  await setRules(server, 'kept:', 0, 0, 200);
  await expect(server.call('NUMA.AGENT', 'PREFIXES', 'me')).rejects.toThrow('NOLEASE');
  await server.call('NUMA.AGENT', 'LEASE', 'me', 60_000);
  const refusals: [unknown[], string][] = [
    [['a:', 0, 0], 'syntax error'],
    [Array.from({ length: 33 }, (_, i) => [`p${i}`, 0, 0, 100]).flat(), 'up to 32'],
    [['', 0, 0, 100], '1 to 100 bytes'],
    [['a'.repeat(101), 0, 0, 100], '1 to 100 bytes'],
    [['a:', -1, 0, 100], 'must be bytes'],
    [['a:', 0, '1000001ppm', 100], 'must be bytes'],
    [['a:', 0, 0, 0], 'a weight must be'],
  ];
  for (const [rules, error] of refusals)
    await expect(server.call('NUMA.AGENT', 'PREFIXES', 'me', ...(rules as string[]))).rejects.toThrow(error);
  expect((await server.sample()).prefixes).toMatchObject([{ prefix: Buffer.from('kept:'), weight: 200 }]);
});

test('the sample of names has a fixed size, whatever the keys and hits', async () => {
  const server = await startTiered();
  const names = async () => decodeNames(await server.client.callBuffer('NUMA.AGENT', 'NAMES'), 'NAMES');
  const prefix = 'n'.repeat(300);
  await server.sample();
  expect(await names()).toMatchObject({ keys: [], hits: [] });
  await writeStrings(server.client, prefix, 20_000, 10);
  await read(server, prefix, 20_000, 2);
  await server.runFor(1000);
  const { keys, hits } = await names();
  expectWithin(keys.length, 2000, 2200);
  expect(hits).toHaveLength(512);
  expectWithin(512 * hits[0].weight, 36_000, 44_000);
  expect(new Set([...keys, ...hits].map(({ name }) => name))).toEqual(new Set(['n'.repeat(100)]));
});
