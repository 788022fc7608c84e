/** Values that compress about as an application's do. One repeated byte would shrink to nothing. */
import { seededRandom } from './popularity';

/** Far more than a dictionary can hold, so that none can learn the values by heart. */
const POOL_BYTES = 4 * 2 ** 20;
const WORDS = 4000;
const LETTERS = 'eeeettaaooiinnsshrrdllcumwfgypbvk';

/** JSON records of made-up words, a few common and most rare, with numbers that never repeat. */
function records(): string {
  const random = seededRandom(7);
  const below = (limit: number) => Math.floor(random() * limit);
  const several = (count: number, make: () => string) => Array.from({ length: count }, make);
  const vocabulary = several(WORDS, () =>
    several(3 + below(7), () => LETTERS.charAt(below(LETTERS.length))).join(''),
  );
  const word = () => vocabulary[Math.floor(WORDS ** random()) - 1] ?? '';
  let text = '';
  while (text.length < POOL_BYTES) {
    text += JSON.stringify({
      id: below(1e9),
      owner: { name: `${word()} ${word()}`, email: `${word()}@${word()}.example` },
      status: ['active', 'pending', 'archived'][below(3)],
      created_at: new Date(1.7e12 + below(5e10)).toISOString(),
      tags: several(below(4), word),
      description: several(4 + below(12), word).join(' '),
      statistics: { views: below(5000), comments: below(40), is_public: random() < 0.8 },
    });
  }
  return text;
}

let made: Buffer | undefined;

/** Gives each number a text of its own, of any length up to `mostBytes`. */
export function texts(mostBytes: number): (index: number, bytes: number) => Buffer {
  made ??= Buffer.from(records());
  const pool = made.length >= POOL_BYTES + mostBytes ? made : Buffer.alloc(POOL_BYTES + mostBytes, made);
  return (index, bytes) => {
    const start = (Math.imul(index, 0x9e3779b1) >>> 0) % POOL_BYTES;
    return pool.subarray(start, start + bytes);
  };
}
