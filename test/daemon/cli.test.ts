import { appendFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort } from '../../daemon/server/private-server';
import { version } from '../../daemon/version';
import { startTestDaemon, temporaryFolder, TestDaemon } from '../support/daemon';
import { startServer } from '../support/server';
import { fill, makeCertificate, runCli, stopAll, TOKEN } from './fixtures';

afterEach(stopAll);

function configFile(text: string): string {
  const file = join(temporaryFolder(), 'numa.conf');
  writeFileSync(file, text);
  return file;
}

test('--help lists every command and the exit codes; --version is that of the package', async () => {
  const { code, stdout } = await runCli(['--help']);
  expect(code).toBe(0);
  for (const word of [
    'demo',
    'status',
    'pause',
    'resume',
    'reload',
    'doctor',
    'check-config',
    'assess',
    'check-copy',
    'replay',
    'build-server',
    'install',
    'Exit codes',
  ]) {
    expect(stdout).toMatch(new RegExp(`^ *${word}`, 'm'));
  }
  expect((await runCli(['--version'])).stdout).toBe(`${version}\n`);
});

test.each([
  [['stauts'], /unknown command 'stauts'; did you mean status/],
  [['--confg', 'x'], /unknown option/],
  [['--config', 'x', 'status'], /put status before its options/],
  [['--config', '/no/such/numa.conf'], /numa.conf: cannot be read: no such file/],
  [['status', '--url', 'redis://x'], /--url must be like/],
])('%j is a usage error', async (args, message) => {
  expect(await runCli(args)).toMatchObject({ code: 2, stdout: '', stderr: expect.stringMatching(message) });
});

test('check-config says what it read, without secrets', async () => {
  const { port } = await startServer({ settings: { requirepass: 's3cret' } });
  const file = configFile(`redis_url = redis://:s3cret@127.0.0.1:${port}\ndram_budget = 1.5 GB`);
  const { code, stdout } = await runCli(['check-config', file]);
  expect(code).toBe(0);
  expect(stdout).toMatch(new RegExp(`is valid[^]*redis://127.0.0.1:${port}[^]*1536mb\n$`));
  expect(stdout).not.toContain('s3cret');
});

test.each([
  ['\ndram_budget = 25', ':2: dram_budget: 25 is ambiguous'],
  ['\n\nslot_4_policy = missing.js', ':3: slot_4_policy: there is no file'],
])('check-config and the daemon both refuse %j, with its line', async (text, message) => {
  const file = configFile(text);
  for (const command of ['check-config', '--config']) {
    expect(await runCli([command, file])).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(file + message),
    });
  }
});

test('a second daemon on the same address says so', async () => {
  const server = await startServer();
  const { host } = new URL((await startTestDaemon(server)).url);
  const second = await runCli(['--config', configFile(`redis_url = ${server.url}\nlisten = ${host}`)]);
  expect(second).toMatchObject({ code: 1, stderr: expect.stringContaining('the address is in use') });
});

test('status finds the address, token and certificate in numa.conf, and its exit code tells what it found', async () => {
  const server = await startServer();
  await fill(server);
  const { cert, key, pem } = makeCertificate();
  const tls = `http_tls_cert_file = ${cert}\nhttp_tls_key_file = ${key}`;
  const daemon = new TestDaemon(
    server,
    `listen = 127.0.0.1:${await freePort()}\nhttp_token = ${TOKEN}\n${tls}`,
  );
  await Object.assign(await daemon.start(), { token: TOKEN, ca: pem }).waitForLink();
  const status = (...args) => runCli(['status', '--config', daemon.configFile, ...args]);

  const readable = await status();
  expect(readable.stdout).toMatch(
    /^daemon +acting[^]*^0 +near +\d+ +20,000[^]*far \(emulated\)[^]*cxl-optimised/m,
  );
  expect(readable.code).toBe(0);
  const report = JSON.parse((await status('--json')).stdout);
  expect(report).toMatchObject({ role: 'acting', server: { keys: 20_000 }, nodes: { 0: { tier: 'near' } } });

  appendFileSync(daemon.configFile, 'dry_run = perhaps');
  await daemon.daemon.reload();
  expect(await status()).toMatchObject({
    code: 1,
    stdout: expect.stringMatching(/acting[^]*refused: .*perhaps/),
  });

  await server.kill();
  await daemon.waitForLink('unreachable');
  expect(await status()).toMatchObject({ code: 1, stdout: expect.stringContaining('warning: cannot reach') });
  await daemon.daemon.stop();
  expect(await status()).toMatchObject({ code: 3, stderr: expect.stringContaining('no daemon answers') });
});

test('status --url takes the token from the environment', async () => {
  const daemon = await new TestDaemon(await startServer(), `http_token = ${TOKEN}`).start();
  await Object.assign(daemon, { token: TOKEN }).waitForLink();
  const args = ['status', '--url', daemon.url];
  expect(await runCli(args)).toMatchObject({ code: 3, stderr: expect.stringContaining('REDIS_CXL_TOKEN') });
  expect((await runCli(args, { REDIS_CXL_TOKEN: TOKEN })).code).toBe(0);
});

test('pause, resume and reload do what they say, and fail if they cannot', async () => {
  const daemon = await startTestDaemon(await startServer());
  const run = (command: string) => runCli([command, '--config', daemon.configFile]);
  expect(await run('pause')).toMatchObject({ code: 0, stdout: expect.stringMatching(/^Paused/) });
  expect((await daemon.get('/status')).role).toBe('paused');
  expect((await run('resume')).code).toBe(0);
  expect((await daemon.get('/status')).role).toBe('acting');

  daemon.writeConfig('strategy = wieghted');
  expect(await run('reload')).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/numa.conf:1: strategy/),
  });
  daemon.writeConfig('strategy = weighted');
  expect((await run('reload')).code).toBe(0);
  expect((await daemon.get('/policy')).strategy).toBe('weighted');

  const standby = await startTestDaemon({ url: (await daemon.get('/status')).link.url });
  expect(await runCli(['pause', '--url', standby.url])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('standing by'),
  });
  await standby.daemon.stop();
  expect((await runCli(['resume', '--url', standby.url])).code).toBe(3);
});

test('reload works at once after the token has been renewed', async () => {
  const daemon = await new TestDaemon(await startServer(), `http_token = ${TOKEN}`).start();
  daemon.writeConfig(`http_token = ${TOKEN}-renewed`);
  expect((await runCli(['reload', '--config', daemon.configFile])).code).toBe(0);
});

test('while a new listen address and TLS wait for a restart, status finds the daemon and says so', async () => {
  const daemon = await startTestDaemon(await startServer());
  const { cert, key } = makeCertificate();
  daemon.writeConfig(
    `listen = ${await freePort()}\nhttp_tls_cert_file = ${cert}\nhttp_tls_key_file = ${key}`,
  );
  const pending = expect.stringContaining('listen has changed, and needs a restart');
  expect(await runCli(['reload', '--config', daemon.configFile])).toMatchObject({ code: 0, stdout: pending });
  expect(await runCli(['status', '--config', daemon.configFile])).toMatchObject({ code: 1, stdout: pending });
});
