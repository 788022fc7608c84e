/** The syntax of numa.conf: from bytes as an editor saved them to names and values. */
import { InvalidValue } from './problems';

export interface Line {
  number: number;
  name: string;
  /** Everything after the name and its separator, with quotes and any comment. */
  rest: string;
}

/** Without a byte order mark, the zero bytes of ASCII characters give UTF-16 and UTF-32 away. */
export function encodingOf(bytes: Buffer): string {
  const [a, b, c, d] = bytes;
  if (c === 0 && d === 0 && ((a === 0xff && b === 0xfe) || (a !== 0 && b === 0))) return 'utf-32le';
  if (a === 0 && b === 0 && d !== 0) return 'utf-32be';
  if ((a === 0xff && b === 0xfe) || (a !== 0 && b === 0)) return 'utf-16le';
  if ((a === 0xfe && b === 0xff) || (a === 0 && b !== 0)) return 'utf-16be';
  return 'utf-8';
}

/** Bytes that are not valid become U+FFFD, which is harmless in a comment and refused in a value. */
export function decodeText(bytes: Buffer): string {
  const encoding = encodingOf(bytes);
  if (!encoding.startsWith('utf-32')) return new TextDecoder(encoding).decode(bytes);
  let text = '';
  for (let at = 0; at + 4 <= bytes.length; at += 4) {
    const code = encoding === 'utf-32le' ? bytes.readUInt32LE(at) : bytes.readUInt32BE(at);
    text += String.fromCodePoint(code > 0x10ffff ? 0xfffd : code);
  }
  return text;
}

/** The lines that are neither blank nor comments. `name` is empty where a line does not start with one. */
export function splitLines(text: string): Line[] {
  return text.split(/\r*\n|\r/).flatMap((raw, index) => {
    // trim() also takes off a byte order mark; 0x1a ends files from DOS.
    const line = raw.trim();
    if (line === '' || line === '\x1a' || line.startsWith('#')) return [];
    const [head = '', name = ''] = /^([\w.-]+)(?:\s*=\s*|\s+|$)/.exec(line) ?? [];
    return [{ number: index + 1, name, rest: line.slice(head.length) }];
  });
}

const CLOSING_QUOTES: Record<string, string> = { '"': '"', "'": "'", '“': '”', '‘': '’' };

/**
 * Splits off a leading quoted string. Nothing is escaped inside it, so that the backslashes of a glob
 * or a password arrive as written.
 */
export function takeQuoted(text: string): { value: string; after: string } | undefined {
  const closing = CLOSING_QUOTES[text.charAt(0)];
  if (closing === undefined) return undefined;
  const end = text.indexOf(closing, 1);
  if (end < 0) throw new InvalidValue('the quote is never closed');
  return { value: text.slice(1, end), after: text.slice(end + 1).trim() };
}

/** Where a value may hold a `#` of its own, as a password may, only one after a space starts a comment. */
export function valueOf(rest: string, mayHoldHash: boolean): string {
  const quoted = takeQuoted(rest);
  if (!quoted) return (rest.split(mayHoldHash ? /(?:^|\s)#/ : '#', 1)[0] ?? '').trim();
  if (quoted.after !== '' && !quoted.after.startsWith('#')) {
    throw new InvalidValue('there is text after the closing quote');
  }
  return quoted.value;
}
