/** Reads a few values, to see how they shrink. Reading one resets its idle time, so this comes last. */
import { askOfEach, type Key } from './keys';
import type { Command, Session } from './session';

export interface Value {
  /** About as the server would lay it out to pack it. Only the start of a large one. */
  content: Buffer;
  /** Of the whole value: bytes for a string, and otherwise elements. */
  length: number;
  /** The share of the value that `content` holds. */
  share: number;
}

const MOST = { stringBytes: 32 * 1024, elements: 128 };
const KEYS_PER_BATCH = 10;
/** So many are asked for however late it is. */
const LEAST_KEYS = 400;

const READERS: Record<string, (name: Buffer) => [length: Command, start: Command]> = {
  string: (name) => [
    ['STRLEN', name],
    ['GETRANGE', name, 0, MOST.stringBytes - 1],
  ],
  hash: (name) => [
    ['HLEN', name],
    ['HSCAN', name, 0, 'COUNT', MOST.elements],
  ],
  set: (name) => [
    ['SCARD', name],
    ['SSCAN', name, 0, 'COUNT', MOST.elements],
  ],
  zset: (name) => [
    ['ZCARD', name],
    ['ZRANGE', name, 0, MOST.elements - 1, 'WITHSCORES'],
  ],
  list: (name) => [
    ['LLEN', name],
    ['LRANGE', name, 0, MOST.elements - 1],
  ],
  stream: (name) => [
    ['XLEN', name],
    ['XRANGE', name, '-', '+', 'COUNT', MOST.elements],
  ],
};

export const isReadable = (type: string) => Object.hasOwn(READERS, type);

/** As in a listpack: an integer in as few bytes as hold it, and each element between two lengths. */
function element(bytes: Buffer): Buffer {
  const text = bytes.length < 16 ? bytes.toString('latin1') : '';
  if (/^-?[1-9]\d*$|^0$/.test(text)) {
    const width = [1, 2, 3, 4, 8].find((each) => Math.abs(Number(text)) < 2 ** (8 * each - 1)) ?? 8;
    const number = Buffer.alloc(8);
    number.writeBigInt64LE(BigInt(text));
    return Buffer.from([0xf0 + width, ...number.subarray(0, width), width + 1]);
  }
  const length = bytes.length < 64 ? [bytes.length] : [bytes.length >> 8, bytes.length];
  return Buffer.concat([Buffer.from(length), bytes, Buffer.from(length.map((part) => part + 1))]);
}

function valueOf(type: string, length: number, reply: unknown): Value | undefined {
  if (Buffer.isBuffer(reply)) return { content: reply, length, share: reply.length / length || 1 };
  if (!Array.isArray(reply)) return undefined;
  const items = (type === 'hash' || type === 'set' ? reply[1] : reply) as unknown[];
  const elements = items.length / (type === 'hash' || type === 'zset' ? 2 : 1);
  const content = Buffer.concat((items.flat(2) as Buffer[]).map(element));
  return elements > 0 ? { content, length, share: Math.min(1, elements / length) } : undefined;
}

/** Reads in the order given, until the deadline or `mostBytes`. */
export async function readValues<K extends Key>(
  session: Session,
  keys: K[],
  deadline: number,
  mostBytes: number,
) {
  await session.ask(['CLIENT', 'NO-TOUCH', 'ON']);
  // Older servers lack it, which is nothing to report.
  session.denied.delete('CLIENT NO-TOUCH');
  const values = new Map<K, Value>();
  let bytes = 0;
  for (let first = 0; first < keys.length && bytes < mostBytes;) {
    if (first >= LEAST_KEYS && performance.now() > deadline) break;
    const batch = keys.slice(first, (first += KEYS_PER_BATCH));
    const results = await askOfEach(session, batch, (name, { type }) => READERS[type]?.(name) ?? []);
    for (const { key, answers } of results) {
      const value = valueOf(key.type, Number(answers[0]), answers[1]);
      if (!value || !(value.length > 0)) continue;
      values.set(key, value);
      bytes += value.content.length;
    }
  }
  return values;
}
