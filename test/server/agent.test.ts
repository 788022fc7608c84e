import { decodeHotKeys } from '../../daemon/redis/sample';
import { ENGINE } from '../support/engines';
import { waitFor } from '../support/server';
import { repeat, writeStrings } from './support/data';
import {
  type Command,
  FAIL_FAST,
  MB,
  startTiered,
  stopAndCheckServers,
  type TieredServer,
} from './support/tiered-server';

const HOUR = 3_600_000;
const UNLIMITED = 2 ** 40;

let server: TieredServer;
beforeEach(async () => {
  server = await startTiered({ settings: { 'numa-emulated-far-size': '64mb' } });
  await agent('LEASE', HOUR);
});
afterEach(stopAndCheckServers);

const agent = (subcommand: string, ...args: Command) => server.call('NUMA.AGENT', subcommand, 'me', ...args);
const sum = (values: number[]) => values.reduce((a, b) => a + b, 0);
const readAll = (prefix: string, keys: number, times: number) =>
  repeat(server.client, prefix, keys, `for _ = 1, ${times} do redis.call('GET', key .. ':' .. i) end`);
const demoteAll = (...options: Command) => ['MOVE', server.near, server.far, 0, 127, UNLIMITED, ...options];
const orderIs = (state: string) =>
  waitFor(async () => {
    const { orders } = await server.sample('KEYS', 0);
    expect(orders).toMatchObject([{ state }]);
    return orders[0];
  });

describe('SAMPLE', () => {
  test('names the server and its nodes, home first', async () => {
    const sample = await server.sample();
    expect(sample).toMatchObject({
      engine: ENGINE,
      runId: (await server.info()).run_id,
      pid: server.pid,
      state: 'active',
      leaseHolder: 'me',
    });
    expect(sample.nodes[0]).toMatchObject({ id: sample.homeNode, tier: 'near', emulated: false });
    expect(await server.node(server.far)).toMatchObject({
      tier: 'far',
      emulated: true,
      capacityBytes: 64 * MB,
    });
    const distances = sample.nodes.map((node) => node.distance);
    expect(distances).toEqual(distances.toSorted((a, b) => a - b));
  });

  test('scales its histograms to the keyspace, over all databases', async () => {
    await writeStrings(server.client, 'near', 20_000);
    await server.client.select(3);
    await writeStrings(server.client, 'far', 60_000);
    await server.call('NUMA.MIGRATE', 'DB', server.far);

    const far = (await server.sample('KEYS', 16384)).nodes.find((node) => node.id === server.far);
    expect([far.bytesByScore.length, far.hitsByScore.length, far.bytesByHeat.length]).toEqual([128, 128, 8]);
    expect(sum(far.bytesByScore) / far.usedBytes).toBeCloseTo(1, 1);
    expect(sum(far.bytesByHeat) / far.usedBytes).toBeCloseTo(1, 1);
    expect(sum((await server.node(server.far)).bytesByScore)).toBe(0);
  });

  test('scores a key by its count per byte', async () => {
    await writeStrings(server.client, 'key', 500, 1000);
    const { bytes } = await server.where('key:100');
    const commonestScore = async () => {
      const { bytesByScore } = (await server.sample()).nodes[0];
      return bytesByScore.indexOf(Math.max(...bytesByScore));
    };
    const expected = (count: number) => 80 + 4 * Math.log2((count * 256) / bytes);
    expect(Math.abs((await commonestScore()) - expected(1))).toBeLessThan(2);
    await readAll('key', 500, 15);
    expect(Math.abs((await commonestScore()) - expected(16))).toBeLessThan(3);
    await server.call('DEBUG', 'RELOAD');
    expect(await commonestScore()).toBe(0);
  });

  test('sets small and pinned keys apart', async () => {
    await writeStrings(server.client, 'small', 1000, 10);
    await writeStrings(server.client, 'pinned', 1000, 2000);
    await agent('PINS', 'pinned:*', server.near);
    const [near] = (await server.sample('KEYS', 16384, 'MINSIZE', 500)).nodes;
    expect(sum(near.bytesByScore)).toBe(0);
    expect(near.smallBytes / (1000 * (await server.where('small:500')).bytes)).toBeCloseTo(1, 0.6);
    expect(near.pinnedBytes / (1000 * (await server.where('pinned:500')).bytes)).toBeCloseTo(1, 0.6);
  });

  test('counts hits by node exactly, and estimates their bytes and scores', async () => {
    await writeStrings(server.client, 'key', 1000);
    await server.call('NUMA.MIGRATE', 'DB', server.far);
    await readAll('key', 1000, 40);
    const far = await server.node(server.far);
    expect(far.hits).toBe(40_000);
    expect(sum(far.hitsByScore) / far.hits).toBeCloseTo(1, 0.6);
    expect(far.hitBytes / (40 * far.usedBytes)).toBeCloseTo(1, 0.6);
  });
});

test('HOTKEYS lists the hottest keys first, from any database', async () => {
  await server.client.select(2);
  await writeStrings(server.client, 'cold', 50_000);
  await writeStrings(server.client, 'hot', 3);
  for (const [i, hits] of [20_000, 4000, 800].entries())
    await repeat(server.client, `hot:${i + 1}`, hits, `redis.call('GET', key)`);
  const hottest = decodeHotKeys(await server.client.callBuffer('NUMA.AGENT', 'HOTKEYS', 3), 'HOTKEYS');
  expect(hottest.map(({ key, db }) => `${db} ${key}`)).toEqual(['2 hot:1', '2 hot:2', '2 hot:3']);
});

test('HOTKEYS leaves none of the hottest keys out for how their names hash', async () => {
  const hottest = async () =>
    decodeHotKeys(await server.client.callBuffer('NUMA.AGENT', 'HOTKEYS', 100), 'HOTKEYS');
  for (let round = 0; round < 20; round++) {
    await writeStrings(server.client, `hot${round}`, 60);
    await repeat(server.client, `hot${round}`, 60 * 800, `redis.call('GET', key .. ':' .. i % 60 + 1)`);
    expect(await hottest()).toHaveLength(60);
    await server.client.flushall();
    expect(await hottest()).toEqual([]);
  }
});

describe('the lease', () => {
  test('is needed to act, and has one holder', async () => {
    expect(await server.call('NUMA.AGENT', 'LEASE', 'other', HOUR)).toBe('me');
    for (const [subcommand, ...args] of [
      ['CONFIGURE', 'strategy', 'weighted'],
      ['PINS'],
      ['ORDER', 1],
      ['CANCEL'],
      ['RELEASE'],
    ]) {
      await expect(server.call('NUMA.AGENT', subcommand, 'other', ...args)).rejects.toThrow(/^NOLEASE/);
    }
    await agent('RELEASE');
    expect(await server.call('NUMA.AGENT', 'LEASE', 'other', HOUR)).toBe('other');
  });

  test.each(['runs out', 'loses its connection'])(
    'takes its moves with it when it %s, but not settings or pins',
    async (end) => {
      await agent('CONFIGURE', 'strategy', 'local-first');
      await agent('PINS', 'user:*', server.far);
      await agent('ORDER', 1, ...demoteAll('ONHIT'));
      const connection = server.connect(FAIL_FAST);
      await connection.call('NUMA.AGENT', 'LEASE', 'me', end === 'runs out' ? 100 : HOUR);
      if (end !== 'runs out') connection.disconnect();

      await waitFor(async () => (await server.sample()).leaseHolder === '');
      expect(await server.sample()).toMatchObject({
        orders: [],
        strategy: 'local-first',
        pinPatterns: [['user:*', server.far]],
      });
    },
  );
});

describe('CONFIGURE', () => {
  test('sets all or none', async () => {
    await expect(agent('CONFIGURE', 'strategy', 'weighted', 'migration_cpu', 0)).rejects.toThrow(
      /migration_cpu/,
    );
    expect((await server.sample()).strategy).toBe('cxl-optimised');

    await agent(
      'CONFIGURE',
      'strategy',
      'weighted',
      'dram_budget',
      8 * 2 ** 30,
      'half_life',
      5000,
      `weight_${server.far}`,
      7,
    );
    expect(await server.sample()).toMatchObject({
      strategy: 'weighted',
      startupStrategy: 'cxl-optimised',
      budgetBytes: 8 * 2 ** 30,
      halfLife: 5000,
      overrides: [],
    });
    expect(await server.node(server.far)).toMatchObject({ weight: 7, weightSet: true });
  });

  test("leaves an operator's change alone unless forced", async () => {
    await server.call('NUMACONFIG', 'SET', 'strategy', 'interleave');
    await server.call('CONFIG', 'SET', 'numa-dram-budget', '50%');
    await agent('CONFIGURE', 'strategy', 'weighted', 'dram_budget', '25%', 'migration_cpu', 33);
    expect(await server.sample()).toMatchObject({
      strategy: 'interleave',
      dramBudget: '50%',
      migrationCpu: 33,
    });

    await agent('CONFIGURE', 'FORCE', 'strategy', 'weighted');
    expect(await server.sample()).toMatchObject({ strategy: 'weighted', overrides: ['dram_budget'] });
  });

  test('can take a node out of use', async () => {
    await agent('CONFIGURE', 'strategy', 'round-robin', `tier_${server.far}`, 'unused');
    await writeStrings(server.client, 'key', 30);
    expect(await server.node(server.far)).toMatchObject({ tier: 'unused', keys: 0 });
    await expect(server.call('NUMA.MIGRATE', 'DB', server.far)).rejects.toThrow(String(server.farther));
  });
});

test('PINS moves old keys and places new ones: the first match wins, and NUMA.BIND outranks it', async () => {
  await server.client.mset('user:old', 'value', 'used', 'value', 'user:bound', 'value');
  await server.call('NUMA.BIND', 'user:bound', server.near);
  await agent('PINS', 'user:*', server.far, 'u*', server.farther);
  await server.client.set('user:new', 'value');

  await waitFor(async () => {
    const nodes = await Promise.all(
      ['user:old', 'user:new', 'used', 'user:bound'].map((key) => server.nodesHolding(key)),
    );
    expect(nodes).toEqual([[server.far], [server.far], [server.farther], [server.near]]);
  });
  await agent('PINS');
  expect((await server.where('used')).targetNode).toBe(-1);
});

describe('ORDER', () => {
  test('a sweep takes only unpinned keys within its scores and size', async () => {
    for (const prefix of ['cold', 'hot']) await writeStrings(server.client, prefix, 2000);
    await writeStrings(server.client, 'small', 2000, 1);
    await readAll('hot', 2000, 30);
    await server.call('NUMA.BIND', 'cold:1', server.near);

    await agent('ORDER', 1, 'MOVE', server.near, server.far, 0, 88, UNLIMITED, 'MINSIZE', 200);

    expect(await orderIs('exhausted')).toMatchObject({
      slot: 1,
      movedKeys: 1999,
      movedBytes: (await server.node(server.far)).usedBytes,
    });
    expect(await server.call('NUMA.MIGRATE', 'PATTERN', 'cold:*', server.near)).toBe(1999);
  });

  test('a sweep stops at its bytes', async () => {
    await writeStrings(server.client, 'key', 20_000);
    await agent('ORDER', 1, 'MOVE', server.near, server.far, 0, 127, MB);
    await orderIs('done');
    expect((await server.node(server.far)).usedBytes / MB).toBeCloseTo(1, 1);
  });

  test('a sweep waits at its floor, and at its ceiling', async () => {
    await writeStrings(server.client, 'key', 100_000);
    const floor = (await server.node(server.near)).settledBytes - 10 * MB;
    await agent('ORDER', 1, ...demoteAll('FLOOR', floor));
    await orderIs('waiting');
    expect((await server.node(server.far)).usedBytes / (10 * MB)).toBeCloseTo(1, 0.4);

    await agent('ORDER', 1, ...demoteAll('CEILING', 20 * MB));
    await waitFor(async () => (await server.node(server.far)).settledBytes > 19 * MB);
    await orderIs('waiting');
    expect((await server.node(server.far)).settledBytes).toBeLessThan(20.5 * MB);
  });

  test('a sweep stops at a full node, and says so', async () => {
    await writeStrings(server.client, 'key', 80_000, 1000);
    await agent('ORDER', 1, ...demoteAll());
    await orderIs('node_full');
    expect((await server.node(server.far)).residentBytes).toBeLessThanOrEqual(64 * MB);
  });

  test('ONHIT promotes the keys that are hit often enough, and no others', async () => {
    for (const prefix of ['hot', 'once', 'never']) await writeStrings(server.client, prefix, 200);
    await server.call('NUMA.MIGRATE', 'DB', server.far);
    await agent('ORDER', 1, 'MOVE', server.far, server.near, 0, 127, UNLIMITED, 'ONHIT', 'MINHITS', 4.5);

    await readAll('once', 200, 1);
    await readAll('hot', 200, 20);

    await waitFor(async () => expect((await server.migrations()).promotedKeys).toBe(200));
    expect(await server.call('NUMA.MIGRATE', 'PATTERN', 'hot:*', server.near)).toBe(0);
  });

  test('keys that are deleted or flushed while queued are dropped', async () => {
    await writeStrings(server.client, 'key', 2000);
    await server.call('NUMA.MIGRATE', 'DB', server.far);
    await agent('ORDER', 1, 'MOVE', server.far, server.near, 0, 127, UNLIMITED, 'ONHIT');
    await repeat(
      server.client,
      'key',
      2000,
      `redis.call('GET', key .. ':' .. i) if i == 1500 then redis.call('FLUSHALL', 'ASYNC') end`,
    );
    await server.expectEmpty(server.far);
    expect((await server.migrations()).promotedKeys).toBe(0);
  });

  test("replaces only its own slot's moves, and a bad one replaces none", async () => {
    const slots = async () => (await server.sample()).orders.map((order) => order.slot).sort();
    await agent('ORDER', 1, ...demoteAll('ONHIT'), ...demoteAll('ONHIT'));
    await agent('ORDER', 2, ...demoteAll('ONHIT'));
    for (const bad of [
      [16, ...demoteAll()],
      [1, 'MOVE', server.near, 99, 0, 127, 1],
      [1, 'MOVE', server.near, server.far, 0, 128, 1],
      [1, ...demoteAll(), 'MOVE', server.near],
      [1, ...demoteAll('FLOOR')],
      [1, ...Array(33).fill(demoteAll()).flat()],
    ]) {
      await expect(agent('ORDER', ...bad)).rejects.toThrow(/^ERR/);
    }
    expect(await slots()).toEqual([1, 1, 2]);
    await agent('ORDER', 1);
    expect(await slots()).toEqual([2]);
    await agent('CANCEL');
    expect(await slots()).toEqual([]);
  });
});
