/** Divides one budget among servers, so that it buys the most hits. Pure. */
import { sum } from '../../policies/histogram';
import { MIN_BUDGET_BYTES } from '../config/instance-line';
import { hitRatioAt } from '../tiering/estimate';

export interface CurvePoint {
  bytes: number;
  hitRatio: number;
}

/** What a server would do with DRAM. */
export interface Demand {
  /** What it was last given, or else what it has. */
  shareBytes: number;
  /** What cannot leave DRAM, and the ceiling that the operator or a target has set. The ceiling wins. */
  leastBytes: number;
  mostBytes: number;
  /** What it would take with every key near. */
  totalBytes: number;
  hitsPerSecond: number;
  /** In rising order; empty if it is not known. */
  curve: readonly CurvePoint[];
}

export interface Claim {
  /** The largest budget that may be in force on the server, counting one that is on its way there. */
  budgetBytes: number;
  /** The DRAM that it takes, which is more than a lowered budget until its keys have followed. */
  usedBytes: number;
  /** Left out for a server whose budget cannot be changed now. It keeps what it holds. */
  demand?: Demand;
}

/** DRAM changes hands only if it buys this many times the hits there: curves are noisy, and moves cost. */
const WORTH_MOVING = 1.25;
/** A server sends new keys far from 90% of its budget, so one whose data fits needs this much more. */
const HEADROOM = 1.15;
/** The share of its hits that a server may get on bytes which have had none so far. */
const UNFORESEEN_HITS = 0.001;
/** In hits a second for a byte. They only rank an idle server's data above DRAM that nobody would fill. */
const WORTH = { idle: 1e-18, unfilled: 1e-21 };
/** Shares are whole multiples of this, and none is changed unless one is off by more, and by `SLACK` of itself. */
const GRAIN_BYTES = 256 * 1024;
const SLACK = 0.02;

/** A stretch of one server's curve. */
interface Bid {
  server: number;
  bytes: number;
  worth: number;
}

const slope = (from: CurvePoint, to: CurvePoint) => (to.hitRatio - from.hitRatio) / (to.bytes - from.bytes);

/** The concave hull, so that a plateau does not hide the cliff behind it. */
function hull(points: CurvePoint[]): CurvePoint[] {
  const corners: CurvePoint[] = [];
  for (const point of points) {
    if (point.bytes <= (corners.at(-1)?.bytes ?? -1)) continue;
    for (;;) {
      const [before, last] = [corners.at(-2), corners.at(-1)];
      if (!before || !last || slope(before, last) > slope(last, point)) break;
      corners.pop();
    }
    corners.push(point);
  }
  return corners;
}

/** For the bytes from `least` to `most`, each worth no more than the one before. */
function bidsOf(demand: Demand, server: number, least: number, most: number): Bid[] {
  const { curve, hitsPerSecond, shareBytes, totalBytes } = demand;
  const useful = Math.min(most, Math.max(least, HEADROOM * totalBytes));
  const at = (bytes: number) => ({ bytes, hitRatio: hitRatioAt(curve, bytes) });
  const corners = hull([at(least), ...curve.filter(({ bytes }) => bytes < useful), at(useful)]);
  const stretches = corners.slice(1).map((to, index) => {
    const from = corners[index] ?? to;
    const gain = Math.max(0, slope(from, to)) + UNFORESEEN_HITS / useful;
    return { from: from.bytes, to: to.bytes, worth: hitsPerSecond * gain + WORTH.idle };
  });
  return [...stretches, { from: useful, to: most, worth: WORTH.unfilled }].flatMap(({ from, to, worth }) => {
    const owned = Math.min(to, Math.max(from, shareBytes));
    return [
      { server, bytes: owned - from, worth: worth * WORTH_MOVING },
      { server, bytes: to - owned, worth },
    ];
  });
}

/** Gives each what it asks or, if `room` is too small for that, the same part of it. */
function ration(room: number, asked: number[]): number[] {
  const all = sum(asked);
  return all <= room ? asked : asked.map((bytes) => bytes && (bytes * Math.max(0, room)) / all);
}

/** The shares to arrive at. */
function bestShares(room: number, demands: Demand[]): number[] {
  const needs = demands.map(({ leastBytes, mostBytes }) =>
    Math.max(0, Math.min(leastBytes, mostBytes) - MIN_BUDGET_BYTES),
  );
  const shares = ration(room - demands.length * MIN_BUDGET_BYTES, needs).map(
    (bytes) => MIN_BUDGET_BYTES + bytes,
  );
  const byWorth = new Map<number, Bid[]>();
  demands.forEach((demand, server) => {
    const least = shares[server] ?? 0;
    for (const bid of bidsOf(demand, server, least, Math.max(least, Math.min(room, demand.mostBytes))))
      byWorth.set(bid.worth, [...(byWorth.get(bid.worth) ?? []), bid]);
  });
  for (const [, bids] of [...byWorth].sort(([a], [b]) => b - a)) {
    const left = room - sum(shares);
    if (left < 1) break;
    const won = ration(
      left,
      bids.map(({ bytes }) => bytes),
    );
    bids.forEach(({ server }, index) => (shares[server] = (shares[server] ?? 0) + (won[index] ?? 0)));
  }
  return shares;
}

function isCloseEnough(room: number, demands: Demand[], best: number[]): boolean {
  return (
    sum(demands.map(({ shareBytes }) => shareBytes)) <= room &&
    demands.every(
      ({ shareBytes, mostBytes }, server) =>
        shareBytes <= mostBytes &&
        Math.abs((best[server] ?? 0) - shareBytes) <= Math.max(GRAIN_BYTES, SLACK * shareBytes),
    )
  );
}

export const heldBytes = ({ budgetBytes, usedBytes }: Claim) => Math.max(budgetBytes, usedBytes);

/** The half byte is for a share that has been added up from fractions. */
const wholeGrains = (bytes: number) =>
  Math.max(MIN_BUDGET_BYTES, Math.floor((bytes + 0.5) / GRAIN_BYTES) * GRAIN_BYTES);

/**
 * The next share of each claim. A share shrinks at once, and grows only by what no server holds. So in
 * whatever order the servers hear of them, or never do, their budgets do not come to pass `budgetBytes`.
 */
export function divide(budgetBytes: number, claims: readonly Claim[]): number[] {
  const room = budgetBytes - sum(claims.map((claim) => (claim.demand ? 0 : heldBytes(claim))));
  const demands = claims.flatMap(({ demand }) => demand ?? []);
  const best = bestShares(room, demands);
  const aims = isCloseEnough(room, demands, best) ? demands.map(({ shareBytes }) => shareBytes) : best;
  const wanted = claims.map((claim) => (claim.demand ? (aims.shift() ?? 0) : heldBytes(claim)));

  const free = budgetBytes - sum(claims.map(heldBytes));
  const growth = ration(
    free,
    claims.map((claim, index) => Math.max(0, (wanted[index] ?? 0) - heldBytes(claim))),
  );
  return claims.map((claim, index) => {
    if (!claim.demand) return heldBytes(claim);
    const allowed = free < 0 ? claim.budgetBytes : heldBytes(claim) + (growth[index] ?? 0);
    return wholeGrains(Math.min(allowed, wanted[index] ?? 0));
  });
}
