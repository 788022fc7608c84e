import { Zipf } from '../../daemon/workload/popularity';
import { runWorkload } from '../../daemon/workload/standard';
import { sum } from '../../policies/histogram';
import { stopDaemons } from '../support/daemon';
import { stopServers, type TestServer } from '../support/server';
import { cpuSeconds, mainThreadSeconds, memoryBytes } from '../support/processes';
import { decimal, megabytes, type Section, sideBySide, table } from './report';
import { alone, alternate, MILLION, sample, type Side, start, startPair, tierSteadily } from './servers';

const TURNS = { count: 20, requests: 100_000 };
/** With several, the server has work while the generator makes the next batch. */
const CONNECTIONS = 4;

export const tiering: Section = async ({ rounds }) => {
  const servers = await startPair(MILLION);
  const { popularity } = await tierSteadily(servers.ours, MILLION);
  const takeTurn = async ({ port, pid }: TestServer) => {
    const [started, cpuBefore] = [performance.now(), mainThreadSeconds(pid)];
    const requests = TURNS.requests / CONNECTIONS;
    await Promise.all(Array.from({ length: CONNECTIONS }, () => runWorkload(port, popularity, { requests })));
    return { seconds: (performance.now() - started) / 1000, cpu: mainThreadSeconds(pid) - cpuBefore };
  };

  const results = [];
  for (let round = 0; round < rounds; round++) {
    results.push(await alternate(TURNS.count, (side) => alone(servers, side, () => takeTurn(servers[side]))));
  }
  const rates = (field: 'seconds' | 'cpu') =>
    results.map((turns) => {
      const rate = (side: Side) =>
        (TURNS.count * TURNS.requests) / sum(turns.map((turn) => turn[side][field]));
      return { stock: rate('stock'), ours: rate('ours') };
    });
  return table(
    ['standard workload, 25% budget, daemon running', 'stock', 'ours', 'ours / stock'],
    [
      ['requests a second', ...sideBySide(rates('seconds'), Number)],
      ['requests per second of server CPU', ...sideBySide(rates('cpu'), Number)],
    ],
  );
};

const STEADY = { rate: 100_000, requests: 2 * MILLION };

async function steadyState(server: TestServer, keys: number) {
  const { daemon, popularity } = await tierSteadily(server, keys);
  const { pid } = daemon.child;
  const daemonSeconds = () => sum(Object.values(cpuSeconds(pid)));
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
