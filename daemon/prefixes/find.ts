/** Finds the prefixes in a sample of names: the longest beginnings that many keys, or many bytes, share. */
import { sum } from '../../policies/histogram';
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
  const [segment = ''] = SEGMENT.exec(name) ?? [];
  return ID.test(segment) || at + segment.length > MOST_PREFIX_BYTES ? '' : segment;
}

const totals = (items: Named[]) => ({
  keys: sum(items.map(({ keys }) => keys)),
  bytes: sum(items.map(({ bytes }) => bytes)),
});

/** Gives each name's prefix, which is empty for a name that shares none. */
export function findPrefixes(sample: Named[]): (name: string) => string {
  const all = totals(sample);
  const found: { prefix: string; bytes: number }[] = [];

  function descend(prefix: string, items: Named[]): void {
    const shorter = totals(items);
    let ownBytes = shorter.bytes;
    // A name with no separator is its own prefix, so that one huge key is not lost among the rest.
    const next = ({ name }: Named) => segmentAt(name, prefix.length) || (prefix ? '' : name);
    for (const [segment, members] of groupBy(items, next)) {
      const longer = totals(members);
      const holds = (what: 'keys' | 'bytes') =>
        longer[what] > LEAST_SHARE.ofAll * all[what] &&
        (!prefix || longer[what] > LEAST_SHARE.ofShorter * shorter[what]);
      const isShared = members.length > 1 && (holds('keys') || holds('bytes'));
      const isHuge = !prefix && longer.bytes > LEAST_SHARE.ofShorter * all.bytes;
      if (!segment || !(isShared || isHuge)) continue;
      ownBytes -= longer.bytes;
      descend(prefix + segment, members);
    }
    if (prefix && (ownBytes > 0 || all.bytes === 0)) found.push({ prefix, bytes: ownBytes });
  }

  descend('', sample);
  const kept = found.sort((a, b) => b.bytes - a.bytes).slice(0, MOST_PREFIXES);
  return longestAmong(kept.map(({ prefix }) => prefix));
}

export function longestAmong(prefixes: string[]): (name: string) => string {
  const longestFirst = prefixes.toSorted((a, b) => b.length - a.length);
  return (name) => longestFirst.find((prefix) => name.startsWith(prefix)) ?? '';
}
