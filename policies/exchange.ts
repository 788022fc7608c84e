/** Decides, from measured hits, whether far keys are worth exchanging for near ones. */
import { byScore, coldestHolding, countAt, pooled, sum, TOP_SCORE } from './histogram';
import type { Histogram, NodeSnapshot, Snapshot } from './policy';

/** Counts reach back this many hits for each key stored, which is also how far ahead a gain is reckoned. */
const HORIZON_HITS_PER_KEY = 6;
const MIN_HORIZON_HITS = 100_000;
/** Two moves cost about a dozen far hits, and a key that is worth promoting stays some three horizons. */
const MIN_GAIN_HITS = 4;
/** A newcomer must also draw this many times the hits of the key it displaces, or noise would swap them back. */
const HYSTERESIS = 1.3;
/** At most this share of far hits may end in a promotion. */
const MAX_PROMOTED_SHARE = 0.3;
/** One hit proves nothing, as in a scan; and however small a key is, four are proof enough. */
const [MIN_HITS, ENOUGH_HITS] = [2, 4];
/** With fewer of the near keys to choose from, the sweep would scan too long for each. */
const MIN_VICTIM_SHARE = 0.06;
/** A band of scores needs this share of the bytes to have enough sampled keys. */
const MIN_BAND_SHARE = 0.01;

export interface Exchange {
  /** Far keys come near when a hit takes them to this score and this count, up to `maxBytes`. */
  minScore: number;
  minHits: number;
  maxBytes: number;
  /** How many bytes of the coldest near keys may give way. */
  victimBytes: number;
}

export function horizonHits({ nodes }: Snapshot): number {
  return Math.max(MIN_HORIZON_HITS, HORIZON_HITS_PER_KEY * sum(nodes.map(({ keys }) => keys)));
}

/**
 * Hits a second per byte, for each score. Neighbours are pooled until each band is large enough to trust
 * and draws more than the band below, so noise cannot make a colder score look better.
 */
function density(nodes: readonly NodeSnapshot[]): number[] {
  const [bytesByScore, hitsByScore] = [pooled(nodes, 'bytesByScore'), pooled(nodes, 'hitsByScore')];
  const minBytes = MIN_BAND_SHARE * sum(bytesByScore);
  const bands: { minScore: number; bytes: number; hits: number }[] = [];
  for (let score = TOP_SCORE; score >= 0; score--) {
    const band = { minScore: score, bytes: bytesByScore[score] ?? 0, hits: hitsByScore[score] ?? 0 };
    for (let above = bands.at(-1); above; above = bands.at(-1)) {
      if (above.bytes >= minBytes && band.hits * above.bytes < above.hits * band.bytes) break;
      band.bytes += above.bytes;
      band.hits += above.hits;
      bands.pop();
    }
    bands.push(band);
  }
  return byScore((score) => {
    const band = bands.find(({ minScore }) => minScore <= score);
    return band?.bytes ? band.hits / band.bytes : 0;
  });
}

/** Hits a second per byte, over a range of scores. */
function densityOver(nodes: readonly NodeSnapshot[], minScore: number, maxScore: number): number {
  const total = (name: 'bytesByScore' | 'hitsByScore') =>
    sum(pooled(nodes, name).slice(minScore, maxScore + 1));
  return total('hitsByScore') / total('bytesByScore') || 0;
}

/**
 * The lowest score at which a far key earns clearly more than the near key that would give way, if there is
 * one. Earnings are measured, not inferred from the score: under uniform load every score draws the same
 * hits, and keys that a scan has read once draw none.
 */
export function worthwhileExchange(
  snapshot: Snapshot,
  near: NodeSnapshot,
  demotable: Histogram,
): Exchange | undefined {
  const { nodes, intervalSeconds } = snapshot;
  const far = nodes.filter(({ tier }) => tier === 'far');
  const hitsPerSecond = sum(nodes.map((node) => node.hitsPerSecond));
  const keyBytes = sum(pooled(nodes, 'bytesByScore')) / sum(nodes.map(({ keys }) => keys));
  if (!(hitsPerSecond > 0 && keyBytes > 0 && keyBytes < Infinity)) return undefined;

  const [anywhere, whenFar, whenNear] = [density(nodes), density(far), density([near])];
  const hitsPerDensity = (keyBytes * horizonHits(snapshot)) / hitsPerSecond;

  const highestSeen = pooled(nodes, 'bytesByScore').findLastIndex(Boolean);
  const [farBytes, farHits] = [pooled(far, 'bytesByScore'), pooled(far, 'hitsByScore')];
  const hitInInterval = byScore((score) => {
    const bytes = farBytes[score] ?? 0;
    return bytes && bytes * -Math.expm1((-(farHits[score] ?? 0) * intervalSeconds * keyBytes) / bytes);
  });
  const farTraffic = Math.max(sum(far.map((node) => node.trafficBytesPerSecond)), sum(farHits) * keyBytes);
  const maxBytes = MAX_PROMOTED_SHARE * intervalSeconds * farTraffic;

  for (let minScore = 1; minScore <= TOP_SCORE; minScore++) {
    const count = countAt(minScore, keyBytes);
    if (count < MIN_HITS) continue;
    const demand = sum(hitInInterval.filter((_, score) => countAt(score + 0.5, keyBytes) + 1 >= count));
    const victimBytes = Math.max(MIN_VICTIM_SHARE * sum(demotable), 1.5 * demand);
    const victim = coldestHolding(demotable, victimBytes);
    if (demand > maxBytes || victim >= minScore - 1) continue;
    // After a change of workload, a score means more on a far key, which earned it lately.
    const newcomer = Math.max(anywhere[minScore] ?? 0, whenFar[minScore] ?? 0);
    // Keys decay into the next score between their hits and the sample, and a crowd of equals does so at
    // once. Ranges that reach one score further hold both the hits and the bytes.
    const gained = Math.min(newcomer, densityOver(nodes, Math.min(minScore - 1, highestSeen), TOP_SCORE));
    const lost = Math.max(whenNear[victim] ?? 0, densityOver([near], 0, victim + 1));
    if ((gained - HYSTERESIS * lost) * hitsPerDensity < MIN_GAIN_HITS) continue;
    return { minScore, minHits: Math.min(count, ENOUGH_HITS), maxBytes, victimBytes };
  }
  return undefined;
}
