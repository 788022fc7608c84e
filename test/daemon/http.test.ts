import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import Ajv from 'ajv';
import { startTestDaemon } from '../support/daemon';
import { startServer, waitFor } from '../support/server';
import { fill, runCycles, stopAll, waitForDemotions } from './fixtures';

afterEach(stopAll);

async function start(settings = '') {
  const server = await startServer();
  await fill(server);
  return { server, daemon: await startTestDaemon(server, settings) };
}

const nodeOf = async (server, key, db = 0) => {
  const where = (await server.connect({ db }).call('NUMA.WHERE', key)) as unknown[];
  return where[where.indexOf('node') + 1];
};

test('every GET answers as its OpenAPI description says, and docs/http.md lists every route', async () => {
  const { server, daemon } = await start('dram_budget = 50%');
  await server.client.get('key:1');
  await daemon.request('POST', '/migrations', { key: 'key:1', node: 1 });
  const { paths } = await daemon.get('/openapi.json');
  const page = readFileSync(join(__dirname, '../../docs/http.md'), 'utf8');
  const routes = Object.entries<any>(paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`),
  );
  expect(routes.length).toBeGreaterThan(20);
  expect(routes.filter((route) => !page.includes(`\`${route}\``))).toEqual([]);

  const ajv = new Ajv({ strict: false });
  for (const [path, { get }] of Object.entries<any>(paths)) {
    if (!get || path === '/metrics') continue;
    const reply = await daemon.get(path.replace('{id}', '1') + (path === '/keys/where' ? '?key=key:1' : ''));
    ajv.validate(get.responses[200].content['application/json'].schema, reply);
    expect([path, ajv.errors]).toEqual([path, null]);
  }
});

test('PUT /policy reaches the server before it answers, and takes its own reply back', async () => {
  const { server, daemon } = await start();
  const change = { strategy: 'Round_Robin', dram_budget: '1.5 GB', weights: { 1: 300 } };
  const { body } = await daemon.request('PUT', '/policy', change);
  expect(body).toMatchObject({
    strategy: 'round-robin',
    dram_budget: '1536mb',
    sources: { strategy: 'api' },
  });
  expect(await server.info('numa')).toMatchObject({
    numa_strategy: 'round-robin',
    numa_dram_budget_bytes: String(1536 * 2 ** 20),
  });
  const again = await daemon.request('PUT', '/policy', body);
  expect(again.body).toEqual({ ...body, sources: expect.anything() });
});

test('a bad request gets problem details that name the cause, and changes nothing', async () => {
  const { daemon } = await start();
  const before = await daemon.get('/policy');
  const cases: [string, unknown, number, RegExp][] = [
    [
      'PUT /policy',
      { strategy: 'weighted', budget: '25%' },
      400,
      /unknown field budget; did you mean dram_budget/,
    ],
    ['PUT /policy', { strategy: 'wieghted' }, 400, /strategy: .*did you mean weighted/],
    ['PUT /policy', { strategy: 'weighted', dram_budget: 25 }, 400, /dram_budget: 25 is ambiguous/],
    ['PUT /policy', { strategy: null }, 400, /strategy: expected one of/],
    ['PUT /policy', { dry_run: 'yes' }, 400, /dry_run: expected boolean/],
    ['PUT /policy', { strategy: 'weighted', low_watermark: '90%' }, 400, /below high_watermark/],
    ['PUT /policy', { weights: { 9: 1 } }, 400, /no node 9; the server has 0/],
    ['PUT /policy', {}, 400, /names no setting/],
    ['PUT /policy', [], 400, /JSON object/],
    ['PUT /policy', '{"strategy"', 400, /not valid JSON/],
    ['PUT /policy', { strategy: 'x'.repeat(70_000) }, 413, /64 KiB/],
    ['POST /pause', { minutes: 5 }, 400, /unknown field minutes/],
    ['POST /pause?minutes=5', undefined, 400, /unknown field minutes/],
    ['GET /pause', undefined, 405, /takes POST/],
    ['GET /nothing', undefined, 404, /no such route/],
    [`GET /${'x'.repeat(20_000)}`, undefined, 431, /16 KiB/],
    ['GET /%zz', undefined, 400, /not a valid url/],
    ['GET /keys/hot?count=101', undefined, 400, /count: .*100/],
    ['GET /keys/where', undefined, 400, /either key or key_base64/],
    ['GET /keys/where?key_base64=*', undefined, 400, /base64/],
    ['GET /keys/where?key=missing', undefined, 404, /no such key/],
    ['GET /keys/where?key=a&db=99', undefined, 409, /out of range/],
    ['PUT /pins', { key: 'a' }, 400, /node is missing/],
    ['DELETE /pins?key=key:1', undefined, 404, /no pin/],
    ['POST /migrations', { node: 1 }, 400, /give one of/],
    ['POST /migrations', { node: 1, key: 'a', pattern: '*' }, 400, /give one of/],
    ['POST /migrations', { node: 9, db: 0 }, 400, /no node 9; the server has 0/],
    ['GET /migrations/5', undefined, 404, /no migration 5/],
    ['GET /slots/9', undefined, 404, /empty/],
    ['GET /slots/16', undefined, 400, /id: .*15/],
    ['PUT /slots/4', { policy: '/tmp/plug-in.js' }, 400, /only numa.conf can name one/],
    ['PUT /slots/0', { enabled: false }, 400, /only slots 1 to 15/],
    ['DELETE /slots/1', undefined, 400, /cannot be removed/],
  ];
  for (const [route, body, status, detail] of cases) {
    const [method, path] = route.split(' ');
    expect({ route, ...(await daemon.request(method, path, body)) }).toMatchObject({
      route,
      status,
      headers: { 'content-type': expect.stringContaining('application/problem+json') },
      body: { type: 'about:blank', title: expect.any(String), status, detail: expect.stringMatching(detail) },
    });
  }
  expect(await daemon.get('/policy')).toEqual(before);
  expect((await daemon.get('/status')).paused).toBe(false);
});

test('while paused the plan can be seen but nothing moves; resuming carries it out', async () => {
  const { server, daemon } = await start();
  expect((await daemon.request('POST', '/pause')).body).toMatchObject({ paused: true, role: 'paused' });
  await daemon.request('PUT', '/policy', { dram_budget: '50%' });
  await runCycles(daemon, 3);
  const plan = (await daemon.get('/plan')).slots.find(({ slot }) => slot === 1);
  expect(plan.moves).toContainEqual(expect.objectContaining({ from: 0, to: 1 }));
  expect(await daemon.get('/migrations')).toMatchObject({ orders: [], demoted_keys: 0 });

  await daemon.request('POST', '/resume');
  await waitForDemotions(server);
  await waitFor(async () => expect((await daemon.get('/status')).server.dram_share).toBeLessThan(0.6));
});

test('without auto_rebalance, keys move when POST /rebalance asks', async () => {
  const { server, daemon } = await start('auto_rebalance = no\nstrategy = interleave');
  await runCycles(daemon, 2);
  expect((await daemon.get('/migrations')).demoted_keys).toBe(0);
  expect((await daemon.request('POST', '/rebalance')).status).toBe(200);
  await waitForDemotions(server);
});

test('a slot is added, run, switched and removed', async () => {
  const { daemon } = await start();
  const slot = { policy: 'heartbeat', priority: 'low', interval: '1h' };
  expect((await daemon.request('PUT', '/slots/7', slot)).body).toMatchObject({ ...slot, id: 7, runs: 1 });
  expect((await daemon.request('POST', '/slots/7/run')).body.runs).toBe(2);
  await daemon.request('PUT', '/slots/7', { enabled: false });
  expect(await daemon.get('/slots/7')).toMatchObject({ ...slot, enabled: false });
  expect((await daemon.request('DELETE', '/slots/7')).status).toBe(204);
  expect((await daemon.get('/slots')).slots.map(({ id }) => id)).toEqual([0, 1, 2, 3]);
});

test.each([
  [Buffer.from([0xff, 0xfe, 0x00, 0xfb, 0x41]), '\\xff\\xfe\\x00\\xfbA'],
  [Buffer.from('größe *\n?'), 'größe *\\x0a?'],
  [Buffer.alloc(0), ''],
])('the key %j is listed, found, moved and pinned', async (key, shown) => {
  const server = await startServer();
  const daemon = await startTestDaemon(server, 'auto_rebalance = no');
  const client = server.connect({ db: 3 });
  await client.set(key, 'value');
  for (let i = 0; i < 200; i++) await client.get(key);
  const name = { key_base64: key.toString('base64'), db: 3 };
  const query = `?key_base64=${name.key_base64}&db=3`;
  expect((await daemon.get('/keys/hot?count=1')).keys).toMatchObject([{ ...name, key: shown, node: 0 }]);

  expect((await daemon.request('POST', '/migrations', { ...name, node: 1 })).status).toBeLessThan(300);
  await waitFor(async () => (await nodeOf(server, key, 3)) === 1);
  expect(await daemon.get(`/keys/where${query}`)).toMatchObject({ node: 1, emulated: true, pinned_to: null });

  const escaped = key.toString('hex').replace(/../g, '%$&');
  expect(await daemon.get(`/keys/where?db=3&key=${escaped}`)).toMatchObject(name);

  expect((await daemon.request('PUT', '/pins', { ...name, node: 1 })).body.pinned_to).toBe(1);
  expect((await daemon.get('/pins')).bound_keys).toBe(1);
  const refused = await daemon.request('POST', '/migrations', { ...name, node: 0 });
  expect(refused.body).toMatchObject({ status: 409, detail: expect.stringMatching(/pinned|bound/) });
  expect((await daemon.request('DELETE', `/pins${query}`)).status).toBe(204);
  expect((await daemon.get('/pins')).bound_keys).toBe(0);
});

describe('migrations', () => {
  const outcome = (daemon, { body: { id } }) =>
    waitFor(async () => {
      const job = await daemon.get(`/migrations/${id}`);
      return job.state !== 'running' && job;
    });

  test('by keys, pattern and database count what they moved', async () => {
    const { server, daemon } = await start('auto_rebalance = no');
    const moved = async (what) =>
      outcome(daemon, await daemon.request('POST', '/migrations', { ...what, node: 1 }));
    expect(await moved({ keys: ['key:1', 'key:2', 'missing'] })).toMatchObject({
      state: 'done',
      moved_keys: 2,
    });
    expect(await moved({ pattern: 'key:1?' })).toMatchObject({ what: 'pattern', moved_keys: 10 });
    expect([await nodeOf(server, 'key:12'), await nodeOf(server, 'key:22')]).toEqual([1, 0]);
    expect(await moved({ db: 0 })).toMatchObject({ what: 'db', moved_keys: 20_000 - 12 });
  });

  test('one that must wait shows its progress, and can be stopped', async () => {
    const { server, daemon } = await start('auto_rebalance = no');
    // Nothing moves during a snapshot, and this one never ends.
    await server.client.config('SET', 'rdb-key-save-delay', 1_000_000);
    await server.client.bgsave();
    const started = await daemon.request('POST', '/migrations', { db: 0, node: 1 });
    expect(started).toMatchObject({ status: 202, body: { state: 'running' } });
    await waitFor(async () => expect((await daemon.get(started.headers.location)).total_keys).toBe(20_000));

    await daemon.request('DELETE', started.headers.location);
    expect(await outcome(daemon, started)).toMatchObject({ state: 'cancelled', moved_keys: 0 });
    await waitFor(async () => (await daemon.daemon.link.sample()).jobs.length === 0);
  });

  test('are refused in a dry run, as pins are', async () => {
    const { server, daemon } = await start('dry_run = yes');
    expect((await daemon.request('POST', '/migrations', { key: 'key:1', node: 1 })).status).toBe(409);
    expect((await daemon.request('PUT', '/pins', { key: 'key:1', node: 1 })).status).toBe(409);
    expect(await nodeOf(server, 'key:1')).toBe(0);
  });
});
