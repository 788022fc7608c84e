/**
 * Until there is enough to learn from, and beside a server that cannot be taught, a key is taken to go on as it
 * has: its rank is its score. The moves are those that every release of the server knows.
 */
import { type Fit, leastBytesToDemote } from './fit';
import { byScore, pooled, sum, TOP_SCORE } from './histogram';
import { meanKeyBytes } from './moves';
import type { NodeSnapshot } from './policy';
import type { Ranking } from './ranking';
import { POINTS_PER_DOUBLING, scoreOf } from './score';
import { percent } from './wording';

/** One hit proves nothing, as in a scan, and a key's birth counts as another. */
const MIN_HITS = 3;
/** Newcomers must have drawn this many times the hits per byte of the rest. Under uniform load they do not. */
const MIN_ADVANTAGE = 1.3;

/** Keys decay into the next score between their hits and the sample, so the line is drawn one lower. */
export function drawMoreHits(nodes: readonly NodeSnapshot[], minScore: number): boolean {
  const [hits, bytes] = [pooled(nodes, 'hitsByScore'), pooled(nodes, 'bytesByScore')];
  const shareAbove = (histogram: number[]) => sum(histogram.slice(minScore - 1)) / sum(histogram);
  const odds = (share: number) => share / (1 - share);
  return odds(shareAbove(hits)) > MIN_ADVANTAGE * odds(shareAbove(bytes));
}

export function priorRanking(fit: Fit): Ranking {
  const { nodes } = fit.snapshot;
  return {
    bornBytes: 0,
    bornRank: () => undefined,
    colderThanByBirth: -1,
    bytesOn: ({ id, bytesByScore, smallBytesByScore, barredShare = 0 }) =>
      id === fit.node.id && leastBytesToDemote(fit)
        ? byScore((score) => Math.max(0, (bytesByScore[score] ?? 0) - (smallBytesByScore[score] ?? 0)))
        : bytesByScore.map((bytes) => bytes * (1 - barredShare)),
    entry({ cut, price }) {
      // A count is a rough guide, so a newcomer must have twice that of the key which it displaces.
      const score = Math.min(TOP_SCORE, Math.max(cut + 1, price + POINTS_PER_DOUBLING));
      return drawMoreHits(nodes, Math.max(score, scoreOf(MIN_HITS, meanKeyBytes(nodes)))) ? score : undefined;
    },
    order({ steady, ...move }) {
      if (move.byBirth) return [];
      return [steady && move.onHit ? { ...move, minHits: MIN_HITS } : move];
    },
    lessons: () => undefined,
    explain({ cut }) {
      const hitsOn = (some: readonly NodeSnapshot[]) => sum(some.map((node) => node.hitsPerSecond));
      const nearShare = 1 - hitsOn(fit.far) / hitsOn(nodes);
      const opening = nearShare >= 0 ? `With ${percent(nearShare)} of hits near` : 'With no hits to go by';
      return `${opening}, near keys that score ${cut} or less make room for far keys that are hit more.`;
    },
  };
}
