/** Which prefixes are reported. Each is a label of the metrics, so the set is bounded and changes seldom. */
import { sum } from '../../policies/histogram';
import { groupBy } from '../group-by';
import type { NameRow } from '../redis/prefixes';
import { findPrefixes, longestAmong, MOST_PREFIXES } from './find';

/** Fewer sampled keys than this can share a beginning by chance. */
const LEAST_ROWS = 6;
/** The server counts keys of this size one by one. */
const LARGE_KEY_BYTES = 256 * 1024;
const MOST_SAMPLES_UNSEEN = 3;
/** With no place free, a prefix takes that of one which it outweighs so many times. */
const LEAD = 3;

const bytesOf = (rows: NameRow[]) => sum(rows.map((row) => row.weight * (row.bytes + row.middleBytes)));

function isCertain(rows: NameRow[]): boolean {
  const counted = rows.filter(({ weight }) => weight <= 1);
  return rows.length >= LEAST_ROWS || counted.length > 1 || bytesOf(counted) >= LARGE_KEY_BYTES;
}

/** A slice would keep the whole reply alive. */
const copyOf = (text: string) => Buffer.from(text, 'latin1').toString('latin1');

export class Catalogue {
  private readonly found = new Map<string, { bytes: number; unseen: number }>();

  /** Gives each name's prefix, or '' for none. A declared one takes all names under it, as its rules do. */
  update(rows: NameRow[], declared: string[]): (name: string) => string {
    const declaredOf = longestAmong(declared);
    const others = rows.filter(({ name }) => !declaredOf(name));
    const prefixOf = findPrefixes(
      others.map((row) => ({
        name: row.name,
        keys: row.weight,
        bytes: row.weight * (row.bytes + row.middleBytes),
      })),
    );
    for (const [prefix, members] of groupBy(others, ({ name }) => prefixOf(name))) {
      if (prefix && !this.found.has(prefix) && isCertain(members))
        this.admit(copyOf(prefix), bytesOf(members));
    }

    const foundOf = longestAmong([...this.found.keys()]);
    const groups = groupBy(others, ({ name }) => foundOf(name));
    for (const [prefix, entry] of this.found) {
      const members = groups.get(prefix) ?? [];
      entry.bytes += (bytesOf(members) - entry.bytes) / MOST_SAMPLES_UNSEEN;
      entry.unseen = members.length > 0 ? 0 : entry.unseen + 1;
      if (entry.unseen >= MOST_SAMPLES_UNSEEN || declaredOf(prefix)) this.found.delete(prefix);
    }
    return (name) => declaredOf(name) || foundOf(name);
  }

  has(prefix: string): boolean {
    return this.found.has(prefix);
  }

  private admit(prefix: string, bytes: number): void {
    if (this.found.size >= MOST_PREFIXES) {
      const [smallest, entry] = [...this.found].reduce((a, b) => (b[1].bytes < a[1].bytes ? b : a));
      if (bytes < LEAD * entry.bytes) return;
      this.found.delete(smallest);
    }
    this.found.set(prefix, { bytes, unseen: 0 });
  }
}
