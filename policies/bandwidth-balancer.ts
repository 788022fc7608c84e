import { hottestHolding, sum } from './histogram';
import { feasible, intake } from './moves';
import type { Move, NodeSnapshot, Policy, Settings } from './policy';
import { packingOf } from './prices';
import { nodeName, percent, route } from './wording';

/** A node is relieved until its load is this share of the threshold, and stays closed down to the next. */
const RELIEVED = 0.9;
const REOPENED = 0.5;
/** The keys that draw this share of a node's hits are too few to divide it evenly, and stay. */
const HOTTEST_SHARE = 0.1;

function limitOf(node: NodeSnapshot, { options }: Settings): number {
  const megabytes = Number(options[`${node.tier}_limit_mbps`]);
  return megabytes > 0 ? megabytes * 1e6 : (node.bandwidthBytesPerSecond ?? Infinity);
}

/** The warm keys, those just under the hottest, that draw `share` of the node's hits. */
function warmKeys(node: NodeSnapshot, share: number): Pick<Move, 'minScore' | 'maxScore' | 'maxBytes'> {
  const hits = sum(node.hitsByScore);
  const maxScore = hottestHolding(node.hitsByScore, hits * HOTTEST_SHARE);
  const kept = sum(node.hitsByScore.slice(maxScore + 1));
  const minScore = hottestHolding(node.hitsByScore, Math.min(hits, kept + hits * share) * 0.999);
  const inBand = (histogram: readonly number[]) => sum(histogram.slice(minScore, maxScore + 1));
  const part = Math.min(1, (hits * share) / inBand(node.hitsByScore)) || 0;
  return { minScore, maxScore, maxBytes: inBand(node.bytesByScore) * part };
}

/** Shifts warm keys off a node whose traffic nears its limit, to the node with the most to spare. */
export const bandwidthBalancer: Policy = {
  name: 'bandwidth-balancer',
  defaults: { threshold_percent: 80, near_limit_mbps: 0, far_limit_mbps: 0 },
  plan(snapshot, settings) {
    const threshold = Number(settings.options.threshold_percent) / 100;
    const load = (node: NodeSnapshot) => node.trafficBytesPerSecond / limitOf(node, settings);
    const spare = (node: NodeSnapshot) =>
      RELIEVED * threshold * limitOf(node, settings) - node.trafficBytesPerSecond;
    // The compressed node has no bandwidth of its own, and the disk is no place for warm keys.
    const byLoad = snapshot.nodes.filter((node) => !packingOf(node)).toSorted((a, b) => load(b) - load(a));
    // Or the strategy would bring the keys straight back.
    const closedNodes = byLoad.filter((node) => load(node) > REOPENED * threshold).map(({ id }) => id);
    const idle = (reason: string) => ({ moves: [], closedNodes, explanation: `Nothing to do: ${reason}.` });

    const [busiest] = byLoad;
    if (!busiest || byLoad.every((node) => limitOf(node, settings) === Infinity)) {
      return idle('no node has a rated bandwidth; set near_limit_mbps or far_limit_mbps');
    }
    const state = `${nodeName(busiest)} is at ${percent(load(busiest))} of its bandwidth`;
    if (load(busiest) <= Math.max(0, threshold)) return idle(`the busiest, ${state}`);
    const target = byLoad.findLast((node) => spare(node) > 0 && intake(node, snapshot, settings) > 0);
    if (!target) return idle(`${state}, but no other node has both bandwidth and room to spare`);

    const band = warmKeys(busiest, Math.min(-spare(busiest), spare(target)) / busiest.trafficBytesPerSecond);
    const maxBytes = Math.min(band.maxBytes, intake(target, snapshot, settings));
    const moves = feasible([{ from: busiest.id, to: target.id, ...band, maxBytes }], snapshot);
    if (moves.length === 0) return idle(`${state}, but from too few keys to divide`);
    return {
      moves,
      closedNodes,
      explanation: `As ${state}, shifting warm keys, ${route(moves, snapshot.nodes)}.`,
    };
  },
};
