import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadKeys } from '../../daemon/workload/standard';
import { temporaryFolder } from '../support/daemon';
import { stopServers } from '../support/server';
import { mainThreadSeconds } from './processes';
import { LOADS, redisBenchmark } from './redis-benchmark';
import { type Section, sideBySide, table } from './report';
import { alternate, type Side, start, startPair } from './servers';

const PIPELINES = [
  { name: 'plain', pipeline: 1, requests: 50_000 },
  { name: 'pipelined', pipeline: 16, requests: 240_000 },
];

export const throughput: Section = async ({ rounds }) => {
  const rows = [];
  for (const [command, load] of Object.entries(LOADS)) {
    const servers = await startPair(load.onStrings ? load.keys : 0);
    for (const { name, ...shape } of PIPELINES) {
      const results = await alternate(rounds, async (side) => {
        const { port, pid } = servers[side];
        const before = mainThreadSeconds(pid);
        const { perSecond } = await redisBenchmark(port, load, shape);
        return { perSecond, perCpuSecond: shape.requests / (mainThreadSeconds(pid) - before) };
      });
      const [, , perCpu] = sideBySide(results, (result) => result.perCpuSecond);
      rows.push([`${command}, ${name}`, ...sideBySide(results, (result) => result.perSecond), perCpu]);
    }
    await stopServers();
  }
  return table(
    ['requests a second', 'stock', 'ours', 'ours / stock', 'the same, per second of server CPU'],
    rows,
  );
};

const COUNTED = { keys: 10_000, requests: 32_000, clients: 4 };

/** Instructions per request, by row. Each ECHO makes callgrind write out its count and start again. */
async function countInstructions(side: Side) {
  const file = join(temporaryFolder(), 'callgrind');
  // Timers are left out: under valgrind they would fire fifty times as often for each request.
  const collected = ['readQueryFromClient', 'beforeSleep'].map((name) => `--toggle-collect=${name}`);
  const wrapper = [
    'valgrind',
    '--tool=callgrind',
    `--callgrind-out-file=${file}`,
    '--dump-before=echoCommand',
    ...collected,
  ];
  const server = await start(side, 0, { wrapper });
  const counts: Record<string, number> = {};
  let dumps = 0;
  const dump = async () => {
    await server.client.echo('');
    return Number(/^totals: (\d+)/m.exec(readFileSync(`${file}.${++dumps}`, 'utf8'))[1]);
  };

  for (const [command, { onStrings, ...load }] of Object.entries(LOADS)) {
    for (const { name, pipeline } of PIPELINES) {
      await server.client.flushall();
      if (onStrings) await loadKeys(server.port, COUNTED.keys);
      await dump();
      await redisBenchmark(
        server.port,
        { ...load, keys: Math.min(load.keys, COUNTED.keys) },
        { ...COUNTED, pipeline },
      );
      counts[`${command}, ${name}`] = (await dump()) / COUNTED.requests;
    }
  }
  return counts;
}

export const instructions: Section = async () => {
  const [stock, ours] = await Promise.all([countInstructions('stock'), countInstructions('ours')]);
  const rows = Object.keys(stock).map((row) => [
    row,
    ...sideBySide([{ stock, ours }], (counts) => counts[row]),
  ]);
  return table(['instructions a request', 'stock', 'ours', 'ours / stock'], rows);
};
