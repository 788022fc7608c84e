import { waitFor } from '../support/server';
import { sendSignal } from '../support/server-machine';
import { type Collection, COLLECTIONS, digest, writeCollection, writeStrings } from './support/data';
import { duringMove, MOVER } from './support/mid-move';
import {
  type Command,
  FAIL_FAST,
  startStock,
  startTiered,
  stopAndCheckServers,
  type TieredServer,
} from './support/tiered-server';

afterEach(stopAndCheckServers);

// The quickest of these moves, a set's on Valkey, takes some 20 slices, and is interrupted after 3.
const ELEMENTS = 30_000;
// One element to a node gives lists and streams as many allocations to move as the other types.
const settings = { 'list-max-listpack-size': 1, 'stream-node-max-entries': 1 };

const EVICT_ALL = [
  'CONFIG',
  'SET',
  'maxmemory-policy',
  'allkeys-random',
  'maxmemory-eviction-tenacity',
  100,
  'maxmemory',
  1,
];
const EAGER_DEFRAG = ['active-defrag-ignore-bytes', 1, 'active-defrag-threshold-lower', 0];
const PAUSE = ['BLPOP', 'nothing', 0.002];

const INTERRUPTIONS: [string, Command[]][] = [
  ['DEL', [['DEL', 'big']]],
  ['UNLINK', [['UNLINK', 'big']]],
  ['expiry', [['PEXPIRE', 'big', 1], PAUSE, ['EXISTS', 'big']]],
  ['eviction', [EVICT_ALL, ['CONFIG', 'SET', 'maxmemory', 0]]],
  ['RENAME', [['RENAME', 'big', 'renamed']]],
  [
    'RENAME of another key over it',
    [
      ['SADD', 'other', 'a'],
      ['RENAME', 'other', 'big'],
    ],
  ],
  ['a change of type', [['SET', 'big', 'now a string']]],
  [
    'replacement by a copy',
    [
      ['COPY', 'big', 'copy'],
      ['RENAME', 'copy', 'big'],
    ],
  ],
  ['MOVE', [['MOVE', 'big', 1]]],
  ['SWAPDB', [['SWAPDB', 0, 1]]],
  ['FLUSHALL ASYNC', [['FLUSHALL', 'ASYNC']]],
  ['DEBUG RELOAD', [['DEBUG', 'RELOAD']]],
  [
    'activedefrag toggled',
    [
      ['CONFIG', 'SET', 'activedefrag', 'yes', ...EAGER_DEFRAG],
      PAUSE,
      ['CONFIG', 'SET', 'activedefrag', 'no'],
    ],
  ],
];

const SHRINK: Record<Collection, Command> = {
  hash: ['EVAL', `for i = 10, ${ELEMENTS} do redis.call('HDEL', 'big', 'field:' .. i) end`, 0],
  set: ['EVAL', `for i = 10, ${ELEMENTS} do redis.call('SREM', 'big', 'member:' .. i) end`, 0],
  zset: ['ZREMRANGEBYRANK', 'big', 0, -10],
  list: ['LTRIM', 'big', -10, -1],
  stream: ['XTRIM', 'big', 'MAXLEN', 10],
};

async function expectWholeKeys(server: TieredServer) {
  for (const db of [1, 0]) {
    await server.client.select(db);
    for (const key of await server.client.keys('*')) {
      await waitFor(async () => expect(await server.nodesHolding(key)).toHaveLength(1), {
        timeoutMs: 20_000,
      });
    }
  }
}

/** A stale cursor or a lost allocation shows when everything has to move twice more. */
async function expectMovingStillWorks(server: TieredServer) {
  await waitFor(async () => (await server.sample('KEYS', 0)).jobs.length === 0);
  for (const node of [server.far, server.farther]) {
    for (const db of [1, 0]) {
      await server.client.select(db);
      await server.call('NUMA.MIGRATE', 'DB', node);
    }
  }
  await server.expectEmpty(server.far);
}

describe.each(COLLECTIONS)('while a large %s is moving', (type) => {
  test.each([...INTERRUPTIONS, ['the loss of most elements', [SHRINK[type]]] as [string, Command[]]])(
    '%s leaves the same data as in stock Redis',
    async (_, commands) => {
      const [server, stock] = await Promise.all([startTiered({ settings }), startStock({ settings })]);
      await Promise.all([server, stock].map(({ client }) => writeCollection(client, 'big', type, ELEMENTS)));

      const { outcome } = await duringMove(server, ['KEY', 'big', server.far], commands);
      for (const [name, ...args] of commands) await stock.client.call(String(name), args);
      await outcome;

      await expectWholeKeys(server);
      await expectMovingStillWorks(server);
      const [ours, expected] = await Promise.all([digest(server.client), digest(stock.client)]);
      expect(ours).toBe(expected);
      await server.expectNothingLeftAfterFlush();
    },
  );
});

test.each(INTERRUPTIONS)('a sweep of the database survives %s', async (_, commands) => {
  const [server, stock] = await Promise.all([startTiered(), startStock()]);
  for (const { client } of [server, stock]) {
    await writeStrings(client, 'key', ELEMENTS, 50);
    await client.set('big', 'value');
  }

  const { outcome } = await duringMove(server, ['DB', server.far], commands);
  for (const [name, ...args] of commands) await stock.client.call(String(name), args);
  await outcome;

  await expectMovingStillWorks(server);
  expect(await digest(server.client)).toBe(await digest(stock.client));
  await server.expectNothingLeftAfterFlush();
});

test.each([
  ['is disconnected', ['CLIENT', 'KILL', 'ID', MOVER]],
  ['is unblocked', ['CLIENT', 'UNBLOCK', MOVER]],
])('a caller that %s has its key finished and the rest dropped', async (_, command) => {
  const server = await startTiered();
  for (const key of ['big', 'next']) await writeCollection(server.client, key, 'hash', ELEMENTS);
  const before = await digest(server.client);

  await duringMove(server, ['KEYS', server.far, 'big', 'next'], [command]);

  await waitFor(async () => expect(await server.nodesHolding('big')).toEqual([server.far]));
  await waitFor(async () => (await server.sample('KEYS', 0)).jobs.length === 0);
  expect(await server.nodesHolding('next')).toEqual([server.near]);
  await expectMovingStillWorks(server);
  expect(await digest(server.client)).toBe(before);
});

test('callers that move one key to different nodes all get an answer, and the key ends whole', async () => {
  const server = await startTiered();
  await writeCollection(server.client, 'big', 'zset', ELEMENTS);
  const before = await digest(server.client);

  const nodes = [server.far, server.farther, server.near, server.far];
  await Promise.all(nodes.map((node) => server.connect(FAIL_FAST).call('NUMA.MIGRATE', 'KEY', 'big', node)));

  expect(await server.nodesHolding('big')).toHaveLength(1);
  expect(await digest(server.client)).toBe(before);
});

test.each(['disabled', 'swapdb'])(
  'a full sync with repl-diskless-load %s replaces a key in mid-move',
  async (load) => {
    const primary = await startStock({ settings: { 'repl-diskless-sync-delay': 0 } });
    const server = await startTiered({ settings: { 'repl-diskless-load': load } });
    await writeCollection(primary.client, 'big', 'zset', 2000);
    await writeCollection(server.client, 'big', 'zset', 200_000);

    const { outcome } = await duringMove(
      server,
      ['KEY', 'big', server.far],
      [['REPLICAOF', '127.0.0.1', primary.port]],
    );
    await outcome;
    await waitFor(async () => (await server.info('replication')).master_link_status === 'up');

    await expectMovingStillWorks(server);
    expect(await digest(server.client)).toBe(await digest(primary.client));
  },
);

test.each(['BGSAVE', 'BGREWRITEAOF'])('moving pauses during %s and resumes after', async (fork) => {
  const server = await startTiered();
  await writeCollection(server.client, 'big', 'hash', ELEMENTS);
  // The child sleeps for this long after the key, until the test ends it.
  await server.call('CONFIG', 'SET', 'rdb-key-save-delay', 1_000_000_000);

  const { outcome } = await duringMove(server, ['KEY', 'big', server.far], [[fork]]);

  const layout = await server.layout('big');
  expect(layout[server.near]).toBeGreaterThan(0);
  const { paused } = await server.sample('KEYS', 0);
  expect(paused).toBe('fork');
  await server.runFor(300);
  expect(await server.layout('big')).toEqual(layout);
  const [[error]] = await server.client.multi().call('NUMA.MIGRATE', 'DB', server.farther).exec();
  expect(error.message).toMatch(/^TRYAGAIN/);

  sendSignal(Number(/started by pid (\d+)/.exec(server.log)[1]), 'SIGUSR1');
  expect(await outcome).toBe(1);
  expect(await server.nodesHolding('big')).toEqual([server.far]);
});
