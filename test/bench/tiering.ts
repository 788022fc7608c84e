import { Zipf } from '../../daemon/workload/popularity';
import { runWorkload } from '../../daemon/workload/standard';
import { stopDaemons } from '../support/daemon';
import { stopServers, type TestServer } from '../support/server';
import { memoryBytes, totalCpuSeconds } from '../support/processes';
import { raceWorkload, ratesTable } from './race';
import { decimal, megabytes, type Section, table } from './report';
import { CONTENDERS, inTurn, MILLION, sample, start, tierSteadily } from './servers';

export const tiering: Section = async ({ rounds }) => {
  const servers = await inTurn(CONTENDERS, (side) => start(side, MILLION));
  const { popularity } = await tierSteadily(servers.ours, MILLION);
  const results = [];
  for (let round = 0; round < rounds; round++) results.push(await raceWorkload(servers, popularity));
  return ratesTable({ 'standard workload, 25% budget, daemon running': results });
};

const STEADY = { rate: 100_000, requests: 2 * MILLION };

async function steadyState(server: TestServer, keys: number) {
  const { daemon, popularity } = await tierSteadily(server, keys);
  const { pid } = daemon.child;
  const daemonSeconds = () => totalCpuSeconds(pid);
  const [before, cpuBefore, started] = [await sample(server), daemonSeconds(), performance.now()];
  await runWorkload(server.port, popularity, STEADY);
  const cpu = (daemonSeconds() - cpuBefore) / ((performance.now() - started) / 1000);
  const after = await sample(server);
  const per100Requests = (count: (of: typeof after) => number) =>
    (100 * (count(after) - count(before))) / STEADY.requests;

  let [best, all] = [0, 0];
  for (let rank = 0; rank < keys; rank++) {
    all += Zipf.weight(rank);
    if (rank < after.near.keys) best = all;
  }
  return {
    'DRAM share, %': decimal(100 * (await server.dramShare()), 1),
    'DRAM hits, %': decimal(
      per100Requests(({ near }) => near.hits),
      1,
    ),
    'best possible with as many keys near, %': decimal((100 * best) / all, 1),
    'moves per 100 requests': decimal(
      per100Requests(({ migrations }) => migrations.promotedKeys + migrations.demotedKeys),
      2,
    ),
    'far keys hit per 100 requests': decimal(
      per100Requests(({ far }) => far.hits),
      1,
    ),
    'far hash entries stepped over per 100 requests': decimal(
      per100Requests(({ farChainSteps }) => farChainSteps),
      1,
    ),
    'daemon, resident MB': decimal(megabytes(memoryBytes(pid, 'Rss'))),
    'daemon, % of a core': decimal(100 * cpu, 2),
  };
}

async function steadyStates(sizes: number[]) {
  const columns = [];
  for (const keys of sizes) {
    columns.push(await steadyState(await start('ours', keys), keys));
    await stopDaemons();
    await stopServers();
  }
  const rows = Object.keys(columns[0]).map((row) => [row, ...columns.map((column) => column[row])]);
  return table(['100,000 requests a second', ...sizes.map((keys) => `${keys / MILLION}M keys`)], rows);
}

export const steady: Section = () => steadyStates([MILLION]);
export const scale: Section = () => steadyStates([MILLION, 10 * MILLION]);
