/** A device that fails on order. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { byEngine } from '../support/engines';
import { memoryBytes } from '../support/processes';
import { type TestServer, waitFor } from '../support/server';
import { runOnServerMachine } from '../support/server-machine';
import { digest } from './support/data';
import {
  diskStats,
  keysUpTo,
  logsOf,
  sendAllToDisk,
  setFault,
  startWithDisk,
  valueOf,
  writeValues,
} from './support/disk';
import { ALL_FAR } from './support/packing';
import { encode, RawClient } from './support/raw-client';
import { MB, startStock, stopAndCheckServers } from './support/tiered-server';

afterEach(stopAndCheckServers);

const KEYS = keysUpTo(5000);
const expectValues = async ({ client }: TestServer, keys = KEYS) =>
  expect(await client.mget(keys)).toEqual(keys.map((key) => valueOf(key)));

async function startFilled() {
  const server = await startWithDisk({
    settings: byEngine({ redis: {}, valkey: { 'hide-user-data-from-log': 'no' } }),
  });
  await writeValues(server.client, KEYS);
  await sendAllToDisk(server);
  return server;
}

/** In the file itself, as a disk would. */
function flipBitOf(server: TestServer, key: string) {
  const [log] = logsOf(server);
  const copy = join(server.dir, 'log');
  runOnServerMachine('cp', log, copy);
  const at = readFileSync(copy).indexOf(valueOf(key));
  expect(at).toBeGreaterThanOrEqual(0);
  const flipped = String.fromCharCode(valueOf(key).charCodeAt(0) ^ 1);
  runOnServerMachine('sh', '-c', `printf ${flipped} | dd of=${log} bs=1 seek=${at} conv=notrunc status=none`);
}

test.each([
  ['full', 'No space left on device'],
  ['write-error', 'Input/output error'],
  ['short-write', 'the disk cut a transfer short'],
])('%s: the values stay in memory, and go to disk once it takes them', async (fault, cause) => {
  const server = await startWithDisk({ settings: { ...ALL_FAR, 'numa-debug-disk-fault': fault } });
  await writeValues(server.client, KEYS.slice(1));
  await server.runFor(1000);
  expect(await diskStats(server)).toMatchObject({ fault: cause, written_bytes: 0 });
  // All the others may have been taken before the first write failed.
  await writeValues(server.client, KEYS.slice(0, 1));
  await expect(server.call('NUMA.MIGRATE', 'DB', server.disk)).rejects.toThrow('is full');
  await waitFor(() => server.log.includes(`they stay in memory: ${cause}`));
  await expectValues(server);
  await server.call('DEBUG', 'RELOAD');

  await setFault(server, 'none');
  await server.runFor(10_000);
  expect(await diskStats(server)).toMatchObject({ fault: '', keys: KEYS.length, buffered_bytes: 0 });
  await expectValues(server);
});

test('a limit on the size of files fails the write, not the server', async () => {
  const server = await startWithDisk({ settings: ALL_FAR, wrapper: ['prlimit', '--fsize=2097152'] });
  await writeValues(server.client, KEYS);
  await server.runFor(1000);
  expect((await diskStats(server)).fault).toBe('File too large');
  await expectValues(server);
});

test.each([
  ['read-error', 'Input/output error'],
  ['flipped-bit', 'the checksum is wrong'],
])('%s: whoever needs the value gets an error, and nothing changes', async (fault, cause) => {
  const server = await startFilled();
  await server.client.rpush('list', 1, 2);
  const before = await digest(server.client);
  await server.runFor(100);
  await setFault(server, fault);

  const error = `IOERR the disk node cannot read the value of 'key:1': ${cause}`;
  await expect(server.client.get('key:1')).rejects.toThrow(error);
  await expect(server.client.append('key:1', '!')).rejects.toThrow(error);
  await expect(server.client.rename('key:1', 'list')).rejects.toThrow(error);
  await expect(server.client.eval(`return redis.call('GET', 'key:1')`, 0)).rejects.toThrow(error);
  expect((await server.client.multi().get('key:1').llen('list').exec()).map(String)).toEqual([
    expect.stringContaining(error),
    ',2',
  ]);
  await expect(server.client.sort('list', 'BY', 'key:*', 'ALPHA')).rejects.toThrow(cause);
  await expect(server.client.sort('list', 'GET', 'key:*', 'STORE', 'list')).rejects.toThrow(cause);
  expect(String(await server.client.sort('list', 'GET', 'key:*'))).toContain(cause);
  await expect(server.call('DEBUG', 'OBJECT', 'key:1')).rejects.toThrow(cause);
  await expect(server.call('NUMA.MIGRATE', 'KEY', 'key:1', server.near)).rejects.toThrow('IOERR');
  expect(Number((await server.info('numa')).numa_disk_failed_reads)).toBeGreaterThan(0);

  await setFault(server, 'none');
  await server.runFor(100);
  expect(await digest(server.client)).toBe(before);
});

test('one flipped bit costs one key, also after cleaning, and fails snapshots until that is replaced', async () => {
  const server = await startFilled();
  // So few stay that their segments are the emptiest, and the first to be cleaned.
  const [bad, ...good] = KEYS.filter((_, i) => i % 100 === 0);
  flipBitOf(server, bad);
  const rest = KEYS.filter((_, i) => i % 100 !== 0);
  for (let version = 1; version <= 4; version++)
    await writeValues(server.client, [...rest, ...keysUpTo(3000, `v${version}`)], version);
  await sendAllToDisk(server);
  await server.client.del(...rest, ...[1, 2, 3, 4].flatMap((n) => keysUpTo(2900, `v${n}`)));
  await server.runFor(5000);
  const { written_bytes, demoted_bytes } = await diskStats(server);
  expect(written_bytes).toBeGreaterThan(demoted_bytes + 100_000);

  await expect(server.client.get(bad)).rejects.toThrow('the checksum is wrong');
  await expectValues(server, good);
  await expect(server.client.save()).rejects.toThrow();
  await server.client.bgsave();
  await waitFor(async () => (await server.info('persistence')).rdb_last_bgsave_status === 'err');
  await server.client.config('SET', 'aof-use-rdb-preamble', 'no');
  await server.client.bgrewriteaof();
  await waitFor(async () => (await server.info('persistence')).aof_last_bgrewrite_status === 'err');
  expect(server.log).toContain(`cannot read the value of "${bad}": the checksum is wrong`);

  await server.client.set(bad, 'mended');
  await server.client.save();
});

test('a replica that cannot read a value synchronises anew', async () => {
  const [primary, replica] = await Promise.all([startStock(), startWithDisk({ settings: ALL_FAR })]);
  await primary.client.config('SET', 'repl-diskless-sync-delay', 0);
  await writeValues(primary.client, KEYS);
  await replica.client.replicaof('127.0.0.1', primary.port);
  await waitFor(async () => (await replica.info('replication')).master_link_status === 'up');
  await replica.runFor(100);
  flipBitOf(replica, 'key:1');

  await primary.client.append('key:1', '!');
  await primary.client.wait(1, 0);
  expect((await primary.info('stats')).sync_full).toBe('2');
  expect(await digest(replica.client)).toBe(await digest(primary.client));
  expect(replica.log).toContain('to synchronise in full');
});

test('what waits to be written takes nothing from the budget', async () => {
  const server = await startWithDisk({ settings: { ...ALL_FAR, 'numa-debug-disk-fault': 'hang' } });
  // For its first second the server distrusts what it measures.
  await server.runFor(1500);
  const before = await server.node(server.near);
  await writeValues(server.client, keysUpTo(3500));
  await server.runFor(100);
  const after = await server.node(server.near);
  expect((await diskStats(server)).buffered_bytes).toBeGreaterThan(3 * MB);
  expect(after.residentBytes - before.residentBytes).toBeGreaterThan(3 * MB);
  expect(after.settledBytes - before.settledBytes).toBeLessThan(2 * MB);
  await setFault(server, 'none');
});

test('a disk that hangs: its keys get an error after some seconds, the others never wait, and it can recover', async () => {
  const server = await startFilled();
  await server.client.config('SET', 'numa-dram-budget', '1mb');
  await setFault(server, 'hang');
  const read = server.connect().get('key:1').catch(String);
  const added = keysUpTo(30_000, 'new');
  await writeValues(server.client, added);
  await expectValues(server, added);

  expect(await read).toMatch(/IOERR.*the disk does not answer/);
  await expect(server.client.eval(`return redis.call('GET', 'key:2')`, 0)).rejects.toThrow('does not answer');
  await expect(server.client.save()).rejects.toThrow();
  const before = memoryBytes(server.pid, 'Anonymous');
  for (const key of KEYS) await server.client.get(key).catch(String);
  expect(memoryBytes(server.pid, 'Anonymous') - before).toBeLessThan(2 * MB);
  expect((await server.info('numa')).numa_disk_fault).toBe('the disk does not answer');

  await setFault(server, 'none');
  await waitFor(async () => (await diskStats(server)).keys === KEYS.length + added.length);
  await expectValues(server, [...KEYS, ...added]);
});

test('a read that failed is tried again, however often it is asked for', async () => {
  const server = await startFilled();
  await setFault(server, 'read-error');
  await expect(server.client.get('key:1')).rejects.toThrow('IOERR');
  await setFault(server, 'none');
  await waitFor(() => server.client.get('key:1'), { intervalMs: 1, timeoutMs: 10_000 });
});

test('cleaning goes on after reads have failed, and after the size has been lowered', async () => {
  const server = await startWithDisk({ settings: ALL_FAR });
  const keys = keysUpTo(40_000);
  await writeValues(server.client, keys);
  await server.runFor(100);
  await setFault(server, 'read-error');
  await server.client.config('SET', 'numa-disk-node-size', '16mb');
  await server.client.del(keys.filter((_, i) => i % 8 !== 0));
  await server.runFor(3000);
  await setFault(server, 'none');
  await server.runFor(20_000);
  expect((await server.node(server.disk)).roomBytes).toBeGreaterThan(MB);
  await expectValues(
    server,
    keys.filter((_, i) => i % 8 === 0),
  );
});

test("a script that is debugged in a child writes nothing to the parent's log", async () => {
  const server = await startWithDisk({ settings: ALL_FAR });
  const client = await RawClient.open(server);
  const script = `for i = 1, 5000 do redis.call('SET', 'other:' .. i, string.rep('x', 1000)) end`;
  await client.write(encode(['SCRIPT', 'DEBUG', 'YES'], ['EVAL', script, 0]));
  await client.expect('Stopped at');
  await writeValues(server.client, KEYS);
  await server.runFor(100);
  await client.write(encode(['continue']));
  await client.closed;
  await expectValues(server);
});
