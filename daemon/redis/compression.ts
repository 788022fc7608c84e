/** The `compression` field of a sample, as in native-fork/src/commands/sample.c. */
import { type Decoded, flag, map, number } from './decode';

const work = map({ values: number, bytes: number, timeUs: number });

/** What the compressed node and the disk node both report. */
export const PACKING_FIELDS = {
  enabled: flag,
  node: number,
  hostNode: number,
  unpackedBytes: number,
  savedBytes: number,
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
};

export const decodeCompression = map({
  ...PACKING_FIELDS,
  packedKeys: number,
  packedBytes: number,
  dictionaries: number,
  dictionaryBytes: number,
  trainings: number,
  failedTrainings: number,
});

export type CompressionSample = Decoded<typeof decodeCompression>;
export type PackingSample = Pick<CompressionSample, keyof typeof PACKING_FIELDS>;
export type PackingWork = Decoded<typeof work>;

/** The bytes that lie plain on the node, by the server's names for the reasons. */
export function notPackedBytes({ notPacked }: PackingSample): Record<string, number> {
  const { tooSmall, tooLarge, expiringFields, inUse, ...rest } = notPacked;
  return {
    too_small: tooSmall,
    too_large: tooLarge,
    expiring_fields: expiringFields,
    in_use: inUse,
    ...rest,
  };
}
