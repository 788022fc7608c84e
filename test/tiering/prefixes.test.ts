import { execFile } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { promisify } from 'node:util';
import { Prefixes } from '../../daemon/prefixes';
import { Link } from '../../daemon/redis/link';
import { Pipeline } from '../../daemon/workload/pipeline';
import { Zipf } from '../../daemon/workload/popularity';
import { promtool } from '../metrics/prometheus';
import { CLI, stopDaemons } from '../support/daemon';
import { runRecipe } from '../support/manual';
import { nearPart } from '../support/prefixes';
import { startServer, stopServers } from '../support/server';
import { expectWithin } from '../support/within';
import { tiered, until, write } from './fixtures';

const MB = 2 ** 20;

afterEach(async () => {
  await stopDaemons();
  await stopServers();
});

const byPrefix = async (daemon) =>
  Object.fromEntries((await daemon.get('/prefixes')).prefixes.map((each) => [each.prefix, each]));

const get = (server, requests: number, nameOf: (i: number) => string) =>
  Pipeline.run(server.port, { requests }, (pipeline, i) => pipeline.get(Buffer.from(nameOf(i))));

const cli = async (...args: string[]) => (await promisify(execFile)(process.execPath, [CLI, ...args])).stdout;

test('prefixes are found, also in a dry run, and show in status and metrics', async () => {
  const server = await startServer();
  await write(server, { prefix: 'shop:cart', keys: 6000, bytes: 500 });
  await write(server, { prefix: 'shop:item', keys: 4000, bytes: 1000 });
  await write(server, { prefix: 'mail', keys: 10_000, bytes: 200 });
  await server.client.set('leaderboard', Buffer.alloc(MB));
  await server.client.call('NUMA.MIGRATE', 'PATTERN', 'mail:*', 1);
  const daemon = await tiered(server, 'dry_run = yes');
  const found = ['leaderboard', 'mail:', 'shop:cart:', 'shop:item:'];
  await until(daemon, async () => {
    await get(server, 2000, (i) => `${i % 2 ? 'mail' : 'shop:cart'}:${i}`);
    const prefixes = await byPrefix(daemon);
    expect(Object.keys(prefixes).sort()).toEqual(found);
    expect(prefixes).toMatchObject({
      'mail:': { keys: 10_000, near_bytes: 0, near_hit_ratio: 0 },
      'shop:cart:': { far_bytes: 0, near_hit_ratio: 1, declared: false },
      'shop:item:': { near_hit_ratio: null },
      leaderboard: { keys: 1 },
    });
    expectWithin(prefixes['shop:item:'].keys, 3700, 4300);
    const { bytes } = await nearPart(server, 'shop:item', 3999, { step: 100 });
    expectWithin(prefixes['shop:item:'].near_bytes / bytes, 0.9, 1.1);
  });

  expect(await cli('status', '--url', daemon.url)).toMatch(/^mail:\* +10,000 +0 bytes +[\d.]+ MiB +0\.0%$/m);
  const metrics = await daemon.get('/metrics');
  expect(metrics).toContain('redis_cxl_prefix_keys{prefix="mail:"} 10000');
  expect(promtool(['check', 'metrics'], metrics)).toBe('');

  // A declared prefix takes all keys under it.
  await daemon.request('PUT', '/prefixes', { prefix: 'shop:*' });
  expect(Object.keys(await byPrefix(daemon)).sort()).toEqual(['leaderboard', 'mail:', 'shop:']);
  await server.client.flushall();
  await until(daemon, async () =>
    expect(await byPrefix(daemon)).toEqual({ 'shop:': expect.objectContaining({ keys: 0 }) }),
  );
});

test.each([1, 8])('settled names are sampled in one cycle of 15, with cycles %i s apart', async (seconds) => {
  const server = await startServer();
  await write(server, { prefix: 'mail', keys: 1000, bytes: 200 });
  const link = new Link({ address: { host: '127.0.0.1', port: server.port } });
  const [prefixes, names] = [new Prefixes(link), jest.spyOn(link, 'names')];
  const SETTLING_CYCLES = 3;

  for (let cycle = 0; cycle < SETTLING_CYCLES + 30; cycle++)
    await prefixes.observe({ ...(await link.sample({ keys: 0 })), uptimeMs: 1000 * seconds * cycle }, []);
  link.close();

  expect(names).toHaveBeenCalledTimes(SETTLING_CYCLES + 2);
});

test('names with no structure, countless prefixes and odd bytes make few labels', async () => {
  const server = await startServer();
  const letters = (i: number) => i.toString(26).replace(/\d/g, (digit) => 'qrstuvwxyz'[digit]);
  const kinds = [
    () => Buffer.from(randomUUID()),
    (i) => Buffer.from(`tenant${letters(i)}:1`),
    (i) => Buffer.from(`\xff"\n:${i}`, 'latin1'),
  ];
  const value = Buffer.from('v');
  await Pipeline.run(server.port, { requests: 150_000 }, (pipeline, i) =>
    pipeline.set(kinds[i % 3](i), value),
  );
  const daemon = await tiered(server, '');
  await until(daemon, async () => {
    const prefixes = await byPrefix(daemon);
    expect(Object.keys(prefixes)).toEqual(['\\xff"\\x0a:', '']);
    expectWithin(prefixes[''].keys, 95_000, 105_000);
  });
  expect(promtool(['check', 'metrics'], await daemon.get('/metrics'))).toBe('');
});

test('under traffic a floor, a cap and a weight take effect, and the policy names them', async () => {
  const keys = 6000;
  const server = await startServer();
  for (const prefix of ['idle', 'greedy', 'gold', 'free']) await write(server, { prefix, keys });
  const daemon = await tiered(
    server,
    'dram_budget = 24mb\nprefix = idle: floor 3mb\nprefix = greedy:* cap 10%\nprefix = gold: weight 8',
  );
  const zipf = new Zipf(keys);
  const near = (prefix: string) => nearPart(server, prefix, keys - 1, { step: 3 });
  await until(daemon, async ({ explanation, warnings, server: { near_resident_bytes } }) => {
    await get(server, 40_000, (i) => `${['greedy', 'greedy', 'gold', 'free'][i % 4]}:${zipf.next()}`);
    expectWithin((await near('idle')).bytes, 2.8 * MB, 3.6 * MB);
    expectWithin((await near('greedy')).bytes, 2 * MB, 2.6 * MB);
    expect((await near('gold')).bytes).toBeGreaterThan(2.5 * (await near('free')).bytes);
    expect((await byPrefix(daemon))['greedy:'].near_hit_ratio).toBeGreaterThan(0.6);
    expectWithin(near_resident_bytes, 22 * MB, 25.5 * MB);
    expect(explanation).toContain('greedy:* is held to its cap of 2.4 MiB');
    expect(explanation).toContain('idle:* has a floor of 3.0 MiB');
    expect(warnings).toEqual([]);
  });
});

test('over HTTP rules are set, refused with their sum and dropped, and a reload restores the file', async () => {
  const server = await startServer();
  await write(server, { keys: 5000 });
  const daemon = await tiered(server, 'dram_budget = 40mb\nprefix = shop: floor 30mb');
  const put = (body, path = '/prefixes') => daemon.request('PUT', path, body);
  const refusal = async (body, path?) => {
    const reply = await put(body, path);
    expect(reply.status).toBe(400);
    return reply.body.detail;
  };
  const onServer = async () => {
    await daemon.tiering.runCycle();
    return daemon.tiering.sample.prefixes.map(({ prefix }) => String(prefix));
  };

  expect(await refusal({ prefix: 'key:', floor: '50%' })).toBe(
    'prefix: the floors add up to 50 MiB (shop: 30mb + key: 50%), but the budget is 40 MiB',
  );
  expect(await refusal({ dram_budget: '20mb' }, '/policy')).toContain('the floors add up to 30 MiB');
  expect(await refusal({ prefix: 'key:', floor: '2mb', cap: '1mb' })).toContain('is above its cap');
  expect(await refusal({ prefix: 'key:', weight: 0 })).toContain('from 0.01 to 100');
  expect(await onServer()).toEqual(['shop:']);

  expect((await put({ prefix: 'key:', cap: '2mb' })).body.prefixes[0]).toMatchObject({
    cap: '2mb',
    cap_bytes: 2 * MB,
  });
  await until(daemon, async () => expect((await nearPart(server, 'key', 4999)).bytes).toBeLessThan(2.1 * MB));
  expect(daemon.log).toContain('prefix key: changed from unset to cap 2mb');
  expect((await daemon.request('DELETE', '/prefixes?prefix=key:')).status).toBe(204);
  expect((await daemon.request('DELETE', '/prefixes?prefix=key:')).status).toBe(404);
  await until(daemon, async () => expect((await nearPart(server, 'key', 4999)).share).toBeGreaterThan(0.9));

  const ports = { 9480: new URL(daemon.url).port };
  expect(await runRecipe('prefix-rules', { ports })).toContain('"cap":"500mb"');
  await daemon.request('DELETE', '/prefixes?prefix=shop:');
  expect(await onServer()).toEqual([]);
  await daemon.request('POST', '/reload');
  expect(await onServer()).toEqual(['shop:']);
});

test('a pin, or a floor, that the budget has no room for is named in a warning', async () => {
  const server = await startServer();
  await write(server, { prefix: 'shop', keys: 12_000 });
  await write(server, { prefix: 'other', keys: 4000 });
  const daemon = await tiered(server, 'dram_budget = 20mb\npin = shop:* 0');
  await until(daemon, ({ warnings }) =>
    expect(warnings).toEqual([
      expect.stringMatching(/^pin: shop:\* holds 2[3-5] MiB in DRAM.* budget of 20 MiB/),
    ]),
  );

  daemon.writeConfig('dram_budget = 50%\nprefix = shop: floor 22mb');
  await daemon.request('POST', '/reload');
  await until(daemon, ({ warnings, server: { dram_share } }) => {
    expect(warnings).toEqual([
      expect.stringMatching(/^prefix: the floors add up to 22 MiB .* so they are cut to/),
    ]);
    expect(dram_share).toBeLessThan(0.55);
  });
});

test('a user who may not sample names still tiers, and is told why there are no prefixes', async () => {
  const server = await startServer();
  await write(server, { keys: 100 });
  await server.client.acl('SETUSER', 'tierd', 'on', '>secret', '+numa.agent', '-numa.agent|names');
  const daemon = await tiered(server, 'redis_user = tierd\nredis_password = secret');
  expect(await daemon.get('/prefixes')).toEqual({
    prefixes: [],
    cannot_tell: expect.stringContaining('+numa.agent|names'),
  });
  expect(await daemon.get('/status')).toMatchObject({ role: 'acting', cycles: { failed: 0 } });
});
