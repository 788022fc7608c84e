import fc from 'fast-check';
import {
  byClass,
  CLASS_COUNT,
  classOf,
  HISTORIES,
  historyOf,
  IDLE_STEPS,
  idleStepOf,
} from '../../policies/classes';
import { sum } from '../../policies/histogram';
import type { Experience, KindSnapshot, NodeSnapshot } from '../../policies/policy';

/** What the keys of a class do: hits and deaths are per key and half-life. */
export type Behaviour = (history: number, idleStep: number) => { hits: number; deaths?: number };

/** A kind that has been watched for long enough to leave no doubt. */
export function kind(id: number, behaviour: Behaviour, given: Partial<KindSnapshot> = {}): KindSnapshot {
  const KEY_TIME = 1e6;
  const of = (keyClass: number) => behaviour(historyOf(keyClass), idleStepOf(keyClass));
  return {
    id,
    type: 'string',
    expires: false,
    birthsPerSecond: 0,
    keyTime: byClass(() => KEY_TIME),
    hits: byClass((keyClass) => KEY_TIME * of(keyClass).hits),
    deaths: byClass((keyClass) => KEY_TIME * (of(keyClass).deaths ?? 0)),
    hitsPerSecond: byClass(() => 0),
    holdings: [],
    ...given,
  };
}

export function holding(node: number, history: number, idleStep: number, bytes: number, keyBytes = 256) {
  return { node, keyClass: classOf(history, idleStep), keyBytes, bytes };
}

/** Each move costs `farHitsPerMove`. */
export function experience(kinds: KindSnapshot[], farHitsPerMove = 3): Experience {
  const seconds = farHitsPerMove * 0.45e-6;
  return {
    kinds,
    keyTimeGrain: 1,
    hitsGrain: 16,
    hasLongChains: false,
    moveSeconds: { onHit: seconds, byBirth: seconds, sweep: seconds },
    farHitSeconds: 0.45e-6,
  };
}

const sparse = (max: number) =>
  fc
    .array(fc.tuple(fc.nat(CLASS_COUNT - 1), fc.nat(max)), { maxLength: 20 })
    .map((pairs) => byClass((keyClass) => pairs.find(([at]) => at === keyClass)?.[1] ?? 0));

const anyKind = fc.record({
  type: fc.constantFrom('', 'string', 'hash', 'list'),
  expires: fc.boolean(),
  birthsPerSecond: fc.constantFrom(0, 10, 1e5),
  hits: sparse(1e6),
  deaths: sparse(1e4),
  keyTime: sparse(1e5),
  hitsPerSecond: sparse(1e4),
  history: fc.nat(HISTORIES - 1),
  idleStep: fc.nat(IDLE_STEPS - 1),
  keyBytes: fc.constantFrom(64, 256, 5000, 1e7),
});

/** Any records at all, of kinds that share out the keys which `nodes` hold. */
export const anyExperience = fc
  .record({
    kinds: fc.array(anyKind, { minLength: 1, maxLength: 3 }),
    farHitsPerMove: fc.constantFrom(0.01, 3, 500),
    hasLongChains: fc.boolean(),
  })
  .map(({ kinds, farHitsPerMove, hasLongChains }) => (nodes: NodeSnapshot[]): Experience => {
    const held = kinds.map(({ history, idleStep, keyBytes, ...given }, id) => ({
      ...given,
      id,
      holdings: nodes
        .map((node) => holding(node.id, history, idleStep, sum(node.bytesByScore) / kinds.length, keyBytes))
        .filter(({ bytes }) => bytes > 0),
    }));
    return { ...experience(held, farHitsPerMove), hasLongChains, hasLargeCollections: hasLongChains };
  });
