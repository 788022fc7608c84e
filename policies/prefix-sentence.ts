/** Says who has the DRAM, and which rules are at work. */
import type { PrefixSnapshot } from './policy';
import { prefixName, size } from './wording';

/** The server holds a prefix a little on the safe side of its bound. */
const AT_BOUND = 0.1;
const MOST_RULES_TOLD = 3;

function ruleAtWork({ prefix, nearBytes, farBytes, floorBytes, capBytes, weight }: PrefixSnapshot): string[] {
  const name = prefixName(prefix);
  if (farBytes > 0 && capBytes > 0 && nearBytes > (1 - AT_BOUND) * capBytes)
    return [`${name} is held to its cap of ${size(capBytes)}`];
  if (farBytes > 0 && nearBytes < (1 + AT_BOUND) * floorBytes)
    return [`${name} has a floor of ${size(floorBytes)}`];
  return weight === 1 ? [] : [`a hit on ${name} counts as ${weight}`];
}

/** Empty while every key is near. */
export function prefixSentence(prefixes: readonly PrefixSnapshot[] = []): string {
  const named = prefixes.filter(({ prefix }) => prefix);
  const most = (where: 'nearBytes' | 'farBytes') => named.toSorted((a, b) => b[where] - a[where])[0];
  const [near, far] = [most('nearBytes'), most('farBytes')];
  if (!near || !far?.farBytes) return '';
  const sizes =
    near === far
      ? `${prefixName(near.prefix)} has the most both near (${size(near.nearBytes)}) and far (${size(far.farBytes)})`
      : `${prefixName(near.prefix)} has the most near (${size(near.nearBytes)}) and ${prefixName(far.prefix)} the most far (${size(far.farBytes)})`;
  return `Of the prefixes, ${[sizes, ...named.flatMap(ruleAtWork).slice(0, MOST_RULES_TOLD)].join('; ')}.`;
}
