/** What the planner must know of keys, whether that was learnt from the traffic or is only assumed. */
import type { Histogram, Lesson, Move, NodeSnapshot } from './policy';

/** What a place among the near keys of one node costs. */
export interface Market {
  /** The keys that may leave, by rank. */
  histogram: Histogram;
  /** The highest rank that gives way, and the mean of those that do. */
  cut: number;
  price: number;
}

/** A rank is on the scale of scores. Each ranking is of one near node, and the far nodes behind it. */
export interface Ranking {
  /** The bytes of the keys that may leave the node, by rank. */
  bytesOn(node: NodeSnapshot): Histogram;
  /** What new keys will add during the plan. */
  readonly bornBytes: number;
  /** The mean rank of the keys that are born near at this price; undefined if there are none. */
  bornRank(price: number): number | undefined;
  /** The rank up to which near keys are worth a sweep although others could leave by birth; else -1. */
  readonly colderThanByBirth: number;
  /** The rank at which a far key may displace a near one; undefined if none would repay that. */
  entry(market: Market): number | undefined;
  /** Takes a move whose scores are ranks, and gives it as the server can follow it, if it can. */
  order(move: Move): Move[];
  lessons(market: Market): Lesson[] | undefined;
  /** One sentence on the exchange of keys. */
  explain(market: Market, priceToPromote: number): string;
}
