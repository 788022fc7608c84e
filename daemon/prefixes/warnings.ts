/** What keeps the rules of prefixes, or the budget, from holding. */
import { sum } from '../../policies/histogram';
import { size } from '../../policies/wording';
import { whyRulesConflict } from '../config/prefix-rules';
import { hasEffect, type PrefixRule } from '../redis/prefixes';
import type { Sample } from '../redis/sample';
import { total } from '../redis/totals';

/** Pins that take less than this share of the budget are not what breaks it. */
const PINNED_SHARE = 0.1;
const MOST_PINS_NAMED = 3;

export function ruleWarning(rules: readonly PrefixRule[], sample: Sample): string | undefined {
  if (!rules.some(hasEffect)) return undefined;
  if (!sample.prefixes) return 'prefix: floors, caps and weights have no effect, as they need a newer server';
  const { budgetBytes } = sample;
  const inShares = rules.find(({ floor, cap }) => floor.endsWith('%') || cap.endsWith('%'));
  if (inShares && budgetBytes === 0)
    return `prefix: a percentage of the budget has no effect on ${inShares.prefix}, as there is no budget`;
  const cut = sample.prefixes.filter(({ floorIsCut }) => floorIsCut);
  if (cut.length === 0) return undefined;
  const cause =
    whyRulesConflict(rules, budgetBytes) ??
    `the floors do not fit in the budget of ${size(budgetBytes)} beside the server's tables, buffers and pinned keys`;
  return `prefix: ${cause}, so they are cut to ${size(sum(cut.map(({ floorBytes }) => floorBytes)))} in all`;
}

/** `pinned`: near bytes, by pattern. */
export function pinWarning(pinned: [pattern: string, bytes: number][], sample: Sample): string | undefined {
  const { budgetBytes, nodes } = sample;
  const bytes = sum(pinned.map(([, each]) => each));
  const near = nodes.filter(({ tier }) => tier === 'near');
  const movable = sum(near.map((node) => sum(node.bytesByScore) + node.smallBytes));
  const leavesNoRoom = total(sample, 'settledBytes', 'near') - movable > budgetBytes;
  if (budgetBytes === 0 || bytes < PINNED_SHARE * budgetBytes || !leavesNoRoom) return undefined;
  const named = pinned
    .toSorted((a, b) => b[1] - a[1])
    .slice(0, MOST_PINS_NAMED)
    .map(([pattern, each]) => `${pattern} holds ${size(each)}`);
  return (
    `pin: ${named.join(' and ')} in DRAM, which leaves no room for other keys in the budget of ${size(budgetBytes)}; ` +
    'pin fewer keys, give the prefix a floor instead, or raise the budget'
  );
}
