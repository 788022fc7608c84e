/** The words in the operation column of a CSV trace. */
import { exists, hasFlag } from '@ioredis/commands';

/** `write` replaces the value, `update` changes a part of it, and `add` and `replace` are memcached's. */
export type Verb = 'read' | 'write' | 'add' | 'replace' | 'update' | 'delete' | 'expire' | 'persist';

const WORDS: Record<Verb, string> = {
  read: 'r read gets get_lease head',
  write: 'w write put post cas update insert set_lease set setex psetex getset mset restore',
  add: 'add setnx msetnx',
  replace: 'replace',
  update: 'prepend patch',
  delete: 'del unlink getdel delete remove',
  expire: 'expire getex touch gat gats',
  persist: 'persist',
};
const VERBS = new Map(
  Object.entries(WORDS).flatMap(([verb, words]) => words.split(' ').map((word) => [word, verb as Verb])),
);

/** Takes a lower-case word. Undefined if there is no such command. */
export function verbOf(word: string): Verb | undefined {
  if (VERBS.has(word) || !isRedisCommand(word)) return VERBS.get(word);
  if (/^p?expire(at)?$/.test(word)) return 'expire';
  return hasFlag(word, 'denyoom') ? 'update' : 'read';
}

/** The library's table is a plain object, so it also "knows" names such as `constructor`. */
export const isRedisCommand = (command: string) => !(command in Object.prototype) && exists(command);
