/** Reads what `redis-cli MONITOR` prints: `1700000000.123456 [0 127.0.0.1:50000] "GET" "key"`. */
import { getKeyIndexes } from '@ioredis/commands';
import { isRedisCommand, operationOf } from './commands';
import { BadLine, quoted, READ, type Trace } from './trace';

export const MONITOR_LINE = /^[ \t]*\+?\d+\.\d+ \[(\d+) .*?\] (?=")/m;

/** A script's own commands follow on lines of their own. The others name a key without reading it, or none. */
const NO_ACCESS = /^(eval|fcall|watch$|object$|memory$|debug$|s(un)?subscribe$|spublish$|migrate$)/;
/** How far after the key its value is. */
const VALUE_OFFSETS = new Map([
  ...['set', 'setnx', 'getset', 'mset', 'msetnx'].map((command) => [command, 1] as const),
  ...['setex', 'psetex'].map((command) => [command, 2] as const),
]);
const ESCAPES: Record<string, string> = { n: '\n', r: '\r', t: '\t', a: '\x07', b: '\b' };

function unescape(text: string): string {
  return text.replace(/\\(?:x([\da-f]{2})|(.))/gi, (_, hex: string | undefined, letter: string) =>
    hex ? String.fromCharCode(Number.parseInt(hex, 16)) : (ESCAPES[letter] ?? letter),
  );
}

/** Scans by hand, as a regular expression overflows its stack on a value of many megabytes. */
function splitArguments(text: string): string[] | undefined {
  const words: string[] = [];
  for (let at = 0; at < text.length; at += 2) {
    if (text[at] !== '"') return undefined;
    const start = ++at;
    while (at < text.length && text[at] !== '"') at += text[at] === '\\' ? 2 : 1;
    if (at >= text.length || (text[at + 1] ?? ' ') !== ' ') return undefined;
    words.push(unescape(text.slice(start, at)));
  }
  return words;
}

function keyPositions(command: string, args: string[]): number[] {
  // A module's command nearly always has its key first.
  if (!isRedisCommand(command)) return command.includes('.') && !command.startsWith('numa.') ? [0] : [];
  // The library counts up to the number of keys that a command claims to have.
  const capped = args.map((arg) => (Number(arg) > args.length ? String(args.length) : arg));
  return NO_ACCESS.test(command) ? [] : getKeyIndexes(command, capped);
}

/** Answers false if the line is not MONITOR output. */
function addCommand(trace: Trace, line: string): boolean {
  const [head, db] = MONITOR_LINE.exec(line) ?? [];
  const [name, ...args] = (head && splitArguments(line.slice(head.length))) || [];
  if (name === undefined) return false;
  const command = name.toLowerCase();
  const offset = VALUE_OFFSETS.get(command);
  for (const position of keyPositions(command, args)) {
    const key = args[position];
    if (key === undefined) continue;
    const size = offset === undefined ? undefined : args[position + offset]?.length;
    trace.add(db === '0' ? key : `db${db}:${key}`, operationOf(command) ?? READ, size);
  }
  return true;
}

export async function readMonitor(chunks: AsyncIterable<string>, trace: Trace): Promise<void> {
  let [number, unfinished] = [0, ''];
  for await (const chunk of chunks) {
    const lines = chunk.split(/\r*\n|\r(?=[\d+])/);
    lines[0] = unfinished + lines[0];
    unfinished = lines.pop() ?? '';
    for (const line of lines.map((each) => each.trim())) {
      number++;
      if (/^(\+?OK|#.*|\(\d.*s\)|Error: .*|Warning: .*)?$/.test(line) || addCommand(trace, line)) continue;
      throw new BadLine(number, `${quoted(line)} is not MONITOR output`);
    }
  }
  // Ctrl-C may have cut the last line short.
  addCommand(trace, unfinished.trim());
}
