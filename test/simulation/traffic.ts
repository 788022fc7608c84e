/** Loads for the model, of the same shapes as those in daemon/workload/. Each stores its keys when it is made. */
import { Zipf, zipfRanks } from '../../daemon/workload/popularity';
import { type Key, NEAR } from './keyspace';
import type { Server } from './server';

const { floor } = Math;

export interface Traffic {
  request(): void;
  /** What happens at each tick, with or without requests. */
  expire?(): void;
}

export class Cache implements Traffic {
  readonly keys: Key[];
  private readonly popularity: Zipf;

  constructor(
    private readonly server: Server,
    count: number,
    bytes: number,
  ) {
    const kind = server.keyspace.kind();
    this.keys = Array.from({ length: count }, () => server.create(kind, bytes));
    this.popularity = new Zipf(count, floor(server.random() * 2 ** 31));
  }

  request(): void {
    this.server.hit(this.keys[this.popularity.next()]);
  }

  reshuffle(): void {
    this.popularity.reshuffle();
  }

  /** The same keys, all equally popular. */
  uniform(): Traffic {
    return { request: () => this.server.hit(this.anyKey()) };
  }

  /** Each request gives a near key this size, so that only demotions can hold the budget. */
  growing(bytes: number): Traffic {
    return {
      request: () => {
        const key = this.anyKey();
        if (key.node === NEAR) this.server.resize(key, bytes);
      },
    };
  }

  private anyKey(): Key {
    return this.keys[floor(this.server.random() * this.keys.length)];
  }
}

/** Each is set, read 11 times, and left to expire. */
export function logins(server: Server, { inUse, bytes, ttlSeconds }: Record<string, number>): Traffic {
  const kind = server.keyspace.kind('string', true);
  const users = Array.from({ length: inUse }, () => ({ key: undefined as Key, readsLeft: 0 }));
  const alive: { key: Key; untilUs: number }[] = [];
  return {
    request() {
      const user = users[floor(server.random() * inUse)];
      if (user.readsLeft-- > 0 && user.key.place >= 0) return server.hit(user.key);
      // The first logins are part-way through, or births would come in waves.
      user.readsLeft = user.key ? 11 : floor(server.random() * 12);
      user.key = server.create(kind, bytes);
      alive.push({ key: user.key, untilUs: server.nowUs + ttlSeconds * 1e6 });
    },
    expire() {
      const due = alive.findIndex(({ untilUs }) => untilUs > server.nowUs);
      for (const { key } of alive.splice(0, due < 0 ? alive.length : due)) server.delete(key);
    },
  };
}

/** A feed: one request in 20 adds a key, and reads are Zipf by age. Beyond `most` keys the oldest is deleted. */
export function feed(server: Server, count: number, bytes: number, most = Infinity): Traffic {
  const kind = server.keyspace.kind();
  const keys = Array.from({ length: count }, () => server.create(kind, bytes));
  let age = zipfRanks(count, server.random);
  return {
    request() {
      if (server.random() < 0.05) keys.push(server.create(kind, bytes));
      else server.hit(keys[keys.length - 1 - age()]);
    },
    expire() {
      if (keys.length > most) for (const key of keys.splice(0, keys.length - most)) server.delete(key);
      age = zipfRanks(keys.length, server.random);
    },
  };
}

/** Beside `traffic`, clients' buffers of so many bytes come and go. */
export function withBuffers(server: Server, traffic: Traffic, bytes: number, periodSeconds: number): Traffic {
  return {
    request() {
      const wanted = (server.nowUs / 1e6) % periodSeconds < 1 ? bytes : 0;
      if (wanted !== server.bufferBytes) server.setBuffers(wanted);
      traffic.request();
    },
  };
}

/** Each part gets its share of the requests. */
export function mixed(server: Server, share: number, part: Traffic, rest: Traffic): Traffic {
  return { request: () => (server.random() < share ? part : rest).request() };
}
