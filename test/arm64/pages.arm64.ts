/**
 * One program on every size of page, with a real far node, judged by the kernel.
 *
 * @jest-environment-options {"farNodeMb": 1024}
 */
import { digest, repeat, writeEveryShape } from '../server/support/data';
import { DISK, diskStats } from '../server/support/disk';
import { compression, writeRecords } from '../server/support/packing';
import { MB, startStock, startTiered, stopAndCheckServers } from '../server/support/tiered-server';
import { anonymousMemory, memoryBytes } from '../support/processes';
import { type TestServer, waitFor } from '../support/server';
import { ARM64_GUEST, readProc } from '../support/server-machine';

afterEach(stopAndCheckServers);

const [NEAR, FAR] = [0, 1];
const RECORDS = 40_000;

const kernelsView = ({ pid }: TestServer) => anonymousMemory(readProc(pid, 'numa_maps'));

async function fill({ client }: TestServer) {
  await writeEveryShape(client);
  await writeRecords(client, 'user', RECORDS);
}

test('the server is an arm64 program, on pages of the size that was asked for', async () => {
  const server = await startTiered({ farNodes: 0, variant: 'patched' });
  expect(await server.info()).toMatchObject({
    os: expect.stringMatching(/aarch64$/),
    numa_state: 'active',
    numa_refused_calls: '',
  });
  expect(readProc(server.pid, 'smaps')).toMatch(new RegExp(`KernelPageSize: +${ARM64_GUEST.pageKib} kB`));
  expect(server.log).not.toContain('<jemalloc>');
});

test.each([
  ['reserved', []],
  ['mapped on demand', ['prlimit', `--as=${2048 * MB}`]],
])(
  'data that is demoted, packed, put on disk, saved and loaded stays the same, in ranges %s',
  async (_, wrapper) => {
    const settings = { ...DISK, 'numa-compressed-node': 'yes' };
    const [server, stock] = await Promise.all([
      startTiered({ farNodes: 0, wrapper, settings }),
      startStock(),
    ]);
    await Promise.all([server, stock].map(fill));
    const expected = await digest(stock.client);
    const { numa_compressed_node, numa_disk_node } = await server.info('numa');
    const moveTo = async (node: string | number) => {
      await server.call('NUMA.MIGRATE', 'DB', node);
      await server.runFor(3000);
      expect(await digest(server.client)).toBe(expected);
    };

    const nearBefore = kernelsView(server).bytesOn(NEAR);
    await moveTo(FAR);
    const { usedBytes } = await server.node(FAR);
    expect(usedBytes).toBeGreaterThan(20 * MB);
    await waitFor(async () => {
      const { bytesOn } = kernelsView(server);
      expect(bytesOn(FAR) / usedBytes).toBeGreaterThan(0.85);
      expect(nearBefore - bytesOn(NEAR)).toBeGreaterThan(0.7 * usedBytes);
      expect(Math.abs((await server.node(FAR)).residentBytes / bytesOn(FAR) - 1)).toBeLessThan(0.1);
    });

    await moveTo(numa_compressed_node);
    expect((await compression(server)).packed_keys).toBeGreaterThan(0.9 * RECORDS);
    await moveTo(numa_disk_node);
    expect((await diskStats(server)).keys).toBeGreaterThanOrEqual(RECORDS);

    await server.client.bgsave();
    await waitFor(() => expect(server.log).toContain('Background saving terminated with success'));
    await server.restart();
    expect(await digest(server.client)).toBe(expected);
  },
);

test.each([
  [200, 200_000],
  [100_000, 800],
])('holes among values of %d bytes go back to the kernel', async (size, count) => {
  const server = await startTiered({ farNodes: 0, settings: { 'numa-dram-budget': '1gb' } });
  const resident = () => memoryBytes(server.pid, 'Anonymous');
  const empty = resident();
  // Values made in the script would stay as its garbage.
  await repeat(server.client, 'key', count, `redis.call('SETRANGE', key .. ':' .. i, ${size} - 6, i)`);
  const full = resident() - empty;
  await repeat(server.client, 'key', count, "if i % 4 > 0 then redis.call('DEL', key .. ':' .. i) end");
  const before = await digest(server.client);

  await waitFor(async () => {
    await server.runFor(1000);
    expect((resident() - empty) / full).toBeLessThan(0.4);
  });
  expect(await digest(server.client)).toBe(before);
});
