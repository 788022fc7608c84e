/** Finds the hottest keys without `MONITOR`, by a knock-out among those that the census met. */
import { setTimeout as sleep } from 'node:timers/promises';
import { type Gauge, type Key, readGauge } from './keys';
import type { Session } from './session';

export const HOTTEST_KEYS = 10;
/** Not a whole share of a second: the sooner a reading follows a tick of the server's clock, the more it tells. */
const PAUSE_MS = 37;
/** A key that is idle for this long on average is not worth naming. */
const MOST_MEAN_IDLE_SECONDS = 5;
/** The knock-out must leave most of the server's time to the watch. */
const READINGS_PER_SECOND = 3000;

export interface HotKey extends Key {
  /** Only to rank by, among keys that were found in the same way. */
  heat: number;
  /** Known only from `MONITOR`. */
  hitsPerSecond?: number;
}

export async function findHottest(
  session: Session,
  gauge: Gauge,
  keys: Key[],
  seconds: number,
): Promise<HotKey[]> {
  const end = performance.now() + 1000 * seconds;
  let rivals = keys.slice(0, (seconds * READINGS_PER_SECOND) / 2).map((key) => ({ key, ...key, total: 0 }));
  let rounds = 0;
  do {
    const began = performance.now();
    const readings = await readGauge(session, gauge, rivals);
    rounds++;
    for (const { key, reading } of readings) key.total += gauge === 'FREQ' ? reading : -reading;
    const ranked = readings.map(({ key }) => key).sort((a, b) => b.total - a.total);
    const cut = ranked[Math.max(HOTTEST_KEYS, Math.floor(ranked.length / 8))]?.total ?? -Infinity;
    const ahead = ranked.filter(({ total }) => total > cut);
    rivals = ahead.length >= HOTTEST_KEYS ? ahead : ranked.filter(({ total }) => total >= cut);
    const pauseMs = Math.max(
      PAUSE_MS,
      began + (1000 * readings.length) / READINGS_PER_SECOND - performance.now(),
    );
    await sleep(Math.max(0, Math.min(pauseMs, end - performance.now())));
  } while (performance.now() < end);
  return rivals
    .map(({ key, total }) => ({ ...key, heat: total / rounds }))
    .filter(({ heat }) => heat > -MOST_MEAN_IDLE_SECONDS)
    .slice(0, HOTTEST_KEYS);
}
