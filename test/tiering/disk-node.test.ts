import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { STRATEGY_NAMES } from '../../policies/policy';
import { stopDaemons, temporaryFolder } from '../support/daemon';
import { stopServers } from '../support/server';
import { diskAlone, nodeOfText, serverWithTexts, textKey } from '../support/texts';
import { tiered, until } from './fixtures';

const KEYS = 40_000;

afterEach(async () => {
  await stopDaemons();
  await stopServers();
});

const serverWithDisk = (settings = {}, farNodes = 0) =>
  serverWithTexts(KEYS, { farNodes, settings: { ...diskAlone(), ...settings } });

test.each(STRATEGY_NAMES)('%s holds a budget on disk', async (strategy) => {
  const server = await serverWithDisk();
  const digest = await server.client.call('DEBUG', 'DIGEST');
  const daemon = await tiered(server, `strategy = ${strategy}\ndram_budget = 50%`);
  await until(daemon, ({ server: { dram_share, disk }, warnings }) => {
    expect(dram_share).toBeCloseTo(0.5, 1);
    expect(disk.saved_bytes).toBeGreaterThan(10e6);
    expect(warnings).toEqual([]);
  });
  expect(await server.client.call('DEBUG', 'DIGEST')).toBe(digest);
});

test('weights, pins and a plug-in can name it', async () => {
  const server = await serverWithDisk();
  const node = Number((await server.info('numa')).numa_disk_node);
  const daemon = await tiered(
    server,
    `strategy = weighted\nweight_0 = 300\nweight_${node} = 100\npin = text:*07 ${node}`,
  );
  await until(daemon, async ({ nodes }) => {
    expect(nodes.at(-1).keys / KEYS).toBeCloseTo(0.25, 1);
    for (const key of [7, 107, 207, 307]) expect(await nodeOfText(server, key)).toBe(node);
  });

  const file = join(temporaryFolder(), 'all-to-disk.cjs');
  writeFileSync(
    file,
    `module.exports = { name: 'all-to-disk', plan({ nodes }) {
      const { id, roomBytes } = nodes.find((node) => node.disk?.readSeconds > 0);
      return { moves: [{ from: 0, to: id, minScore: 0, maxScore: 127, maxBytes: roomBytes }], explanation: 'To disk.' };
    } };`,
  );
  daemon.writeConfig(`auto_rebalance = no\nslot_4_policy = ${file}`);
  await daemon.request('POST', '/reload');
  await until(daemon, ({ server: { disk } }) => expect(disk.keys).toBe(KEYS));
});

test('a target finds its budget on disk', async () => {
  const server = await serverWithDisk();
  const daemon = await tiered(server, 'target_dram_hits = 80%');
  await until(daemon, async ({ target, server: { disk, dram_hit_ratio } }) => {
    await server.read(30_000);
    expect(target.budget_bytes).toBeGreaterThan(0);
    expect(disk.saved_bytes).toBeGreaterThan(10e6);
    expect(dram_hit_ratio).toBeGreaterThan(0.78);
  });
});

/** Waits until each level holds keys, which get clearly more hits than those of the next. */
function untilSorted(daemon, server, check: (nodes) => void) {
  let before: number[] = [];
  return until(daemon, async ({ nodes }) => {
    const hitsPerKey = nodes.map((node, i) => (node.hits - before[i]) / node.keys);
    before = nodes.map((node) => node.hits);
    await server.read(30_000);
    for (const { keys } of nodes) expect(keys).toBeGreaterThan(0.05 * server.zipf.keysByRank.length);
    hitsPerKey.slice(1).forEach((hits, i) => expect(hitsPerKey[i]).toBeGreaterThan(1.2 * hits));
    check(nodes);
  });
}

test('below the compressed node, hot keys are near, warm ones packed within its limit, and the rest on disk until they are hit enough', async () => {
  // The server, zstd and the log's buffers take about 9 MB of the budget, which with fewer keys would leave none near.
  const settings = { ...diskAlone(), 'numa-compressed-node': 'yes' };
  const server = await serverWithTexts(2 * KEYS, { settings });
  await server.read(200_000);
  const daemon = await tiered(server, 'dram_budget = 30%');
  await untilSorted(daemon, server, ([, packed]) => {
    expect(packed.resident_bytes).toBeLessThan(packed.capacity_bytes);
    expect(packed.resident_bytes).toBeGreaterThan(0.6 * packed.capacity_bytes);
  });

  const disk = Number((await server.info('numa')).numa_disk_node);
  const woken: number[] = [];
  for (const key of server.zipf.keysByRank.toReversed())
    if ((await nodeOfText(server, key)) === disk && woken.push(key) === 50) break;
  expect(woken).toHaveLength(50);
  await until(daemon, async () => {
    await server.client.mget(woken.map(textKey));
    for (const key of woken) expect(await nodeOfText(server, key)).not.toBe(disk);
  });
});

test('below a far node that is too small, the disk takes the coldest keys', async () => {
  const server = await serverWithDisk({ 'numa-emulated-far-size': '20mb' }, 1);
  await server.read(200_000);
  const daemon = await tiered(server, 'dram_budget = 30%');
  await untilSorted(daemon, server, ([, far]) =>
    expect(far.resident_bytes).toBeLessThan(0.8 * far.capacity_bytes),
  );
});

test('with four levels, keys that nobody asks for sink to the disk, and the data stays the same', async () => {
  const server = await serverWithDisk({ 'numa-compressed-node': 'yes' }, 1);
  const digest = await server.client.call('DEBUG', 'DIGEST');
  const daemon = await tiered(server, 'dram_budget = 30%');
  const hot = Array.from({ length: 2000 }, (_, key) => textKey(key));
  await until(daemon, async ({ nodes }) => {
    for (let i = 0; i < 10; i++) await server.client.mget(hot);
    expect(nodes.map(({ kind }) => kind).slice(-2)).toEqual(['compressed', 'disk']);
    expect(nodes.at(-1).keys).toBeGreaterThan(0.5 * KEYS);
    for (const key of [0, 1000, 1999]) expect(await nodeOfText(server, key)).toBe(0);
  });
  expect(await server.client.call('DEBUG', 'DIGEST')).toBe(digest);
});

test('a node that is switched on, off and on again under the daemon is used, emptied and used again', async () => {
  const server = await serverWithDisk({ 'numa-disk-node': '' });
  const daemon = await tiered(server, 'dram_budget = 50%');
  const directory = diskAlone()['numa-disk-node'];
  for (const setting of [directory, '', directory]) {
    await server.client.config('SET', 'numa-disk-node', setting);
    await until(daemon, ({ server: { disk }, warnings }) => {
      expect([disk.enabled, disk.keys > 0]).toEqual([setting !== '', setting !== '']);
      expect(warnings).toEqual([]);
    });
  }
});
