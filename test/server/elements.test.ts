/** Large hashes, sets and sorted sets with the elements in use near, and the others far. */
import { testOn } from '../support/engines';
import { type TestServer, waitFor } from '../support/server';
import { sendSignal } from '../support/server-machine';
import { repeat } from './support/data';
import {
  type Command,
  MB,
  startStock,
  startTiered,
  stopAndCheckServers,
  type TieredServer,
} from './support/tiered-server';

const UNLIMITED = 2 ** 40;
const ELEMENTS = 8000;
const HOT = 400;
/** The least that an element takes. */
const ELEMENT_BYTES = 200;
const NAME = `n .. string.rep('n', ${ELEMENT_BYTES})`;

/** Or the script's garbage would take much of a small budget. */
const COLLECT = 'if i % 200 == 0 then collectgarbage() end';

/** Statements on element number `n`. */
const TYPES = {
  hash: {
    write: `redis.call('HSET', key, ${NAME}, string.rep('v', i % 2 * 150))`,
    read: `redis.call('HGET', key, ${NAME})`,
    remove: `redis.call('HDEL', key, ${NAME})`,
    count: `redis.call('HLEN', key)`,
    readAny: `redis.call('HRANDFIELD', key, 2)`,
  },
  set: {
    write: `redis.call('SADD', key, ${NAME})`,
    read: `redis.call('SISMEMBER', key, ${NAME})`,
    remove: `redis.call('SREM', key, ${NAME})`,
    count: `redis.call('SCARD', key)`,
    readAny: `redis.call('SRANDMEMBER', key, 2)`,
  },
  'sorted set': {
    // Many members tie.
    write: `redis.call('ZADD', key, (n * 7919 + i) % 1000, ${NAME})`,
    read: `redis.call('ZRANK', key, ${NAME})`,
    remove: `redis.call('ZREM', key, ${NAME})`,
    count: `redis.call('ZCARD', key)`,
    readAny: `redis.call('ZRANDMEMBER', key, 2)`,
  },
};

let server: TieredServer;
let key: string;
beforeEach(async () => {
  key = 'large';
  server = await startTiered();
  await server.call('NUMA.AGENT', 'LEASE', 'me', 3_600_000);
  await server.call('NUMA.AGENT', 'CONFIGURE', 'me', 'half_life', 1000);
});
afterEach(stopAndCheckServers);

const order = (...moves: Command[]) => server.call('NUMA.AGENT', 'ORDER', 'me', 1, ...moves.flat());
const leave = (maxScore = 0) => ['MOVE', server.near, server.far, 0, maxScore, UNLIMITED, 'ELEMENTS'];
const enter = (minHits = 3) => [
  'MOVE',
  server.far,
  server.near,
  1,
  127,
  UNLIMITED,
  'ELEMENTS',
  'MINHITS',
  minHits,
];
const promoteKeys = () => ['MOVE', server.far, server.near, 0, 127, UNLIMITED, 'ONHIT', 'STEADY'];

/** Runs the statement on each of `count` elements from `first` on, `rounds` times. */
const each = (statement: string, first: number, count: number, rounds = 1, on: TestServer = server) =>
  repeat(on.client, key, count * rounds, `local n = ${first} + i % ${count} ${statement} ${COLLECT}`);

/** For so many times the touches that halve an element's count. */
async function use(statement: string, first: number, count: number, halfLives: number) {
  for (let step = 0; step < 4 * halfLives; step++) {
    await each(statement, first, count, Math.ceil((0.75 * ELEMENTS) / count));
    await server.runFor(100);
  }
}

async function farShareOf(work: () => Promise<unknown>) {
  const hits = async () => (await server.sample('KEYS', 0)).nodes.map((node) => node.hits);
  const before = await hits();
  await work();
  const [near, far] = (await hits()).map((count, i) => count - before[i]);
  return far / (near + far);
}

const bytesOn = async (node: number) => (await server.layout(key))[node] ?? 0;
const nearBytes = async () => (await server.node(server.near)).settledBytes;

/** The key is made far, and its index comes back alone. */
async function splitFromFar(read: string, ...moreMoves: Command[]) {
  await server.call('NUMA.MIGRATE', 'KEY', key, server.far);
  await order(leave());
  await each(read, 0, 20);
  await order(leave(), promoteKeys(), ...moreMoves);
  await each(read, 0, 1);
  await server.runFor(200);
  expect((await server.where(key)).node).toBe(server.near);
}

test('HVALS has the order of an earlier HKEYS, however many elements have moved since', async () => {
  await each(`redis.call('HSET', key, ${NAME}, n)`, 0, ELEMENTS);
  await splitFromFar(TYPES.hash.read, enter());
  const names = await server.client.hkeys(key);
  const nearBefore = await bytesOn(server.near);

  await use(TYPES.hash.read, 1000, HOT, 1);

  expect(await bytesOn(server.near)).toBeGreaterThan(nearBefore + (HOT / 2) * ELEMENT_BYTES);
  expect((await server.client.hvals(key)).map(Number)).toEqual(names.map((name) => parseInt(name)));
});

describe.each(Object.entries(TYPES))('a large %s', (_, { write, read, remove, count, readAny }) => {
  beforeEach(() => each(write, 0, ELEMENTS));

  /** By the addresses of all allocations: removing elements that are near takes no bytes from the far node. */
  async function expectNear(first: number) {
    const before = await server.layout(key);
    await each(remove, first, HOT);
    const after = await server.layout(key);
    expect(before[server.near] - after[server.near]).toBeGreaterThanOrEqual(HOT * ELEMENT_BYTES);
    expect(after[server.far]).toBe(before[server.far]);
  }

  test('keeps near only the elements in use, follows a change of those, and counts hits by them', async () => {
    await order(leave(), enter());
    await use(read, 0, HOT, 2);
    expect(await bytesOn(server.near)).toBeLessThan(0.15 * (await bytesOn(server.far)));
    expect(await farShareOf(() => each(read, 0, HOT))).toBe(0);
    expect(await farShareOf(() => each(write, 0, HOT))).toBe(0);
    expect(await farShareOf(() => each(count, 0, 10))).toBe(0);
    expect(await farShareOf(() => each(readAny, 0, 10))).toBe(1);
    expect(await farShareOf(() => each(read, 4000, HOT))).toBeGreaterThan(0.95);

    await use(read, 2000, HOT, 10);
    await order();
    expect(await farShareOf(() => each(read, 0, HOT))).toBeGreaterThan(0.9);
    await expectNear(2000);
  });

  test('that is far comes near without its elements, and then those that are touched follow', async () => {
    await splitFromFar(read, enter());
    expect(await bytesOn(server.near)).toBeLessThan(0.1 * (await bytesOn(server.far)));
    await use(read, 1000, HOT, 1);
    const { nodes } = await server.sample();
    expect(nodes[1].pinnedBytes).toBeGreaterThan(0.6 * (await bytesOn(server.far)));
    await order();
    await expectNear(1000);
  });

  test("has stock Redis's data through growth, removal, rehashing, renaming, a fork and a flush", async () => {
    const stock = await startStock();
    await each(write, 0, ELEMENTS, 1, stock);
    const both = async (statement: string, first: number, elements: number) => {
      await Promise.all([each(statement, first, elements), each(statement, first, elements, 1, stock)]);
    };
    // Elements go back and forth all the time.
    await splitFromFar(read);
    await order(leave(127), enter());
    const expectSame = async (first: number) => {
      const before = await server.migrations();
      await use(read, first, 2 * HOT, 2);
      const after = await server.migrations();
      expect(after.promotedKeys).toBeGreaterThan(before.promotedKeys);
      expect(after.demotedKeys).toBeGreaterThan(before.demotedKeys);
      expect(await server.call('DEBUG', 'DIGEST')).toBe(await stock.client.call('DEBUG', 'DIGEST'));
    };
    await expectSame(0);
    for (const first of [ELEMENTS, ELEMENTS + 200, 2 * ELEMENTS]) {
      // The first starts a rehash on Redis, and the last one on Valkey.
      await both(write, first, first < 2 * ELEMENTS ? 200 : ELEMENTS);
      await server.runFor(100);
    }
    await both(write, 0, 1000);
    await expectSame(1000);

    await Promise.all([server, stock].map(({ client }) => client.rename(key, 'renamed')));
    key = 'renamed';
    await use(read, 0, HOT, 2);
    await server.call('CONFIG', 'SET', 'rdb-key-save-delay', 60_000_000);
    await server.call('BGSAVE');
    const inFork = await server.layout(key);
    await use(read, 5000, HOT, 0.5);
    expect(await server.layout(key)).toEqual(inFork);
    await server.call('CONFIG', 'SET', 'rdb-key-save-delay', 0);
    sendSignal(Number(/saving started by pid (\d+)/.exec(server.log)[1]), 'SIGUSR1');
    await waitFor(async () => (await server.info('persistence')).rdb_bgsave_in_progress === '0');

    await both(remove, 2 * ELEMENTS, ELEMENTS);
    await both(remove, 1500, ELEMENTS);
    await server.call('NUMA.DEBUG', 'COMPACT');
    await expectSame(0);
    // A sorted set's back pointers are in no digest.
    const backwards = ({ client }: TestServer) => client.zrevrange(key, 0, -1).catch(() => 'another type');
    expect(await backwards(server)).toEqual(await backwards(stock));
    await server.expectNothingLeftAfterFlush();
  });

  test('takes no more than the budget, and gives up elements but not its key when that is lowered', async () => {
    await each(write, ELEMENTS, 2 * ELEMENTS);
    await splitFromFar(read);
    await order(enter(0));
    const budget = (await nearBytes()) + 3 * MB;
    await server.call('NUMA.AGENT', 'CONFIGURE', 'me', 'dram_budget', Math.round(budget));
    for (let first = 0; first < 3 * ELEMENTS; first += 1000) {
      await each(read, first, 1000);
      await server.runFor(100);
    }
    await server.runFor(1000);
    // The server only begins to act at 256 KiB over so small a budget, so that line cannot be the bound:
    // whatever is allocated after its last look, as for this reading, comes on top.
    expect(await nearBytes()).toBeLessThanOrEqual(budget + 0.375 * MB);
    expect(await bytesOn(server.near)).toBeGreaterThan(1.5 * MB);
    expect(await bytesOn(server.far)).toBeGreaterThan(MB);

    await server.call('NUMA.AGENT', 'RELEASE', 'me');
    const lower = Math.round((await nearBytes()) - 0.75 * MB);
    await server.call('CONFIG', 'SET', 'numa-dram-budget', lower);
    await server.runFor(3000);
    expect(await nearBytes()).toBeLessThan(lower + 0.25 * MB);
    expect((await server.where(key)).node).toBe(server.near);
  });
});

describe('a large hash', () => {
  const { write, read, readAny } = TYPES.hash;
  beforeEach(() => each(write, 0, ELEMENTS));

  test('that is read at random is not split, and one that comes to be is no longer', async () => {
    await order(leave(), enter());
    await use(readAny, 0, HOT, 2);
    expect(await server.nodesHolding(key)).toEqual([server.near]);
    await use(read, 0, HOT, 2);
    expect(await server.nodesHolding(key)).toEqual([server.near, server.far]);
    await order(leave(), enter(), promoteKeys());
    await use(readAny, 0, HOT, 1);
    expect(await server.nodesHolding(key)).toEqual([server.near]);
  });

  test('that is far and much used has its index fetched by the orders for elements alone', async () => {
    await server.call('NUMA.MIGRATE', 'KEY', key, server.far);
    await order(leave(), enter());
    await use(read, 0, HOT, 1);
    expect(await farShareOf(() => each(read, 0, HOT))).toBe(0);
    expect(await bytesOn(server.near)).toBeLessThan(0.15 * (await bytesOn(server.far)));
  });

  test('that trebles under a full budget grows on the far node', async () => {
    await splitFromFar(read, enter());
    await use(read, 0, HOT, 1);
    const budget = (await nearBytes()) + 1.5 * MB;
    await server.call('NUMA.AGENT', 'CONFIGURE', 'me', 'dram_budget', Math.round(budget));
    await each(write, ELEMENTS, 2 * ELEMENTS);
    expect(await nearBytes()).toBeLessThan(budget + 0.25 * MB);
    expect((await server.where(key)).node).toBe(server.near);
    expect(await bytesOn(server.far)).toBeGreaterThan(2 * ELEMENTS * ELEMENT_BYTES);
  });

  test('is joined again when there is room for everything', async () => {
    await splitFromFar(read);
    await order(['MOVE', server.far, server.near, 0, 127, UNLIMITED, 'ELEMENTS']);
    await use(read, 0, 1, 0.25);
    expect(await server.nodesHolding(key)).toEqual([server.near]);
    expect(await farShareOf(() => each(readAny, 0, 10))).toBe(0);
  });

  test('is made whole by a pin, and stays so', async () => {
    await splitFromFar(read);
    await server.call('NUMA.AGENT', 'PINS', 'me', 'lar*', server.near);
    await use(read, 0, HOT, 2);
    expect(await server.nodesHolding(key)).toEqual([server.near]);
  });

  testOn('valkey')('has fields that expire wherever they are', async () => {
    await each(`redis.call('HEXPIRE', key, 1000 + n % 50, 'FIELDS', 1, ${NAME})`, 0, ELEMENTS / 2);
    await order(leave(), enter());
    await use(read, 0, HOT, 2);
    await use(read, 1000, HOT, 1);
    await each(`redis.call('HPEXPIRE', key, 1, 'FIELDS', 1, ${NAME})`, 0, ELEMENTS / 2);
    await waitFor(async () => expect(await server.client.hlen(key)).toBe(ELEMENTS / 2));
    await server.expectNothingLeftAfterFlush();
  });
});

test.each([
  ['head', `redis.call('ZRANGEBYSCORE', key, '-inf', '+inf', 'LIMIT', 0, 1) redis.call('ZPOPMIN', key)`],
  ['tail', `redis.call('ZPOPMAX', key)`],
])(
  'a sorted set that is consumed from its %s has the next members near before they are touched',
  async (_, take) => {
    const { write, read } = TYPES['sorted set'];
    await each(write, 0, ELEMENTS);
    await splitFromFar(read, enter());
    // At a price that its turnover paid, it would be joined.
    await order(leave(100), enter());
    for (let round = 0; round < 3; round++) {
      expect(await farShareOf(() => each(take, 0, 100))).toBeGreaterThan(0);
      await server.runFor(100);
      expect(await farShareOf(() => each(take, 0, 200))).toBe(0);
    }
  },
);

describe('a sorted set that keeps its newest members, and whose members are never read', () => {
  const add = `redis.call('ZADD', key, n, ${NAME})`;
  /** Replaces every member, as a job system does with the list of finished jobs. */
  async function turnOver(lap: number) {
    for (let step = 0; step < 8; step++) {
      await each(
        `${add} redis.call('ZREMRANGEBYRANK', key, 0, 0)`,
        (lap + step / 8) * ELEMENTS,
        ELEMENTS / 8,
      );
      await server.runFor(100);
    }
  }
  beforeEach(() => each(add, 0, ELEMENTS));

  test('stays whole while its turnover pays the price, and is split once that is higher', async () => {
    await order(leave(50), enter());
    for (const lap of [1, 2, 3]) await turnOver(lap);
    expect(await server.nodesHolding(key)).toEqual([server.near]);
    await order(leave(100), enter());
    for (const lap of [4, 5]) await turnOver(lap);
    expect(await server.nodesHolding(key)).toEqual([server.near, server.far]);
  });

  test('is joined again if it was split', async () => {
    await splitFromFar(TYPES['sorted set'].read, enter());
    await turnOver(1);
    expect(await server.nodesHolding(key)).toEqual([server.near]);
    expect(await farShareOf(() => turnOver(2))).toBe(0);
  });
});
