import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { STRATEGY_NAMES } from '../../policies/policy';
import { stopDaemons, temporaryFolder } from '../support/daemon';
import { stopServers, type TestServer } from '../support/server';
import { nodeOfText, serverWithTexts, textKey } from '../support/texts';
import { tiered, until } from './fixtures';

const KEYS = 60_000;

afterEach(async () => {
  await stopDaemons();
  await stopServers();
});

const compressedNodeOf = async (server: TestServer) =>
  Number((await server.info('numa')).numa_compressed_node);

test.each(STRATEGY_NAMES)('%s holds a budget by packing', async (strategy) => {
  const server = await serverWithTexts(KEYS);
  const digest = await server.client.call('DEBUG', 'DIGEST');
  const daemon = await tiered(server, `strategy = ${strategy}\ndram_budget = 50%`);
  await until(daemon, ({ server: { dram_share, compression }, warnings }) => {
    expect(dram_share).toBeCloseTo(0.5, 1);
    expect(compression.saved_bytes).toBeGreaterThan(10e6);
    expect(warnings).toEqual([]);
  });
  expect(await server.client.call('DEBUG', 'DIGEST')).toBe(digest);
});

test('weights, pins and a plug-in can name it', async () => {
  const server = await serverWithTexts(KEYS);
  const node = await compressedNodeOf(server);
  const daemon = await tiered(
    server,
    `strategy = weighted\nweight_0 = 300\nweight_${node} = 100\npin = text:*07 ${node}`,
  );
  await until(daemon, async ({ nodes }) => {
    expect(nodes.at(-1).keys / KEYS).toBeCloseTo(0.25, 1);
    for (const key of [7, 107, 207, 307]) expect(await nodeOfText(server, key)).toBe(node);
  });

  const file = join(temporaryFolder(), 'pack-all.cjs');
  writeFileSync(
    file,
    `module.exports = { name: 'pack-all', plan({ nodes }) {
      const { id, roomBytes } = nodes.find((node) => node.compression?.unpackSecondsPerByte > 0);
      return { moves: [{ from: 0, to: id, minScore: 0, maxScore: 127, maxBytes: roomBytes }], explanation: 'Packing.' };
    } };`,
  );
  daemon.writeConfig(`auto_rebalance = no\nslot_4_policy = ${file}`);
  await daemon.request('POST', '/reload');
  await until(daemon, ({ nodes }) => expect(nodes.at(-1).keys).toBe(KEYS));
});

test('the guard relieves a far node that is over its watermark by packing its keys', async () => {
  const server = await serverWithTexts(KEYS, { farNodes: 1, settings: { 'numa-emulated-far-size': '64mb' } });
  await server.client.call('NUMA.MIGRATE', 'DB', (await compressedNodeOf(server)) - 1);
  const daemon = await tiered(server, 'auto_rebalance = no');
  await until(daemon, ({ nodes: [home, far, packed] }) => {
    expect(packed).toMatchObject({ host_node: far.id, keys: KEYS - far.keys });
    // From 86% to the high watermark, give or take the pages that await a purge.
    expect(1 - far.available_bytes / far.capacity_bytes).toBeLessThan(0.81);
    expect(far.keys).toBeGreaterThan(0.4 * KEYS);
    expect(home.keys).toBe(0);
  });
});

test('beside a far node, the far keys of a server with no traffic are all packed', async () => {
  const daemon = await tiered(await serverWithTexts(KEYS, { farNodes: 1 }), 'dram_budget = 35%');
  await until(daemon, ({ nodes: [, far, packed] }) => expect(packed.keys).toBeGreaterThan(10 * far.keys));
});

test('a target finds its budget by packing', async () => {
  const server = await serverWithTexts(KEYS);
  const daemon = await tiered(server, 'target_dram_hits = 80%');
  await until(daemon, async ({ target, server: { compression, dram_hit_ratio } }) => {
    await server.read(50_000);
    expect(target.budget_bytes).toBeGreaterThan(0);
    expect(compression.saved_bytes).toBeGreaterThan(10e6);
    expect(dram_hit_ratio).toBeGreaterThan(0.78);
  });
});

test('beside a far node, hot keys are near, warm ones far and the coldest packed, until they are hit enough', async () => {
  const server = await serverWithTexts(KEYS, { farNodes: 1 });
  await server.read(500_000);
  const daemon = await tiered(server, 'dram_budget = 35%');
  const [, far, packed] = (await daemon.get('/nodes')).nodes.map(({ id }) => id);
  let before = [0, 0, 0];
  await until(daemon, async ({ nodes }) => {
    const hits = nodes.map((node, i) => node.hits - before[i]);
    before = nodes.map((node) => node.hits);
    await server.read(50_000);
    const [onNear, onFar, onPacked] = nodes.map((node, i) => hits[i] / node.keys);
    for (const { keys } of nodes) expect(keys).toBeGreaterThan(0.1 * KEYS);
    expect(onNear).toBeGreaterThan(5 * onFar);
    expect(onFar).toBeGreaterThan(1.3 * onPacked);
    expect(hits[2] / 50_000).toBeLessThan(0.1);
  });

  const cold: number[] = [];
  for (const key of server.zipf.keysByRank.slice(-1000))
    if ((await nodeOfText(server, key)) === packed) cold.push(key);
  const woken = cold.slice(0, 50);
  expect(woken).toHaveLength(50);
  await until(daemon, async () => {
    await server.client.mget(woken.map(textKey));
    for (const key of woken) expect([0, far]).toContain(await nodeOfText(server, key));
  });
});
