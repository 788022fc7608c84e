import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import fc from 'fast-check';
import { packageRoot } from '../../daemon/server/paths';
import { digest } from './support/data';
import { commandOf, dataCommand, seed, SMALL_ENCODINGS } from './support/random-commands';
import { encode, RawClient } from './support/raw-client';
import { type Command, startTiered, stopAndCheckServers, type TieredServer } from './support/tiered-server';

afterEach(stopAndCheckServers);

const RUNS = Number(process.env.RUNS ?? 3);
/** More than are served together. Each has two databases to itself, so their order does not matter. */
const CLIENTS = 40;

test(`the scanner takes only well-formed requests, and reads no byte beyond them (SEED=${seed})`, () => {
  const folder = mkdtempSync(join(tmpdir(), 'request-fuzzer-'));
  const engine = join(packageRoot, 'native-fork/src/engine/redis-7.0');
  const fuzzer = join(folder, 'fuzzer');
  try {
    execFileSync('cc', [
      ...['-O1', '-Wall', '-Wextra', '-Werror', '-fsanitize=address,undefined', '-fno-sanitize-recover=all'],
      // Older ASan cannot start where the kernel randomises a program's address widely.
      '-no-pie',
      ...['-iquote', engine, '-o', fuzzer],
      ...[join(__dirname, 'support/request-fuzzer.c'), join(engine, 'look_ahead/request.c')],
    ]);
    const output = execFileSync(fuzzer, [String(seed), String(RUNS * 30_000)], {
      env: { ASAN_OPTIONS: 'detect_leaks=0' },
    });
    const [taken, refused] = String(output).split(' ').map(Number);
    expect(Math.min(taken, refused)).toBeGreaterThan(1000);
  } finally {
    rmSync(folder, { recursive: true });
  }
});

/** Names of every length around the limits of the look-ahead, and many that differ in one byte. */
const key = fc.oneof(
  { arbitrary: fc.nat(300).map((n) => `key:${n}`), weight: 10 },
  fc.constantFrom(0, 1, 8, 44, 45, 255, 256, 257, 2000).map((length) => 'k'.repeat(length)),
  fc.constantFrom('\r\n', '*1\r\n$4\r\nPING\r\n', 'a\0b', 'a\0c', '\xff'),
);
const keys = fc
  .constantFrom(1, 2, 8, 9, 31, 32, 33, 100)
  .chain((length) => fc.array(key, { minLength: length, maxLength: length }));
const counted = keys.map((names) => [names.length, ...names]);
const either = (...words: (string | number)[]) => fc.constantFrom(...words);
const encodeOne = (words: Command) => encode(words);

/** Adding and deleting many keys keeps the tables in mid-rehash. */
const keyCommand = fc.oneof(
  commandOf(either('GET', 'get', 'gEt', 'INCR', 'PERSIST', 'GETDEL', 'NO-SUCH', 'GET\0', ''), key),
  commandOf('SET', key, key),
  commandOf('SET', key, key, 'PXAT', either(1, 4e12)),
  commandOf(either('MGET', 'MSET', 'mset', 'MSETNX', 'DEL', 'UNLINK', 'EXISTS', 'TOUCH'), keys),
  commandOf('EVAL', `return redis.call('MGET', unpack(KEYS))`, counted),
  commandOf('EVAL', 'return #KEYS', either(-1, 0, 3, 999999, 1e10, 'x'), keys),
  commandOf('SINTERCARD', counted),
  commandOf(either('GET', 'MGET', 'SELECT', 'EVAL', 'OBJECT')),
  commandOf('OBJECT', 'ENCODING', key),
);
/** The order of a hash table differs from server to server. */
const command = fc.oneof(
  keyCommand,
  dataCommand.filter(([name]) => name !== 'SMEMBERS' && name !== 'HGETALL'),
);

function requests(firstDb: number) {
  const transaction = fc
    .tuple(fc.array(command, { maxLength: 40, size: 'max' }), either('EXEC', 'EXEC', 'DISCARD'))
    .map(([commands, end]) => encode(['MULTI'], ...commands, [end]));
  const rare = fc.oneof(
    transaction,
    commandOf('SELECT', either(firstDb, firstDb + 1, 9999, -1, '01', '')).map(encodeOne),
    commandOf('CLIENT', 'REPLY', 'SKIP').map(encodeOne),
    commandOf('BLPOP', 'never-pushed', 0.001).map(encodeOne),
    commandOf(
      'SET',
      key,
      fc.constantFrom(32767, 32768).map((length) => 'v'.repeat(length)),
    ).map(encodeOne),
    fc.constantFrom('GET key:1\r\n', 'mget key:2 "key:3"\n', '\r\n', '*0\r\n', '*-1\r\n'),
    // Redis does not look at what ends an argument.
    fc.constant('*2\r\n$3\r\nGET..$5\r\nkey:4..'),
  );
  const request = fc.oneof({ arbitrary: command.map(encodeOne), weight: 8 }, rare);
  return fc
    .array(request, { minLength: 50, maxLength: 50 })
    .map((all) => encode(['SELECT', firstDb]) + all.join('') + 'PING\r\nQUIT\r\n');
}

async function startPair(settings: Record<string, string | number> = {}) {
  const common = { ...SMALL_ENCODINGS, databases: 2 * CLIENTS, activerehashing: 'no' };
  const pair = {
    on: await startTiered({ settings: { ...common, ...settings } }),
    off: await startTiered({ settings: { ...common, 'numa-prefetch': 'no' } }),
  };
  // Which expired keys the timer has deleted is chance, and shows in the digest.
  for (const server of Object.values(pair)) await server.call('DEBUG', 'SET-ACTIVE-EXPIRE', 0);
  return pair;
}

async function state(server: TieredServer) {
  const info = await server.info();
  const counts = Object.entries(info)
    .filter(([name]) => /^(cmdstat_(?!info|numa)|errorstat_|keyspace_(hits|misses))/.test(name))
    .map(([name, value]) => [name, value.replace(/usec\w*=[\d.]+,/g, '')]);
  return { digest: await digest(server.client), ...Object.fromEntries(counts) };
}

async function expectSameState({ on, off }: Awaited<ReturnType<typeof startPair>>) {
  expect(await state(on)).toEqual(await state(off));
  expect(Number((await on.info('numa')).numa_prefetched_keys)).toBeGreaterThan(100);
  expect((await off.info('numa')).numa_prefetched_keys).toBe('0');
}

/** All clients at once, each in pieces of the given lengths. */
async function play(server: TieredServer, sessions: string[], pieces: number[]) {
  const clients = await RawClient.openMany(server, sessions.length);
  return Promise.all(
    clients.map(async (client, index) => {
      for (let at = 0, piece = index; at < sessions[index].length; piece++) {
        await client.write(sessions[index].slice(at, (at += pieces[piece % pieces.length])));
      }
      return client.closed;
    }),
  );
}

test.each([
  ['while keys move', { 'numa-debug-churn': 'yes' }],
  ['with I/O threads', { 'io-threads': 2, 'io-threads-do-reads': 'yes' }],
])(
  `pipelines from many clients get the same replies as without look-ahead, %s (SEED=${seed})`,
  async (_, settings) => {
    const pair = await startPair(settings);
    const run = fc.record({
      sessions: fc.tuple(...Array.from({ length: CLIENTS }, (_, index) => requests(2 * index))),
      pieces: fc.array(fc.constantFrom(1, 7, 90, 1500, 20_000), { minLength: 30, maxLength: 30 }),
    });
    for (const { sessions, pieces } of fc.sample(run, { seed, numRuns: RUNS, unbiased: true })) {
      const expected = await play(pair.off, sessions, [Infinity]);
      const replies = await play(pair.on, sessions, pieces);
      replies.forEach((reply, index) => expect(reply).toBe(expected[index]));
      expect(replies.filter((reply) => !reply.endsWith('+OK\r\n'))).toEqual([]);
    }
    await expectSameState(pair);
    const threadedReads = Number((await pair.on.info('stats')).io_threaded_reads_processed);
    expect(threadedReads > 0).toBe('io-threads' in settings);
  },
  RUNS * 60_000,
);

/** What the server reads at once. With nothing left unread, it closes a connection without resetting it. */
const ONE_READ = 16_000;
const SMALL_REPLY = 20;

test(
  `damaged requests get the same replies and errors as without look-ahead (SEED=${seed})`,
  async () => {
    const pair = await startPair();
    const isSmall = (words: Command) => words.every((word) => String(word).length < SMALL_REPLY);
    const edit = fc.tuple(fc.nat(), fc.nat(2), either(...'*$\r\n019-+ "\0', '', '99999999999999999999'));
    const damaged = fc
      .tuple(fc.array(keyCommand.filter(isSmall), { minLength: 2 }), fc.array(edit, { maxLength: 3 }))
      .map(([commands, edits]) =>
        edits.reduce(
          (text, [at, removed, added]) =>
            text.slice(0, at % text.length) + added + text.slice((at % text.length) + removed),
          encode(...commands).slice(0, ONE_READ),
        ),
      );
    const send = async (server: TieredServer, bytes: string) => {
      const client = await RawClient.open(server);
      client.socket.end(bytes, 'latin1');
      return client.closed;
    };

    let errors = 0;
    for (const bytes of fc.sample(damaged, { seed, numRuns: RUNS * 200, unbiased: true })) {
      const [reply, expected] = await Promise.all([send(pair.on, bytes), send(pair.off, bytes)]);
      expect({ bytes, reply }).toEqual({ bytes, reply: expected });
      if (reply.includes('Protocol error')) errors++;
    }
    expect(errors).toBeGreaterThan(RUNS * 20);
    await expectSameState(pair);
  },
  RUNS * 60_000,
);
