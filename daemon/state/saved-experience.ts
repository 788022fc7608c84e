/** What a daemon has learnt, as the server keeps it: JSON, in gzip for its size and its checksum. */
import { gunzipSync, gzipSync } from 'node:zlib';
import { type Static, Type } from '@sinclair/typebox';
import { Value } from '@sinclair/typebox/value';
import { CLASS_COUNT } from '../../policies/classes';

/** Raise it when a figure, a class or a kind's signature changes its meaning. */
const VERSION = 1;
const STALE_MS = 24 * 3600_000;
const MAX_JSON_BYTES = 4 * 2 ** 20;
const DIGITS = 4;

const Amount = Type.Number({ minimum: 0 });
const ByClass = Type.Array(Amount, { minItems: CLASS_COUNT, maxItems: CLASS_COUNT });
const KindRecord = Type.Object({
  hits: ByClass,
  deaths: ByClass,
  keyTime: ByClass,
  birthsPerSecond: Amount,
  hitsPerSecond: ByClass,
});
const SavedExperience = Type.Object({
  keyTimeGrain: Amount,
  kinds: Type.Array(Type.Object({ signature: Type.Integer(), record: KindRecord })),
});
const Envelope = Type.Object({ version: Type.Integer(), savedAt: Type.String(), experience: Type.Unknown() });

export type KindRecord = Static<typeof KindRecord>;
export type SavedExperience = Static<typeof SavedExperience>;
export type Fault = 'missing' | 'corrupt' | 'of another version' | 'stale';

export function encodeExperience(experience: SavedExperience, now = new Date()): Buffer {
  const rounded = (_: string, value: unknown) =>
    typeof value === 'number' && !Number.isInteger(value) ? Number(value.toPrecision(DIGITS)) : value;
  return gzipSync(JSON.stringify({ version: VERSION, savedAt: now, experience }, rounded), { level: 1 });
}

function unpack(bytes: Buffer): unknown {
  try {
    return JSON.parse(gunzipSync(bytes, { maxOutputLength: MAX_JSON_BYTES }).toString());
  } catch {
    return undefined;
  }
}

export function decodeExperience(bytes: Buffer): SavedExperience | Fault {
  if (bytes.length === 0) return 'missing';
  const saved = unpack(bytes);
  if (!Value.Check(Envelope, saved)) return 'corrupt';
  if (saved.version !== VERSION) return 'of another version';
  if (!Value.Check(SavedExperience, saved.experience)) return 'corrupt';
  return Date.now() - Date.parse(saved.savedAt) < STALE_MS ? saved.experience : 'stale';
}
