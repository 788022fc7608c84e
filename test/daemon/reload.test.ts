import { copyFileSync, mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { startTestDaemon, TestDaemon } from '../support/daemon';
import { startServer, waitFor } from '../support/server';
import { makeCertificate, runCycles, stopAll } from './fixtures';

afterEach(stopAll);

const onServer = async (server, name) => (await server.client.config('GET', `numa-${name}`))[1];
const waitForStrategy = (server, strategy) =>
  waitFor(async () => expect(await onServer(server, 'strategy')).toBe(strategy));
const waitForRefusal = (daemon, cause) =>
  waitFor(async () => expect((await daemon.get('/status')).config.error).toMatch(cause));

test('a save in place, and one by rename, reach the server', async () => {
  const server = await startServer();
  const daemon = await startTestDaemon(server, 'strategy = weighted');
  daemon.writeConfig('strategy = interleave');
  await waitForStrategy(server, 'interleave');

  writeFileSync(`${daemon.configFile}.new`, daemon.configText('strategy = round-robin'));
  renameSync(`${daemon.configFile}.new`, daemon.configFile);
  await waitForStrategy(server, 'round-robin');
});

test('so does a swap of symlinks, as Kubernetes makes it', async () => {
  const server = await startServer();
  const daemon = new TestDaemon(server, '');
  const inFolder = (...names) => join(daemon.folder, ...names);
  const publish = (strategy) => {
    mkdirSync(inFolder(strategy));
    writeFileSync(inFolder(strategy, 'numa.conf'), daemon.configText(`strategy = ${strategy}`));
    symlinkSync(strategy, inFolder('..data_tmp'));
    renameSync(inFolder('..data_tmp'), inFolder('..data'));
  };
  publish('weighted');
  rmSync(daemon.configFile);
  symlinkSync('..data/numa.conf', daemon.configFile);
  await daemon.start();
  await waitForStrategy(server, 'weighted');
  publish('interleave');
  await waitForStrategy(server, 'interleave');
});

test('a file that is half written, emptied or deleted leaves the old configuration, until it is whole', async () => {
  const server = await startServer();
  const daemon = await startTestDaemon(server, 'strategy = weighted');
  writeFileSync(daemon.configFile, 'strategy = interleave\ndram_budget = 2');
  await waitForRefusal(daemon, /numa.conf:2: dram_budget: 2 is ambiguous/);
  writeFileSync(daemon.configFile, '# The configuration of');
  await waitForRefusal(daemon, /half written/);
  rmSync(daemon.configFile);
  await waitForRefusal(daemon, /no such file/);
  expect(await onServer(server, 'strategy')).toBe('weighted');
  expect(await daemon.get('/metrics')).toMatch(/^redis_cxl_config_last_reload_successful 0$/m);
  expect(daemon.logLines.filter(({ level }) => level === 'error')).toHaveLength(3);

  daemon.writeConfig('strategy = interleave');
  await waitForStrategy(server, 'interleave');
  expect(await daemon.get('/metrics')).toMatch(/^redis_cxl_config_last_reload_successful 1$/m);
});

test.each([
  ['stratgy = weighted', /:3: unknown setting stratgy; did you mean strategy/],
  ['weight_7 = 1', /:3: weight_7: there is no node 7; the server has 0, .*1/],
  ['pin = a 0\npin = b 7', /:4: pin: there is no node 7/],
  ['slot_4_policy = wieghted', /:3: slot_4_policy: .*did you mean weighted/],
  ['slot_3_option_nonsense = 1', /:3: .*no such option/],
])('POST /reload refuses a file with %j as a whole', async (mistake, cause) => {
  const daemon = await startTestDaemon(await startServer());
  const before = await daemon.get('/policy');
  daemon.writeConfig(`dram_budget = 30%\nhttp_token = would-lock-this-test-out\n${mistake}`);
  const { body } = await daemon.request('POST', '/reload');
  expect(body).toMatchObject({ status: 422, detail: expect.stringMatching(cause) });
  expect(await daemon.get('/policy')).toEqual(before);
});

test('a setting that needs a restart is pending, and the rest takes effect', async () => {
  const daemon = await startTestDaemon(await startServer());
  daemon.writeConfig('listen = 127.0.0.1:1\ndram_budget = 30%');
  const { body } = await daemon.request('POST', '/reload');
  expect(body).toMatchObject({ dram_budget: '30%', config: { pending_restart: ['listen'], error: null } });
  daemon.writeConfig('');
  expect((await daemon.request('POST', '/reload')).body.config.pending_restart).toEqual([]);
});

test('a new redis_url moves the daemon to that server', async () => {
  const [first, second] = [await startServer(), await startServer()];
  const daemon = await startTestDaemon(first);
  daemon.writeConfig(`redis_url = ${second.url}\nstrategy = weighted`);
  expect((await daemon.request('POST', '/reload')).body.server.pid).toBe(second.pid);
  expect(await onServer(second, 'strategy')).toBe('weighted');
  expect(await onServer(first, 'strategy')).toBe('cxl-optimised');
});

test('a renewed certificate is served without a restart', async () => {
  const [old, renewed] = [makeCertificate(), makeCertificate()];
  const settings = `http_tls_cert_file = ${old.cert}\nhttp_tls_key_file = ${old.key}`;
  const daemon = await new TestDaemon(await startServer(), settings).start();
  daemon.ca = old.pem;
  await daemon.get('/healthz');
  daemon.ca = renewed.pem;
  await expect(daemon.get('/healthz')).rejects.toThrow(/certificate/);
  copyFileSync(renewed.cert, old.cert);
  copyFileSync(renewed.key, old.key);
  await waitFor(() => daemon.get('/healthz'));
});

test('each value has its source, and a reload ends run-time changes', async () => {
  const server = await startServer({
    settings: { 'numa-strategy': 'interleave', 'numa-dram-budget': '64mb' },
  });
  const daemon = await startTestDaemon(server, 'balance_threshold = 20%');
  const fromFile = await daemon.get('/policy');
  expect(fromFile).toMatchObject({
    strategy: 'interleave',
    dram_budget: '64mb',
    balance_threshold: '20%',
    sources: { strategy: 'startup', dram_budget: 'startup', balance_threshold: 'file', dry_run: 'default' },
  });

  await server.client.call('NUMACONFIG', 'SET', 'strategy', 'weighted');
  await server.client.call('NUMACONFIG', 'SET', 'weight', 1, 7);
  await server.client.config('SET', 'numa-dram-budget', '40%');
  await daemon.request('PUT', '/policy', { balance_threshold: '50%' });
  await runCycles(daemon, 2);
  expect(await daemon.get('/policy')).toMatchObject({
    strategy: 'weighted',
    dram_budget: '40%',
    balance_threshold: '50%',
    weights: { 1: 7 },
    sources: { strategy: 'server', dram_budget: 'server', weight_1: 'server', balance_threshold: 'api' },
  });
  expect(await onServer(server, 'strategy')).toBe('weighted');

  await daemon.request('POST', '/reload');
  await runCycles(daemon, 1);
  expect(await daemon.get('/policy')).toEqual(fromFile);
  expect(await onServer(server, 'strategy')).toBe('interleave');
});
