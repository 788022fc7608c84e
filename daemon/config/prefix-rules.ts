/** The floor, cap and weight of a prefix, as numa.conf and HTTP spell them, and whether a set of them can hold. */
import { sum } from '../../policies/histogram';
import { size } from '../../policies/wording';
import type { PrefixRule } from '../redis/prefixes';
import { takeQuoted, valueOf } from './lines';
import { nearest } from './nearest';
import { InvalidValue } from './problems';
import { budget, describeBudget, type Kind, parseNamed, prefixWeight } from './values';

/** The most that the server takes. */
export const MAX_PREFIX_RULES = 32;
const MAX_PREFIX_BYTES = 100;
const TERMS = ['floor', 'cap', 'weight'] as const;

type Terms = Partial<Record<(typeof TERMS)[number], string | number>>;

/** People write a prefix as they would a pattern, so a final star is dropped. */
export function readPrefix(written: string): string {
  const prefix = written.replace(/\*$/, '');
  if (prefix === '') throw new InvalidValue('the prefix is empty; dram_budget is the cap of all keys');
  if (prefix.includes('*'))
    throw new InvalidValue('a prefix is the plain beginning of names, with no * inside');
  if (/[\ufffd\p{Cs}]/u.test(prefix)) throw new InvalidValue('the prefix is not UTF-8');
  if (Buffer.byteLength(prefix) > MAX_PREFIX_BYTES)
    throw new InvalidValue(`a prefix can have at most ${MAX_PREFIX_BYTES} bytes`);
  return prefix;
}

export function readRule(prefix: string, { floor = 'none', cap = 'none', weight = 1 }: Terms): PrefixRule {
  if (String(cap).trim() === '0')
    throw new InvalidValue('cap: 0 is ambiguous: write none, or pin the keys to a far node');
  return {
    prefix: readPrefix(prefix),
    floor: parseNamed('floor', budget, String(floor)),
    cap: parseNamed('cap', budget, String(cap)),
    weight: parseNamed('weight', prefixWeight, String(weight)),
  };
}

function readTerms(text: string): Terms {
  const terms: Terms = {};
  const [stray = '', ...parts] = text.toLowerCase().split(new RegExp(`\\b(${TERMS.join('|')})\\b`));
  const refuse = (word: string) =>
    new InvalidValue(
      `unknown word ${word}; did you mean ${nearest(word, TERMS)}? Quote a prefix that holds a space`,
    );
  const [word] = /[^\s,=]+/.exec(stray) ?? [];
  if (word) throw refuse(word);
  for (let at = 0; at < parts.length; at += 2) {
    const name = parts[at] as keyof Terms;
    if (name in terms) throw new InvalidValue(`${name} is given twice; keep one`);
    terms[name] = (parts[at + 1] ?? '').replace(/^[\s=:]+|[\s,;]+$/g, '');
  }
  return terms;
}

export const prefixRule: Kind<PrefixRule> = {
  allowed:
    'the beginning of names, then any of floor, cap and weight, such as shop: floor 1gb cap 40% weight 2',
  syntax: 'raw',
  parse(rest) {
    const [word = ''] = rest.split(/\s/, 1);
    if (word.startsWith('#')) throw new InvalidValue(`has no value; expected ${prefixRule.allowed}`);
    const { value, after } = takeQuoted(rest) ?? { value: word, after: rest.slice(word.length).trim() };
    const terms = valueOf(after, false);
    // Some tools quote every value as a whole.
    if (terms === '' && /^\S+\s+(floor|cap|weight)[\s=]/i.test(value)) return prefixRule.parse(value);
    return readRule(value, readTerms(terms));
  },
};

export function describeRule({ floor, cap, weight }: PrefixRule): string {
  const terms = [
    floor !== '0' && `floor ${describeBudget(floor)}`,
    cap !== '0' && `cap ${describeBudget(cap)}`,
    weight !== 1 && `weight ${weight}`,
  ];
  return terms.filter(Boolean).join(' ') || 'no rule';
}

const isShare = (amount: string) => amount.endsWith('%');

/** NaN for a share of a budget that is not known. */
export const amountInBytes = (amount: string, budgetBytes = NaN) =>
  isShare(amount) ? (Number.parseFloat(amount) * budgetBytes) / 100 : Number(amount);

/** NaN unless the budget is a size. */
export const fixedBudgetBytes = (dramBudget = '0') => Number(dramBudget) || NaN;

/** Why the rules cannot all hold, if so. With a budget of NaN, only what is wrong under any budget is found. */
export function whyRulesConflict(rules: readonly PrefixRule[], budgetBytes: number): string | undefined {
  if (rules.length > MAX_PREFIX_RULES)
    return `there are ${rules.length} prefixes, and at most ${MAX_PREFIX_RULES} can be declared`;
  for (const { prefix, floor, cap } of rules) {
    const whole = isShare(floor) && isShare(cap) ? 100 : budgetBytes;
    if (cap !== '0' && amountInBytes(floor, whole) > amountInBytes(cap, whole))
      return `the floor of ${prefix} (${describeBudget(floor)}) is above its cap (${describeBudget(cap)})`;
  }
  const floors = rules.filter(({ floor }) => floor !== '0');
  const listed = (some: PrefixRule[]) =>
    some.map(({ prefix, floor }) => `${prefix} ${describeBudget(floor)}`).join(' + ');
  const shares = floors.filter(({ floor }) => isShare(floor));
  const percents = Number(sum(shares.map(({ floor }) => Number.parseFloat(floor))).toFixed(4));
  if (percents > 100) return `the floors add up to ${percents}% of the budget (${listed(shares)})`;
  const bytes = Math.floor(sum(floors.map(({ floor }) => amountInBytes(floor, budgetBytes))));
  if (!(bytes > budgetBytes)) return undefined;
  const spell = size(bytes) === size(budgetBytes) ? (exact: number) => `${exact} bytes` : size;
  return `the floors add up to ${spell(bytes)} (${listed(floors)}), but the budget is ${spell(budgetBytes)}`;
}
