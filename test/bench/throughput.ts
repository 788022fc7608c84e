import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { loadKeys } from '../../daemon/workload/standard';
import { temporaryFolder } from '../support/daemon';
import { stopServers, type TestServer } from '../support/server';
import { mainThreadSeconds } from '../support/processes';
import { type Load, LOADS, pausedRedisBenchmark, redisBenchmark } from './redis-benchmark';
import { type Section, sideBySide, table } from './report';
import { alternate, eachSide, type Pair, type Side, start, startPair } from './servers';

const PIPELINES = { plain: 1, pipelined: 16 };
/** A shared machine's speed drifts by 15% within a second. Short turns give both sides the same machine. */
const TURNS = { count: 40, ms: 40 };
const WARMING_MS = 200;

async function workDone(server: TestServer) {
  const requests = Number((await server.info('stats')).total_commands_processed);
  return { requests, cpuSeconds: mainThreadSeconds(server.pid) };
}

async function race(servers: Pair, load: Load, pipeline: number) {
  const clients = await eachSide(async (side) => pausedRedisBenchmark(servers[side].port, load, pipeline));
  try {
    await eachSide((side) => clients[side].runFor(WARMING_MS));
    const before = await eachSide((side) => workDone(servers[side]));
    const turns = await alternate(TURNS.count, (side) => clients[side].runFor(TURNS.ms));
    return await eachSide(async (side) => {
      const after = await workDone(servers[side]);
      const requests = after.requests - before[side].requests;
      return {
        perSecond: requests / turns.reduce((seconds, turn) => seconds + turn[side], 0),
        perCpuSecond: requests / (after.cpuSeconds - before[side].cpuSeconds),
      };
    });
  } finally {
    for (const client of Object.values(clients)) client.end();
  }
}

export const throughput: Section = async ({ rounds }) => {
  const results: Record<string, Awaited<ReturnType<typeof race>>[]> = {};
  for (const [command, load] of Object.entries(LOADS)) {
    for (let round = 0; round < rounds; round++) {
      // New servers each round, as a process can be lucky in the pages that it gets.
      const servers = await startPair(load.onStrings ? load.keys : 0, round);
      for (const [name, pipeline] of Object.entries(PIPELINES)) {
        (results[`${command}, ${name}`] ??= []).push(await race(servers, load, pipeline));
      }
      await stopServers();
    }
  }
  return table(
    ['requests a second', 'stock', 'ours', 'ours / stock', 'the same, per second of server CPU'],
    Object.entries(results).map(([row, races]) => [
      row,
      ...sideBySide(races, (result) => result.perSecond),
      sideBySide(races, (result) => result.perCpuSecond).at(-1),
    ]),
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
    for (const [name, pipeline] of Object.entries(PIPELINES)) {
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
