/**
 * Watches a few thousand keys being used. They are the first that `SCAN` gives: a slice of the hash table, which is
 * a fair sample, and stays one as keys are born into it and die.
 */
import { setTimeout as sleep } from 'node:timers/promises';
import { sum } from '../../../policies/histogram';
import { FrequencyHistory, type History, IdleHistory, type Use } from './history';
import type { Database } from './info';
import { findNames, type Gauge, idOf, type Key, type KeyName, measure, readGauge } from './keys';
import type { PacedSession } from './paced-session';

/** One key from one round to the next: how it stood, and how it was then used. */
export interface Observation extends Use {
  key: Key;
  /** How many of the server's keys it stands for. */
  weight: number;
  state: string;
  isSaturated: boolean;
  /** Born since the last round, and since the first. */
  isNewborn: boolean;
  isYoung: boolean;
}

/** A watched key that was born, and how many births a second it stands for. */
export interface Birth {
  key: Key;
  rate: number;
}

export interface Watched {
  /** The keys of each round stand for the whole server. */
  rounds: Observation[][];
  births: Birth[];
}

export interface WatchPlan {
  gauge: Gauge;
  logFactor: number;
  databases: Database[];
  keys: number;
  /** Watched besides the slice, each for itself alone: keys that matter too much to be left to chance. */
  singled: Key[];
  seconds: number;
  /** It takes longer if need be, as on a slow link. */
  leastRounds: number;
}

interface Followed extends Key {
  history?: History;
  readAt?: number;
  isNewborn?: boolean;
  isYoung?: boolean;
}

/** Not a whole number, so that readings fall all over the server's second. */
export const ROUND_SECONDS = 2.3;

class Watch {
  private followed: Followed[];
  private readonly singled: Set<string>;
  private readonly share: number;
  private readonly births: { key: Key; weight: number }[] = [];
  private firstRoundEndedAt?: number;

  constructor(
    private readonly session: PacedSession,
    private readonly plan: WatchPlan,
  ) {
    this.followed = plan.singled.map((key) => ({ ...key }));
    this.singled = new Set(plan.singled.map(idOf));
    this.share = plan.keys / sum(plan.databases.map(({ keys }) => keys));
  }

  get birthRates(): Birth[] {
    const seconds = performance.now() / 1000 - (this.firstRoundEndedAt ?? 0);
    return this.births.map(({ key, weight }) => ({ key, rate: weight / seconds }));
  }

  async round(): Promise<Observation[]> {
    const before = this.followed;
    const observations = this.standing();
    const { gauge, logFactor } = this.plan;
    const readings = await readGauge(this.session, gauge, [...before, ...(await this.newcomers())]);
    const lastReadAt = Math.min(...before.map(({ readAt = Infinity }) => readAt));
    for (const { key, reading, at } of readings) {
      // The end of the slice wavers, so a key that is new to it may be an old one.
      const isRecent = gauge === 'FREQ' || reading <= at - lastReadAt + 1;
      key.isNewborn = !key.history && isRecent && this.firstRoundEndedAt !== undefined;
      key.isYoung ||= key.isNewborn;
      Object.assign(observations.get(key) ?? {}, key.history?.add(reading, at - (key.readAt ?? 0)));
      key.history ??= gauge === 'FREQ' ? new FrequencyHistory(reading, logFactor) : new IdleHistory(reading);
      key.readAt = at;
    }
    this.followed = readings.map(({ key }) => key);
    const weightOf = this.weights();
    for (const key of this.followed) if (key.isNewborn) this.births.push({ key, weight: weightOf(key) });
    this.firstRoundEndedAt ??= performance.now() / 1000;
    return [...observations.values()];
  }

  /** A key that dies before its next reading is left with no use. */
  private standing(): Map<Key, Observation> {
    const weightOf = this.weights();
    const observations = new Map<Key, Observation>();
    for (const key of this.followed) {
      if (!key.history) continue;
      const {
        history: { state, isSaturated },
        isNewborn = false,
        isYoung = false,
      } = key;
      observations.set(key, {
        key,
        weight: weightOf(key),
        state,
        isSaturated,
        isNewborn,
        isYoung,
        hits: 0,
        seconds: 0,
      });
    }
    return observations;
  }

  private keysIn(database: number): number {
    const known = [...this.session.info.databases, ...this.plan.databases];
    return known.find(({ id }) => id === database)?.keys ?? 0;
  }

  private weights(): (key: KeyName) => number {
    const isSingled = (key: KeyName) => this.singled.has(idOf(key));
    const byDatabase = new Map(
      this.plan.databases.map(({ id }) => {
        const keys = this.followed.filter(({ database }) => database === id);
        const singled = keys.filter(isSingled).length;
        return [id, Math.max(1, (this.keysIn(id) - singled) / Math.max(1, keys.length - singled))];
      }),
    );
    return (key) => (isSingled(key) ? 1 : (byDatabase.get(key.database) ?? 1));
  }

  private async newcomers(): Promise<Followed[]> {
    // Random names would all be new.
    if (this.firstRoundEndedAt !== undefined && this.session.denied.has('SCAN')) return [];
    const known = new Set(this.followed.map(idOf));
    const found: KeyName[] = [];
    for (const { id: database } of this.plan.databases) {
      let wanted = Math.ceil(this.share * this.keysIn(database));
      for await (const names of findNames(this.session, database)) {
        found.push(...names.slice(0, wanted).map((name) => ({ database, name })));
        if ((wanted -= names.length) <= 0) break;
      }
    }
    return measure(
      this.session,
      found.filter((key) => !known.has(idOf(key))),
    );
  }
}

/** Leaves out the rounds in which the server ran a snapshot. */
export async function watchKeys(session: PacedSession, plan: WatchPlan): Promise<Watched> {
  const watch = new Watch(session, plan);
  const end = performance.now() + 1000 * plan.seconds;
  const rounds: Observation[][] = [];
  for (let round = 0, forksSeen = session.forksSeen; ; round++) {
    const nextAt = performance.now() + 1000 * ROUND_SECONDS;
    const observations = await watch.round();
    if (observations.length > 0 && session.forksSeen === forksSeen) rounds.push(observations);
    forksSeen = session.forksSeen;
    if (round >= plan.leastRounds && Math.max(nextAt, performance.now()) > end)
      return { rounds, births: watch.birthRates };
    await sleep(Math.max(0, nextAt - performance.now()));
  }
}
