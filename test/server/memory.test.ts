import { memoryBytes } from '../support/processes';
import { type TestServer, waitFor } from '../support/server';
import { readProc } from '../support/server-machine';
import { digest, repeat, SHAPES, writeCollection, writeEveryShape, writeStrings } from './support/data';
import { FAIL_FAST, MB, startStock, startTiered, stopAndCheckServers } from './support/tiered-server';

afterEach(stopAndCheckServers);

const KEYS = 150_000;
const EAGER_DEFRAG = { hz: 100, 'active-defrag-ignore-bytes': 1, 'active-defrag-threshold-lower': 0 };

async function memory(server: TestServer, field: string) {
  return Number((await server.info('memory'))[field]);
}

const anonymousBytes = ({ pid }: TestServer) => memoryBytes(pid, 'Anonymous');

function keepOneInFour({ client }: TestServer) {
  return repeat(client, 'key', KEYS, `if i % 4 > 0 then redis.call('DEL', key .. ':' .. i) end`);
}

test("used_memory and the allocator's figures count every node, as stock Redis counts its one", async () => {
  const [server, stock] = await Promise.all([startTiered(), startStock()]);
  const empty = await Promise.all([server, stock].map((side) => memory(side, 'used_memory')));
  for (const { client } of [server, stock]) await writeStrings(client, 'key', KEYS);
  await server.call('NUMA.MIGRATE', 'PATTERN', '*[0-3]', server.far);
  await server.call('NUMA.MIGRATE', 'PATTERN', '*[4-7]', server.farther);

  await waitFor(async () => {
    const grown = await Promise.all(
      [server, stock].map(async (side, i) => (await memory(side, 'used_memory')) - empty[i]),
    );
    expect(grown[0] / grown[1]).toBeCloseTo(1, 1.7);
    const used = await memory(server, 'used_memory');
    expect((await memory(server, 'allocator_allocated')) / used).toBeCloseTo(1, 1);
    expect(await memory(server, 'allocator_frag_ratio')).toBeLessThan(1.15);
    expect(await memory(server, 'allocator_rss_ratio')).toBeLessThan(1.25);
    expect(await memory(server, 'mem_fragmentation_ratio')).toBeLessThan(1.45);
  });

  await server.client.flushall();
  await waitFor(async () => expect((await memory(server, 'used_memory')) - empty[0]).toBeLessThan(MB));
});

test('MEMORY USAGE of a far key is what it was near', async () => {
  const server = await startTiered();
  await writeEveryShape(server.client);
  const usage = () => Promise.all(SHAPES.map(([name]) => server.call('MEMORY', 'USAGE', name, 'SAMPLES', 0)));
  const before = await usage();

  await server.call('NUMA.MIGRATE', 'DB', server.far);

  // A move may finish a rehash, which frees the old table.
  for (const [i, size] of (await usage()).entries()) {
    if (SHAPES[i][1] === 'hashtable' || SHAPES[i][1] === 'skiplist')
      expect(size / before[i]).toBeCloseTo(0.92, 0.7);
    else expect([SHAPES[i][0], size]).toEqual([SHAPES[i][0], before[i]]);
  }
});

test.each(['allkeys-lru', 'allkeys-lfu'])(
  '%s evicts cold keys from every node, and keeps the hot ones',
  async (policy) => {
    const server = await startTiered({
      settings: { 'numa-strategy': 'round-robin', 'maxmemory-policy': policy },
    });
    await writeStrings(server.client, 'hot', 1000);
    await writeStrings(server.client, 'cold', 60_000);
    await waitFor(
      async () =>
        policy === 'allkeys-lfu' || Number(await server.client.object('IDLETIME', 'cold:60000')) >= 2,
    );
    for (let i = 0; i < 30; i++)
      await repeat(server.client, 'hot', 1000, `redis.call('GET', key .. ':' .. i)`);
    await server.call('NUMA.MIGRATE', 'PATTERN', 'hot:*', server.far);

    await server.call('CONFIG', 'SET', 'maxmemory', 12 * MB);

    await waitFor(async () => (await memory(server, 'used_memory')) < 12.1 * MB);
    expect(await memory(server, 'used_memory')).toBeGreaterThan(11 * MB);
    expect((await server.client.keys('hot:*')).length).toBeGreaterThan(990);
    for (const id of [server.near, server.farther]) expect((await server.node(id)).keys).toBeLessThan(15_000);
  },
);

test('far memory counts toward maxmemory', async () => {
  const server = await startTiered();
  await writeStrings(server.client, 'key', 50_000);
  await server.call('NUMA.MIGRATE', 'DB', server.far);
  await server.call('CONFIG', 'SET', 'maxmemory', 10 * MB);
  await expect(server.client.set('one', 'more')).rejects.toThrow(/^OOM/);
  expect(await server.call('NUMA.MIGRATE', 'KEY', 'key:1', server.near)).toBe(1);
});

test('active defrag runs with several arenas, and keeps each key on its node', async () => {
  const server = await startTiered({ settings: { 'numa-strategy': 'round-robin', hz: 100 } });
  await writeStrings(server.client, 'key', KEYS);
  await writeCollection(server.client, 'big', 'zset', 20_000);
  await server.call('NUMA.MIGRATE', 'KEY', 'big', server.far);
  await server.call('CONFIG', 'SET', 'active-defrag-ignore-bytes', 1, 'active-defrag-threshold-lower', 1);
  await server.call('CONFIG', 'SET', 'active-defrag-cycle-min', 50, 'active-defrag-cycle-max', 75);
  const state = async () => ({
    digest: await digest(server.client),
    nodes: await Promise.all([server.far, server.farther].map(async (id) => (await server.node(id)).keys)),
    big: await server.nodesHolding('big'),
  });
  const farHoles = async () => (await server.node(server.farther)).fragmentedBytes;

  // Until the shelves of spare blocks have shrunk, they would take the freed ones.
  await server.runFor(3000);
  // Too few holes for the server's own compaction of a far node, which would otherwise get there first.
  await repeat(server.client, 'key', KEYS, `if i % 37 == 0 then redis.call('DEL', key .. ':' .. i) end`);
  const [before, holes] = [await state(), await farHoles()];
  await server.call('CONFIG', 'SET', 'activedefrag', 'yes');

  await waitFor(async () =>
    expect(Number((await server.info('stats')).active_defrag_hits)).toBeGreaterThan(1000),
  );
  await waitFor(async () => expect(await farHoles()).toBeLessThan(0.6 * holes));
  expect(await state()).toEqual(before);
  await server.expectNothingLeftAfterFlush();
});

test('active defrag and churn, both at work on keys of every type, leave them unchanged', async () => {
  const server = await startTiered({
    settings: { ...EAGER_DEFRAG, activedefrag: 'yes', 'active-defrag-max-scan-fields': 10 },
  });
  await writeEveryShape(server.client);
  const before = await digest(server.client);
  const work = async () => ({
    defragged: Number((await server.info('stats')).active_defrag_hits),
    moved: Number((await server.info('numa')).numa_keys_migrated),
  });

  // The defragmenter rests while a large key is being moved, so each is left to go on from the other's work.
  for (let turn = 0; turn < 4; turn++) {
    const { defragged, moved } = await work();
    await server.call('CONFIG', 'SET', 'numa-debug-churn', 'yes');
    await waitFor(async () => (await work()).moved > moved + SHAPES.length);
    await server.call('CONFIG', 'SET', 'numa-debug-churn', 'no');
    await waitFor(async () => (await work()).defragged > defragged, { intervalMs: 2 });
  }

  expect(await digest(server.client)).toBe(before);
  await server.expectNothingLeftAfterFlush();
});

test('demotion returns DRAM to the kernel with activedefrag off', async () => {
  const server = await startTiered({ settings: { activedefrag: 'no' } });
  const empty = (await server.node(server.near)).residentBytes;
  await writeStrings(server.client, 'key', KEYS);
  const [full, anonymous] = [(await server.node(server.near)).residentBytes, anonymousBytes(server)];

  // What stays is spread over every page.
  await server.call('NUMA.MIGRATE', 'PATTERN', '*[0-7]', server.far);

  await waitFor(async () => {
    expect(((await server.node(server.near)).residentBytes - empty) / (full - empty)).toBeLessThan(0.35);
    expect(anonymousBytes(server) / anonymous).toBeLessThan(1.15);
  });
});

test('memory freed on a far node is reused, then returned', async () => {
  const server = await startTiered();
  const empty = anonymousBytes(server);
  await writeStrings(server.client, 'key', KEYS);
  await server.call('NUMA.MIGRATE', 'DB', server.far);
  const { residentBytes } = await server.node(server.far);

  for (let round = 0; round < 3; round++) await writeStrings(server.client, 'key', KEYS);
  expect((await server.node(server.far)).residentBytes / residentBytes).toBeLessThan(1.1);

  await keepOneInFour(server);
  await server.call('NUMA.DEBUG', 'COMPACT');
  expect((await server.node(server.far)).residentBytes / residentBytes).toBeLessThan(0.35);

  await server.call('FLUSHALL', 'ASYNC');
  await server.expectEmpty(server.far);
  await waitFor(async () => {
    expect((await server.node(server.far)).residentBytes).toBeLessThan(MB);
    expect(anonymousBytes(server) - empty).toBeLessThan(10 * MB);
  });
});

test('far blocks that are kept for the next demotions carry other keys whole, and are returned', async () => {
  const server = await startTiered();
  const fill = `string.rep(key .. i, 100)`;
  for (let round = 0; round < 8; round++) {
    await repeat(server.client, `round${round}:`, 5000, `redis.call('SET', key .. i, ${fill}, 'EX', 9999)`);
    if (round)
      await repeat(
        server.client,
        `round${round - 1}:`,
        5000,
        `if i % 2 > 0 then redis.call('DEL', key .. i) end`,
      );
    await server.call('NUMA.MIGRATE', 'DB', server.far);
  }
  for (let round = 0; round < 8; round++) {
    const check = `assert(i % 2 > 0 or redis.call('GET', key .. i) == ${fill})`;
    await repeat(server.client, `round${round}:`, 5000, check);
  }
  expect((await server.node(server.far)).keys).toBe(await server.client.dbsize());

  await server.call('FLUSHALL', 'SYNC');
  await server.expectEmpty(server.far);
  await waitFor(async () => expect((await server.node(server.far)).residentBytes).toBeLessThan(MB));
});

test('what lazy-free and I/O threads free on a far node is not handed out as near memory', async () => {
  const server = await startTiered({
    settings: {
      'io-threads': 2,
      'io-threads-do-reads': 'yes',
      'lazyfree-lazy-user-del': 'yes',
      'lazyfree-lazy-server-del': 'yes',
    },
  });
  for (let i = 0; i < 8; i++) await server.call('NUMA.BIND', `far:${i}`, server.far);

  await Promise.all(
    Array.from({ length: 8 }, async (_, i) => {
      const client = server.connect(FAIL_FAST);
      for (let round = 0; round < 100; round++) {
        await client.sadd(`far:${i}`, ...Array.from({ length: 100 }, (_, member) => `member:${member}`));
        await client.set(`far:${i}`, 'v'.repeat(200));
        await client.del(`far:${i}`);
        await client.set(`near:${i}:${round}`, 'v'.repeat(200));
      }
    }),
  );

  await server.expectEmpty(server.far);
  expect(await server.call('NUMA.DEBUG', 'STRAYS')).toBe(0);
});

test('a million far allocations take few memory mappings', async () => {
  const server = await startTiered({ settings: { 'numa-strategy': 'round-robin' } });
  const mappings = () => readProc(server.pid, 'maps').split('\n').length;
  const before = mappings();
  await writeStrings(server.client, 'key', 400_000, 60);
  await keepOneInFour(server);
  await server.call('NUMA.DEBUG', 'COMPACT');
  expect(mappings() - before).toBeLessThan(30);
});
