import { byEngine } from '../support/engines';
import { waitFor } from '../support/server';
import { expectWithin } from '../support/within';
import { type Collection, COLLECTIONS, digest, writeCollection, writeStrings } from './support/data';
import { duringMove } from './support/mid-move';
import {
  type Command,
  MB,
  occupied,
  startStock,
  startTiered,
  stopAndCheckServers,
  type TieredServer,
} from './support/tiered-server';

afterEach(stopAndCheckServers);

/** A digest hashes each element several times. DUMP is far quicker, but shows the order of a hash table. */
function fingerprint({ client }: TieredServer, type: Collection) {
  if (type === 'hash' || type === 'set') return digest(client);
  return client.eval(`return redis.sha1hex(redis.call('DUMP', 'big'))`, 0);
}

test.each(COLLECTIONS)(
  'a %s of a million elements moves in slices, with clients served between',
  async (type) => {
    const server = await startTiered({ settings: { rdbcompression: 'no' } });
    await writeCollection(server.client, 'big', type, 1_000_000);
    const before = await fingerprint(server, type);

    const { replies, outcome } = await duringMove(
      server,
      ['KEY', 'big', server.far],
      [['NUMA.DEBUG', 'LAYOUT', 'big']],
    );
    expect(Object.keys(occupied(replies[0])).map(Number)).toEqual([server.near, server.far]);
    expect(await outcome).toBe(1);
    expect(await server.nodesHolding('big')).toEqual([server.far]);
    expect((await server.migrations()).slices).toBeGreaterThan(10);

    expect(await server.call('NUMA.MIGRATE', 'KEY', 'big', server.farther)).toBe(1);
    await server.expectEmpty(server.far);
    expect(await fingerprint(server, type)).toBe(before);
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

test.each<[string, (i: number) => Command]>([
  ['SETRANGE', (i) => ['SETRANGE', 'big', i * 100_000, 'X']],
  ['SETBIT', (i) => ['SETBIT', 'big', i * 100_001, 1]],
  [
    'BITFIELD',
    (i) => ['BITFIELD', 'big', 'SET', 'u16', 13 * i + 7, 999, 'INCRBY', 'i64', `#${i * 5000}`, -i],
  ],
  ['APPEND', (i) => ['APPEND', 'big', `more ${i}`]],
  ['EXPIREAT', (i) => ['EXPIREAT', 'big', 4e9 + i]],
])('a huge string moves though %s never leaves it alone', async (_, write) => {
  const [server, stock] = await Promise.all([startTiered(), startStock()]);
  for (const { client } of [server, stock]) await client.setrange('big', 60 * MB, 'the end');
  const writes = Array.from({ length: 20 }, (_, i) => write(i));
  const spaced = writes.flatMap((command) => [command, ['BLPOP', 'nothing', 0.001]]);

  const { outcome } = await duringMove(server, ['KEY', 'big', server.far], spaced);
  for (const [name, ...args] of writes) await stock.client.call(String(name), args);

  expect(await outcome).toBe(1);
  expect(await server.nodesHolding('big')).toEqual([server.far]);
  const [ours, expected] = await Promise.all([server, stock].map(({ client }) => client.getBuffer('big')));
  expect(ours.equals(expected)).toBe(true);
  await server.expectNothingLeftAfterFlush();
});

test('a huge string that is set anew while it moves ends on its new node', async () => {
  const server = await startTiered();
  await server.client.setrange('big', 100 * MB, 'the end');
  const writes = Array.from({ length: 6 }, () => [
    ['BITOP', 'NOT', 'big', 'big'],
    ['BLPOP', 'nothing', 0.001],
  ]);

  const { outcome } = await duringMove(server, ['KEY', 'big', server.far], writes.flat());

  expect(await outcome).toBe(1);
  await waitFor(async () => expect(await server.nodesHolding('big')).toEqual([server.far]));
  expect(await server.client.getrange('big', -7, -1)).toBe('the end');
});

describe('a huge value that is written for another node goes there in slices', () => {
  const huge = Buffer.alloc(20 * MB, 'huge');
  test.each<[string, Command[]]>([
    ['SET', [['SET', 'key', huge]]],
    [
      'SET over a far value',
      [
        ['SET', 'key', 'small'],
        ['SET', 'key', huge],
      ],
    ],
    [
      'RENAME',
      [
        ['SET', 'other', huge],
        ['RENAME', 'other', 'key'],
      ],
    ],
    ['SET and RENAME in MULTI', [['MULTI'], ['SET', 'other', huge], ['RENAME', 'other', 'key'], ['EXEC']]],
    [
      'RENAME over a new key in MULTI',
      [['SET', 'other', huge], ['MULTI'], ['SET', 'key', 'small'], ['RENAME', 'other', 'key'], ['EXEC']],
    ],
    [
      'COPY',
      [
        ['SET', 'other', huge],
        ['COPY', 'other', 'key'],
      ],
    ],
    ['SET during a snapshot', [['SET', 'other', 'small'], ['BGSAVE'], ['SET', 'key', huge]]],
  ])('%s', async (_, commands) => {
    const server = await startTiered({ settings: { 'rdb-key-save-delay': 600_000_000 } });
    await server.call('NUMA.BIND', 'key', server.far);

    for (const command of commands) await server.call(...command);

    await waitFor(async () => expect(await server.nodesHolding('key')).toEqual([server.far]));
    expect((await server.migrations()).slices).toBeGreaterThan(10);
    expect((await server.client.getBuffer('key')).equals(huge)).toBe(true);
  });
});

test('at maxmemory, a large hash moves its table by rehashing, and evicts nothing', async () => {
  const server = await startTiered({ settings: { 'maxmemory-policy': 'allkeys-random' } });
  await writeCollection(server.client, 'big', 'hash', byEngine({ redis: 500_000, valkey: 440_000 }));
  expect(await server.call('DEBUG', 'HTSTATS-KEY', 'big')).not.toContain('rehashing target');
  await server.call('CONFIG', 'SET', 'maxmemory', Number((await server.info('memory')).used_memory) + MB);

  const { replies, outcome } = await duringMove(
    server,
    ['KEY', 'big', server.far],
    // Each pause gives the event loop a turn, so a slice has run by the last, however late the server is.
    [...Array(3).fill(['BLPOP', 'nothing', 0.002]), ['DEBUG', 'HTSTATS-KEY', 'big']],
  );

  expect(replies.at(-1)).toContain('rehashing target');
  expect(await outcome).toBe(1);
  expect(await server.nodesHolding('big')).toEqual([server.far]);
});

test.each([
  { pending: 2000, staysBehind: false },
  { pending: 2001, staysBehind: true },
  { pending: 50_000, staysBehind: true },
])(
  'a stream consumer leaves its record behind only with over 2,000 pending entries: $pending',
  async ({ pending, staysBehind }) => {
    const server = await startTiered();
    await writeCollection(server.client, 'big', 'stream', pending);
    await server.client.xgroup('CREATE', 'big', 'group', 0);
    await server.call('EVAL', `redis.call('XREADGROUP', 'GROUP', 'group', 'slow', 'STREAMS', 'big', '>')`, 0);

    expect(await server.call('NUMA.MIGRATE', 'KEY', 'big', server.far)).toBe(1);

    const nearBytes = (await server.layout('big'))[server.near] ?? 0;
    expect(nearBytes > 0).toBe(staysBehind);
    expect(nearBytes).toBeLessThanOrEqual(32);
    expect(await server.client.xgroup('DELCONSUMER', 'big', 'group', 'slow')).toBe(pending);
    await server.expectNothingLeftAfterFlush();
  },
);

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

test('a string that is half copied, or half given back, takes all of its room', async () => {
  const server = await startTiered({ settings: { 'numa-emulated-far-size': '200mb' } });
  await server.client.setrange('big', 100 * MB, 'the end');

  for (const node of [server.far, server.near]) {
    const { outcome } = await duringMove(server, ['KEY', 'big', node], []);
    let hasEnded = false;
    void outcome.then(() => (hasEnded = true));
    let far;
    do {
      far = await server.node(server.far);
      if (far.usedBytes > 100 * MB) expectWithin(far.availableBytes, 75 * MB, 105 * MB);
    } while (!hasEnded || (far.keys === 0 && far.usedBytes > 0));
    expect(await outcome).toBe(1);
  }
});
