import { randomBytes } from 'node:crypto';
import { byEngine, testOn } from '../support/engines';
import { waitFor } from '../support/server';
import { withBlocksModule } from './support/blocks-module';
import { contents, digest, repeat, SHAPES, writeCollection, writeEveryShape } from './support/data';
import { ALL_FAR, compression, PACK_ALL, startCompressing } from './support/packing';
import { startStock, stopAndCheckServers } from './support/tiered-server';

const blocksModule = withBlocksModule();
const holderModule = withBlocksModule('holder');
afterEach(stopAndCheckServers);

const TEXT = 'a value that repeats itself, '.repeat(20);
const packedKeys = async (server) => (await compression(server)).packed_keys;

const PACKED_SHAPES = [
  ...[
    'string',
    'HyperLogLog',
    'short list',
    'list of plain nodes',
    'small hash',
    'hash',
    'set of integers',
    'set',
  ],
  ...['small sorted set', 'sorted set', 'empty stream', 'stream', 'stream with pending entries'],
  ...byEngine({ redis: [], valkey: ['small set', 'list of a few nodes'] }),
];

test('each type and encoding is packed, and comes back as it was', async () => {
  const server = await startCompressing();
  await writeEveryShape(server.client);
  await server.client.config('SET', 'numa-debug-pack-all', 'yes');
  const packed = [];
  for (const [name] of SHAPES) {
    const [before, count] = [await contents(server.client, name), await packedKeys(server)];
    await server.call('NUMA.MIGRATE', 'KEY', name, server.compressed);
    if ((await packedKeys(server)) > count) packed.push(name);
    expect({ name, ...(await contents(server.client, name)) }).toEqual({ name, ...before });
    await server.call('NUMA.MIGRATE', 'KEY', name, server.near);
    expect({ name, ...(await contents(server.client, name)) }).toEqual({ name, ...before });
  }
  expect(packed).toEqual(expect.arrayContaining(PACKED_SHAPES));
  expect(await compression(server)).toMatchObject({ packed_keys: 0, packed_bytes: 0, saved_bytes: 0 });
});

test('an encoding outlives the settings that chose it', async () => {
  const server = await startCompressing({ settings: PACK_ALL });
  const types = ['hash', 'set', 'zset', 'list'] as const;
  const encodings = () => Promise.all(types.map((type) => server.client.object('ENCODING', type)));
  for (const type of types) await writeCollection(server.client, type, type, 600);
  const before = await encodings();
  for (const type of ['hash', 'zset'])
    await server.client.config('SET', `${type}-max-listpack-entries`, 10_000);
  await server.client.config('SET', 'list-max-listpack-size', 10_000);
  await server.call('NUMA.MIGRATE', 'DB', server.near);
  expect(await encodings()).toEqual(before);
});

test.each([600, 900, 1030, 1300])(
  'HKEYS and HVALS pair up across a packing, with %i fields',
  async (count) => {
    const server = await startCompressing();
    await repeat(server.client, 'hash', count, `redis.call('HSET', key, 'field:' .. i, 'field:' .. i)`);
    const names = await server.client.hkeys('hash');
    await server.call('NUMA.MIGRATE', 'KEY', 'hash', server.compressed);
    expect(await packedKeys(server)).toBe(1);
    expect(await server.client.hvals('hash')).toEqual(names);
  },
);

test.each([
  { bytes: 16, isLeftRehashing: false },
  { bytes: 65_536, isLeftRehashing: true },
])(
  'a lookup ends a rehash only if that is quick: members of $bytes bytes',
  async ({ bytes, isLeftRehashing }) => {
    const { client } = await startCompressing({
      settings: byEngine({ redis: {}, valkey: { 'set-max-listpack-entries': 0 } }),
    });
    const tables = [];
    for (let i = 0; i < 1100; i++) {
      await client.sadd('set', `member ${i}`.padEnd(bytes));
      tables.push(await client.call('DEBUG', 'HTSTATS-KEY', 'set'));
    }
    expect(tables.some((stats) => stats.includes('rehashing target'))).toBe(isLeftRehashing);
  },
);

test('commands that need no value unpack none, whatever the length of the name', async () => {
  const server = await startCompressing({ settings: PACK_ALL });
  const names = Array.from({ length: 40 }, (_, i) => 'k'.repeat(i + 1));
  for (const name of names) {
    await server.client.set(name, TEXT);
    await server.client.pipeline().expire(name, 1000).ttl(name).type(name).exists(name).persist(name).exec();
    expect(await server.client.object('ENCODING', name)).toBe('raw');
  }
  await server.client.scan(0, 'COUNT', 100, 'TYPE', 'string');
  expect(await compression(server)).toMatchObject({ packed_keys: 40, unpack: { values: 0 } });
  expect(await server.client.mget(names)).toEqual(names.map(() => TEXT));
});

test('reading every key, and saving, pack nothing anew and leave each key where it was', async () => {
  const server = await startCompressing();
  await repeat(server.client, 'key', 500, `redis.call('SET', key .. i, '${TEXT}' .. i)`);
  await server.call('NUMA.MIGRATE', 'DB', server.compressed);
  // A first dictionary has them packed again.
  await server.runFor(5000);
  const before = await compression(server);
  for (let i = 1; i <= 500; i++) expect(await server.client.get(`key${i}`)).toBe(TEXT + i);
  await server.client.save();
  await digest(server.client);
  expect(await compression(server)).toMatchObject({ packed_keys: 500, pack: { values: before.pack.values } });
});

test('a run of writes costs one packing, once it is over', async () => {
  const server = await startCompressing();
  await server.client.set('key', TEXT);
  await server.call('NUMA.MIGRATE', 'KEY', 'key', server.compressed);
  await repeat(server.client, 'key', 100, `redis.call('APPEND', key, 'more')`);
  await server.runFor(5000);
  expect(await compression(server)).toMatchObject({ packed_keys: 1, pack: { values: 2 } });
  expect(await server.client.get('key')).toBe(TEXT + 'more'.repeat(100));
});

test('a client that is blocked on a packed stream is served', async () => {
  const server = await startCompressing({ settings: PACK_ALL });
  await writeCollection(server.client, 'stream', 'stream', 50);
  await server.client.xgroup('CREATE', 'stream', 'group', '$');
  const read = server.connect().xreadgroup('GROUP', 'group', 'one', 'BLOCK', 0, 'STREAMS', 'stream', '>');
  await waitFor(async () => (await server.info('clients')).blocked_clients === '1');
  expect(await packedKeys(server)).toBe(1);
  await server.client.xadd('stream', '99-1', 'field', 'value');
  expect(await read).toEqual([['stream', [['99-1', ['field', 'value']]]]]);
  expect((await server.client.xpending('stream', 'group'))[0]).toBe(1);
});

test.each([
  ['too_small', ['SET', 'key', 'short']],
  ['too_large', ['SET', 'key', TEXT.repeat(1000)]],
  ['incompressible', ['SET', 'key', randomBytes(2000)]],
  ['module', ['BLOCKS.MOVABLE', 'key', 200]],
])('what is not packed is counted as %s', async (reason, command) => {
  const server = await startCompressing({ settings: blocksModule });
  await server.call(...command);
  await server.call('NUMA.MIGRATE', 'KEY', 'key', server.compressed);
  const { packed_keys, not_packed } = await compression(server);
  expect([packed_keys, Object.keys(not_packed).filter((name) => not_packed[name] > 0)]).toEqual([
    0,
    [reason],
  ]);
});

test('a list is measured with its compressed nodes at their full size', async () => {
  const server = await startCompressing({ settings: { ...PACK_ALL, 'list-compress-depth': 1 } });
  await repeat(server.client, 'list', 2000, `redis.call('RPUSH', key, string.rep('x', 1000))`);
  await server.runFor(5000);
  expect(await compression(server)).toMatchObject({ packed_keys: 0, not_packed: { incompressible: 0 } });
});

testOn('valkey')('fields expire in a hash that had been packed', async () => {
  const server = await startCompressing({ settings: PACK_ALL });
  await writeCollection(server.client, 'hash', 'hash', 20);
  expect(await packedKeys(server)).toBe(1);
  await server.call('HPEXPIRE', 'hash', 200, 'FIELDS', 1, 'field:1');
  await waitFor(async () => (await server.info('stats')).expired_fields === '1');
  expect(await server.client.hlen('hash')).toBe(19);
});

test('a key that a module holds open is packed only once it is closed', async () => {
  const server = await startCompressing({ settings: { ...PACK_ALL, ...holderModule } });
  await writeCollection(server.client, 'held', 'hash', 20);
  await server.call('HOLDER.OPEN', 'held');
  await server.runFor(3000);
  expect(await packedKeys(server)).toBe(0);
  await server.call('HOLDER.SET', 0, 'value');
  await server.call('HOLDER.CLOSE');
  await server.runFor(3000);
  expect([await packedKeys(server), await server.client.hlen('held')]).toEqual([1, 21]);
});

test('active defragmentation passes packed values by', async () => {
  const eager = {
    'active-defrag-ignore-bytes': 1,
    'active-defrag-threshold-lower': 0,
    'active-defrag-cycle-min': 50,
  };
  const server = await startCompressing({ settings: eager });
  await writeEveryShape(server.client);
  await repeat(server.client, 'key', 3000, `redis.call('SET', key .. i, '${TEXT}' .. i)`);
  await server.call('NUMA.MIGRATE', 'DB', server.compressed);
  const before = await digest(server.client);
  await server.client.config('SET', 'activedefrag', 'yes');
  await waitFor(async () => {
    const stats = await server.info('stats');
    return Number(stats.active_defrag_key_hits) + Number(stats.active_defrag_key_misses) > 3000;
  });
  expect(await digest(server.client)).toBe(before);
});

test.each([
  ['a stock replica of ours', () => startCompressing({ settings: ALL_FAR }), () => startStock()],
  ['our replica of stock', () => startStock(), () => startCompressing({ settings: ALL_FAR })],
])('%s has the same data', async (_, startPrimary, startReplica) => {
  const [primary, replica] = await Promise.all([startPrimary(), startReplica()]);
  await primary.client.config('SET', 'repl-diskless-sync-delay', 0);
  await repeat(primary.client, 'text:', 100, `redis.call('SET', key .. i, '${TEXT}')`);
  await writeEveryShape(primary.client, 'before ');
  await replica.client.replicaof('127.0.0.1', primary.port);
  await waitFor(async () => (await replica.info('replication')).master_link_status === 'up');
  await writeEveryShape(primary.client, 'after ');
  await primary.client.wait(1, 0);
  expect(await digest(replica.client)).toBe(await digest(primary.client));
  expect(await packedKeys('compressed' in primary ? primary : replica)).toBeGreaterThanOrEqual(100);
});
