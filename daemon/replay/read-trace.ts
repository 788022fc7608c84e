/** From a file, as it was saved, to a trace. It is read as a stream, so its size is no obstacle. */
import { createReadStream, statSync } from 'node:fs';
import { pipeline } from 'node:stream';
import { getSystemErrorMap } from 'node:util';
import { createGunzip } from 'node:zlib';
import { encodingOf } from '../config/lines';
import { InvalidValue } from '../config/problems';
import { isOracleGeneral, JSON_OBJECTS, jsonAsCsv, oracleGeneralAsCsv } from './as-csv';
import { CommandKeys } from './command-keys';
import { type CsvOptions, readCsv } from './csv';
import { addEarlierKeys } from './earlier-keys';
import { Keyspace } from './keyspace';
import { MONITOR_LINE, readMonitor } from './monitor';
import { quoted, type Trace } from './trace';
import { isZstd, unzstd } from './unzstd';

const HEAD_BYTES = 64 * 1024;
const UTF8_BOM = /^(\xef\xbb\xbf)+/;
/** What the server, redis-cli or the shell says in place of a recording. */
const FAILURE =
  /^(\(error\) |-?(NOAUTH|NOPERM|WRONGPASS|ERR|DENIED|LOADING|BUSY|MASTERDOWN) [A-Za-z]|AUTH failed|Could not (connect|negotiate)|Error: |timeout: |.*: (command )?not found$)/;
const FORMATS = 'CSV, JSON, oracleGeneral or MONITOR output';
const OTHER_FORMATS: [RegExp, string][] = [
  [/^\s*\[\s*["[]/, 'JSON with no object for each request'],
  [/^\s*<(!doctype|html|\?xml)/i, 'HTML or XML'],
  [/^\*\d+\r?\n\$\d+\r?\n/, "Redis's protocol, as in an append-only file, which has no reads"],
];

export interface ReadOptions extends CsvOptions {
  /** Default: the patched server's, as it was last built. */
  commands?: CommandKeys;
  /** How much may be added for the keys that were born before the recording. Default: nothing. */
  earlierKeys?: { valueBytes: number; maxBytes: number };
}

/** The first bytes of a stream, and the whole stream still. */
async function peek(source: AsyncIterable<Buffer>): Promise<[Buffer, AsyncIterable<Buffer>]> {
  const iterator = source[Symbol.asyncIterator]();
  let head = Buffer.alloc(0);
  while (head.length < HEAD_BYTES) {
    const next = await iterator.next();
    if (next.done) break;
    head = Buffer.concat([head, next.value]);
  }
  async function* whole() {
    yield head;
    yield* { [Symbol.asyncIterator]: () => iterator };
  }
  return [head, whole()];
}

async function unzipped(source: AsyncIterable<Buffer>): Promise<AsyncIterable<Buffer>> {
  const [head, whole] = await peek(source);
  if (isZstd(head)) return unzstd(whole);
  // An error destroys the last stream, and so reaches its reader.
  return head[0] === 0x1f && head[1] === 0x8b ? pipeline(whole, createGunzip(), () => undefined) : whole;
}

async function* asUtf8(source: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  const [head, whole] = await peek(source);
  const encoding = encodingOf(head);
  if (encoding.startsWith('utf-32')) throw new InvalidValue('is UTF-32, or not text; save it as UTF-8');
  const decoder = encoding === 'utf-8' ? undefined : new TextDecoder(encoding);
  for await (const chunk of whole)
    yield decoder ? Buffer.from(decoder.decode(chunk, { stream: true })) : chunk;
}

/** The trace as lines of text, and the format that it had if that was another. */
async function asLines(source: AsyncIterable<Buffer>): Promise<[AsyncIterable<Buffer>, string?]> {
  const [bytes, whole] = await peek(await unzipped(source));
  if (isOracleGeneral(bytes)) return [oracleGeneralAsCsv(whole), 'oracleGeneral'];
  const [head, text] = await peek(asUtf8(whole));
  return JSON_OBJECTS.test(head.toString('latin1').replace(UTF8_BOM, ''))
    ? [jsonAsCsv(text), 'JSON']
    : [text];
}

function refuseWhatIsNoTrace(head: string): void {
  const first = head.split(/[\r\n]+/).find((line) => !/^\s*(\+?OK|Warning: .*)?\s*$/.test(line)) ?? '';
  if (FAILURE.test(first.trim())) {
    throw new InvalidValue(`the recording failed: it holds only the error ${quoted(first.trim(), 200)}`);
  }
  const [, format] = OTHER_FORMATS.find(([start]) => start.test(head)) ?? [];
  if (format) throw new InvalidValue(`is ${format}; a trace is ${FORMATS}`);
}

/** Tells the format by the content. Throws `InvalidValue`. */
export async function parseTrace(source: AsyncIterable<Buffer>, options: ReadOptions = {}): Promise<Trace> {
  const [lines, format] = await asLines(source);
  const [headBytes, whole] = await peek(lines);
  const head = headBytes.toString('latin1').replace(UTF8_BOM, '');
  if (head.includes('\0'))
    throw new InvalidValue(`is not text; a trace is ${FORMATS}, plain or packed by gzip or zstd`);
  if (head.includes('\x1b['))
    throw new InvalidValue('holds the colour codes of a terminal; save it without them');
  async function* text() {
    for await (const chunk of whole) yield chunk === headBytes ? head : chunk.toString('latin1');
  }
  const keyspace = new Keyspace();
  if (MONITOR_LINE.test(head)) {
    if (options.columns)
      throw new InvalidValue('is MONITOR output, which has no columns for --columns to choose');
    const { commands = new CommandKeys() } = options;
    try {
      await readMonitor(text(), keyspace, commands);
    } finally {
      if (!options.commands) await commands.close();
    }
  } else {
    refuseWhatIsNoTrace(head);
    if (!/^(Warning: .*\s+)?\+?OK$/.test(head.trim()))
      await readCsv(head, text(), keyspace, { ...options, format });
  }
  const trace = keyspace.finish();
  if (trace.length === 0) {
    const leftOut = trace.notes.filter((note) => note.includes('left out'));
    throw new InvalidValue(['holds no request for a key', ...leftOut].join('. '));
  }
  const { earlierKeys } = options;
  if (earlierKeys) addEarlierKeys(keyspace, earlierKeys.valueBytes, earlierKeys.maxBytes);
  return trace;
}

/** `onProgress` is given the share of the file that has been read. */
export async function readTrace(
  path: string,
  { onProgress, ...options }: ReadOptions & { onProgress?: (share: number) => void } = {},
): Promise<Trace> {
  async function* chunks() {
    const { size } = statSync(path);
    let read = 0;
    for await (const chunk of createReadStream(path) as AsyncIterable<Buffer>) {
      yield chunk;
      onProgress?.(size > 0 ? (read += chunk.length) / size : 0);
    }
  }
  try {
    return await parseTrace(chunks(), options);
  } catch (error) {
    const { code = '', errno = 0, message } = error as NodeJS.ErrnoException;
    if (code.startsWith('Z_')) throw new InvalidValue(`${path}: is a damaged gzip file (${message})`);
    if (error instanceof InvalidValue) throw new InvalidValue(`${path}: ${message}`);
    const reason = getSystemErrorMap().get(errno)?.[1];
    throw reason ? new InvalidValue(`${path}: cannot be read: ${reason}`) : error;
  }
}
