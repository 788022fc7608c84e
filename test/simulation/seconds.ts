/** What happened in one second. */
export interface Second {
  nearHits: number;
  hits: number;
  moves: number;
  births: number;
  /** At its end, less clients' buffers. */
  nearBytes: number;
  budget: number;
}

export function totalOf(seconds: readonly Second[], figure: keyof Second): number {
  return seconds.reduce((total, second) => total + second[figure], 0);
}

export function hitRatio(seconds: readonly Second[]): number {
  return totalOf(seconds, 'nearHits') / totalOf(seconds, 'hits');
}

/** How often DRAM began to rise or to fall, by this share of the budget or more. */
export function swings(seconds: readonly Second[], share: number): number {
  const by = share * seconds[0].budget;
  let [count, direction, low, high] = [0, 0, Infinity, -Infinity];
  for (const { nearBytes } of seconds) {
    [low, high] = [Math.min(low, nearBytes), Math.max(high, nearBytes)];
    const turn =
      direction <= 0 && nearBytes > low + by ? 1 : direction >= 0 && nearBytes < high - by ? -1 : 0;
    if (turn) [count, direction, low, high] = [count + 1, turn, nearBytes, nearBytes];
  }
  return count;
}
