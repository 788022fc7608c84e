/** A recording shows few sizes, and none of the keys that nobody used. The server knows both. */
import { Type } from '@sinclair/typebox';
import { Value } from '@sinclair/typebox/value';
import { size } from '../../policies/wording';
import { surveyWithProgress } from '../assess';
import { endpointsOf } from '../assess/access';
import { longestAmong } from '../prefixes/find';
import { printable, sizesIn } from '../assess/report/assessment';
import { readSmallFile } from '../config/files';
import { decodeText } from '../config/lines';
import { InvalidSetting } from '../config/problems';
import type { Endpoint } from '../redis/endpoint';
import { count } from '../terminal/format';
import { MAX_KEYS, MAX_VALUE_BYTES, type Trace } from './trace';

const FLAG = '--sizes-from';
/** The census takes under half of this. */
const SURVEY_SECONDS = 60;
/** Of a key's size, what is neither its name nor its value: entry, header and the allocator's rounding. */
const OVERHEAD_BYTES = 56;

const amount = Type.Number({ minimum: 0 });
const SIZES = Type.Object({
  prefixes: Type.Array(Type.Object({ prefix: Type.String(), keys: amount, bytes: amount })),
  largest_keys: Type.Array(
    Type.Object({ key_base64: Type.String(), database: amount, bytes: Type.Union([amount, Type.Null()]) }),
  ),
});
export type ServerSizes = typeof SIZES.static;

/** `source` is a server's URL, or a file that `assess --json` wrote. */
export async function readServerSizes(source: string): Promise<ServerSizes> {
  if (/^\w+:\/\//.test(source)) {
    const [endpoint] = endpointsOf({ [FLAG]: source }, {}) as [Endpoint];
    return sizesIn(await surveyWithProgress(endpoint, { seconds: SURVEY_SECONDS, sizesOnly: true }));
  }
  let sizes: unknown;
  try {
    sizes = JSON.parse(decodeText(readSmallFile(source)).replace(/^\uFEFF/, ''));
  } catch (error) {
    if (!(error instanceof SyntaxError))
      throw new InvalidSetting(FLAG, `${source} ${(error as Error).message}`);
  }
  if (!Value.Check(SIZES, sizes))
    throw new InvalidSetting(FLAG, `${source} is not what assess --json prints`);
  return sizes;
}

const valueBytes = (keyBytes: number, name: string) =>
  Math.max(1, Math.min(MAX_VALUE_BYTES, Math.round(keyBytes - name.length - OVERHEAD_BYTES)));

/** As the trace names a key. */
const playedName = (name: string, database: number) =>
  database === 0 && !/^db\d+:/.test(name) ? name : `db${database}:${name}`;

/** Gives each key without a size the mean of its prefix, and adds cold keys until each prefix has the server's bytes. */
export function applyServerSizes(trace: Trace, { prefixes, largest_keys }: ServerSizes): void {
  const longest = longestAmong(prefixes.map(({ prefix }) => prefix));
  const unnamed = new Map(prefixes.map(({ prefix, keys, bytes }) => [prefix, { keys, bytes }]));
  const restOf = (name: string) =>
    unnamed.get(longest(printable(name.replace(/^db\d+:/, '')))) ?? { keys: 0, bytes: 0 };
  const keysBefore = trace.names.length;
  const addCold = (name: string) => {
    const key = trace.addKey(name);
    trace.preexisting[key] = true;
    trace.earlierKeys++;
    return key;
  };

  // The largest keys would skew the mean of the others.
  const largest = new Set<number>();
  for (const { key_base64, database, bytes } of largest_keys) {
    const name = playedName(Buffer.from(key_base64, 'base64').toString('latin1'), database);
    const key = trace.numberOf(name) ?? addCold(name);
    trace.sizes[key] = valueBytes(bytes ?? 0, name);
    // A recording cannot tell a collection that it adds to from one that it makes.
    trace.preexisting[key] = true;
    largest.add(key);
    restOf(name).keys--;
    restOf(name).bytes -= bytes ?? 0;
  }
  const means = new Map(
    [...unnamed.values()].map((rest) => [rest, rest.keys >= 1 ? rest.bytes / rest.keys : 0]),
  );
  for (let key = 0; key < keysBefore; key++) {
    if (largest.has(key)) continue;
    const name = trace.names[key] ?? '';
    const rest = restOf(name);
    const mean = means.get(rest);
    if (mean) trace.sizes[key] ??= valueBytes(mean, name);
    // A key that is born in the recording stands for one that the server holds now.
    rest.keys--;
    rest.bytes -= (trace.sizes[key] ?? 0) + name.length + OVERHEAD_BYTES;
  }
  for (const [prefix, rest] of unnamed) {
    const mean = Math.max(OVERHEAD_BYTES, means.get(rest) ?? 0);
    const keys = Math.min(rest.keys, rest.bytes / mean);
    if (trace.names.length + keys > MAX_KEYS)
      throw new InvalidSetting(
        FLAG,
        `the server has over ${count(MAX_KEYS)} keys, more than a replay can hold`,
      );
    for (let added = 1; added <= keys; added++) {
      let name = `${Buffer.from(prefix).toString('latin1')}cold:${added}`;
      while (trace.numberOf(name) !== undefined) name += '.';
      trace.sizes[addCold(name)] = valueBytes(mean, name);
    }
  }
  const bytes = size(prefixes.reduce((total, each) => total + each.bytes, 0));
  trace.notes.push(
    `Sizes are from the server's ${bytes} of keys. ${count(trace.names.length - keysBefore)} keys that the trace never names were added, as cold ones.`,
  );
}
