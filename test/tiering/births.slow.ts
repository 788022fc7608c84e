/** cxl-optimised on a real server, where new keys are what DRAM is for. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Sample } from '../../daemon/redis/sample';
import { dramHitRatio, movedKeys, total } from '../../daemon/redis/totals';
import { runLoad, storeLoad } from '../../daemon/workload/load';
import { Logins } from '../../daemon/workload/logins';
import { fields } from '../server/support/tiered-server';
import { startTestDaemon, stopDaemons, type TestDaemon } from '../support/daemon';
import { JobSystem } from '../support/job-system';
import { startServer, stopServers, waitFor } from '../support/server';

let stopTraffic = async () => {};
afterEach(async () => {
  await stopTraffic();
  await stopDaemons();
  await stopServers();
});

function play(traffic: (signal: AbortSignal) => Promise<unknown>) {
  const stop = new AbortController();
  const playing = traffic(stop.signal);
  stopTraffic = async () => void (stop.abort(), await playing);
}

/** The daemon's samples before and after so many hits. */
async function during({ daemon: { tiering } }: TestDaemon, hits: number) {
  const before = tiering.sample;
  while (total(tiering.sample, 'hits') < total(before, 'hits') + hits) await sleep(100);
  return [before, tiering.sample] as const;
}

test('BullMQ: jobs under way are near, finished ones far, and each moves once', async () => {
  const server = await startServer();
  const jobs = new JobSystem(server.port, { waiting: 1000, kept: 30_000 });
  play(async (signal) => {
    await jobs.run({ jobs: 31_000, signal });
    await jobs.run({ rate: 1000, signal }).finally(() => jobs.close());
  });
  await waitFor(() => jobs.finished >= 29_000, { timeoutMs: 200_000 });
  const daemon = await startTestDaemon(server, 'dram_budget = 25%');
  const nearShare = async (last: number) => {
    const asked = Array.from({ length: 200 }, (_, i) =>
      server.client.call('NUMA.WHERE', jobs.keyOf(last - i)),
    );
    return (await Promise.all(asked)).filter((reply) => fields(reply).node === 0).length / asked.length;
  };

  await waitFor(
    async () => {
      const addedBefore = jobs.added;
      const [before, after] = await during(daemon, 300_000);
      expect(dramHitRatio(before, after)).toBeGreaterThan(0.9);
      expect(await server.dramShare()).toBeLessThan(0.27);
      const promoted = after.migrations.promotedKeys - before.migrations.promotedKeys;
      expect(promoted).toBeLessThan(0.1 * (jobs.added - addedBefore));
      expect(await nearShare(jobs.added - 500)).toBeGreaterThan(0.9);
      expect(await nearShare(jobs.added - 20_000)).toBeLessThan(0.2);
    },
    { timeoutMs: 150_000 },
  );
}, 400_000);

test('logins at a budget of 15% are born near as room comes free, plan after plan, and move once', async () => {
  const inUse = 20_000;
  const load = new Logins({ rate: 50_000, inUse });
  const server = await startServer();
  await storeLoad(server.port, load);
  const daemon = await startTestDaemon(server, 'dram_budget = 15%');
  play((signal) => runLoad(server.port, load, { rate: 50_000, signal }));

  await waitFor(
    async () => {
      // Four plans in a row: births that were switched on and off would make every other one poor.
      for (let plan = 0; plan < 4; plan++) {
        const [before, after] = await during(daemon, 230_000);
        const best = Math.min(1, total(after, 'keys', 'near') / inUse);
        const growth = (count: (sample: Sample) => number) => count(after) - count(before);
        expect(growth(movedKeys)).toBeLessThan(growth((sample) => total(sample, 'hits', 'near')) / 8);
        expect(dramHitRatio(before, after)).toBeGreaterThan(0.85 * best);
      }
    },
    { timeoutMs: 200_000 },
  );
}, 300_000);
