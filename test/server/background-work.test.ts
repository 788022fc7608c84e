/** Purging and freeing depend on none of the engine's own threads. */
import { withPeak } from '../support/peak-memory';
import { waitFor } from '../support/server';
import { withBlocksModule } from './support/blocks-module';
import { writeStrings } from './support/data';
import { startTiered, stopAndCheckServers } from './support/tiered-server';

const slowModule = withBlocksModule('slow');
afterEach(stopAndCheckServers);

test('a module may outgrow the budget while it loads', async () => {
  const server = await startTiered({ settings: { ...slowModule, 'numa-dram-budget': '1mb' } });
  expect(await server.call('SLOW.SET', 'key')).toBe('OK');
});

test('memory is given back while a lazy flush takes for ever', async () => {
  const server = await startTiered({ settings: slowModule });
  await server.call('SLOW.SET', 'key');
  await server.call('FLUSHALL', 'ASYNC');
  await writeStrings(server.client, 'key', 4000, 40_000);
  await server.client.setrange('large', 10_000_000, 'end');
  await server.call('NUMA.DEBUG', 'COMPACT');

  const { peak } = await withPeak(server.pid, async () => {
    await server.call('NUMA.MIGRATE', 'KEY', 'large', server.far);
    await server.call('CONFIG', 'SET', 'numa-dram-budget', '25%');
    await waitFor(async () => expect(await server.dramShare()).toBeLessThan(0.27));
  });

  expect(peak).toBeLessThan(1.15);
  // By the allocator's count, the large string's old buffer is gone too.
  await waitFor(async () => {
    const memory = await server.info('memory');
    expect(memory.lazyfree_pending_objects).toBe('1');
    expect(Number(memory.allocator_allocated) - Number(memory.used_memory)).toBeLessThan(8_000_000);
  });
});
