import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryDiskDirectory } from '../../daemon/server/disk-directory';
import { packageRoot } from '../../daemon/server/paths';
import { stopDaemons, TestDaemon } from '../support/daemon';
import { startServer, stopServers, waitFor } from '../support/server';
import { startTraffic } from '../support/traffic';
import { startPrometheus } from './prometheus';

const KEYS = 100_000;
const TOKEN = 'a-token-for-prometheus';

const dashboard = JSON.parse(readFileSync(join(packageRoot, 'config', 'grafana-dashboard.json'), 'utf8'));
const targets = dashboard.panels.flatMap(({ title, targets = [] }) =>
  targets.map((target) => ({ title, ...target })),
);

let server, daemon, prometheus, instance, stopTraffic;

/** Fills in the variables, as Grafana does. */
const run = (expr: string) =>
  prometheus.query(expr.replaceAll('$instance', instance).replaceAll('$__rate_interval', '5m'));

const panel = (title: string) => run(targets.find((target) => target.title === title).expr);

beforeAll(async () => {
  server = await startServer({
    settings: { 'numa-compressed-node': 'yes', 'numa-disk-node': temporaryDiskDirectory() },
  });
  daemon = await new TestDaemon(
    server,
    `dram_budget = 50%\ntarget_dram_hits = 99.9%\nrebalance_interval = 1s\nhttp_token = ${TOKEN}`,
  ).start();
  daemon.token = TOKEN;
  instance = new URL(daemon.url).host;
  prometheus = await startPrometheus(instance, TOKEN);
  // Rates need a scrape from before the keys moved.
  await waitFor(async () => (await prometheus.query('redis_cxl_up == 1')).length > 0);
  stopTraffic = await startTraffic(server, KEYS);
  await waitFor(async () => (await panel('Keys moved')).some(({ value }) => value > 0));
});

afterAll(async () => {
  await stopTraffic?.();
  await prometheus?.stop();
  await stopDaemons();
  await stopServers();
});

test('the instance variable finds the daemon', async () => {
  const { query } = dashboard.templating.list.find(({ name }) => name === 'instance');
  const [, metric, label] = /^label_values\((\w+), (\w+)\)$/.exec(query);
  expect(await prometheus.get(`label/${label}/values`, { 'match[]': metric })).toEqual([instance]);
});

test.each(targets)(
  '$title: query $refId gives numbers, each with a legend of its own',
  ({ expr, legendFormat = '' }) =>
    waitFor(
      async () => {
        const series = await run(expr);
        expect(series).not.toEqual([]);
        expect(series.filter(({ value }) => !(value >= 0 && value < Infinity))).toEqual([]);
        const legends = series.map(({ labels }) =>
          legendFormat.replace(/{{(\w+)}}/g, (_, name) => labels[name] ?? ''),
        );
        expect(new Set(legends).size).toBe(series.length);
        if (series.some(({ labels }) => labels.emulated === 'true'))
          expect(legends.join()).toContain('emulated');
      },
      { timeoutMs: 20_000, intervalMs: 250 },
    ),
);

test('the headline figures are those of the server', () =>
  waitFor(
    async () => {
      const { dram_share } = (await daemon.get('/status')).server;
      expect((await panel('DRAM share'))[0].value).toBeCloseTo(dram_share, 1);
      expect((await panel('DRAM share against the budget'))[0].value).toBeLessThan(0.6);
      expect((await panel('DRAM hit ratio'))[0].value).toBeGreaterThan(dram_share);
      expect((await panel('Keys')).reduce((total, { value }) => total + value, 0)).toBe(KEYS);
      const { options } = dashboard.panels.find(({ title }) => title === 'Far memory').fieldConfig.defaults
        .mappings[0];
      expect(options[(await panel('Far memory'))[0].value].text).toBe('Emulated');
    },
    { intervalMs: 250 },
  ));

test("the manual's query works", async () => {
  const [, query] = /```promql\n(.+)/.exec(readFileSync(join(packageRoot, 'docs', 'metrics.md'), 'utf8'));
  // No fixed bound is right: the window holds the start, when DRAM had under half the keys and as few of the hits.
  const { expr } = targets.find(({ title }) => title === 'DRAM hit ratio');
  const [{ value }] = await run(`(${query}) / scalar(${expr})`);
  expect(value).toBeCloseTo(1, 6);
});

test('the rules evaluate, on metrics that exist, and notice a lost server', async () => {
  const { rules } = (await prometheus.get('rules')).groups[0];
  expect(rules.filter(({ health }) => health !== 'ok')).toEqual([]);
  const used = rules.flatMap(({ query }) => query.match(/redis_cxl_\w+/g) ?? []);
  const declared = await daemon.get('/metrics');
  for (const name of used) expect(declared).toContain(`# TYPE ${name.replace(/_count$/, '')} `);

  await stopTraffic();
  await server.stop();
  await waitFor(async () => (await prometheus.query('ALERTS{alertname="RedisCxlServerLost"}')).length === 1);
  expect(await panel('DRAM share')).toEqual([]);
});
