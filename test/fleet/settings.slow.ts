import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadKeys } from '../../daemon/workload/standard';
import { startServer, waitFor } from '../support/server';
import { budgetOf, instanceLines, keepBusy, stopEverything, TestFleet } from './fixtures';

const KEYS = 100_000;

afterEach(stopEverything);

test('a percentage is of all the data, a dry run stays outside, and a target leaves DRAM to the others', async () => {
  const [a, b, tried] = await Promise.all([startServer(), startServer(), startServer()]);
  for (const { port } of [a, b, tried]) await loadKeys(port, KEYS);
  const daemon = new TestFleet('');
  writeFileSync(join(daemon.folder, 'tried.conf'), `redis_url = ${tried.url}\ndry_run = yes\n`);
  daemon.writeConfig(`dram_budget = 60%\n${instanceLines({ a, b })}instance = tried tried.conf`);
  await daemon.start();
  await daemon.waitForStandings({ a: 'sharing', b: 'sharing', tried: 'dry-run' });
  await waitFor(async () => {
    const { budget_bytes, instances } = await daemon.get('/status');
    expect(budget_bytes / (instances[0].total_bytes + instances[1].total_bytes)).toBeCloseTo(0.6, 1);
    expect(((await budgetOf(a)) + (await budgetOf(b))) / budget_bytes).toBeCloseTo(1, 1);
  });
  expect(await budgetOf(tried)).toBe(0);

  await daemon.request('PUT', '/instances/a/policy', { target_dram_hits: '30%' });
  keepBusy(a, KEYS, 5000);
  await waitFor(async () => {
    const instances = await daemon.instances();
    expect(instances.a.hits_per_second).toBeGreaterThan(1000);
    expect(instances.a.share_bytes).toBeLessThan(instances.b.share_bytes / 2);
  });
});
