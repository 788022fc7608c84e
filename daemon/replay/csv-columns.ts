/** Which column of a CSV trace holds what: by its name, or as `--columns` says. */
import { InvalidValue } from '../config/problems';
import { quoted } from './trace';

export const ROLES = ['key', 'size', 'op', 'count', 'ttl', 'time'] as const;
export type Role = (typeof ROLES)[number];
/** From 0. A key may go on in further columns. */
export type Columns = Partial<Record<Role, number>> & { restOfKey?: number[] };
/** A column's name, its number from 1, or `none`. The key may be several, joined by +. */
export type ChosenColumns = Partial<Record<Role, string>>;

const UNIT = '(s|secs?|seconds|ms|millis|milliseconds|us|micros|microseconds|ns|nanos|nanoseconds)?';
const CLEAR_KEY =
  /^(cache|redis|memcached?|object|obj|item|request|anonymi[sz]ed|hashed)?key(s|name|id|hash)?$/;
/** For each role, the names that leave no doubt and then those that are likely. */
const NAMES: Record<Role, RegExp[]> = {
  key: [
    /^key$/,
    CLEAR_KEY,
    /key$|^(id|(obj|object|item)(id|name)?|ur[li]|path|page|hashed(host)?(and)?path(query)?)$/,
  ],
  size: [
    /^val(ue)?(size|bytes|length|len)(bytes)?$/,
    /^(obj|object|item)?(size|bytes|length|len)(bytes)?$/,
    /^response(size|bytes)$/,
  ],
  op: [/^(op|operation|cmd|command|method)(name|type)?$/],
  count: [/^(opcount|repeats?)$/],
  ttl: [new RegExp(`^ttl${UNIT}$`)],
  time: [
    new RegExp(`^(op|request|unix)?(timestamp|ts)${UNIT}$`),
    new RegExp(`^(op|request|unix|date)?time${UNIT}$`),
  ],
};

export const bare = (cell: string) => cell.toLowerCase().replace(/[^a-z\d]/g, '');
export const isNumber = (cell: string) => /^-?\d+([.,]\d+)?$/.test(cell);
export const clearlyNamesKeys = (cell: string) => CLEAR_KEY.test(bare(cell));
export const roleOf = (cell: string) =>
  ROLES.find((role) => NAMES[role].some((name) => name.test(bare(cell))));

/** Reads `key=url,size=3`. */
export function parseColumns(text: string): ChosenColumns {
  const chosen: ChosenColumns = {};
  for (const part of text.split(',')) {
    const [, name = '', column] = /^\s*(\w+)\s*=\s*(\S.*?)\s*$/.exec(part) ?? [];
    const role = ROLES.find((each) => each === name.toLowerCase());
    if (!role || !column || column === '0' || (role === 'key' && column === 'none')) {
      throw new InvalidValue(
        `--columns: ${quoted(part)} is not ROLE=COLUMN, such as key=url or size=3; the roles are ${ROLES.join(', ')}`,
      );
    }
    if (chosen[role]) throw new InvalidValue(`--columns: ${role} is given twice`);
    // As the file's own names are read: one character for each byte.
    chosen[role] = Buffer.from(column).toString('latin1');
  }
  return chosen;
}

export const partsOf = (choice: string) => choice.split(/ *\+ */);

export const isUsed = (columns: Columns, column: number) => Object.values(columns).flat().includes(column);

export const isChosenName = (cell: string, choice: string) =>
  cell === choice || (bare(cell) !== '' && bare(cell) === bare(choice));

/** `names` has an empty name for each column of a file with no header. */
export function chosenColumns(names: string[], chosen: ChosenColumns): Columns {
  const columns: Columns = {};
  const find = (choice: string) => {
    const column = /^\d+$/.test(choice)
      ? Number(choice) - 1
      : names.findIndex((name) => isChosenName(name, choice));
    if (names[column] === undefined) {
      const there = names.some(Boolean)
        ? names.map((name) => quoted(name)).join(', ')
        : `numbered 1 to ${names.length}`;
      throw new InvalidValue(`has no column ${quoted(choice)} for --columns; its columns are ${there}`);
    }
    return column;
  };
  for (const role of ROLES) {
    const choice = chosen[role];
    if (choice === undefined) continue;
    const isSeveral = role === 'key' && !names.includes(choice);
    const [first, ...rest] = choice === 'none' ? [] : (isSeveral ? partsOf(choice) : [choice]).map(find);
    columns[role] = first;
    if (rest.length > 0) columns.restOfKey = rest;
  }
  return columns;
}

const numbersTheRows = (cells: string[]) =>
  cells.length > 1 &&
  cells.every(
    (cell, row) => /^\d+$/.test(cell) && (row === 0 || Number(cell) === Number(cells[row - 1]) + 1),
  );

/** `rows` are the first few under the header. */
export function namedColumns(names: string[], rows: string[][], chosen: ChosenColumns): Columns {
  const columns = chosenColumns(names, chosen);
  for (const role of ROLES) {
    // Times matter only for TTLs.
    if (role in columns || (role === 'time' && columns.ttl === undefined)) continue;
    const free = [...names.keys()].filter((column) => !isUsed(columns, column));
    let found =
      NAMES[role]
        .map((name) => free.filter((column) => name.test(bare(names[column] ?? ''))))
        .find(({ length }) => length > 0) ?? [];
    if (role === 'key' && found.length > 1) {
      const others = found.filter((column) => !numbersTheRows(rows.map((row) => row[column] ?? '')));
      if (others.length > 0) found = others;
    }
    if (found.length > 1) {
      const both = found
        .map((column) => `${quoted(names[column] ?? '')} (column ${column + 1})`)
        .join(' or ');
      throw new InvalidValue(
        `the ${role} could be ${both}; choose, as with --columns ${role}=${(found.at(-1) ?? 0) + 1}`,
      );
    }
    columns[role] = found[0];
  }
  return columns;
}
