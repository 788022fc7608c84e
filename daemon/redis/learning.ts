/** The `learning` field of a sample, as in native-fork/src/commands/learning.h. */
import { type Decoded, flag, list, map, number, optional, text } from './decode';

const kind = map({
  id: number,
  signature: optional(number),
  type: text,
  expires: flag,
  births: number,
  /** A class, then its count, for each class that has one. So are `deaths`. */
  hits: list(number),
  deaths: list(number),
  /** Node (-1 for keys that cannot move), class, keys and bytes, for each row. */
  holdings: list(number),
  /** While any prefix has a rule: each row's weight, in percent. */
  weights: optional(list(number)),
});

const cost = map({ timeUs: number, keys: number, bytes: number, seen: optional(number) });

export const decodeLearning = map({
  /** In millionths of a half-life. */
  clock: number,
  keysPerSample: number,
  hitsPerSample: number,
  hasLongChains: flag,
  kinds: list(kind),
  sweep: cost,
  onHit: cost,
  byBirth: cost,
  compactionUs: number,
  queuedBirths: number,
  unqueuedBirths: number,
});

export type LearningSample = Decoded<typeof decodeLearning>;
export type KindSample = Decoded<typeof kind>;
