/** `NUMA.AGENT NAMES` and `PREFIXES`, as in native-fork/src/commands/prefixes.c. */
import type { Argument } from './connection';
import { bytes, type Decoded, type Decoder, flag, MalformedReply, map, number } from './decode';

/** A sampled key or hit. */
export interface NameRow {
  /** Its first 100 bytes, one character for each. */
  name: string;
  /** How many keys, or hits, it stands for. */
  weight: number;
  /** On the key's own node; and far, in the middle of a split list or stream. */
  bytes: number;
  middleBytes: number;
  /** Indexes in the sample's pin patterns (-1 for none) and kinds. */
  pin: number;
  kind: number;
  isNear: boolean;
}

const HEAD_BYTES = 17;

const rows: Decoder<NameRow[]> = (reply, field) => {
  const packed = bytes(reply, field);
  const view = new DataView(packed.buffer, packed.byteOffset, packed.length);
  const characters = packed.toString('latin1');
  const found: NameRow[] = [];
  for (let at = 0, end; at < packed.length; at = end) {
    end = at + HEAD_BYTES + (packed[at + HEAD_BYTES - 1] ?? 0);
    if (end > packed.length) throw new MalformedReply(field, 'whole row');
    found.push({
      name: characters.slice(at + HEAD_BYTES, end),
      weight: view.getFloat32(at, true),
      bytes: view.getFloat32(at + 4, true),
      middleBytes: view.getFloat32(at + 8, true),
      pin: view.getInt16(at + 12, true),
      isNear: view.getUint8(at + 14) !== 0,
      kind: view.getUint8(at + 15),
    });
  }
  return found;
};

export const decodeNames = map({ keys: rows, hits: rows, period: number, periodMs: number });

export const decodeHeldPrefix = map({
  prefix: bytes,
  weight: number,
  floorBytes: number,
  floorIsCut: flag,
  capBytes: number,
  nearBytes: number,
});

export type Names = Decoded<typeof decodeNames>;

/** A floor and a cap are spelt as a budget is: `25%`, a number of bytes, or `0` for none. Percents are of the budget. */
export interface PrefixRule {
  prefix: string;
  floor: string;
  cap: string;
  weight: number;
}

const amount = (spelling: string) =>
  spelling.endsWith('%') ? `${Math.round(Number.parseFloat(spelling) * 1e4)}ppm` : spelling;

export function prefixClause({ prefix, floor, cap, weight }: PrefixRule): Argument[] {
  return [prefix, amount(floor), amount(cap), Math.round(100 * weight)];
}

/** One that has none of the three is only there to be counted. */
export const hasEffect = ({ floor, cap, weight }: PrefixRule) => floor !== '0' || cap !== '0' || weight !== 1;
