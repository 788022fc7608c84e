/** Milliseconds that never go back. Tiering reads the time only through this, so a simulation can supply its own. */
export type Clock = () => number;

export const monotonicClock: Clock = () => performance.now();
