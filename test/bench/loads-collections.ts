/** Loads in which a few large keys draw many of the hits, each with what an ideal placement would need. */
import { type Load, names, numbered, values, word } from '../../daemon/workload/load';
import { commandHead, type Pipeline } from '../../daemon/workload/pipeline';
import { seededRandom, Zipf } from '../../daemon/workload/popularity';
import { keyOf, standard } from '../../daemon/workload/standard';
import type { Demand } from './loads-best';

export interface KnownLoad extends Load {
  demands: Demand[];
}

type Argument = Buffer | string | number;
const heads = new Map<string, Buffer>();

function send(pipeline: Pipeline, command: string, ...args: Argument[]) {
  const id = `${command} ${args.length}`;
  if (!heads.has(id)) heads.set(id, commandHead(command, args.length));
  pipeline.send(heads.get(id), ...args.map((each) => (Buffer.isBuffer(each) ? each : word(each))));
}

/** Each part gets its share of the requests. */
function blend(...parts: [share: number, load: KnownLoad][]): KnownLoad {
  const random = seededRandom(7);
  return {
    stored: parts.reduce((stored, [, load]) => stored + load.stored, 0),
    demands: parts.flatMap(([share, { demands }]) =>
      demands.map((demand) => ({ ...demand, share: share * demand.share })),
    ),
    store(pipeline, index) {
      for (const [, load] of parts) {
        if (index < load.stored) return load.store(pipeline, index);
        index -= load.stored;
      }
    },
    request(pipeline) {
      let choice = random();
      (parts.find(([share]) => (choice -= share) < 0) ?? parts[0])[1].request(pipeline);
    },
  };
}

const cache = (keys: number): KnownLoad => ({
  ...standard(keys, new Zipf(keys)),
  demands: [{ share: 1, items: keys, likeKey: keyOf(0) }],
});

function documents(keys: number): KnownLoad {
  const [popularity, random, name] = [new Zipf(keys, 2), seededRandom(2), names('cache:product:')];
  const document = numbered('{"id":1,"title":"A product","tags":["a","b"],"price":12.5},', 600);
  const write = (pipeline: Pipeline, key: number) => pipeline.set(name(key), document(key));
  return {
    stored: keys,
    demands: [{ share: 1, items: keys, likeKey: name(0).toString() }],
    store: write,
    request: (pipeline) =>
      random() < 0.1 ? write(pipeline, popularity.next()) : pipeline.get(name(popularity.next())),
  };
}

/** Each is made with a TTL, read 11 times, and left to expire. */
function loginHashes(inUse: number): KnownLoad {
  const [random, name, token] = [seededRandom(3), names('login:'), values(48)];
  const users = Array.from({ length: inUse }, (_, login) => ({ login, readsLeft: login % 12 }));
  let born = inUse;
  const make = (pipeline: Pipeline, login: number) => {
    send(pipeline, 'HSET', name(login), 'user', login, 'token', token(login), 'role', 'customer');
    send(pipeline, 'EXPIRE', name(login), 600);
  };
  return {
    stored: inUse,
    demands: [{ share: 1, items: inUse, likeKey: name(0).toString(), isUniform: true }],
    store: make,
    request(pipeline) {
      const user = users[Math.floor(random() * inUse)];
      if (user.readsLeft-- > 0) return send(pipeline, 'HGETALL', name(user.login));
      Object.assign(user, { login: born++, readsLeft: 11 });
      make(pipeline, user.login);
    },
  };
}

/** Players by Zipf: 40% ZINCRBY, 20% ZSCORE and 20% ZREVRANK. The other 20% read the top ten. */
function leaderboard(members: number): KnownLoad {
  const [popularity, random, player] = [new Zipf(members, 4), seededRandom(4), names('player:')];
  const key = word('leaderboard');
  return {
    stored: members,
    demands: [{ share: 0.8, items: members, inKey: 'leaderboard' }, { share: 0.2 }],
    store: (pipeline, index) => send(pipeline, 'ZADD', key, Math.floor(random() * 1e6), player(index)),
    request(pipeline) {
      const choice = random();
      if (choice < 0.2) send(pipeline, 'ZREVRANGE', key, 0, 9, 'WITHSCORES');
      else if (choice < 0.6) send(pipeline, 'ZINCRBY', key, 10, player(popularity.next()));
      else send(pipeline, choice < 0.8 ? 'ZSCORE' : 'ZREVRANK', key, player(popularity.next()));
    },
  };
}

/** Fields by Zipf. */
export function bigHash(fields: number, writeShare = 0): KnownLoad {
  const [popularity, random] = [new Zipf(fields, 5), seededRandom(5)];
  const [key, field, value] = [word('profiles'), names('user:'), values(60)];
  const write = (pipeline: Pipeline, index: number) =>
    send(pipeline, 'HSET', key, field(index), value(index));
  return {
    stored: fields,
    demands: [{ share: 1, items: fields, inKey: 'profiles' }],
    store: write,
    request: (pipeline) =>
      random() < writeShare
        ? write(pipeline, popularity.next())
        : send(pipeline, 'HGET', key, field(popularity.next())),
  };
}

/** Added to at one end and taken from at the other. A third of the requests read the newest. */
export function queue(type: 'list' | 'stream', length: number): KnownLoad {
  const [key, item] = [word(`queue:${type}`), values(240)];
  let requests = 0;
  const add = (pipeline: Pipeline, index: number) =>
    type === 'list'
      ? send(pipeline, 'LPUSH', key, item(index))
      : send(pipeline, 'XADD', key, 'MAXLEN', '~', length, '*', 'event', item(index));
  const [take, peek]: [string, ...Argument[]][] =
    type === 'list'
      ? [
          ['RPOP', key],
          ['LRANGE', key, 0, 4],
        ]
      : [
          ['XRANGE', key, '-', '+', 'COUNT', 1],
          ['XREVRANGE', key, '+', '-', 'COUNT', 5],
        ];
  return {
    stored: length,
    demands: [{ share: 1 }],
    store: add,
    request: (pipeline) =>
      ++requests % 3 === 1 ? add(pipeline, requests) : send(pipeline, ...(requests % 3 ? take : peek)),
  };
}

const LIMITER = `local n = redis.call('INCR', KEYS[1]) if n == 1 then redis.call('PEXPIRE', KEYS[1], 10000) end return n`;

function limiter(clients: number): KnownLoad {
  const [popularity, name, script] = [new Zipf(clients, 6), names('limit:'), word(LIMITER)];
  return {
    stored: 0,
    demands: [{ share: 1 }],
    store: () => undefined,
    request: (pipeline) => send(pipeline, 'EVAL', script, 1, name(popularity.next())),
  };
}

/** Of ten requests, eight ask for what is due, one takes the first job and one adds a job for some later time. */
function schedule(jobs: number): KnownLoad {
  const [key, job, random] = [word('schedule'), names('job:'), seededRandom(8)];
  let [requests, now] = [0, 0];
  const add = (pipeline: Pipeline, index: number) =>
    send(pipeline, 'ZADD', key, now + Math.floor(random() * jobs), job(index));
  return {
    stored: jobs,
    demands: [{ share: 1 }],
    store: add,
    request(pipeline) {
      if (++requests % 10 === 0) add(pipeline, jobs + now++);
      else if (requests % 10 === 5) send(pipeline, 'ZPOPMIN', key);
      else send(pipeline, 'ZRANGEBYSCORE', key, '-inf', now, 'LIMIT', 0, 10);
    },
  };
}

export const application = () =>
  blend(
    [0.4, documents(200_000)],
    [0.15, loginHashes(5000)],
    [0.15, leaderboard(1_000_000)],
    [0.15, bigHash(500_000, 0.2)],
    [0.05, queue('list', 20_000)],
    [0.1, limiter(20_000)],
  );

export const scheduleBesideCache = () => blend([0.7, cache(400_000)], [0.3, schedule(850_000)]);

/** A list of 1 MB with as many hits as the third key of the cache. */
export const hotListBesideCache = () => blend([0.975, cache(300_000)], [0.025, queue('list', 4000)]);
