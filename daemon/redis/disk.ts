/** The `disk` field of a sample, as in native-fork/src/commands/sample.c. */
import { PACKING_FIELDS } from './compression';
import { type Decoded, map, number, text } from './decode';

export const decodeDisk = map({
  ...PACKING_FIELDS,
  directory: text,
  sizeBytes: number,
  fileBytes: number,
  keys: number,
  storedBytes: number,
  bufferedBytes: number,
  /** Why it takes no keys now; empty if it does. */
  fault: text,
  parkedClients: number,
  demotedBytes: number,
  writtenBytes: number,
  reads: number,
  readBytes: number,
  readTimeUs: number,
  blockingReads: number,
  failedReads: number,
  failedWrites: number,
  parks: number,
});

export type DiskSample = Decoded<typeof decodeDisk>;
