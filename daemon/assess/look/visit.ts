/** All that is asked of one server before any value is read. */
import { sum } from '../../../policies/histogram';
import { LARGE_KEY_BYTES } from '../model/heat';
import { type Census, takeCensus } from './census';
import { findHottest, HOTTEST_KEYS, type HotKey } from './hottest';
import { type Database, databasesOf, type Info } from './info';
import { findGauge, type Gauge, idOf, type Key, measure } from './keys';
import { monitor, type Monitored } from './monitor';
import type { PacedSession } from './paced-session';
import { hitRates } from './traffic';
import { type Watched, watchKeys } from './watch';

export interface VisitPlan {
  censusSeconds: number;
  /** 0 for none. */
  monitorSeconds: number;
  /** On the clock of `performance.now()`. Without it, no use of keys is watched. */
  watchUntil?: number;
  watchedKeys: number;
  leastRounds: number;
}

export interface Visit {
  session: PacedSession;
  info: Info;
  databases: Database[];
  /** Those that the user may not select. */
  closedDatabases: Database[];
  census: Census;
  gauge?: Gauge;
  watched?: Watched;
  hitRates?: Map<string, number>;
  monitored?: Monitored;
  hottest: HotKey[];
}

const MOST_SINGLED = { large: 200, rare: 100, monitored: 500 };
/** A shape of name that so few keys have is that of a queue, an index or the like. */
const RARE_SHAPE_KEYS = 5;
const USUAL_LOG_FACTOR = 10;

function singledOut({ sample }: Census): Key[] {
  const large = sample.filter(({ bytes = 0 }) => bytes >= LARGE_KEY_BYTES);
  return [
    ...large.sort((a, b) => (b.bytes ?? 0) - (a.bytes ?? 0)).slice(0, MOST_SINGLED.large),
    ...sample.filter(({ stratum }) => stratum.seen <= RARE_SHAPE_KEYS).slice(0, MOST_SINGLED.rare),
  ];
}

async function hottestMonitored(session: PacedSession, { counts, seconds }: Monitored): Promise<HotKey[]> {
  const top = [...counts.values()].sort((a, b) => b.hits - a.hits).slice(0, MOST_SINGLED.monitored);
  const keys = await measure(session, top);
  return keys.map((key) => ({ ...key, heat: key.hits / seconds, hitsPerSecond: key.hits / seconds }));
}

async function logFactorOf(session: PacedSession): Promise<number> {
  const reply = await session.ask(['CONFIG', 'GET', 'lfu-log-factor']);
  return Array.isArray(reply) && reply.length > 1 ? Number(String(reply[1])) : USUAL_LOG_FACTOR;
}

async function watchUse(
  visit: Visit,
  gauge: Gauge,
  until: number,
  { watchedKeys: keys, leastRounds }: VisitPlan,
): Promise<Partial<Visit>> {
  const { session, databases, census, monitored } = visit;
  const distinct = (list: Key[]) => [...new Map(list.map((key) => [idOf(key), key])).values()];
  const singled = distinct([...singledOut(census), ...visit.hottest]);
  const logFactor = gauge === 'FREQ' ? await logFactorOf(session) : USUAL_LOG_FACTOR;
  const [before, ownHitsBefore, began] = [await session.refresh(), session.ownHits, performance.now()];
  const seconds = Math.max(0, until - began) / 1000;
  const [watched, hottest] = await Promise.all([
    watchKeys(session, { gauge, logFactor, databases, keys, singled, seconds, leastRounds }),
    monitored
      ? visit.hottest
      : findHottest(session, gauge, distinct([...singled, ...census.sample]), seconds),
  ]);
  const interval = {
    before,
    after: await session.refresh(),
    seconds: (performance.now() - began) / 1000,
    ownHits: session.ownHits - ownHitsBefore,
    births: watched.births,
  };
  return { watched, hottest: hottest.slice(0, HOTTEST_KEYS), hitRates: hitRates(interval) };
}

export async function visitServer(session: PacedSession, plan: VisitPlan): Promise<Visit> {
  const [databases, closedDatabases]: [Database[], Database[]] = [[], []];
  for (const database of await databasesOf(session, await session.refresh()))
    ((await session.maySelect(database.id)) ? databases : closedDatabases).push(database);
  const census = await takeCensus(session, databases, plan.censusSeconds);
  const visit: Visit = {
    session,
    info: await session.refresh(),
    databases,
    closedDatabases,
    census,
    hottest: [],
  };
  if (plan.watchUntil === undefined || sum(databases.map(({ keys }) => keys)) === 0) return visit;

  if (plan.monitorSeconds > 0) {
    visit.monitored = await monitor(session.endpoint, plan.monitorSeconds);
    if (visit.monitored) visit.hottest = await hottestMonitored(session, visit.monitored);
    else session.denied.add('MONITOR');
  }
  visit.gauge = await findGauge(session, census.sample.slice(-100));
  return visit.gauge ? { ...visit, ...(await watchUse(visit, visit.gauge, plan.watchUntil, plan)) } : visit;
}
