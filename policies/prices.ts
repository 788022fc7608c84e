/** What hits and moves cost, by the size of the key. */
import { BYTES_PER_MOVE, type Compression, type Experience, PACKING_OVERHEAD_BYTES } from './policy';
import type { MovePrices } from './worth';

/** The server's time for one value, in seconds. A write unpacks the value and packs it again. */
export function packingSeconds(compression: Compression, valueBytes: number) {
  const pack = compression.packSecondsPerByte * (valueBytes + PACKING_OVERHEAD_BYTES);
  const unpack = compression.unpackSecondsPerByte * (valueBytes + PACKING_OVERHEAD_BYTES);
  return { pack, unpack, hit: unpack + compression.writeShare * pack };
}

/** For a key of this size, in hits on the far node: a compressed one if `compression` is given. */
export function movePrices(
  { moveSeconds, farHitSeconds }: Experience,
  keyBytes: number,
  compression?: Compression,
): MovePrices {
  const { pack, unpack, hit } = compression
    ? packingSeconds(compression, keyBytes)
    : { pack: 0, unpack: 0, hit: farHitSeconds };
  const price = (seconds: number, packing: number) =>
    (seconds * (1 + keyBytes / BYTES_PER_MOVE) + packing) / hit;
  return {
    promotion: price(moveSeconds.onHit, unpack),
    demotion: price(moveSeconds.sweep, pack),
    demotionByBirth: price(moveSeconds.byBirth, pack),
  };
}
