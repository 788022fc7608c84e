/**
 * From the watch to a ranking. As in the daemon's learner, keys with a like past form a class, and a class is worth
 * the hits that its keys went on to get. The server's counters give all hits; the watch gives those of the cooler
 * keys; so the rest belong to the keys that are too hot to measure.
 */
import { sum } from '../../../policies/histogram';
import { idOf, type Key } from '../look/keys';
import type { Monitored } from '../look/monitor';
import { familyOf } from '../look/traffic';
import type { Observation, Watched } from '../look/watch';
import { groupBy } from '../../group-by';

/** Keys of one class and about one size. */
export interface Cell {
  /** Each stands for `weight` keys. */
  members: { key: Key; weight: number }[];
  family: string;
  keys: number;
  /** Hits a second for one key, to rank by. Other keys of the class gave it, so that luck is not taken for heat. */
  expectedRate: number;
  /** Hits a second for all of them, as observed, and from how many sightings. */
  hits: number;
  sightings: number;
  /** Whether its keys may have any of their type's hits that were not observed. */
  takesRest: boolean;
  /** For keys that were born during the watch: the hits that each birth of their kind led to. */
  hitsPerBirth?: number;
  /** A key that is ranked for itself. */
  isLarge: boolean;
}

export interface Heat {
  cells: Cell[];
  /** Hits a second: in all, and by type those that were not observed. */
  hits: number;
  rest: Map<string, number>;
  keys: number;
  /** Hits on types of which no key was watched. */
  strayHits: number;
}

export const LARGE_KEY_BYTES = 256 * 1024;
/** Fewer sightings in a `MONITOR` say less than the watch does. */
const LEAST_MONITORED_HITS = 8;

const isLarge = ({ bytes = 0 }: Key) => bytes >= LARGE_KEY_BYTES;

const rateOf = (observations: Observation[], guess = 0) =>
  (sum(observations.map(({ hits }) => hits)) + guess) /
  Math.max(0.5, sum(observations.map(({ seconds }) => seconds)));

function halfOf({ name }: Key): number {
  let hash = 0;
  for (let at = 0; at < name.length; at++) hash = Math.imul(hash ^ name.charCodeAt(at), 0x9e3779b1);
  return hash >>> 31;
}

function cellsOfClass(observations: Observation[], rounds: number): Cell[] {
  const halves = groupBy(observations, ({ key }) => halfOf(key));
  return [...halves].flatMap(([half, own]) => {
    const [rate, expectedRate] = [rateOf(own), rateOf(halves.get(1 - half) ?? own, 0.5)];
    return [...groupBy(own, ({ key }) => Math.round(Math.log2(key.bytes ?? 1))).values()].map((alike) => {
      const [{ key, isSaturated }] = alike as [Observation];
      const keys = sum(alike.map(({ weight }) => weight)) / rounds;
      return {
        members: alike.map(({ key, weight }) => ({ key, weight: weight / rounds })),
        family: familyOf(key.type),
        keys,
        expectedRate,
        hits: keys * rate,
        sightings: sum(alike.map(({ hits }) => hits)),
        takesRest: isSaturated,

        isLarge: isLarge(key),
      };
    });
  });
}

/** Makes the cells' hits agree with the counters, and returns the hits that are left over. */
function reconcile(cells: Cell[], newborn: Cell[], hits: number): number {
  if (!cells.some(({ takesRest }) => takesRest)) for (const cell of newborn) cell.takesRest = true;
  let left = hits;
  for (const takesRest of [false, true]) {
    const part = cells.filter((cell) => cell.takesRest === takesRest);
    const observed = sum(part.map((cell) => cell.hits));
    if (observed > left) for (const cell of part) cell.hits *= left / observed;
    left = Math.max(0, left - observed);
  }
  return left;
}

/** Where `MONITOR` has counted a key that is too hot for the watch, that count stands. */
function sharpened(observation: Observation, hits: number, monitored?: Monitored): Observation {
  const count = monitored?.counts.get(idOf(observation.key))?.hits ?? 0;
  if (!monitored || !observation.isSaturated || count < LEAST_MONITORED_HITS) return observation;
  const state = `monitored ${Math.floor(Math.log2(count))}`;
  return { ...observation, state, isSaturated: false, hits: count, seconds: monitored.hits / hits };
}

export function heatOf(
  { rounds, births }: Watched,
  hitRates: Map<string, number>,
  prefixOf: (name: string) => string,
  monitored?: Monitored,
): Heat {
  const hits = sum([...hitRates.values()]);
  // The first rounds only give each key a past.
  const later = rounds.slice(Math.floor(rounds.length / 2));
  const kindOf = ({ type, name }: Key) => `${type} ${prefixOf(name)}`;
  const classes = groupBy(
    later.flat().map((observation) => sharpened(observation, hits, monitored)),
    ({ key, state, isSaturated, isNewborn, isYoung }) =>
      isLarge(key) ? idOf(key) : `${isYoung} ${isSaturated || (isNewborn ? 'new' : state)} ${kindOf(key)}`,
  );
  const parts = [...classes.values()].flatMap((observations) =>
    cellsOfClass(observations, later.length).map((cell) => ({ ...(observations[0] as Observation), cell })),
  );
  const cellsOf = (some: typeof parts) => some.map(({ cell }) => cell);

  const rest = new Map<string, number>();
  const restOfCell = new Map<Cell, number>();
  for (const [family, members] of groupBy(parts, ({ cell }) => cell.family)) {
    // A key that has always been in use is likelier to be among the hottest than one that has only just come.
    if (members.some(({ cell, isYoung }) => cell.takesRest && !isYoung))
      for (const { cell, isYoung } of members) cell.takesRest &&= !isYoung;
    const newborn = members.filter(({ isNewborn }) => isNewborn);
    const left = reconcile(cellsOf(members), cellsOf(newborn), hitRates.get(family) ?? 0);
    const takers = cellsOf(members).filter(({ takesRest }) => takesRest);
    const leftForKey = left / sum(takers.map(({ keys }) => keys));
    for (const cell of takers) {
      cell.expectedRate += leftForKey;
      restOfCell.set(cell, leftForKey * cell.keys);
    }
    rest.set(family, left);
  }
  const young = parts.filter(({ isYoung, cell }) => isYoung && !cell.isLarge);
  for (const [kind, members] of groupBy(young, ({ key }) => kindOf(key))) {
    const born = sum(births.map(({ key, rate }) => (kindOf(key) === kind ? rate : 0)));
    const earned = sum(cellsOf(members).map((cell) => cell.hits + (restOfCell.get(cell) ?? 0)));
    for (const cell of cellsOf(members)) cell.hitsPerBirth = earned / born;
  }
  const strayHits = sum([...hitRates].map(([family, rate]) => (rest.has(family) ? 0 : rate)));
  return { cells: cellsOf(parts), hits, strayHits, keys: sum(cellsOf(parts).map(({ keys }) => keys)), rest };
}
