/** Reads a trace that has a row for each request, or for each run of equal requests. */
import { finished, pipeline } from 'node:stream/promises';
import { CsvError, parse } from 'csv-parse';
import { InvalidValue } from '../config/problems';
import { count } from '../terminal/format';
import { type Verb, verbOf } from './commands';
import { countOf, sizeOf, timeOf, ttlOf, unitsPerSecond } from './csv-cells';
import { bare, type ChosenColumns, clearlyNamesKeys, type Role } from './csv-columns';
import {
  columnName,
  describeLayout,
  isDecoration,
  isFence,
  type Layout,
  layoutOf,
  SPACES,
  trimmed,
} from './csv-layout';
import type { Keyspace } from './keyspace';
import { BadLine, MAX_VALUE_BYTES, quoted } from './trace';

const MAX_ROW_BYTES = 1024 * 1024;
const SUMMARY = /^\**(((grand|sub) ?)?totals?|sum|average|\d+ (rows|requests))\**(:?\** .*|:\**)?$/i;
/** In fewer rows it may be chance that no key comes twice. */
const ROWS_THAT_MUST_REPEAT = 20;

export interface CsvOptions {
  columns?: ChosenColumns;
  /** Requests a second, which is the clock for the TTLs of a trace that has no times. */
  rate?: number;
  /** What the file was before it was turned into CSV. */
  format?: string;
}

class Rows {
  private rows = 0;
  /** Rows that hold totals if no request follows. */
  private readonly held: { cells: string[]; line: number }[] = [];
  private firstUnfenced?: number;
  private hasTtls = false;
  private oversized = 0;
  private readonly perSecond: { time?: number; ttl?: number };

  constructor(
    private readonly layout: Layout,
    private readonly keyspace: Keyspace,
    private readonly options: CsvOptions,
    /** Undefined until there has been a code fence. */
    private isInFence?: boolean,
  ) {
    const { names, columns } = layout;
    this.perSecond = {
      time: unitsPerSecond(names[columns.time ?? -1]),
      ttl: unitsPerSecond(names[columns.ttl ?? -1]),
    };
  }

  add(raw: string[], line: number): void {
    const cells = this.cellsOf(raw);
    if (isFence(cells[0] ?? '')) this.isInFence = !this.isInFence;
    if (this.isNoRequest(cells)) return;
    if (this.isInFence === false) return void (this.firstUnfenced ??= line);
    const label = cells.find(Boolean) ?? '';
    if (SUMMARY.test(label) && this.keyspace.trace.numberOf(label) === undefined) {
      return void this.held.push({ cells, line });
    }
    for (const row of this.held.splice(0)) this.addRequests(row.cells, row.line);
    this.addRequests(cells, line);
  }

  finish(): void {
    const {
      layout,
      options,
      keyspace: { trace, clock },
    } = this;
    const { key = 0 } = layout.columns;
    trace.notes.push(describeLayout(layout, options.format), ...clock.notes);
    for (const { line } of this.held) trace.notes.push(`Line ${line} was taken for totals, and left out.`);
    if (this.firstUnfenced)
      trace.notes.push(`Text outside the code fence was left out, from line ${this.firstUnfenced}.`);
    if (this.oversized > 0)
      trace.notes.push(
        `${count(this.oversized)} rows have a size over 512 MiB, the most that a value can have, and were cut to that.`,
      );
    if (this.hasTtls && !clock.runs) {
      trace.notes.push('No key expires, as the trace has TTLs but no times; --rate would give it a clock.');
    }
    if (this.rows < ROWS_THAT_MUST_REPEAT || trace.names.length < this.rows) return;

    const doubt = `no two rows have the same key in ${columnName(layout, key)}`;
    const isSummary = layout.names.some((name) =>
      /^(count|hits|requests|accesses|freq(uency)?)$/.test(bare(name)),
    );
    if (isSummary && !options.columns)
      throw new InvalidValue(`${doubt}, so it is a summary; a trace has its requests in order`);
    const keyName = layout.names[key] ?? '';
    const isSure = options.columns?.key || clearlyNamesKeys(keyName) || (layout.title && keyName !== 'id');
    if (layout.names.length > 1 && !isSure) {
      throw new InvalidValue(
        `${doubt}, which may number the rows; choose another, or confirm it with --columns key=${key + 1}`,
      );
    }
    trace.notes.push(`No policy can learn from this trace: ${doubt}.`);
  }

  private cellsOf(raw: string[]): string[] {
    const { delimiter, names, keyTakesSpareCells } = this.layout;
    const spare = raw.length - names.length;
    const joined =
      keyTakesSpareCells && spare > 0
        ? raw.toSpliced(1, spare + 1, raw.slice(1, spare + 2).join(delimiter))
        : raw;
    return (delimiter === SPACES ? raw.filter(Boolean) : joined).map(trimmed);
  }

  private isNoRequest(cells: string[]): boolean {
    const { names, delimiter } = this.layout;
    if (!/^\w/.test(cells[0] ?? '') && (!cells.some(Boolean) || isDecoration(cells.join(delimiter))))
      return true;
    // Files that were joined have the header again, perhaps after a byte order mark.
    if (!cells[0]?.includes(names[0] ?? '')) return false;
    const isName = (name: string, column: number) =>
      name === (cells[column] ?? '').replace(/^\xef\xbb\xbf"?|"$/g, '');
    return names.some(Boolean) && names.every(isName);
  }

  private addRequests(cells: string[], line: number): void {
    try {
      this.checkWidth(cells);
      const { columns } = this.layout;
      const rest = columns.restOfKey?.map((column) => `:${cells[column] ?? ''}`).join('');
      this.addChecked((role) => cells[columns[role] ?? -1], rest);
    } catch (error) {
      throw error instanceof InvalidValue ? new BadLine(line, error.message) : error;
    }
  }

  private checkWidth(cells: string[]): void {
    const { names, delimiter } = this.layout;
    if (cells.length > names.length && cells.slice(names.length).some(Boolean)) {
      throw new InvalidValue(
        `has ${cells.length} columns, not ${names.length}; quote a key that holds the delimiter`,
      );
    }
    // A row may leave out empty cells at its end, but between spaces nothing tells which cell is missing.
    const isProse = cells.length === 1 && /[ \t,;]/.test(cells[0] ?? '');
    if (cells.length < names.length && (isProse || (delimiter === SPACES && names.length > 2))) {
      throw new InvalidValue(
        `${quoted(cells.join(delimiter))} does not have the ${names.length} columns of the other rows`,
      );
    }
  }

  private addChecked(cell: (role: Role) => string | undefined, restOfKey = ''): void {
    const {
      keyspace,
      perSecond,
      options: { rate },
    } = this;
    const { clock, trace } = keyspace;
    const [name, word] = [cell('key'), cell('op')];
    if (!name) throw new InvalidValue('has no key');
    if (/^\d[.,]\d{1,5}E\+\d\d$/.test(name)) {
      throw new InvalidValue(
        `the key ${quoted(name)} is a number that a spreadsheet has rounded; export keys as text`,
      );
    }
    const verb = word ? verbOf(word.toLowerCase()) : 'read';
    if (!verb)
      throw new InvalidValue(
        `${quoted(word ?? '')} is not a command, such as get, set or del; --columns op=none plays every row as a read`,
      );
    const time =
      cell('time') === undefined && cell('ttl') !== undefined && rate
        ? trace.length / rate
        : timeOf(cell('time'), perSecond.time);
    if (time !== undefined) clock.advance(time, trace.length);
    const ttl = ttlOf(cell('ttl'), perSecond.ttl);
    if (ttl) this.hasTtls = true;
    // Published traces give a miss the size 0. Where no row is a write, it can only mean "unknown".
    const given = this.sizeOf(cell('size'));
    const size = given || (word && verb === 'read' ? given : undefined);
    const expiry = ttl && (clock.runs ? clock.now + ttl : Number.MAX_VALUE);

    const times = countOf(cell('count')) ?? 1;
    if (times > 0) this.rows++;
    for (let request = 0; request < times; request++)
      this.request(keyspace.key(name + restOfKey), verb, size, expiry);
  }

  /** A CDN's objects may be larger than a value. Elsewhere such a number is more likely no size at all. */
  private sizeOf(cell?: string): number | undefined {
    const isOfObjects = this.layout.title !== undefined || this.options.format === 'oracleGeneral';
    if (!isOfObjects || !(Number(cell) > MAX_VALUE_BYTES)) return sizeOf(cell);
    this.oversized++;
    return MAX_VALUE_BYTES;
  }

  private request(key: number, verb: Verb, size?: number, expiry?: number): void {
    const { keyspace } = this;
    if (verb === 'write') keyspace.write(key, { size, expiry });
    else if (verb === 'add') keyspace.write(key, { size, expiry, onlyIf: 'absent' });
    else if (verb === 'replace') keyspace.write(key, { size, expiry, onlyIf: 'present' });
    else if (verb === 'update') keyspace.update(key, { size, expiry });
    else if (verb === 'delete') keyspace.remove(key, size);
    else if (verb === 'persist') keyspace.expire(key, Infinity);
    else if (verb === 'expire' && expiry) keyspace.expire(key, expiry);
    else keyspace.read(key, size);
  }
}

/** `head` is the start of the file, which `chunks` also holds. */
export async function readCsv(
  head: string,
  chunks: AsyncIterable<string>,
  keyspace: Keyspace,
  options: CsvOptions,
): Promise<void> {
  const layout = layoutOf(head, options.columns);
  const above = head.split(/\r*\n|\r/, layout.firstLine - 1);
  const rows = new Rows(layout, keyspace, options, above.some((text) => isFence(trimmed(text))) || undefined);
  const parser = parse({
    delimiter: layout.delimiter,
    record_delimiter: ['\r\r\n', '\r\n', '\n', '\r'],
    from_line: layout.firstLine,
    encoding: 'latin1',
    relax_column_count: true,
    quote: layout.hasNoQuoting ? null : '"',
    relax_quotes: true,
    max_record_size: MAX_ROW_BYTES,
  });
  let line = layout.firstLine;
  parser.on('data', (cells: string[]) => {
    try {
      rows.add(cells, line);
    } catch (error) {
      parser.destroy(error as Error);
    }
    line++;
    for (const cell of cells) if (cell.includes('\n')) line += cell.split('\n').length - 1;
  });
  async function* bytes() {
    for await (const chunk of chunks) yield Buffer.from(chunk, 'latin1');
  }
  try {
    await pipeline(bytes, parser);
    await finished(parser);
  } catch (error) {
    throw error instanceof CsvError ? new BadLine(line, error.message) : error;
  }
  rows.finish();
}
