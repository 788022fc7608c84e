/** A score ranks keys by hits per byte, on a log scale. docs/architecture.md#heat defines it. */
import { TOP_SCORE } from './histogram';

/** A lesson's scores are for a key of this size. */
export const USUAL_KEY_BYTES = 256;
/** Of a key of that size. */
const ONE_HIT = 80;
export const POINTS_PER_DOUBLING = 4;

const pointsFor = (factor: number) => POINTS_PER_DOUBLING * Math.log2(factor);
const factorOf = (points: number) => 2 ** (points / POINTS_PER_DOUBLING);

/** What the server makes of a lesson's score for a key of this size. */
export function scoreAtSize(score: number, keyBytes: number): number {
  const exact = score + pointsFor(USUAL_KEY_BYTES / keyBytes);
  return score && Math.min(TOP_SCORE, Math.max(0, Math.floor(exact)));
}

/** Of a key of the usual size, and neither rounded nor bounded. */
export const scoreOfCount = (count: number) => ONE_HIT + pointsFor(count);

export function scoreOf(count: number, keyBytes: number): number {
  return count && scoreAtSize(scoreOfCount(count), keyBytes);
}

/** The count of hits that gives a key of the usual size this score. */
export const countAt = (score: number) => factorOf(score - ONE_HIT);

/** The size up to which a key with a lesson's `score` still reaches `price`. */
export const largestReaching = (score: number, price: number) =>
  Math.floor(USUAL_KEY_BYTES * factorOf(score - price));
