/** Module types whose defrag callback does not use DefragAlloc. */
import { waitFor } from '../support/server';
import { withBlocksModule } from './support/blocks-module';
import { digest, repeat } from './support/data';
import { MB, startTiered, stopAndCheckServers, type TieredServer } from './support/tiered-server';

const settings = withBlocksModule('documents');
const SIZES = [3000, MB];
let server: TieredServer;

beforeEach(async () => {
  server = await startTiered({ settings });
});
afterEach(stopAndCheckServers);

const usedOn = async (node: number) => (await server.node(node)).usedBytes;
const store = (count: number, habit: string) =>
  repeat(server.client, habit, count, `redis.call('DOCUMENTS.SET', key .. i, key, 3000)`);

describe.each(['copy', 'copy-text'])('a callback with the habit "%s"', (habit) => {
  test.each(SIZES)('takes a value of %i bytes to each node', async (bytes) => {
    await server.call('DOCUMENTS.SET', 'key', habit, bytes);
    const before = await digest(server.client);

    for (const node of [server.far, server.farther, server.near]) {
      expect(await server.call('NUMA.MIGRATE', 'KEY', 'key', node)).toBe(1);
      await server.call('NUMA.MIGRATE', 'KEY', 'key', node);
      expect((await server.where('key')).node).toBe(node);
      expect(await usedOn(node)).toBeGreaterThan(bytes);
    }

    const { demotedBytes, promotedBytes } = await server.migrations();
    for (const moved of [demotedBytes, promotedBytes]) expect(moved).toBeGreaterThan(bytes);
    await server.expectEmpty(server.far);
    await server.expectEmpty(server.farther);
    expect(await digest(server.client)).toBe(before);
  });
});

test('a copied value stays far when it is measured, compacted or defragmented', async () => {
  await store(100, 'copy');
  await server.call('NUMA.MIGRATE', 'DB', server.far);
  const used = await usedOn(server.far);
  expect(used).toBeGreaterThan(100 * 3000);

  await server.layout('copy1');
  await server.call('NUMA.DEBUG', 'COMPACT');
  const eager = ['active-defrag-ignore-bytes', 1, 'active-defrag-threshold-lower', 0];
  await server.call('CONFIG', 'SET', ...eager, 'activedefrag', 'yes');
  await waitFor(async () => {
    const stats = await server.info('stats');
    return Number(stats.active_defrag_key_hits) + Number(stats.active_defrag_key_misses) >= 100;
  });

  expect(await usedOn(server.far)).toBe(used);
});

test('a budget holds over values that are copied', async () => {
  await store(20_000, 'copy');
  await server.client.config('SET', 'numa-dram-budget', '25mb');
  await waitFor(async () =>
    expect(Number((await server.info('numa')).numa_near_resident_bytes)).toBeLessThan(1.1 * 25 * MB),
  );
});

describe.each(['nothing', 'realloc'])('a callback with the habit "%s"', (habit) => {
  test.each(SIZES)('leaves a key of %i bytes near, and it is reported so', async (bytes) => {
    await server.call('DOCUMENTS.SET', 'key', habit, bytes);

    await expect(server.call('NUMA.MIGRATE', 'KEY', 'key', server.far)).rejects.toThrow(/left it in place/);

    expect((await server.where('key')).node).toBe(server.near);
    expect(await server.migrations()).toMatchObject({ demotedKeys: 0, failures: { unsupported: 1 } });
    await server.expectEmpty(server.far);
  });
});
