import { sum, TOP_SCORE } from './histogram';
import { feasible, headroom, intake, movableBytes, overBudget, shareOut } from './moves';
import type { Move, NodeSnapshot, Plan, Settings, Snapshot } from './policy';
import { route } from './wording';

/** Differences below these shares of the data are sampling noise. */
const TOLERANCE = 0.03;
const TOLERANCE_ON_REQUEST = 0.01;

/** Divides `total` by weight. What a node cannot hold goes to the others. */
function divide(total: number, weights: readonly number[], limits: readonly number[]): number[] {
  const allWeight = sum(weights);
  const wanted = weights.map((weight) => (weight > 0 ? (total * weight) / allWeight : 0));
  const full = wanted.findIndex((bytes, i) => bytes > (limits[i] ?? 0));
  if (full < 0) return wanted;
  const limit = limits[full] ?? 0;
  return divide(total - limit, weights.with(full, 0), limits).with(full, limit);
}

/** The most bytes of keys that the node should hold. */
function limitOf(node: NodeSnapshot, snapshot: Snapshot, settings: Settings): number {
  const near = snapshot.nodes.filter(({ tier }) => tier === 'near');
  const isNear = node.tier === 'near';
  const overshoot = isNear ? Math.max(0, overBudget(snapshot)) / near.length : 0;
  const growth = intake(node, snapshot, settings) / (isNear ? near.length : 1);
  // Over the budget, far nodes must take the keys even past their watermark.
  const forced = !isNear && overBudget(snapshot) > 0 ? headroom(node, settings.highWatermark) : 0;
  return Math.max(0, movableBytes(node) - overshoot + Math.max(growth, forced));
}

/**
 * Brings each node's bytes of keys to its share by weight, within budget and watermarks. It takes keys
 * of every score, so that traffic is spread as the bytes are.
 */
export function spread(
  snapshot: Snapshot,
  settings: Settings,
  weightOf: (node: NodeSnapshot) => number,
  manner: string,
): Plan {
  const { nodes } = snapshot;
  const total = sum(nodes.map(movableBytes));
  const limits = nodes.map((node) => limitOf(node, snapshot, settings));
  const goals = divide(total, nodes.map(weightOf), limits);
  const lack = new Map(nodes.map((node, i) => [node, (goals[i] ?? 0) - movableBytes(node)]));
  const lackOf = (node: NodeSnapshot) => lack.get(node) ?? 0;

  // A node that should be empty is emptied, however little it holds.
  const tolerance = total * (snapshot.rebalance ? TOLERANCE_ON_REQUEST : TOLERANCE);
  const uneven = nodes.some((node) => Math.abs(lackOf(node)) > (weightOf(node) > 0 ? tolerance : 0));

  const wanted = (uneven ? nodes : []).flatMap((from) =>
    shareOut(-lackOf(from), nodes, lackOf).map(({ node, bytes }): Move => {
      lack.set(node, lackOf(node) - bytes);
      return { from: from.id, to: node.id, minScore: 0, maxScore: TOP_SCORE, maxBytes: bytes };
    }),
  );
  const moves = feasible(wanted, snapshot);
  if (moves.length > 0)
    return { moves, explanation: `Moving ${route(moves, nodes)}, to spread keys ${manner}.` };
  const limited = nodes.some((node, i) => weightOf(node) > 0 && total > 0 && goals[i] === limits[i]);
  const caveat = limited ? ', as far as budget and watermarks allow' : '';
  return { moves, explanation: `Nothing to do: keys are spread ${manner}${caveat}.` };
}
