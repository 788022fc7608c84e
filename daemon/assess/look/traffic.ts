/** How many hits the server's keys get in all, by their type, from its counters. */
import { exists, hasFlag } from '@ioredis/commands';
import { sum } from '../../../policies/histogram';
import type { Info } from './info';
import type { Birth } from './watch';

const TYPE_OF_COMMAND: [RegExp, string][] = [
  [/\./, 'module'],
  [/^(get|m?set|mget|psetex|incr|decr|append|strlen|substr|bit|pf|lcs)/, 'string'],
  [/^h/, 'hash'],
  [/^(b?z|geo)/, 'zset'],
  [/^x/, 'stream'],
  [/^(b?l|b?rp)/, 'list'],
  [/^s(add|card|diff|inter|is|m|pop|rand|rem|scan|union)/, 'set'],
];
/** These name a key of any type, and use it. */
const USES_ANY_KEY = /^(p?expire(at)?|persist|rename(nx)?|copy)$/;
const CORE_TYPE = /^(string|hash|zset|stream|list|set)$/;

export const familyOf = (type: string) => (CORE_TYPE.test(type) ? type : 'module');

function effectOf(command: string): 'read' | 'write' | undefined {
  if (command.includes('.')) return 'read';
  if (command in Object.prototype || !exists(command)) return undefined;
  return hasFlag(command, 'write') ? 'write' : hasFlag(command, 'readonly') ? 'read' : undefined;
}

export interface Interval {
  before: Info;
  after: Info;
  seconds: number;
  /** The look's own lookups that found their key, which the server counts among its hits. */
  ownHits: number;
  births: Birth[];
}

/** A second. Undefined if the server does not count its commands. A write that makes a key is no hit. */
export function hitRates({
  before,
  after,
  seconds,
  ownHits,
  births,
}: Interval): Map<string, number> | undefined {
  const earlier = before.commands;
  if (earlier.size === 0) return undefined;
  const calls = { read: new Map<string, number>(), write: new Map<string, number>() };
  let writesOfAnyType = 0;
  for (const [name, now] of after.commands) {
    const [command = ''] = name.split('|');
    const count = Math.max(0, (now.calls ?? 0) - (earlier.get(name)?.calls ?? 0));
    const [effect, [, type] = []] = [
      effectOf(command),
      TYPE_OF_COMMAND.find(([names]) => names.test(command)),
    ];
    if (USES_ANY_KEY.test(command)) writesOfAnyType += count;
    else if (effect && type && count > 0) calls[effect].set(type, (calls[effect].get(type) ?? 0) + count);
  }
  // Reads are counted by the key, and only where they find it.
  const readHits = Math.max(0, after.number('keyspace_hits') - before.number('keyspace_hits') - ownHits);
  const [reads, writes] = [sum([...calls.read.values()]), sum([...calls.write.values()])];
  const types = new Set([...calls.read.keys(), ...calls.write.keys()]);
  return new Map(
    [...types].map((type) => {
      const [read, written] = [calls.read.get(type) ?? 0, calls.write.get(type) ?? 0];
      const born = sum(births.map(({ key, rate }) => (familyOf(key.type) === type ? rate : 0)));
      const other =
        (readHits * read) / (reads || 1) + (writesOfAnyType * (read + written)) / (reads + writes);
      return [type, other / seconds + Math.max(0, written / seconds - born)];
    }),
  );
}
