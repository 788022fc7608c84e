/** Draws names, which may be any bytes, so that each can be read and told from the others beside it. */
import { element } from './dom.js';

/** In characters. A longer name keeps its two ends, and what is around each place where it parts from another. */
const LENGTH = { whole: 64, start: 24, end: 12, around: 6 };
/** As many as a written language stacks on one letter. */
const MOST_MARKS = 3;
const LONGEST_EMOJI = 10;

const EMOJI =
  /^[\p{Extended_Pictographic}\p{Regional_Indicator}\d#*][\p{Extended_Pictographic}\p{Emoji_Component}]*(?<!\u200d)$/u;
const UNSEEN = /[\p{C}\p{Z}\p{Default_Ignorable_Code_Point}\u2800]/u;
const MARKS = /\p{M}/gu;

/** A character as it is drawn; `stands` if it stands for something that cannot be. */
interface Glyph {
  text: string;
  stands?: boolean;
}

const escaped = (bytes: Iterable<number>): Glyph => ({
  text: [...bytes].map((byte) => `\\x${byte.toString(16).padStart(2, '0')}`).join(''),
  stands: true,
});

function glyphsOfCluster(cluster: string, at: number, all: string[]): Glyph[] {
  const isBetweenWords = [all[at - 1], all[at + 1]].every((beside = ' ') => beside !== ' ');
  if (cluster === ' ') return [isBetweenWords ? { text: ' ' } : { text: '␣', stands: true }];
  const points = [...cluster];
  const isEmoji = EMOJI.test(cluster) && points.length <= LONGEST_EMOJI;
  const isWritten =
    !UNSEEN.test(cluster) &&
    !/^\p{M}/u.test(cluster) &&
    (cluster.match(MARKS)?.length ?? 0) <= MOST_MARKS &&
    // Or it would look just like the name that has it as one character.
    cluster === cluster.normalize();
  if (isEmoji || isWritten) return [{ text: cluster }];
  return points.map((point) =>
    /^[!-~]$/.test(point) ? { text: point } : escaped(new TextEncoder().encode(point)),
  );
}

function glyphsOf(base64: string): Glyph[] {
  const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
  let text: string;
  try {
    text = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true }).decode(bytes);
  } catch {
    return [...bytes].map((byte) =>
      byte > 0x20 && byte < 0x7f ? { text: String.fromCharCode(byte) } : escaped([byte]),
    );
  }
  return [...new Intl.Segmenter().segment(text)].map(({ segment }) => segment).flatMap(glyphsOfCluster);
}

function shortened(name: Glyph[], others: Glyph[][]): Glyph[] {
  let length = 0;
  const starts = name.map(({ text, stands }) => {
    const start = length;
    length += stands ? text.length : 1;
    return start;
  });
  if (length <= LENGTH.whole) return name;
  const partings = others.flatMap(
    (other) => starts[name.findIndex(({ text }, at) => text !== other[at]?.text)] ?? [],
  );
  const isKept = (start = 0) =>
    start < LENGTH.start ||
    start >= length - LENGTH.end ||
    partings.some((parting) => Math.abs(start - parting) <= LENGTH.around);
  let skipped = 0;
  return name.flatMap((glyph, at) => {
    if (at < name.length - 1 && !isKept(starts[at])) return (skipped++, []);
    const gap = skipped > 0 ? [{ text: `…${skipped}…`, stands: true }] : [];
    skipped = 0;
    return [...gap, glyph];
  });
}

/** Takes the exact names, in base64. */
export function keyNames(encoded: string[]): HTMLElement[] {
  const names = encoded.map(glyphsOf);
  return names.map((name) => {
    if (name.length === 0) return element('em', 'muted', 'the empty name');
    const glyphs = shortened(name, names).map(({ text, stands }) =>
      stands ? element('span', 'muted', text) : text,
    );
    const drawn = element('code', 'key-name', ...glyphs);
    drawn.normalize();
    return drawn;
  });
}
