import { STRATEGY_NAMES } from '../../policies/policy';
import { waitFor } from '../support/server';
import { writeStrings } from './support/data';
import { fields, MB, startTiered, stopAndCheckServers, type TieredServer } from './support/tiered-server';

afterEach(stopAndCheckServers);

/** Leaves only the home node and the two emulated ones in use, whatever else this machine has. */
async function startWith(strategy: string, settings = {}) {
  const server = await startTiered({ settings: { 'numa-strategy': strategy, ...settings } });
  const others = (await server.sample()).nodes.filter((node) => !node.emulated && node.id !== server.near);
  await server.call('NUMA.AGENT', 'LEASE', 'test', 60_000);
  for (const { id } of others) await server.call('NUMA.AGENT', 'CONFIGURE', 'test', `tier_${id}`, 'unused');
  await server.call('NUMA.AGENT', 'RELEASE', 'test');
  return server;
}

function keysByNode(server: TieredServer) {
  return Promise.all(
    [server.near, server.far, server.farther].map(async (id) => (await server.node(id)).keys),
  );
}

async function expectShares(server: TieredServer, shares: number[]) {
  const keys = await keysByNode(server);
  const total = keys.reduce((a, b) => a + b);
  expect(keys.map((count) => count / total)).toEqual(shares.map((share) => expect.closeTo(share, 1.4)));
}

async function setWeights(server: TieredServer, weights: number[]) {
  for (const [i, node] of [server.near, server.far, server.farther].entries()) {
    await server.call('NUMACONFIG', 'SET', 'weight', node, weights[i]);
  }
}

/** In small batches, as clients write: the server looks at its nodes between commands. */
async function writeMegabytes(server: TieredServer, prefix: string, megabytes: number) {
  for (let i = 0; i < megabytes * 4; i++) await writeStrings(server.client, `${prefix}:${i}`, 256, 900);
}

test.each(['local-first', 'cxl-optimised'])('%s fills the nodes in order of distance', async (strategy) => {
  const server = await startWith(strategy, {
    'numa-emulated-near-size': '40mb',
    'numa-emulated-far-size': '40mb',
  });
  await writeMegabytes(server, 'first', 10);
  await expectShares(server, [1, 0, 0]);

  await writeMegabytes(server, 'second', 30);
  expect(await keysByNode(server)).toEqual([expect.any(Number), expect.any(Number), 0]);
  expect((await server.node(server.near)).residentBytes).toBeLessThan(36 * MB);

  await writeMegabytes(server, 'third', 30);
  expect(Math.min(...(await keysByNode(server)))).toBeGreaterThan(0);
});

test('interleave spreads evenly, and puts a name on the same node every time', async () => {
  const server = await startWith('interleave');
  const nodes = () => Promise.all(Array.from({ length: 30 }, (_, i) => server.nodesHolding(`key:${i + 1}`)));
  await writeStrings(server.client, 'key', 9000);
  await expectShares(server, [1 / 3, 1 / 3, 1 / 3]);
  const first = await nodes();

  await server.client.flushall();
  await server.client.set('one more', 'to shift any turn');
  await writeStrings(server.client, 'key', 30);
  expect(await nodes()).toEqual(first);
});

test('round-robin takes the nodes in turn', async () => {
  const server = await startWith('round-robin');
  await writeStrings(server.client, 'key', 300);
  expect(await keysByNode(server)).toEqual([100, 100, 100]);
  const turn = await Promise.all([1, 2, 3].map((i) => server.nodesHolding(`key:${i}`)));
  expect(turn.flat().sort()).toEqual([server.near, server.far, server.farther].sort());

  const { strategy, nodes } = fields(await server.call('NUMACONFIG', 'STATS'));
  expect(strategy).toBe('round-robin');
  const { usedBytes } = await server.node(server.far);
  expect(nodes.map(fields)).toContainEqual({
    id: server.far,
    emulated: 1,
    new_keys: 100,
    new_bytes: usedBytes,
  });
  expect(await server.migrations()).toMatchObject({ placedKeys: 200, demotedKeys: 0 });
});

test('weighted follows the weights, also when they change', async () => {
  const server = await startWith('weighted');
  await setWeights(server, [100, 300, 600]);
  await writeStrings(server.client, 'key', 5000);
  await expectShares(server, [0.1, 0.3, 0.6]);

  await server.client.flushall();
  await setWeights(server, [500, 0, 500]);
  await writeStrings(server.client, 'key', 5000);
  await expectShares(server, [0.5, 0, 0.5]);
});

test('weighted goes by bytes, so a pattern in the sizes does not skew it', async () => {
  const server = await startWith('weighted');
  await setWeights(server, [0, 100, 100]);
  for (let i = 0; i < 1000; i++) await server.client.set(`key:${i}`, 'v'.repeat(i % 2 ? 10 : 5000));
  const [far, farther] = await Promise.all([server.node(server.far), server.node(server.farther)]);
  expect(far.usedBytes / farther.usedBytes).toBeCloseTo(1, 1);
});

test('weighted with every weight at 0 still takes writes', async () => {
  const server = await startWith('weighted');
  await setWeights(server, [0, 0, 0]);
  await writeStrings(server.client, 'key', 10);
  expect(await keysByNode(server)).toEqual([10, 0, 0]);
});

test('pressure-aware evens out the share of each node that is free', async () => {
  const server = await startWith('pressure-aware', {
    'numa-emulated-near-size': '200mb',
    'numa-emulated-far-size': '50mb',
  });
  await writeMegabytes(server, 'key', 90);
  const nodes = await Promise.all([server.near, server.far, server.farther].map((id) => server.node(id)));
  const free = nodes.map((node) => node.availableBytes / node.capacityBytes);
  expect(Math.max(...free) - Math.min(...free)).toBeLessThan(0.1);
  expect(Math.max(...free)).toBeLessThan(0.75);
});

test('cxl-optimised sends large values far first, unless that is switched off', async () => {
  const server = await startWith('cxl-optimised', { 'numa-dram-budget': '60mb' });
  const placeOf = async (key: string, size: number) => {
    await server.client.set(key, 'v'.repeat(size));
    return (await server.where(key)).node;
  };
  expect(await placeOf('early and large', 20_000)).toBe(server.near);

  for (let i = 0; (await server.node(server.near)).settledBytes < 50 * MB; i++)
    await writeMegabytes(server, `${i}`, 1);
  expect(await placeOf('large', 20_000)).toBe(server.far);
  expect(await placeOf('small', 200)).toBe(server.near);

  await server.call('NUMACONFIG', 'SET', 'cxl_optimization', 'off');
  expect(await placeOf('large again', 20_000)).toBe(server.near);
});

test.each(STRATEGY_NAMES)('%s fails no write when every node is full', async (strategy) => {
  const server = await startWith(strategy, {
    'numa-emulated-near-size': '20mb',
    'numa-emulated-far-size': '8mb',
  });
  await writeMegabytes(server, 'key', 45);
  expect(await server.client.dbsize()).toBe(45 * 1024);
  for (const id of [server.far, server.farther]) {
    const { usedBytes } = await server.node(id);
    expect(usedBytes).toBeGreaterThan(5 * MB);
    expect(usedBytes).toBeLessThanOrEqual(8 * MB);
  }
});

test.each(['interleave', 'round-robin', 'weighted'])(
  'REBALANCE spreads old keys under %s with no daemon',
  async (strategy) => {
    const server = await startWith('local-first');
    await writeStrings(server.client, 'key', 9000);
    await server.call('NUMACONFIG', 'SET', 'strategy', strategy);
    await setWeights(server, [100, 100, 100]);
    await expectShares(server, [1, 0, 0]);

    expect(await server.call('NUMACONFIG', 'REBALANCE')).toBe('OK');
    await waitFor(() => expectShares(server, [1 / 3, 1 / 3, 1 / 3]));
  },
);
