/** Plain LRU as a plug-in, on the planner and the mover of cxl-optimised: only the ranking differs. */
import { byClass, HISTORIES, IDLE_STEPS, idleStepOf } from '../../policies/classes';
import { fitsOf } from '../../policies/fit';
import { byScore, sum, TOP_SCORE } from '../../policies/histogram';
import { planFor } from '../../policies/planner';
import type { KindSnapshot, Policy } from '../../policies/policy';
import type { Ranking } from '../../policies/ranking';
import { scoreAtSize } from '../../policies/score';

/** The server scales every score by the key's size. Steps of idle time lie far enough apart to outweigh that. */
const POINTS_PER_IDLE_STEP = Math.floor(TOP_SCORE / IDLE_STEPS);
const scores = byClass((keyClass) => TOP_SCORE - POINTS_PER_IDLE_STEP * idleStepOf(keyClass));

function byRecency(kinds: readonly KindSnapshot[]): Ranking {
  return {
    bornBytes: 0,
    bornRank: () => undefined,
    colderThanByBirth: -1,
    bytesOn({ id }) {
      const histogram = byScore(() => 0);
      for (const { node, keyClass, keyBytes, bytes } of kinds.flatMap(({ holdings }) => holdings))
        if (node === id) histogram[scoreAtSize(scores[keyClass], keyBytes)] += bytes;
      return histogram;
    },
    entry: () => 0,
    order({ minScore, maxScore, ...move }) {
      if (move.byBirth) return [];
      const learned = !move.onHit && { minLearnedScore: minScore, maxLearnedScore: maxScore };
      return [{ ...move, minScore: 0, maxScore: TOP_SCORE, ...learned }];
    },
    lessons: () =>
      kinds.map(({ id }) => ({
        kind: id,
        scores,
        onHitScores: Array(HISTORIES).fill(TOP_SCORE),
        bornNearBytes: Number.MAX_SAFE_INTEGER,
      })),
    explain: () => 'Each key that is hit comes near, and those that have been idle longest make room.',
  };
}

export const lru: Policy = {
  name: 'lru',
  plan: (snapshot, settings) => ({
    ...planFor(fitsOf(snapshot, settings)[0], byRecency(snapshot.experience.kinds)),
    // Only the clock's ticks matter here, and these tell apart the ages at which keys leave.
    halfLifeHits: Math.max(1000, sum(snapshot.nodes.map(({ keys }) => keys))),
  }),
};
