/** The disk node as a place for values: its switch, its file, its space and snapshots. */
import { chmodSync, mkdtempSync, readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { startServer, type TestServer, waitFor } from '../support/server';
import { statusBytes } from '../support/peak-memory';
import { firstChild } from '../support/processes';
import { sendSignal } from '../support/server-machine';
import { contents, digest, SHAPES, writeEveryShape } from './support/data';
import {
  DISK,
  diskStats,
  keysUpTo,
  logBytes,
  logsOf,
  sendAllToDisk,
  startWithDisk,
  valueOf,
  writeValues,
} from './support/disk';
import { ALL_FAR, compression, record, writeRecords } from './support/packing';
import { MB, startStock, startTiered, stopAndCheckServers } from './support/tiered-server';

afterEach(stopAndCheckServers);

const turn = (server: TestServer, directory: string) =>
  server.client.config('SET', 'numa-disk-node', directory);
const status = ({ pid }: TestServer, field: string) => statusBytes(pid, field);
const until = (server: TestServer, field: string, value: string) =>
  waitFor(async () => (await server.info())[field] === value);

test('each type and encoding goes to disk, from plain memory or packed, and comes back as it was', async () => {
  const server = await startWithDisk({ settings: { 'numa-compressed-node': 'yes' } });
  const compressed = (await compression(server)).node;
  await writeEveryShape(server.client);
  const everything = () => Promise.all(SHAPES.map(([name]) => contents(server.client, name)));
  const before = await everything();
  for (const from of [server.near, compressed]) {
    await server.call('NUMA.MIGRATE', 'DB', from);
    await sendAllToDisk(server);
    expect((await diskStats(server)).keys).toBeGreaterThan(10);
    expect((await compression(server)).packed_keys).toBe(0);
    expect(await everything()).toEqual(before);
  }
  await server.call('NUMA.MIGRATE', 'DB', server.near);
  expect(await everything()).toEqual(before);
  expect(await diskStats(server)).toMatchObject({ keys: 0, stored_bytes: 0, saved_bytes: 0 });
});

test('the kernel sees the saving, also at the peak of a load from the own RDB file', async () => {
  const settings = { ...DISK, 'numa-dram-budget': '25%' };
  const [ours, stock] = await Promise.all([startServer({ farNodes: 0, settings }), startStock()]);
  const [emptyOurs, emptyStock] = [status(ours, 'VmRSS'), status(stock, 'VmRSS')];
  await Promise.all([ours, stock].map(({ client }) => writeValues(client, keysUpTo(100_000))));
  await ours.client.call('NUMA.DEBUG', 'TICK', 15_000);
  const share = (field: string) => (status(ours, field) - emptyOurs) / (status(stock, 'VmRSS') - emptyStock);
  expect(share('VmRSS')).toBeLessThan(0.3);

  await ours.client.save();
  await ours.restart();
  await until(ours, 'loading', '0');
  expect(share('VmHWM')).toBeLessThan(0.45);
  await ours.client.save();
  await stock.restart({ args: ['--dir', ours.dir] });
  await until(stock, 'loading', '0');
  const keys = keysUpTo(100_000).filter((_, i) => i % 7 === 0);
  expect(await stock.client.mget(keys)).toEqual(keys.map((key) => valueOf(key)));
});

test('below the compressed node it takes what that has no room for, and dictionaries last', async () => {
  const server = await startWithDisk({
    settings: { 'numa-compressed-node': 'yes', 'numa-dram-budget': '2mb' },
  });
  await writeRecords(server.client, 'user', 30_000);
  await server.runFor(10_000);
  expect((await compression(server)).packed_bytes).toBeLessThan(1.1 * MB);
  expect((await diskStats(server)).keys).toBe(30_000 - (await compression(server)).packed_keys);
  await sendAllToDisk(server);
  await server.runFor(20_000);
  expect(await server.client.mget(keysUpTo(30_000, 'user'))).toEqual(
    Array.from({ length: 30_000 }, (_, i) => record('user', i)),
  );
});

describe('the switch', () => {
  test('sends the keys that are there to disk, brings them all back and closes the file, twice', async () => {
    const server = await startTiered({ farNodes: 0, settings: ALL_FAR });
    await writeValues(server.client, keysUpTo(3000));
    const before = await digest(server.client);
    for (let round = 0; round < 2; round++) {
      await turn(server, DISK['numa-disk-node']);
      await server.runFor(5000);
      expect((await diskStats(server)).keys).toBe(3000);
      await turn(server, '');
      await server.runFor(5000);
      expect(await diskStats(server)).toMatchObject({ enabled: 0, keys: 0, blocking_reads: 0 });
      expect(logsOf(server)).toEqual([]);
    }
    expect(await digest(server.client)).toBe(before);
  });

  test('stays as it is where the values have no room in memory, or another directory is named', async () => {
    const server = await startWithDisk({ settings: ALL_FAR });
    await writeValues(server.client, keysUpTo(10_000));
    await server.client.config('SET', 'maxmemory', '6mb');
    await expect(turn(server, '')).rejects.toThrow(/10000 values needs \d+ more bytes, and maxmemory/);
    await expect(turn(server, `${DISK['numa-disk-node']}/..`)).rejects.toThrow('switch it off');
    expect(await diskStats(server)).toMatchObject({ enabled: 1, keys: 10_000 });
    expect(logsOf(server)).toHaveLength(1);
  });

  test.each([
    ['is missing', '/no/such/directory', 'No such file or directory'],
    ['is a file', __filename, 'Not a directory'],
    ['is on tmpfs', '/dev/shm', 'tmpfs'],
  ])('refuses a directory that %s, also at the start', async (_, directory, cause) => {
    const server = await startTiered({ farNodes: 0 });
    await expect(turn(server, directory)).rejects.toThrow(new RegExp(`${directory}.*${cause}`));
    expect((await server.info('numa')).numa_disk_node).toBe('-1');
    await expect(startServer({ settings: { 'numa-disk-node': directory } })).rejects.toThrow(cause);
  });

  test('refuses a directory that it may not write, and a size that is too small', async () => {
    const directory = mkdtempSync(join(DISK['numa-disk-node'], 'read-only-'));
    try {
      chmodSync(directory, 0o500);
      const wrapper = process.getuid() === 0 ? ['setpriv', '--bounding-set', '-dac_override'] : [];
      const server = await startTiered({ farNodes: 0, wrapper });
      await expect(turn(server, directory)).rejects.toThrow('Permission denied');
      await expect(server.client.config('SET', 'numa-disk-node-size', '1mb')).rejects.toThrow('16mb');
    } finally {
      rmSync(directory, { recursive: true });
    }
  });
});

test('two servers share a directory, in which their private logs are never seen', async () => {
  const directory = mkdtempSync(join(DISK['numa-disk-node'], 'shared-'));
  try {
    const settings = { 'numa-disk-node': directory };
    const servers = await Promise.all([startWithDisk({ settings }), startWithDisk({ settings })]);
    for (const [version, server] of servers.entries()) {
      await writeValues(server.client, keysUpTo(100), version);
      await sendAllToDisk(server);
      expect(statSync(logsOf(server)[0])).toMatchObject({ nlink: 0, mode: 0o100600 });
    }
    await servers[0].kill();
    expect(readdirSync(directory)).toEqual([]);
    expect(await servers[1].client.get('key:1')).toBe(valueOf('key:1', 1));
  } finally {
    rmSync(directory, { recursive: true });
  }
});

describe('space', () => {
  test('is won back under steady overwrites, within the size, and all of it after a flush', async () => {
    const server = await startWithDisk({ settings: { ...ALL_FAR, 'numa-disk-node-size': '24mb' } });
    const keys = keysUpTo(10_000);
    const versions = new Map(keys.map((key) => [key, 0]));
    await writeValues(server.client, keys);
    for (let version = 1; version <= 100; version++) {
      const some = keys.filter(() => Math.random() < 0.1);
      for (const key of some) versions.set(key, version);
      await writeValues(server.client, some, version);
      await server.runFor(100);
    }
    const stats = await diskStats(server);
    expect(stats.keys).toBe(10_000);
    expect(stats.demoted_bytes).toBeGreaterThan(100e6);
    expect(stats.written_bytes / stats.demoted_bytes).toBeLessThan(1.5);
    expect(logBytes(server)).toBeLessThanOrEqual(24 * MB);
    expect(await server.client.mget(keys)).toEqual(keys.map((key) => valueOf(key, versions.get(key))));

    await server.client.flushall('ASYNC');
    await waitFor(() => logBytes(server) === 0);
  });

  test('that runs out leaves the other keys in memory', async () => {
    const server = await startWithDisk({ settings: { ...ALL_FAR, 'numa-disk-node-size': '16mb' } });
    const keys = keysUpTo(20_000);
    await writeValues(server.client, keys);
    await server.runFor(2000);
    expect((await diskStats(server)).stored_bytes / MB).toBeCloseTo((16 * 2) / 3, 0);
    expect(await server.client.mget(keys)).toEqual(keys.map((key) => valueOf(key)));
  });
});

describe('a child sees the values as they were, however the log is written meanwhile', () => {
  test.each([
    ['BGSAVE', {}, 'rdb_bgsave_in_progress'],
    ['BGREWRITEAOF', { 'aof-use-rdb-preamble': 'no' }, 'aof_rewrite_in_progress'],
  ])('%s', async (command, settings, progress) => {
    const server = await startWithDisk({ settings: { ...ALL_FAR, ...settings } });
    const keys = keysUpTo(5000);
    await writeValues(server.client, keys);
    await server.runFor(100);
    const before = await digest(server.client);
    await server.client.config('SET', 'numa-debug-disk-delay', 100);
    await server.call(command);
    const child = firstChild(server.pid);
    sendSignal(child, 'SIGSTOP');
    await server.client.config('SET', 'numa-debug-disk-delay', 0);
    for (let version = 1; version <= 5; version++) {
      await writeValues(server.client, keys, version);
      await server.runFor(1000);
    }
    sendSignal(child, 'SIGCONT');
    await until(server, progress, '0');

    const stock = await startStock({
      dir: server.dir,
      settings: { appendonly: command === 'BGSAVE' ? 'no' : 'yes' },
    });
    await until(stock, 'loading', '0');
    expect(await digest(stock.client)).toBe(before);
  });
});

test.each([
  ['a stock replica of ours', () => startWithDisk({ settings: ALL_FAR }), () => startStock()],
  ['our replica of stock', () => startStock(), () => startWithDisk({ settings: ALL_FAR })],
])('%s has the same data', async (_, startPrimary, startReplica) => {
  const [primary, replica] = await Promise.all([startPrimary(), startReplica()]);
  const [ours, keys] = ['disk' in primary ? primary : replica, keysUpTo(2000)];
  await primary.client.config('SET', 'repl-diskless-sync-delay', 0);
  await writeEveryShape(primary.client, 'before ');
  await writeValues(primary.client, keys);
  await replica.client.replicaof('127.0.0.1', primary.port);
  await until(replica, 'master_link_status', 'up');
  await writeEveryShape(primary.client, 'after ');
  await ours.client.call('NUMA.DEBUG', 'TICK', 100);
  await primary.client.pipeline(keys.map((key) => ['append', key, 'more'])).exec();
  await primary.client.wait(1, 0);
  expect((await diskStats(ours)).parks).toBeGreaterThan(0);
  expect(await digest(replica.client)).toBe(await digest(primary.client));
  expect((await primary.info('stats')).sync_full).toBe('1');
});
