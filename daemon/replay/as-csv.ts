/** Turns the traces that have records but no lines into CSV, as a stream. */
import { InvalidValue } from '../config/problems';
import { quoted } from './trace';

/** libCacheSim's oracleGeneral, little-endian: time (4 bytes), id (8), size (4), index of the id's next request (8). */
const RECORD = { bytes: 24, id: 4, size: 12, next: 16 };
const NO_NEXT = [-1n, 2n ** 63n - 1n];
const MAX_OBJECT_BYTES = 1024 * 1024;

export const JSON_OBJECTS = /^\s*(\[\s*)?\{\s*"/;

/** The format has no mark, but each record points to a later one, or to none. */
export function isOracleGeneral(head: Buffer): boolean {
  const records = Math.floor(head.length / RECORD.bytes);
  const pointsAhead = (index: number) => {
    const next = head.readBigInt64LE(index * RECORD.bytes + RECORD.next);
    return NO_NEXT.includes(next) || (next > index && next < 2 ** 40);
  };
  return records > 1 && Array.from({ length: records }, (_, index) => index).every(pointsAhead);
}

export async function* oracleGeneralAsCsv(source: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  yield Buffer.from('key,size\n');
  let rest = Buffer.alloc(0);
  for await (const chunk of source) {
    const bytes = Buffer.concat([rest, chunk]);
    let [at, rows] = [0, ''];
    for (; at + RECORD.bytes <= bytes.length; at += RECORD.bytes)
      rows += `${bytes.readBigUInt64LE(at + RECORD.id)},${bytes.readUInt32LE(at + RECORD.size)}\n`;
    rest = bytes.subarray(at);
    yield Buffer.from(rows);
  }
  if (rest.length > 0)
    throw new InvalidValue(`is oracleGeneral, but ends within a record of ${RECORD.bytes} bytes`);
}

/** The text of each outermost object, whether they stand in an array or one to a line. */
async function* objectsIn(source: AsyncIterable<Buffer>): AsyncIterable<string[]> {
  let [text, depth, isInString, at] = ['', 0, false, 0];
  for await (const chunk of source) {
    text += chunk.toString('latin1');
    const objects: string[] = [];
    let start = 0;
    for (; at < text.length; at++) {
      const character = text[at];
      if (isInString && character === '\\') at++;
      else if (character === '"') isInString = !isInString;
      else if (!isInString && character === '{' && depth++ === 0) start = at;
      else if (!isInString && character === '}' && --depth === 0) objects.push(text.slice(start, at + 1));
    }
    const done = depth > 0 ? start : text.length;
    [text, at] = [text.slice(done), at - done];
    if (depth < 0 || text.length > MAX_OBJECT_BYTES) break;
    yield objects;
  }
  if (depth !== 0) throw new InvalidValue('is JSON, but no list of requests with an object for each');
}

/** Numbers stay text, since an id may have more digits than a double. */
function parseObject(text: string): Record<string, unknown> {
  const exact = text.replace(/"(?:[^"\\]|\\.)*"|(-?\d[\d.eE+-]*)/g, (token, number) =>
    number ? `"${token}"` : token,
  );
  try {
    return JSON.parse(Buffer.from(exact, 'latin1').toString()) as Record<string, unknown>;
  } catch {
    throw new InvalidValue(`has an object that is not valid JSON: ${quoted(text)}`);
  }
}

/** The first object's fields are the columns. */
export async function* jsonAsCsv(source: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  const line = (cells: unknown[]) =>
    `${cells.map((cell) => (typeof cell === 'string' ? `"${cell.replaceAll('"', '""')}"` : '')).join()}\n`;
  let names: string[] | undefined;
  for await (const objects of objectsIn(source)) {
    let rows = '';
    for (const object of objects.map(parseObject)) {
      if (!names) rows += line((names = Object.keys(object)));
      rows += line(names.map((name) => object[name]));
    }
    yield Buffer.from(rows);
  }
}
