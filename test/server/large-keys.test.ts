import { COLLECTIONS, digest, writeCollection, writeStrings } from './support/data';
import { duringMove } from './support/mid-move';
import { MB, startTiered, stopAndCheckServers } from './support/tiered-server';

afterEach(stopAndCheckServers);

test.each(COLLECTIONS)(
  'a %s of a million elements moves in slices, with clients served between',
  async (type) => {
    const server = await startTiered();
    await writeCollection(server.client, 'big', type, 1_000_000);
    const before = await digest(server.client);

    const { replies, outcome } = await duringMove(
      server,
      ['KEY', 'big', server.far],
      [['NUMA.DEBUG', 'LAYOUT', 'big']],
    );
    expect(replies[0]).toEqual(expect.arrayContaining([server.near, server.far]));
    expect(await outcome).toBe(1);
    expect(await server.nodesHolding('big')).toEqual([server.far]);
    expect((await server.migrations()).slices).toBeGreaterThan(10);

    expect(await server.call('NUMA.MIGRATE', 'KEY', 'big', server.farther)).toBe(1);
    await server.expectEmpty(server.far);
    expect(await digest(server.client)).toBe(before);
  },
);

test('a huge string is copied in slices, and can be read meanwhile', async () => {
  const server = await startTiered();
  await server.client.setrange('big', 100 * MB, 'the end');
  await server.client.setrange('big', 0, 'the start');
  const before = await digest(server.client);

  const { replies, outcome } = await duringMove(
    server,
    ['KEY', 'big', server.far],
    [['GETRANGE', 'big', -7, -1]],
  );

  expect(replies).toEqual(['the end']);
  expect(await outcome).toBe(1);
  expect((await server.migrations()).slices).toBeGreaterThan(10);
  expect(await server.nodesHolding('big')).toEqual([server.far]);
  expect(await digest(server.client)).toBe(before);
});

test.each([
  [['SETRANGE', 'big', 0, 'X'], 'X'],
  [['SETBIT', 'big', 1, 1], '@'],
  [['BITFIELD', 'big', 'SET', 'u8', 0, 66], 'B'],
  [['SET', 'big', 'new'], 'n'],
])('%j is not lost when it hits the copied part of a huge string', async (write, firstByte) => {
  const server = await startTiered();
  await server.client.setrange('big', 100 * MB, 'the end');

  const { outcome } = await duringMove(server, ['KEY', 'big', server.far], [write]);
  await outcome;

  expect(await server.client.getrange('big', 0, 0)).toBe(firstByte);
  await server.expectNothingLeftAfterFlush();
});

test('the move of a huge string that never stops changing is given up', async () => {
  const server = await startTiered();
  await server.client.setrange('big', 200 * MB, 'the end');
  const writes = Array.from({ length: 20 }, (_, i) => [
    ['SETRANGE', 'big', i, 'X'],
    ['BLPOP', 'nothing', 0.002],
  ]);

  const { outcome } = await duringMove(server, ['KEY', 'big', server.far], writes.flat());

  expect(String(await outcome)).toMatch(/chang/i);
  expect((await server.migrations()).failures.changed).toBe(1);
  expect(await server.client.getrange('big', 0, 20)).toBe(`${'X'.repeat(20)}\0`);
  await server.expectNothingLeftAfterFlush();
});

test('a stream consumer with over 10,000 pending entries leaves only its own record behind', async () => {
  const server = await startTiered();
  await writeCollection(server.client, 'big', 'stream', 50_000);
  await server.client.xgroup('CREATE', 'big', 'group', 0);
  await server.call('EVAL', `redis.call('XREADGROUP', 'GROUP', 'group', 'slow', 'STREAMS', 'big', '>')`, 0);

  expect(await server.call('NUMA.MIGRATE', 'KEY', 'big', server.far)).toBe(1);

  expect((await server.layout('big'))[server.near] ?? 0).toBeLessThanOrEqual(32);
  expect(await server.client.xgroup('DELCONSUMER', 'big', 'group', 'slow')).toBe(50_000);
  await server.expectNothingLeftAfterFlush();
});

test('of two moves of a huge string, the later one wins', async () => {
  const server = await startTiered();
  await server.client.setrange('big', 100 * MB, 'the end');

  const { replies, outcome } = await duringMove(
    server,
    ['KEY', 'big', server.far],
    [['NUMA.MIGRATE', 'KEY', 'big', server.farther]],
  );

  expect([await outcome, ...replies]).toEqual([1, 1]);
  expect(await server.nodesHolding('big')).toEqual([server.farther]);
});

test('large strings do not all count on the same free room', async () => {
  const server = await startTiered({ settings: { 'numa-emulated-far-size': '8mb' } });
  await writeStrings(server.client, 'big', 12, 2 * MB);

  await expect(server.call('NUMA.MIGRATE', 'DB', server.far)).rejects.toThrow(/full/);
  expect((await server.node(server.far)).usedBytes).toBeLessThan(8 * MB);
});
