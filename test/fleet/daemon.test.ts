import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { sum } from '../../policies/histogram';
import { loadKeys } from '../../daemon/workload/standard';
import { runCli, TOKEN } from '../daemon/fixtures';
import { Proxy } from '../daemon/proxy';
import { promtool } from '../metrics/prometheus';
import { startTestDaemon } from '../support/daemon';
import { startServer, type TestServer, waitFor } from '../support/server';
import { diskAlone } from '../support/texts';
import { budgetOf, instanceLines, keepBusy, MB, stopEverything, TestFleet } from './fixtures';

const KEYS = 100_000;
const BUDGET = 54 * MB;

async function loaded(options = {}, settings = {}) {
  const server = await startServer({ ...options, settings: { 'numa-dram-budget': '18mb', ...settings } });
  await loadKeys(server.port, KEYS);
  return server;
}

describe('three servers, each with another kind of node, under one budget', () => {
  let a: TestServer, b: TestServer, c: TestServer, proxy: Proxy, daemon: TestFleet;

  /** Waits, and holds all the while that the budgets on the servers add up to no more than the shared one. */
  async function within(isDone: (budgets: number[]) => boolean | Promise<boolean>, servers = [a, b, c]) {
    const read = () => Promise.all(servers.map(budgetOf));
    let most = 0;
    await waitFor(async () => {
      // The servers cannot be read at one instant. The lower of two readings was in force between them.
      const [first, second] = [await read(), await read()];
      most = Math.max(most, sum(first.map((each, i) => Math.min(each, second[i]))));
      return isDone(second);
    });
    expect(most).toBeLessThanOrEqual(BUDGET);
  }
  const cycles = async (count: number) => {
    for (let i = 0; i < count; i++) {
      daemon.running.fleet.divide();
      await Promise.all(daemon.running.fleet.instances.map(({ service }) => service.tiering.runCycle()));
    }
  };

  beforeAll(async () => {
    [a, b, c] = await Promise.all([
      loaded(),
      loaded({ farNodes: 0 }, { 'numa-compressed-node': 'yes' }),
      loaded({ farNodes: 0 }, diskAlone()),
    ]);
    proxy = await new Proxy(a.port).start();
    daemon = await new TestFleet(
      `dram_budget = 54mb\nredis_timeout = 2s\n${instanceLines({ a: proxy, b, c })}`,
    ).start();
  });
  afterAll(async () => {
    await stopEverything();
    proxy.stop();
  });

  test('the budget goes to the busy one', async () => {
    const stop = keepBusy(a, KEYS, 3000);
    await within(([ofA]) => ofA > 22 * MB);
    const change = { instance: 'a', change: 'the share', from: expect.any(String) };
    await waitFor(() => expect(daemon.logLines).toContainEqual(expect.objectContaining(change)));
    await stop();
  });

  test('what an unreachable one holds is kept for it, and the others go on', async () => {
    proxy.intercept = () => 'silence';
    await daemon.waitForStandings({ a: 'lost' });
    const [ofA, ofB] = [await budgetOf(a), await budgetOf(b)];
    const stop = keepBusy(b, KEYS, 10_000);
    const cyclesOfB = async () => (await daemon.get('/instances/b/status')).cycles;
    const before = await cyclesOfB();
    await within(async () => (await cyclesOfB()).total > before.total + 4);
    expect((await cyclesOfB()).failed).toBe(before.failed);
    expect(await budgetOf(a)).toBe(ofA);
    await daemon.get('/readyz');
    expect((await daemon.request('GET', '/instances/a/readyz')).status).toBe(503);
    const { code, stdout } = await runCli(['status', '--url', daemon.url]);
    expect(code).toBe(1);
    expect(stdout).toMatch(
      /^a +lost .*^b +sharing .*^warning: a: the server is connected but does not answer/ms,
    );

    proxy.intercept = () => undefined;
    await within(([, now]) => now > ofB + 4 * MB);
    await stop();
  });

  test('each has the routes and the page of a single server', async () => {
    const { server, dram_budget } = await daemon.get('/instances/c/status');
    expect(server).toMatchObject({ pid: c.pid, disk: { enabled: true } });
    expect(dram_budget).toMatch(/^\d+[km]b$/);
    expect((await daemon.get('/instances/b/status')).explanation).not.toContain('give the server a budget');
    expect(await daemon.get('/')).toContain('href="instances/b/"');
    expect(await daemon.get('/instances/b/')).toContain('assets/');
    expect((await daemon.request('GET', '/instances/b')).headers.location).toBe('b/');
    expect((await daemon.request('GET', '/instances/d/status')).body).toMatchObject({
      status: 404,
      detail: 'there is no such instance; there are a, b, c',
    });
    const job = await daemon.request('POST', '/instances/a/migrations', { pattern: 'none:*', node: 1 });
    await daemon.get(job.headers.location);
  });

  test('one scrape has them all, and each can be scraped alone', async () => {
    const metrics = await daemon.get('/metrics');
    for (const name of ['a', 'b', 'c']) {
      expect(metrics).toContain(`\nredis_cxl_up{server="${name}"} 1\n`);
      expect(metrics).toContain(`\nredis_cxl_share_bytes{server="${name}"} `);
      expect(metrics).toContain(`\nredis_cxl_cycle_duration_seconds_count{server="${name}"} `);
    }
    expect(metrics).toContain(`\nredis_cxl_shared_budget_bytes ${BUDGET}\n`);
    expect(metrics.match(/^redis_cxl_daemon_resident_bytes/gm)).toHaveLength(1);
    expect(promtool(['check', 'metrics'], metrics)).toBe('');
    expect(await daemon.get('/instances/b/metrics')).toContain('\nredis_cxl_up 1\n');
  });

  test('the commands serve all of them, or one', async () => {
    const run = (...args: string[]) => runCli([...args, '--config', daemon.configFile]);
    const [one, unknown, doctor, check] = await Promise.all([
      run('status', '--instance', 'b', '--json'),
      run('status', '--instance', 'd'),
      run('doctor', '--json'),
      runCli(['check-config', daemon.configFile]),
      run('pause', '--instance', 'c'),
    ]);
    expect(JSON.parse(one.stdout).server.pid).toBe(b.pid);
    expect(unknown).toMatchObject({ code: 2, stderr: expect.stringContaining('there are a, b, c') });
    const { findings } = JSON.parse(doctor.stdout);
    expect(findings).toContainEqual(expect.objectContaining({ check: 'disk', instance: 'c' }));
    expect(findings.filter(({ check }) => ['libnuma', 'startup-budget'].includes(check))).toHaveLength(1);
    expect(check.stdout).toMatch(/54mb for all together\n.*a +redis:.*\n.*b +redis:.*\n.*c +redis:/);
    await daemon.waitForStandings({ a: 'sharing', b: 'sharing', c: 'paused' });
    expect((await run('resume')).code).toBe(0);
    await daemon.waitForStandings({ c: 'sharing' });
  });

  test("an instance's own dram_budget is a ceiling, and raises no share", async () => {
    await daemon.request('PUT', '/instances/b/policy', { dram_budget: '8mb' });
    await daemon.request('PUT', '/instances/a/policy', { dram_budget: '1gb' });
    await cycles(2);
    await within(([, ofB]) => ofB <= 8 * MB);
  });

  test('a budget that is set on a server is taken off the shared one, until a reload', async () => {
    await c.client.config('SET', 'numa-dram-budget', '30mb');
    await waitFor(async () => (await cycles(1), (await budgetOf(a)) + (await budgetOf(b)) <= 24 * MB));
    expect(await budgetOf(c)).toBe(30 * MB);
    expect((await daemon.get('/status')).warnings).toContainEqual(
      expect.stringMatching(/^c: a budget was set/),
    );
    await daemon.request('POST', '/reload');
    await within(async () => (await cycles(1), (await daemon.instances()).c.standing === 'sharing'));
  });

  test('a server that has died keeps no more than an equal part, and comes back within it', async () => {
    await daemon.request('PUT', '/instances/a/policy', { dram_budget: '6mb' });
    await daemon.request('PUT', '/instances/b/policy', { dram_budget: '6mb' });
    await waitFor(async () => (await cycles(1), (await budgetOf(c)) > 24 * MB));
    await c.kill();
    await daemon.request('POST', '/reload');
    await waitFor(async () => (await cycles(1), (await budgetOf(a)) + (await budgetOf(b)) > 32 * MB));
    expect((await daemon.instances()).c).toMatchObject({ standing: 'down', held_bytes: 18 * MB });
    await c.restart();
    await waitFor(() => c.client.ping());
    await within(async () => (await cycles(1), (await daemon.instances()).c.standing === 'sharing'));
  });
});

describe('numa.conf', () => {
  afterEach(stopEverything);
  const small = (budget: string) => startServer({ settings: { 'numa-dram-budget': budget } });

  test('a save adds and removes instances, and leaves alone those that it does not change', async () => {
    const [a, b, c] = await Promise.all([small('20mb'), small('30mb'), small('40mb')]);
    const daemon = new TestFleet('');
    writeFileSync(join(daemon.folder, 'b.conf'), `redis_url = ${b.url}\nstrategy = weighted\n`);
    const both = `${instanceLines({ a })}instance = b b.conf\n`;
    daemon.writeConfig(both);
    await daemon.start();
    await daemon.request('PUT', '/instances/a/policy', { migration_cpu: '33%' });
    expect(await daemon.get('/instances/b/policy')).toMatchObject({ strategy: 'weighted' });

    daemon.writeConfig(`${instanceLines({ a, c })}http_token = ${TOKEN}`);
    await waitFor(async () => (await daemon.request('GET', '/status')).status === 401);
    for (const path of ['/instances/a/status', '/instances/c/status', '/instances/b/status', '/metrics'])
      expect((await daemon.request('GET', path)).status).toBe(401);
    expect(await daemon.get('/')).not.toContain('href');
    await daemon.get('/instances/a/');
    daemon.token = TOKEN;
    expect(Object.keys(await daemon.instances())).toEqual(['a', 'c']);
    expect(await daemon.get('/instances/a/policy')).toMatchObject({ migration_cpu: '33%' });
    expect(await Promise.all([a, b, c].map(budgetOf))).toEqual([20 * MB, 30 * MB, 40 * MB]);

    daemon.writeConfig(`${both}http_token = ${TOKEN}\nweight_7 = 1`);
    expect((await daemon.request('POST', '/instances/c/reload')).status).toBe(422);
    expect(Object.keys(await daemon.instances())).toEqual(['a', 'c']);
    expect((await daemon.get('/instances/a/status')).config.error).toMatch(/numa.conf:4: weight_7/);

    daemon.writeConfig(`${instanceLines({ a, c })}dram_budget = 30mb`);
    await waitFor(async () => expect((await budgetOf(a)) + (await budgetOf(c))).toBeLessThanOrEqual(30 * MB));
    expect(Math.min(await budgetOf(a), await budgetOf(c))).toBeGreaterThan(0);
  });

  test('a daemon that starts while a server is silent hands out nothing that it may hold', async () => {
    const [a, b] = await Promise.all([small('10mb'), small('50mb')]);
    const proxy = await new Proxy(b.port).start();
    proxy.intercept = () => 'silence';
    try {
      const lines = instanceLines({ a, b: proxy });
      const daemon = await new TestFleet(`dram_budget = 60mb\nredis_timeout = 2s\n${lines}`).start();
      const instances = await daemon.waitForStandings({ a: 'sharing', b: 'lost' });
      expect(instances.a.share_bytes).toBeLessThanOrEqual(10 * MB);
    } finally {
      proxy.stop();
    }
  });

  test('a daemon of one server has no instances, and takes none without a restart', async () => {
    const server = await startServer();
    const daemon = await startTestDaemon(server);
    const asked = await runCli(['status', '--url', daemon.url, '--instance', 'a']);
    expect(asked).toMatchObject({ code: 2, stderr: expect.stringContaining('serves a single server') });
    writeFileSync(daemon.configFile, `listen = 127.0.0.1:0\n${instanceLines({ a: server })}`);
    expect((await daemon.request('POST', '/reload')).body.detail).toMatch(/instance lines needs a restart/);
  });
});
