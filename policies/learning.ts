/** From what each kind of key has done to what it is worth. */
import { type Chances, chancesOf } from './chances';
import { byClass, IDLE_STEPS, idleFrom, idleStepOf } from './classes';
import { byScore, sum } from './histogram';
import type { ClassRecord, Experience, Holding, KindSnapshot } from './policy';
import { movePrices, type PackingOrDisk } from './prices';
import { scoreAtSize, USUAL_KEY_BYTES } from './score';
import { HORIZON, type MovePrices, type Worth, worthOf, worthOfRate } from './worth';

/** With fewer sampled hits than this, a key's own count is the better guide. */
const MIN_SAMPLED_HITS = 500;

export interface LearntKind {
  kind: KindSnapshot;
  /** The mean size of its keys. */
  keyBytes: number;
  chances: Chances;
  prices: MovePrices;
  worth: Worth;
}

/** A holding with its learned score, and what one of its keys would get and cost over the horizon, in far hits. */
export interface ScoredHolding extends Holding {
  score: number;
  hits: number;
  demotion: number;
}

/** The size by which its keys rank. */
export const rankedBytes = ({ keyBytes, weight = 1 }: Holding) => keyBytes / weight;

export function meanKeyBytes({ holdings }: KindSnapshot): number {
  const keys = sum(holdings.map(({ bytes, keyBytes }) => bytes / keyBytes));
  return sum(holdings.map(({ bytes }) => bytes)) / keys || USUAL_KEY_BYTES;
}

/**
 * A key that dies near needs no demotion. But to wait for that, DRAM must hold every key that is as old or
 * younger; if it cannot, cold keys would be cleared out for deaths that still come far.
 */
function withinReach({ hit, death }: Chances, { holdings }: KindSnapshot, nearBytes: number): Chances {
  const waitingBytes = (idleStep: number) =>
    sum(
      holdings
        .filter(({ keyClass }) => idleStepOf(keyClass) <= idleStep && death[keyClass])
        .map(({ keyClass, bytes }) => bytes * (death[keyClass] ?? 0) * idleFrom(idleStepOf(keyClass) + 1)),
    );
  const fits = Array.from({ length: IDLE_STEPS }, (_, idleStep) => waitingBytes(idleStep) <= nearBytes);
  return { hit, death: death.map((rate, keyClass) => (fits[idleStepOf(keyClass)] ? rate : 0)) };
}

/**
 * When the popular keys change, the old ones all fall idle at once, which says nothing of those that take their
 * place. Nor do their counts say any more of them: they are worth only the hits that they still get.
 */
function afterChange(
  { chances, prices, worth }: Pick<LearntKind, 'chances' | 'prices' | 'worth'>,
  fresh: Worth,
  halfLives: number,
): Worth {
  const staying = byClass((keyClass) =>
    idleFrom(idleStepOf(keyClass) + 1) <= halfLives
      ? (fresh.staying[keyClass] ?? 0)
      : Math.min(worth.staying[keyClass] ?? 0, worthOfRate(chances.hit[keyClass] ?? 0, prices)),
  );
  return { staying, promotion: fresh.promotion, birth: worth.birth };
}

/** Undefined while there is too little to go by. `packing`: of the node that cold keys go to. */
export function learn(
  experience: Experience,
  nearBytes = Infinity,
  packing?: PackingOrDisk,
): LearntKind[] | undefined {
  const { kinds, hitsGrain } = experience;
  const hasEnough = (records: readonly ClassRecord[]) =>
    sum(records.map(({ hits }) => sum(hits))) >= MIN_SAMPLED_HITS * hitsGrain;
  if (!hasEnough(kinds)) return undefined;
  return kinds.map((kind) => {
    const keyBytes = meanKeyBytes(kind);
    const prices = movePrices(experience, keyBytes, packing);
    const chances = withinReach(chancesOf(kind, experience), kind, nearBytes);
    const { sinceChange } = kind;
    let worth = worthOf(chances, prices);
    if (sinceChange && hasEnough([sinceChange])) {
      const fresh = worthOf(withinReach(chancesOf(sinceChange, experience), kind, nearBytes), prices);
      worth = afterChange({ chances, prices, worth }, fresh, sinceChange.halfLives);
    }
    return { kind, keyBytes, chances, prices, worth };
  });
}

export function holdingsOn(node: number, learnt: readonly LearntKind[]): ScoredHolding[] {
  return learnt.flatMap(({ kind, worth, chances, prices }) =>
    kind.holdings
      .filter((holding) => holding.node === node)
      .map((holding) => ({
        ...holding,
        score: scoreAtSize(worth.staying[holding.keyClass] ?? 0, rankedBytes(holding)),
        hits: HORIZON * (holding.weight ?? 1) * (chances.hit[holding.keyClass] ?? 0),
        demotion: prices.demotion,
      })),
  );
}

export function bytesByLearnedScore(holdings: readonly ScoredHolding[]): number[] {
  const histogram = byScore(() => 0);
  for (const { score, bytes } of holdings) histogram[score] = (histogram[score] ?? 0) + bytes;
  return histogram;
}

/** Over all nodes. A class's hits are shared among its holdings by their numbers of keys. */
export function hitsAndBytesByLearnedScore(learnt: readonly LearntKind[]): {
  hits: number[];
  bytes: number[];
} {
  const [hits, bytes] = [byScore(() => 0), byScore(() => 0)];
  const addTo = (totals: number[], at: number, amount: number) => (totals[at] = (totals[at] ?? 0) + amount);
  for (const { kind, keyBytes, worth } of learnt) {
    const keys = byClass(() => 0);
    for (const holding of kind.holdings) addTo(keys, holding.keyClass, holding.bytes / holding.keyBytes);
    for (const holding of kind.holdings) {
      const { keyClass } = holding;
      const score = scoreAtSize(worth.staying[keyClass] ?? 0, rankedBytes(holding));
      const share = holding.bytes / holding.keyBytes / (keys[keyClass] ?? 1);
      addTo(bytes, score, holding.bytes);
      addTo(hits, score, share * (kind.hitsPerSecond[keyClass] ?? 0));
    }
    // The keys of these classes are too few to have been sampled.
    kind.hitsPerSecond.forEach((rate, keyClass) => {
      if (!keys[keyClass]) addTo(hits, scoreAtSize(worth.staying[keyClass] ?? 0, keyBytes), rate);
    });
  }
  return { hits, bytes };
}
