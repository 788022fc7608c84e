import { waitFor } from '../support/server';
import { repeat, writeCollection, writeStrings } from './support/data';
import {
  FAIL_FAST,
  fields,
  occupied,
  startTiered,
  stopAndCheckServers,
  type TieredServer,
} from './support/tiered-server';

let server: TieredServer;
beforeEach(async () => {
  server = await startTiered();
  await server.client.set('key', 'v'.repeat(224));
});
afterEach(stopAndCheckServers);

describe('NUMA.WHERE', () => {
  test('describes a key, with its fields in the documented order', async () => {
    await server.call('NUMA.MIGRATE', 'KEY', 'key', server.far);
    const where = fields(await server.call('NUMA.WHERE', 'key'));
    expect(Object.keys(where)).toEqual(['target_node', 'access_count', 'node', 'heat', 'bytes', 'emulated']);
    expect(where).toMatchObject({ target_node: -1, node: server.far, emulated: 1 });
    // It leaves out the allocator's rounding.
    expect(where.bytes / (await server.node(server.far)).usedBytes).toBeCloseTo(1, 0.5);
  });

  test('knows a binding with no key, and is nil with neither', async () => {
    expect(await server.where('missing')).toBeNull();
    await server.call('NUMA.BIND', 'missing', server.far);
    expect(await server.where('missing')).toMatchObject({ targetNode: server.far, node: -1 });
  });

  test('does not warm the key', async () => {
    const before = await server.where('key');
    await repeat(server.client, 'key', 200, `redis.call('NUMA.WHERE', key)`);
    expect(await server.where('key')).toEqual(before);
  });

  test('does not see an expired key', async () => {
    await server.call('DEBUG', 'SET-ACTIVE-EXPIRE', 0);
    await server.client.pexpire('key', 1);
    await server.call('DEBUG', 'SLEEP', 0.005);
    expect(await server.where('key')).toBeNull();
  });
});

test('NUMA.TOUCH warms a key that exists', async () => {
  expect(await server.call('NUMA.TOUCH', 'missing')).toBe(0);
  expect(await server.call('NUMA.TOUCH', 'key')).toBe(1);
  await repeat(server.client, 'key', 1000, `redis.call('NUMA.TOUCH', key)`);
  expect((await server.where('key')).heat).toBe(7);
});

describe('NUMA.BIND', () => {
  test('moves an existing key by its next access', async () => {
    expect(await server.call('NUMA.BIND', 'key', server.far)).toBe('OK');
    await server.client.get('key');
    expect(await server.nodesHolding('key')).toEqual([server.far]);
  });

  test('moves a large key too', async () => {
    await writeCollection(server.client, 'big', 'hash', 50_000);
    await server.call('NUMA.BIND', 'big', server.far);
    await server.client.hget('big', 'field:1');
    await waitFor(async () => expect(await server.nodesHolding('big')).toEqual([server.far]));
  });

  test('outlives DEL and FLUSHALL, in its own database only', async () => {
    await server.call('NUMA.BIND', 'key', server.far);
    for (const removal of [['DEL', 'key'], ['FLUSHALL']]) {
      await server.call(...removal);
      await server.client.hset('key', 'field', 'value');
      expect(await server.nodesHolding('key')).toEqual([server.far]);
    }
    await server.client.select(1);
    await server.client.set('key', 'value');
    expect(await server.where('key')).toMatchObject({ targetNode: -1, node: server.near });
  });

  test('holds against migration until NUMA.UNBIND', async () => {
    await server.call('NUMA.BIND', 'key', server.near);
    await expect(server.call('NUMA.MIGRATE', 'KEY', 'key', server.far)).rejects.toThrow(/pinned|bound/i);
    await server.call('NUMA.STATS', 'RESET');
    expect(await server.call('NUMA.MIGRATE', 'DB', server.far)).toBe(0);
    expect((await server.migrations()).failures.pinned).toBe(1);

    expect(await server.call('NUMA.UNBIND', 'key')).toBe(1);
    expect(await server.call('NUMA.UNBIND', 'key')).toBe(0);
    expect(await server.call('NUMA.MIGRATE', 'KEY', 'key', server.far)).toBe(1);
  });
});

describe('NUMA.MIGRATE', () => {
  test('counts only the keys that it moved', async () => {
    await writeStrings(server.client, 'user', 30);
    expect(await server.call('NUMA.MIGRATE', 'KEY', 'missing', server.far)).toBe(0);
    expect(await server.call('NUMA.MIGRATE', 'KEY', 'key', server.near)).toBe(0);
    expect(
      await server.call('NUMA.MIGRATE', 'KEYS', server.far, 'user:1', 'user:1', 'missing', 'user:2'),
    ).toBe(2);
    expect(await server.call('NUMA.MIGRATE', 'PATTERN', 'user:?', server.far)).toBe(7);
    expect(await server.call('NUMA.MIGRATE', 'DB', server.far)).toBe(22);
    expect((await server.info('numa')).numa_keys_migrated).toBe('31');
  });

  test('runs to the end at once inside MULTI and scripts', async () => {
    await writeCollection(server.client, 'big', 'set', 50_000);
    const replies = await server.client
      .multi()
      .call('NUMA.MIGRATE', 'DB', server.far)
      .call('NUMA.DEBUG', 'LAYOUT', 'big')
      .exec();
    expect(replies[0][1]).toBe(2);
    expect(occupied(replies[1][1])).toEqual({ [server.far]: expect.any(Number) });

    const script = `return {redis.call('NUMA.MIGRATE', 'KEY', 'big', ARGV[1]), redis.call('SCARD', 'big')}`;
    expect(await server.call('EVAL', script, 0, server.farther)).toEqual([1, 50_000]);
    expect(await server.nodesHolding('big')).toEqual([server.farther]);
  });

  test('moves a value that was written earlier in the same transaction or script', async () => {
    await server.client.multi().set('a', 'x'.repeat(100)).call('NUMA.MIGRATE', 'KEY', 'a', server.far).exec();
    await server.call(
      'EVAL',
      `redis.call('SET', 'b', ARGV[2]) redis.call('NUMA.MIGRATE', 'KEY', 'b', ARGV[1])`,
      0,
      server.far,
      'y',
    );
    for (const key of ['a', 'b']) expect(await server.nodesHolding(key)).toEqual([server.far]);
    expect(await server.client.mget('a', 'b')).toEqual(['x'.repeat(100), 'y']);
  });

  test('is no change to WATCH, keyspace events or the count of unsaved writes', async () => {
    await server.call('CONFIG', 'SET', 'notify-keyspace-events', 'KEA');
    const [listener, watcher] = [server.connect(FAIL_FAST), server.connect(FAIL_FAST)];
    const firstEvent = new Promise((resolve) => listener.once('pmessage', (_, __, event) => resolve(event)));
    await listener.psubscribe('__keyspace*');
    await watcher.watch('key');

    await server.call('NUMA.MIGRATE', 'KEY', 'key', server.far);

    expect((await server.info('persistence')).rdb_changes_since_last_save).toBe('1');
    expect(await watcher.multi().append('key', '!').exec()).toEqual([[null, 225]]);
    expect(await firstEvent).toBe('append');
  });
});

test('NUMA.STATS counts keys, hits and migrations, and RESET clears only the counters', async () => {
  await server.call('NUMA.MIGRATE', 'KEY', 'key', server.far);
  await repeat(server.client, 'key', 10, `redis.call('GET', key)`);
  const read = () => {
    const { nodes, migrations } = server.resp3('NUMA.STATS');
    return { node: nodes.find((node) => node.id === server.far), migrations };
  };

  const { node, migrations } = read();
  expect(node).toMatchObject({ keys: 1, hits: 10, emulated: 1 });
  const classes = Object.entries<number>(node.size_classes);
  // Blocks in the allocator's cache are among them.
  const classBytes = classes.reduce((sum, [size, count]) => sum + Number(size) * count, 0);
  expect(classBytes).toBeGreaterThanOrEqual(node.used_bytes);
  expect(classBytes).toBeLessThan(node.resident_bytes);
  expect(node.resident_bytes).toBeGreaterThanOrEqual(node.used_bytes + node.fragmented_bytes);
  expect(migrations).toMatchObject({ demoted_keys: 1, demoted_bytes: node.used_bytes, promoted_keys: 0 });
  expect(await server.info('numa')).toMatchObject({ numa_far_hits: '10', numa_state: 'active' });

  expect(await server.call('NUMA.STATS', 'RESET')).toBe('OK');
  expect(read()).toMatchObject({ node: { keys: 1, hits: 0 }, migrations: { demoted_keys: 0 } });
  expect((await server.sample()).resets).toBe(1);
});

describe('NUMACONFIG', () => {
  test('GET shows what SET changed', async () => {
    await server.call('NUMACONFIG', 'SET', 'strategy', 'weighted');
    await server.call('NUMACONFIG', 'SET', 'weight', server.far, 1000);
    await server.call('NUMACONFIG', 'SET', 'balance_threshold', 0);
    await server.call('NUMACONFIG', 'SET', 'cxl_optimization', 'off');
    await server.call('CONFIG', 'SET', 'numa-dram-budget', '25%');
    expect(server.resp3('NUMACONFIG', 'GET')).toMatchObject({
      strategy: 'weighted',
      dram_budget: '25%',
      balance_threshold: 0,
      cxl_optimization: 'off',
      weights: { [server.far]: 1000 },
    });
    expect(await server.call('CONFIG', 'GET', 'numa-strategy')).toEqual(['numa-strategy', 'weighted']);
  });

  test.each([
    ['LOCAL_FIRST', 'local-first'],
    ['interleaved', 'interleave'],
    ['Cxl_Optimized', 'cxl-optimised'],
  ])('takes %s for %s, as CONFIG SET does', async (spelling, strategy) => {
    for (const set of [
      ['NUMACONFIG', 'SET', 'strategy'],
      ['CONFIG', 'SET', 'numa-strategy'],
    ]) {
      await server.call(...set, 'weighted');
      await server.call(...set, spelling);
      expect(fields(await server.call('NUMACONFIG', 'GET')).strategy).toBe(strategy);
    }
  });
});

test('NUMA.MIGRATE of many keys is answered with no emulated node too', async () => {
  const plain = await startTiered({ farNodes: 0 });
  await plain.client.set('key', 'value');
  for (const keys of [['DB'], ['PATTERN', '*']])
    expect(await plain.call('NUMA.MIGRATE', ...keys, plain.near)).toBe(0);
});
