/**
 * The classes that the server sorts keys into: a history, which changes only at a hit, and the time since.
 * native-fork/src/heat/classes.h has the same table.
 */

/** Loaded from a file and not hit since; created and not hit since. */
export const [LOADED, NEWBORN] = [0, 1];
/** Counts under 32 go by half octaves, once for keys whose last hit ended a pause and once for the others. */
const WARM_STEPS = 10;
export const AFTER_PAUSE = 2;
export const IN_A_RUN = AFTER_PAUSE + WARM_STEPS;
/** Higher counts go by factors of four. */
export const HOT = IN_A_RUN + WARM_STEPS;
export const HISTORIES = HOT + 8;

/** Idle time doubles from step to step. A hit from this step on ends a pause. */
export const IDLE_STEPS = 10;
const PAUSE_STEP = 2;
const TICKS_PER_HALF_LIFE = 64;

export const CLASS_COUNT = HISTORIES * IDLE_STEPS;

export const classOf = (history: number, idleStep: number) => history * IDLE_STEPS + idleStep;
export const historyOf = (keyClass: number) => Math.floor(keyClass / IDLE_STEPS);
export const idleStepOf = (keyClass: number) => keyClass % IDLE_STEPS;

export function byClass(valueAt: (keyClass: number) => number): number[] {
  return Array.from({ length: CLASS_COUNT }, (_, keyClass) => valueAt(keyClass));
}

/** The idle time at which a step begins, in half-lives. A hit comes half way through a tick, on average. */
export function idleFrom(idleStep: number): number {
  if (idleStep >= IDLE_STEPS) return Infinity;
  return idleStep && (2 ** idleStep - 0.5) / TICKS_PER_HALF_LIFE;
}

/** The count that a key with this history typically had just after its last hit. */
export function countOf(history: number): number {
  if (history < AFTER_PAUSE) return history === NEWBORN ? 1 : 0;
  if (history >= HOT) return 64 * 4 ** (history - HOT);
  const step = (history - AFTER_PAUSE) % WARM_STEPS;
  return 2 ** (step >> 1) * (step % 2 ? 1.8 : 1.25);
}

/** Where a hit takes a key: to the history `upper` with the chance `share`, and otherwise to `lower`. */
export interface Successor {
  lower: number;
  upper: number;
  share: number;
}

function successorOf(keyClass: number): Successor {
  const idleStep = idleStepOf(keyClass);
  // Its hits come so close together that they just make up for the decay.
  if (idleStep === 0 && historyOf(keyClass) >= HOT)
    return { lower: historyOf(keyClass), upper: HOT, share: 0 };
  const idle = idleStep ? 1.4 * idleFrom(idleStep) : idleFrom(1) / 2;
  const count = countOf(historyOf(keyClass)) * 2 ** -idle + 1;
  const first = idleStep >= PAUSE_STEP ? AFTER_PAUSE : IN_A_RUN;
  const above = (history: number) => (history === first + WARM_STEPS - 1 ? HOT : history + 1);
  let lower = first;
  while (above(lower) < HISTORIES - 1 && countOf(above(lower)) <= count) lower = above(lower);
  const upper = above(lower);
  const share = (count - countOf(lower)) / (countOf(upper) - countOf(lower));
  return { lower, upper, share: Math.min(1, Math.max(0, share)) };
}

export const SUCCESSORS = Array.from({ length: CLASS_COUNT }, (_, keyClass) => successorOf(keyClass));
