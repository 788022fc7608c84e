/** Scores run from 0 to SCORE_COUNT - 1 and rank keys by hits per byte; four points double it. */
export const SCORE_COUNT = 128;

export const STRATEGY_NAMES = [
  'local-first',
  'interleave',
  'round-robin',
  'weighted',
  'pressure-aware',
  'cxl-optimised',
] as const;

export type StrategyName = (typeof STRATEGY_NAMES)[number];
