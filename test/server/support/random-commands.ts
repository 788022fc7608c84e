import fc, { type Arbitrary } from 'fast-check';
import type { Redis } from 'ioredis';
import { byEngine } from '../../support/engines';
import type { Command } from './tiered-server';

type Part = string | number | Arbitrary<string | number | (string | number)[]>;

/** Small limits, so that a few commands take a key through every encoding. */
export const SMALL_ENCODINGS = {
  'hash-max-listpack-entries': 4,
  'zset-max-listpack-entries': 4,
  'set-max-intset-entries': 4,
  // With a higher limit, the encoding of a union would depend on each server's hash seed.
  ...byEngine({ redis: {}, valkey: { 'set-max-listpack-entries': 4 } }),
  'list-max-listpack-size': 3,
  'list-compress-depth': 1,
  'stream-node-max-entries': 3,
};

const TYPES = ['string', 'hash', 'set', 'zset', 'list', 'stream', 'hll'];
const keysOf = (type: string) => [`${type}:1`, `${type}:2`];
export const anyKey = fc.constantFrom(...TYPES.flatMap(keysOf), '');
/** Now and then a key of another type. */
const keyOfEachType = TYPES.map((type) =>
  fc.oneof({ arbitrary: fc.constantFrom(...keysOf(type)), weight: 100 }, { arbitrary: anyKey, weight: 1 }),
);
const [string, hash, set, zset, list, stream, hll] = keyOfEachType;

const small = fc.integer({ min: -5, max: 12 });
const count = fc.integer({ min: 1, max: 6 });
const side = fc.constantFrom('LEFT', 'RIGHT');
const member = fc.oneof(
  small,
  small.map((n) => `m${n}`),
  count.map((n) => `long${n}`.repeat(20)),
);
const value = fc.oneof(
  fc.integer({ min: 0, max: 20_000 }),
  fc.string(),
  fc
    .tuple(fc.string({ minLength: 1, maxLength: 4 }), fc.constantFrom(20, 200, 5000))
    .map(([text, n]) => text.repeat(n)),
);
const entryId = fc.nat(30).map((n) => `1-${n}`);
const group = fc.constantFrom('g1', 'g2');
const consumer = fc.constantFrom('c1', 'c2');
/** Enough elements for a move to take several slices. */
const many = (element: (i: number) => (string | number)[]) =>
  fc.constantFrom(8, 8, 70, 1500).map((length) => Array.from({ length }, (_, i) => element(i)).flat());

export function commandOf(...parts: Part[]): Arbitrary<Command> {
  return fc
    .tuple(...parts.map((part) => (typeof part === 'object' ? part : fc.constant(part))))
    .map((drawn) => drawn.flat());
}

const either = (...names: string[]) => fc.constantFrom(...names);

/** Commands over all types whose replies depend on neither time nor chance, and that keep to one database. */
export const dataCommand = fc.oneof(
  commandOf(either('SET', 'GETSET', 'SETNX', 'APPEND'), string, value),
  commandOf('SET', string, value, 'KEEPTTL'),
  commandOf('MSET', string, value, string, value),
  commandOf('SETRANGE', string, fc.constantFrom(0, 30, 300_000), member),
  commandOf('SETBIT', string, fc.nat(5000), 1),
  commandOf('BITOP', 'XOR', string, string, string),
  commandOf(either('INCRBY', 'INCRBYFLOAT'), string, small),
  commandOf(either('STRLEN', 'GETDEL', 'BITCOUNT'), string),
  commandOf('GETRANGE', string, small, 500),
  commandOf(
    'PFADD',
    hll,
    many((i) => [i * 7]),
  ),
  commandOf(either('PFMERGE', 'PFCOUNT'), hll, hll),

  commandOf(either('HSET', 'HSETNX'), hash, member, value),
  commandOf(
    'HSET',
    hash,
    many((i) => [`m${i}`, i]),
  ),
  commandOf(either('HDEL', 'HGET'), hash, member),
  commandOf('HINCRBY', hash, member, small),
  commandOf('HGETALL', hash),

  commandOf(either('SADD', 'SREM', 'SMISMEMBER'), set, member, member),
  commandOf(
    either('SADD', 'SREM'),
    set,
    many((i) => [i]),
  ),
  commandOf('SMOVE', set, set, member),
  commandOf(either('SUNIONSTORE', 'SINTERSTORE', 'SDIFFSTORE'), set, set, set),
  commandOf('SMEMBERS', set),

  commandOf(either('ZADD', 'ZINCRBY'), zset, small, member),
  commandOf(
    'ZADD',
    zset,
    many((i) => [i % 50, `m${i}`]),
  ),
  commandOf(either('ZREM', 'ZRANK', 'ZSCORE'), zset, member),
  commandOf(either('ZPOPMIN', 'ZPOPMAX'), zset, count),
  commandOf(either('ZREMRANGEBYRANK', 'ZREMRANGEBYSCORE'), zset, small, small),
  commandOf(either('ZUNIONSTORE', 'ZINTERSTORE'), zset, 2, zset, fc.oneof(zset, set)),
  commandOf('ZRANGESTORE', zset, zset, small, -1),
  commandOf(either('ZRANGE', 'ZREVRANGE'), zset, 0, -1, 'WITHSCORES'),

  commandOf(either('LPUSH', 'RPUSH'), list, value, member),
  commandOf(
    'RPUSH',
    list,
    many((i) => [`a compressible element, element ${i}`]),
  ),
  commandOf(either('LPOP', 'RPOP', 'LINDEX'), list, count),
  commandOf('LINSERT', list, 'AFTER', member, value),
  commandOf(either('LSET', 'LREM'), list, small, member),
  commandOf(either('LTRIM', 'LRANGE'), list, count, -2),
  commandOf('LMOVE', list, list, side, side),
  commandOf('SORT', fc.oneof(list, set), 'ALPHA', 'STORE', list),

  commandOf('XADD', stream, '1-*', member, value),
  commandOf(
    'EVAL',
    `for i = 1, ARGV[1] do redis.call('XADD', KEYS[1], '1-*', 'n', i) end`,
    1,
    stream,
    fc.constantFrom(9, 400),
  ),
  commandOf('XDEL', stream, entryId, entryId),
  commandOf('XTRIM', stream, 'MAXLEN', fc.nat(40)),
  commandOf('XRANGE', stream, '-', '+'),
  commandOf('XGROUP', 'CREATE', stream, group, 0, 'MKSTREAM'),
  commandOf('XGROUP', 'DELCONSUMER', stream, group, consumer),
  commandOf(
    'XREADGROUP',
    'GROUP',
    group,
    consumer,
    'COUNT',
    fc.constantFrom(2, 300),
    'STREAMS',
    stream,
    either('>', '0'),
  ),
  commandOf('XACK', stream, group, entryId, entryId),
  commandOf('XCLAIM', stream, group, consumer, 0, entryId),
  commandOf('XPENDING', stream, group),

  commandOf(either('DEL', 'UNLINK', 'TYPE', 'PERSIST', 'PEXPIRETIME'), anyKey),
  commandOf('PEXPIREAT', anyKey, fc.constantFrom(1, 4e12, 5e12)),
  fc.oneof(...keyOfEachType.map((key) => commandOf('RENAME', key, key))),
  fc.oneof(...keyOfEachType.map((key) => commandOf('COPY', key, key, 'REPLACE'))),
);

/** Writes in place to strings that are large enough to be copied in slices. */
export const largeStringCommand = fc.oneof(
  commandOf('SETRANGE', string, fc.nat(3_000_000), member),
  commandOf('SETBIT', string, fc.nat(8 * 400_000), fc.nat(1)),
  commandOf('BITFIELD', string, 'INCRBY', 'i64', fc.nat(8 * 400_000), small, 'SET', 'u5', count, small),
  commandOf('BITCOUNT', string),
);

/** One command that makes or grows many keys, and so has them placed and moved while it runs. */
export const bulkCommand = fc.oneof(
  commandOf('DEBUG', 'POPULATE', 60, 'string', fc.constantFrom(0, 4096)),
  commandOf(
    'EVAL',
    `for i = 1, 60 do redis.pcall(ARGV[1], KEYS[1 + i % 2], string.rep(i, 2000)) end`,
    2,
    fc.constantFrom(
      [...keysOf('string'), 'APPEND'],
      [...keysOf('string'), 'SET'],
      [...keysOf('list'), 'RPUSH'],
      [...keysOf('set'), 'SADD'],
    ),
  ),
);

/** For servers that have blocks-module.c loaded. */
export const moduleKey = fc.constantFrom(...keysOf('blocks'));
export const moduleCommand = fc.oneof(
  commandOf('BLOCKS.MOVABLE', fc.oneof(moduleKey, moduleKey, anyKey), fc.constantFrom(1, 200, 5000)),
  commandOf('BLOCKS.MANY', 'blocks', fc.constantFrom(2, 80), 3),
  commandOf(either('BLOCKS.SUM', 'UNLINK', 'PERSIST'), moduleKey),
  commandOf('PEXPIREAT', moduleKey, 4e12),
  commandOf('RENAME', moduleKey, moduleKey),
  commandOf('BLOCKS.POKE', string, fc.nat(300_000), fc.nat(255)),
);

/** A reply or an error in a form that two servers agree on: hash tables have no order. */
export function comparable([name]: Command, reply: any) {
  if (reply instanceof Error) return `error: ${reply.message}`;
  if (name === 'SMEMBERS') return reply.toSorted();
  if (name === 'HGETALL')
    return reply.flatMap((field, i) => (i % 2 ? [] : [`${field}=${reply[i + 1]}`])).sort();
  return reply;
}

export async function send(client: Redis, command: Command) {
  const [name, ...args] = command;
  return comparable(command, await client.call(String(name), args).catch((error) => error));
}

/** The seed in SEED, to repeat a run, or else a new one. */
export const seed = Number(process.env.SEED ?? Math.floor(Math.random() * 2 ** 31));
