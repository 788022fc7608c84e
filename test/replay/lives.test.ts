/** Births, TTLs and deletions, judged by what a real server holds when the trace has been played. */
import fc from 'fast-check';
import { Commands } from '../../daemon/replay/player';
import type { Trace } from '../../daemon/replay/trace';
import { Pipeline } from '../../daemon/workload/pipeline';
import { startServer, stopServers, type TestServer } from '../support/server';
import { recording, traceOf } from './traces';

let server: TestServer;

beforeAll(async () => {
  server = await startServer();
});
afterAll(stopServers);

/** The names in every database, with a star on those that have a TTL. */
async function keysHeld() {
  const script = `local keys = {}
    for db = 0, 1 do
      redis.call('SELECT', db)
      for _, name in ipairs(redis.call('KEYS', '*')) do
        keys[#keys + 1] = (db > 0 and 'db1:' or '') .. name .. (redis.call('TTL', name) >= 0 and '*' or '')
      end
    end
    return keys`;
  return ((await server.client.eval(script, 0)) as string[]).sort();
}

async function played(trace: Trace) {
  const commands = new Commands(trace, 10);
  await server.client.flushall();
  await Pipeline.run(server.port, { requests: trace.names.length }, (pipeline, key) =>
    commands.store(pipeline, key),
  );
  const before = await keysHeld();
  await server.client.config('RESETSTAT');
  await Pipeline.run(server.port, { requests: trace.length }, (pipeline, at) =>
    commands.request(pipeline, at),
  );
  const misses = Number((await server.info('stats')).keyspace_misses);
  return { before, misses, after: await keysHeld() };
}

const playedRecording = async (lines: string) => played(await traceOf(recording(lines.split(', '))));

test.each([
  ['0 SET a v EX 10, 9.9 GET a', 0, ['a*']],
  ['0 SET a v EX 10, 10.1 GET a', 1, []],
  ['0 SETEX a 10 v, 0 PSETEX b 10000 v, 0 SET c v EXAT 1700000010, 11 SET z v', 0, ['z']],
  ['0 SET a v EX 10, 8 EXPIRE a 10, 15 GET a, 19 GET a', 1, []],
  ['0 SET a v EX 10, 8 GETEX a PX 10000, 15 GET a', 0, ['a*']],
  ['0 SET a v EX 10, 8 EXPIRE a 10 NX, 15 GET a', 1, []],
  ['0 SET a v EX 10, 8 PERSIST a, 15 GET a', 0, ['a']],
  ['0 SET a v EX 10, 8 SET a w, 15 GET a', 0, ['a']],
  ['0 SET a v EX 10, 8 SET a w KEEPTTL, 15 GET a', 1, []],
  ['0 INCR a, 0 EXPIRE a 10, 8 INCR a, 9 GET a, 11 GET a, 12 INCR a', 1, ['a']],
  ['0 SET lock v NX PX 5000, 4 SET lock v NX PX 5000, 6 GET lock', 1, []],
  ['0 SET a v EX 10, 1 RENAME a b, 9 GET b, 11 GET b', 1, []],
  ['0 SET a v, 0/1 SET b v, 1 FLUSHDB, 2 GET a, 2 GET unseen', 2, ['db1:b']],
])('%s', async (lines, misses, after) => {
  expect(await playedRecording(lines)).toEqual({ before: [], misses, after });
});

test.each([
  ['read', '0 GET a', ['a']],
  ['deleted', '0 DEL a', ['a']],
  ['given a TTL', '0 EXPIRE a 5', ['a']],
  ['read, and written much later', '0 GET a, 5 SET a v', ['a']],
  ['missed, and filled at once', '0 GET a, 0.1 SET a v, 2 GET a', []],
  ['read and written back each time', '0 GET a, 0.1 SET a v, 2 GET a, 2.1 SET a v', ['a']],
])('knows whether a key was there before if it is first %s', async (_, lines, before) => {
  expect((await playedRecording(lines)).before).toEqual(before);
});

test.each([
  ["Twitter's layout", '0,a,1,10,7,set,5\n4,a,1,10,7,get,0\n6,a,1,0,7,get,0\n'],
  [
    'milliseconds',
    'timestamp,key,op,ttl_ms\n1700000000000,a,set,5000\n1700000004000,a,get,\n1700000006000,a,get,\n',
  ],
  [
    'dates',
    'time,key,op,ttl\n2025-01-31T23:59:58Z,a,set,5\n2025-02-01 00:00:02,a,get,\n2025-02-01T00:00:04,a,get,\n',
  ],
])('plays the TTLs of CSV with %s', async (_, file) => {
  expect(await played(await traceOf(file))).toEqual({ before: [], misses: 1, after: [] });
});

test('without times, the rate is the clock', async () => {
  const file = 'key,op,ttl\na,set,2\na,get,\na,get,\na,get,\n';
  expect(await played(await traceOf(file, { rate: 1 }))).toMatchObject({ misses: 2, after: [] });
  expect(await played(await traceOf(file))).toMatchObject({ misses: 0, after: ['a*'] });
});

test('a read of no bytes is a miss, unless no read has any', async () => {
  const before = async (size: number) =>
    (await played(await traceOf(`key,op,size\na,get,0\nb,get,${size}\n`))).before;
  expect([await before(5), await before(0)]).toEqual([['b'], ['a', 'b']]);
});

test('a played recording leaves the keys and TTLs that the commands themselves leave', async () => {
  const forms =
    `SET A v|SET A v EX 900|SET A v NX EX 900|SET A v XX|SET A v KEEPTTL|SETNX A v|GETSET A v|MSET A v B v|APPEND A v
    |GET A|GETDEL A|DEL A B|EXPIRE A 900|EXPIRE A 0|EXPIRE A 900 XX|EXPIRE A 9000 GT|PERSIST A|GETEX A PERSIST|GETEX A EX 900
    |RENAME A B|RENAMENX A B|COPY A B|COPY A B REPLACE|MOVE A 1|COPY A B DB 1|FLUSHDB`.split(/\s*\|/);
  const key = fc.constantFrom('a', 'b', 'c');
  const command = fc
    .tuple(fc.constantFrom(...forms), key, key)
    .map(([form, a, b]) => form.replace(/ A\b/, ` ${a}`).replace(/ B\b/, ` ${b}`));
  const property = fc.asyncProperty(fc.array(command, { maxLength: 12, size: 'max' }), async (some) => {
    const commands = ['FLUSHALL', ...some, 'GET a'];
    await server.client.pipeline(commands.map((line) => ['call', ...line.split(' ')])).exec();
    const held = await keysHeld();
    expect((await playedRecording(commands.map((line) => `0 ${line}`).join(', '))).after).toEqual(held);
  });
  await fc.assert(property, { numRuns: 150 });
});

describe('keys from before the recording', () => {
  const earlierKeys = { valueBytes: 10, maxBytes: Infinity };
  /** 100 logins a second for 10 s. Each is read a second after its birth, so 100 are older than the recording. */
  const logins = (ttl: number, also: (login: number) => string[] = () => []) =>
    recording(
      Array.from({ length: 1000 }, (_, i) =>
        [`SET login:${i + 100} value EX ${ttl}`, `GET login:${i}`, ...also(i)].map(
          (line) => `${i / 100} ${line}`,
        ),
      ).flat(),
    );

  test.each([4, 35])('are as many as a TTL of %d s keeps alive, from start to end', async (ttl) => {
    const trace = await traceOf(logins(ttl), { earlierKeys });
    const { before, misses, after } = await played(trace);
    for (const keys of [before, after]) {
      expect(keys.length / (100 * ttl)).toBeCloseTo(1, 1);
      expect(keys.filter((key) => !key.endsWith('*'))).toEqual([]);
    }
    expect(misses).toBe(0);
    expect(new Set(trace.sizes)).toEqual(new Set([5]));
    expect(trace.peakBytes(10) / (100 * ttl * 95)).toBeCloseTo(1, 1);
    expect(trace.notes).toEqual([expect.stringContaining('created before the recording')]);
  });

  test('are not made up where keys are deleted or renewed before their time, or come in a burst', async () => {
    const burst = recording([...Array.from({ length: 500 }, (_, i) => `0 SET k:${i} v EX 60`), '10 GET k:1']);
    for (const file of [
      logins(35, (i) => [`DEL login:${i}`]),
      logins(35, (i) => [`EXPIRE login:${i} 35`]),
      burst,
    ]) {
      expect((await traceOf(file, { earlierKeys })).earlierKeys).toBe(0);
    }
  });

  test('are bounded, which is said', async () => {
    const trace = await traceOf(logins(86_400), { earlierKeys });
    expect(trace.earlierKeys).toBe(9900);
    expect(trace.notes).toContainEqual(expect.stringContaining('TTLs last much longer than the recording'));
    const small = await traceOf(logins(86_400), { earlierKeys: { valueBytes: 10, maxBytes: 250_000 } });
    expect(small.earlierKeys).toBe(1900);
  });
});
