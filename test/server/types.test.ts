import { freePort } from '../../daemon/server/private-server';
import { ENGINE } from '../support/engines';
import { waitFor } from '../support/server';
import { contents, digest, repeat, SHAPES, writeEveryShape, writeStrings } from './support/data';
import { startTiered, stopAndCheckServers, type TieredServer } from './support/tiered-server';

afterEach(stopAndCheckServers);

async function expectWholeMoves(server: TieredServer, key: string | Buffer) {
  for (const node of [server.far, server.farther, server.near]) {
    expect(await server.call('NUMA.MIGRATE', 'KEY', key, node)).toBe(1);
    expect(await server.nodesHolding(key)).toEqual([node]);
    expect(await server.where(key)).toMatchObject({ node });
    expect((await server.node(node)).keys).toBe(1);
    for (const other of [server.far, server.farther]) if (other !== node) await server.expectEmpty(other);
  }
}

test.each(SHAPES)('a %s moves whole and unchanged', async (_, encoding, fill) => {
  const server = await startTiered();
  await fill(server.client, 'key');
  await server.client.expire('key', 1000);
  const before = await contents(server.client, 'key');
  expect(before.encoding).toBe(encoding);

  await expectWholeMoves(server, 'key');

  expect(await contents(server.client, 'key')).toEqual(before);
});

// Moving between far nodes cannot reveal an allocation that never left the home node. Its size can.
test('no part of any key stays on the home node', async () => {
  const server = await startTiered();
  // These keep Redis's tables from shrinking: a deletion would otherwise end a rehash, and free the old table too.
  await repeat(server.client, 'stays:', 10, `redis.call('SETEX', key .. i, 1000, '')`);
  await writeEveryShape(server.client);
  await server.call('NUMA.MIGRATE', 'DB', server.far);
  // Redis allocates these on a command's first use, and they would blur the sums.
  await server.call('CONFIG', 'SET', 'latency-tracking', 'no', 'slowlog-log-slower-than', -1);
  await server.call('CONFIG', 'SET', 'lazyfree-lazy-user-del', 'no');
  const usedMemory = (info) => Number(/used_memory:(\d+)/.exec(info)[1]);
  const usedFar = (info) => Number(/tier=far,.*?used_bytes=(\d+)/.exec(info)[1]);

  // In a crowded table of Valkey's, a deletion may free a bucket too. So each key is deleted in a nearly empty one.
  const db = ENGINE === 'valkey' ? 1 : 0;
  await server.call('EVAL', `redis.call('SELECT', ${db}) redis.call('SETEX', 'stays', 1000, '')`, 0);

  for (const [name] of SHAPES) {
    if (db) await server.client.move(name, db);
    // All in one script, so that the cron frees nothing between two readings.
    const freeing = `redis.call('SELECT', ${db})
      local nodes = redis.call('INFO', 'numa')
      local before = redis.call('INFO', 'memory') redis.call('DEL', ARGV[1])
      return {nodes, before, redis.call('INFO', 'memory'), redis.call('INFO', 'numa')}`;
    const [nodesBefore, before, after, nodesAfter] = await server.call('EVAL', freeing, 0, name);
    const freedNear = usedMemory(before) - usedMemory(after) - (usedFar(nodesBefore) - usedFar(nodesAfter));
    expect({ name, freedNear }).toEqual({ name, freedNear: 0 });
  }
});

test.each([
  ['is empty', ''],
  ['is not UTF-8', Buffer.from([0xff, 0xfe, 0, 0x80])],
  ['holds spaces and newlines', 'a b\r\nc\t'],
  ['holds glob characters', '*?[a-z]\\'],
  ['is 100 kB long', 'k'.repeat(100_000)],
])('a key whose name %s is tiered like any other', async (_, key) => {
  const server = await startTiered();
  await server.client.set(key, 'value');
  await server.client.expire(key, 1000);
  await expectWholeMoves(server, key);

  expect(await server.call('NUMA.MIGRATE', 'PATTERN', '*', server.far)).toBe(1);
  await server.call('NUMA.BIND', key, server.farther);
  expect(await server.client.get(key)).toBe('value');
  expect(await server.nodesHolding(key)).toEqual([server.farther]);
  expect(await server.client.ttl(key)).toBeGreaterThan(0);
});

test('each database moves on its own', async () => {
  const server = await startTiered();
  for (const db of [0, 7, 15]) {
    await server.client.select(db);
    await writeStrings(server.client, 'key', 100);
  }
  const before = await digest(server.client);

  expect(await server.call('NUMA.MIGRATE', 'DB', server.far)).toBe(100);
  await server.client.select(7);
  expect(await server.call('NUMA.MIGRATE', 'DB', server.farther)).toBe(100);

  for (const [db, node] of [
    [0, server.near],
    [7, server.farther],
    [15, server.far],
  ]) {
    await server.client.select(db);
    expect(await server.nodesHolding('key:1')).toEqual([node]);
    expect((await server.node(node)).keys).toBe(100);
  }
  expect(await digest(server.client)).toBe(before);
});

test('a moved key still expires, unasked', async () => {
  const server = await startTiered();
  await server.client
    .multi()
    .set('key', 'value', 'PX', 100)
    .call('NUMA.MIGRATE', 'KEY', 'key', server.far)
    .exec();
  await waitFor(async () => (await server.info('stats')).expired_keys === '1');
  expect((await server.migrations()).demotedKeys).toBe(1);
  await server.expectEmpty(server.far);
});

test('a moved stream still acknowledges, claims and drops its pending entries', async () => {
  const server = await startTiered();
  const key = 'stream with many pending entries';
  await writeEveryShape(server.client);
  await server.call('NUMA.MIGRATE', 'KEY', key, server.far);

  expect(await server.client.xack(key, 'audit', '1-1', '2001-1')).toBe(2);
  expect(await server.client.xclaim(key, 'audit', 'c2', 0, '5-1', 'JUSTID')).toEqual(['5-1']);
  expect(await server.client.xpending(key, 'audit', '5-1', '6-1', 2)).toMatchObject([
    { 1: 'c2' },
    { 1: 'c1' },
  ]);
  expect(await server.client.xgroup('DELCONSUMER', key, 'audit', 'c2')).toBe(2000);
  await server.expectNothingLeftAfterFlush();
});

test('in cluster mode, moved keys stay listed in their slots', async () => {
  const server = await startTiered({
    settings: { 'cluster-enabled': 'yes', 'cluster-port': await freePort() },
  });
  await server.call('CLUSTER', 'ADDSLOTSRANGE', 0, 16383);
  await waitFor(async () => /cluster_state:ok/.test(await server.call('CLUSTER', 'INFO')));
  await writeEveryShape(server.client, '{tag}');
  const slot = await server.call('CLUSTER', 'KEYSLOT', 'tag');
  const names = SHAPES.map(([name]) => `{tag}${name}`).sort();
  const before = await digest(server.client);

  for (const node of [server.far, server.farther]) {
    expect(await server.call('NUMA.MIGRATE', 'DB', node)).toBe(names.length);
    expect((await server.call('CLUSTER', 'GETKEYSINSLOT', slot, 1000)).sort()).toEqual(names);
  }
  await server.expectEmpty(server.far);
  expect(await digest(server.client)).toBe(before);

  for (const name of names) await server.client.del(name);
  expect(await server.call('CLUSTER', 'GETKEYSINSLOT', slot, 1000)).toEqual([]);
  await server.expectEmpty(server.farther);
});
