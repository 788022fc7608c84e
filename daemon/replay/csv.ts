/** Reads a trace with one request a row. */
import { pipeline } from 'node:stream/promises';
import { CsvError, parse } from 'csv-parse';
import { InvalidValue } from '../config/problems';
import { operationOf } from './commands';
import { BadLine, MAX_VALUE_BYTES, quoted, READ, type Trace } from './trace';

const DELIMITERS = [',', ';', '\t', '|'];
const COLUMN_NAMES = {
  key: /^(keys?|keyname|anonymizedkey|id|obj(ect)?(id)?|url)$/,
  size: /^((value|obj|object)?(size|bytes|length|len)(bytes)?)$/,
  operation: /^(op|operation|cmd|command|method)$/,
};
/** A title may stand above the header. */
const HEADER_WITHIN_LINES = 10;
const MAX_ROW_BYTES = 1024 * 1024;

interface Layout {
  delimiter: string;
  /** The first line that holds a request, from 1. */
  firstLine: number;
  columns: number;
  key: number;
  /** -1 if there is no such column. */
  size: number;
  operation: number;
}

const bare = (cell: string) => cell.toLowerCase().replace(/[^a-z\d]/g, '');
const cellsOf = (line: string, delimiter: string) => line.replace(/"[^"]*"/g, bare).split(delimiter);
const isBlank = (line: string) => /^[\s,;|]*$/.test(line);

/** Not String.trim, which takes the last byte of some UTF-8 characters for a space. */
function trimmed(cell: string): string {
  let [start, end] = [0, cell.length];
  while (start < end && cell.charCodeAt(start) <= 32) start++;
  while (end > start && cell.charCodeAt(end - 1) <= 32) end--;
  return cell.slice(start, end);
}

function headerAt(line: string, index: number): Layout | undefined {
  const layouts = DELIMITERS.map((delimiter) => {
    const names = cellsOf(line, delimiter).map(bare);
    const column = (pattern: RegExp) => names.findIndex((name) => pattern.test(name));
    return {
      delimiter,
      firstLine: index + 2,
      columns: names.length,
      key: names.includes('key') ? names.indexOf('key') : column(COLUMN_NAMES.key),
      size: column(COLUMN_NAMES.size),
      operation: column(COLUMN_NAMES.operation),
    };
  });
  // Further down, a lone word such as id is more likely a key than a header.
  const headers = layouts.filter(
    ({ key, size }) => key >= 0 && (index === 0 || size >= 0 || /key/i.test(line)),
  );
  return headers.sort((a, b) => b.columns - a.columns)[0];
}

/** Without a header, the number of columns decides: key; key and size; or Twitter's seven. */
function layoutOf(head: string): Layout {
  const lines = head.split(/\r*\n|\r/, HEADER_WITHIN_LINES);
  const header = lines.map(headerAt).find(Boolean);
  if (header) return header;

  const first = lines.findIndex((line) => !isBlank(line) && !/^(#|sep=.$)/.test(line));
  const line = lines[first] ?? '';
  const delimiter = DELIMITERS.find((each) => cellsOf(line, each).length > 1) ?? ',';
  const layout = { delimiter, firstLine: Math.max(0, first) + 1, columns: cellsOf(line, delimiter).length };
  if (layout.columns <= 2) return { ...layout, key: 0, size: 1, operation: -1 };
  if (layout.columns === 7) return { ...layout, key: 1, size: 3, operation: 5 };
  throw new BadLine(first + 1, `${quoted(line)} has no column named key; add a header such as key,size,op`);
}

function sizeOf(cell = ''): number | undefined {
  if (/^(|-|n\/?a|null|none|nan)$/i.test(cell)) return undefined;
  if (/^\d{1,3}[.,]\d{3}$/.test(cell)) {
    throw new InvalidValue(`the size ${quoted(cell)} is ambiguous; write it without a separator`);
  }
  const size = /^\d+([.,]\d+)?(e\+?\d+)?$/i.test(cell) ? Number(cell.replace(',', '.')) : NaN;
  if (Number.isInteger(size) && size <= MAX_VALUE_BYTES) return size;
  throw new InvalidValue(`the size ${quoted(cell)} is not a whole number of bytes up to ${MAX_VALUE_BYTES}`);
}

function addRow(trace: Trace, cells: string[], layout: Layout): void {
  const key = cells[layout.key];
  if (cells.every((cell) => cell === '')) return;
  if (cells.length > layout.columns && cells.slice(layout.columns).some(Boolean)) {
    throw new InvalidValue(
      `has ${cells.length} columns, not ${layout.columns}; quote a key that holds the delimiter`,
    );
  }
  if (!key) throw new InvalidValue('has no key');
  const word = cells[layout.operation];
  const operation = word ? operationOf(word.toLowerCase()) : READ;
  if (operation === undefined)
    throw new InvalidValue(`${quoted(word ?? '')} is not a command, such as get, set or del`);
  // Published traces give a miss the size 0.
  trace.add(key, operation, sizeOf(cells[layout.size]) || undefined);
}

/** `head` is the start of the file, which `chunks` also holds. */
export async function readCsv(head: string, chunks: AsyncIterable<string>, trace: Trace): Promise<void> {
  const layout = layoutOf(head);
  const parser = parse({
    delimiter: layout.delimiter,
    record_delimiter: ['\r\r\n', '\r\n', '\n', '\r'],
    from_line: layout.firstLine,
    encoding: 'latin1',
    relax_column_count: true,
    relax_quotes: true,
    max_record_size: MAX_ROW_BYTES,
  });
  let line = layout.firstLine;
  parser.on('data', (cells: string[]) => {
    try {
      addRow(trace, cells.map(trimmed), layout);
    } catch (error) {
      parser.destroy(new BadLine(line, (error as Error).message));
    }
    line++;
    for (const cell of cells) if (cell.includes('\n')) line += cell.split('\n').length - 1;
  });
  async function* bytes() {
    for await (const chunk of chunks) yield Buffer.from(chunk, 'latin1');
  }
  try {
    await pipeline(bytes, parser);
  } catch (error) {
    throw error instanceof CsvError ? new BadLine(line, error.message) : error;
  }
}
