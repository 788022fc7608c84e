/** Stock and ours answer the same requests, in short turns. */
import type { Popularity } from '../../daemon/workload/popularity';
import type { Strings } from './compression-data';
import { decimal, median, sideBySide, spread, table } from './report';
import { type Pair, SIDES } from './servers';
import { inRounds, type Mix, MIXES, takingTurns } from './turns';

const LATENCY_SECONDS = 1;

export async function speedTables(
  servers: Pair,
  data: Strings,
  popularity: Popularity,
  rounds: number,
  mixes = Object.keys(MIXES) as Mix[],
) {
  const turns = await takingTurns(servers, data, popularity);
  try {
    const [rates, latencies] = [[], []];
    for (const name of mixes) {
      const mix = MIXES[name];
      const results = await inRounds(rounds, () => turns.race(mix));
      rates.push([
        name,
        ...sideBySide(results, ({ perSecond }) => perSecond),
        ...sideBySide(results, ({ perCpuSecond }) => 1e6 / perCpuSecond, 2),
      ]);
      if ('pipeline' in mix) continue;

      const rate = median(results.map(({ stock }) => stock.perSecond)) / 2;
      const paced = await inRounds(rounds, () =>
        turns.play({ requests: LATENCY_SECONDS * rate, rate }, mix.writes),
      );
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
    turns.end();
  }
}
