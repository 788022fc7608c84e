/** What the section rivals finds out about each way of saving memory. */
import { decimal, median, spread, table } from './report';

export interface Result {
  name: string;
  /** Where its cold data goes. Stock with all in DRAM has none, and comes first. */
  medium?: 'compressed' | 'disk';
  megabytes: number;
  nearHits?: number;
  /** Requests a second, and milliseconds: one for each round. */
  plain: number[];
  pipelined: number[];
  p99: number[];
}

/** A result as shares of stock's. Speeds are compared round by round. */
export function shares(result: Result, stock: Result) {
  const ratios = (mix: 'plain' | 'pipelined') => result[mix].map((rate, round) => rate / stock[mix][round]);
  return {
    memory: result.megabytes / stock.megabytes,
    plain: ratios('plain'),
    pipelined: ratios('pipelined'),
  };
}

export function resultsTable(title: string, results: Result[]) {
  const rows = results.map((result) => {
    const { memory, plain, pipelined } = shares(result, results[0]);
    return [
      result.name,
      `${decimal(result.megabytes)} (${decimal(memory, 2)})`,
      result.nearHits === undefined ? '' : `${decimal(100 * result.nearHits)}%`,
      result.medium ? spread(plain, 2) : `${decimal(median(result.plain))} a second`,
      result.medium ? spread(pipelined, 2) : `${decimal(median(result.pipelined))} a second`,
      spread(result.p99, 1),
    ];
  });
  return table([title, 'MB', 'near hits', 'GET, plain', 'GET, pipelined', 'p99, ms'], rows);
}
