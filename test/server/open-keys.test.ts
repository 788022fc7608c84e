import { byEngine, testOn } from '../support/engines';
import { waitFor } from '../support/server';
import { withBlocksModule } from './support/blocks-module';
import { repeat } from './support/data';
import { duringMove } from './support/mid-move';
import { type Command, startTiered, stopAndCheckServers, type TieredServer } from './support/tiered-server';

const holder = withBlocksModule('holder');
const WRITES = 100;
let server: TieredServer;

afterEach(stopAndCheckServers);

describe('no write is lost by a module that holds keys', () => {
  const underPressure = {
    'numa-dram-budget': '1mb',
    'numa-debug-churn': 'yes',
    // So that a yield does serve events.
    'busy-reply-threshold': 1,
    hz: 500,
  };

  async function expectEveryWrite() {
    await waitFor(() => server.client.get('done'), { intervalMs: 5 });
    expect(await server.client.hlen('open')).toBe(WRITES);
    expect(await server.client.get('closed')).toBe('x'.repeat(WRITES));
    // The moves that it asked for were only put off.
    await waitFor(async () => {
      await server.call('TOUCH', 'open', 'closed');
      for (const key of ['open', 'closed']) expect(await server.nodesHolding(key)).toEqual([server.farther]);
    });
  }

  test.each([
    ...['command', 'timer', 'thread'].flatMap((context) => [context, `yielding-${context}`]),
    ...['one-shot', 'descriptor', 'cron', 'before-sleep', 'client-change', 'fork-done', 'notification'],
    ...['reply', 'timeout', 'free-data', 'filter', 'scan', 'info', 'config'],
    ...byEngine({ redis: [], valkey: ['key-event', 'post-notification'] }),
  ])('in the context "%s"', async (context) => {
    server = await startTiered({ settings: { ...holder, ...underPressure } });
    await server.client.set('bystander', 'value');

    await server.call('HOLDER.FROM', context, server.farther);
    await server.client.del('bystander');
    await server.client.info('everything');
    await server.client.config('SET', 'holder.setting', 'yes');
    await server.connect().ping();

    await expectEveryWrite();
  });

  test('while it is being loaded', async () => {
    server = await startTiered({ settings: underPressure });
    await server.call('MODULE', 'LOAD', holder.loadmodule, server.farther);
    await expectEveryWrite();
  });
});

describe('a handle that stays open', () => {
  beforeEach(async () => {
    server = await startTiered({ settings: holder });
  });

  const migrate = (key: string) => server.call('NUMA.MIGRATE', 'KEY', key, server.far);
  const address = async (key: string) => /at:\S+/.exec(await server.call('DEBUG', 'OBJECT', key))[0];

  test.each(['before', 'through'])('keeps a key made %s it in place, while others move', async (made) => {
    if (made === 'before') await server.client.hset('held', 0, 'value');
    await server.call('HOLDER.OPEN', 'held');
    await server.call('HOLDER.SET', 0, 'value');
    await server.client.set('other', 'value');
    const before = await address('held');
    await server.client.config('SET', 'numa-dram-budget', '1mb', 'numa-debug-churn', 'yes');

    for (let field = 1; field < 10; field++) {
      const { node } = await server.where('other');
      await waitFor(async () => (await server.where('other')).node !== node, { intervalMs: 1 });
      await server.call('NUMA.DEBUG', 'COMPACT');
      expect(await address('held')).toBe(before);
      await server.call('HOLDER.SET', field, 'value');
    }

    expect(await server.client.hlen('held')).toBe(10);
    await server.call('HOLDER.CLOSE');
    await waitFor(async () => (await server.where('held')).node !== server.near, { intervalMs: 1 });
  });

  async function expectToFollow(command: Command, db: number, name: string) {
    await server.client.hset('held', 'first', 'value');
    await server.call('HOLDER.OPEN', 'held');
    await server.call(...command);
    await server.client.select(db);

    await expect(migrate(name)).rejects.toThrow(/a module has it open/);

    await server.call('HOLDER.SET', 'second', 'value');
    expect(await server.client.hlen(name)).toBe(2);
    await server.call('HOLDER.CLOSE');
    expect(await migrate(name)).toBe(1);
  }

  test('follows SWAPDB', () => expectToFollow(['SWAPDB', 0, 1], 1, 'held'));
  // Valkey itself gives the key a new object, which ends the handle's use.
  testOn('redis')('follows MOVE', () => expectToFollow(['MOVE', 'held', 1], 1, 'held'));
  testOn('redis')('follows RENAME', () => expectToFollow(['RENAME', 'held', 'renamed'], 0, 'renamed'));

  test('does not hold the same name in another database', async () => {
    await server.client.hset('held', 'field', 'value');
    await server.call('HOLDER.OPEN', 'held');
    await server.client.select(1);
    await server.client.hset('held', 'field', 'value');
    expect(await migrate('held')).toBe(1);
  });

  test.each<Command>([['DEL', 'held'], ['FLUSHALL'], ['FLUSHALL', 'ASYNC']])(
    'holds no other key once it is leaked (%#)',
    async (...command) => {
      await server.client.hset('held', 'field', 'value');
      await server.call('HOLDER.OPEN', 'held');
      await server.call(...command);
      await repeat(server.client, 'k', 500, `redis.call('HSET', key .. i, 'field', 'value')`);
      expect(await server.call('NUMA.MIGRATE', 'DB', server.far)).toBe(500);
    },
  );

  test('ends a large move that is under way', async () => {
    await repeat(server.client, 'held', 300_000, `redis.call('HSET', key, i, 'value')`);

    const { outcome } = await duringMove(server, ['KEY', 'held', server.far], [['HOLDER.OPEN', 'held']]);

    expect(String(await outcome)).toMatch(/a module has it open/);
    await server.call('HOLDER.SET', 'last', 'value');
    await server.call('HOLDER.CLOSE');
    await migrate('held');
    expect(await server.nodesHolding('held')).toEqual([server.far]);
    expect(await server.client.hlen('held')).toBe(300_001);
  });
});
