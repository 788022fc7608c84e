/**
 * A sample of the keys that stands for them all. Names are cheap, so it reads as many as time allows, and measures
 * some of each shape of name. A huge key nearly always has a name unlike the rest, and so is not missed.
 */
import { sum } from '../../../policies/histogram';
import type { Database } from './info';
import { findNames, type Key, measure } from './keys';
import { CPU_SHARE } from './paced-session';
import type { Session } from './session';

/** The keys of one database whose names have one shape. */
export interface Stratum {
  /** How many names were read, and of what share of the database. */
  seen: number;
  coverage: number;
  measured: number;
}

export interface SampledKey extends Key {
  stratum: Stratum;
}

export interface Census {
  sample: SampledKey[];
  /** The share of all names that were read. */
  coverage: number;
  /** About how many keys have a shape of which none could be measured. */
  unmeasuredKeys: number;
}

const US_PER = { name: 1.5, measurement: 8 };
const MOST_MEASURED = 100_000;
/** So many names are read however long that takes. */
const LEAST_NAMES = 10_000;
/** So many of each shape are measured for sure, and ever fewer after that. */
const FIRST_OF_A_SHAPE = 30;
const MOST = { families: 200, shapesOfFamily: 30, nameBytes: 100 };

export const weightOf = ({ stratum }: SampledKey) => stratum.seen / stratum.coverage / stratum.measured;

/** Names with no structure, or with words for ids, make no more strata than these bounds allow. */
class Strata {
  private readonly families = new Map<string, Map<string, Stratum>>();

  get all(): Stratum[] {
    return [...this.families.values()].flatMap((shapes) => [...shapes.values()]);
  }

  of(name: string): Stratum {
    const shape = name
      .slice(0, MOST.nameBytes)
      .replace(/[a-z\d]+/gi, (word) => (/\d/.test(word) ? '0' : word));
    const [family = ''] = /^[^:/|]*/.exec(shape) ?? [];
    const shapes = Strata.entry(this.families, family, MOST.families, () => new Map<string, Stratum>());
    return Strata.entry(shapes, shape, MOST.shapesOfFamily, () => ({ seen: 0, coverage: 1, measured: 0 }));
  }

  private static entry<T>(map: Map<string, T>, name: string, most: number, make: () => T): T {
    const place = map.has(name) || map.size < most ? name : '';
    const entry = map.get(place) ?? make();
    map.set(place, entry);
    return entry;
  }
}

/** Names may take up to four fifths of the time. */
function chanceOfMeasuring(keys: number, seconds: number, mostMeasured: number): number {
  const affordableUs = 0.7 * seconds * 1e6 * CPU_SHARE;
  const names = Math.min(keys, (0.8 * affordableUs) / US_PER.name);
  const measurements = (affordableUs - names * US_PER.name) / US_PER.measurement;
  return Math.min(measurements, mostMeasured) / names;
}

async function countDatabase(
  session: Session,
  { id, keys }: Database,
  chance: number,
  until: { deadline: number; leastNames: number },
) {
  const strata = new Strata();
  const sample: SampledKey[] = [];
  const batches = findNames(session, id);
  let chosen: { database: number; name: string; stratum: Stratum }[] = [];
  let next = await batches.next();
  for (let names = 0; !next.done; next = await batches.next()) {
    for (const name of next.value) {
      const stratum = strata.of(name);
      if (Math.random() < Math.max(chance, FIRST_OF_A_SHAPE / ++stratum.seen))
        chosen.push({ database: id, name, stratum });
    }
    if (chosen.length >= 100) {
      sample.push(...(await measure(session, chosen)));
      chosen = [];
    }
    names += next.value.length;
    if (names > until.leastNames && performance.now() > until.deadline) break;
  }
  sample.push(...(await measure(session, chosen)));

  const coverage = next.value === true ? 1 : Math.min(1, sum(strata.all.map(({ seen }) => seen)) / keys);
  for (const stratum of strata.all) stratum.coverage = coverage;
  for (const { stratum } of sample) stratum.measured++;
  const unmeasured = sum(strata.all.map(({ seen, measured }) => (measured > 0 ? 0 : seen)));
  return { sample, namesRead: coverage * keys, unmeasuredKeys: coverage > 0 ? unmeasured / coverage : keys };
}

export async function takeCensus(session: Session, databases: Database[], seconds: number): Promise<Census> {
  const allKeys = sum(databases.map(({ keys }) => keys));
  const chance = chanceOfMeasuring(allKeys, seconds, MOST_MEASURED);
  const end = performance.now() + 1000 * seconds;
  const counts = [];
  let keysLeft = allKeys;
  for (const database of databases) {
    const now = performance.now();
    const until = {
      deadline: now + ((end - now) * database.keys) / keysLeft,
      leastNames: (LEAST_NAMES * database.keys) / allKeys,
    };
    counts.push(await countDatabase(session, database, chance, until));
    keysLeft -= database.keys;
  }
  return {
    sample: counts.flatMap(({ sample }) => sample),
    coverage: allKeys > 0 ? sum(counts.map(({ namesRead }) => namesRead)) / allKeys : 1,
    unmeasuredKeys: sum(counts.map(({ unmeasuredKeys }) => unmeasuredKeys)),
  };
}

/** The total of `amount` over all the keys that `keys` stand for, and two standard errors of it. */
export function totalOf<K extends SampledKey>(keys: readonly K[], amount: (key: K) => number) {
  const sums = new Map<Stratum, { plain: number; squares: number }>();
  for (const key of keys) {
    const { plain = 0, squares = 0 } = sums.get(key.stratum) ?? {};
    sums.set(key.stratum, { plain: plain + amount(key), squares: squares + amount(key) ** 2 });
  }
  let [total, variance] = [0, 0];
  for (const [{ seen, coverage, measured }, { plain, squares }] of sums) {
    const mean = plain / measured;
    const spread = Math.max(0, squares / measured - mean ** 2);
    const fromMeasuring = (seen ** 2 * (1 - measured / seen) * spread) / Math.max(1, measured - 1);
    const fromScanning = seen * (1 - coverage) * (squares / measured);
    total += (seen * mean) / coverage;
    variance += (fromMeasuring + fromScanning) / coverage ** 2;
  }
  return { total, margin: 2 * Math.sqrt(variance) };
}
