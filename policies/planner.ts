/** The plan of cxl-optimised for one near node: it finds the price of DRAM, and orders all that pays at it. */
import { elementMoves, waitingIndex } from './elements';
import { type Fit, lastDemotions, leastBytesToDemote, promotionsOnHit, UNDER_LIMIT } from './fit';
import { coldestHolding, sum, TOP_SCORE } from './histogram';
import { largeKey } from './large-keys';
import { middleMoves, waitingMiddle } from './middles';
import { coldestKeys, feasible, hottestKeys, MARGIN, movableBytes, spill } from './moves';
import type { Histogram, Move, Plan } from './policy';
import type { Market, Ranking } from './ranking';
import { POINTS_PER_DOUBLING } from './score';
import { nodeName, route, size } from './wording';

/** The share of the near keys that a sweep may take. With fewer it would scan too long for each. */
const VICTIM_SHARE = 0.2;
/** The most that a key may rank above the price and still have to give way: by birth, or if no colder one is found. */
const LENIENCE = 2 * POINTS_PER_DOUBLING;

const ALL_NEAR = 'Nothing to do: every key is near, and there is room.';
const SPLIT_KEYS_ONLY =
  'Every key is near, but large ones are split: the parts in use are near, and the rest is far.';

const excessOf = ({ node, floor }: Fit) => Math.max(0, node.residentBytes - floor);

/** Keys that leave by birth as soon as they cool are in no sample. As many will cool during this plan as during the last. */
function withKeysThatCool(fit: Fit, histogram: Histogram): Histogram {
  const offered = [...histogram];
  for (const { move, movedBytes, meanLearnedScore } of lastDemotions(fit)) {
    const score = Math.floor(meanLearnedScore ?? 0);
    if (move.byBirth && score > 0) offered[score] = (offered[score] ?? 0) + movedBytes;
  }
  return offered;
}

/** New keys take the places of those that cool, so a promotion must outbid the keys that are left. */
function marketOf(fit: Fit, ranking: Ranking, buyers: 'births' | 'promotions'): Market {
  const histogram = ranking.bytesOn(fit.node);
  const offered = buyers === 'births' ? withKeysThatCool(fit, histogram) : histogram;
  const excess = Math.min(sum(histogram), excessOf(fit));
  const victims = VICTIM_SHARE * (sum(histogram) - excess);
  const cut = Math.min(
    coldestHolding(offered, excess + victims),
    Math.max(0, histogram.findLastIndex(Boolean)),
  );
  // The excess is going anyway, and is no part of the price.
  const lowest = coldestHolding(offered, excess);
  const taken = offered.map((bytes, score) => (score >= lowest && score <= cut ? bytes : 0));
  const price = Math.round(sum(taken.map((bytes, score) => bytes * score)) / sum(taken) || cut);
  return { histogram, cut, price };
}

/**
 * The ways to make room. Each has a floor a little above that of the one before, so that it works only
 * when those before it cannot keep up.
 */
function demotions(fit: Fit, { histogram, cut, price }: Market, ranking: Ranking): Move[] {
  const { node, limit, floor, far, settings } = fit;
  const { bornBytes, colderThanByBirth } = ranking;
  if (sum(histogram) === 0) return [];
  const upTo = (score: number) => sum(histogram.slice(0, Math.max(0, score + 1)));
  // No key gives way to a new one that is worth less. New keys then get only the room that comes free, and the rest are born far.
  const bornRank = ranking.bornRank(price);
  const lenient = Math.min(TOP_SCORE, Math.max(cut, Math.min(price + LENIENCE, bornRank ?? Infinity)));
  const ways = [
    { maxScore: colderThanByBirth, bytes: upTo(colderThanByBirth) },
    { maxScore: lenient, bytes: upTo(cut) + 2 * bornBytes, byBirth: true },
    { maxScore: cut, bytes: 2 * upTo(cut) + bornBytes },
    { maxScore: lenient, bytes: upTo(lenient) + bornBytes },
  ];
  // The cheapest keys may run out long before the next plan, and new keys would wait for room until then.
  if (bornRank && bornRank > lenient)
    ways.splice(-1, 0, { maxScore: bornRank, bytes: bornBytes, byBirth: true });
  const allBytes = sum(ways.map(({ bytes }) => bytes));
  const step = (limit - floor) / (ways.length + 1);
  const shares = spill(allBytes, far, settings);
  return ways.flatMap(({ bytes, ...way }, rank) =>
    shares.map((share) => ({
      ...way,
      from: node.id,
      to: share.node.id,
      minScore: 0,
      maxBytes: (share.bytes * bytes) / allBytes,
      floorBytes: floor + rank * step,
      minKeyBytes: leastBytesToDemote(fit),
      steady: true,
    })),
  );
}

function shrink(fit: Fit, { histogram }: Market): Plan {
  const { node, limit, floor, far, snapshot, settings } = fit;
  const minKeyBytes = leastBytesToDemote(fit);
  const excess = excessOf(fit);
  const shares = spill(excess < sum(histogram) ? excess : excess * MARGIN, far, settings);
  const sweeps = coldestKeys(node, shares, floor, histogram).map((move) => ({ ...move, minKeyBytes }));
  const moves = feasible(sweeps, snapshot);
  const state = `${nodeName(node)} holds ${size(node.residentBytes)} and may hold ${size(limit)}`;
  if (moves.length > 0) {
    const explanation = `As ${state}, demoting the coldest keys, up to ${route(moves, snapshot.nodes)}.`;
    return { moves, explanation };
  }
  const obstacle = sum(histogram) > 0 ? 'no far node has room' : 'the rest cannot move';
  return { moves, explanation: `Nothing can be done: ${state}, but ${obstacle}.` };
}

/** A budget is there to be used. Without one, only keys that are asked for come back. */
function grow(fit: Fit, ranking: Ranking): Plan | undefined {
  const { node, limit, floor, far, snapshot } = fit;
  // Clients' buffers come and go, and a key that was promoted into each gap would be demoted at the next peak.
  const room = floor - node.residentBytes - (snapshot.rebalance ? 0 : (snapshot.recentlyFreedBytes ?? 0));
  if (room <= Math.max(UNDER_LIMIT.spare * limit, ranking.bornBytes)) return undefined;
  const sweep = snapshot.budgetBytes !== null || snapshot.rebalance;
  const ranked = far.map((each) => ({ ...each, bytesByScore: ranking.bytesOn(each) }));
  const wanted = sweep
    ? hottestKeys(ranked, node, Math.min(room, sum(ranked.map(movableBytes)) * MARGIN))
    : promotionsOnHit(fit, { maxBytes: room });
  const moves = feasible(wanted, snapshot);
  const which = sweep ? 'the hottest far keys' : 'far keys as they are hit';
  const state = `${nodeName(node)} has ${size(room)} to spare`;
  const explanation = moves.length > 0 ? `As ${state}, promoting ${which}.` : `Nothing to do: ${state}.`;
  return { moves, explanation };
}

/** Room just under the floor displaces nothing, and would otherwise go to new keys, read or not. */
function promotions(fit: Fit, minScore: number | undefined): Move[] {
  if (minScore === undefined) return [];
  const { limit, floor, snapshot } = fit;
  const ceilingBytes = Math.max(0, floor - (limit - floor) / 2 - (snapshot.recentlyFreedBytes ?? 0));
  return [
    ...promotionsOnHit(fit, { minScore, steady: true }),
    ...promotionsOnHit(fit, { minScore: 1, steady: true, ceilingBytes }),
  ];
}

export function planFor(whole: Fit, ranking: Ranking): Plan {
  const without = (bytes: number) => ({ ...whole, limit: whole.limit - bytes, floor: whole.floor - bytes });
  const large = largeKey(whole, ranking, (bytes) => marketOf(without(bytes), ranking, 'promotions').cut);
  const index = waitingIndex(whole);
  const fit = without(Math.max(large.reservedBytes, index.bytes, waitingMiddle(whole)?.passedOverBytes ?? 0));
  const { node, limit, far, snapshot } = fit;
  const [market, toPromote] = [marketOf(fit, ranking, 'births'), marketOf(fit, ranking, 'promotions')];
  const lessons = ranking.lessons(market);
  const parts = [
    ...middleMoves(without(large.reservedBytes), toPromote.price),
    ...index.offers,
    ...elementMoves(fit, toPromote.price),
  ];
  const ordered = (moves: readonly Move[]) => moves.flatMap((move) => ranking.order(move));
  const plan = (moves: readonly Move[], explanation: string): Plan => ({
    moves: feasible(moves, snapshot),
    explanation,
    ...(lessons && { lessons }),
  });

  // New keys can leave by birth only if that was ordered when they were born, so the plan looks two ahead.
  if (!far.some(({ keys }) => keys > 0) && node.residentBytes + 2 * ranking.bornBytes <= limit)
    return plan(parts, parts.some(({ from }) => from === node.id) ? SPLIT_KEYS_ONLY : ALL_NEAR);

  const entering = [...large.moves, ...ordered(promotions(fit, ranking.entry(toPromote)))];
  // An exchange works a small excess off. Beside a large one, its wider cuts would take warmer keys than need be.
  const isFarOver = node.residentBytes > limit * (1 + UNDER_LIMIT.spare);
  const leaving = demotions(fit, market, ranking).filter(({ byBirth }) => byBirth || !isFarOver);
  const exchange = entering.length > 0 ? [...ordered(leaving), ...entering] : [];
  const gaveUp = lastDemotions(fit).at(-1)?.state === 'exhausted';
  const shrinks = node.residentBytes > limit && (isFarOver || gaveUp || exchange.length === 0);
  const resizing = shrinks ? shrink(fit, market) : grow(fit, ranking);
  const idle = `Nothing to do: ${nodeName(node)} is at its limit of ${size(limit)}, and no far key would repay a move.`;
  return plan(
    [...ordered(resizing?.moves ?? []), ...parts, ...exchange],
    resizing?.explanation ?? (exchange.length > 0 ? ranking.explain(market, toPromote.price) : idle),
  );
}
