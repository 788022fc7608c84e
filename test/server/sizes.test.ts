import { COLLECTIONS, type Collection, repeat, writeCollection, writeStrings } from './support/data';
import {
  type Command,
  MB,
  startTiered,
  stopAndCheckServers,
  type TieredServer,
} from './support/tiered-server';

afterEach(stopAndCheckServers);

const addHuge = (type: Collection, key: string, i: number, bytes: number): Command => {
  const huge = Buffer.alloc(bytes, `${i} `);
  return {
    hash: ['HSET', key, `huge:${i}`, huge],
    set: ['SADD', key, huge],
    zset: ['ZADD', key, 0, huge],
    list: ['RPUSH', key, huge],
    stream: ['XADD', key, `0-${i}`, 'field', huge],
  }[type];
};

/** The estimate over what a walk finds, as a factor of 1 or more. */
async function error(server: TieredServer, key: string) {
  const ratio = (await server.where(key)).bytes / (await server.layout(key))[server.near];
  return Math.max(ratio, 1 / ratio);
}

describe.each(COLLECTIONS)('a %s is sized within a small factor', (type) => {
  test.each([
    [1, 2 * MB, 100_000],
    [1, 10 * MB, 600],
    [20, 100_000, 100_000],
    [300, 20_000, 3000],
  ])('with %i elements of %i bytes, then %i tiny ones', async (count, bytes, tiny) => {
    const server = await startTiered();
    for (let i = 1; i <= count; i++) await server.call(...addHuge(type, 'key', i, bytes));
    await writeCollection(server.client, 'key', type, tiny);

    expect(await error(server, 'key')).toBeLessThan(3);
  });
});

test('one busy consumer group among idle ones does not count for all of them', async () => {
  const server = await startTiered();
  await writeCollection(server.client, 'key', 'stream', 20_000);
  await repeat(server.client, 'key', 20_000, `redis.call('XGROUP', 'CREATE', key, 'group:' .. i - 1, 0)`);
  // No estimate exceeds the server's memory, which would hide an error.
  await server.client.setrange('ballast', 100 * MB, 'x');
  await server.call('EVAL', `redis.call('XREADGROUP', 'GROUP', 'group:0', 'c', 'STREAMS', 'key', '>')`, 0);

  expect(await error(server, 'key')).toBeLessThan(3);
});

test('every sample counts a few huge keys among many small ones, and counts them once', async () => {
  const server = await startTiered();
  await writeStrings(server.client, 'small', 60_000);
  for (let i = 0; i < 4; i++) await server.client.setrange(`huge:${i}`, 12 * MB, 'x');

  for (let i = 0; i < 40; i++) {
    const { usedBytes, bytesByScore } = (await server.sample()).nodes[0];
    expect(bytesByScore.reduce((sum, bytes) => sum + bytes) / usedBytes).toBeCloseTo(0.95, 0.7);
  }
});
