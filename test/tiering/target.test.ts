/** target_dram_hits on the real server, beside everything else that sets a budget. */
import { parseConfig } from '../../daemon/config/parse';
import { runCycles } from '../daemon/fixtures';
import { stopDaemons } from '../support/daemon';
import { startServer, stopServers, type TestServer, waitFor } from '../support/server';
import { startTraffic } from '../support/traffic';
import { tiered } from './fixtures';

let stopTraffic: (() => Promise<unknown>) | undefined;

afterEach(async () => {
  await stopTraffic?.();
  stopTraffic = undefined;
  await stopDaemons();
  await stopServers();
});

const budgetOn = async (server: TestServer) => (await server.client.config('GET', 'numa-dram-budget'))[1];
const targetOf = async (daemon) => (await daemon.get('/status')).target;
const waitForState = (daemon, state: string) =>
  waitFor(async () => expect((await targetOf(daemon))?.state).toBe(state), { intervalMs: 250 });

test.each([
  ['80%', 80],
  ['99.5', 99.5],
  ['None', 0],
  ['0.8', /ambiguous: write a percentage, such as 80%/],
  ['100%', /from 1% to 99.9%/],
])('target_dram_hits = %s', (text, expected) => {
  const read = () => parseConfig(`target_dram_hits = ${text}`).targetDramHits;
  if (expected instanceof RegExp) expect(read).toThrow(expected);
  else expect(read()).toBe(expected);
});

test('the chosen budget reaches the server, and stands through a pause, a takeover, a dry run and a restart', async () => {
  const server = await startServer();
  stopTraffic = await startTraffic(server, 100_000);
  const first = await tiered(server, 'target_dram_hits = 70%');
  await waitFor(async () => (await server.dramShare()) < 0.7, { intervalMs: 250 });

  await first.request('POST', '/pause');
  const chosen = await budgetOn(server);
  const { target, server: figures } = await first.get('/status');
  expect(target).toMatchObject({ dram_hits: 0.7, state: 'held', budget_bytes: Number(chosen) });
  expect(figures.budget_bytes).toBe(Number(chosen));
  expect(figures.dram_saved_bytes).toBeGreaterThan(5e6);
  expect(await first.get('/metrics')).toMatch(/^redis_cxl_target_state{state="held"} 1$/m);
  expect(first.log).toContain('the chosen budget changed from none to');

  await stopTraffic();
  const second = await tiered(server, 'target_dram_hits = 70%');
  await first.daemon.stop();
  expect(await budgetOn(server)).toBe(chosen);
  // The pause passes to the daemon that takes over.
  await waitFor(async () => expect((await second.get('/status')).role).toBe('paused'));
  await second.request('POST', '/resume');
  await waitForState(second, 'idle');
  expect((await targetOf(second)).budget_bytes).toBe(Number(chosen));

  await second.request('PUT', '/policy', { dry_run: true });
  expect(await targetOf(second)).toMatchObject({ state: 'held', budget_bytes: Number(chosen) });
  await second.request('PUT', '/policy', { dry_run: false });
  await server.restart();
  await waitFor(async () => expect(await budgetOn(server)).toBe(chosen));

  await second.request('PUT', '/policy', { dram_budget: '8mb' });
  expect(await budgetOn(server)).toBe(String(8 * 2 ** 20));
  await second.request('PUT', '/policy', { dram_budget: '90%', target_dram_hits: 'none' });
  expect([await budgetOn(server), await targetOf(second)]).toEqual(['90%', null]);
});

test('a budget set on the server sets the target aside, until the target is the newer change', async () => {
  const server = await startServer();
  const daemon = await tiered(server, 'target_dram_hits = 80%\ndram_budget = 50mb');
  await server.client.config('SET', 'numa-dram-budget', '70mb');
  await runCycles(daemon, 2);
  expect(await budgetOn(server)).toBe(String(70 * 2 ** 20));
  expect(await daemon.get('/status')).toMatchObject({
    target: { state: 'overridden' },
    warnings: [expect.stringContaining('set aside')],
  });

  await daemon.request('PUT', '/policy', { target_dram_hits: '85%' });
  expect(await budgetOn(server)).toBe(String(50 * 2 ** 20));
  expect((await daemon.get('/status')).warnings).toEqual([]);
});

test('a target that the ceiling does not allow is a warning, and the ceiling holds', async () => {
  const server = await startServer();
  stopTraffic = await startTraffic(server, 100_000);
  const daemon = await tiered(server, 'target_dram_hits = 99%\ndram_budget = 40%');
  await waitForState(daemon, 'at-ceiling');
  await waitFor(() => expect(daemon.tiering.warnings).toEqual([expect.stringContaining('cannot be met')]));
  expect(await budgetOn(server)).toBe('40%');
});
