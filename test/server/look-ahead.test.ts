import { type TestServer, waitFor } from '../support/server';
import { encode, inOneTurn, RawClient } from './support/raw-client';
import { type Command, startTiered, stopAndCheckServers } from './support/tiered-server';

afterEach(stopAndCheckServers);

const names = (count: number) => Array.from({ length: count }, (_, index) => `key:${index}`);
const gets = (count: number) => names(count).map((name) => ['GET', name]);
async function prefetched(server: TestServer) {
  return Number((await server.info('numa')).numa_prefetched_keys);
}

async function prefetchedFor(server: TestServer, commands: Command[]) {
  await server.client.config('RESETSTAT');
  const client = await RawClient.open(server);
  await client.write(encode(...commands, ['QUIT']));
  await client.closed;
  return prefetched(server);
}

test.each([
  ['a pipeline', gets(100), 100],
  ['one command alone', gets(1), 0],
  ['commands without keys', Array(20).fill(['ECHO', 'key']), 0],
  ['commands on a few keys', Array(5).fill(['MSET', 'a', 1, 'b', 2]), 10],
  ['scripts', Array(5).fill(['EVAL', 'return 1', 2, 'a', 'b', 'argument']), 10],
  ['a read of many keys', [['MGET', ...names(1000)]], 1000],
  ['a write of many keys', [['MSET', ...names(1000)]], 500],
  ['a deletion of many keys', [['DEL', ...names(1000)]], 1000],
  ['a script that reads many keys', [['EVAL', `redis.call('MGET', unpack(ARGV))`, 0, ...names(50)]], 50],
  ['a long transaction, when queued and when run', [['MULTI'], ...gets(100), ['EXEC']], 200],
])('the keys of %s are prefetched once each, also untiered', async (_, commands, keys) => {
  expect(await prefetchedFor(await startTiered({ farNodes: 0 }), commands)).toBe(keys);
});

test('numa-prefetch turns it off and on again', async () => {
  const server = await startTiered();
  const commands = [...gets(10), ['MGET', ...names(40)]];
  await server.client.config('SET', 'numa-prefetch', 'no');
  expect(await prefetchedFor(server, commands)).toBe(0);
  await server.client.config('SET', 'numa-prefetch', 'yes');
  expect(await prefetchedFor(server, commands)).toBe(50);
});

test('nothing is looked at until a client has authenticated', async () => {
  const server = await startTiered({
    settings: { requirepass: 'sesame' },
    clientOptions: { password: 'sesame' },
  });
  expect(await prefetchedFor(server, gets(20))).toBe(0);
  expect(await prefetchedFor(server, [...gets(20), ['AUTH', 'sesame'], ...gets(10)])).toBe(10);

  const [known, stranger] = await RawClient.openMany(server, 2);
  await known.write(encode(['AUTH', 'sesame']));
  await known.expect('+OK');
  await server.client.config('RESETSTAT');
  await inOneTurn(server, [
    [known, encode(...gets(3))],
    [stranger, encode(...gets(20))],
  ]);
  await stranger.expect(/(-NOAUTH.*\r\n){20}/);
  expect(await prefetched(server)).toBe(3);
});

test('a renamed command answers only to its new name', async () => {
  const server = await startTiered({ args: ['--rename-command', 'GET', 'FETCH'] });
  await server.client.set('key', 'value');
  expect(await server.call('FETCH', 'key')).toBe('value');
  await expect(server.call('GET', 'key')).rejects.toThrow('unknown command');
});

describe('clients that are ready in one turn', () => {
  test('share batches, and are served in the order in which they sent', async () => {
    const server = await startTiered();
    const clients = await RawClient.openMany(server, 50);
    await prefetched(server);
    await inOneTurn(
      server,
      clients.map((client) => [client, encode(['INCR', 'counter'])]),
    );
    for (const [index, client] of clients.entries()) await client.expect(`:${index + 1}\r\n`);
    expect(await prefetched(server)).toBe(50);
  });

  test('one that is killed while it waits runs nothing', async () => {
    const server = await startTiered();
    const [killer, killed, last] = await RawClient.openMany(server, 3);
    await inOneTurn(server, [
      [killer, encode(['CLIENT', 'KILL', `127.0.0.1:${killed.socket.localPort}`])],
      [killed, encode(['INCR', 'counter'])],
      [last, encode(['INCR', 'counter'])],
    ]);
    await last.expect(':1\r\n');
    expect(await killed.closed).toBe('');
  });

  test('those behind a script that never ends are told so, and can kill it', async () => {
    const server = await startTiered({ settings: { 'busy-reply-threshold': 10 } });
    const [looping, reader, rescuer] = await RawClient.openMany(server, 3);
    await inOneTurn(server, [
      [looping, encode(['EVAL', 'while true do end', 0], ['ECHO', 'afterwards'])],
      [reader, encode(['GET', 'key'])],
      [rescuer, encode(['SCRIPT', 'KILL'])],
    ]);
    await reader.expect(/^-BUSY/);
    await rescuer.expect(/^\+OK/);
    await looping.expect(/^-ERR Script killed.*afterwards\r\n$/s);
  });
});

test('a replica looks ahead in the stream from its master', async () => {
  const [master, replica] = [
    await startTiered({ settings: { 'repl-diskless-sync-delay': 0 } }),
    await startTiered(),
  ];
  await replica.client.replicaof('127.0.0.1', master.port);
  await master.client.set('first', 1);
  await master.client.wait(1, 0);
  await prefetchedFor(
    master,
    names(100).map((name) => ['SET', name, name]),
  );
  await waitFor(async () => expect(await replica.client.mget(names(100))).toEqual(names(100)));
  await replica.client.config('RESETSTAT');
  await prefetchedFor(
    master,
    names(100).map((name) => ['DEL', name]),
  );
  await waitFor(async () => expect(await replica.client.dbsize()).toBe(1));
  expect(await prefetched(replica)).toBeGreaterThan(50);
});
