/**
 * A key that is too large for the gap in which keys are exchanged needs room made for it. It displaces warmer keys
 * than a small one does, so it must first show that it reaches their price. The room is then kept for it alone.
 */
import { type Fit, promotionsOnHit } from './fit';
import { TOP_SCORE } from './histogram';
import type { Move, MoveOutcome } from './policy';
import type { Ranking } from './ranking';

/** It must rank this much above the keys that will give way once it is near, or it would soon be one of them. */
const LEAD = 2;

export interface LargeKey {
  /** What other keys must leave free. */
  reservedBytes: number;
  moves: Move[];
}

const largest = (outcomes: readonly MoveOutcome[]) =>
  outcomes.toSorted((a, b) => b.passedOverBytes - a.passedOverBytes)[0];
const leastRank = ({ minLearnedScore, minScore }: Move) => minLearnedScore ?? minScore;

/** `cutWithout`: the highest rank that would give way if the node had so much less room. */
export function largeKey(fit: Fit, ranking: Ranking, cutWithout: (bytes: number) => number): LargeKey {
  const { node, limit, floor, snapshot } = fit;
  const promotions = snapshot.lastMoves.filter(({ move }) => move.to === node.id && move.onHit);
  const offers = promotions.filter(({ move }) => move.minKeyBytes);
  const accepted = largest(offers.filter(({ passedOverBytes }) => passedOverBytes > 0));
  // What the other moves passed over may be the very key that has since come.
  const waiting =
    accepted ?? (offers.some(({ movedBytes }) => movedBytes > 0) ? undefined : largest(promotions));
  const bytes = waiting?.passedOverBytes ?? 0;
  if (!waiting || bytes <= (limit - floor) / 2 || bytes > limit / 2) return { reservedBytes: 0, moves: [] };

  const minScore = Math.min(TOP_SCORE, cutWithout(bytes) + LEAD);
  const moves = promotionsOnHit(fit, { minScore, minKeyBytes: bytes / 2, steady: true }).flatMap((move) =>
    ranking.order(move),
  );
  if (accepted) {
    // Making the room raises the price, which must not undo the offer that it is made for.
    const { minScore, minLearnedScore, minHits } = accepted.move;
    const same = minLearnedScore === undefined ? { minScore } : { minLearnedScore, minHits };
    return { reservedBytes: bytes, moves: moves.map((move) => ({ ...move, ...same })) };
  }
  const hasShownIt = moves.some((move) => leastRank(move) <= leastRank(waiting.move));
  return { reservedBytes: hasShownIt ? bytes : 0, moves };
}
