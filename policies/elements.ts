/** The elements of large hashes, sets and sorted sets compete for DRAM one by one, at the price that keys pay. */
import { type Fit, UNDER_LIMIT } from './fit';
import { TOP_SCORE } from './histogram';
import { everythingFits, splittable } from './middles';
import { spill } from './moves';
import type { Move } from './policy';
import { POINTS_PER_DOUBLING } from './score';

/** An element's count is a rough guide, and fewer touches would not repay its two moves. */
const MIN_TOUCHES = 3;
/** Around the price, so that an element does not come and go by turns. */
const MARGIN = POINTS_PER_DOUBLING / 2;

/** The index of a far collection has reached its price but found no room. The room is then made, and offered to it alone. */
export function waitingIndex({ node, limit, snapshot }: Fit): { bytes: number; offers: Move[] } {
  const entering = snapshot.lastMoves.filter(({ move }) => move.elements && move.to === node.id);
  const offered = entering.find(({ move }) => move.minKeyBytes);
  const waiting =
    offered ?? entering.find(({ move, passedOverBytes }) => move.minScore > 1 && passedOverBytes > 0);
  if (!waiting?.passedOverBytes || offered?.movedBytes) return { bytes: 0, offers: [] };
  const bytes = waiting.passedOverBytes;
  return { bytes, offers: [{ ...waiting.move, minKeyBytes: bytes / 2, ceilingBytes: limit }] };
}

export function elementMoves(fit: Fit, price: number): Move[] {
  const { node, limit, snapshot, settings } = fit;
  if (!snapshot.experience?.hasLargeCollections) return [];
  const { far, held, allBytes, room } = splittable(fit);
  const rule = { minScore: 0, maxScore: TOP_SCORE, elements: true, steady: true };
  const entering = (terms: Partial<Move>) =>
    held.map((source) => ({
      ...rule,
      from: source.id,
      to: node.id,
      maxBytes: Math.min(limit, node.roomBytes / 4) / held.length,
      ceilingBytes: limit,
      ...terms,
    }));
  if (everythingFits(fit)) return entering({});

  const gap = UNDER_LIMIT.floor * limit;
  // The gap in which keys are exchanged is wide if they are large, and of no use while none is far.
  const [floor, ceiling] = fit.far.some(({ keys }) => keys > 0)
    ? [fit.floor, limit]
    : [limit - 2 * gap, limit - gap];
  const leaving = spill(allBytes > limit ? Math.min(allBytes, room / 3) : 0, far, settings).map((share) => ({
    ...rule,
    from: node.id,
    to: share.node.id,
    maxScore: Math.max(0, price - MARGIN),
    maxBytes: share.bytes,
    // Below the floors of keys, so that elements which do not pay the price are the first to go.
    floorBytes: Math.max(0, floor - gap),
  }));
  return [
    ...leaving,
    ...entering({
      minScore: Math.min(TOP_SCORE, price + MARGIN),
      minHits: MIN_TOUCHES,
      ceilingBytes: ceiling,
    }),
    // Under the floor an element displaces no key, but only colder elements.
    ...entering({ minScore: 1, minHits: MIN_TOUCHES, ceilingBytes: floor }),
  ];
}
