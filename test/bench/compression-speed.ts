/** Stock and ours answer the same requests, in short turns. */
import { word } from '../../daemon/workload/load';
import { type Popularity, seededRandom } from '../../daemon/workload/popularity';
import { sum } from '../../policies/histogram';
import { mainThreadSeconds } from '../support/processes';
import { key, type Strings } from './compression-data';
import { encodeTurn, startPlayer, type Turn } from './player';
import { PIPELINES } from './redis-benchmark';
import { decimal, median, sideBySide, spread, table } from './report';
import { eachSide, type Pair, SIDES } from './servers';

const [GET, SET] = [word('GET'), word('SET')];
const TURNS_PER_ROUND = 8;
const LATENCY_SECONDS = 1;
/** Bounds a turn where values are long. */
const MOST_BYTES_PER_TURN = 50_000_000;

const MIXES = {
  'GET, plain': { writes: 0, requests: 10_000 },
  'GET, pipelined': { writes: 0, requests: 48_000, pipeline: PIPELINES.pipelined },
  '95:5, plain': { writes: 0.05, requests: 10_000 },
  '50:50, plain': { writes: 0.5, requests: 10_000 },
};

export type Mix = keyof typeof MIXES;

export async function speedTables(
  servers: Pair,
  data: Strings,
  popularity: Popularity,
  rounds: number,
  mixes = Object.keys(MIXES) as Mix[],
) {
  const players = await eachSide(async (side) => startPlayer(servers[side].port));
  const random = seededRandom(-1);
  const signalBoth = (signal: string) => SIDES.forEach((side) => process.kill(servers[side].pid, signal));
  let turns = 0;

  /** A server runs only in its own turn, so ours has no spare time in which to pack. */
  const takeTurns = (turn: Turn, writes: number) => {
    const encoded = encodeTurn(turn, () => {
      const name = key(popularity.next());
      return random() < writes ? [SET, name, data.value(Math.floor(random() * data.keys))] : [GET, name];
    });
    return eachSide(async (side) => {
      const { pid } = servers[side];
      const before = mainThreadSeconds(pid);
      const played = await players[side].play(encoded, () => process.kill(pid, 'SIGCONT'));
      process.kill(pid, 'SIGSTOP');
      return { ...played, cpuSeconds: mainThreadSeconds(pid) - before };
    }, turns++);
  };

  const race = async ({ writes, ...turn }: Turn & { writes: number }) => {
    const requests = Math.min(turn.requests, Math.ceil(MOST_BYTES_PER_TURN / data.value(0).length));
    const results = [];
    for (let i = 0; i < TURNS_PER_ROUND; i++) results.push(await takeTurns({ ...turn, requests }, writes));
    return eachSide(async (side) => {
      const per = (time: string) =>
        (TURNS_PER_ROUND * requests) / sum(results.map((each) => each[side][time]));
      return { perSecond: per('seconds'), perCpuSecond: per('cpuSeconds') };
    });
  };

  const inRounds = async <T>(measure: () => Promise<T>) => {
    const results: T[] = [];
    for (let round = 0; round < rounds; round++) results.push(await measure());
    return results;
  };

  signalBoth('SIGSTOP');
  try {
    const [rates, latencies] = [[], []];
    for (const name of mixes) {
      const mix = MIXES[name];
      const results = await inRounds(() => race(mix));
      rates.push([
        name,
        ...sideBySide(results, ({ perSecond }) => perSecond),
        ...sideBySide(results, ({ perCpuSecond }) => 1e6 / perCpuSecond, 2),
      ]);
      if ('pipeline' in mix) continue;

      const rate = median(results.map(({ stock }) => stock.perSecond)) / 2;
      const paced = await inRounds(() => takeTurns({ requests: LATENCY_SECONDS * rate, rate }, mix.writes));
      const p99s = SIDES.map((side) => paced.map((round) => round[side].p99));
      const differences = paced.map(({ stock, ours }) => ours.p99 - stock.p99);
      latencies.push([name, decimal(rate), ...[...p99s, differences].map((values) => spread(values, 2))]);
    }
    const sides = ['stock', 'ours', 'ours / stock'];
    return [
      table(['requests a second', ...sides, 'µs of CPU a request: stock', ...sides.slice(1)], rates),
      latencies.length > 0 &&
        table(["p99 in ms, at half of stock's top rate", 'rate', 'stock', 'ours', 'difference'], latencies),
    ].filter(Boolean);
  } finally {
    signalBoth('SIGCONT');
    for (const side of SIDES) players[side].end();
  }
}
