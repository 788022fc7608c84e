import { Zipf } from '../../daemon/workload/popularity';
import { runWorkload } from '../../daemon/workload/standard';
import { stopDaemons } from '../support/daemon';
import { stopServers, type TestServer } from '../support/server';
import { allThreadsSeconds, mainThreadSeconds, memoryBytes } from '../support/processes';
import { decimal, megabytes, type Section, sideBySide, table } from './report';
import { alternate, MILLION, sample, start, startPair, tierSteadily } from './servers';

const REQUESTS_PER_ROUND = MILLION;
/** With several, the server has work while the generator makes the next batch. */
const CONNECTIONS = 4;

export const tiering: Section = async ({ rounds }) => {
  const servers = await startPair(MILLION);
  const { popularity } = await tierSteadily(servers.ours, MILLION);
  const cpuSoFar = { stock: mainThreadSeconds(servers.stock.pid), ours: mainThreadSeconds(servers.ours.pid) };

  const results = await alternate(rounds, async (side) => {
    const { port, pid } = servers[side];
    const started = performance.now();
    const requests = REQUESTS_PER_ROUND / CONNECTIONS;
    await Promise.all(Array.from({ length: CONNECTIONS }, () => runWorkload(port, popularity, { requests })));
    const seconds = (performance.now() - started) / 1000;
    // Since this side's last turn, so that moves put off until it was idle count too.
    const cpuSeconds = mainThreadSeconds(pid) - cpuSoFar[side];
    cpuSoFar[side] += cpuSeconds;
    return { seconds, cpuSeconds };
  });

  return table(
    ['standard workload, 25% budget, daemon running', 'stock', 'ours', 'ours / stock'],
    [
      ['requests a second', ...sideBySide(results, ({ seconds }) => REQUESTS_PER_ROUND / seconds)],
      [
        'requests per second of server CPU',
        ...sideBySide(results, ({ cpuSeconds }) => REQUESTS_PER_ROUND / cpuSeconds),
      ],
    ],
  );
};

const STEADY = { rate: 100_000, requests: 2 * MILLION };

async function steadyState(server: TestServer, keys: number) {
  const { daemon, seconds, popularity } = await tierSteadily(server, keys);
  const { pid } = daemon.child;
  const [before, cpuBefore, started] = [await sample(server), allThreadsSeconds(pid), performance.now()];
  await runWorkload(server.port, popularity, STEADY);
  const cpu = (allThreadsSeconds(pid) - cpuBefore) / ((performance.now() - started) / 1000);
  const after = await sample(server);
  const per100Requests = (count: (of: typeof after) => number) =>
    (100 * (count(after) - count(before))) / STEADY.requests;

  let [best, all] = [0, 0];
  for (let rank = 0; rank < keys; rank++) {
    all += Zipf.weight(rank);
    if (rank < after.near.keys) best = all;
  }
  return {
    'seconds from all near to a 25% budget': decimal(seconds, 1),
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
