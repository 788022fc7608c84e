import { sum } from './histogram';
import { drain, drainToBudget, headroom, intake, pressureOn, shareOut } from './moves';
import type { NodeSnapshot, Plan, Policy, Settings, Snapshot } from './policy';
import { packingOf } from './prices';
import { nodeName, percent } from './wording';

/** The difference in pressure that is let stand even when an operator asks for a rebalance. */
const THRESHOLD_ON_REQUEST = 0.01;

/** How full each of the nodes would be if they were level. */
function meanPressure(nodes: readonly NodeSnapshot[]): number {
  const used = sum(nodes.map((node) => node.pressure * node.capacityBytes));
  return used / sum(nodes.map((node) => node.capacityBytes));
}

function relieve(node: NodeSnapshot, snapshot: Snapshot, settings: Settings): Plan | undefined {
  const others = snapshot.nodes.filter((other) => other !== node).sort((a, b) => a.pressure - b.pressure);
  const roomOn = (other: NodeSnapshot) => intake(other, snapshot, settings);
  const urgent =
    drainToBudget(node, snapshot, settings) ??
    drain(snapshot, pressureOn(node, snapshot, settings), (bytes) => shareOut(bytes, others, roomOn));
  if (urgent) return urgent;

  // The compressed node and the disk node have no memory of their own to level with.
  const peers = others.filter((other) => !packingOf(other));
  const emptiest = peers.find((other) => roomOn(other) > 0);
  const threshold = snapshot.rebalance ? 0 : settings.balanceThreshold;
  if (!emptiest || node.pressure - emptiest.pressure <= Math.max(threshold, THRESHOLD_ON_REQUEST))
    return undefined;
  const state = `${percent(node.pressure)} full and ${nodeName(emptiest)} only ${percent(emptiest.pressure)}`;
  const level = meanPressure([
    node,
    ...peers.filter((other) => other.pressure < node.pressure && roomOn(other) > 0),
  ]);
  const toLevel = (other: NodeSnapshot) => Math.min(roomOn(other), headroom(other, level));
  const excess = (node.pressure - level) * node.capacityBytes;
  return drain(snapshot, { node, state, excess }, (bytes) => shareOut(bytes, peers, toLevel));
}

/** Keeps the nodes about equally full, whichever process fills them, by moving the coldest keys. */
export const pressureAware: Policy = {
  name: 'pressure-aware',
  plan(snapshot, settings) {
    const fullestFirst = snapshot.nodes
      .filter((node) => !packingOf(node))
      .toSorted((a, b) => b.pressure - a.pressure);
    const pressures = fullestFirst.map(({ pressure }) => percent(pressure));
    const plan = fullestFirst.map((node) => relieve(node, snapshot, settings)).find(Boolean) ?? {
      moves: [],
      explanation: `Nothing to move: the nodes are from ${pressures.at(-1)} to ${pressures[0]} full.`,
    };
    return { ...plan, placement: 'pressure-aware' };
  },
};
