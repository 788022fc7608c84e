/** Long lists and streams are used at their ends, so their middles are the first thing to go when DRAM is short. */
import type { Fit } from './fit';
import { sum, TOP_SCORE } from './histogram';
import { spill } from './moves';
import type { Move, MoveOutcome } from './policy';
import { packingOf } from './prices';

/** Middles come back, whatever their use, only once everything would fill no more than this share of the limit. */
const PLENTY = 0.9;

/** Where the far parts of split keys can lie, and what they and the near node come to. */
export function splittable(fit: Fit) {
  // Only whole values are packed.
  const far = fit.far.filter((each) => !packingOf(each));
  const held = far.filter(({ residentBytes }) => residentBytes > 0);
  const allBytes = fit.node.residentBytes + sum(held.map(({ residentBytes }) => residentBytes));
  return { far, held, allBytes, room: sum(far.map(({ roomBytes }) => roomBytes)) };
}

export const everythingFits = (fit: Fit) => splittable(fit).allBytes < PLENTY * fit.limit;

/** A middle that has reached its price but found no room. The room is then made, and kept for it. */
export const waitingMiddle = ({ node, snapshot }: Fit): MoveOutcome | undefined =>
  snapshot.lastMoves.find(
    ({ move, passedOverBytes }) => move.middles && move.to === node.id && passedOverBytes > 0,
  );

/** A middle that is used enough to score `price` stays near, or comes back. */
export function middleMoves(fit: Fit, price: number): Move[] {
  const { node, limit, snapshot, settings } = fit;
  if (!snapshot.experience?.hasLongChains) return [];
  const { far, held, allBytes, room } = splittable(fit);
  const rule = { minScore: 0, maxScore: TOP_SCORE, middles: true };
  // Making room raises the price, which must not undo the offer that it is made for.
  const joins = held.slice(0, 1).map((source) => ({
    ...rule,
    from: source.id,
    to: node.id,
    minScore: everythingFits(fit) ? 0 : Math.max(1, waitingMiddle(fit)?.move.minScore ?? price),
    maxBytes: Math.min(limit, node.roomBytes / 3),
    ceilingBytes: limit,
  }));
  const splits = spill(allBytes > limit ? Math.min(allBytes, room / 3) : 0, far, settings).map((share) => ({
    ...rule,
    from: node.id,
    to: share.node.id,
    // So that the slot does not close the node to every score.
    maxScore: 0,
    maxBytes: share.bytes,
  }));
  return [...splits, ...joins];
}
