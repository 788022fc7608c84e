/** Beside far memory the compressed node is a third level, for keys so cold that their hits cost next to nothing. */
import { coldestHolding, pooled, sum, TOP_SCORE } from './histogram';
import { coldestKeys, intake, meanKeyBytes, movableBytes, shareOut } from './moves';
import { type Move, type Plan, type Settings, SMALL_KEY_BYTES, type Snapshot } from './policy';
import { movePrices, packingSeconds } from './prices';
import { POINTS_PER_DOUBLING } from './score';
import { nodeName, size } from './wording';
import { HORIZON } from './worth';

/** What unpacking may add to the server's average hit. At twice this, packed keys come back at any hit. */
const ALLOWANCE_SECONDS = 50e-9;
/** Less than this share of the far keys is sampling noise, and not worth a scan. */
const TOLERANCE = 0.03;
/** A key's birth counts as a hit, and one more proves nothing. */
const UNPROVEN_HITS = 2;

export function thirdLevel(snapshot: Snapshot, settings: Settings): Plan | undefined {
  const { nodes, experience } = snapshot;
  const far = nodes.filter(({ tier }) => tier === 'far');
  const plain = far.filter(({ compression }) => !compression);
  const packed = far.find(({ compression }) => compression);
  if (!packed?.compression || plain.length === 0 || !experience) return undefined;

  const keyBytes = meanKeyBytes(far);
  const allowedHits =
    (sum(nodes.map((node) => node.hitsPerSecond)) * ALLOWANCE_SECONDS) /
    packingSeconds(packed.compression, keyBytes).hit;
  // Both levels together say how much is cold enough, so that the answer does not lag behind the moves.
  const [hits, bytes] = [pooled(far, 'hitsByScore'), pooled(far, 'bytesByScore')];
  const cut = coldestHolding(hits, allowedHits);
  const below = (histogram: number[]) => sum(histogram.slice(0, cut));
  const shareOfCut = hits[cut] ? Math.min(1, (allowedHits - below(hits)) / hits[cut]) : 1;
  const wanted = below(bytes) + shareOfCut * (bytes[cut] ?? 0) - movableBytes(packed);

  const isTooWarm = packed.hitsPerSecond > 2 * allowedHits;
  const sources = shareOut(isTooWarm || wanted < TOLERANCE * sum(bytes) ? 0 : wanted, plain, movableBytes);
  const packing = sources
    .flatMap((source) => coldestKeys(source.node, [{ node: packed, bytes: source.bytes }], 0))
    .map((move) => ({ ...move, maxScore: Math.min(move.maxScore, cut), minKeyBytes: SMALL_KEY_BYTES }));

  const { promotion, demotion } = movePrices(experience, keyBytes, packed.compression);
  const repaying = {
    minScore: cut + POINTS_PER_DOUBLING,
    minHits: UNPROVEN_HITS + (promotion + demotion) / (HORIZON * Math.LN2),
  };
  // Half of the room is left for the keys that leave DRAM.
  const returning = shareOut(movableBytes(packed), plain, (node) => intake(node, snapshot, settings) / 2)
    .map(({ node, bytes: maxBytes }): Move => ({
      from: packed.id,
      to: node.id,
      maxScore: TOP_SCORE,
      maxBytes,
      onHit: true,
      ...(isTooWarm ? { minScore: cut } : repaying),
    }))
    .filter(({ minScore }) => minScore <= TOP_SCORE);

  const packingBytes = sum(packing.map(({ maxBytes }) => maxBytes));
  const explanation = isTooWarm
    ? `Too many hits fall on ${nodeName(packed)}, so its keys are unpacked as they are hit.`
    : packingBytes > 0
      ? `Packing the coldest ${size(packingBytes)} of the far keys.`
      : '';
  return { moves: [...packing, ...returning], explanation };
}
