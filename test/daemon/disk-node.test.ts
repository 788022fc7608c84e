import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { promtool } from '../metrics/prometheus';
import { CLI, DaemonProcess, stopDaemons } from '../support/daemon';
import { stopServers, waitFor } from '../support/server';
import { diskAlone, serverWithTexts, textKey } from '../support/texts';
import { launchChromium, openPage } from '../web/browser';

const hasSeveralNodes = existsSync('/sys/devices/system/node/node1');
if (hasSeveralNodes) console.warn('The disk node alone is not tested: that needs a one-node machine.');
const onOneNode = hasSeveralNodes ? describe.skip : describe;

let server, daemon: DaemonProcess, node: number;

async function start(keys: number, config: string, settings = {}) {
  server = await serverWithTexts(keys, { settings: { ...diskAlone(), ...settings } });
  node = Number((await server.info('numa')).numa_disk_node);
  daemon = await new DaemonProcess(server, `${config}\nrebalance_interval = 1s`).spawn().listening();
  await daemon.waitForLink();
}

async function stopAll() {
  await stopDaemons();
  await stopServers();
}

const run = (command: string) =>
  spawnSync(process.execPath, [CLI, command, '--config', daemon.configFile], { encoding: 'utf8' });
const finding = async (check: string) =>
  (await daemon.get('/doctor')).findings.find((each) => each.check === check);
const metric = async (series: string) =>
  Number((await daemon.get('/metrics')).split(`\nredis_cxl_disk_${series} `)[1]?.split('\n')[0]);

onOneNode('with the disk node alone', () => {
  beforeAll(async () => {
    await start(80_000, 'dram_budget = 40%');
    await waitFor(async () => {
      await server.read(30_000);
      const { dram_share, dram_hit_ratio, disk } = (await daemon.get('/status')).server;
      return dram_share < 0.43 && dram_hit_ratio > 0.75 && disk.read_seconds > 0 && disk.unpack_seconds > 0;
    });
  });
  afterAll(stopAll);

  test("the budget, the share and the saving are the server's", async () => {
    await waitFor(async () => {
      const [{ server: shown, warnings }, info] = [await daemon.get('/status'), await server.info('numa')];
      const saved = Number(info.numa_disk_saved_bytes);
      expect(shown.disk).toMatchObject({
        enabled: true,
        node,
        saved_bytes: saved,
        keys: Number(info.numa_disk_keys),
      });
      expect(shown).toMatchObject({ emulated: false, compression: null, dram_saved_bytes: saved });
      expect(shown.budget_bytes / Number(info.numa_dram_budget_bytes)).toBeCloseTo(1, 1);
      expect(shown.dram_share).toBeCloseTo(0.4, 1);
      expect(warnings).toEqual([]);
    });
    expect((await daemon.get('/nodes')).nodes.at(-1)).toMatchObject({ id: node, kind: 'disk', host_node: 0 });
  });

  test('status and doctor give the memory saved, and call nothing emulated', async () => {
    const [status, doctor] = [run('status').stdout, run('doctor').stdout];
    expect(status).toMatch(/^memory +\d+ MiB, \d\d\.\d% of the \d+ MiB it would be$/m);
    expect(status).toMatch(/^memory saved +\d+ MiB \([\d,]+ values on disk\)$/m);
    expect(status).toMatch(/^disk +\d+ MiB of .* in \/.*, [\d,]+ reads of [\d,]+ µs$/m);
    expect(doctor).toMatch(/^ok +disk +The disk node saves \d+ MiB/m);
    expect(doctor).not.toMatch(/^\w+ +(agreement|node-full|budget|disk-\w+) /m);
    expect(status + doctor).not.toMatch(/emulat|model|compress/i);
    const { far_hit_seconds, ...farMemory } = await daemon.get('/far-memory');
    expect(far_hit_seconds).toBeGreaterThan((await daemon.get('/status')).server.disk.read_seconds);
    expect(farMemory).toMatchObject({ far_hit_source: 'measured', modelled_slowdown_all_far: null });
  });

  test('metrics have its figures, and do not count the disk as memory', async () => {
    const text = await daemon.get('/metrics');
    expect(promtool(['check', 'metrics'], text)).toBe('');
    expect(await metric(`enabled{node="${node}",host_node="0"}`)).toBe(1);
    for (const series of [
      'saved_bytes',
      'room_bytes',
      'written_bytes_total',
      'read_seconds_total',
      'parks_total',
    ])
      expect([series, (await metric(series)) > 0]).toEqual([series, true]);
    expect(text).not.toMatch(new RegExp(`node_(capacity|available|room)_bytes{node="${node}"`));
  });

  test('the page shows the saving, and no model', async () => {
    const browser = await launchChromium();
    try {
      const { page, sees, faults } = await openPage(browser, daemon.url);
      await sees('#savings-title', 'Memory saved by the disk');
      await sees('#savings', /To read one\s+\d+\.\d\sµs/);
      await sees('#estimate-memory', 'The server would take');
      await sees('#nodes', 'Values in a log in /');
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
      expect([status, body.detail]).toEqual([422, expect.stringContaining('is the disk node')]);
    }
    daemon.writeConfig(`dram_budget = 40%\nrebalance_interval = 1s\nfar_nodes = ${node}`);
    expect((await daemon.request('POST', '/reload')).body.warnings).toEqual([]);
  });

  test('the estimate foretells the memory that another budget takes', async () => {
    await server.read(30_000);
    const point = (await daemon.get('/estimate')).points.find(({ dram_share }) => dram_share > 0.55);
    const dram_budget = `${Math.round(point.bytes / 1024)}kb`;
    expect((await daemon.request('PUT', '/policy', { dram_budget })).status).toBe(200);
    await waitFor(async () => {
      const { near_resident_bytes: near, far_resident_bytes: far } = (await daemon.get('/status')).server;
      expect((near + far) / point.memory_bytes).toBeCloseTo(1, 1);
    });
  });
});

onOneNode('an operator is told', () => {
  afterEach(stopAll);

  test('that it needs a budget, and then that it is full', async () => {
    await start(40_000, '', { 'numa-disk-node-size': '16mb' });
    expect((await daemon.get('/status')).explanation).toMatch(/put on disk, give the server a budget/);
    expect(await finding('disk')).toMatchObject({ message: expect.stringContaining('no budget') });

    await server.client.config('SET', 'numa-dram-budget', '25%');
    await waitFor(async () => (await metric('room_bytes')) < 0.01 * (await metric('size_bytes')));
    expect(run('doctor').stdout).toMatch(
      /^warning +disk +The disk node is full.*\n.*Raise numa-disk-node-size/m,
    );
  });

  test('why it takes no keys, until it does again', async () => {
    await start(20_000, '');
    await server.client.config('SET', 'numa-debug-disk-fault', 'full', 'numa-dram-budget', '50%');
    await waitFor(async () => (await metric('faulty')) === 1);
    const cause = /takes no keys: No space left on device/;
    await waitFor(() =>
      expect(run('status')).toMatchObject({ status: 1, stdout: expect.stringMatching(cause) }),
    );
    expect((await finding('disk')).message).toMatch(cause);

    await server.client.config('SET', 'numa-debug-disk-fault', 'none');
    await waitFor(async () => expect((await daemon.get('/status')).warnings).toEqual([]));
    expect(await finding('disk')).toMatchObject({ severity: 'ok' });
  });

  test('of a read that failed', async () => {
    await start(20_000, '', { 'numa-debug-pack-all': 'yes' });
    await waitFor(async () => (await metric('written_bytes_total')) > 10e6);
    await server.client.config('SET', 'numa-debug-disk-fault', 'read-error');
    await expect(server.client.get(textKey(0))).rejects.toThrow(/^IOERR/);
    await waitFor(async () => (await metric('failed_reads_total')) > 0);
    expect(run('status').stdout).toMatch(/^disk .* failed reads$/m);
    expect(run('doctor')).toMatchObject({ status: 1, stdout: expect.stringMatching(/^error +disk-reads /m) });
  });
});
