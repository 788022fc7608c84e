/** The standard workload: the median of Twitter's published cache clusters. */
import { type Pace, Pipeline } from './pipeline';
import { type Popularity, seededRandom } from './popularity';

export const KEY_BYTES = 36;
export const VALUE_BYTES = 224;
const WRITE_SHARE = 0.1;
const PREFIX = 'cache:standard:workload:';
const DIGITS = KEY_BYTES - PREFIX.length;

const key = Buffer.from(PREFIX.padEnd(KEY_BYTES, '0'));
const value = Buffer.alloc(VALUE_BYTES, 'abcdefghijklmnopqrstuvwxyz');

/** Writes in place, as a string for each request would be most of the generator's cost. */
function numbered(buffer: Buffer, index: number): Buffer {
  for (let at = buffer.length - 1, rest = index; at >= buffer.length - DIGITS; at--, rest = (rest / 10) | 0) {
    buffer[at] = 48 + (rest % 10);
  }
  return buffer;
}

export const keyOf = (index: number): string => numbered(key, index).toString();

/** Always the same for one key, so the workload's writes leave the data's digest as it was. */
export const valueOf = (index: number): string => numbered(value, index).toString();

/** Writes keys 0 to `keys` - 1, in order. */
export async function loadKeys(port: number, keys: number, signal?: AbortSignal): Promise<void> {
  await Pipeline.run(port, { requests: keys, signal }, (pipeline, index) =>
    pipeline.set(numbered(key, index), numbered(value, index)),
  );
}

/** 90% GET and 10% SET, or only GET. Resolves to the number of requests. */
export function runWorkload(
  port: number,
  popularity: Popularity,
  { readOnly = false, ...pace }: Pace & { readOnly?: boolean } = {},
): Promise<number> {
  const random = seededRandom(-1);
  return Pipeline.run(port, pace, (pipeline) => {
    const index = popularity.next();
    if (readOnly || random() >= WRITE_SHARE) pipeline.get(numbered(key, index));
    else pipeline.set(numbered(key, index), numbered(value, index));
  });
}
