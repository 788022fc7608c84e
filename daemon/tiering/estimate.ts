/** The DRAM hit ratio that other budgets would give. */
import { classOf, NEWBORN } from '../../policies/classes';
import { pooled, sum } from '../../policies/histogram';
import { hitsAndBytesByLearnedScore, learn, type LearntKind } from '../../policies/learning';
import { type Histogram, SCORE_COUNT } from '../../policies/policy';
import { packingOf } from '../../policies/prices';
import { percent } from '../../policies/wording';
import type { ServerSnapshot } from './snapshot';

export interface EstimatePoint {
  /** A budget, as a share of what the server would have resident with every key near, and in bytes. */
  dramShare: number;
  bytes: number;
  hitRatio: number;
  /** What the server would take on all nodes. Undefined while the compressed node or the disk node is too empty to go by. */
  memoryBytes?: number;
}

export interface Estimate {
  /** In rising order. The first is the memory that cannot leave DRAM. */
  points: EstimatePoint[];
  /** Why the points may be more than five points off. */
  cannotTell?: string;
}

/** With less traffic than this, the one hit in 16 that the server records gives no curve. */
const MIN_HITS_PER_SECOND = 1;
/** A curve that is further than this from the measured hit ratio cannot be bent to meet it. */
const MAX_CORRECTION = 0.06;
/**
 * Of the hits. Scores rank young keys backwards, so with births the curve goes by learned scores. Without
 * them it does not, as those credit a key that was just hit with a promotion that might not pay.
 */
const MIN_BIRTH_SHARE = 0.005;
/** A kind with this share of the hits matters, and its births are near the edge if their moves cost this share of its hits. */
const THIN_BIRTHS = { hitShare: 0.1, costShare: 1 / 3 };
/** The allocator's share of a key. Far memory beyond that is pinned, or is the middle of a list. */
const MAX_OVERHEAD = 1.15;

const unpackedBytes = (nodes: ServerSnapshot['nodes']) =>
  sum(nodes.map((node) => node.residentBytes + (packingOf(node)?.savedBytes ?? 0)));

/**
 * Keys that leave DRAM save what those on the compressed node or on disk have. Beside far memory, no more go there
 * than now. Without, the first of the two takes all that it may, and its limit follows the budget.
 */
function memoryAt(nearBytes: number, { nodes, budgetBytes }: ServerSnapshot): number | undefined {
  const far = nodes.filter(({ tier }) => tier === 'far');
  const hasFarMemory = far.some((node) => !packingOf(node));
  let memory = unpackedBytes(nodes);
  let left = memory - nearBytes;
  for (const node of hasFarMemory ? far.toReversed() : far) {
    const [packing, held] = [packingOf(node), unpackedBytes([node])];
    if (!packing || left <= 0) continue;
    if (node.keys === 0 && !hasFarMemory) return undefined;
    const savedShare = packing.savedBytes / Math.max(1, held);
    const limit = node.compression?.limitBytes;
    const fitting = limit && budgetBytes ? (limit * nearBytes) / budgetBytes / (1 - savedShare) : Infinity;
    const taken = Math.min(left, hasFarMemory ? held : fitting);
    memory -= taken * savedShare;
    left -= taken;
  }
  return Math.round(memory);
}

/**
 * What each budget would give if it always held the keys that rank highest. Hits are counted by the rank
 * before the hit, so the curve credits only what a policy could have known.
 */
function bestCurve(
  { nodes }: ServerSnapshot,
  bytesByRank: Histogram,
  hitsByRank: Histogram,
): EstimatePoint[] {
  const resident = unpackedBytes(nodes);
  // Far nodes hold only keys, so their resident bytes give the exact size of what is not near.
  const near = nodes.filter(({ tier }) => tier === 'near');
  const fixed = Math.max(0, sum(near.map((node) => node.residentBytes)) - sum(pooled(near, 'bytesByScore')));
  const scale = Math.min(MAX_OVERHEAD, (resident - fixed) / sum(bytesByRank));
  const allHits = sum(hitsByRank);

  const points = [{ dramShare: fixed / resident, bytes: Math.round(fixed), hitRatio: 0 }];
  let [bytes, hits] = [fixed, 0];
  for (let rank = SCORE_COUNT - 1; rank >= 0; rank--) {
    const added = bytesByRank[rank] ?? 0;
    bytes += added * scale;
    hits += hitsByRank[rank] ?? 0;
    if (added === 0 || bytes >= resident - 1) continue;
    points.push({
      dramShare: bytes / resident,
      bytes: Math.round(bytes),
      hitRatio: Math.min(1, hits / allHits),
    });
  }
  return [...points, { dramShare: 1, bytes: resident, hitRatio: 1 }];
}

export function hitRatioAt(
  points: readonly Pick<EstimatePoint, 'bytes' | 'hitRatio'>[],
  bytes: number,
): number {
  const index = points.findIndex((point) => point.bytes > bytes);
  const [below, above] = [points[index - 1], points[index]];
  if (!below || !above) return index < 0 ? 1 : 0;
  return (
    below.hitRatio + ((bytes - below.bytes) / (above.bytes - below.bytes)) * (above.hitRatio - below.hitRatio)
  );
}

/** The policy skips moves that would not pay, so it falls short of the curve: by more, the more hits are far. */
function corrected(points: EstimatePoint[], { nodes }: ServerSnapshot): Estimate {
  const near = nodes.filter(({ tier }) => tier === 'near');
  const measured = sum(near.map((node) => node.hitsPerSecond)) / sum(nodes.map((node) => node.hitsPerSecond));
  const best = hitRatioAt(points, sum(near.map((node) => node.residentBytes)));
  if (Math.abs(best - measured) > MAX_CORRECTION) {
    const gap = `${percent(measured)} of hits are near where ${percent(best)} should be`;
    return { points, cannotTell: `${gap}: placement is still learning, or the moves would not pay` };
  }
  let highest = 0;
  const bent = points.map((point) => {
    const shortfall = (best - measured) * Math.min(2, Math.sqrt((1 - point.hitRatio) / (1 - best + 0.01)));
    highest = Math.max(highest, point.hitRatio && Math.min(1, point.hitRatio - shortfall));
    return { ...point, hitRatio: highest };
  });
  return { points: bent };
}

/** The curve knows nothing of moves. Where they take much of the gain, dearer DRAM ends those births at a stroke. */
function hasThinBirths(learnt: readonly LearntKind[], allHits: number, { nodes }: ServerSnapshot): boolean {
  const isNear = (id: number) => nodes.some((node) => node.id === id && node.tier === 'near');
  return learnt.some(({ kind, prices }) => {
    const newborn = kind.holdings.filter(({ keyClass }) => keyClass === classOf(NEWBORN, 0));
    const isBornNear = sum(newborn.map(({ node, bytes }) => (isNear(node) ? bytes : -bytes))) > 0;
    const hits = sum(kind.hitsPerSecond);
    const cost = kind.birthsPerSecond * prices.demotionByBirth;
    return isBornNear && hits > THIN_BIRTHS.hitShare * allHits && cost > THIN_BIRTHS.costShare * hits;
  });
}

/** Undefined without traffic. `isPlaced`: cxl-optimised is at work, so the measured hits can check the curve. */
export function estimateHitRatios(snapshot: ServerSnapshot, isPlaced = false): Estimate | undefined {
  const { nodes, experience } = snapshot;
  const births = sum(experience?.kinds.map((kind) => kind.birthsPerSecond) ?? []);
  const hasBirths = births > MIN_BIRTH_SHARE * sum(nodes.map((node) => node.hitsPerSecond));
  const packing = packingOf(nodes.find(({ tier }) => tier === 'far'));
  const learnt = experience && hasBirths ? learn(experience, Infinity, packing) : undefined;
  const { bytes, hits } = learnt
    ? hitsAndBytesByLearnedScore(learnt)
    : { bytes: pooled(nodes, 'bytesByScore'), hits: pooled(nodes, 'hitsByScore') };
  const resident = sum(nodes.map((node) => node.residentBytes));
  if (sum(hits) < MIN_HITS_PER_SECOND || sum(bytes) === 0 || resident === 0) return undefined;

  const points = bestCurve(snapshot, bytes, hits).map((point) => ({
    ...point,
    memoryBytes: memoryAt(point.bytes, snapshot),
  }));
  const isChecked = isPlaced && nodes.some(({ hitsPerSecond }) => hitsPerSecond > 0);
  const estimate = isChecked ? corrected(points, snapshot) : { points };
  if (!learnt || !hasThinBirths(learnt, sum(hits), snapshot)) return estimate;
  const cannotTell = 'new keys only just repay their moves, so a smaller budget may give far fewer hits';
  return { cannotTell, ...estimate };
}
