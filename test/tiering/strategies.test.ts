/** Each strategy on a real server with three nodes. */
import { stopDaemons } from '../support/daemon';
import { startServer, stopServers, waitFor } from '../support/server';
import {
  afterBeats,
  HOT,
  KEYS,
  loadedServer,
  migrated,
  read,
  shares,
  tiered,
  waitForShares,
  write,
} from './fixtures';

afterEach(stopDaemons);
afterEach(stopServers);

const THIRDS = [1 / 3, 1 / 3, 1 / 3];

test('local-first sends the coldest keys to the next node past the watermark, and brings them back', async () => {
  const server = await loadedServer({ 'numa-emulated-near-size': '100mb' });
  const { tiering } = await tiered(server, 'strategy = local-first\nslot_2_enabled = no');
  expect(tiering.slots()[1].lastExplanation).toMatch(/^Nothing to do/);

  await tiering.changePolicy({ highWatermark: 35, lowWatermark: 25 });
  const [home] = tiering.sample!.nodes;
  await waitFor(() => tiering.sample!.nodes[0].settledBytes < 0.27 * home.capacityBytes);
  const [near, next, furthest] = await shares(server);
  expect([near > 0.3, next > 0.3, furthest]).toEqual([true, true, 0]);
  expect(await shares(server, 0, HOT)).toEqual([1, 0, 0]);

  await tiering.changePolicy({ highWatermark: 80, lowWatermark: 70 });
  await waitForShares(server, [1, 0, 0]);
});

test.each([
  ['interleave', false],
  ['round-robin', true],
])('%s spreads keys evenly, the hot ones too', async (strategy, inTurn) => {
  const server = await loadedServer();
  const { tiering } = await tiered(server, `strategy = ${strategy}`);
  await waitForShares(server, THIRDS);
  expect(Math.min(...(await shares(server, 0, HOT)))).toBeGreaterThan(0.2);

  // The last moves that even the nodes out would take new keys too.
  await tiering.setPaused(true);
  await write(server, { keys: 30, prefix: 'new' });
  const triples = await Promise.all(Array.from({ length: 10 }, (_, i) => shares(server, 3 * i, 3, 'new')));
  expect(triples.every((triple) => triple.every(Boolean))).toBe(inTurn);
});

test('weighted follows the weights, also one set on the server, until the next reload', async () => {
  const server = await loadedServer();
  const { daemon, tiering } = await tiered(
    server,
    'strategy = weighted\nweight_0 = 100\nweight_1 = 300\nweight_2 = 600',
  );
  await waitForShares(server, [0.1, 0.3, 0.6]);

  await server.client.call('NUMACONFIG', 'SET', 'weight', 2, 0);
  await waitForShares(server, [0.25, 0.75, 0]);
  expect(tiering.policy().weightSources.get(2)).toBe('server');

  await daemon.reload();
  await waitForShares(server, [0.1, 0.3, 0.6]);
  expect(tiering.policy().weightSources.get(2)).toBe('file');
});

test('pressure-aware levels the nodes with cold keys, once they differ by more than balance_threshold', async () => {
  const server = await loadedServer({
    'numa-emulated-near-size': '100mb',
    'numa-emulated-far-size': '100mb',
  });
  const daemon = await tiered(server, 'strategy = pressure-aware\nbalance_threshold = 60%');
  await afterBeats(daemon, 2);
  expect(await migrated(server)).toBe(0);

  await daemon.tiering.changePolicy({ balanceThreshold: 8 });
  await waitFor(() => {
    const used = daemon.tiering.sample!.nodes.map((node) => node.settledBytes / node.capacityBytes);
    return Math.max(...used) - Math.min(...used) <= 0.09;
  });
  expect(await shares(server, 0, HOT)).toEqual([1, 0, 0]);
});

describe('cxl-optimised', () => {
  test('fits the budget, follows the hot set, and leaves small keys and the data alone', async () => {
    const server = await startServer({ farNodes: 2 });
    await write(server, { keys: 1000, bytes: 3, prefix: 's' });
    await write(server);
    await read(server);
    const digest = await server.client.call('DEBUG', 'DIGEST');
    await tiered(server, 'dram_budget = 30%');
    await waitFor(async () => (await server.dramShare()) < 0.33);
    expect(await shares(server, 0, HOT)).toEqual([1, 0, 0]);
    expect(await shares(server, 0, 1000, 's')).toEqual([1, 0, 0]);
    expect((await shares(server, HOT, HOT))[1]).toBeGreaterThan(0.5);

    await waitFor(async () => {
      await read(server, HOT);
      return (await shares(server, HOT, HOT))[0] === 1;
    });
    await waitFor(async () => (await server.dramShare()) < 0.33);
    expect(await server.client.call('DEBUG', 'DIGEST')).toBe(digest);
  });

  test.each(['string', 'hash'])('makes room for a hot %s of a tenth of the budget', async (type) => {
    const server = await startServer({ farNodes: 2 });
    const { client } = server;
    await write(server);
    const fields = Array.from({ length: 600 }, (_, i) => [`field:${i}`, 'v'.repeat(2000)]).flat();
    await (type === 'hash' ? client.hset('large', fields) : client.set('large', fields.join()));
    await tiered(server, 'dram_budget = 30%');
    const nodeOfKey = async () => (await client.call('NUMA.WHERE', 'large'))[5];
    await client.call('NUMA.MIGRATE', 'KEY', 'large', 1);
    await waitFor(async () => expect(await server.dramShare()).toBeCloseTo(0.3, 1));
    expect(await nodeOfKey()).toBe(1);

    await waitFor(async () => {
      await client.eval(`for i = 1, 2000 do redis.call('NUMA.TOUCH', KEYS[1]) end`, 1, 'large');
      return (await nodeOfKey()) === 0;
    });
    await waitFor(async () => expect(await server.dramShare()).toBeCloseTo(0.3, 1));
    expect(await nodeOfKey()).toBe(0);
  });

  test('fits the budget with only small keys that all score 0, and uses a larger one', async () => {
    const server = await startServer({ farNodes: 2 });
    await server.client.call('DEBUG', 'POPULATE', 20 * KEYS);
    await server.client.call('DEBUG', 'RELOAD');
    const { tiering } = await tiered(server, 'dram_budget = 50%');
    await waitFor(async () => expect(await server.dramShare()).toBeCloseTo(0.5, 1));
    await tiering.changePolicy({ dramBudget: '80%' });
    await waitFor(async () => expect(await server.dramShare()).toBeCloseTo(0.8, 1));
  });
});

test('without auto_rebalance, keys move on NUMACONFIG REBALANCE and not before', async () => {
  const server = await loadedServer();
  const daemon = await tiered(server, 'strategy = interleave\nauto_rebalance = no');
  await afterBeats(daemon);
  expect(await migrated(server)).toBe(0);
  expect(daemon.tiering.explanation).toContain('auto_rebalance is off');

  await server.client.call('NUMACONFIG', 'REBALANCE');
  await waitForShares(server, THIRDS);
  await afterBeats(daemon, 2);
  expect(daemon.tiering.slots()[1].runs).toBe(1);
});
