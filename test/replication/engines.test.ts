/** The moves between engines that docs/migrating.md describes. */
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Engine } from '../../daemon/server/engines';
import { COLLECTIONS, writeCollection, writeStrings } from '../server/support/data';
import { startStock, startTiered, stopAndCheckServers } from '../server/support/tiered-server';
import { stopDaemons, temporaryFolder } from '../support/daemon';
import { HAS_REDIS, testWithRedis } from '../support/engines';
import { type TestServer, type TestServerOptions, waitFor } from '../support/server';
import { following, QUICK_SYNC } from './members';

afterEach(async () => {
  await stopAndCheckServers();
  await stopDaemons();
});

const ours = (engine: Engine, options: TestServerOptions = {}) =>
  startTiered({
    engine,
    ...options,
    settings: { ...QUICK_SYNC, 'numa-strategy': 'interleave', ...options.settings },
  });

const SOURCES = {
  'our Redis': (options?: TestServerOptions) => ours('redis', options),
  'stock Valkey': (options: TestServerOptions = {}) =>
    startStock({ engine: 'valkey', ...options, settings: { ...QUICK_SYNC, ...options.settings } }),
};
const sources = Object.entries(SOURCES).filter(([name]) => HAS_REDIS || name !== 'our Redis');

async function fill({ client }: TestServer, prefix = '') {
  await writeStrings(client, `${prefix}string`, 500);
  await client.expireat(`${prefix}string:1`, 4_000_000_000);
  for (const type of COLLECTIONS)
    for (const count of [5, 2000]) await writeCollection(client, `${prefix}${type}:${count}`, type, count);
  await client.xgroup('CREATE', `${prefix}stream:5`, 'group', 0);
  await client.xreadgroup('GROUP', 'group', 'reader', 'COUNT', 2, 'STREAMS', `${prefix}stream:5`, '>');
}

/** Read by commands, so that it does not rest on two engines' DEBUG DIGEST being the same. */
async function contentsOf({ client }: TestServer) {
  const read = {
    string: (key) => client.get(key),
    hash: (key) => client.hgetall(key),
    set: async (key) => (await client.smembers(key)).sort(),
    zset: (key) => client.zrange(key, 0, -1, 'WITHSCORES'),
    list: (key) => client.lrange(key, 0, -1),
    stream: (key) =>
      Promise.all([client.xrange(key, '-', '+'), client.xpending(key, 'group').catch(() => null)]),
  };
  const keys = (await client.keys('*')).sort();
  return Promise.all(
    keys.map(async (key) => [key, await client.pexpiretime(key), await read[await client.type(key)](key)]),
  );
}

function copyOfFiles(server: TestServer) {
  const dir = temporaryFolder();
  cpSync(server.dir, dir, { recursive: true });
  return dir;
}

describe.each(sources)('from %s to our Valkey', (_, startSource) => {
  test.each(['no', 'yes'])('by files, with appendonly %s', async (appendonly) => {
    const source = await startSource({ settings: { appendonly } });
    await fill(source);
    const before = await contentsOf(source);
    await source.client.save();
    await source.kill('SIGTERM');

    const valkey = await ours('valkey', { dir: copyOfFiles(source), settings: { appendonly } });

    expect(await contentsOf(valkey)).toEqual(before);
    expect((await valkey.node(valkey.far)).keys).toBeGreaterThan(100);
  });

  test('by replication and failover', async () => {
    const [source, valkey] = await Promise.all([startSource(), ours('valkey')]);
    await fill(source);
    await valkey.client.replicaof('127.0.0.1', source.port);
    await following(valkey, source);
    await fill(source, 'later:');
    expect(await source.client.wait(1, 0)).toBe(1);
    const before = await contentsOf(source);

    await source.client.call('FAILOVER', 'TO', '127.0.0.1', valkey.port);

    await waitFor(async () => (await valkey.info('replication')).role === 'master');
    expect(await contentsOf(valkey)).toEqual(before);
    expect(await valkey.client.set('written', 'here')).toBe('OK');
  });
});

test('stock Valkey takes the data back, by files and by replication, with the expiries of fields', async () => {
  const valkey = await ours('valkey');
  await fill(valkey);
  await valkey.call('HEXPIREAT', 'hash:2000', 4_000_000_000, 'FIELDS', 1, 'field:7');
  await valkey.client.save();

  const fromFiles = await SOURCES['stock Valkey']({ dir: copyOfFiles(valkey) });
  const replica = await SOURCES['stock Valkey']({ args: ['--replicaof', '127.0.0.1', String(valkey.port)] });
  await following(replica, valkey);

  for (const stock of [fromFiles, replica]) {
    expect(await contentsOf(stock)).toEqual(await contentsOf(valkey));
    expect(await stock.client.call('HEXPIRETIME', 'hash:2000', 'FIELDS', 1, 'field:7')).toEqual([
      4_000_000_000,
    ]);
  }
});

testWithRedis("Redis refuses Valkey's snapshot, and leaves it whole", async () => {
  const valkey = await ours('valkey');
  await fill(valkey);
  await valkey.client.save();
  const dir = copyOfFiles(valkey);

  await expect(startStock({ engine: 'redis', dir })).rejects.toThrow(
    /Wrong signature|Can't handle RDB format/,
  );
  expect(readFileSync(join(dir, 'dump.rdb')).equals(readFileSync(join(valkey.dir, 'dump.rdb')))).toBe(true);
});

test.each([
  ['7.2', 11, true],
  ['7.4', 12, false],
])('a snapshot in the format of Redis %s (RDB %i) loads: %s', async (_, version, loads) => {
  const dir = temporaryFolder();
  // One string, the end mark, and a checksum of zero, which means none.
  const body = Buffer.from([0, 1, ...Buffer.from('k'), 1, ...Buffer.from('v'), 0xff, ...Buffer.alloc(8)]);
  writeFileSync(join(dir, 'dump.rdb'), Buffer.concat([Buffer.from(`REDIS00${version}`), body]));

  const outcome = await ours('valkey', { dir }).then(({ client }) => client.get('k'), String);

  expect(outcome).toMatch(loads ? /^v$/ : /Can't handle RDB format version 12/);
});
