/** Below the first far level lie dearer ones: plain far memory, then the compressed node, then the disk. */
import { coldestHolding, pooled, sum, TOP_SCORE } from './histogram';
import { coldestKeys, headroom, intake, meanKeyBytes, movableBytes, shareOut } from './moves';
import {
  type Move,
  type NodeSnapshot,
  type Plan,
  type Settings,
  SMALL_KEY_BYTES,
  type Snapshot,
} from './policy';
import { movePrices, packingOf, packingSeconds } from './prices';
import { drawMoreHits } from './prior-ranking';
import { POINTS_PER_DOUBLING } from './score';
import { nodeName, size } from './wording';
import { HORIZON } from './worth';

/** What a lower level may add to the server's average hit. At twice this, its keys come back at any hit. */
const ALLOWANCE_SECONDS = 50e-9;
/** Less than this share of the far keys is sampling noise, and not worth a scan. */
const TOLERANCE = 0.03;
/** A key's birth counts as a hit, and one more proves nothing. */
const UNPROVEN_HITS = 2;
/** A full node above the disk keeps this share of its limit free for keys that arrive, and sweeps among this share of its own. */
const FULL = { gap: 0.1, victims: 0.2 };

/** Two neighbouring levels, with the price of the lower one. */
interface Step {
  upper: NodeSnapshot[];
  lower: NodeSnapshot;
  hitSeconds: number;
  /** The count of hits that repays a key's way up and down again. */
  repayingHits: number;
  snapshot: Snapshot;
  settings: Settings;
}

function stepsOf(snapshot: Snapshot, settings: Settings): Step[] {
  const { nodes, experience } = snapshot;
  const far = nodes.filter(({ tier }) => tier === 'far');
  const keyBytes = meanKeyBytes(far);
  let above = far.filter((node) => !packingOf(node));
  return far.flatMap((lower) => {
    const [upper, packing] = [above, packingOf(lower)];
    if (!packing) return [];
    above = [lower];
    if (upper.length === 0 || !experience) return [];
    const { promotion, demotion } = movePrices(experience, keyBytes, packing);
    const repayingHits = UNPROVEN_HITS + (promotion + demotion) / (HORIZON * Math.LN2);
    return [
      { upper, lower, hitSeconds: packingSeconds(packing, keyBytes).hit, repayingHits, snapshot, settings },
    ];
  });
}

const onHit = (
  from: NodeSnapshot,
  to: NodeSnapshot,
  rule: Pick<Move, 'minScore' | 'maxBytes'> & Partial<Move>,
): Move => ({
  ...rule,
  from: from.id,
  to: to.id,
  maxScore: TOP_SCORE,
  onHit: true,
});

/** While the upper level has room, the lower one gets only keys so cold that their hits cost next to nothing. */
function byAllowance({ upper, lower, hitSeconds, repayingHits, snapshot, settings }: Step): Plan {
  const allowedHits =
    (sum(snapshot.nodes.map((node) => node.hitsPerSecond)) * ALLOWANCE_SECONDS) / hitSeconds;
  // Both levels together say how much is cold enough, so that the answer does not lag behind the moves.
  const both = [...upper, lower];
  const [hits, bytes] = [pooled(both, 'hitsByScore'), pooled(both, 'bytesByScore')];
  const cut = coldestHolding(hits, allowedHits);
  const below = (histogram: number[]) => sum(histogram.slice(0, cut));
  const shareOfCut = hits[cut] ? Math.min(1, (allowedHits - below(hits)) / hits[cut]) : 1;
  const wanted = below(bytes) + shareOfCut * (bytes[cut] ?? 0) - movableBytes(lower);

  const isTooWarm = lower.hitsPerSecond > 2 * allowedHits;
  // Before any traffic every key looks cold. Packing them all is soon undone; writing them all to disk is not.
  const isBlind = lower.disk !== undefined && allowedHits === 0;
  const stays = isTooWarm || isBlind || wanted < TOLERANCE * sum(bytes);
  const leaving = shareOut(stays ? 0 : wanted, upper, movableBytes)
    .flatMap((source) => coldestKeys(source.node, [{ node: lower, bytes: source.bytes }], 0))
    .map((move) => ({ ...move, maxScore: Math.min(move.maxScore, cut), minKeyBytes: SMALL_KEY_BYTES }));

  const rule = isTooWarm ? { minScore: cut } : { minScore: cut + POINTS_PER_DOUBLING, minHits: repayingHits };
  // Half of the room is left for the keys that leave DRAM.
  const returning = shareOut(movableBytes(lower), upper, (node) => intake(node, snapshot, settings) / 2)
    .map(({ node, bytes: maxBytes }) => onHit(lower, node, { ...rule, maxBytes }))
    .filter(({ minScore }) => minScore <= TOP_SCORE);

  const leavingBytes = sum(leaving.map(({ maxBytes }) => maxBytes));
  const coldest = `the coldest ${size(leavingBytes)} of the far keys`;
  const [going, coming] = lower.disk
    ? [`Moving ${coldest} to disk.`, 'brought back']
    : [`Packing ${coldest}.`, 'unpacked'];
  const explanation = isTooWarm
    ? `Too many hits fall on ${nodeName(lower)}, so its keys are ${coming} as they are hit.`
    : leavingBytes > 0
      ? going
      : '';
  return { moves: [...leaving, ...returning], explanation };
}

/** The most that a node above the disk should have resident. */
function limitOf(node: NodeSnapshot, { lowWatermark }: Settings): number {
  return node.compression?.limitBytes ?? Math.max(0, node.residentBytes + headroom(node, lowWatermark));
}

/** A limited level holds the warmest keys that fit: its coldest go to disk, for keys that are hit there. */
function byRoom({ upper, lower, repayingHits, settings }: Step): Plan {
  const moves = upper.flatMap((node) => {
    const limit = limitOf(node, settings);
    const floor = (1 - FULL.gap) * limit;
    const excessShare = Math.max(0, 1 - floor / Math.max(1, node.residentBytes));
    const victims = Math.min(1, excessShare + FULL.victims) * movableBytes(node);
    const cut = coldestHolding(node.bytesByScore, victims);
    const maxBytes = Math.min(movableBytes(lower), node.roomBytes / 4);
    const minScore = Math.min(TOP_SCORE, cut + POINTS_PER_DOUBLING);
    const exchanges = drawMoreHits([node, lower], minScore);
    return [
      ...coldestKeys(node, [{ node: lower, bytes: victims }], floor).map((move) => ({
        ...move,
        minKeyBytes: SMALL_KEY_BYTES,
      })),
      ...(exchanges
        ? [onHit(lower, node, { minScore, minHits: repayingHits, maxBytes, ceilingBytes: limit })]
        : []),
      // Room that is spare displaces nothing.
      onHit(lower, node, { minScore: 0, maxBytes, ceilingBytes: floor - (limit - floor) / 2 }),
    ];
  });
  const explanation = `The warmest far keys stay on ${upper.map(nodeName).join(' and ')}, and the rest on disk.`;
  return { moves, explanation: lower.keys > 0 ? explanation : '' };
}

/** A limit that follows from the budget is there to be used. Other memory is limited only as it fills. */
function isLimited({ upper, lower, settings }: Step): boolean {
  const isFull = (node: NodeSnapshot) => node.residentBytes >= (1 - 2 * FULL.gap) * limitOf(node, settings);
  return (
    lower.disk !== undefined &&
    upper.every((node) => node.compression?.limitBytes !== undefined || isFull(node))
  );
}

/** One plan for each pair of neighbouring far levels. Its explanation is empty if there is nothing to tell. */
export function lowerLevels(snapshot: Snapshot, settings: Settings): Plan[] {
  return stepsOf(snapshot, settings).map((step) => (isLimited(step) ? byRoom : byAllowance)(step));
}

/** What leaves DRAM can go on to the disk, so it must not take the room that is meant for keys from there. */
export function withRoomKept(snapshot: Snapshot, moves: readonly Move[]): Snapshot {
  const disk = snapshot.nodes.find((node) => node.disk && node.roomBytes > 0);
  if (!disk) return snapshot;
  const nodes = snapshot.nodes.map((node) => {
    const arriving = moves.filter(({ from, to }) => to === node.id && (from === disk.id || to === disk.id));
    const kept = Math.min(node.roomBytes / 2, sum(arriving.map(({ maxBytes }) => maxBytes)));
    return { ...node, roomBytes: Math.floor(node.roomBytes - kept) };
  });
  return { ...snapshot, nodes };
}
