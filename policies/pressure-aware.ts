import { drain, drainToBudget, intake, pressureOn, shareOut } from './moves';
import type { NodeSnapshot, Plan, Policy, Settings, Snapshot } from './policy';
import { nodeName, percent } from './wording';

/** The difference in pressure that is let stand even when an operator asks for a rebalance. */
const THRESHOLD_ON_REQUEST = 0.01;

/** The bytes that would leave both nodes equally full. */
function toLevel(from: NodeSnapshot, to: NodeSnapshot): number {
  return (from.pressure - to.pressure) / (1 / from.capacityBytes + 1 / to.capacityBytes) || 0;
}

function relieve(node: NodeSnapshot, snapshot: Snapshot, settings: Settings): Plan | undefined {
  const others = snapshot.nodes.filter((other) => other !== node).sort((a, b) => a.pressure - b.pressure);
  const roomOn = (other: NodeSnapshot) => intake(other, snapshot, settings);
  const urgent =
    drainToBudget(node, snapshot, settings) ??
    drain(snapshot, pressureOn(node, snapshot, settings), (bytes) => shareOut(bytes, others, roomOn));
  if (urgent) return urgent;

  const emptiest = others.find((other) => roomOn(other) > 0);
  const threshold = snapshot.rebalance ? 0 : settings.balanceThreshold;
  if (!emptiest || node.pressure - emptiest.pressure <= Math.max(threshold, THRESHOLD_ON_REQUEST))
    return undefined;
  const state = `${percent(node.pressure)} full and ${nodeName(emptiest)} only ${percent(emptiest.pressure)}`;
  const imbalance = { node, state, excess: toLevel(node, emptiest) };
  return drain(snapshot, imbalance, (bytes) => shareOut(bytes, [emptiest], roomOn));
}

/** Keeps the nodes about equally full, whichever process fills them, by moving the coldest keys. */
export const pressureAware: Policy = {
  name: 'pressure-aware',
  plan(snapshot, settings) {
    const fullestFirst = snapshot.nodes.toSorted((a, b) => b.pressure - a.pressure);
    const pressures = fullestFirst.map(({ pressure }) => percent(pressure));
    const plan = fullestFirst.map((node) => relieve(node, snapshot, settings)).find(Boolean) ?? {
      moves: [],
      explanation: `Nothing to move: the nodes are from ${pressures.at(-1)} to ${pressures[0]} full.`,
    };
    return { ...plan, placement: 'pressure-aware' };
  },
};
