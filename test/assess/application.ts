/** A mixed application: cached pages, profiles, sessions, counters, a leaderboard, a queue and an archive. */
import { type Load, runLoad, storeLoad, word } from '../../daemon/workload/load';
import { commandHead, type Pipeline } from '../../daemon/workload/pipeline';
import { seededRandom, Zipf } from '../../daemon/workload/popularity';
import { texts } from '../../daemon/workload/text';
import type { TestServer } from '../support/server';

export const RATE = 20_000;

const send = (pipeline: Pipeline, command: string, ...args: (string | number | Buffer)[]) =>
  pipeline.send(
    commandHead(command, args.length),
    ...args.map((arg) => (Buffer.isBuffer(arg) ? arg : word(arg))),
  );

/** It holds about `keys` keys. */
export function application(keys: number): Load {
  const random = seededRandom(3);
  const text = texts(4000);
  const part = (share: number) => Math.round(share * keys);
  const [pages, users, sessions, counters, orders] = [0.35, 0.25, 0.15, 0.15, 0.1].map(part);
  const [page, user, counter] = [new Zipf(pages, 1), new Zipf(users, 2), new Zipf(counters, 3)];
  const storePage = (pipeline, id) =>
    send(pipeline, 'SET', `cache:page:${id}`, text(id, 300 + ((id * 37) % 2000)));
  const parts: [count: number, store: (pipeline: Pipeline, id: number) => void][] = [
    [pages, storePage],
    [
      users,
      (pipeline, id) =>
        send(
          pipeline,
          'HSET',
          `user:${id}:profile`,
          'visits',
          id % 900,
          ...['name', 'mail', 'bio', 'city'].flatMap((field, at) => [field, text(4 * id + at, 50)]),
        ),
    ],
    [
      sessions,
      (pipeline, id) =>
        send(pipeline, 'SET', `session:${(id * 2654435761).toString(16)}`, text(-id, 500), 'EX', 3600),
    ],
    [counters, (pipeline, id) => send(pipeline, 'SET', `rate:${id}`, 100_000)],
    [
      orders,
      (pipeline, id) =>
        send(pipeline, 'RPUSH', `archive:orders:${id}`, ...[1, 2, 3, 4].map((at) => text(7 * id + at, 400))),
    ],
    [part(0.3), (pipeline, id) => send(pipeline, 'ZADD', 'leaderboard', id, `player:${id}`)],
    [100, (pipeline, id) => send(pipeline, 'LPUSH', 'queue:mail', text(id, 100))],
  ];
  const requests: [share: number, request: (pipeline: Pipeline) => void][] = [
    [0.45, (pipeline) => send(pipeline, 'GET', `cache:page:${page.next()}`)],
    [0.03, (pipeline) => storePage(pipeline, page.next())],
    [0.2, (pipeline) => send(pipeline, 'HGET', `user:${user.next()}:profile`, 'name')],
    // A tenth of the sessions are in use.
    [
      0.15,
      (pipeline) =>
        send(
          pipeline,
          'GET',
          `session:${(Math.floor((random() * sessions) / 10) * 2654435761).toString(16)}`,
        ),
    ],
    [0.1, (pipeline) => send(pipeline, 'INCR', `rate:${counter.next()}`)],
    [0.05, (pipeline) => send(pipeline, 'ZSCORE', 'leaderboard', 'player:1')],
    [1, (pipeline) => send(pipeline, 'RPOPLPUSH', 'queue:mail', 'queue:mail')],
  ];
  return {
    stored: parts.reduce((total, [count]) => total + count, 0),
    store(pipeline, index) {
      const [, store] = parts.find(([count]) => index < count || ((index -= count), false));
      store(pipeline, index);
    },
    request(pipeline) {
      let choice = random();
      requests.find(([share]) => (choice -= share) < 0)[1](pipeline);
    },
  };
}

/** Stores the load, and plays it for as long as `work` takes. */
export async function underLoad<T>(
  server: TestServer,
  load: Load,
  work: () => Promise<T>,
  rate = RATE,
): Promise<T> {
  await storeLoad(server.port, load);
  const end = new AbortController();
  const traffic = runLoad(server.port, load, { rate, signal: end.signal });
  try {
    return await work();
  } finally {
    end.abort();
    await traffic;
  }
}
