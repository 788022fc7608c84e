import { type Histogram, type NodeSnapshot, SCORE_COUNT } from './policy';

export const TOP_SCORE = SCORE_COUNT - 1;

export function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}

export function byScore(valueAt: (score: number) => number): number[] {
  return Array.from({ length: SCORE_COUNT }, (_, score) => valueAt(score));
}

/** One histogram for all of `nodes`. */
export function pooled(nodes: readonly NodeSnapshot[], name: 'bytesByScore' | 'hitsByScore'): number[] {
  return byScore((score) => sum(nodes.map((node) => node[name][score] ?? 0)));
}

/** The lowest score such that it and those below hold `amount`; the top score if all of them hold less. */
export function coldestHolding(histogram: Histogram, amount: number): number {
  let total = 0;
  const score = histogram.findIndex((value) => (total += value) >= amount && total > 0);
  return score < 0 ? TOP_SCORE : score;
}

/** The highest score such that it and those above hold `amount`; 0 if all of them hold less. */
export function hottestHolding(histogram: Histogram, amount: number): number {
  return TOP_SCORE - coldestHolding(histogram.toReversed(), amount);
}
