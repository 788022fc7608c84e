import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { pipeline } from 'node:stream';
import { text } from 'node:stream/consumers';
import { InvalidValue } from '../config/problems';

export const isZstd = (head: Buffer) => head.length >= 4 && head.readUInt32LE() === 0xfd2fb528;

/** By the program, as Node.js 20 has no zstd. */
export async function* unzstd(source: AsyncIterable<Buffer>): AsyncIterable<Buffer> {
  const child = spawn('zstd', ['--decompress', '--stdout', '--long=31']);
  await once(child, 'spawn').catch(() => {
    throw new InvalidValue('is compressed with zstd; install the program zstd, which replay then runs');
  });
  const ended = Promise.all([once(child, 'close'), text(child.stderr)]);
  // Input that breaks off is an error of the program's too.
  pipeline(source, child.stdin, () => undefined);
  try {
    yield* child.stdout;
    const [[code], complaint] = await ended;
    if (code !== 0) throw new InvalidValue(`is a damaged zstd file (${complaint.trim().split(': ').at(-1)})`);
  } finally {
    child.kill();
  }
}
