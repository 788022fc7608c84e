import fc from 'fast-check';
import { decodeText } from '../../daemon/config/lines';
import { parseConfig } from '../../daemon/config/parse';
import { ConfigError } from '../../daemon/config/problems';
import { SETTINGS } from '../../daemon/config/schema';
import { budget, describeBudget, describeDuration, interval } from '../../daemon/config/values';
import { parseRedisUrl } from '../../daemon/redis/endpoint';
import { STRATEGY_NAMES } from '../../policies/policy';

const parse = (bytes: Buffer, filesRead: string[] = []) =>
  parseConfig(decodeText(bytes), 'numa.conf', (path) => {
    filesRead.push(path);
    return Buffer.from('content');
  });

const name = fc.constantFrom(...Object.keys(SETTINGS).map((each) => each.replace('_N', '_4')));
const fragments = [
  '0',
  '1',
  '25',
  '99999999999999999999',
  '.',
  '%',
  'gb',
  's',
  '-',
  ',',
  ':',
  ' ',
  '"',
  '#',
  'yes',
];
const value = fc.oneof(
  fc.string({ unit: 'binary' }),
  fc.string({ unit: fc.constantFrom(...fragments, 'redis://', '@', '/', '[', ']'), maxLength: 4 }),
);
const nearlyValid = fc
  .array(fc.tuple(name, value), { maxLength: 3 })
  .map((lines) => Buffer.from(lines.map((line) => line.join(' = ')).join('\n')));

test('any bytes give a sound configuration, or an error with a line', () => {
  fc.assert(
    fc.property(fc.oneof(fc.uint8Array().map(Buffer.from), nearlyValid), (bytes: Buffer) => {
      // The fault may be in an instance's own file.
      const files = ['numa.conf'];
      let config;
      try {
        config = parse(bytes, files);
      } catch (error) {
        if (!(error instanceof ConfigError)) throw error;
        const file = files.findLast((each) => error.message.startsWith(`${each}:`));
        expect(file && error.message.slice(file.length)).toMatch(/^:\d+: /);
        return;
      }
      expect(config.lowWatermark).toBeLessThan(config.highWatermark);
      expect(config.dramBudget ?? '0').toMatch(/^(0|\d\d?(\.\d+)?%|100%|\d{7,16})$/);
      expect(config.rebalanceIntervalMs).toBeGreaterThanOrEqual(1000);
      expect(config.listen.port).toBeLessThan(65536);
    }),
    { numRuns: 5000, examples: [[Buffer.from('instance = 0 0')]] },
  );
});

test('how a file is laid out, ordered and encoded never changes what it says', () => {
  const style = fc.record({
    indent: fc.constantFrom('', ' ', '\t'),
    spell: fc.constantFrom<(text: string) => string>(
      String,
      (t) => t.toUpperCase(),
      (t) => t.replaceAll('_', '-'),
    ),
    separator: fc.constantFrom('=', ' = ', '\t=\t', ' ', '\t'),
    quote: fc.constantFrom('', '"', "'"),
    comment: fc.option(fc.string({ unit: 'grapheme' }), { nil: undefined }),
    order: fc.nat(),
  });
  const meaning = fc.record({
    strategy: fc.constantFrom(...STRATEGY_NAMES),
    share: fc.integer({ min: 1, max: 100 }),
    weight: fc.integer({ min: 0, max: 1000 }),
    password: fc.stringMatching(/^[a-zA-Z][\w#=%@/+\\]*$/),
  });
  const encode = fc.constantFrom<(text: string) => Buffer>(
    (text) => Buffer.from(text),
    (text) => Buffer.from(`\ufeff${text}`),
    (text) => Buffer.from(text, 'utf16le'),
    (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
  );
  const styles = fc.array(style, { minLength: 4, maxLength: 4 });
  fc.assert(
    fc.property(
      meaning,
      styles,
      fc.constantFrom('\n', '\r\n', '\n\n'),
      encode,
      (meant, styles, newline, encode) => {
        const { strategy, share, weight, password } = meant;
        const text = Object.entries({
          strategy,
          dram_budget: `${share}%`,
          weight_2: weight,
          redis_password: password,
        })
          .map(([name, value], i) => ({ name, value, ...styles[i] }))
          .sort((a, b) => a.order - b.order)
          .map(({ name, value, indent, spell, separator, quote, comment }) =>
            [
              indent,
              spell(name),
              separator,
              quote,
              value,
              quote,
              comment === undefined ? '' : ` #${comment}`,
            ].join(''),
          )
          .join(newline);
        expect(parse(encode(text))).toMatchObject({
          strategy,
          dramBudget: `${share}%`,
          weights: new Map([[2, weight]]),
          redis: { password },
        });
      },
    ),
    { numRuns: 1000 },
  );
});

test('a budget or a time that the daemon prints reads back as the same', () => {
  const sizes = fc.tuple(fc.integer({ min: 1, max: 4096 }), fc.integer({ min: 20, max: 40 }), fc.nat(1));
  fc.assert(
    fc.property(
      sizes,
      fc.integer({ min: 1, max: 86_400 }),
      fc.nat(1),
      ([count, shift, odd], seconds, less) => {
        const bytes = String(count * 2 ** shift + odd);
        const ms = Math.max(1000, seconds * 1000 - less);
        expect(budget.parse(describeBudget(bytes))).toBe(bytes);
        expect(interval.parse(describeDuration(ms))).toBe(ms);
      },
    ),
  );
});

test('a password in a URL survives, escaped or (if it holds no %) raw', () => {
  fc.assert(
    fc.property(fc.string({ minLength: 1, unit: 'grapheme' }), (password) => {
      const spellings = [encodeURIComponent(password), ...(password.includes('%') ? [] : [password])];
      for (const spelling of spellings) {
        expect(parseRedisUrl(`redis://me:${spelling}@db:1`)).toEqual({
          address: { host: 'db', port: 1 },
          username: 'me',
          password,
        });
      }
    }),
  );
});
