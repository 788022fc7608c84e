import { horizonHits, worthwhileExchange } from './exchange';
import { byScore, coldestHolding, sum, TOP_SCORE } from './histogram';
import {
  coldestKeys,
  feasible,
  headroom,
  hottestKeys,
  MARGIN,
  movableBytes,
  overWatermark,
  spill,
} from './moves';
import {
  type Move,
  type NodeSnapshot,
  type Plan,
  type Policy,
  type Settings,
  SMALL_KEY_BYTES,
  type Snapshot,
} from './policy';
import { nodeName, percent, route, size } from './wording';

/** Promotions fill a node to its limit and demotions empty it to this share below, which keeps both going. */
const GAP = 0.01;
/** The gap is widened for large keys, which must fit into it, up to this share. */
const MAX_GAP = 0.2;
/** Further than this share from its limit, a node is first brought to it. */
const TOLERANCE = 0.03;
/** A demotion aims this much too far, so that the sample's error seldom costs a second one. */
const OVERSHOOT = 1.02;

/** A near node, with the most and the least that it should have resident. */
interface Fit {
  node: NodeSnapshot;
  limit: number;
  floor: number;
  far: NodeSnapshot[];
  snapshot: Snapshot;
  settings: Settings;
}

/** Between the watermarks a node neither grows nor shrinks, but still exchanges keys. */
function watermarkLimit(node: NodeSnapshot, snapshot: Snapshot, settings: Settings): number {
  const excess = overWatermark(node, snapshot, settings);
  if (excess > 0) return Math.max(0, node.residentBytes - excess);
  const growth = Math.min(GAP * node.residentBytes, headroom(node, settings.highWatermark) / 2);
  return node.residentBytes + Math.max(headroom(node, settings.lowWatermark), growth);
}

/** Small keys stay as long as they leave most of the limit to the others. */
function demotable({ node, limit }: Fit): { histogram: readonly number[]; minKeyBytes?: number } {
  const roomForKeys = limit - (node.residentBytes - movableBytes(node));
  const small = node.smallBytesByScore;
  if (sum(small) > Math.max(roomForKeys / 3, TOLERANCE * limit)) return { histogram: node.bytesByScore };
  const histogram = byScore((score) => Math.max(0, (node.bytesByScore[score] ?? 0) - (small[score] ?? 0)));
  return { histogram, minKeyBytes: SMALL_KEY_BYTES };
}

function shrink(fit: Fit): Plan {
  const { node, limit, floor, far, snapshot, settings } = fit;
  const { histogram, minKeyBytes } = demotable(fit);
  const excess = node.residentBytes - floor;
  const shares = spill(excess * (excess < sum(histogram) ? OVERSHOOT : MARGIN), far, settings);
  const sweeps = coldestKeys(node, shares, floor, histogram).map((move) => ({ ...move, minKeyBytes }));
  const moves = feasible(sweeps, snapshot);
  const state = `${nodeName(node)} holds ${size(node.residentBytes)} and may hold ${size(limit)}`;
  if (moves.length > 0) {
    return {
      moves,
      explanation: `As ${state}, demoting the coldest keys, up to ${route(moves, snapshot.nodes)}.`,
    };
  }
  const obstacle = sum(histogram) > 0 ? 'no far node has room' : 'the rest cannot move';
  return { moves, explanation: `Nothing can be done: ${state}, but ${obstacle}.` };
}

function promotionsOnHit(
  { node, limit, far }: Fit,
  rule: Pick<Move, 'minScore' | 'maxBytes' | 'minHits'>,
): Move[] {
  const hits = sum(far.map((source) => source.hitsPerSecond));
  return far.map((source) => ({
    ...rule,
    from: source.id,
    to: node.id,
    maxScore: TOP_SCORE,
    maxBytes: rule.maxBytes * (hits > 0 ? source.hitsPerSecond / hits : 1 / far.length),
    onHit: true,
    ceilingBytes: limit,
  }));
}

/** A budget is there to be used. Without one, only keys that are asked for come back. */
function grow(fit: Fit): Plan {
  const { node, floor, far, snapshot } = fit;
  const room = floor - node.residentBytes;
  const sweep = snapshot.budgetBytes !== null || snapshot.rebalance;
  const wanted = sweep
    ? hottestKeys(far, node, Math.min(room, sum(far.map(movableBytes)) * MARGIN))
    : promotionsOnHit(fit, { minScore: 0, maxBytes: room });
  const moves = feasible(wanted, snapshot);
  const which = sweep ? 'the hottest far keys' : 'far keys as they are hit';
  const state = `${nodeName(node)} has ${size(room)} to spare`;
  const explanation = moves.length > 0 ? `As ${state}, promoting ${which}.` : `Nothing to do: ${state}.`;
  return { moves, explanation };
}

function exchange(fit: Fit): Plan {
  const { node, limit, floor, far, snapshot, settings } = fit;
  const { histogram, minKeyBytes } = demotable(fit);
  const found = worthwhileExchange(snapshot, node, histogram);
  if (!found) {
    if (node.residentBytes > limit) return shrink(fit);
    return {
      moves: [],
      explanation: `Nothing to do: ${nodeName(node)} is at its limit of ${size(limit)}, and no far key would repay a move.`,
    };
  }
  const { victimBytes, ...rule } = found;
  const excess = Math.max(0, node.residentBytes - floor);
  const maxScore = coldestHolding(histogram, victimBytes + excess);
  const demotions = spill(rule.maxBytes + excess, far, settings).map(({ node: { id }, bytes }): Move => ({
    from: node.id,
    to: id,
    minScore: 0,
    maxScore,
    maxBytes: bytes,
    floorBytes: floor,
    minKeyBytes,
  }));
  const hitRatio =
    1 - sum(far.map((each) => each.hitsPerSecond)) / sum(snapshot.nodes.map((each) => each.hitsPerSecond));
  return {
    moves: feasible([...demotions, ...promotionsOnHit(fit, rule)], snapshot),
    explanation: `With ${percent(hitRatio)} of hits near, exchanging far keys that reach a score of ${rule.minScore} for near keys that score ${maxScore} or less.`,
  };
}

/** A key that has earned its promotion, but did not fit into the gap. */
function waitingKeyBytes(node: NodeSnapshot, { lastMoves }: Snapshot): number {
  const promotions = lastMoves.filter(({ move }) => move.onHit && move.to === node.id);
  return Math.max(0, ...promotions.map(({ passedOverBytes }) => passedOverBytes));
}

function planFor(fit: Fit): Plan {
  const { node, limit, floor, far } = fit;
  const farKeys = sum(far.map(({ keys }) => keys));
  if (node.residentBytes > limit * (farKeys > 0 ? 1 + TOLERANCE : 1)) return shrink(fit);
  if (farKeys === 0)
    return { moves: [], explanation: 'Nothing to do: every key is near, and there is room.' };
  return node.residentBytes < floor - limit * (TOLERANCE - GAP) ? grow(fit) : exchange(fit);
}

/** Keeps the keys with the most hits per byte in DRAM, as many as budget and watermarks allow. */
export const cxlOptimised: Policy = {
  name: 'cxl-optimised',
  plan(snapshot, settings) {
    const far = snapshot.nodes.filter(({ tier }) => tier === 'far');
    const farKeyBytes = sum(far.map(movableBytes)) / Math.max(1, sum(far.map(({ keys }) => keys)));
    let budgetLeft = snapshot.budgetBytes ?? Infinity;
    const plans = snapshot.nodes
      .filter(({ tier }) => tier === 'near')
      .map((node) => {
        const limit = Math.min(budgetLeft, watermarkLimit(node, snapshot, settings));
        budgetLeft -= limit;
        const usualGap = Math.min(MAX_GAP * limit, Math.max(GAP * limit, 2 * farKeyBytes));
        const gap = Math.min(limit, usualGap + waitingKeyBytes(node, snapshot));
        return planFor({ node, limit, floor: limit - gap, far, snapshot, settings });
      });
    const told = plans.find(({ moves }) => moves.length > 0) ?? plans[0];
    return {
      moves: feasible(
        plans.flatMap(({ moves }) => moves),
        snapshot,
      ),
      explanation: told?.explanation ?? 'Nothing to do: there is no near node.',
      placement: 'cxl-optimised',
      halfLifeHits: horizonHits(snapshot),
    };
  },
};
