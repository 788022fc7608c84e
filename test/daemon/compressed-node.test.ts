import { execFile } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { promisify } from 'node:util';
import { Pipeline } from '../../daemon/workload/pipeline';
import { promtool } from '../metrics/prometheus';
import { fields } from '../server/support/tiered-server';
import { CLI, startTestDaemon, stopDaemons, type TestDaemon } from '../support/daemon';
import { startServer, stopServers, waitFor } from '../support/server';
import { serverWithTexts } from '../support/texts';
import { HOT, read, write } from '../tiering/fixtures';
import { launchChromium, openPage } from '../web/browser';

const hasSeveralNodes = existsSync('/sys/devices/system/node/node1');
if (hasSeveralNodes)
  console.warn('The compressed node in DRAM is not tested: that needs a one-node machine.');
const onOneNode = hasSeveralNodes ? describe.skip : describe;

async function stopAll() {
  await stopDaemons();
  await stopServers();
}

const run = async (command: string, { configFile }: TestDaemon) =>
  (await promisify(execFile)(process.execPath, [CLI, command, '--config', configFile])).stdout;

const finding = async (daemon: TestDaemon, check: string) =>
  (await daemon.get('/doctor')).findings.find((each) => each.check === check);

onOneNode('a host with no far node', () => {
  afterEach(stopAll);

  test('is told of each step to a saving, until it has taken it', async () => {
    const server = await startServer({ farNodes: 0 });
    const daemon = await startTestDaemon(server);
    const both = /"numa-compressed-node yes".*"numa-dram-budget 25%"/;
    expect(await run('status', daemon)).toMatch(both);
    expect(await run('doctor', daemon)).toMatch(both);
    expect((await daemon.get('/status')).server.compression).toBeNull();

    await server.client.config('SET', 'numa-compressed-node', 'yes');
    await waitFor(async () =>
      expect((await daemon.get('/status')).explanation).toMatch(/give the server a budget/),
    );
    expect(await finding(daemon, 'compression')).toMatchObject({ severity: 'warning' });

    await server.client.config('SET', 'numa-dram-budget', '50%');
    await waitFor(async () => expect((await daemon.get('/status')).explanation).not.toMatch(/numa-/));

    await server.client.config('SET', 'numa-compressed-node', 'no');
    await waitFor(async () =>
      expect((await daemon.get('/status')).explanation).toMatch(
        /"numa-compressed-node yes" in redis.conf\.$/,
      ),
    );
    expect(await run('status', daemon)).not.toContain('memory saved');
  });

  test('has heat, prefixes and an estimate, and no alarm', async () => {
    const server = await startServer({ farNodes: 0 });
    await write(server);
    const daemon = await startTestDaemon(server, 'dram_budget = 25%');
    await waitFor(async () => {
      await read(server);
      await daemon.daemon.tiering.runCycle();
      const { points, cannot_tell } = await daemon.get('/estimate');
      expect(cannot_tell).toBeNull();
      // The keys that are read are a fortieth of them all.
      expect(points.find(({ hit_ratio }) => hit_ratio > 0.9).dram_share).toBeLessThan(0.35);
    });
    const heatOf = async (key: string) => fields(await server.client.call('NUMA.WHERE', key)).heat;
    expect(await heatOf('key:0')).toBeGreaterThan((await heatOf(`key:${HOT}`)) + 1);
    const { server: figures, warnings } = await daemon.get('/status');
    expect(figures).toMatchObject({ state: 'untiered', dram_hit_ratio: 1, poor_hits: null });
    expect(warnings).toEqual([]);
    // Only recent traffic has a hit ratio, and the command may be slow to start.
    let status: string | undefined;
    const asked = run('status', daemon).then(
      (output) => (status = output),
      (error) => (status = String(error)),
    );
    await waitFor(async () => (await server.client.mget(Array(100).fill('key:0'))) && status !== undefined);
    expect(await asked).toMatch(/DRAM hits +100[^]*key:\*/);

    await server.client.call('DEBUG', 'RELOAD');
    await server.client.rename('key:0', 'renamed');
    expect(await heatOf('key:1')).toBe(0);
  });

  test('is told when its values do not shrink', async () => {
    const settings = { 'numa-compressed-node': 'yes', 'numa-dram-budget': '30%' };
    const server = await startServer({ farNodes: 0, settings });
    await Pipeline.run(server.port, { requests: 10_000 }, (pipeline, i) =>
      pipeline.set(Buffer.from(`noise:${i}`), randomBytes(4000)),
    );
    const daemon = await startTestDaemon(server);
    await waitFor(
      async () =>
        expect(await run('doctor', daemon)).toMatch(
          /warning +compression +Packing saves only .* do not shrink/,
        ),
      { intervalMs: 500 },
    );
  });
});

onOneNode('with the compressed node in DRAM', () => {
  let server, daemon: TestDaemon, node: number;

  beforeAll(async () => {
    server = await serverWithTexts(80_000);
    node = Number((await server.info('numa')).numa_compressed_node);
    daemon = await startTestDaemon(server, 'dram_budget = 40%\nrebalance_interval = 1s');
    await waitFor(async () => {
      await server.read(50_000);
      const { dram_share, dram_hit_ratio, compression } = (await daemon.get('/status')).server;
      return dram_share < 0.43 && dram_hit_ratio > 0.75 && compression.unpack_seconds > 0;
    });
  });
  afterAll(stopAll);

  test("the budget, the share and the saving are the server's", async () => {
    await waitFor(async () => {
      const [{ server: shown }, info] = [await daemon.get('/status'), await server.info('numa')];
      expect(shown.compression).toMatchObject({
        enabled: true,
        node,
        host_node: 0,
        in_dram: true,
        saved_bytes: Number(info.numa_saved_bytes),
        packed_keys: Number(info.numa_packed_keys),
      });
      expect(shown).toMatchObject({ emulated: false, dram_saved_bytes: Number(info.numa_saved_bytes) });
      expect(shown.budget_bytes / Number(info.numa_dram_budget_bytes)).toBeCloseTo(1, 1);
      expect(shown.dram_share).toBeCloseTo(0.4, 1);
    });
    expect((await daemon.get('/status')).warnings).toEqual([]);
    expect((await daemon.get('/nodes')).nodes.at(-1)).toMatchObject({
      id: node,
      kind: 'compressed',
      host_node: 0,
    });
  });

  test('status and doctor give the memory saved, and call nothing emulated', async () => {
    const [status, doctor] = [await run('status', daemon), await run('doctor', daemon)];
    expect(status).toMatch(/^memory +\d+ MiB, \d\d\.\d% of the \d+ MiB it would be$/m);
    expect(status).toMatch(/^memory saved +\d+ MiB/m);
    expect(doctor).toMatch(/^ok +compression +Packing saves \d+ MiB/m);
    expect(doctor).not.toMatch(/^\w+ +(agreement|node-full|budget) /m);
    expect(status + doctor).not.toMatch(/emulat|model/i);
    expect(await daemon.get('/far-memory')).toMatchObject({
      far_hit_source: 'measured',
      modelled_slowdown: null,
      modelled_slowdown_all_far: null,
    });
  });

  test("metrics have its figures, and do not count its host's memory twice", async () => {
    const text = await daemon.get('/metrics');
    expect(promtool(['check', 'metrics'], text)).toBe('');
    const value = (series: string) =>
      Number(text.split(`\nredis_cxl_compression_${series} `)[1]?.split('\n')[0]);
    expect(value(`enabled{node="${node}",host_node="0"}`)).toBe(1);
    expect(value('saved_bytes')).toBe(value('unpacked_bytes') - value('packed_bytes'));
    for (const series of [
      'saved_bytes',
      'dictionaries',
      'trainings_total{result="trained"}',
      'seconds_total{operation="unpack"}',
    ])
      expect(value(series)).toBeGreaterThan(0);
    expect(text).toContain(`redis_cxl_node_keys{node="${node}",tier="far",emulated="false"}`);
    expect(text).not.toMatch(new RegExp(`node_(capacity|available|room)_bytes{node="${node}"`));
  });

  test('the page shows the saving, and no model', async () => {
    const browser = await launchChromium();
    try {
      const { page, sees, faults } = await openPage(browser, daemon.url);
      await sees('#saved-note', /the server takes \d+.*% of the/);
      await sees('#savings', /To unpack one\s+\d+\.\d\sµs/);
      await sees('#estimate-memory', 'The server would take');
      await sees('#nodes', 'Values packed in the memory of node 0');
      expect(await page.innerText('body')).not.toMatch(/emulat|model|NaN|undefined|null/i);
      expect(faults).toEqual([]);
    } finally {
      await browser.close();
    }
  });

  test('numa.conf may not call it near or unused', async () => {
    for (const setting of ['near_nodes', 'unused_nodes']) {
      daemon.writeConfig(`dram_budget = 40%\n${setting} = ${node}`);
      const { status, body } = await daemon.request('POST', '/reload');
      expect([status, body.detail]).toEqual([422, expect.stringContaining('is the compressed node')]);
    }
    daemon.writeConfig(`dram_budget = 40%\nrebalance_interval = 1s\nfar_nodes = ${node}`);
    expect((await daemon.request('POST', '/reload')).body.warnings).toEqual([]);
  });

  test('the estimate foretells the memory that another budget takes', async () => {
    await server.read(50_000);
    const { points } = await daemon.get('/estimate');
    expect(points.at(-1)).toMatchObject({ dram_share: 1, memory_bytes: points.at(-1).bytes });
    const point = points.find(({ dram_share }) => dram_share > 0.55);
    const dram_budget = `${Math.round(point.bytes / 1024)}kb`;
    expect((await daemon.request('PUT', '/policy', { dram_budget })).status).toBe(200);
    await waitFor(async () => {
      const { near_resident_bytes: near, far_resident_bytes: far } = (await daemon.get('/status')).server;
      expect(near / point.bytes).toBeCloseTo(1, 1);
      expect((near + far) / point.memory_bytes).toBeCloseTo(1, 1);
    });
  });
});
