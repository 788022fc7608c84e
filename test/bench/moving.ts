import { Zipf } from '../../daemon/workload/popularity';
import { runWorkload } from '../../daemon/workload/standard';
import { COLLECTIONS, writeCollection } from '../server/support/data';
import { stopDaemons } from '../support/daemon';
import { withPeak } from '../support/peak-memory';
import { stopServers, type TestServer, waitFor } from '../support/server';
import { cpuSeconds, mainThreadSeconds } from '../support/processes';
import { LOADS, redisBenchmark } from './redis-benchmark';
import { decimal, median, type Section, spread, table } from './report';
import { alone, alternate, fitBudget, MILLION, sample, SIDES, start, startPair } from './servers';

export const moving: Section = async ({ rounds }) => {
  const rates = { demoted: [], promoted: [] };
  for (let round = 0; round < Math.min(rounds, 3); round++) {
    const server = await start('ours', MILLION);
    const { near, far } = await sample(server);
    for (const [direction, node] of Object.entries({ demoted: far.id, promoted: near.id })) {
      const before = mainThreadSeconds(server.pid);
      const moved = Number(await server.client.call('NUMA.MIGRATE', 'DB', node));
      rates[direction].push(moved / (mainThreadSeconds(server.pid) - before));
    }
    await server.stop();
  }
  return table(
    ['1M keys', 'ours'],
    [
      ['keys demoted per second of main-thread time', spread(rates.demoted)],
      ['keys promoted per second of main-thread time', spread(rates.promoted)],
    ],
  );
};

async function fit(keys: number) {
  const server = await start('ours', keys);
  const before = cpuSeconds(server.pid);
  const { result, peak } = await withPeak(server.pid, () => fitBudget(server));
  const after = cpuSeconds(server.pid);
  const raised = await withPeak(server.pid, async () => {
    await server.client.config('SET', 'numa-dram-budget', '50%');
    await waitFor(async () => (await server.dramShare()) > 0.47, { timeoutMs: 600_000 });
  });
  await stopDaemons();
  await stopServers();
  return {
    seconds: result.seconds,
    user: after.user - before.user,
    system: after.system - before.system,
    peak,
    raisedPeak: raised.peak,
  };
}

const BUSY_RATE = 100_000;

/** Beside busy clients, `migration_cpu` sets the pace. */
async function secondsToFitWhileBusy() {
  const server = await start('ours', MILLION);
  const fitted = new AbortController();
  const [{ seconds }] = await Promise.all([
    fitBudget(server).finally(() => fitted.abort()),
    runWorkload(server.port, new Zipf(MILLION), { rate: BUSY_RATE, signal: fitted.signal }),
  ]);
  await stopDaemons();
  await stopServers();
  return seconds;
}

export const fitting: Section = async ({ rounds }) => {
  const results = [];
  const whileBusy = [];
  for (let round = 0; round < rounds; round++) {
    results.push([await fit(MILLION), await fit(10 * MILLION)]);
    whileBusy.push(await secondsToFitWhileBusy());
  }
  const row = (name: string, field: string, digits = 1) => [
    name,
    ...[0, 1].map((size) =>
      spread(
        results.map((result) => result[size][field]),
        digits,
      ),
    ),
    spread(
      results.map(([small, large]) => large[field] / small[field]),
      1,
    ),
  ];
  return table(
    ['from all near to a 25% budget, idle', '1M keys', '10M keys', '10M / 1M'],
    [
      row('seconds, compaction included', 'seconds'),
      row("seconds of the server's CPU, in user space", 'user'),
      row("seconds of the server's CPU, in the kernel", 'system'),
      row('peak resident memory, over that before', 'peak', 2),
      row('the same, when the budget is then raised to 50%', 'raisedPeak', 2),
      [`seconds, not idle but at ${decimal(BUSY_RATE)} requests a second`, spread(whileBusy, 1), '', ''],
    ],
  );
};

/** Moves the keys of a database back and forth, with no limit on CPU, for as long as `work` takes. */
async function whileMoving<T>(server: TestServer, db: number, work: () => Promise<T>) {
  const mover = server.connect({ db });
  await mover.call('NUMA.AGENT', 'LEASE', 'benchmark', 60_000);
  await mover.call('NUMA.AGENT', 'CONFIGURE', 'benchmark', 'migration_cpu', 100);
  const { near, far, migrations } = await sample(server);
  let working = true;
  const moves = (async () => {
    while (working) for (const { id } of [far, near]) await mover.call('NUMA.MIGRATE', 'DB', id);
  })();

  const started = performance.now();
  const result = await work().finally(() => (working = false));
  const movingShare =
    ((await sample(server)).migrations.timeUs - migrations.timeUs) / 1000 / (performance.now() - started);
  await moves;
  return { ...result, movingShare };
}

export const latency: Section = async ({ rounds }) => {
  const servers = await startPair(MILLION);
  for (const side of SIDES) {
    const client = servers[side].connect({ db: 1 });
    for (const type of COLLECTIONS) await writeCollection(client, type, type, MILLION);
    await client.setrange('string', 100 * MILLION, 'end');
  }

  const rows = [];
  for (const [db, moved] of [
    '1M small keys',
    'million-element keys of each type, and a 100 MB string',
  ].entries()) {
    const results = await alternate(rounds, async (side) => {
      // As many requests as outlast a whole trip of the keys.
      const read = () => redisBenchmark(servers[side].port, LOADS.GET, { requests: 50_000, clients: 4 });
      return alone(servers, side, async () =>
        side === 'stock' ? { ...(await read()), movingShare: 0 } : whileMoving(servers.ours, db, read),
      );
    });
    const of = (side, field) => results.map((result) => result[side][field]);
    rows.push([
      moved,
      ...SIDES.map((side) => spread(of(side, 'p99'), 2)),
      spread(
        results.map(({ stock, ours }) => ours.p99 - stock.p99),
        2,
      ),
      SIDES.map((side) => decimal(Math.max(...of(side, 'max')), 1)).join(', '),
      `${decimal(100 * median(of('ours', 'movingShare')))}%`,
    ]);
  }
  return table(
    [
      'GET latency in ms, while moving',
      'stock p99',
      'our p99',
      'difference',
      'slowest: stock, ours',
      'time spent moving',
    ],
    rows,
  );
};
