/** How much each near node may hold. */
import { sum, TOP_SCORE } from './histogram';
import { headroom, meanKeyBytes, movableBytes, overWatermark } from './moves';
import {
  type Move,
  type MoveOutcome,
  type NodeSnapshot,
  type Settings,
  SMALL_KEY_BYTES,
  type Snapshot,
} from './policy';

/** The planner's only levels, as shares of a node's limit. Holding the budget is up to the server. */
export const UNDER_LIMIT = {
  /** Promotions fill a node to its limit and demotions empty it to this far below, which keeps both going. */
  floor: 0.01,
  /** The floor is lower if two average keys would not fit above it, but no lower than this. */
  lowestFloor: 0.2,
  /** Room this far under the floor is spare, and the best far keys are fetched to fill it. */
  spare: 0.02,
};

/** A near node, with the most and the least that it should have resident. */
export interface Fit {
  node: NodeSnapshot;
  limit: number;
  floor: number;
  /** Whether the limit is that of a drain to the low watermark. */
  isDraining: boolean;
  far: NodeSnapshot[];
  snapshot: Snapshot;
  settings: Settings;
}

/** Between the watermarks a node neither grows nor shrinks, but still exchanges keys. */
function watermarkLimit(node: NodeSnapshot, snapshot: Snapshot, settings: Settings): number {
  const excess = overWatermark(node, snapshot, settings);
  if (excess > 0) return Math.max(0, node.residentBytes - excess);
  const growth = Math.min(UNDER_LIMIT.floor * node.residentBytes, headroom(node, settings.highWatermark) / 2);
  return node.residentBytes + Math.max(headroom(node, settings.lowWatermark), growth);
}

/** Shares the budget out among the near nodes, nearest first. */
export function fitsOf(snapshot: Snapshot, settings: Settings): Fit[] {
  const far = snapshot.nodes.filter(({ tier }) => tier === 'far');
  let budgetLeft = snapshot.budgetBytes ?? Infinity;
  return snapshot.nodes
    .filter(({ tier }) => tier === 'near')
    .map((node) => {
      const limit = Math.min(budgetLeft, watermarkLimit(node, snapshot, settings));
      budgetLeft -= limit;
      const gap = Math.max(UNDER_LIMIT.floor * limit, 2 * meanKeyBytes(snapshot.nodes));
      const floor = limit - Math.min(gap, UNDER_LIMIT.lowestFloor * limit);
      return {
        node,
        limit,
        floor,
        isDraining: overWatermark(node, snapshot, settings) > 0,
        far,
        snapshot,
        settings,
      };
    });
}

/** Small keys stay as long as they leave most of the limit to the others. */
export function leastBytesToDemote({ node, limit }: Fit): number | undefined {
  const roomForKeys = limit - (node.residentBytes - movableBytes(node));
  const areMany = sum(node.smallBytesByScore) > Math.max(roomForKeys / 3, UNDER_LIMIT.spare * limit);
  return areMany ? undefined : SMALL_KEY_BYTES;
}

/** What became of the last plan's ways of making room for other keys. */
export function lastDemotions({ node, snapshot }: Fit): MoveOutcome[] {
  return snapshot.lastMoves.filter(({ move }) => move.from === node.id && move.steady && !move.elements);
}

/** One move from each far node, which share `maxBytes` by their hits. */
export function promotionsOnHit({ node, limit, far }: Fit, rule: Partial<Move>): Move[] {
  const hits = sum(far.map((source) => source.hitsPerSecond));
  const { maxBytes = Math.min(limit, node.roomBytes / 4) } = rule;
  return far.map((source) => ({
    minScore: 0,
    maxScore: TOP_SCORE,
    ceilingBytes: limit,
    ...rule,
    from: source.id,
    to: node.id,
    maxBytes: maxBytes * (hits > 0 ? source.hitsPerSecond / hits : 1 / far.length),
    onHit: true,
  }));
}
