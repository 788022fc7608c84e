import { byEngine } from '../support/engines';
import { waitFor } from '../support/server';
import { repeat, writeCollection, writeStrings } from './support/data';
import {
  type Command,
  FAIL_FAST,
  MB,
  startStock,
  startTiered,
  stopAndCheckServers,
  type TieredServer,
} from './support/tiered-server';

afterEach(stopAndCheckServers);

function read(server: Pick<TieredServer, 'client'>, key: string, times: number) {
  return repeat(server.client, key, times, `redis.call('GET', key)`);
}

describe('heat', () => {
  test.each(['noeviction', 'allkeys-lru', 'allkeys-lfu', 'volatile-ttl'])(
    'rises with hits under %s',
    async (policy) => {
      const server = await startTiered({ settings: { 'maxmemory-policy': policy } });
      await writeStrings(server.client, 'key', 3);
      await read(server, 'key:2', 12);
      await read(server, 'key:3', 500);
      const [cold, warm, hot] = await Promise.all([1, 2, 3].map((i) => server.where(`key:${i}`)));
      expect([cold.heat, hot.heat]).toEqual([1, 7]);
      expect(warm.heat).toBeGreaterThan(cold.heat);
      expect(warm.heat).toBeLessThan(hot.heat);
    },
  );

  test('survives an overwrite, a change of encoding and a move', async () => {
    const server = await startTiered();
    await server.client.set('key', 'value');
    await read(server, 'key', 500);
    for (const command of [
      ['SET', 'key', 'v'.repeat(100)],
      ['SET', 'key', 123456],
      ['APPEND', 'key', 'x'],
      ['NUMA.MIGRATE', 'KEY', 'key', server.far],
      ['SET', 'key', 'far'],
    ]) {
      await server.call(...command);
      expect([command, (await server.where('key')).heat]).toEqual([command, 7]);
    }
  });

  test('halves with each half-life of hits on other keys, and never comes back', async () => {
    const server = await startTiered();
    await server.call('NUMA.AGENT', 'LEASE', 'test', 3_600_000);
    await server.call('NUMA.AGENT', 'CONFIGURE', 'test', 'half_life', 1000);
    await writeStrings(server.client, 'key', 2);
    const idleFor = (key, seconds) =>
      waitFor(async () => Number(await server.client.object('IDLETIME', key)) >= seconds);
    await idleFor('key:1', 2);
    await read(server, 'key:1', 200);
    const { accessCount } = await server.where('key:1');

    await read(server, 'key:2', 2000);
    const ratio = (await server.where('key:1')).accessCount / accessCount;
    expect(ratio).toBeGreaterThan(0.15);
    expect(ratio).toBeLessThan(0.4);

    // The clock wraps after 64 half-lives, and then Redis's idle time must tell old from new.
    await idleFor('key:1', 4);
    await read(server, 'key:2', 10_000);
    for (let round = 0; round < 280; round++) {
      await read(server, 'key:2', 4000);
      expect([round, (await server.where('key:1')).heat]).toEqual([round, 0]);
    }
  });

  test('is not raised by commands that only inspect a key', async () => {
    const server = await startTiered();
    await server.client.set('key', 'value');
    await repeat(
      server.client,
      'key',
      100,
      `for _, name in ipairs({'TYPE', 'TTL', 'EXISTS'}) do redis.call(name, key) end`,
    );
    expect((await server.where('key')).heat).toBe(1);
  });

  test('is not shared between keys that hold the same small integer', async () => {
    const server = await startTiered();
    await server.client.mset('busy', 7, 'idle', 7);
    await read(server, 'busy', 500);
    expect([(await server.where('busy')).heat, (await server.where('idle')).heat]).toEqual([7, 1]);
  });
});

describe("Redis's own measures", () => {
  const placing = (server: TieredServer): Command[] => [
    ['NUMA.WHERE', 'key'],
    ['NUMA.TOUCH', 'key'],
    ['NUMA.MIGRATE', 'KEY', 'key', server.far],
    ['NUMA.BIND', 'key', server.farther],
    ['NUMA.DEBUG', 'LAYOUT', 'key'],
    ['NUMA.DEBUG', 'COMPACT'],
    ['NUMA.AGENT', 'SAMPLE'],
  ];

  test('OBJECT IDLETIME is reset by a read, and by no NUMA command', async () => {
    const server = await startTiered();
    await server.client.set('key', 'value');
    await server.client.restore('key', 0, await server.client.dumpBuffer('key'), 'REPLACE', 'IDLETIME', 5000);
    for (const command of placing(server)) await server.call(...command);
    expect(await server.info('stats')).toMatchObject({ keyspace_hits: '1', keyspace_misses: '0' });
    expect(await server.client.object('IDLETIME', 'key')).toBeGreaterThanOrEqual(5000);

    await server.client.get('key');
    expect(await server.client.object('IDLETIME', 'key')).toBeLessThan(100);
  });

  test('OBJECT FREQ counts as in stock Redis', async () => {
    // With these, the counter is exact.
    const settings = { 'maxmemory-policy': 'allkeys-lfu', 'lfu-log-factor': 0, 'lfu-decay-time': 0 };
    const [server, stock] = await Promise.all([startTiered({ settings }), startStock({ settings })]);
    for (const side of [server, stock]) {
      await side.client.set('key', 'value');
      await read(side, 'key', 40);
    }
    for (const command of placing(server)) await server.call(...command);
    for (const side of [server, stock]) await side.client.set('key', 'another');
    expect(await server.client.object('FREQ', 'key')).toBe(await stock.client.object('FREQ', 'key'));
  });

  test('OBJECT REFCOUNT and DEBUG OBJECT show what stock Redis shows', async () => {
    const [server, stock] = await Promise.all([startTiered(), startStock()]);
    const refcounts = async ({ client }) => {
      await client.mset('shared', 7, 'own', 'value');
      await read({ client }, 'own', 500);
      const debug = async (key) => /refcount:\d+/.exec(await client.call('DEBUG', 'OBJECT', key))[0];
      return Promise.all(['shared', 'own'].flatMap((key) => [client.object('REFCOUNT', key), debug(key)]));
    };
    expect(await refcounts(server)).toEqual(await refcounts(stock));
  });

  test('on Redis a copy of a small integer is reported as shared, unlike in stock', async () => {
    const [server, stock] = await Promise.all([startTiered(), startStock()]);
    const refcountOfCopy = async ({ client }) => {
      await client.set('original', 5);
      await client.copy('original', 'copy');
      return client.object('REFCOUNT', 'copy');
    };
    expect(await refcountOfCopy(stock)).toBe(1);
    expect(await refcountOfCopy(server)).toBe(byEngine({ redis: 2 ** 31 - 1, valkey: 1 }));
  });
});

// The header's refcount gave most of its bits to heat.
describe('an object with very many references', () => {
  const MANY = 70_000;

  async function expectSameAsStock(scenario: (side) => Promise<unknown>) {
    const [server, stock] = await Promise.all([
      startTiered({ settings: { 'numa-strategy': 'round-robin' } }),
      startStock(),
    ]);
    expect(await scenario(server)).toEqual(await scenario(stock));
    await server.expectNothingLeftAfterFlush();
  }

  test('SORT BY one shared weight', () =>
    expectSameAsStock(async ({ client }) => {
      await repeat(client, 'list', MANY, `redis.call('RPUSH', key, 'same')`);
      await client.set('weight:same', 'heavy');
      await client.sort('list', 'BY', 'weight:*', 'GET', 'weight:*', 'ALPHA', 'STORE', 'sorted');
      return [
        await client.llen('sorted'),
        await client.get('weight:same'),
        await client.object('REFCOUNT', 'weight:same'),
      ];
    }));

  test('SPOP with a huge count, whose key is named in each propagated command', () =>
    expectSameAsStock(async ({ client }) => {
      await client.config('SET', 'appendonly', 'yes');
      await writeCollection(client, 'set', 'set', MANY * 2);
      return [(await client.spop('set', MANY)).length, await client.scard('set')];
    }));

  test('XREADGROUP of a long stream, likewise', () =>
    expectSameAsStock(async ({ client }) => {
      await client.config('SET', 'appendonly', 'yes');
      await writeCollection(client, 'stream', 'stream', MANY);
      await client.xgroup('CREATE', 'stream', 'group', 0);
      await client.call(
        'EVAL',
        `redis.call('XREADGROUP', 'GROUP', 'group', 'reader', 'STREAMS', 'stream', '>')`,
        0,
      );
      return client.xpending('stream', 'group');
    }));

  test('a channel, and a watched key, of 300 clients', () =>
    expectSameAsStock(async (side) => {
      const clients = Array.from({ length: 300 }, () => side.connect({ ...FAIL_FAST, lazyConnect: true }));
      for (const client of clients) await client.watch('key').then(() => client.subscribe('channel'));
      await side.client.set('key', 'value');
      const receivers = await side.client.publish('channel', 'message');
      for (const client of clients) client.disconnect();
      await waitFor(async () => (await side.client.pubsub('CHANNELS')).length === 0);
      return receivers;
    }));

  test('can be moved afterwards, and is freed with its last reference', async () => {
    const server = await startTiered();
    await repeat(server.client, 'list', 1000, `redis.call('RPUSH', key, 'same')`);
    await server.client.set('weight:same', 'w'.repeat(MB));
    await server.call('NUMA.MIGRATE', 'KEY', 'weight:same', server.far);
    await server.client.sort('list', 'BY', 'weight:*', 'ALPHA', 'LIMIT', 0, 1);

    expect(await server.call('NUMA.MIGRATE', 'KEY', 'weight:same', server.farther)).toBe(1);
    await server.expectEmpty(server.far);
    await server.client.del('weight:same');
    await server.expectEmpty(server.farther);
  });
});
