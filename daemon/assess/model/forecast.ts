/** What one server would do with a node of each kind and a budget. */
import { sum } from '../../../policies/histogram';
import type { Key } from '../look/keys';
import type { Cell, Heat } from './heat';

export const NODE_KINDS = ['compressed', 'disk', 'far'] as const;
export type NodeKind = (typeof NODE_KINDS)[number];

/** What keys take: while they are near, and in DRAM once they are far, as it counts toward the budget and besides. */
export interface Footprint {
  near: number;
  plain: number;
  packed: number;
}

export interface Server {
  /** The DRAM that holds no key: tables, buffers and the server itself. */
  fixedBytes: number;
  all: Footprint;
  footprintOf(key: Key): Footprint;
  heat?: Heat;
}

export interface Outcome {
  dramBytes: number;
  /** The share of the keys' bytes that is far. */
  farShare: number;
  /** Hits a second, at the least and at the most, and two standard errors of those that were observed. */
  farHits?: { least: number; most: number; margin: number };
}

/** Of a long list or stream only the ends stay near, and they are taken to get its hits. */
const ENDS = { families: ['list', 'stream'], bytes: 128 * 1024, share: 0.02 };

/**
 * The policy makes only the moves that pay (docs/policies.md). A far key is promoted at a count of about five,
 * which takes this many times the mean rate of hits: a half-life is six hits for each key.
 */
const LEAST_RATE_TO_PROMOTE = (5 * Math.LN2) / 6;
/**
 * Hits for each birth. Under the first, new keys do not repay their demotion and are born far. Under the second
 * the gain is slight, and the policy may give them all up once this share of their hits would be far anyway.
 */
const BIRTHS = { repaid: 3, wellRepaid: 12, givenUpAt: 0.1 };

/** A key that takes more of the budget needs room made for it, which the policy may or may not do. */
const GAP_SHARE = 0.01;

/** The share by which the watch may count too few hits. */
const MOST_SHORTFALL = 0.1;

function footprintOfCell({ members, isLarge, family, keys }: Cell, server: Server): Footprint {
  const total = { near: 0, plain: 0, packed: 0 };
  for (const { key, weight } of members) {
    const { near, plain, packed } = server.footprintOf(key);
    total.near += weight * near;
    total.plain += weight * plain;
    total.packed += weight * packed;
  }
  if (!isLarge || !ENDS.families.includes(family)) return total;
  return scaled(total, Math.min(1, ENDS.share + (keys * ENDS.bytes) / total.near));
}

const scaled = ({ near, plain, packed }: Footprint, share: number) => ({
  near: share * near,
  plain: share * plain,
  packed: share * packed,
});

/** Fills the budget with keys. What far keys leave in DRAM counts toward it, up to half of it. */
class Filling {
  near = 0;
  readonly far: Footprint;

  constructor(
    private readonly server: Server,
    private readonly budget: number,
  ) {
    this.far = { ...server.all };
  }

  /** The share of these keys that would fit. */
  shareThatFits({ near, plain }: Footprint): number {
    const room = this.budget - this.server.fixedBytes - this.near;
    const besideHalf = (room - this.budget / 2) / near;
    const besidePlain = room < this.far.plain ? 0 : (room - this.far.plain) / Math.max(1e-9, near - plain);
    return near > 0 ? Math.max(0, Math.min(1, this.far.near / near, Math.max(besideHalf, besidePlain))) : 1;
  }

  add(footprint: Footprint, share: number): void {
    this.near += share * footprint.near;
    for (const part of ['near', 'plain', 'packed'] as const)
      this.far[part] = Math.max(0, this.far[part] - share * footprint[part]);
  }
}

function farHitsOf(
  { cells, rest }: Heat,
  nearShares: Map<Cell, number>,
  bulky: Set<Cell>,
): Outcome['farHits'] {
  const farShare = (cell: Cell) => 1 - (nearShares.get(cell) ?? 0);
  const observed = sum(cells.map((cell) => farShare(cell) * cell.hits));
  const sightings = sum(cells.map((cell) => farShare(cell) * cell.sightings));
  let [least, most] = [observed, observed + sum([...bulky].map(({ hits }) => hits))];
  for (const [family, hits] of rest) {
    const takers = cells.filter((cell) => cell.family === family && cell.takesRest);
    if (takers.length === 0) {
      // They belong to a few hot keys that were not watched, unless the watch has merely counted short.
      const own = cells.filter((cell) => cell.family === family);
      most += Math.min(hits, MOST_SHORTFALL * sum(own.map((cell) => farShare(cell) * cell.hits)));
      continue;
    }
    // At best the near ones have all these hits. At worst they are spread evenly, or one large far key has them.
    const evenShare =
      sum(takers.map((cell) => farShare(cell) * cell.keys)) / sum(takers.map(({ keys }) => keys));
    least += hits * Math.min(...takers.map(farShare));
    most +=
      hits *
      (takers.some((cell) => bulky.has(cell) || (cell.isLarge && farShare(cell) === 1)) ? 1 : evenShare);
  }
  const doubtful = cells.filter(({ hitsPerBirth = Infinity }) => hitsPerBirth < BIRTHS.wellRepaid);
  const atStake = sum(doubtful.map(({ hits }) => hits));
  const lost = sum(doubtful.map((cell) => farShare(cell) * cell.hits));
  most += Math.min(atStake, lost / BIRTHS.givenUpAt) - lost;
  return { least, most, margin: (2 * observed) / Math.sqrt(Math.max(1, sightings)) };
}

/**
 * Keys that are too cool to repay a move stay where they are. At `best` the warmer of them are near, having come
 * while there was room. At `worst` chance has chosen among them.
 */
export function forecast(server: Server, budget: number, luck: 'best' | 'worst'): Outcome {
  const filling = new Filling(server, budget);
  const { cells = [], hits = 0, keys = 1 } = server.heat ?? {};
  const leastRate = luck === 'best' ? 0 : (LEAST_RATE_TO_PROMOTE * hits) / keys;
  const paysToMove = ({ hitsPerBirth, expectedRate }: Cell) =>
    hitsPerBirth === undefined ? expectedRate >= leastRate : hitsPerBirth >= BIRTHS.repaid;
  const ranked = cells
    .filter(paysToMove)
    .map((cell) => ({ cell, footprint: footprintOfCell(cell, server) }))
    .map((each) => ({
      ...each,
      score: (each.cell.expectedRate * each.cell.keys) / (each.footprint.near || 1),
    }))
    .sort((a, b) => b.score - a.score);
  const nearShares = new Map<Cell, number>();
  const bulky = new Set<Cell>();
  for (const { cell, footprint } of ranked) {
    const share = filling.shareThatFits(footprint);
    // A key moves whole, and one of over half the budget does not come near.
    if (cell.isLarge && (share < 0.99 || footprint.near / cell.keys > budget / 2)) continue;
    filling.add(footprint, share);
    nearShares.set(cell, share);
    const movesWhole = cell.isLarge && !ENDS.families.includes(cell.family);
    if (movesWhole && footprint.near / cell.keys > GAP_SHARE * budget) bulky.add(cell);
  }
  // The rest of the budget holds whichever keys were there first.
  const others = { ...filling.far };
  const share = filling.shareThatFits(others);
  filling.add(others, share);
  for (const cell of cells) if (!paysToMove(cell) || share === 1) nearShares.set(cell, share);
  return {
    dramBytes: server.fixedBytes + filling.near + filling.far.plain + filling.far.packed,
    farShare: filling.far.near / (server.all.near || 1),
    farHits: server.heat && farHitsOf(server.heat, nearShares, share === 1 ? new Set() : bulky),
  };
}
