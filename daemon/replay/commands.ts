import { exists, hasFlag } from '@ioredis/commands';
import { DELETE, type Operation, READ, WRITE } from './trace';

const DELETES = ['del', 'unlink', 'getdel', 'delete'];
/** These have Redis's write flag, but never create a key. */
const KEEP_THE_VALUE = /^(getex|persist|p?expire(at)?)$/;
/** The words of memcached and of generic traces. */
const OTHER_WORDS = new Map<string, Operation>([
  ...['r', 'read', 'gets'].map((word) => [word, READ] as const),
  ...['w', 'write', 'put', 'add', 'replace', 'cas', 'prepend', 'update', 'insert'].map(
    (word) => [word, WRITE] as const,
  ),
]);

/** Takes a lower-case name. Undefined if there is no such command. */
export function operationOf(command: string): Operation | undefined {
  if (DELETES.includes(command)) return DELETE;
  if (!isRedisCommand(command)) return OTHER_WORDS.get(command);
  return hasFlag(command, 'write') && !KEEP_THE_VALUE.test(command) ? WRITE : READ;
}

/** The library's table is a plain object, so it also "knows" names such as `constructor`. */
export const isRedisCommand = (command: string) => !(command in Object.prototype) && exists(command);
