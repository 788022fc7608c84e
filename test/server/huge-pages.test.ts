import { readFileSync } from 'node:fs';
import { release } from 'node:os';
import { memoryBytes } from '../support/processes';
import { byEngine } from '../support/engines';
import { waitFor } from '../support/server';
import { ARM64_GUEST } from '../support/server-machine';
import { digest, repeat, writeStrings } from './support/data';
import { MB, startTiered, stopAndCheckServers } from './support/tiered-server';

afterEach(stopAndCheckServers);

function kernelCanCollapse() {
  if (ARM64_GUEST) return ARM64_GUEST.pageKib === 4;
  const [major, minor] = release().split('.').map(Number);
  try {
    const mode = readFileSync('/sys/kernel/mm/transparent_hugepage/enabled', 'utf8');
    return !mode.includes('[always]') && (major > 6 || (major === 6 && minor >= 1));
  } catch {
    return false;
  }
}

if (kernelCanCollapse()) {
  test('near memory gets huge pages on request, also after a demotion, and the budget still holds', async () => {
    const server = await startTiered();
    const hugeBytes = () => memoryBytes(server.pid, 'AnonHugePages');
    const nearBytes = async () => Number((await server.info('numa')).numa_near_resident_bytes);
    await writeStrings(server.client, 'key', 400_000, 220);
    await repeat(server.client, 'key', 1000, `redis.call('GET', key .. ':' .. i)`);
    const before = await digest(server.client);
    expect(hugeBytes()).toBe(0);

    await server.call('CONFIG', 'SET', 'numa-huge-pages', 'yes');
    await waitFor(() => expect(hugeBytes()).toBeGreaterThan(byEngine({ redis: 100, valkey: 90 }) * MB));

    await server.call('CONFIG', 'SET', 'numa-dram-budget', 48 * MB);
    await waitFor(async () => {
      expect(await nearBytes()).toBeLessThan(1.1 * 48 * MB);
      expect(hugeBytes()).toBeGreaterThan(24 * MB);
      expect(hugeBytes()).toBeLessThan(await nearBytes());
    });
    expect(await digest(server.client)).toBe(before);
  });
} else {
  test('on this kernel, numa-huge-pages says why it has no effect', async () => {
    console.warn(
      'Huge pages are not tested: that needs Linux 6.1 and 4 KiB pages, with transparent huge pages not "always".',
    );
    const server = await startTiered({ settings: { 'numa-huge-pages': 'yes' } });
    await waitFor(() => expect(server.log).toContain('numa-huge-pages has no effect'));
  });
}
