/** Clients that wait for the disk. A disk that hangs holds their reads for as long as a test needs. */
import fc from 'fast-check';
import { type TestServer, waitFor } from '../support/server';
import { withBlocksModule } from './support/blocks-module';
import { digest } from './support/data';
import {
  delayReads,
  diskStats,
  keysUpTo,
  sendAllToDisk,
  setFault,
  startWithDisk,
  valueOf,
  writeValues,
} from './support/disk';
import { PACK_ALL } from './support/packing';
import { anyKey, commandOf, dataCommand, seed, send, SMALL_ENCODINGS } from './support/random-commands';
import { encode, RawClient } from './support/raw-client';
import { type Command, FAIL_FAST, startStock, stopAndCheckServers } from './support/tiered-server';

const holderModule = withBlocksModule('holder');
afterEach(stopAndCheckServers);

const KEYS = keysUpTo(100);

async function startFilled(settings = {}) {
  const server = await startWithDisk({ settings });
  await writeValues(server.client, KEYS);
  await sendAllToDisk(server);
  await server.client.set('near', 1);
  return server;
}

const untilParked = (server: TestServer, clients = 1) =>
  waitFor(async () => (await diskStats(server)).parked_clients === clients, { intervalMs: 5 });

describe.each([
  ['one thread', {}],
  ['I/O threads', { 'io-threads': 2, 'io-threads-do-reads': 'yes' }],
])('with %s', (_, settings) => {
  test('others are served while a client waits, and its replies keep their order', async () => {
    const server = await startFilled(settings);
    await setFault(server, 'hang');
    const pipeline = server.connect().pipeline().incr('near');
    for (const key of KEYS) pipeline.get(key).incr('near');
    const replies = pipeline.exec();
    await untilParked(server);
    expect(await server.client.get('near')).toBe('2');
    expect((await server.info('clients')).blocked_clients).toBe('0');

    await setFault(server, 'none');
    expect((await replies).map(([, reply]) => reply)).toEqual([
      2,
      ...KEYS.flatMap((key, i) => [valueOf(key), i + 3]),
    ]);
    // One wait for them all: the reads overlapped.
    expect(await diskStats(server)).toMatchObject({ parks: 1, reads: 100, blocking_reads: 0 });
  });

  test('what a client sent before it left is carried out', async () => {
    const server = await startFilled(settings);
    await setFault(server, 'hang');
    const client = await RawClient.open(server);
    await client.write(encode(['PING'], ['APPEND', 'key:1', '!'], ['INCR', 'near']));
    await untilParked(server);
    client.socket.destroy();
    await client.closed;
    await setFault(server, 'none');
    await waitFor(async () => (await server.client.get('near')) === '2');
    expect(await server.client.get('key:1')).toBe(`${valueOf('key:1')}!`);
  });
});

test.each<[string, Command[]]>([
  ['a transaction', [['MULTI'], ['INCR', 'near'], ['SELECT', 1], ['GET', 'key:1'], ['EXEC']]],
  [
    'a script',
    [
      ['SELECT', 1],
      [
        'EVAL',
        `redis.call('SELECT', 0) redis.call('INCR', 'near') redis.call('SELECT', 1) return redis.call('GET', KEYS[1])`,
        1,
        'key:1',
      ],
    ],
  ],
])('%s does not begin until it has its values', async (_, commands) => {
  const server = await startFilled();
  await server.call('SWAPDB', 0, 1);
  await setFault(server, 'hang');
  const client = await RawClient.open(server);
  await client.write(encode(...commands));
  await untilParked(server);
  expect(await server.client.get('near')).toBeNull();
  await setFault(server, 'none');
  await client.expect(valueOf('key:1'));
  expect(await server.client.get('near')).toBe('1');
  expect((await diskStats(server)).blocking_reads).toBe(0);
});

test('keys that were not declared are read at once, and counted', async () => {
  const server = await startFilled();
  await server.client.rpush('list', 2, 3);
  expect(await server.client.eval(`return redis.call('GET', 'key:1')`, 0)).toBe(valueOf('key:1'));
  expect(await server.client.sort('list', 'GET', 'key:*')).toEqual([valueOf('key:2'), valueOf('key:3')]);
  expect(await diskStats(server)).toMatchObject({ blocking_reads: 3, parks: 0 });
});

test('commands that need no value read nothing, nor do expiry and eviction', async () => {
  const server = await startFilled({ 'maxmemory-policy': 'allkeys-random' });
  const commands: Command[] = [
    ['SET', 'key:1', 'new'],
    ['MSET', 'key:2', 'new'],
    ['DEL', 'key:3'],
    ['UNLINK', 'key:4'],
    // A time that passes within the command would count as a deletion.
    ['PEXPIRE', 'key:5', 200],
    ...['EXISTS', 'TTL', 'TYPE', 'TOUCH', 'WATCH', 'NUMA.WHERE', 'NUMA.TOUCH'].map((name) => [name, 'key:6']),
    ['OBJECT', 'ENCODING', 'key:6'],
    ['SCAN', 0, 'COUNT', 1000, 'TYPE', 'string'],
  ];
  for (const command of commands) await server.call(...command);
  await waitFor(async () => (await server.info('stats')).expired_keys === '1');
  await server.client.config('SET', 'maxmemory', 1);
  await waitFor(async () => (await server.client.dbsize()) === 0);
  expect(await diskStats(server)).toMatchObject({ keys: 0, reads: 0 });
});

test('a key that is evicted, or whose reader is killed, while it is read', async () => {
  const server = await startFilled({ 'maxmemory-policy': 'allkeys-random' });
  await setFault(server, 'hang');
  const [reader, killed] = [server.connect(), server.connect(FAIL_FAST)];
  const id = await killed.client('ID');
  const [read, lost] = [reader.get('key:1'), killed.get('key:2').catch(() => 'closed')];
  await untilParked(server, 2);
  await server.client.client('KILL', 'ID', id);
  await server.client.config('SET', 'maxmemory', 1);
  await waitFor(async () => (await server.client.dbsize()) === 0);
  await setFault(server, 'none');
  expect([await read, await lost]).toEqual([null, 'closed']);
});

test("a module's command that is unloaded while its client waits is unknown", async () => {
  const server = await startFilled(holderModule);
  await setFault(server, 'hang');
  const client = await RawClient.open(server);
  await client.write(encode(['GET', 'key:1'], ['HOLDER.CLOSE']));
  await untilParked(server);
  await server.client.module('UNLOAD', 'holder');
  await setFault(server, 'none');
  await client.expect('unknown command');
});

test('a replica whose link breaks while it waits goes on from where it was', async () => {
  const [primary, replica] = await Promise.all([startStock(), startWithDisk({ settings: PACK_ALL })]);
  await primary.client.config('SET', 'repl-diskless-sync-delay', 0);
  await writeValues(primary.client, KEYS);
  await replica.client.replicaof('127.0.0.1', primary.port);
  await waitFor(async () => (await replica.info('replication')).master_link_status === 'up');
  await replica.runFor(100);
  await setFault(replica, 'hang');
  await primary.client.pipeline(KEYS.map((key) => ['append', key, '!'])).exec();
  await untilParked(replica);
  await replica.client.client('KILL', 'TYPE', 'master');
  await setFault(replica, 'none');
  await primary.client.wait(1, 0);
  expect(await digest(replica.client)).toBe(await digest(primary.client));
  expect(await primary.info('stats')).toMatchObject({ sync_full: '1', sync_partial_ok: '1' });
});

test(`whatever happens to a key while it is read or written, the replies are stock's (SEED=${seed})`, async () => {
  const server = await startWithDisk({
    settings: { ...SMALL_ENCODINGS, ...PACK_ALL, 'numa-disk-node-size': '16mb' },
  });
  const stock = await startStock({ settings: SMALL_ENCODINGS });
  await delayReads(server, 1);
  const change = fc.oneof(
    { arbitrary: dataCommand, weight: 200 },
    { arbitrary: commandOf('PEXPIREAT', anyKey, 1), weight: 4 },
    { arbitrary: commandOf('SWAPDB', 0, 1), weight: 4 },
    { arbitrary: commandOf('FLUSHDB', fc.constantFrom('SYNC', 'ASYNC')), weight: 1 },
  );
  const aside = fc.oneof(
    {
      arbitrary: commandOf('NUMA.MIGRATE', 'KEY', anyKey, fc.constantFrom(server.near, server.disk)),
      weight: 10,
    },
    { arbitrary: commandOf('NUMA.DEBUG', 'TICK', 100), weight: 2 },
    { arbitrary: commandOf('BGSAVE'), weight: 1 },
  );
  const step = fc.record({
    read: commandOf(fc.constantFrom('GET', 'HGETALL', 'SMEMBERS', 'ZCARD', 'LLEN', 'XLEN'), anyKey),
    changes: fc.array(change, { minLength: 1, maxLength: 6 }),
    aside,
    isReaderKilled: fc.nat(30).map((n) => n === 7),
  });
  const other = server.connect(FAIL_FAST);
  let reader = server.connect(FAIL_FAST);

  for (const { read, changes, aside, isReaderKilled } of fc.sample(step, { seed, numRuns: 1500 })) {
    const id = await reader.client('ID');
    const [reply, ...ours] = [send(reader, read), ...changes.map((command) => send(server.client, command))];
    const besides = [send(other, aside), isReaderKilled && server.client.client('KILL', 'ID', id)];
    // The read may come before or after any of the changes.
    const [possible, expected] = [[send(stock.client, read)], []];
    for (const command of changes) {
      expected.push(send(stock.client, command));
      possible.push(send(stock.client, read));
    }
    expect(await Promise.all(ours)).toEqual(await Promise.all(expected));
    await Promise.all(besides);
    if (!isReaderKilled) {
      expect(await Promise.all(possible)).toContainEqual(await reply);
      continue;
    }
    reader.disconnect();
    reader = server.connect(FAIL_FAST);
  }
  expect(await digest(server.client)).toBe(await digest(stock.client));
  expect(await diskStats(server)).toMatchObject({ failed_reads: 0, failed_writes: 0 });
  expect((await diskStats(server)).parks).toBeGreaterThan(200);
  expect(server.log).not.toMatch(/Background saving (error|terminated by signal (?!10\b))/);
});
