/** Finds the prefixes in a sample of names: the longest beginnings that many keys, or many bytes, share. */
import { groupBy } from '../group-by';

export interface Named {
  name: string;
  /** The keys that it stands for, and their bytes. */
  keys: number;
  bytes: number;
}

/** A prefix holds at least this share of all keys or all bytes, and a longer one this share of the shorter's. */
const LEAST_SHARE = { ofAll: 0.001, ofShorter: 0.02 };
export const MOST_PREFIXES = 50;
const SEGMENT = /[^:/|._#-]*[:/|._#-]+/y;
const MOST_PREFIX_BYTES = 100;
/** A number, or a long run of hexadecimal digits. */
const ID = /^[^a-z\x80-\xff]*\d[^a-z\x80-\xff]*$|^\W*[\da-f]{8,}\W*$/i;

function segmentAt(name: string, at: number): string {
  SEGMENT.lastIndex = at;
  if (!SEGMENT.test(name) || SEGMENT.lastIndex > MOST_PREFIX_BYTES) return '';
  const segment = name.slice(at, SEGMENT.lastIndex);
  return ID.test(segment) ? '' : segment;
}

const totals = (items: Named[]) => ({
  keys: items.reduce((all, { keys }) => all + keys, 0),
  bytes: items.reduce((all, { bytes }) => all + bytes, 0),
});

/** Gives each name's prefix, which is empty for a name that shares none. */
export function findPrefixes(sample: Named[]): (name: string) => string {
  const all = totals(sample);
  const found: { prefix: string; bytes: number }[] = [];

  function descend(prefix: string, items: Named[], shorter: typeof all): void {
    let ownBytes = shorter.bytes;
    // A name with no separator is its own prefix, so that one huge key is not lost among the rest.
    const next = ({ name }: Named) => segmentAt(name, prefix.length) || (prefix ? '' : name);
    for (const [segment, members] of groupBy(items, next)) {
      if (!segment) continue;
      const longer = totals(members);
      const holds = (what: 'keys' | 'bytes') =>
        longer[what] > LEAST_SHARE.ofAll * all[what] &&
        (!prefix || longer[what] > LEAST_SHARE.ofShorter * shorter[what]);
      const isShared = members.length > 1 && (holds('keys') || holds('bytes'));
      const isHuge = !prefix && longer.bytes > LEAST_SHARE.ofShorter * all.bytes;
      if (!isShared && !isHuge) continue;
      ownBytes -= longer.bytes;
      descend(prefix + segment, members, longer);
    }
    if (prefix && (ownBytes > 0 || all.bytes === 0)) found.push({ prefix, bytes: ownBytes });
  }

  descend('', sample, all);
  const kept = found.sort((a, b) => b.bytes - a.bytes).slice(0, MOST_PREFIXES);
  return longestAmong(kept.map(({ prefix }) => prefix));
}

export function longestAmong(prefixes: string[]): (name: string) => string {
  const longestFirst = prefixes.toSorted((a, b) => b.length - a.length);
  return (name) => longestFirst.find((prefix) => name.startsWith(prefix)) ?? '';
}
