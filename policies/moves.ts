/** What the built-in policies build their moves from. */
import { coldestHolding, hottestHolding, pooled, sum, TOP_SCORE } from './histogram';
import {
  type Histogram,
  MAX_MOVES,
  type Move,
  type NodeSnapshot,
  type Plan,
  type Settings,
  type Snapshot,
} from './policy';
import { nodeName, percent, route } from './wording';

/** Histograms are samples, so a sweep may take this much more than it should need; its floor stops it. */
export const MARGIN = 1.2;

export interface Share {
  node: NodeSnapshot;
  bytes: number;
}

export const movableBytes = (node: NodeSnapshot) => sum(node.bytesByScore);

export function meanKeyBytes(nodes: readonly NodeSnapshot[]): number {
  return sum(nodes.map(movableBytes)) / Math.max(1, sum(nodes.map(({ keys }) => keys)));
}

/** What the server can add to the node before the node is this full; negative if it is fuller. */
export function headroom(node: NodeSnapshot, watermark: number): number {
  return Math.min(node.roomBytes, (watermark - node.pressure) * node.capacityBytes);
}

/** What a node can take without passing the low watermark or, if it is near, the budget. */
export function intake(node: NodeSnapshot, snapshot: Snapshot, { lowWatermark }: Settings): number {
  const budgetLeft = node.tier === 'near' ? -overBudget(snapshot) : Infinity;
  return Math.max(0, Math.min(headroom(node, lowWatermark), budgetLeft));
}

/** Negative while near nodes are within the budget. */
export function overBudget({ nodes, budgetBytes }: Snapshot): number {
  const near = nodes.filter(({ tier }) => tier === 'near');
  return sum(near.map((node) => node.residentBytes)) - (budgetBytes ?? Infinity);
}

/** Draining starts above the high watermark and, once started, goes on to the low one. */
export function overWatermark(node: NodeSnapshot, { lastMoves }: Snapshot, settings: Settings): number {
  const excess = (node.pressure - settings.lowWatermark) * node.capacityBytes;
  const draining = lastMoves.some(
    ({ move, state }) => move.from === node.id && move.toLowWatermark && state === 'running',
  );
  return draining || node.pressure > settings.highWatermark ? Math.max(0, excess) : 0;
}

export function markDrain(moves: readonly Move[], from: NodeSnapshot): Move[] {
  return moves.map((move) => (move.from === from.id ? { ...move, toLowWatermark: true } : move));
}

/** Fills `targets` in order, each up to the first limit, then again up to the next. */
export function shareOut(
  bytes: number,
  targets: readonly NodeSnapshot[],
  ...limits: ((node: NodeSnapshot) => number)[]
): Share[] {
  const shares = targets.map((node) => ({ node, bytes: 0 }));
  let left = bytes;
  for (const limit of limits) {
    for (const share of shares) {
      const more = Math.max(0, Math.min(left, limit(share.node) - share.bytes));
      share.bytes += more;
      left -= more;
    }
  }
  return shares.filter((share) => share.bytes >= 1);
}

/** In order. A node goes past the low watermark only when all have reached it, fallbacks not counted. */
export function spill(bytes: number, targets: readonly NodeSnapshot[], settings: Settings): Share[] {
  const belowWatermark = (node: NodeSnapshot) => headroom(node, settings.lowWatermark);
  const room = (node: NodeSnapshot) => node.roomBytes;
  const unlessFallback = (limit: typeof room) => (node: NodeSnapshot) => (node.fallback ? 0 : limit(node));
  return shareOut(bytes, targets, unlessFallback(belowWatermark), unlessFallback(room), belowWatermark, room);
}

/** An expander is there to be filled, so its watermark is no reason to move keys to a fallback. */
export const mayRelieve = (node: NodeSnapshot, target: NodeSnapshot) =>
  !target.fallback || node.tier === 'near' || node.fallback === true;

/**
 * Sweeps the coldest keys of `from` to the shares, down to `floorBytes`. Keys that tie on the last score
 * get a move of their own, or they would leave in place of colder ones that the scan reaches later.
 */
export function coldestKeys(
  from: NodeSnapshot,
  shares: readonly Share[],
  floorBytes: number,
  histogram: Histogram = from.bytesByScore,
): Move[] {
  if (sum(histogram) === 0) return [];
  const total = sum(shares.map(({ bytes }) => bytes));
  const last = Math.min(coldestHolding(histogram, total), histogram.findLastIndex(Boolean));
  const colder = Math.min(1, sum(histogram.slice(0, last)) / total);
  const maxScore = total >= sum(histogram) ? TOP_SCORE : last;
  return shares.flatMap(({ node, bytes }) => {
    const move = { from: from.id, to: node.id, floorBytes: Math.max(0, floorBytes) };
    return [
      { ...move, minScore: 0, maxScore: last - 1, maxBytes: bytes * colder },
      { ...move, minScore: 0, maxScore, maxBytes: bytes * (1 - colder) },
    ];
  });
}

/** Sweeps the hottest `bytes` of the sources onto `to`, and never more. */
export function hottestKeys(sources: readonly NodeSnapshot[], to: NodeSnapshot, bytes: number): Move[] {
  const minScore = hottestHolding(pooled(sources, 'bytesByScore'), bytes);
  const ceilingBytes = to.residentBytes + bytes;
  const hotter = (node: NodeSnapshot) => sum(node.bytesByScore.slice(minScore + 1));
  const tied = (node: NodeSnapshot) =>
    minScore === 0 ? movableBytes(node) : (node.bytesByScore[minScore] ?? 0);
  const leftForTies = Math.max(0, bytes - sum(sources.map(hotter)));
  return sources.flatMap((node) => {
    const move = { from: node.id, to: to.id, maxScore: TOP_SCORE, ceilingBytes };
    return [
      { ...move, minScore: minScore + 1, maxBytes: hotter(node) },
      { ...move, minScore, maxBytes: tied(node) && (leftForTies * tied(node)) / sum(sources.map(tied)) },
    ];
  });
}

/** Cuts moves down to the room left on their targets, and takes what they use out of `room`. */
export function fitToRoom(moves: readonly Move[], room: Map<number, number>): Move[] {
  return moves.flatMap((move) => {
    const left = room.get(move.to) ?? 0;
    const maxBytes = Math.floor(Math.min(move.maxBytes, left));
    if (maxBytes <= 0) return [];
    room.set(move.to, left - maxBytes);
    return [{ ...move, maxBytes }];
  });
}

/** The moves that can be ordered: none empty, none past a node's room, and not too many. */
export function feasible(moves: readonly Move[], { nodes }: Snapshot): Move[] {
  return fitToRoom(moves, new Map(nodes.map((node) => [node.id, node.roomBytes]))).slice(0, MAX_MOVES);
}

/** Frees `excess` bytes of a node that is in the given state, coldest keys first; undefined if none can go. */
export function drain(
  snapshot: Snapshot,
  {
    node,
    state,
    excess,
    toLowWatermark,
  }: { node: NodeSnapshot; state: string; excess: number; toLowWatermark?: boolean },
  destinations: (bytes: number) => Share[],
): Plan | undefined {
  const shares = destinations(Math.min(excess, movableBytes(node) * MARGIN));
  const moves = feasible(coldestKeys(node, shares, node.residentBytes - excess), snapshot);
  if (moves.length === 0) return undefined;
  const action = `moving the coldest keys, up to ${route(moves, snapshot.nodes)}`;
  return {
    moves: toLowWatermark ? markDrain(moves, node) : moves,
    explanation: `As ${nodeName(node)} is ${state}, ${action}.`,
  };
}

/** Drains a near node to the far ones if the budget asks more of it than its watermark does. */
export function drainToBudget(node: NodeSnapshot, snapshot: Snapshot, settings: Settings): Plan | undefined {
  const excess = overBudget(snapshot);
  if (node.tier === 'far' || excess <= overWatermark(node, snapshot, settings)) return undefined;
  const far = snapshot.nodes.filter(({ tier }) => tier === 'far');
  return drain(snapshot, { node, state: 'over the budget', excess }, (bytes) => spill(bytes, far, settings));
}

/** The state and the excess of a node by its watermarks. */
export function pressureOn(node: NodeSnapshot, snapshot: Snapshot, settings: Settings) {
  return {
    node,
    state: `${percent(node.pressure)} full`,
    excess: overWatermark(node, snapshot, settings),
    toLowWatermark: true,
  };
}
