import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { engineProgram } from '../../daemon/server/paths';
import { runCli, stopAll } from '../daemon/fixtures';
import { CLI, temporaryFolder } from '../support/daemon';
import { recipe } from '../support/manual';
import { startServer, type TestServer } from '../support/server';

afterEach(stopAll);

const LATER_REDIS = process.env.LATER_REDIS_SERVERS?.split(':') ?? [];
if (LATER_REDIS.length === 0)
  console.warn(
    'SKIPPED: the copy from Redis 7.4 and 8 needs their redis-server programs in LATER_REDIS_SERVERS',
  );

const ours = () =>
  startServer({
    engine: 'valkey',
    farNodes: 0,
    settings: { 'numa-compressed-node': 'yes', 'numa-dram-budget': '25%' },
  });
const stock = (binary?: string, settings = {}) =>
  startServer({ variant: 'stock', settings, ...(binary && { binary }) });
const has = async ({ client }: TestServer, command: string) =>
  (await client.call('COMMAND', 'INFO', command))[0] !== null;
const check = (source: TestServer, target: TestServer, ...flags: string[]) =>
  runCli(['check-copy', ...flags, source.url, target.url]);

function run(script: string, from: TestServer, to: TestServer): Promise<{ code; stdout: string }> {
  const bin = temporaryFolder();
  writeFileSync(join(bin, 'redis-cxl-tierd'), `#!/bin/sh\nexec "${process.execPath}" "${CLI}" "$@"\n`, {
    mode: 0o755,
  });
  const env = { ...process.env, PATH: `${bin}:${dirname(engineProgram('cli'))}:${process.env.PATH}` };
  const text = script.replace(/\b(6379|6380)\b/g, (port) => String((port === '6379' ? from : to).port));
  return new Promise((resolve) =>
    execFile('sh', ['-ec', text], { env }, (error, stdout) => resolve({ code: error?.code ?? 0, stdout })),
  );
}

const EXPIRY = Date.now() + 3_600_000;
const BINARY = Buffer.from([0xff, 0, 13, 10, 35, 42]);
const range = (length: number) => Array.from({ length }, (_, i) => i);

/** Every type, small and over a page, in two databases. */
async function fill(server: TestServer) {
  const batch = server.client.pipeline();
  for (const i of range(3000))
    batch.set(`text:${i}`, `line ${i}\r\n#TS:1\r\n`.repeat(60), 'PXAT', EXPIRY + i);
  for (const [size, count] of [
    ['small', 3],
    ['large', 1200],
  ] as const) {
    batch.rpush(`list:${size}`, ...range(count)).sadd(`set:${size}`, ...range(count).map((i) => `m${i}`));
    batch.hset(`hash:${size}`, Object.fromEntries(range(count).map((i) => [`f${i}`, i])));
    batch.zadd(
      `zset:${size}`,
      '-inf',
      'low',
      1e300,
      'high',
      ...range(count).flatMap((i) => [i / 10, `m${i}`]),
    );
    for (const i of range(count)) batch.xadd(`stream:${size}`, `${i + 1}-1`, 'n', i);
    batch.xgroup('CREATE', `stream:${size}`, 'workers', 0);
    batch.xreadgroup('GROUP', 'workers', 'first', 'COUNT', count - 1, 'STREAMS', `stream:${size}`, '>');
  }
  batch.set(BINARY, BINARY).set('', '').setrange('long', 600_000, 'x').pfadd('visitors', 'a', 'b');
  batch.function('LOAD', "#!lua name=shop\nredis.register_function('one', function() return 1 end)");
  batch.select(5).set('elsewhere', 1).select(0);
  expect((await batch.exec()).filter(([error]) => error)).toEqual([]);
}

async function copy(from: TestServer, to: TestServer) {
  expect(await run(recipe('check-before-copy'), from, to)).toMatchObject({ code: 0 });
  expect(await run(recipe('copy-as-commands'), from, to)).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/the same values/),
  });
  expect(await from.client.config('GET', 'aof-use-rdb-preamble')).toContain('yes');
  expect(await to.client.dbsize()).toBe(await from.client.dbsize());
  expect(await to.client.pexpiretime('text:7')).toBe(EXPIRY + 7);
  expect(await to.client.fcall('one', 0)).toBe(1);
}

const fieldExpiry = async ({ client }: TestServer) =>
  (await client.call('HPEXPIRETIME', 'hash:large', 'FIELDS', 1, 'f9'))[0];

describe.each([['the stock engine', undefined], ...LATER_REDIS.map((path) => [path, path])])(
  '%s',
  (_, binary) => {
    test('its data goes in and comes back, and what cannot is named first', async () => {
      const settings = { appendonly: 'yes', 'aof-timestamp-enabled': 'yes' };
      const [first, middle, last] = await Promise.all([stock(binary, settings), ours(), stock(binary)]);
      await fill(first);
      const hasFieldTtls = await has(first, 'HPEXPIREAT');
      if (hasFieldTtls) await first.client.call('HPEXPIREAT', 'hash:large', EXPIRY, 'FIELDS', 1, 'f9');
      await copy(first, middle);
      expect(await fieldExpiry(middle)).toBe(hasFieldTtls ? EXPIRY : -1);
      expect(Number((await middle.info('numa')).numa_packed_keys)).toBeGreaterThan(0);

      await middle.client.call('HPEXPIREAT', 'hash:large', EXPIRY + 1, 'FIELDS', 1, 'f9');
      const takesFieldTtls = await has(last, 'HSETEX');
      if (!takesFieldTtls) {
        expect(await check(middle, last, '--before')).toMatchObject({
          code: 1,
          stdout: expect.stringMatching(/"hash:large" has fields that expire/),
        });
        await middle.client.call('HPERSIST', 'hash:large', 'FIELDS', 1, 'f9');
      }
      await copy(middle, last);
      if (takesFieldTtls) expect(await fieldExpiry(last)).toBe(EXPIRY + 1);
    });

    test('every key that would be lost is named beforehand, and no other', async () => {
      const [source, target] = await Promise.all([stock(binary), ours()]);
      const call = (line: string) => source.client.call(...(line.split(' ') as [string]));
      for (const stream of ['fine', 'trimmed', 'released'])
        for (const line of [
          `XADD ${stream} 1-1 a b`,
          `XGROUP CREATE ${stream} g 0`,
          `XREADGROUP GROUP g c STREAMS ${stream} >`,
        ])
          await call(line);
      await call('XTRIM trimmed MAXLEN 0');
      const lost = ['trimmed'];
      for (const [command, key, line] of [
        ['VADD', 'vectors', 'VADD vectors VALUES 2 1 2 e'],
        ['ARSET', 'array', 'ARSET array 1 x'],
        ['XCFGSET', 'once', 'XADD once IDMP p 1 * a b'],
        ['XNACK', 'released', 'XNACK released g FAIL IDS 1 1-1'],
      ]) {
        if (!(await has(source, command))) continue;
        await call(line);
        lost.push(key);
      }
      const { code, stdout } = await check(source, target, '--before');
      expect([code, [...stdout.matchAll(/"(\w+)"/g)].map(([, key]) => key).sort()]).toEqual([1, lost.sort()]);
    });
  },
);

test('each kind of difference is named, and no value is printed', async () => {
  const [source, target] = await Promise.all([ours(), ours()]);
  await Promise.all([fill(source), fill(target)]);
  expect((await check(source, target)).code).toBe(0);
  expect((await check(source, target, '--before')).stdout).toContain('the target is not empty');

  const changes = target.client.pipeline();
  changes.del('text:1').set('extra', 'secret').persist('text:2').setrange('long', 599_999, 'y');
  changes.lset('list:large', 1100, 'secret').srem('set:large', 'm5').zincrby('zset:large', 1e-9, 'm1199');
  changes.xack('stream:large', 'workers', '1100-1').del('list:small').sadd('list:small', 0, 1, 2);
  changes.call('HPEXPIREAT', 'hash:small', EXPIRY, 'FIELDS', 1, 'f1').function('FLUSH');
  changes.set('fleeting', 1, 'PX', 5000).select(5).incr('elsewhere').select(0);
  await changes.exec();
  const { code, stdout } = await check(source, target);
  const changed = ['hash:small', 'list:large', 'long', 'set:large', 'stream:large', 'zset:large'];
  expect(code).toBe(1);
  expect(stdout.trim().split('\n').sort()).toEqual(
    [
      ...changed.map((key) => `database 0: "${key}" has another value in the target`),
      'database 0: "text:1" is missing from the target',
      'database 0: "extra" is only in the target',
      'database 0: "text:2" has another TTL in the target',
      'database 0: "list:small" is a list in the source and a set in the target',
      'database 5: "elsewhere" has another value in the target',
      'the function library "shop" is missing from the target, or differs',
      'Keys checked: 3,015; problems: 12.',
    ].sort(),
  );
});

test('what cannot be read does not pass for a match', async () => {
  const [source, target] = await Promise.all([stock(), stock()]);
  for (const { client } of [source, target]) {
    await client.mset('open', 1, 'closed', 1);
    await client.call('ACL', 'SETUSER', 'narrow', 'on', 'nopass', '+@all', '~open');
    await client.call('ACL', 'SETUSER', 'blind', 'on', 'nopass', '+@all', '-getrange', '~*');
  }
  expect(await check(source, target, '--user', 'narrow')).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/"closed" could not be read/),
  });
  expect(await check(source, target, '--user', 'blind')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/denies GETRANGE/),
  });
  expect(await check(source, source)).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/same server/),
  });
});
