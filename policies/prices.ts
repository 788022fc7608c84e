/** What hits and moves cost, by the size of the key. */
import {
  BYTES_PER_MOVE,
  type Disk,
  type Experience,
  type NodeSnapshot,
  type Packing,
  PACKING_OVERHEAD_BYTES,
} from './policy';
import type { MovePrices } from './worth';

export type PackingOrDisk = Packing & Partial<Disk>;

/** Undefined for a node that is plain memory. */
export const packingOf = (node?: NodeSnapshot): PackingOrDisk | undefined => node?.compression ?? node?.disk;

/**
 * The time for one value, in seconds. A write unpacks the value and packs it again. A key is promoted just after
 * a hit, so only the hit waits for the disk.
 */
export function packingSeconds(packing: PackingOrDisk, valueBytes: number) {
  const { readSeconds = 0, writeSecondsPerByte = 0 } = packing;
  const pack =
    packing.packSecondsPerByte * (valueBytes + PACKING_OVERHEAD_BYTES) + writeSecondsPerByte * valueBytes;
  const unpack = packing.unpackSecondsPerByte * (valueBytes + PACKING_OVERHEAD_BYTES);
  return { pack, unpack, hit: readSeconds + unpack + packing.writeShare * pack };
}

/** For a key of this size, in hits on the far node: the compressed one or the disk if `packing` is given. */
export function movePrices(
  { moveSeconds, farHitSeconds }: Experience,
  keyBytes: number,
  packing?: PackingOrDisk,
): MovePrices {
  const { pack, unpack, hit } = packing
    ? packingSeconds(packing, keyBytes)
    : { pack: 0, unpack: 0, hit: farHitSeconds };
  const price = (seconds: number, work: number) => (seconds * (1 + keyBytes / BYTES_PER_MOVE) + work) / hit;
  return {
    promotion: price(moveSeconds.onHit, unpack),
    demotion: price(moveSeconds.sweep, pack),
    demotionByBirth: price(moveSeconds.byBirth, pack),
  };
}
