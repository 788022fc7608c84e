/** A model of what far memory costs a busy server. docs/benchmarks.md checks it against published figures. */

/** A hit with everything in DRAM, chosen so that the model gives the worst slowdown that has been published. */
const ALL_DRAM_HIT_SECONDS = 1.1e-6;
/** About what the benchmark measures for a demotion, the dearer direction. */
const MOVE_SECONDS = 1.5e-6;

export interface Traffic {
  /** From 0 to 1. */
  dramHitRatio: number;
  movesPerHit?: number;
}

/** The time that the same work takes, as a multiple of its time with all keys in DRAM. */
export function modelledSlowdown({ dramHitRatio, movesPerHit = 0 }: Traffic, farHitSeconds: number): number {
  return 1 + ((1 - dramHitRatio) * farHitSeconds + movesPerHit * MOVE_SECONDS) / ALL_DRAM_HIT_SECONDS;
}
