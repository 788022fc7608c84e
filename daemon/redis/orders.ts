/** The clauses of `NUMA.AGENT ORDER`. */
import type { Argument } from './connection';

/** Byte counts are rounded on the way out. */
export interface MoveOrder {
  from: number;
  to: number;
  minScore: number;
  maxScore: number;
  maxBytes: number;
  onHit?: boolean;
  byBirth?: boolean;
  middles?: boolean;
  elements?: boolean;
  steady?: boolean;
  minSize?: number;
  minHits?: number;
  floor?: number;
  ceiling?: number;
  minLearnedScore?: number;
  maxLearnedScore?: number;
}

export interface LessonOrder {
  kind: number;
  bornNearBytes: number;
  scores: readonly number[];
  onHitScores: readonly number[];
}

const TOP_SCORE = 127;

const whole = (bytes: number) => Math.min(Math.max(Math.round(bytes), 0), Number.MAX_SAFE_INTEGER);

export function moveClause(move: MoveOrder): Argument[] {
  const clause: Argument[] = ['MOVE', move.from, move.to, move.minScore, move.maxScore, whole(move.maxBytes)];
  if (move.onHit) clause.push('ONHIT');
  if (move.byBirth) clause.push('BYBIRTH');
  if (move.middles) clause.push('MIDDLES');
  if (move.elements) clause.push('ELEMENTS');
  if (move.steady) clause.push('STEADY');
  if (move.minSize !== undefined) clause.push('MINSIZE', whole(move.minSize));
  if (move.minHits !== undefined) clause.push('MINHITS', move.minHits.toFixed(3));
  if (move.floor !== undefined) clause.push('FLOOR', whole(move.floor));
  if (move.ceiling !== undefined) clause.push('CEILING', whole(move.ceiling));
  if ((move.minLearnedScore ?? move.maxLearnedScore) !== undefined) {
    clause.push('LEARNED', move.minLearnedScore ?? 0, move.maxLearnedScore ?? TOP_SCORE);
  }
  return clause;
}

export function lessonClause({ kind, bornNearBytes, scores, onHitScores }: LessonOrder): Argument[] {
  return ['LESSON', kind, whole(bornNearBytes), Buffer.from(scores), Buffer.from(onHitScores)];
}
