/** A whole look at a server or a Cluster: its keys, their use, and how their values shrink. */
import { sum } from '../../policies/histogram';
import { LibraryUnavailable } from '../ffi';
import { type SampledKey, weightOf } from './look/census';
import type { Fleet } from './look/fleet';
import { idOf, type Key } from './look/keys';
import type { Session } from './look/session';
import { isReadable, readValues, type Value } from './look/values';
import { type Visit, visitServer } from './look/visit';
import { ROUND_SECONDS } from './look/watch';
import { groupBy } from '../group-by';
import { Layout, type Product, productOf } from './model/layout';
import { loadZstd, type Shrinkage, shrinkageOf } from './model/packing';
import { findPrefixes } from '../prefixes/find';

export interface SurveyPlan {
  seconds: number;
  monitor?: boolean;
  /** Nothing is watched, and no value is read that a size can do without. */
  sizesOnly?: boolean;
}

export interface Survey {
  visits: Visit[];
  isCluster: boolean;
  product: Product;
  layout: Layout;
  prefixOf(name: string): string;
  /** Undefined if no such value could be read. */
  shrinkageOf(key: Key): Shrinkage | undefined;
  valuesRead: number;
  /** Why zstd could not be used. */
  zstdFailure?: string;
}

/** Shares of the time. The watch gets what the others leave. */
const TIME = { census: 2 / 5, monitor: 1 / 6, values: 1 / 10, leastWatch: 2 / 5 };
const MOST_MONITOR_SECONDS = 10;
const WATCHED_KEYS = { inAll: 6000, leastOfServer: 1500 };
const VALUES = { most: 4000, mostBytes: 16 * 2 ** 20, leastOfGroup: 200, groups: 7 };

const sampleOf = (visits: Visit[]) => visits.flatMap(({ census }) => census.sample);

/** The keys that were watched last. Where keys live for seconds, those of the census are gone by now. */
function survivorsOf({ watched }: Visit): SampledKey[] {
  return (watched?.rounds.at(-1) ?? []).map(({ key, weight }) => ({
    ...key,
    stratum: { seen: weight, coverage: 1, measured: 1 },
  }));
}

const prefixesIn = (sample: SampledKey[]) =>
  findPrefixes(
    sample.map((key) => ({ name: key.name, keys: weightOf(key), bytes: weightOf(key) * (key.bytes ?? 0) })),
  );

/** A random order in which a key that stands for more comes sooner. */
const shuffled = (keys: SampledKey[]) =>
  keys
    .map((key) => ({ key, place: -Math.log(Math.random()) / weightOf(key) }))
    .sort((a, b) => a.place - b.place)
    .map(({ key }) => key);

/** Takes from the groups in turn, each by its worth, so that any beginning of the result is fair to all. */
function inTurn(groups: SampledKey[][], worthOf: (key: SampledKey) => number): SampledKey[] {
  const worths = groups.map((keys) => sum(keys.map((key) => weightOf(key) * worthOf(key))));
  const all = sum(worths);
  const placed = groups.flatMap((keys, group) => {
    const quota = Math.max(VALUES.leastOfGroup, (VALUES.most * (worths[group] ?? 0)) / all);
    return shuffled(keys).map((key, rank) => ({ key, place: rank / quota }));
  });
  return placed
    .sort((a, b) => a.place - b.place)
    .slice(0, VALUES.most)
    .map(({ key }) => key);
}

/** `choose` puts the keys of all servers in the order of reading. */
async function readFrom(
  sources: { session: Session; keys: SampledKey[] }[],
  choose: (keys: SampledKey[]) => SampledKey[],
  seconds: number,
): Promise<Map<SampledKey, Value>> {
  const deadline = performance.now() + 1000 * seconds;
  const chosen = choose(sources.flatMap(({ keys }) => keys));
  const read = sources.map(({ session, keys }) => {
    const own = new Set(keys);
    const wanted = chosen.filter((key) => own.has(key));
    return readValues(session, wanted, deadline, VALUES.mostBytes / sources.length);
  });
  return new Map((await Promise.all(read)).flatMap((values) => [...values]));
}

/** Without `MEMORY USAGE`, the sample shrinks to the keys whose values were read. */
async function sizeByValues(
  visits: Visit[],
  layout: Layout,
  seconds: number,
): Promise<Map<SampledKey, Value>> {
  const values = await readFrom(
    visits.map(({ session, census }) => ({
      session,
      keys: census.sample.filter(({ type }) => isReadable(type)),
    })),
    (keys) => inTurn([...groupBy(keys, ({ stratum }) => stratum).values()], () => 1),
    seconds,
  );
  for (const { census } of visits) {
    const all = census.sample;
    census.sample = all.filter((key) => values.has(key));
    const kept = groupBy(census.sample, ({ stratum }) => stratum);
    for (const key of all) if (!kept.has(key.stratum)) census.unmeasuredKeys += weightOf(key);
    for (const [stratum, { length }] of kept) stratum.measured = length;
  }
  for (const [key, value] of values) key.bytes = layout.bytesOfKey(key, value);
  return values;
}

/** As on the compressed node, the few largest kinds of key have a dictionary each, and the rest share one. */
function dictionaryGroups(
  sample: SampledKey[],
  layout: Layout,
  prefixOf: Survey['prefixOf'],
): (key: Key) => string {
  const kindOf = ({ type, name }: Key) => `${type} ${prefixOf(name)}`;
  const largest = [...groupBy(sample, kindOf)]
    .map(([kind, keys]) => ({
      kind,
      bytes: sum(keys.map((key) => weightOf(key) * layout.packableBytes(key))),
    }))
    .sort((a, b) => b.bytes - a.bytes)
    .slice(0, VALUES.groups);
  const own = new Set(largest.map(({ kind }) => kind));
  return (key) => (own.has(kindOf(key)) ? kindOf(key) : '');
}

export async function surveyFleet({ sessions, isCluster }: Fleet, plan: SurveyPlan): Promise<Survey> {
  const { seconds, sizesOnly } = plan;
  const visitPlan = {
    censusSeconds: TIME.census * seconds,
    monitorSeconds: plan.monitor ? Math.min(MOST_MONITOR_SECONDS, TIME.monitor * seconds) : 0,
    watchUntil: sizesOnly ? undefined : performance.now() + 1000 * seconds * (1 - TIME.values),
    watchedKeys: Math.max(WATCHED_KEYS.leastOfServer, WATCHED_KEYS.inAll / sessions.length),
    leastRounds: Math.floor((TIME.leastWatch * seconds) / ROUND_SECONDS),
  };
  const visits = await Promise.all(sessions.map((session) => visitServer(session, visitPlan)));
  const product = productOf((visits[0] as Visit).info);
  const layout = new Layout(product);
  const valueSeconds = TIME.values * seconds;
  const lacksSizes = sessions.some(({ denied }) => denied.has('MEMORY USAGE'));
  let values = lacksSizes ? await sizeByValues(visits, layout, valueSeconds) : undefined;

  const sample = sampleOf(visits);
  const prefixOf = prefixesIn(sample);
  const groupOf = dictionaryGroups(sample, layout, prefixOf);
  const packable = (key: Key) => layout.packableBytes(key);
  const zstd = sizesOnly ? undefined : loadZstd();
  const shrinkages = new Map<string, Shrinkage>();
  if (zstd && !(zstd instanceof LibraryUnavailable)) {
    const sources = visits.map((visit) => {
      const distinct = new Map(
        [...visit.census.sample, ...survivorsOf(visit)].map((key) => [idOf(key), key]),
      );
      const keys = [...distinct.values()].filter((key) => packable(key) > 0 && isReadable(key.type));
      return { session: visit.session, keys };
    });
    values ??= await readFrom(
      sources,
      (keys) => inTurn([...groupBy(keys, groupOf).values()], packable),
      valueSeconds,
    );
    const read = [...values].map(([key, value]) => ({
      ...value,
      group: groupOf(key),
      heldBytes: packable(key),
    }));
    const byGroup = groupBy(
      read.filter(({ heldBytes }) => heldBytes > 0),
      ({ group }) => group,
    );
    for (const [group, members] of byGroup) shrinkages.set(group, shrinkageOf(zstd, members));
  }
  return {
    visits,
    isCluster,
    product,
    layout,
    prefixOf,
    shrinkageOf: (key) => shrinkages.get(groupOf(key)),
    valuesRead: values?.size ?? 0,
    zstdFailure: zstd instanceof LibraryUnavailable ? zstd.message : undefined,
  };
}
