import { randomBytes } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { startServer, type TestServer, waitFor } from '../support/server';
import { statusBytes } from '../support/peak-memory';
import { runOnServerMachine } from '../support/server-machine';
import { digest } from './support/data';
import { ALL_FAR, compression, PACK_ALL, record, startCompressing, writeRecords } from './support/packing';
import { MB, startStock, stopAndCheckServers, type TieredServer } from './support/tiered-server';

afterEach(stopAndCheckServers);

const QUARTER = { 'numa-dram-budget': '25%' };

const status = ({ pid }: TestServer, field: string) => statusBytes(pid, field);
const turn = (server: TestServer, state: string) =>
  server.client.config('SET', 'numa-compressed-node', state);

async function trained(settings = {}) {
  const server = await startCompressing({ settings: { ...ALL_FAR, ...settings } });
  await writeRecords(server.client, 'user', 5000);
  await server.runFor(10_000);
  return server;
}

test('the kernel sees the saving, also at the peak of a load from the own RDB file', async () => {
  const settings = { 'numa-compressed-node': 'yes', ...QUARTER };
  const [ours, stock] = await Promise.all([startServer({ farNodes: 0, settings }), startStock()]);
  const [emptyOurs, emptyStock] = [status(ours, 'VmRSS'), status(stock, 'VmRSS')];
  // About 70 MB. The peak includes a training, whose 16 MiB do not shrink with the data.
  await Promise.all([ours, stock].map(({ client }) => writeRecords(client, 'user', 150_000)));
  await ours.client.call('NUMA.DEBUG', 'TICK', 15_000);
  const share = (field: string) => (status(ours, field) - emptyOurs) / (status(stock, 'VmRSS') - emptyStock);
  expect(share('VmRSS')).toBeLessThan(0.6);

  await ours.client.save();
  await ours.restart();
  await waitFor(async () => (await ours.info('persistence')).loading === '0');
  expect(await digest(ours.client)).toBe(await digest(stock.client));
  expect(share('VmHWM')).toBeLessThan(0.6);
});

describe('the switch', () => {
  test('is off by default, and the log names it', async () => {
    const server = await startServer({ farNodes: 0 });
    expect(await server.client.config('GET', 'numa-compressed-node')).toEqual(['numa-compressed-node', 'no']);
    expect(server.log).toContain('numa-compressed-node yes');
  });

  test('packs the keys that are there, and unpacks them all again, twice', async () => {
    const server = await startServer({ farNodes: 0, settings: QUARTER });
    await writeRecords(server.client, 'user', 40_000);
    const before = await digest(server.client);
    for (let round = 0; round < 2; round++) {
      await turn(server, 'yes');
      await waitFor(async () => (await compression(server)).packed_keys > 25_000);
      await turn(server, 'no');
      await waitFor(async () =>
        expect(await compression(server)).toMatchObject({ packed_keys: 0, dictionaries: 0 }),
      );
      expect(await digest(server.client)).toBe(before);
    }
  });

  test('stays on, and gives the numbers, where there is no room to unpack', async () => {
    const server = await trained();
    const { packed_keys, saved_bytes } = await compression(server);
    await server.client.config(
      'SET',
      'maxmemory',
      Number((await server.info('memory')).used_memory) + MB / 2,
    );
    await expect(turn(server, 'no')).rejects.toThrow(
      `unpacking ${packed_keys} values needs ${saved_bytes} more bytes, and maxmemory leaves room for `,
    );
    expect(await compression(server)).toMatchObject({ enabled: 1, packed_keys });
  });

  test('lets go of keys that are bound to the node', async () => {
    const server = await trained();
    await server.call('NUMA.BIND', 'user:1', server.compressed);
    await turn(server, 'no');
    await server.client.get('user:1');
    await server.runFor(20_000);
    await server.expectEmpty(server.compressed);
  });
});

test('beside a far node, that one holds the packed bytes', async () => {
  const server = await startCompressing({ farNodes: 1 });
  expect(await compression(server)).toMatchObject({ node: server.far + 1, host_node: server.far });
});

test('pressure-aware packs no new key while another node is open', async () => {
  const server = await startCompressing({ settings: { 'numa-strategy': 'pressure-aware' } });
  await writeRecords(server.client, 'user', 1000);
  expect((await server.node(server.compressed)).keys).toBe(0);
  await server.client.config('SET', ...Object.entries(ALL_FAR)[0]);
  await server.runFor(5000);
  await server.client.set('new', record('user', 0));
  expect((await server.where('new')).node).toBe(server.compressed);
});

test.each([
  ['the names of packed keys', (i: number) => record('user', i)],
  ['values that do not shrink, up to half of it', () => randomBytes(500)],
])('the budget counts %s', async (_, value) => {
  const server = await startCompressing({ variant: 'patched', settings: { 'numa-dram-budget': '12mb' } });
  for (let first = 0; first < 50_000; first += 500)
    await server.client.mset(
      Array.from({ length: 500 }, (_, i) => [`user:${first + i}`, value(first + i)]).flat(),
    );
  await server.runFor(10_000);
  const [near, compressed] = [await server.node(server.near), await server.node(server.compressed)];
  const plain = compressed.usedBytes - (await compression(server)).packed_bytes;
  expect(near.usedBytes + Math.min(plain, 6 * MB)).toBeLessThan(12 * MB);
  expect(near.keys).toBeGreaterThan(0);
});

describe('with no memory to spare', () => {
  test('reads go on, and a move that would unpack is refused', async () => {
    const server = await trained();
    await server.client.config('SET', 'maxmemory', 1);
    expect(await server.client.get('user:7')).toBe(record('user', 7));
    await expect(server.call('NUMA.MIGRATE', 'KEY', 'user:7', server.near)).rejects.toThrow(/limit/);
    expect((await compression(server)).packed_keys).toBe(5000);
  });

  test('a cache holds more keys than stock does', async () => {
    const cache = { maxmemory: '24mb', 'maxmemory-policy': 'allkeys-lru' };
    const ours = await startCompressing({ settings: { ...cache, ...QUARTER } });
    const stock = await startStock({ settings: cache });
    await Promise.all([ours, stock].map(({ client }) => writeRecords(client, 'user', 150_000)));
    expect(await ours.client.dbsize()).toBeGreaterThan(1.5 * (await stock.client.dbsize()));
  });
});

describe('a dictionary', () => {
  const packedShare = ({ packed_bytes, unpacked_bytes }: Record<string, number>) =>
    packed_bytes / unpacked_bytes;

  async function keepOneValue(server: TieredServer) {
    await server.client.eval(`for i = 1, 4999 do redis.call('DEL', 'user:' .. i) end`, 0);
    await server.runFor(15_000);
  }

  test('is trained unasked, and serves the values that came before it', async () => {
    const stats = await compression(await trained());
    expect(stats).toMatchObject({ packed_keys: 5000, failed_trainings: 0 });
    expect(packedShare(stats)).toBeLessThan(0.3);
  });

  test('is trained again when the data changes shape, and the old one goes with its last value', async () => {
    const server = await trained();
    for (let round = 0; round < 3; round++) {
      await writeRecords(server.client, 'user', 5000, 'another shape');
      await server.runFor(15_000);
    }
    const stats = await compression(server);
    expect(stats.packed_keys).toBe(5000);
    expect(packedShare(stats)).toBeLessThan(0.3);
    await keepOneValue(server);
    expect((await compression(server)).dictionaries).toBe(1);
  });

  test.each([['FLUSHALL'], ['FLUSHALL', 'ASYNC'], ['FLUSHDB']])('goes at %s', async (...flush) => {
    const server = await trained();
    await server.call(...flush);
    await waitFor(async () =>
      expect(await compression(server)).toMatchObject({ dictionaries: 0, dictionary_bytes: 0 }),
    );
  });

  test('outlives the flush of another database', async () => {
    const server = await trained();
    await server.client.pipeline().select(5).flushdb().select(0).exec();
    await server.client.del('user:0');
    const { packed_bytes } = await compression(server);
    await writeRecords(server.client, 'user', 1);
    await server.runFor(5000);
    const after = await compression(server);
    expect(after.packed_keys).toBe(5000);
    expect(after.packed_bytes - packed_bytes).toBeLessThan(0.3 * record('user', 0).length);
  });

  test('is not saved', async () => {
    const server = await trained({ rdbcompression: 'no' });
    await keepOneValue(server);
    await server.client.save();
    expect((await compression(server)).dictionaries).toBe(1);
    expect(readFileSync(join(server.dir, 'dump.rdb')).length).toBeLessThan(record('user', 0).length + 200);
  });
});

describe('a training', () => {
  test('that fails loses nothing, and is tried again', async () => {
    const server = await startCompressing({ settings: PACK_ALL });
    const limitAddressSpace = (bytes: number | string) =>
      runOnServerMachine('prlimit', '--pid', String(server.pid), `--as=${bytes}:`);
    await writeRecords(server.client, 'user', 20);
    limitAddressSpace(status(server, 'VmSize'));
    await writeRecords(server.client, 'user', 200);
    await server.runFor(3000);
    const { failed_trainings, dictionaries } = await compression(server);
    expect([failed_trainings > 0, dictionaries]).toEqual([true, 0]);

    limitAddressSpace('unlimited');
    await server.runFor(5000);
    await writeRecords(server.client, 'user', 200);
    await server.runFor(5000);
    expect(await compression(server)).toMatchObject({ dictionaries: 1, packed_keys: 200 });
    expect(await server.client.get('user:7')).toBe(record('user', 7));
  });

  /** With the trainer's thread at work. */
  async function training() {
    const server = await startCompressing({ settings: { ...ALL_FAR, hz: 500 } });
    let count = 0;
    while (!(await compression(server)).is_training)
      await writeRecords(server.client, `kind${count++ % 4}`, 2000, String(count));
    return server;
  }

  test('leaves nothing behind if the data is flushed meanwhile', async () => {
    const server = await training();
    await server.client.flushall();
    await server.runFor(1000);
    expect(await compression(server)).toMatchObject({ is_training: 0, dictionaries: 0 });
  });

  test.each(['BGSAVE', 'SHUTDOWN'])('does not disturb %s', async (command) => {
    const server = await training();
    if (command === 'BGSAVE') await server.client.bgsave();
    else await server.call('SHUTDOWN', 'SAVE').catch(() => {});
    await waitFor(() => /Background saving terminated with success|ready to exit/.test(server.log));
    await server.restart();
    await waitFor(async () =>
      expect(Object.keys(JSON.parse(await server.client.get('kind0:1999')))).toHaveLength(12),
    );
  });
});
