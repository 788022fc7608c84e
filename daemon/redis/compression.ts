/** The `compression` field of a sample, as in docs/daemon-protocol.md. */
import { type Decoded, flag, map, number } from './decode';

const work = map({ values: number, bytes: number, timeUs: number });

export const decodeCompression = map({
  enabled: flag,
  node: number,
  hostNode: number,
  packedKeys: number,
  packedBytes: number,
  unpackedBytes: number,
  savedBytes: number,
  dictionaries: number,
  dictionaryBytes: number,
  trainings: number,
  failedTrainings: number,
  pack: work,
  unpack: work,
  notPacked: map({
    tooSmall: number,
    tooLarge: number,
    incompressible: number,
    module: number,
    expiringFields: number,
    inUse: number,
  }),
});

export type CompressionSample = Decoded<typeof decodeCompression>;
export type PackingWork = Decoded<typeof work>;

/** The bytes that lie plain on the node, by the server's names for the reasons. */
export function notPackedBytes({ notPacked }: CompressionSample): Record<string, number> {
  const { tooSmall, tooLarge, expiringFields, inUse, ...rest } = notPacked;
  return {
    too_small: tooSmall,
    too_large: tooLarge,
    expiring_fields: expiringFields,
    in_use: inUse,
    ...rest,
  };
}
