import { existsSync } from 'node:fs';
import { startTestDaemon, stopDaemons, TestDaemon } from '../support/daemon';
import { startServer, stopServers, waitFor } from '../support/server';
import { launchChromium, openPage } from './browser';

let browser;

beforeAll(async () => {
  browser = await launchChromium();
});

afterEach(async () => {
  for (const context of browser.contexts()) await context.close();
  await stopDaemons();
  await stopServers();
});

afterAll(() => browser?.close());

test('an empty server, a lost one, its return, and a lost daemon', async () => {
  const server = await startServer();
  const daemon = await startTestDaemon(server, 'dram_budget = 1gb');
  const { page, sees, faults } = await openPage(browser, daemon.url);
  await sees('#notices', 'The server is empty');
  await sees('#hits-note', 'no traffic');
  await sees('#hot-keys', 'No key has been hit');
  await sees('#estimate-none', 'keys and traffic');
  expect(await page.innerText('body')).not.toMatch(/NaN|undefined|null|Infinity/);

  await server.kill();
  await sees('#state', 'No server');
  await sees('#notices', 'Cannot reach the server');
  await sees('#share', /^–$/);

  await server.restart();
  await sees('#state', 'Tiering');
  await sees('#share', '%');

  await stopDaemons();
  await sees('#state', 'No daemon');
  expect(faults).toEqual([]);
});

test('a daemon that stands by, or runs dry, says so', async () => {
  const server = await startServer();
  await startTestDaemon(server);
  const second = await startTestDaemon(server);
  const { page, sees, faults } = await openPage(browser, second.url);
  await sees('#state', 'Standing by');
  expect(await page.isDisabled('#pause')).toBe(true);
  second.writeConfig('dry_run = yes');
  await sees('#state', 'Dry run');
  expect(faults).toEqual([]);
});

const hasSeveralNodes = existsSync('/sys/devices/system/node/node1');
if (hasSeveralNodes) console.warn("An untiered server's page is not tested: that needs a one-node machine.");
const testOnOneNode = hasSeveralNodes ? test.skip : test;

testOnOneNode('an untiered server is called so, and its hot keys are shown', async () => {
  const server = await startServer({ farNodes: 0 });
  await server.client.set('popular', 'value');
  await server.client.eval("for i = 1, 2000 do redis.call('GET', 'popular') end", 0);
  const daemon = await startTestDaemon(server);
  const { sees, faults } = await openPage(browser, daemon.url);
  await sees('#state', 'Untiered');
  await sees('#cost-note', 'every key is in DRAM');
  await sees('#hot-keys', 'popular');
  expect(faults).toEqual([]);
});

test('stock Redis, and a rejected numa.conf, are named with their remedy', async () => {
  const daemon = await new TestDaemon(await startServer({ variant: 'stock' }), '').start();
  daemon.writeConfig('stratgy = weighted');
  await daemon.request('POST', '/reload');
  const { sees, faults } = await openPage(browser, daemon.url);
  await sees('#notices', /stock Redis.*build-server/);
  await sees('#notices', /numa.conf was rejected.*strategy/);
  await sees('#doctor', 'error');
  expect(faults).toEqual([]);
});

test('with a token set, the page shows nothing until it is given', async () => {
  const token = 'a-token-for-the-page';
  const daemon = await new TestDaemon(
    await startServer(),
    `dram_budget = 1gb\nhttp_token = ${token}`,
  ).start();
  expect((await daemon.request('GET', '/history')).status).toBe(401);
  daemon.token = token;
  const { page, sees, faults } = await openPage(browser, daemon.url);
  const signIn = async (text: string) => {
    await page.keyboard.type(text);
    await page.keyboard.press('Enter');
  };

  await sees('#state', 'Locked');
  expect(await page.isVisible('#dashboard')).toBe(false);
  await signIn('wrong');
  await sees('#sign-in-error', 'The token is wrong');
  await signIn(token);
  await sees('#state', 'Tiering');
  await page.reload();
  await page.click('#pause');
  await waitFor(async () => (await daemon.get('/status')).paused);
  expect(page.url()).not.toContain(token);

  daemon.writeConfig('http_token = another-token-for-the-page');
  await sees('#state', 'Locked');
  expect(await page.isVisible('#dashboard')).toBe(false);
  expect(faults).toEqual([]);
});
