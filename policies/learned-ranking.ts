/** Ranks keys by their learned scores, which the plan's lessons teach the server. */
import { AFTER_PAUSE, countOf, HISTORIES, historyOf, idleFrom, idleStepOf } from './classes';
import { type Fit, lastDemotions, leastBytesToDemote } from './fit';
import { sum, TOP_SCORE } from './histogram';
import {
  bytesByLearnedScore,
  holdingsOn,
  type LearntKind,
  rankedBytes,
  type ScoredHolding,
} from './learning';
import type { Lesson, Move, NodeSnapshot } from './policy';
import type { Market, Ranking } from './ranking';
import { largestReaching, POINTS_PER_DOUBLING, scoreAtSize, scoreOf, USUAL_KEY_BYTES } from './score';
import { whatWasLearnt } from './what-was-learnt';
import { HORIZON } from './worth';

/** To be swept before those which leave by birth, keys must score this much less, and be this large a share. */
const COLDER = { by: 3, share: 0.08 };
/** The counts of one history are up to four times apart. */
const CLASS_WIDTH = 2 * POINTS_PER_DOUBLING;

/** Slots settle their conflicts by score, so a demotion by learned score names the highest that its keys have. */
function highestScore(holdings: readonly ScoredHolding[], maxLearnedScore: number): number {
  if (maxLearnedScore === TOP_SCORE) return TOP_SCORE;
  const scores = holdings
    .filter(({ score }) => score <= maxLearnedScore)
    .map((holding) =>
      scoreOf(
        countOf(historyOf(holding.keyClass)) * 2 ** -idleFrom(idleStepOf(holding.keyClass)),
        rankedBytes(holding),
      ),
    );
  return Math.min(TOP_SCORE, Math.max(0, ...scores) + CLASS_WIDTH);
}

const bytesOf = (some: readonly ScoredHolding[]) => sum(some.map(({ bytes }) => bytes));
const perByte = (some: readonly ScoredHolding[], figure: 'hits' | 'demotion') =>
  sum(some.map((each) => (each[figure] * each.bytes) / each.keyBytes)) / bytesOf(some);

/** Left alone, each key that is born would only push out an older one, however cold the other near keys are. */
function colderThanByBirth(fit: Fit, holdings: readonly ScoredHolding[]): number {
  const { far, snapshot } = fit;
  const byBirth = lastDemotions(fit).find(({ move, movedBytes }) => move.byBirth && movedBytes > 0);
  const leaving = byBirth?.meanLearnedScore ?? 0;
  const colder = Math.floor(leaving) - COLDER.by;
  const victims = holdings.filter(({ score }) => score <= colder);
  const spared = holdings.filter(({ score }) => Math.abs(score - leaving) < COLDER.by);
  const cost = perByte(victims, 'demotion');
  const hitsOn = (nodes: readonly NodeSnapshot[]) => sum(nodes.map((node) => node.hitsPerSecond));
  // No more can be won than the hits that are far now.
  const farHits = (HORIZON * snapshot.halfLifeHits * hitsOn(far)) / hitsOn(snapshot.nodes);
  const pays = perByte(spared, 'hits') - perByte(victims, 'hits') > cost && farHits > cost * bytesOf(victims);
  return pays && bytesOf(victims) > COLDER.share * bytesOf(holdings) ? colder : -1;
}

/** The server checks a count far sooner than a learned score, and no key with less would pass. */
function leastCount(learnt: readonly LearntKind[], minLearnedScore: number): number {
  const counts = learnt.flatMap(({ kind, worth }) => {
    const smallest = Math.min(USUAL_KEY_BYTES, ...kind.holdings.map(rankedBytes));
    const passes = (score: number, history: number) =>
      history >= AFTER_PAUSE && scoreAtSize(score, smallest) >= minLearnedScore;
    return worth.promotion.flatMap((score, history) => (passes(score, history) ? [countOf(history)] : []));
  });
  return Math.min(countOf(HISTORIES - 1), ...counts) / 2;
}

function lessonAt(price: number, { kind, keyBytes, worth }: LearntKind): Lesson {
  // What new keys did long ago says little of an import that starts now.
  const pays = worth.birth > 0 && kind.birthsPerSecond > 0.01;
  const largest = pays ? largestReaching(worth.birth, price) : 0;
  return {
    kind: kind.id,
    scores: worth.staying,
    onHitScores: worth.promotion,
    // A collection is born empty, so it is judged by the size that its kind grows to.
    bornNearBytes: kind.type === 'string' || largest >= keyBytes ? largest : 0,
  };
}

function bornRank(price: number, learnt: readonly LearntKind[]): number | undefined {
  const born = learnt.filter((each) => lessonAt(price, each).bornNearBytes >= each.keyBytes);
  const rateOf = ({ kind, keyBytes }: LearntKind) => kind.birthsPerSecond * keyBytes;
  const ranks = born.map((each) => rateOf(each) * scoreAtSize(each.worth.birth, each.keyBytes));
  return born.length > 0 ? Math.round(sum(ranks) / sum(born.map(rateOf))) : undefined;
}

export function learnedRanking(fit: Fit, learnt: readonly LearntKind[]): Ranking {
  const leastBytes = leastBytesToDemote(fit) ?? 0;
  const near = holdingsOn(fit.node.id, learnt).filter(({ keyBytes }) => keyBytes >= leastBytes);
  const lessons = ({ price }: Market) => learnt.map((kind) => lessonAt(price, kind));
  return {
    bornBytes:
      fit.snapshot.intervalSeconds * sum(learnt.map((each) => each.kind.birthsPerSecond * each.keyBytes)),
    bornRank: (price) => bornRank(price, learnt),
    colderThanByBirth: colderThanByBirth(fit, near),
    bytesOn: ({ id }) => bytesByLearnedScore(id === fit.node.id ? near : holdingsOn(id, learnt)),
    entry: ({ price }) => Math.max(1, price),
    order({ minScore, maxScore, ...move }): Move[] {
      // Without a budget, any key that is asked for comes back.
      if (move.onHit && !move.steady) return [{ ...move, minScore, maxScore }];
      return [
        {
          ...move,
          minScore: 0,
          maxScore: highestScore(near, move.from === fit.node.id ? maxScore : TOP_SCORE),
          minLearnedScore: minScore,
          maxLearnedScore: maxScore,
          ...(move.onHit && { minHits: leastCount(learnt, minScore) }),
        },
      ];
    },
    lessons,
    explain: (market, price) =>
      whatWasLearnt(fit, learnt, lessons(market), { ...market, price, holdings: near }),
  };
}
