/** What Valkey has and Redis 7.0 has not. The other suites here run on both. */
import { once } from 'node:events';
import { connect } from 'node:net';
import { freePort } from '../../daemon/server/private-server';
import { describeOn } from '../support/engines';
import { waitFor } from '../support/server';
import { digest, repeat, writeCollection, writeStrings } from './support/data';
import { duringMove } from './support/mid-move';
import { FAIL_FAST, MB, startTiered, stopAndCheckServers, type TieredServer } from './support/tiered-server';

afterEach(stopAndCheckServers);

/** Asks for the key until the replies back up in the server, where each holds a reference to the value. */
async function stalledReader(server: TieredServer, key: string, requests: number) {
  const socket = connect(server.port, '127.0.0.1').pause();
  socket.write(`GET ${key}\r\n`.repeat(requests) + 'QUIT\r\n');
  await waitFor(async () => (await server.call('OBJECT', 'REFCOUNT', key)) > requests / 2);
  return async () => {
    const chunks: Buffer[] = [];
    await once(socket.on('data', (chunk) => chunks.push(chunk)).resume(), 'end');
    return Buffer.concat(chunks).toString();
  };
}

describeOn('valkey')('on Valkey', () => {
  test("the table's child buckets do not hold on to the slabs that keys of their size have left", async () => {
    const server = await startTiered();
    // With this name, a key's object takes 64 bytes.
    await writeStrings(server.client, 'n'.repeat(30), 200_000);
    await server.call('NUMA.MIGRATE', 'DB', server.far);
    await waitFor(async () => expect((await server.node(server.near)).fragmentedBytes).toBeLessThan(3 * MB));
  });

  test('a key keeps its node and its heat whenever a command gives it a new object', async () => {
    const server = await startTiered();
    await server.client.set('key', 'short');
    await server.call('NUMA.MIGRATE', 'KEY', 'key', server.far);
    for (let hit = 0; hit < 200; hit++) await server.client.get('key');

    for (const command of [
      ['SET', 'key', 'a value that fills its size class'],
      ['EXPIRE', 'key', 1000],
      ['SET', 'key', 'r'.repeat(500), 'KEEPTTL'],
      ['SET', 'key', 's'.repeat(500)],
      ['SET', 'key', 7],
      ['APPEND', 'key', 'x'],
      ['EVAL', `redis.call('SET', 'key', ARGV[1])`, 0, 'from a script'],
      ['EVAL', `redis.call('RENAME', 'key', 'other') redis.call('RENAME', 'other', 'key')`, 0],
    ]) {
      await server.call(...command);
      const { accessCount } = await server.where('key');
      expect({ command, nodes: await server.nodesHolding('key'), isHot: accessCount > 50 }).toEqual({
        command,
        nodes: [server.far],
        isHot: true,
      });
      expect((await server.node(server.far)).keys).toBe(1);
    }
    await server.expectNothingLeftAfterFlush();
  });

  test.each([
    [64 * 1024, 1000],
    [2 * MB, 40],
  ])('a string of %i bytes moves, with its heat, while replies hold it', async (bytes, requests) => {
    const server = await startTiered();
    const value = '0123456789abcdef'.repeat(bytes / 16);
    await server.client.set('key', value, 'EX', 1000);
    const readAll = await stalledReader(server, 'key', requests);

    expect(await server.call('NUMA.MIGRATE', 'KEY', 'key', server.far)).toBe(1);

    expect(await server.nodesHolding('key')).toEqual([server.far]);
    expect((await server.where('key')).accessCount).toBeGreaterThan(requests / 2);
    expect(await server.client.ttl('key')).toBeGreaterThan(0);
    expect((await readAll()) === `$${bytes}\r\n${value}\r\n`.repeat(requests) + '+OK\r\n').toBe(true);
    expect((await server.client.get('key')) === value).toBe(true);
    await server.expectNothingLeftAfterFlush();
  });

  test('a count of references too large for the header is exact, and falls back to one', async () => {
    const server = await startTiered();
    await server.client.set('key', 'v'.repeat(64 * 1024));
    const reads = Array.from({ length: 100 }, () => ['get', 'key']);
    const replies = await server.client.multi([...reads, ['object', 'refcount', 'key']]).exec();
    expect(replies.at(-1)).toEqual([null, 101]);
    await waitFor(async () => (await server.call('OBJECT', 'REFCOUNT', 'key')) === 1);
  });

  test('the fields of a moved hash still expire, unasked', async () => {
    const server = await startTiered();
    await server.call('DEBUG', 'SET-ACTIVE-EXPIRE', 0);
    await writeCollection(server.client, 'key', 'hash', 5000);
    await repeat(
      server.client,
      'key',
      4990,
      `redis.call('HPEXPIRE', key, 1 + i % 300, 'FIELDS', 1, 'field:' .. i)`,
    );
    await waitFor(async () => (await server.client.hexists('key', 'field:299')) === 0);

    for (const node of [server.far, server.farther]) await server.call('NUMA.MIGRATE', 'KEY', 'key', node);
    await server.expectEmpty(server.far);

    await server.call('DEBUG', 'SET-ACTIVE-EXPIRE', 1);
    await waitFor(async () => (await server.info('stats')).expired_fields === '4990');
    expect(await server.client.hlen('key')).toBe(10);
    await server.expectNothingLeftAfterFlush();
  });

  test("a large hash's fields can gain and lose expiries between the slices of its move", async () => {
    const server = await startTiered();
    const each = (command: string, step: number) => [
      'EVAL',
      `for i = 1, 100000, ${step} do redis.call(${command}, 'FIELDS', 1, 'field:' .. i) end`,
      0,
    ];
    const changes = [each(`'HPERSIST', 'key'`, 3), each(`'HEXPIREAT', 'key', 3900000000 + i`, 7)];
    const fill = async () => {
      await server.client.del('key');
      await writeCollection(server.client, 'key', 'hash', 100_000);
      await server.call(...each(`'HEXPIREAT', 'key', 3900000000`, 1));
    };
    await fill();
    for (const change of changes) await server.call(...change);
    const expected = await digest(server.client);
    await fill();

    const { outcome } = await duringMove(server, ['KEY', 'key', server.far], changes);
    await outcome;

    expect(await digest(server.client)).toBe(expected);
    expect(await server.nodesHolding('key')).toEqual([server.far]);
    await server.expectNothingLeftAfterFlush();
  });

  test('a job meets each key once, though the table shrinks and grows under it', async () => {
    const server = await startTiered();
    await writeStrings(server.client, 'kept', 20_000);
    await writeStrings(server.client, 'passing', 200_000, 8);
    const each = (command: string) => ['EVAL', `for i = 1, 200000 do redis.call(${command}) end`, 0];

    const { outcome } = await duringMove(
      server,
      ['PATTERN', 'kept:*', server.far],
      [each(`'DEL', 'passing:' .. i`), each(`'SET', 'new:' .. i, i`)],
    );
    await outcome;

    expect((await server.node(server.far)).keys).toBe(20_000);
    expect(await server.call('NUMA.DEBUG', 'STRAYS')).toBe(0);
  });

  test("in a cluster, scans and samples cover every slot, and the slots' tables stay near", async () => {
    const server = await startTiered({
      settings: {
        'cluster-enabled': 'yes',
        'cluster-port': await freePort(),
        'numa-strategy': 'round-robin',
      },
    });
    await server.call('CLUSTER', 'ADDSLOTSRANGE', 0, 16383);
    await waitFor(async () => /cluster_state:ok/.test(await server.call('CLUSTER', 'INFO')));
    await server.call('DEBUG', 'POPULATE', 20_000, 'key', 200);
    for (let i = 0; i < 50; i++) await server.client.setex(`volatile:${i}`, 1000, 'v');
    const before = await digest(server.client);

    await server.call('NUMA.MIGRATE', 'DB', server.far);

    const far = (await server.sample()).nodes.find(({ id }) => id === server.far);
    expect(far.keys).toBe(20_050);
    expect(far.bytesByHeat.reduce((sum, bytes) => sum + bytes) / far.usedBytes).toBeCloseTo(1, 1);
    expect(await server.call('NUMA.DEBUG', 'STRAYS')).toBe(0);
    expect(await digest(server.client)).toBe(before);
    await server.expectNothingLeftAfterFlush();
  });

  test('keys of slots that are still being imported are counted, sampled and held to a budget', async () => {
    const KEYS = 30_000;
    const busPorts = [await freePort(), await freePort()];
    const [source, target] = await Promise.all(
      busPorts.map((port) => startTiered({ settings: { 'cluster-enabled': 'yes', 'cluster-port': port } })),
    );
    await source.call('CLUSTER', 'ADDSLOTSRANGE', 0, 16383);
    await source.call('CLUSTER', 'MEET', '127.0.0.1', target.port, busPorts[1]);
    for (const server of [source, target])
      await waitFor(async () => /cluster_state:ok/.test(await server.call('CLUSTER', 'INFO')));
    await source.call('DEBUG', 'POPULATE', KEYS, 'key', 2000);
    const before = await digest(source.client);
    await source.call('DEBUG', 'SLOTMIGRATION', 'PREVENT-PAUSE', 1);
    const targetId = await target.call('CLUSTER', 'MYID');
    await waitFor(() => source.call('CLUSTER', 'MIGRATESLOTS', 'SLOTSRANGE', 0, 16383, 'NODE', targetId));
    await waitFor(async () => expect((await target.node(target.near)).keys).toBe(KEYS));

    await target.client.config('SET', 'numa-dram-budget', '30mb');

    await waitFor(async () =>
      expect(Number((await target.info('numa')).numa_near_resident_bytes)).toBeLessThan(1.1 * 30 * MB),
    );
    await waitFor(async () => {
      const far = (await target.sample()).nodes.filter(({ id }) => id !== target.near);
      const sampled = far.flatMap((node) => node.bytesByHeat).reduce((sum, bytes) => sum + bytes);
      expect(sampled / (far[0].usedBytes + far[1].usedBytes)).toBeCloseTo(1, 1);
    });
    expect(await target.client.dbsize()).toBe(0);

    await source.call('DEBUG', 'SLOTMIGRATION', 'PREVENT-PAUSE', 0);
    await waitFor(async () => (await target.client.dbsize()) === KEYS);
    expect(await digest(target.client)).toBe(before);
  });

  test('I/O threads send and free values while those move', async () => {
    const server = await startTiered({
      settings: {
        'io-threads': 3,
        'io-threads-always-active': 'yes',
        'min-io-threads-avoid-copy-reply': 2,
        'numa-debug-churn': 'yes',
      },
    });
    const valueOf = (key: string, round: number) => `${key}/${round}`.padEnd(300 + round, '.');
    const work = async (client = server.connect(FAIL_FAST), id: number) => {
      const keys = Array.from({ length: 50 }, (_, i) => `${id}:${i}`);
      for (let round = 0; round < 40; round++) {
        await Promise.all(keys.map((key) => client.set(key, valueOf(key, round))));
        expect(await client.mget(keys)).toEqual(keys.map((key) => valueOf(key, round)));
      }
    };
    await Promise.all([0, 1, 2, 3].map((id) => work(undefined, id)));

    const info = await server.info();
    for (const counter of ['io_threaded_writes_processed', 'io_threaded_freed_objects', 'numa_keys_migrated'])
      expect({ counter, count: Number(info[counter]) > 0 }).toEqual({ counter, count: true });
    await server.expectNothingLeftAfterFlush();
  });
});
