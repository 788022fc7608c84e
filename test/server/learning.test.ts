/** The mechanisms of learned placement, ordered by hand. */
import { lessonClause } from '../../daemon/redis/orders';
import {
  AFTER_PAUSE,
  byClass,
  classOf,
  countOf,
  HISTORIES,
  historyOf,
  idleStepOf,
  IN_A_RUN,
  LOADED,
  NEWBORN,
} from '../../policies/classes';
import { sum } from '../../policies/histogram';
import { byEngine, testOn } from '../support/engines';
import { waitFor } from '../support/server';
import { repeat, writeStrings } from './support/data';
import {
  type Command,
  MB,
  startTiered,
  stopAndCheckServers,
  type TieredServer,
} from './support/tiered-server';

const UNLIMITED = 2 ** 40;

let server: TieredServer;
beforeEach(async () => {
  server = await startTiered();
  await agent('LEASE', 3_600_000);
  await server.sample();
});
afterEach(stopAndCheckServers);

const agent = (subcommand: string, ...args: Command) => server.call('NUMA.AGENT', subcommand, 'me', ...args);
const each = (count: number, command: string) => repeat(server.client, '', count, `redis.call(${command})`);
const kinds = async () => (await server.sample('KEYS', 16384)).learning.kinds;
const counts = (pairs: number[]) => pairs.filter((_, i) => i % 2);
const nodeOf = async (key: string) => (await server.where(key)).node;
const demote = (...options: Command) => ['MOVE', server.near, server.far, 0, 127, UNLIMITED, ...options];

const rows = ({ holdings }) =>
  Array.from({ length: holdings.length / 4 }, (_, row) => holdings.slice(4 * row, 4 * row + 4));
const keysOf = (kind) => sum(rows(kind).map(([, , keys]) => keys));

function lesson(
  kind: number,
  { score = (_: number): number => 100, onHit = (_: number): number => 0, born = 0 },
) {
  const onHitScores = Array.from({ length: HISTORIES }, (_, history) => onHit(history));
  return lessonClause({ kind, scores: byClass(score), onHitScores, bornNearBytes: born });
}

describe('kinds', () => {
  test('keys are told apart by the words of their names, their type, and a TTL at birth', async () => {
    await each(1000, `'SET', 'user:' .. i .. ':cart', 'v'`);
    await each(2000, `'SET', 'user:' .. i .. ':feed', 'v'`);
    await each(3000, `'SET', 'user:x' .. i .. ':feed', 'v', 'EX', 1000`);
    await each(4000, `'HSET', 'user:y' .. i .. ':feed', 'f', 'v'`);
    expect((await kinds()).map((kind) => [kind.type, kind.expires, keysOf(kind)])).toEqual([
      ['', false, 0],
      ['string', false, 1000],
      ['string', false, 2000],
      ['string', true, 3000],
      ['hash', false, 4000],
    ]);
  });

  test('names without digits go by their first word, and a flood of shapes displaces no busy kind', async () => {
    const letters = `string.gsub(tostring(i), '%d', function(d) return string.char(97 + d) end)`;
    await each(5000, `'SET', 'user:' .. ${letters}, 'v'`);
    const [, users] = await kinds();
    expect(keysOf(users)).toBe(5000);
    await each(4000, `'SET', string.rep('k', 1 + i % 40) .. ':' .. i, 'v'`);
    const after = await kinds();
    expect(after.length).toBeLessThanOrEqual(8);
    expect(keysOf(after.find(({ id }) => id === users.id))).toBe(5000);
  });

  test('births, hits and deaths are counted, the hits by the class before them', async () => {
    await writeStrings(server.client, 'key', 10_000, 10);
    await each(10_000, `'GET', 'key:' .. i`);
    await each(5000, `'DEL', 'key:' .. i`);
    await each(5000, `'PEXPIRE', 'key:' .. 5000 + i, 1`);
    await waitFor(async () => (await server.client.dbsize()) === 0);
    const [, { births, hits, deaths }] = await kinds();
    const newbornHits = sum(counts(hits).filter((_, i) => historyOf(hits[2 * i]) === NEWBORN));
    expect(births).toBeGreaterThan(9900);
    expect(newbornHits / 10_000).toBeCloseTo(1, 0);
    expect(sum(counts(deaths)) / 10_000).toBeCloseTo(1, 0);
  });
});

test('the server and the policies agree on what a class is', async () => {
  await agent('CONFIGURE', 'half_life', 64_000);
  const classOfKey = async () => (await kinds()).flatMap(rows).find(([, , , bytes]) => bytes > 1000)[1];
  await server.client.mset('key', 'v'.repeat(2000), 'other', 'v');
  expect(await classOfKey()).toBe(classOf(NEWBORN, 0));

  await each(12_000, `'GET', 'other'`);
  expect(await classOfKey()).toBe(classOf(NEWBORN, 3));
  await server.client.get('key');
  expect(await classOfKey()).toBe(classOf(AFTER_PAUSE + 1, 0));
  for (const hits of [1, 4, 20, 100, 2000]) {
    await each(hits, `'GET', 'key'`);
    const [keyClass, { accessCount }] = [await classOfKey(), await server.where('key')];
    expect([hits, historyOf(keyClass) >= IN_A_RUN, idleStepOf(keyClass)]).toEqual([hits, true, 0]);
    expect(Math.abs(Math.log2(countOf(historyOf(keyClass)) / accessCount))).toBeLessThanOrEqual(1.01);
  }
  await server.call('DEBUG', 'RELOAD');
  expect(await classOfKey()).toBe(classOf(LOADED, 0));
});

describe('lessons', () => {
  async function twoKinds() {
    await writeStrings(server.client, 'stays', 500, 150);
    await writeStrings(server.client, 'goes', 500, 150);
    const [stays, goes] = (await kinds()).slice(-2);
    return [stays.id, goes.id];
  }

  test('a sweep goes by the learned score, less four points for each doubling of size', async () => {
    const [stays, goes] = await twoKinds();
    await server.client.set('stays:0', 'v'.repeat(20_000));
    const lessons = [...lesson(stays, { score: () => 100 }), ...lesson(goes, { score: () => 70 })];
    await agent('ORDER', 1, ...lessons, ...demote('LEARNED', 0, 80));
    await server.runFor(100);
    expect((await server.sample()).orders).toMatchObject([{ state: 'exhausted' }]);
    expect((await server.node(server.far)).keys).toBe(501);
    expect(await Promise.all(['stays:1', 'stays:0', 'goes:1'].map(nodeOf))).toEqual([
      server.near,
      server.far,
      server.far,
    ]);
  });

  test('a promotion goes by the history that the hit leaves', async () => {
    const [kind] = await twoKinds();
    await server.call('NUMA.MIGRATE', 'DB', server.far);
    const onHit = (history: number) => (countOf(history) >= 6 ? 100 : 0);
    const promote = ['MOVE', server.far, server.near, 0, 127, UNLIMITED, 'ONHIT', 'LEARNED', 90, 127];
    await agent('ORDER', 1, ...lesson(kind, { onHit }), ...promote);
    await each(3, `'GET', 'stays:1'`);
    await each(8, `'GET', 'stays:2'`);
    await server.runFor(100);
    expect(await Promise.all(['stays:1', 'stays:2'].map(nodeOf))).toEqual([server.far, server.near]);
  });

  test.each([
    ['the slot is given other orders', () => agent('ORDER', 1)],
    ['orders are cancelled', () => agent('CANCEL')],
    ['the lease ends', () => agent('RELEASE')],
  ])('decide where keys are born when the budget is nearly used, until %s', async (_, end) => {
    await writeStrings(server.client, 'filler', 20_000, 1000);
    const [stays, goes] = await twoKinds();
    const budget = Math.round((await server.node(server.near)).settledBytes / 0.94);
    await agent('CONFIGURE', 'dram_budget', budget);
    await agent('ORDER', 1, ...lesson(stays, { born: 1000 }), ...lesson(goes, { born: 0 }));
    await server.client.mset('stays:1000', 'v', 'stays:1001', 'v'.repeat(2000), 'goes:1000', 'v');
    expect(await Promise.all(['stays:1000', 'stays:1001', 'goes:1000'].map(nodeOf))).toEqual([
      server.near,
      server.far,
      server.far,
    ]);

    await writeStrings(server.client, 'stays', 40_000, 500);
    expect((await server.node(server.near)).settledBytes).toBeLessThan(1.06 * budget);
    await agent('CONFIGURE', 'dram_budget', Math.round((await server.node(server.near)).settledBytes / 0.94));
    await end();
    await server.client.set('stays:0', 'v');
    expect(await nodeOf('stays:0')).toBe(server.far);
  });

  test('keep new keys near while a keyspace table waits for room', async () => {
    const [stays] = await twoKinds();
    const places = byEngine({ redis: 2 ** 17, valkey: 7 * 2 ** 14 });
    await writeStrings(server.client, 'filler', places - (await server.client.dbsize()) - 100, 10);
    await waitFor(async () => !(await server.call('DEBUG', 'HTSTATS', 0)).includes('rehashing target'));
    await server.call('NUMA.DEBUG', 'COMPACT');
    await agent('CONFIGURE', 'dram_budget', Math.round((await server.node(server.near)).settledBytes / 0.97));
    await agent('ORDER', 1, ...lesson(stays, { born: 1000 }));

    const [, [, table]] = await server.client
      .multi()
      .eval(`for i = 1, 200 do redis.call('SET', 'stays:' .. 5000 + i, 'v') end`, 0)
      .call('DEBUG', 'HTSTATS', 0)
      .exec();

    expect(table).not.toContain(`table size: ${2 * places}`);
    expect((await server.migrations()).placedKeys).toBe(0);
  });

  test.each([
    [['LESSON', 1, 0, 'short', 'short'], /a byte for each of 300 classes/],
    [['LESSON', 1], /expected LESSON/],
    [['MOVE', 0, 1, 0, 127, 1, 'LEARNED', 5], /from 0 to 127/],
    [['MOVE', 0, 1, 0, 127, 1, 'ONHIT', 'BYBIRTH'], /only one of/],
  ])('%j is refused', (clause, cause) => expect(agent('ORDER', 1, ...clause)).rejects.toThrow(cause));
});

describe('an order by birth', () => {
  const KEYS = 10_000;
  let floor: number;
  async function bearAboveFloor(meanwhile = '') {
    await writeStrings(server.client, 'key', 100, 1000);
    floor = (await server.node(server.near)).settledBytes + 5 * MB;
    await agent('ORDER', 1, ...demote('BYBIRTH', 'FLOOR', floor));
    await repeat(
      server.client,
      '',
      KEYS,
      `redis.call('SET', 'key:' .. 100 + i, string.rep('v', 1000), 'EX', 1000) ${meanwhile}`,
    );
  }
  async function settled() {
    await server.runFor(3000);
    expect((await server.node(server.near)).settledBytes / floor).toBeCloseTo(1, 1.5);
    // The order rests less than a key below its floor, so any page that is touched sets it going again.
    await waitFor(async () => {
      await server.runFor(1500);
      expect((await server.sample()).orders).toMatchObject([{ state: 'waiting' }]);
    });
    await agent('CANCEL');
  }

  test('takes the oldest keys born under it, and changes no data', async () => {
    await bearAboveFloor();
    const digest = await server.call('DEBUG', 'DIGEST');
    await settled();
    const { keys } = await server.node(server.far);
    expect(keys).toBeGreaterThan(KEYS / 4);
    const names = [100, 101, 100 + keys, 101 + keys, 100 + KEYS].map((i) => `key:${i}`);
    expect(await Promise.all(names.map(nodeOf))).toEqual([
      server.near,
      server.far,
      server.far,
      server.near,
      server.near,
    ]);
    expect(await server.call('DEBUG', 'DIGEST')).toBe(digest);
    // Very small pieces of work are not priced.
    expect((await server.sample()).learning.byBirth.keys / keys).toBeCloseTo(1, 1);
    await server.expectNothingLeftAfterFlush();
  });

  test('passes a key that it does not want, and one that is gone', async () => {
    await server.call('NUMA.BIND', 'key:500', server.near);
    await bearAboveFloor(`if i == 1000 then redis.call('DEL', 'key:600') end`);
    await settled();
    expect(await Promise.all(['key:499', 'key:500', 'key:601'].map(nodeOf))).toEqual([
      server.far,
      server.near,
      server.far,
    ]);
  });

  test('comes back to a key that it passed before it takes all the younger ones', async () => {
    let last = 100 + KEYS;
    async function bear(count: number) {
      const farKeys = async () => (await server.node(server.far)).keys;
      const before = await farKeys();
      await repeat(
        server.client,
        '',
        count,
        `redis.call('SET', 'key:' .. ${last} + i, string.rep('v', 1000))`,
      );
      last += count;
      await server.runFor(3000);
      expect(await farKeys()).toBeGreaterThan(before + 0.8 * count);
    }
    await bearAboveFloor();
    await server.runFor(3000);
    expect((await server.node(server.near)).settledBytes).toBeLessThan(1.01 * floor);
    const passed = `key:${400 + (await server.node(server.far)).keys}`;
    await server.call('NUMA.BIND', passed, server.near);
    await bear(700);
    await server.call('NUMA.UNBIND', passed);
    await bear(2500);
    expect([await nodeOf(passed), await nodeOf(`key:${100 + KEYS}`)]).toEqual([server.far, server.near]);
  });

  test('does not keep what is born and deleted while there is room', async () => {
    await agent('ORDER', 1, ...demote('BYBIRTH', 'FLOOR', UNLIMITED));
    await server.client.set('stays', 'v');
    const used = async () => Number((await server.info('memory')).used_memory);
    const before = await used();
    await repeat(
      server.client,
      '',
      300_000,
      `redis.call('SET', 'job:' .. i, 'v') redis.call('DEL', 'job:' .. i)`,
    );
    await server.runFor(100);
    expect(await used()).toBeLessThan(before + MB / 2);
  });
});

test('a steady sweep finds the near keys that a rehash has left behind far ones', async () => {
  await writeStrings(server.client, 'far', 8000);
  await server.call('NUMA.MIGRATE', 'DB', server.far);
  await writeStrings(server.client, 'near', 9000);
  await agent('ORDER', 1, ...demote('STEADY'));
  await server.runFor(100);
  expect((await server.node(server.near)).keys).toBe(0);
});

describe('a small counter', () => {
  test('has heat of its own, which it keeps as it is counted up, saved and loaded', async () => {
    await server.client.mset('busy', 7, 'idle', 7);
    await each(100, `'INCR', 'busy'`);
    expect([(await server.where('busy')).heat, (await server.where('idle')).heat]).toEqual([7, 1]);
    await server.call('DEBUG', 'RELOAD');
    await each(100, `'GET', 'busy'`);
    expect([(await server.where('busy')).heat, (await server.where('idle')).heat]).toEqual([7, 0]);
  });

  testOn('redis')('costs 16 bytes more than in stock Redis, and nothing on an untiered server', async () => {
    const KEYS = 50_000;
    const extraBytes = async ({ client }: TieredServer) => {
      const usedBy = async (value: number) => {
        await client.flushall('SYNC');
        await repeat(client, '', KEYS, `redis.call('INCRBY', 'counter:' .. i, ${value})`);
        return Number(/used_memory_dataset:(\d+)/.exec(await client.info('memory'))[1]);
      };
      return Math.round(((await usedBy(100_000)) - (await usedBy(7))) / KEYS / 16) * 16;
    };
    // A large counter always has a header.
    expect(Math.abs(await extraBytes(server))).toBe(0);
    const untiered = await startTiered({ farNodes: 0 });
    if ((await untiered.sample()).state === 'untiered') expect(await extraBytes(untiered)).toBe(16);
    else console.warn('SKIPPED in part: this machine has a far node, so no server is untiered');
  });
});
