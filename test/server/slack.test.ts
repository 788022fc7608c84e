/** Moving gives memory back as it goes, however the keys lie in memory. */
import { withPeak } from '../support/peak-memory';
import { waitFor } from '../support/server';
import { digest, repeat, writeStrings } from './support/data';
import { OPEN_SLABS_BYTES } from './support/near-bytes';
import { startTiered, stopAndCheckServers, type TieredServer } from './support/tiered-server';

afterEach(stopAndCheckServers);

const KEYS = 150_000;

/** No budget is set yet, so nothing packs what the writes left. */
async function packed(server: TieredServer) {
  await server.call('NUMA.DEBUG', 'COMPACT');
  await server.call('NUMA.STATS', 'RESET');
  return digest(server.client);
}

async function fit(server: TieredServer) {
  await server.call('CONFIG', 'SET', 'numa-dram-budget', '25%');
  await waitFor(async () => expect(await server.dramShare()).toBeLessThan(0.27));
}

const LAYOUTS: Record<string, (server: TieredServer) => Promise<unknown>> = {
  'small strings': ({ client }) => writeStrings(client, 'key', KEYS),
  'one size of value after another': async ({ client }) => {
    for (const size of [100, 700, 3000]) await writeStrings(client, `size${size}`, 15e6 / size, size);
  },
  'values and expiry times set long after their keys': async ({ client }) => {
    await writeStrings(client, 'key', KEYS, 1);
    const scattered = `key .. ':' .. (i * 7919 % ${KEYS} + 1)`;
    await repeat(client, 'key', KEYS, `redis.call('SET', ${scattered}, string.rep('v', 224), 'EX', 9999)`);
  },
  'hashes that grew side by side': ({ client }) =>
    repeat(client, 'key', 200_000, `redis.call('HSET', key .. i % 1000, i, string.rep('v', 150))`),
  'values too large for slabs': ({ client }) => writeStrings(client, 'key', 1500, 40_000),
};

test.each(Object.keys(LAYOUTS))('fitting a budget takes under 1.15 times the memory: %s', async (layout) => {
  const server = await startTiered();
  await LAYOUTS[layout](server);
  const before = await packed(server);

  expect((await withPeak(server.pid, () => fit(server))).peak).toBeLessThan(1.15);

  // Packing moves about one block for each hole, not every block each time.
  const { compactedBytes, demotedBytes } = await server.migrations();
  expect(compactedBytes).toBeLessThan(2 * demotedBytes);
  expect(await digest(server.client)).toBe(before);
});

test('so does promoting, and moving by command', async () => {
  const server = await startTiered({ settings: { 'numa-strategy': 'round-robin' } });
  await writeStrings(server.client, 'key', KEYS);
  const before = await packed(server);

  const { peak } = await withPeak(server.pid, async () => {
    await server.call('NUMA.MIGRATE', 'PATTERN', '*[0-6]', server.near);
    await server.call('NUMA.MIGRATE', 'DB', server.far);
  });

  expect(peak).toBeLessThan(1.15);
  expect((await server.node(server.far)).keys).toBe(KEYS);
  expect(await digest(server.client)).toBe(before);
});

test('a few holes all over a node are packed by moving a few keys', async () => {
  const server = await startTiered({ settings: { 'numa-dram-budget': '10gb' } });
  await writeStrings(server.client, 'key', KEYS);
  await packed(server);
  const full = (await server.node(server.near)).residentBytes;

  await repeat(server.client, 'key', KEYS, `if i % 16 == 0 then redis.call('DEL', key .. ':' .. i) end`);

  // On arm64 the server is larger, and even a forced compaction ends at about 0.96.
  const goal = 0.96 * full + OPEN_SLABS_BYTES;
  await waitFor(async () => expect((await server.node(server.near)).residentBytes).toBeLessThan(goal));
  expect((await server.migrations()).compactedBytes / full).toBeLessThan(0.1);
});
