/** Heat and bindings across a restart of the server, and on a replica. No daemon takes part. */
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { following, QUICK_SYNC } from '../replication/members';
import { DISK } from '../server/support/disk';
import {
  fields,
  MB,
  startStock,
  startTiered,
  stopAndCheckServers,
  type TieredServer,
} from '../server/support/tiered-server';
import { waitFor } from '../support/server';
import { argumentsOf, fill, HOT_KEYS, hotShares, KEYS, readHotKeys, restart, whereAre } from './restarts';

afterEach(stopAndCheckServers);

const EMULATED = { 'numa-emulated-far-nodes': 1 };
const AOF = { appendonly: 'yes', 'auto-aof-rewrite-percentage': 0 };
const stateFile = ({ dir }: TieredServer) => join(dir, 'dump.rdb.numa');

/** The hot keys are near, and most others are not. */
async function warmServer(settings: object) {
  const server = await startTiered({ farNodes: 0, settings: { ...settings } });
  await fill(server);
  await readHotKeys(server);
  await server.call('CONFIG', 'SET', 'numa-dram-budget', '25%');
  await server.runFor(2000);
  expect(await hotShares(server)).toEqual({ near: 1, warm: 1 });
  return server;
}

async function expectWithinBudget(server: TieredServer) {
  const { budgetBytes, nodes } = await server.sample('KEYS', 0);
  expect(nodes[0].settledBytes).toBeLessThan(1.1 * budgetBytes + MB);
  expect(nodes[0].keys).toBeLessThan(KEYS / 3);
}

test.each([
  ['an RDB', 'emulated', EMULATED],
  ['an RDB', 'compressed', { 'numa-compressed-node': 'yes' }],
  ['an AOF', 'disk', { ...DISK, ...AOF }],
])('from %s, beside the %s node, hot keys are loaded near with their heat', async (_, __, settings) => {
  const server = await warmServer(settings);
  if (!('appendonly' in settings)) await server.call('SAVE');
  await server.kill('SIGTERM');
  await restart(server, { args: argumentsOf({ ...settings, 'numa-dram-budget': '25%' }) });
  expect(await hotShares(server)).toEqual({ near: 1, warm: 1 });
  expect((await server.migrations()).promotedKeys).toBe(0);
  await expectWithinBudget(server);
});

test('with an AOF, the file is kept fresh for a crash, and a smaller budget takes the coldest keys', async () => {
  // With everysec, a slow disk could cost the crash the last writes.
  const settings = { ...EMULATED, ...AOF, appendfsync: 'always' };
  const server = await startTiered({ farNodes: 0, settings });
  await fill(server);
  await readHotKeys(server);
  await server.call('NUMA.BIND', 'bound last', server.far);
  await waitFor(() => readFileSync(stateFile(server)).includes('bound last'));
  await restart(server, { args: argumentsOf({ ...settings, 'numa-dram-budget': '16mb' }) });
  expect(await hotShares(server)).toEqual({ near: 1, warm: 1 });
  expect((await server.node(server.near)).settledBytes).toBeLessThan(19 * MB);
});

describe('a small server that has saved', () => {
  let server: TieredServer;
  const countOf = async (key) => (await whereAre(server, [key]))[0].access_count;
  beforeEach(async () => {
    server = await startTiered();
    await server.client.set('hot', 'value');
    for (let i = 0; i < 20; i++) await server.client.get('hot');
    await server.call('NUMA.BIND', 'bound', server.farther);
    await server.client.set('bound', 'value');
    await server.client.multi().select(3).call('NUMA.BIND', 'absent\0key', server.far).select(0).exec();
    await server.call('BGSAVE');
    await waitFor(() => server.log.includes('Background saving terminated with success'));
  });

  test('keeps its bindings in each database, and forgets those that were ended', async () => {
    await restart(server);
    expect(await server.where('bound')).toMatchObject({ targetNode: server.farther, node: server.farther });
    expect(await countOf('hot')).toBeGreaterThan(15);
    expect(await server.where('absent\0key')).toBeNull();
    await server.client.select(3);
    expect(await server.call('NUMA.UNBIND', 'absent\0key')).toBe(1);
    await server.kill('SIGTERM');
    await restart(server, { args: argumentsOf(EMULATED) });
    expect((await server.sample('KEYS', 0)).bindings).toBe(0);
    expect(server.log).toContain('1 bindings are dropped');
  });

  test('starts cold, with all its data, and says why, whatever is wrong with the file', async () => {
    await server.kill();
    const file = stateFile(server);
    const good = readFileSync(file);
    const changed = (at: number) => () =>
      writeFileSync(
        file,
        good.map((byte, i) => (i === at ? byte ^ 2 : byte)),
      );
    const faults: [string, () => void][] = [
      ['is missing', () => rmSync(file)],
      ['is cut short', () => writeFileSync(file, '')],
      ['is cut short', () => writeFileSync(file, good.subarray(0, -24))],
      ['is corrupt', changed(good.length - 26)],
      ['is of another version', changed(4)],
      ['is stale', () => writeFileSync(file, savedAt(good, Date.now() / 1000 - 25 * 3600))],
      ['cannot be read', () => (rmSync(file), mkdirSync(file))],
    ];
    for (const [words, spoil] of faults) {
      await server.kill();
      spoil();
      server.log = '';
      await restart(server);
      expect(server.log).toMatch(new RegExp(`dump.rdb.numa ${words}.* cold`));
      expect(await countOf('hot')).toBe(0);
      expect((await server.sample('KEYS', 0)).bindings).toBe(words === 'is stale' ? 2 : 0);
      expect(await server.client.get('hot')).toBe('value');
    }
    expect(await server.call('SAVE')).toBe('OK');
    await waitFor(() => server.log.includes('dump.rdb.numa cannot be written'));
  });

  test('leaves a folder that the stock engine starts from', async () => {
    await server.kill('SIGTERM');
    expect(readdirSync(server.dir).sort()).toEqual(['dump.rdb', 'dump.rdb.numa']);
    expect(await (await startStock({ dir: server.dir })).client.get('hot')).toBe('value');
  });
});

/** The file with another time in its first page, and that page's checksum to match: Redis's CRC-64. */
function savedAt(file: Buffer, unixTime: number) {
  const copy = Buffer.from(file);
  copy.writeBigInt64LE(BigInt(Math.floor(unixTime)), 24);
  let crc = 0n;
  for (const byte of [...copy.subarray(0, 16), ...copy.subarray(24, 24 + copy.readUInt32LE(8))]) {
    crc ^= BigInt(byte);
    for (let bit = 0; bit < 8; bit++) crc = (crc >> 1n) ^ (crc & 1n ? 0x95ac9329ac4bc9b5n : 0n);
  }
  copy.writeBigUInt64LE(crc, 16);
  return copy;
}

test('a server that saves no data writes no file', async () => {
  const server = await startTiered();
  await server.call('NUMA.BIND', 'key', server.far);
  await server.runFor(10_000);
  await server.kill('SIGTERM');
  expect(existsSync(stateFile(server))).toBe(false);
});

describe('a replica', () => {
  const BUDGET = { 'numa-dram-budget': '1gb' };

  test("gets the primary's heat outside the replication stream, and its bindings when it takes over", async () => {
    const primary = await startTiered({ settings: { ...QUICK_SYNC, 'repl-ping-replica-period': 3600 } });
    await primary.call(
      'ACL',
      'SETUSER',
      'copier',
      'on',
      '>secret',
      '+psync',
      '+replconf',
      '+ping',
      '+numa.agent|summary',
    );
    await primary.client.mset(HOT_KEYS.flatMap((key) => [key, 'value']));
    await primary.call('NUMA.BIND', HOT_KEYS[0], primary.near);
    await primary.call('NUMA.BIND', 'both', primary.far);
    const replica = await startTiered({
      settings: { ...BUDGET, masteruser: 'copier', masterauth: 'secret' },
    });
    await replica.call('NUMA.BIND', 'both', replica.farther);
    const stock = await startStock();
    for (const each of [replica, stock]) await each.client.replicaof('127.0.0.1', primary.port);
    for (const each of [replica, stock]) await following(each, primary);
    const offset = async () => (await primary.info('replication')).master_repl_offset;
    const before = await offset();

    await readHotKeys(primary, 40);
    await waitFor(async () => expect((await hotShares(replica)).warm).toBe(1));
    expect(await offset()).toBe(before);
    expect((await stock.info('stats')).unexpected_error_replies).toBe('0');
    expect((await replica.where(HOT_KEYS[0])).targetNode).toBe(-1);

    await primary.kill();
    await replica.call('REPLICAOF', 'NO', 'ONE');
    await waitFor(async () => expect((await replica.where(HOT_KEYS[0])).targetNode).toBe(replica.near));
    expect((await replica.where('both')).targetNode).toBe(replica.farther);
  });

  test('of a stock primary says once that it has no heat to go by, and stays in step', async () => {
    const primary = await startStock({ settings: QUICK_SYNC });
    const replica = await startTiered({ settings: BUDGET });
    await primary.client.config('RESETSTAT');
    await replica.call('REPLICAOF', '127.0.0.1', primary.port);
    await waitFor(async () => Number((await primary.info('stats')).total_error_replies) >= 2);
    expect(replica.log.match(/a failover may start cold: ERR unknown command/g)).toHaveLength(1);
    await primary.client.set('key', 'value');
    await waitFor(() => replica.client.get('key'));
  });
});

test('bad arguments are refused, and change nothing', async () => {
  const server = await startTiered();
  await server.client.set('key', 'value');
  const agent = (...args) => server.call('NUMA.AGENT', ...args);
  await expect(agent('REMEMBER', 'me', 1)).rejects.toThrow('NOLEASE');
  await agent('LEASE', 'me', 60_000);
  await expect(agent('REMEMBER', 'me', 2)).rejects.toThrow('0 or 1');
  await expect(agent('REMEMBER', 'me', 1, Buffer.alloc(MB + 1))).rejects.toThrow('1 MiB');
  await expect(agent('RECALL', 'ALL')).rejects.toThrow('PRIMARY');
  for (const cursor of ['', '1', '-1:0:0', '16:0:0', '0:0:0:0'])
    await expect(agent('SUMMARY', 'KEYS', cursor)).rejects.toThrow('cursor');
  for (const cursor of ['0:99:5', '15:0:0', '0:-9:-1']) await agent('SUMMARY', 'KEYS', cursor);
  expect(fields(await agent('RECALL'))).toEqual({ paused: 0, experience: '' });
});
