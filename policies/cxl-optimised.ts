import { fitsOf } from './fit';
import { sum } from './histogram';
import { learnedRanking } from './learned-ranking';
import { learn } from './learning';
import { lowerLevels, withRoomKept } from './lower-levels';
import { feasible, markDrain } from './moves';
import { planFor } from './planner';
import { MAX_EXPLANATION_LENGTH, type Policy } from './policy';
import { prefixSentence } from './prefix-sentence';
import { packingOf } from './prices';
import { priorRanking } from './prior-ranking';

/** Counts reach back this many hits for each key stored. */
const HALF_LIFE = { hitsPerKey: 6, leastHits: 100_000 };

/** Keeps in DRAM the keys that will earn the most hits per byte there, as many as budget and watermarks allow. */
export const cxlOptimised: Policy = {
  name: 'cxl-optimised',
  plan(snapshot, settings) {
    const lower = lowerLevels(snapshot, settings);
    const lowerMoves = lower.flatMap(({ moves }) => moves);
    const fits = fitsOf(withRoomKept(snapshot, lowerMoves), settings);
    const learnt =
      snapshot.experience &&
      learn(snapshot.experience, sum(fits.map(({ limit }) => limit)), packingOf(fits[0]?.far[0]));
    const plans = fits.map((fit) => planFor(fit, learnt ? learnedRanking(fit, learnt) : priorRanking(fit)));
    const nearMoves = fits.flatMap(({ node, isDraining }, i) => {
      const moves = plans[i]?.moves ?? [];
      return isDraining ? markDrain(moves, node) : moves;
    });
    const told = plans.find(({ moves }) => moves.length > 0) ?? plans[0];
    const nearSentence = told?.explanation ?? 'Nothing to do: there is no near node.';
    const keys = sum(snapshot.nodes.map((node) => node.keys));
    const sentences = [
      nearSentence,
      ...lower.map(({ explanation }) => explanation),
      prefixSentence(snapshot.prefixes),
    ];
    return {
      moves: feasible([...nearMoves, ...lowerMoves], snapshot),
      explanation: sentences.filter(Boolean).join(' ').slice(0, MAX_EXPLANATION_LENGTH),
      placement: 'cxl-optimised',
      halfLifeHits: Math.max(HALF_LIFE.leastHits, HALF_LIFE.hitsPerKey * keys),
      ...(told?.lessons && { lessons: told.lessons }),
    };
  },
};
