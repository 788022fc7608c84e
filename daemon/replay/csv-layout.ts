/** Works out from the start of a CSV trace how it is laid out. */
import { InvalidValue } from '../config/problems';
import {
  bare,
  type ChosenColumns,
  chosenColumns,
  clearlyNamesKeys,
  type Columns,
  isChosenName,
  isNumber,
  isUsed,
  namedColumns,
  partsOf,
  roleOf,
  ROLES,
} from './csv-columns';
import {
  byNumber,
  columnsOf,
  publishedByHeader,
  publishedByRows,
  type PublishedLayout,
} from './published-layouts';
import { BadLine, quoted } from './trace';

const DELIMITERS = [',', ';', '\t', '|'];
/** Stands for any run of spaces. */
export const SPACES = ' ';
/** A title may stand above the header. */
const HEADER_WITHIN_LINES = 10;
const SAMPLED_LINES = 200;
const TWITTER_ROW = /^[\d.]+,.*,\d+,-?\d+,[^,]*,[a-z_]+,-?\d+$/i;
const TWITTER_COLUMNS: Columns = { time: 0, key: 1, size: 3, op: 5, ttl: 6 };
const TWITTER_WIDTH = 7;

export interface Layout {
  delimiter: string;
  /** The first line that may hold a request, from 1. */
  firstLine: number;
  /** Each column's name, which is empty in a file with no header. */
  names: string[];
  columns: Columns;
  /** Twitter's traces do not quote a key that holds a comma. */
  keyTakesSpareCells: boolean;
  /** Whether a quote is a byte like any other, as it is in those traces unless a spreadsheet has saved them. */
  hasNoQuoting?: boolean;
  /** Of the public trace whose layout this is. */
  title?: string;
}

interface Line {
  number: number;
  text: string;
}

/** Not String.trim, which takes the last byte of some UTF-8 characters for a space. 0x1a ends files from DOS. */
export function trimmed(cell: string): string {
  let [start, end] = [0, cell.length];
  while (start < end && cell.charCodeAt(start) <= 32) start++;
  while (end > start && cell.charCodeAt(end - 1) <= 32) end--;
  return cell.slice(start, end);
}

export const isFence = (text: string) => /^(```|~~~)[\w ]*$/.test(text);

/** What people and programs put around a table: code fences, rules, comments, psql's count of rows. */
export const isDecoration = (text: string) =>
  isFence(text) || /^([|+: ]*[-=]{3}[-=|+:,; \t]*|(#+|\/\/)( .*)?|\(\d+ rows?\))$/.test(text);

function cellsOf(text: string, delimiter: string): string[] {
  const hidden = text.replace(/"[^"]*"/g, (cell) => cell.slice(1, -1).replaceAll(delimiter, '\0'));
  const cells = hidden.split(delimiter).map((cell) => trimmed(cell.replaceAll('\0', delimiter)));
  return delimiter === SPACES ? cells.filter(Boolean) : cells;
}

const most = (lines: Line[], holds: (text: string) => boolean) =>
  lines.filter(({ text }) => holds(text)).length > lines.length / 2;

function isHeader(cells: string[], isFirst: boolean, chosen: ChosenColumns): boolean {
  const choices = Object.values(chosen)
    .flatMap(partsOf)
    .filter((choice) => !/^(\d+|none)$/.test(choice));
  if (choices.length > 0 && choices.every((choice) => cells.some((cell) => isChosenName(cell, choice))))
    return true;
  if (cells.some(clearlyNamesKeys) || publishedByHeader(cells)) return true;
  const roles = new Set(cells.map(roleOf).filter(Boolean));
  if (cells.some(isNumber) || roles.size === 0) return false;
  // Further down, a lone word such as id is more likely a key than a header. So is a lone monkey.
  if (cells.length === 1) return isFirst && roles.has('key') && /^(?!.*key$)|^\w+_key$/i.test(cells[0] ?? '');
  return roles.size > 1 || (isFirst && !cells.some((cell) => /^(get|set)$|[\d:/]/i.test(cell)));
}

/** Words that name no role are a header too, if they stand above a column of numbers. */
const headsNumbers = (cells: string[], rows: string[][]) =>
  cells.length > 2 &&
  rows.length > 1 &&
  cells.every((cell) => /^[a-z][\w .]*$/i.test(cell) && !/^(null|none|nan?)$/i.test(cell)) &&
  cells.some((_, column) => rows.every((row) => isNumber(row[column] ?? '')));

function headerIn(
  lines: Line[],
  chosen: ChosenColumns,
): { line: Line; delimiter: string; rows: Line[] } | undefined {
  const isContent = ({ text }: Line) => !isDecoration(trimmed(text));
  const content = lines.filter(isContent);
  const candidates = lines.filter(
    ({ number }) => number <= (content[HEADER_WITHIN_LINES - 1]?.number ?? Infinity),
  );
  const found = [DELIMITERS, [SPACES]].flatMap((delimiters) =>
    candidates.flatMap((line) => {
      const rows = content.filter(({ number }) => number > line.number);
      const width = (delimiter: string) => cellsOf(line.text.replace(/^# /, ''), delimiter).length;
      const delimiter = delimiters.reduce((best, each) => (width(each) > width(best) ? each : best));
      const fits = most(rows, (text) => cellsOf(text, delimiter).length === width(delimiter));
      // A comment or a title may well hold the word "key", so it counts only if the rows are cut as it is.
      if (!fits && (delimiter === SPACES || !isContent(line))) return [];
      const cells = cellsOf(line.text.replace(/^# /, ''), delimiter);
      const isFirst = line === content[0];
      if (!isHeader(cells, isFirst, chosen) && !(isFirst && headsNumbers(cells, wholeRows(rows, delimiter))))
        return [];
      return [{ line, delimiter, rows, fits }];
    }),
  );
  // Of a title and a header that both could be one, the header is cut like the rows, into more than one column.
  const wide = found.find(
    ({ line, delimiter, fits }) => fits && delimiter !== SPACES && line.text.includes(delimiter),
  );
  const [first] = found;
  return first && wide && first.rows[0] && !first.line.text.includes(wide.delimiter) ? wide : first;
}

function refuseBlocks({ isOfBlocks, title }: PublishedLayout, columns: string, line: number): void {
  if (!isOfBlocks) return;
  throw new BadLine(
    line,
    `this looks like ${title}, which has no keys; to play each block as one, add --columns ${columns}`,
  );
}

/** The last line of the head may be cut short. */
const wholeRows = (lines: Line[], delimiter: string) =>
  lines.slice(0, Math.max(2, lines.length - 1)).map(({ text }) => cellsOf(text, delimiter));

/** Without a header, a public trace is known by its rows. Otherwise the number of columns decides: key; key and size; or Twitter's seven. */
function headerless(lines: Line[], chosen: ChosenColumns): Layout {
  const { number = 1, text = '' } = lines[0] ?? {};
  const cuts = (delimiter: string) => (line: string) => cellsOf(line, delimiter).length > 1;
  const delimiter =
    DELIMITERS.find((each) => most(lines, cuts(each))) ??
    DELIMITERS.find((each) => cuts(each)(text)) ??
    (most(lines, cuts(SPACES)) ? SPACES : ',');
  const isTwitter = delimiter === ',' && most(lines, (line) => TWITTER_ROW.test(trimmed(line)));
  const filled = lines.map((line) => cellsOf(line.text, delimiter).findLastIndex(Boolean) + 1);
  const firstFull = filled.findIndex((cells) => cells > 1);
  const width = isTwitter ? TWITTER_WIDTH : (filled[firstFull] ?? 1);
  const names = new Array<string>(width).fill('');
  // Words alone above rows of several columns are a title.
  const hasTitle = firstFull > 0 && lines.slice(0, firstFull).every((line) => line.text.includes(' '));
  const firstLine = lines[hasTitle ? firstFull : 0]?.number ?? 1;
  const layout = {
    delimiter,
    firstLine,
    names,
    keyTakesSpareCells: isTwitter,
    hasNoQuoting: isTwitter && !lines.some((line) => /,".*",/.test(line.text)),
  };

  const content = lines.slice(hasTitle ? firstFull : 0);
  for (const each of chosen.key === undefined && !isTwitter ? [...DELIMITERS, SPACES] : []) {
    const rows = wholeRows(content, each);
    const published = publishedByRows(rows);
    if (!published) continue;
    refuseBlocks(published, byNumber(published), firstLine);
    const columns = namedColumns(published.names, rows, { ...columnsOf(published), ...chosen });
    return { ...layout, delimiter: each, names: published.names, columns, title: published.title };
  }

  const choices = chosenColumns(names, chosen);
  if (width === TWITTER_WIDTH && (isTwitter || choices.key === undefined)) {
    return { ...layout, columns: { ...TWITTER_COLUMNS, ...choices } };
  }
  if (choices.key !== undefined) return { ...layout, columns: choices };
  const isKeyAndSize =
    delimiter !== SPACES || most(lines, (line) => isNumber(cellsOf(line, SPACES)[1] ?? ''));
  if (width <= 2 && isKeyAndSize)
    return { ...layout, columns: { key: 0, size: width === 2 ? 1 : undefined, ...choices } };
  throw noKeyColumn({ number, text }, wholeRows(content, delimiter));
}

/** From 1: the column with the most values, among those in which one comes back after another. */
function likeliestKey(rows: string[][]): number {
  const merits = (rows[0] ?? []).map((_, column) => {
    const runs = rows.map((row) => row[column]).filter((cell, at, cells) => cell !== cells[at - 1]);
    const values = new Set(runs).size;
    return values < runs.length ? rows.length + values : runs.filter((cell = '') => !isNumber(cell)).length;
  });
  return Math.max(0, merits.indexOf(Math.max(...merits))) + 1;
}

const noKeyColumn = ({ number, text }: Line, rows: string[][]) =>
  new BadLine(
    number,
    `${quoted(text)} has no column named key; add a header such as key,size,op, or choose one, as with --columns key=${likeliestKey(rows)}`,
  );

export function layoutOf(head: string, chosen: ChosenColumns = {}): Layout {
  const lines = head
    .split(/\r*\n|\r/)
    .map((text, index) => ({ number: index + 1, text }))
    .filter(({ text }) => !/^([ \t,;|]*|"?sep=."?)$/.test(text))
    .slice(0, SAMPLED_LINES);
  const header = headerIn(lines, chosen);
  if (!header)
    return headerless(
      lines.filter(({ text }) => !/^#(?![^ ]+$)/.test(text) && !isDecoration(trimmed(text))),
      chosen,
    );

  const { line, delimiter, rows } = header;
  const names = cellsOf(line.text.replace(/^# /, ''), delimiter);
  const cells = wholeRows(rows, delimiter);
  const published = publishedByHeader(names);
  if (published && !chosen.key) refuseBlocks(published, published.columns, line.number);
  let columns: Columns;
  try {
    columns = namedColumns(names, cells, { ...(published && columnsOf(published)), ...chosen });
  } catch (error) {
    throw error instanceof InvalidValue ? new BadLine(line.number, error.message) : error;
  }
  if (columns.key === undefined) throw noKeyColumn(line, cells);
  const keyTakesSpareCells =
    names.length === TWITTER_WIDTH && columns.key === 1 && bare(names[2] ?? '') === 'keysize';
  return {
    delimiter,
    firstLine: line.number + 1,
    names,
    columns,
    keyTakesSpareCells,
    title: published?.title,
  };
}

export const columnName = ({ names }: Layout, column: number) =>
  names[column] ? quoted(names[column]) : `column ${column + 1}`;

export function describeLayout(layout: Layout, format = 'CSV'): string {
  const { names, columns, title } = layout;
  const more = (columns.restOfKey ?? []).map((column) => ` and ${columnName(layout, column)}`).join('');
  const used = ROLES.flatMap((role) =>
    columns[role] === undefined
      ? []
      : `${role} from ${columnName(layout, columns[role])}${role === 'key' ? more : ''}`,
  );
  const hasHeader = names.some(Boolean);
  const ignored = [...names.keys()].filter(
    (column) => (names[column] || !hasHeader) && !isUsed(columns, column),
  );
  const start = layout.firstLine > (hasHeader ? 2 : 1) ? `, from line ${layout.firstLine}` : '';
  const rest =
    ignored.length > 0 ? `; not used: ${ignored.map((column) => columnName(layout, column)).join(', ')}` : '';
  return `Read as ${title ?? format}${hasHeader ? '' : ' with no header'}${start}: ${used.join(', ')}${rest}.`;
}
