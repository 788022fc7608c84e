/** From a file, as it was saved, to a trace. It is read as a stream, so its size is no obstacle. */
import { createReadStream, statSync } from 'node:fs';
import { pipeline } from 'node:stream';
import { getSystemErrorMap } from 'node:util';
import { createGunzip } from 'node:zlib';
import { encodingOf } from '../config/lines';
import { InvalidValue } from '../config/problems';
import { readCsv } from './csv';
import { MONITOR_LINE, readMonitor } from './monitor';
import { Trace } from './trace';

const HEAD_BYTES = 64 * 1024;
const UTF8_BOM = /^(\xef\xbb\xbf)+/;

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

/** Tells CSV from MONITOR output by the content. Throws `InvalidValue`. */
export async function parseTrace(source: AsyncIterable<Buffer>): Promise<Trace> {
  const [headBytes, whole] = await peek(asUtf8(await unzipped(source)));
  const head = headBytes.toString('latin1').replace(UTF8_BOM, '');
  if (head.includes('\0'))
    throw new InvalidValue('is not text; a trace is CSV or MONITOR output, plain or gzipped');
  async function* text() {
    for await (const chunk of whole) yield chunk === headBytes ? head : chunk.toString('latin1');
  }
  const trace = new Trace();
  if (MONITOR_LINE.test(head) || head.trim() === 'OK') await readMonitor(text(), trace);
  else await readCsv(head, text(), trace);
  if (trace.length === 0) throw new InvalidValue('holds no request for a key');
  return trace;
}

/** `onProgress` is given the share of the file that has been read. */
export async function readTrace(path: string, onProgress?: (share: number) => void): Promise<Trace> {
  async function* chunks() {
    const { size } = statSync(path);
    let read = 0;
    for await (const chunk of createReadStream(path) as AsyncIterable<Buffer>) {
      yield chunk;
      onProgress?.(size > 0 ? (read += chunk.length) / size : 0);
    }
  }
  try {
    return await parseTrace(chunks());
  } catch (error) {
    const { code = '', errno = 0, message } = error as NodeJS.ErrnoException;
    if (code.startsWith('Z_')) throw new InvalidValue(`${path}: is a damaged gzip file (${message})`);
    if (error instanceof InvalidValue) throw new InvalidValue(`${path}: ${message}`);
    const reason = getSystemErrorMap().get(errno)?.[1];
    throw reason ? new InvalidValue(`${path}: cannot be read: ${reason}`) : error;
  }
}
