/** What DRAM holds and why hits are poor: in status, doctor and the metrics. */
import { startTestDaemon } from '../support/daemon';
import { startServer, type TestServer, waitFor } from '../support/server';
import { cli, keepReading, MIB } from './dram-fixtures';

const sum = (account) => Object.values<number>(account).reduce((total, bytes) => total + bytes, 0);

const BACKLOG = { 'repl-backlog-size': '32mb', 'repl-diskless-sync-delay': 0 };

async function fillBacklog(primary: TestServer) {
  const replica = await startServer();
  await replica.client.replicaof('127.0.0.1', primary.port);
  await waitFor(async () => (await replica.info('replication')).master_link_status === 'up');
  for (let i = 0; i < 400; i++) await primary.client.set(`page:${i}`, Buffer.alloc(100_000, i));
}

test('a backlog in far memory is no part of what DRAM holds', async () => {
  const primary = await startServer({ settings: { ...BACKLOG, 'numa-dram-budget': '30mb' } });
  await fillBacklog(primary);
  const daemon = await startTestDaemon(primary);
  await waitFor(async () => {
    const { dram_bytes } = (await daemon.get('/status')).server;
    expect(dram_bytes.replication).toBeLessThan(2 * MIB);
    expect(dram_bytes.values).toBeGreaterThan(15 * MIB);
  });
});

test('a backlog that has only a compressed node beside it is measured, and named as the cause of poor hits', async () => {
  const primary = await startServer({
    farNodes: 0,
    settings: { ...BACKLOG, 'numa-compressed-node': 'yes', 'numa-dram-budget': '30mb' },
  });
  await fillBacklog(primary);
  keepReading((turn) => primary.client.strlen(`page:${turn % 400}`));
  const daemon = await startTestDaemon(primary);

  await waitFor(async () => {
    const { dram_bytes, near_resident_bytes, poor_hits } = (await daemon.get('/status')).server;
    expect(sum(dram_bytes)).toBe(near_resident_bytes + dram_bytes.packed);
    expect(dram_bytes.replication / MIB).toBeCloseTo(32, -1);
    expect(dram_bytes.values).toBeLessThan(8 * MIB);
    expect(poor_hits).toMatch(
      /^Only \d+% of hits are near, because replication takes 3\d MiB.*repl-backlog-size/,
    );
  });
  expect(await daemon.get('/metrics')).toMatch(/^redis_cxl_dram_bytes\{use="replication"\} 3\d{7}$/m);
  expect((await cli('status', '--url', daemon.url)).stdout).toMatch(
    /DRAM holds +replication 3\d MiB.*\npoor hits +Only/,
  );
  expect((await cli('doctor', '--config', daemon.configFile)).stdout).toMatch(
    /DRAM holds replication 3\d MiB.*\nwarning +hits +Only .* replication takes.*\n +-> Lower repl-backlog-size/,
  );
});
