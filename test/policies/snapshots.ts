import fc from 'fast-check';
import { byScore, sum } from '../../policies/histogram';
import type { Experience, NodeSnapshot, Policy, Settings, Snapshot } from '../../policies/policy';
import { anyExperience } from './experience';

export const MB = 2 ** 20;
export const KEY_BYTES = 256;

export const COMPRESSION = {
  savedBytes: 0,
  packSecondsPerByte: 4e-9,
  unpackSecondsPerByte: 1e-9,
  writeShare: 0,
};

export const DISK = {
  ...COMPRESSION,
  packSecondsPerByte: 1e-9,
  readSeconds: 99e-6,
  writeSecondsPerByte: 25e-9,
};

/** Prices, and nothing to learn from. */
export const NO_KINDS: Experience = {
  ...{ kinds: [], keyTimeGrain: 1, hitsGrain: 16, hasLongChains: false, farHitSeconds: 450e-9 },
  moveSeconds: { onHit: 1e-6, byBirth: 1e-6, sweep: 2e-6 },
};

/** A histogram from `{ score: value }`. */
export const at = (values: Record<number, number>) => byScore((score) => values[score] ?? 0);

/** A 1000 MB node that holds only the given keys, of KEY_BYTES each. */
export function node(id: number, given: Partial<NodeSnapshot> = {}): NodeSnapshot {
  const { bytesByScore = at({}), hitsByScore = at({}), capacityBytes = 1000 * MB } = given;
  const { residentBytes = sum(bytesByScore) } = given;
  const { pressure = Math.min(1, residentBytes / capacityBytes) } = given;
  return {
    id,
    tier: id === 0 ? 'near' : 'far',
    distance: 10 + 10 * id,
    emulated: false,
    capacityBytes,
    freeBytes: (1 - pressure) * capacityBytes,
    pressure,
    roomBytes: Math.floor(Math.max(0, 0.95 - pressure) * capacityBytes),
    residentBytes,
    keys: Math.ceil(sum(bytesByScore) / KEY_BYTES),
    weight: 100,
    bandwidthBytesPerSecond: null,
    hitsPerSecond: sum(hitsByScore),
    trafficBytesPerSecond: sum(hitsByScore) * KEY_BYTES,
    bytesByScore,
    smallBytesByScore: at({}),
    hitsByScore,
    ...given,
  };
}

export function snapshot(nodes: NodeSnapshot[], given: Partial<Snapshot> = {}): Snapshot {
  return {
    nodes,
    budgetBytes: null,
    halfLifeHits: 1e6,
    intervalSeconds: 5,
    rebalance: false,
    lastMoves: [],
    ...given,
  };
}

export function settings(policy: Policy, given: Partial<Settings> = {}): Settings {
  const options = { ...policy.defaults, ...given.options };
  return {
    highWatermark: 0.8,
    lowWatermark: 0.7,
    balanceThreshold: 0.3,
    cxlOptimization: true,
    ...given,
    options,
  };
}

const share = fc.integer({ min: 0, max: 100 }).map((percent) => percent / 100);
const histogram = (max: number) =>
  fc
    .array(fc.tuple(fc.oneof(fc.nat(127), fc.integer({ min: 70, max: 100 })), fc.nat(max)), { maxLength: 12 })
    .map((pairs) => at(Object.fromEntries(pairs)));

const anyNode = fc.record({
  far: fc.nat(4),
  bytesByScore: histogram(50 * MB),
  hitsByScore: histogram(50_000),
  smallShare: fc.constantFrom(0, 0, 0.1, 1),
  /** Pinned keys, and what is not a key. */
  immovable: fc.nat(100 * MB),
  capacityBytes: fc.constantFrom(64 * MB, 1000 * MB, 1e12),
  pressure: share,
  weight: fc.constantFrom(0, 1, 100, 1000),
  bandwidthBytesPerSecond: fc.constantFrom(null, 1e6, 5e7, 1e11),
});

/** Machines of one to nine nodes with gaps in their ids, in any state. */
export const anySnapshot = fc
  .record({
    nodes: fc.array(anyNode, { minLength: 1, maxLength: 9 }),
    // At 1 the home node is just at its budget, where keys are exchanged.
    budgetFactor: fc.constantFrom(null, 0.01, 0.25, 0.98, 1, 1, 1.5, 10),
    rebalance: fc.boolean(),
    // The last nodes, from the end.
    lowest: fc.constantFrom<Partial<NodeSnapshot>[]>(
      [],
      [],
      [{ compression: COMPRESSION }],
      [{ disk: DISK }],
      [{ disk: DISK }, { compression: COMPRESSION }],
      [{ disk: DISK }, { compression: { ...COMPRESSION, limitBytes: 100 * MB } }],
    ),
    experienceOf: fc.option(anyExperience, { freq: 2 }),
  })
  .map(({ nodes: drawn, budgetFactor, rebalance, lowest, experienceOf }) => {
    const nodes = drawn.map(({ far, smallShare, immovable, ...given }, i) =>
      node(2 * i + 1, {
        ...given,
        tier: i > 0 && far ? 'far' : 'near',
        residentBytes: sum(given.bytesByScore) + immovable,
        smallBytesByScore: given.bytesByScore.map((bytes) => bytes * smallShare),
        ...(i > 0 &&
          drawn.length - i <= lowest.length && { tier: 'far', pressure: 0, ...lowest[drawn.length - i - 1] }),
      }),
    );
    const budgetBytes = budgetFactor && budgetFactor * nodes[0].residentBytes + 1;
    return snapshot(nodes, { budgetBytes, rebalance, experience: experienceOf?.(nodes) });
  });

export const anySettings = fc
  .record({ marks: fc.uniqueArray(share, { minLength: 2, maxLength: 2 }), balanceThreshold: share })
  .map(({ marks, balanceThreshold }) => ({
    lowWatermark: Math.min(...marks),
    highWatermark: Math.max(...marks),
    balanceThreshold,
  }));
