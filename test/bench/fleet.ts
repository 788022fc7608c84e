/** What a daemon takes for sixteen instances, beside what one takes for a single instance. */
import { setTimeout as sleep } from 'node:timers/promises';
import { Zipf } from '../../daemon/workload/popularity';
import { runWorkload } from '../../daemon/workload/standard';
import { FleetProcess, instanceLines } from '../fleet/fixtures';
import { DaemonProcess } from '../support/daemon';
import { statusBytes } from '../support/peak-memory';
import { totalCpuSeconds } from '../support/processes';
import type { TestServer } from '../support/server';
import { decimal, megabytes, type Section, spread, table } from './report';
import { start } from './servers';

const INSTANCES = 16;
const KEYS = 50_000;
const BUDGET_MB = 10;
const RATES = { busy: 5000, others: 200 };
const SECONDS = { settling: 60, round: 60, betweenScrapes: 15 };

async function watch(daemon: DaemonProcess, rounds: number) {
  const used = () => totalCpuSeconds(daemon.child.pid);
  const percents: number[] = [];
  for (let round = 0; round < rounds; round++) {
    const before = used();
    for (let seconds = 0; seconds < SECONDS.round; seconds += SECONDS.betweenScrapes)
      await Promise.all([daemon.get('/metrics'), sleep(1000 * SECONDS.betweenScrapes)]);
    percents.push((100 * (used() - before)) / SECONDS.round);
  }
  return { percents, peakBytes: statusBytes(daemon.child.pid, 'VmHWM') };
}

export const fleet: Section = async ({ rounds }) => {
  const servers: TestServer[] = [];
  for (let i = 0; i <= INSTANCES; i++)
    servers.push(await start('ours', KEYS, { settings: { 'numa-dram-budget': `${BUDGET_MB}mb` } }));
  const [single, ...instances] = servers;
  const lines = instanceLines(Object.fromEntries(instances.map((each, i) => [`s${i}`, each])));
  const daemons = [
    await new DaemonProcess(single, '').spawn().listening(),
    await new FleetProcess(`dram_budget = ${INSTANCES * BUDGET_MB}mb\n${lines}`).spawn().listening(),
  ];

  const stop = new AbortController();
  const loads = servers.map((server) => {
    const rate = server === single || server === instances[0] ? RATES.busy : RATES.others;
    return runWorkload(server.port, new Zipf(KEYS), { rate, signal: stop.signal });
  });
  await sleep(1000 * SECONDS.settling);
  const [one, all] = await Promise.all(daemons.map((each) => watch(each, rounds))).finally(() =>
    stop.abort(),
  );
  await Promise.all(loads);

  const ratios = all.percents.map((percent, round) => percent / one.percents[round]);
  return table(
    ['a daemon', 'for one', `for ${INSTANCES}`, 'ratio'],
    [
      ['% of a core', spread(one.percents, 1), spread(all.percents, 1), spread(ratios, 1)],
      [
        'peak resident MB',
        ...[one, all].map(({ peakBytes }) => decimal(megabytes(peakBytes))),
        decimal(all.peakBytes / one.peakBytes, 2),
      ],
    ],
  );
};
