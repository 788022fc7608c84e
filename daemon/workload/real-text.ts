/** Real text that is on this machine already. Generated values would pack better than anyone's data. */
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const MOST_BYTES = 256 * 1024 * 1024;
/** With fewer, a dictionary could hold much of the text itself. */
const FEWEST_RECORDS = 10_000;
const PIECES = { count: 50_000, characters: 800 };

export type Fields = Record<string, string>;

/** apt's record of each package that it can install. None if it lacks its lists, or is missing. */
export function aptRecords(): Fields[] {
  const { status, stdout } = spawnSync('apt-cache', ['dumpavail'], {
    encoding: 'utf8',
    maxBuffer: MOST_BYTES,
  });
  const records = status === 0 ? stdout.trim().split('\n\n') : [];
  if (records.length < FEWEST_RECORDS) return [];
  // A line that starts with a space continues a field.
  const fieldsOf = (record: string) => [...record.matchAll(/^([^\s:]+): ?(.*(?:\n .*)*)/gm)];
  return records.map((record) => Object.fromEntries(fieldsOf(record).map(([, name, text]) => [name, text])));
}

/** The code and manuals of the npm packages that are installed with this one, in pieces that all differ. */
export function sourcePieces(): string[] {
  const modules = dirname(dirname(require.resolve('fastify/package.json')));
  const files = readdirSync(modules, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile() && /\.(js|ts|md)$/.test(entry.name))
    .map((entry) => join(entry.parentPath, entry.name));
  const pieces = new Set<string>();
  for (const file of files.sort()) {
    const text = readFileSync(file, 'utf8');
    for (let end = PIECES.characters; end <= text.length; end += PIECES.characters) {
      if (pieces.add(text.slice(end - PIECES.characters, end)).size === PIECES.count) return [...pieces];
    }
  }
  return [...pieces];
}

export const asJson = (record: Fields): Buffer => Buffer.from(JSON.stringify(record));
