import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { packageRoot } from '../../daemon/server/paths';
import { loadKeys, keyOf } from '../../daemon/workload/standard';
import { startTestDaemon, stopDaemons, type TestDaemon } from '../support/daemon';
import { startServer, stopServers, waitFor } from '../support/server';
import { promtool } from './prometheus';

afterEach(async () => {
  await stopDaemons();
  await stopServers();
});

/** Each series as it is written, less the prefix, to its value. */
async function scrape(daemon: TestDaemon): Promise<Record<string, number>> {
  const text: string = await daemon.get('/metrics');
  return Object.fromEntries(
    [...text.matchAll(/^redis_cxl_(.+) (\S+)$/gm)].map(([, name, value]) => [name, Number(value)]),
  );
}

const NEAR = '{node="0",tier="near",emulated="false"}';

test('a scrape passes promtool, is all documented, and agrees with the server', async () => {
  const server = await startServer();
  const daemon = await startTestDaemon(server, 'auto_rebalance = no\ndram_budget = 1gb');
  const far = (await daemon.get('/nodes')).nodes.find((node) => node.emulated).id;
  const FAR = `{node="${far}",tier="far",emulated="true"}`;
  // The daemon asks for INFO after its first cycle.
  const empty = await waitFor(async () => {
    const series = await scrape(daemon);
    return 'dram_bytes{use="tables"}' in series && series;
  });

  await loadKeys(server.port, 1000);
  await server.client.call('NUMA.BIND', keyOf(0), 0);
  await server.client.call('NUMA.MIGRATE', 'DB', far);
  await server.client.call('NUMA.MIGRATE', 'KEY', keyOf(1), 0);
  for (let i = 0; i < 50; i++) await server.client.get(keyOf(i));
  const info = await server.info('numa');

  const metrics = await waitFor(async () => {
    const metrics = await scrape(daemon);
    expect(metrics).toMatchObject({
      up: 1,
      acting: 1,
      'link_state{state="connected"}': 1,
      dram_budget_bytes: 2 ** 30,
      [`node_keys${NEAR}`]: 2,
      [`node_keys${FAR}`]: 998,
      [`hits_total${NEAR}`]: Number(info.numa_near_hits),
      [`hits_total${FAR}`]: 48,
      'migrations_total{direction="demote",result="moved"}': 999,
      'migrations_total{direction="promote",result="moved"}': 1,
      'migrations_total{direction="none",result="pinned"}': 1,
    });
    return metrics;
  });
  expect(metrics[`node_used_bytes${FAR}`]).toBeGreaterThan(998 * 260);
  expect(metrics['slot_runs_total{slot="0",policy="heartbeat"}']).toBeGreaterThan(0);
  expect(metrics.cycle_duration_seconds_count).toBeGreaterThan(0);

  const buckets = Object.entries(metrics).flatMap(([name, count]) =>
    name.startsWith('slice_duration_seconds_bucket') ? [count] : [],
  );
  expect(buckets).toEqual(buckets.toSorted((a, b) => a - b));
  expect(buckets.at(-1)).toBe(metrics.slice_duration_seconds_count);
  expect(buckets.at(-1)).toBeGreaterThan(0);

  // Keys and traffic add no series, but for the kernel's check of pages once there are some, and a bounded set of prefixes.
  const bounded = (series) =>
    Object.keys(series).filter((name) => !/^(node_misplaced|dram_budget|prefix_)/.test(name));
  expect(bounded(metrics)).toEqual(bounded(empty));

  const { body, headers } = await daemon.request('GET', '/metrics');
  expect(headers['content-type']).toMatch(/^text\/plain; version=0\.0\.4/);
  expect(promtool(['check', 'metrics'], body)).toBe('');
  const manual = readFileSync(join(packageRoot, 'docs', 'metrics.md'), 'utf8');
  const documented = [...manual.matchAll(/^\| `([a-z_]+)` +\| (gauge|counter|histogram)/gm)];
  expect(body.match(/^# TYPE .*/gm).sort()).toEqual(
    documented.map(([, name, type]) => `# TYPE redis_cxl_${name} ${type}`).sort(),
  );
});

test('a silent server holds up no scrape, and leaves a gap once it is lost', async () => {
  const server = await startServer();
  const daemon = await startTestDaemon(server, 'redis_timeout = 1m');
  const pid = server.pid;
  process.kill(pid, 'SIGSTOP');
  try {
    await waitFor(async () => (await scrape(daemon)).cycles_missed_total >= 2);
    expect((await scrape(daemon)).up).toBe(1);
  } finally {
    process.kill(pid, 'SIGCONT');
  }

  await server.kill();
  await daemon.waitForLink('unreachable');
  const lost = await scrape(daemon);
  expect(lost).toMatchObject({
    up: 0,
    acting: 0,
    'link_state{state="unreachable"}': 1,
    'link_state{state="connected"}': 0,
  });
  expect(Object.keys(lost).filter((name) => /^(node|hits|migrations|server)_/.test(name))).toEqual([]);
  expect(promtool(['check', 'metrics'], await daemon.get('/metrics'))).toBe('');

  await server.restart();
  await waitFor(async () => (await scrape(daemon))[`node_keys${NEAR}`] === 0);
});

test('reloads, pauses and dry runs show', async () => {
  const daemon = await startTestDaemon(await startServer());
  const before = await scrape(daemon);
  expect(before).toMatchObject({
    config_last_reload_successful: 1,
    config_restart_pending: 0,
    paused: 0,
    dry_run: 0,
  });
  expect(before).not.toHaveProperty('dram_budget_bytes');

  await daemon.request('POST', '/pause');
  daemon.writeConfig('strategy = fastest');
  await daemon.request('POST', '/reload');
  expect(await scrape(daemon)).toMatchObject({
    paused: 1,
    acting: 0,
    config_last_reload_successful: 0,
    config_last_reload_success_timestamp_seconds: before.config_last_reload_success_timestamp_seconds,
  });

  daemon.writeConfig('dry_run = yes\nlisten = 127.0.0.1:9480');
  await daemon.request('POST', '/reload');
  expect(await scrape(daemon)).toMatchObject({
    config_last_reload_successful: 1,
    config_restart_pending: 1,
    dry_run: 1,
  });
});
