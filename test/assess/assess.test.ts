import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort } from '../../daemon/server/private-server';
import { storeLoad } from '../../daemon/workload/load';
import { uniform } from '../../daemon/workload/popularity';
import { standard } from '../../daemon/workload/standard';
import { makeCertificate, runCli, stopAll } from '../daemon/fixtures';
import { temporaryFolder } from '../support/daemon';
import { BUILT_ENGINES } from '../support/engines';
import { startServer, type TestServer, waitFor } from '../support/server';
import { application, underLoad } from './application';

afterAll(stopAll);

const KEYS = 6000;
const PREFIXES = ['archive:orders:', 'cache:page:', 'leaderboard', 'rate:', 'session:', 'user:'];

const stock = (settings = {}, args: string[] = []) => startServer({ variant: 'stock', settings, args });
const renamed = (...commands: string[]) => commands.flatMap((command) => ['--rename-command', command, '']);

async function filled(settings = {}, args: string[] = []) {
  const server = await stock(settings, args);
  await storeLoad(server.port, application(KEYS));
  return server;
}

async function assess(url: string, flags = '--duration 2s', environment = {}) {
  const { code, stdout, stderr } = await runCli(['assess', url, '--json', ...flags.split(' ')], environment);
  expect({ code, stderr }).toMatchObject({ code: 0, stderr: expect.stringMatching(/\[#+\] 100%/) });
  return JSON.parse(stdout);
}

async function truthOf({ client }: TestServer, prefix: string) {
  const names = await client.keys(`${prefix}*`);
  const sizes = await client.pipeline(names.map((name) => ['memory', 'USAGE', name, 'SAMPLES', '0'])).exec();
  return { keys: names.length, bytes: sizes.reduce((total, [, bytes]) => total + Number(bytes), 0) };
}

const forecastOf = ({ forecasts }, node: string, budget: string) =>
  forecasts.find((each) => each.node === node && each.budget === budget);
const commandsRun = async (server: TestServer) =>
  Object.keys(await server.info('commandstats')).map((name) => name.slice(8));

// These mostly wait for the look to end, so they run side by side.
test.concurrent.each(BUILT_ENGINES)(
  'sizes by prefix agree with the server, which is left as it was: %s',
  async (engine) => {
    const server = await startServer({ variant: 'stock', engine });
    await storeLoad(server.port, application(KEYS));
    await server.connect({ db: 3 }).set('user:elsewhere', 'x'.repeat(500_000));
    const before = [
      await server.client.call('DEBUG', 'DIGEST'),
      (await server.info()).rdb_changes_since_last_save,
    ];
    const found = await assess(server.url, '--duration 6s');

    expect([
      await server.client.call('DEBUG', 'DIGEST'),
      (await server.info()).rdb_changes_since_last_save,
    ]).toEqual(before);
    expect(await commandsRun(server)).not.toContain('monitor');
    expect(
      found.prefixes
        .map(({ prefix }) => prefix)
        .filter(Boolean)
        .sort(),
    ).toEqual(expect.arrayContaining(PREFIXES));
    for (const prefix of ['cache:page:', 'session:', 'archive:orders:']) {
      const [truth, row] = [
        await truthOf(server, prefix),
        found.prefixes.find((each) => each.prefix === prefix),
      ];
      expect(Math.abs(row.keys - truth.keys)).toBeLessThanOrEqual(2 * row.keys_margin);
      expect(Math.abs(row.bytes - truth.bytes)).toBeLessThanOrEqual(
        3 * row.bytes_margin + 0.001 * truth.bytes,
      );
    }
    expect(found.largest_keys[0]).toMatchObject({ key: 'user:elsewhere', database: 3, type: 'string' });
    // Its own lookups are not taken for traffic.
    expect(found.hits_per_second).toBe(0);
    expect(found.forecasts.map(({ near_hit_ratio }) => near_hit_ratio)).toEqual(Array(9).fill(null));
    expect(found.notes.join()).toMatch(/cannot tell the hit ratio: there was almost no traffic/);
    expect(found.verdict.engine).toBe(engine);
  },
);

test.concurrent.each([
  ['idle times', {}, ''],
  ['counters', { 'maxmemory-policy': 'allkeys-lfu' }, ''],
  ['MONITOR', {}, ' --monitor'],
])('a hot set pays, by %s, and our server takes the lines', async (_, settings, flags) => {
  const server = await stock(settings);
  const hot = standard(40_000, uniform(1500), { readOnly: true });
  const found = await underLoad(
    server,
    hot,
    () => assess(server.url, `--duration 14s --budget 60%${flags}`),
    2000,
  );
  expect(forecastOf(found, 'far', '60%').near_hit_ratio).toBeGreaterThan(0.85);
  expect(found.verdict).toMatchObject({
    pays: true,
    configuration: ['numa-compressed-node yes', 'numa-dram-budget 60%'],
  });
  expect(found.hottest_keys.length).toBeGreaterThan(0);
  for (const { key, hits_per_second } of found.hottest_keys.slice(0, 3)) {
    expect(Number(key.slice(-12))).toBeLessThan(1500);
    expect(hits_per_second !== null).toBe(flags !== '');
  }
  await startServer({
    farNodes: 0,
    settings: Object.fromEntries(found.verdict.configuration.map((line) => line.split(' '))),
  });
});

test.concurrent('uniform access does not pay', async () => {
  const server = await stock();
  const found = await underLoad(
    server,
    standard(40_000, uniform(40_000)),
    () => assess(server.url, '--duration 14s'),
    4000,
  );
  expect(forecastOf(found, 'far', '50%').near_hit_ratio).toBeLessThan(0.5);
  expect(found.verdict).toMatchObject({
    pays: false,
    configuration: [],
    sentences: [expect.stringMatching(/would not pay: the hits are spread/)],
  });
});

test.concurrent('random values gain from the disk node and not the compressed one', async () => {
  const server = await stock();
  await server.client.mset(
    Object.fromEntries(Array.from({ length: 5000 }, (_, i) => [`blob:${i}`, randomBytes(4000)])),
  );
  const found = await assess(server.url);
  expect(forecastOf(found, 'compressed', '25%').saved_bytes / found.used_memory_bytes).toBeLessThan(0.01);
  expect(forecastOf(found, 'disk', '25%').saved_bytes / found.used_memory_bytes).toBeGreaterThan(0.7);
  expect(found.verdict.sentences.join()).toMatch(
    /compressed node would not pay: these values shrink too little/,
  );
});

test.concurrent(
  "memory of the server's own that INFO does not name is not promised as a saving",
  async () => {
    const server = await stock();
    await server.client.set('key', 'v'.repeat(1000));
    // The slow log keeps a copy of each command.
    await server.client.config('SET', 'slowlog-max-len', 10_000, 'slowlog-log-slower-than', 0);
    await Promise.all(Array.from({ length: 10_000 }, () => server.client.echo('e'.repeat(100))));
    const found = await assess(server.url);
    expect(found.used_memory_bytes).toBeGreaterThan(2e6);
    expect(forecastOf(found, 'far', '25%').saved_bytes).toBeLessThan(5000);
  },
);

test.concurrent('the text and the page hold no value, and names stay text', async () => {
  const server = await stock();
  const name = '<img src=x onerror=alert(1)>\x1b[31m:';
  for (let i = 0; i < 20; i++) await server.client.set(name + i, 'CONFIDENTIAL'.repeat(50));
  await server.client.set(Buffer.from([0xff, 0xfe]), 'CONFIDENTIAL'.repeat(500));
  const file = join(temporaryFolder(), 'report.html');
  const { stdout, stderr } = await runCli(['assess', server.url, '--duration', '2s', '--html', file]);
  const page = readFileSync(file, 'utf8');
  for (const text of ['CONFIDENTIAL', '\x1b', '\ufffd']) expect(stdout + stderr + page).not.toContain(text);
  expect(stdout).toContain('<img src=x onerror=alert(1)>\\x1b[31m:*');
  expect(stdout).toMatch(/\\xff\\xfe[^]*Tiering would not pay/);
  expect(page).toMatch(/&#60;img src=x[^]*<svg/);
  expect(page).not.toMatch(/<img|<script|https?:/);
});

test.concurrent.each([
  [['MEMORY', 'CONFIG', 'CLIENT'], /MEMORY USAGE is denied or renamed/],
  [['SCAN'], /SCAN is denied or renamed/],
  [['OBJECT', 'MONITOR'], /MONITOR is denied[^]*cannot tell the hit ratio: the server does not say/],
  [['INFO'], /INFO is denied or renamed/],
  [['GETRANGE', 'HSCAN', 'LRANGE'], /cannot tell how some values shrink/],
])('without %s it uses what is left, and says so', async (commands, note) => {
  const [server, twin] = await Promise.all([filled({}, renamed(...commands)), filled()]);
  const found = await assess(server.url, '--duration 5s --monitor');
  const { bytes, bytes_margin } = found.prefixes.find(({ prefix }) => prefix === 'cache:page:');
  const truth = await truthOf(twin, 'cache:page:');
  expect(Math.abs(bytes - truth.bytes)).toBeLessThanOrEqual(3 * bytes_margin + 0.02 * truth.bytes);
  expect(found.notes.join('\n')).toMatch(note);
});

test.concurrent(
  'the documented ACL user is enough, over TLS; refusals name their cause and no password',
  async () => {
    const [{ cert, key }, port] = [makeCertificate(), await freePort()];
    const server = await filled({
      'tls-port': port,
      'tls-cert-file': cert,
      'tls-key-file': key,
      'tls-ca-cert-file': cert,
    });
    const [, rule] = /^ +ACL (.*)/m.exec(readFileSync(join(__dirname, '../../docs/assess.md'), 'utf8'));
    await server.client.call('ACL', rule.replace('PASSWORD', 's3cret').split(' '));
    const [url, identity] = [
      `rediss://127.0.0.1:${port}`,
      `--user assess --tls-cert-file ${cert} --tls-key-file ${key}`,
    ];
    const trusting = `${identity} --tls-ca-file ${cert} --duration 2s`;

    const found = await assess(url, trusting, { REDIS_CXL_PASSWORD: 's3cret' });
    expect(found.sample.values_read).toBeGreaterThan(0);
    expect(found.notes.join()).not.toMatch(/denied/);
    const passwordFile = join(temporaryFolder(), 'password');
    writeFileSync(passwordFile, 's3cret-of-old\r\n');
    for (const [flags, cause] of [
      [identity, /self.signed/],
      [`${trusting} --password-file ${passwordFile}`, /refused the credentials/],
    ] as const) {
      const { code, stderr } = await runCli(['assess', url, ...flags.split(' ')]);
      expect([code, stderr]).toEqual([1, expect.stringMatching(cause)]);
      expect(stderr).not.toContain('s3cret');
    }
  },
);

test.concurrent('from any server of a Cluster, every primary is seen', async () => {
  const ports = [await freePort(), await freePort()];
  const servers = await Promise.all(
    ports.map((port) => stock({ 'cluster-enabled': 'yes', 'cluster-port': port })),
  );
  for (const [i, { client }] of servers.entries())
    await client.call('CLUSTER', 'ADDSLOTSRANGE', 8192 * i, 8192 * i + 8191);
  await servers[0].client.call('CLUSTER', 'MEET', '127.0.0.1', servers[1].port, ports[1]);
  for (const [i, { client }] of servers.entries()) {
    await waitFor(async () => /cluster_state:ok/.test(String(await client.call('CLUSTER', 'INFO'))));
    await client.mset(
      Object.fromEntries(Array.from({ length: 300 }, (_, n) => [`item:${n}{${'ba'[i]}}`, 'x'])),
    );
  }
  expect(await assess(servers[1].url)).toMatchObject({
    server: { cluster_primaries: 2 },
    keys: 600,
    prefixes: [{ prefix: 'item:', keys: 600 }],
  });
});

test.concurrent('an empty server, none at all, and bad options', async () => {
  const { url } = await stock();
  expect((await assess(url, '--duration 60s')).verdict.sentences).toEqual([
    expect.stringMatching(/holds no keys/),
  ]);
  for (const [args, code, cause] of [
    [`redis://127.0.0.1:${await freePort()}`, 1, /ECONNREFUSED/],
    ['127.0.0.1', 2, /URL: expected redis:/],
    [`${url} --budget 25`, 2, /--budget: 25 is ambiguous/],
    [`${url} --html ${temporaryFolder()}/none/page.html`, 2, /--html: cannot write/],
  ] as const)
    expect(await runCli(['assess', ...args.split(' ')])).toMatchObject({
      code,
      stderr: expect.stringMatching(cause),
    });
});

test.concurrent('replay takes its sizes from a server, or from the saved look', async () => {
  const [server, folder] = [await filled(), temporaryFolder()];
  const found = await assess(server.url, '--duration 4s');
  const [saved, trace] = [join(folder, 'look.json'), join(folder, 'trace.csv')];
  writeFileSync(saved, JSON.stringify(found));
  writeFileSync(trace, `key\n${Array.from({ length: 2000 }, (_, i) => `cache:page:${i % 100}`).join('\n')}`);
  const replay = (source: string) =>
    runCli(['replay', trace, '--sizes-from', source, ...'--budget 50% --rate 4000 --json'.split(' ')]);
  const { bytes } = await truthOf(server, '');
  for (const { stdout } of await Promise.all([server.url, saved].map(replay))) {
    const { keys, data_bytes, notes } = JSON.parse(stdout);
    expect([keys, notes.join()]).toEqual([100, expect.stringMatching(/Sizes are from the server/)]);
    expect(Math.abs(data_bytes / bytes - 1)).toBeLessThan(0.15);
  }
  expect(await replay(trace)).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/is not what assess --json prints/),
  });
});
