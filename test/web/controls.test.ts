/** The page says what is in force, whatever became of what it sent. */
import { freePort } from '../../daemon/server/private-server';
import { DaemonProcess, startTestDaemon, stopDaemons, TestDaemon } from '../support/daemon';
import { startServer, stopServers, waitFor } from '../support/server';
import { startTraffic } from '../support/traffic';
import { launchChromium, openPage } from './browser';

let browser, page, sees, faults, stopTraffic;

const open = async (url: string) => ({ page, sees, faults } = await openPage(browser, url));

async function apply(field: string, text: string) {
  await page.fill(field, text);
  await page.press(field, 'Enter');
}

beforeAll(async () => {
  browser = await launchChromium();
});

afterEach(async () => {
  for (const context of browser.contexts()) await context.close();
  await stopTraffic?.();
  await stopDaemons();
  await stopServers();
  expect(faults).toEqual([]);
});

afterAll(() => browser?.close());

test('a token that only reads is shown as such, is refused by the button, and signs out', async () => {
  const [token, readToken] = ['a-token-that-changes', 'a-token-that-only-reads'];
  const settings = `dram_budget = 1gb\nhttp_token = ${token}\nhttp_read_token = ${readToken}`;
  const daemon = await new TestDaemon(await startServer(), settings).start();
  await open(daemon.url);
  await apply('#token', readToken);
  await sees('#read-only', 'Read-only');

  const button = await page.locator('#pause').boundingBox();
  await page.click('#pause');
  await sees('#pause-result', 'Not changed. This token can only read');
  const refusal = await page.locator('#pause-result').boundingBox();
  expect(Math.abs(refusal.y - button.y)).toBeLessThan(2 * button.height);
  await apply('#budget', '40%');
  await sees('#policy-result', 'Not applied. This token can only read');

  await page.click('#sign-out');
  await sees('#state', 'Locked');
  expect(await page.textContent('body')).not.toContain('1gb');
  await apply('#token', token);
  await sees('#state', 'Tiering');
  expect(await page.isVisible('#read-only')).toBe(false);
});

test('a budget of nothing is asked about, and one out of range is told the range', async () => {
  const daemon = await startTestDaemon(await startServer(), 'dram_budget = 1gb');
  await open(daemon.url);
  await sees('#policy-source', 'budget 1gb');
  for (const nothing of ['0', '0%', '', 'none']) {
    await apply('#budget', nothing);
    await sees('#turn-off', 'turns tiering off');
    await page.keyboard.press('Enter');
    expect(await page.inputValue('#budget')).toBe('1gb');
  }
  await apply('#budget', '250%');
  await sees('#policy-result', /Not applied.*to 100%/);
  expect((await daemon.get('/policy')).dram_budget).toBe('1gb');

  await apply('#budget', '0');
  await page.click('#turn-off-yes');
  await sees('#state', 'No budget');
  await sees('#policy-source', 'no budget (set at run time)');
  expect((await daemon.get('/policy')).dram_budget).toBe('none');
});

test("a plan's rows differ, and add up to its sentence", async () => {
  const server = await startServer();
  stopTraffic = await startTraffic(server, 100_000);
  const daemon = await startTestDaemon(server);
  await daemon.request('POST', '/pause');
  await open(daemon.url);
  await sees('#state', 'Paused');
  await apply('#budget', '50%');
  await sees('#policy-result', 'Applied');
  await waitFor(async () => {
    await page.click('#preview');
    await sees('#plan', /up to [\d.]+ MiB from node 0/);
    expect(await page.innerText('#plan')).toContain('As needed');
  });

  const mebibytes = (text: string) => {
    const [, amount = 0, unit = 'M'] = /([\d.]+)\s([KM]?)i?B/.exec(text) ?? [];
    return Number(amount) / 1024 ** ['M', 'K', ''].indexOf(unit);
  };
  const rows = await page.locator('#plan .part').allInnerTexts();
  const said = mebibytes(/up to .*/.exec(await page.innerText('#plan'))[0]);
  expect(new Set(rows).size).toBe(rows.length);
  expect(Math.abs(rows.reduce((total, row) => total + mebibytes(row), 0) - said)).toBeLessThan(1);
});

test('with a target, and in a dry run, the fields and what is in force are named truly', async () => {
  const server = await startServer({ settings: { 'numa-dram-budget': '2gb' } });
  const daemon = await startTestDaemon(server, 'dry_run = yes\ndram_budget = 1gb');
  await open(daemon.url);
  await sees('#budget-name', 'DRAM budget (dry run)');
  await apply('#budget', '40%');
  await sees('#policy-result', "Applied to the dry run's plans");
  await sees(
    '#policy-source',
    /^In force: cxl-optimised, budget 2gb, .* The dry run plans with: .*budget 40%/,
  );
  await sees('#share-note', 'budget 2gb');

  daemon.writeConfig('dram_budget = 1gb\ntarget_dram_hits = 70%');
  await sees('#budget-name', /^DRAM ceiling$/);
  await sees('#policy-source', /ceiling 1gb \(from numa.conf\), target 70% .* budget 1\.0\sGiB/);
  await sees('#dropped', /numa.conf was reloaded.* budget 40%/);
  expect(await page.innerText('#policy-result')).toBe('');

  await server.client.config('SET', 'numa-dram-budget', '3gb');
  await sees('#budget-name', /^DRAM budget$/);
  await sees('#policy-source', /budget 3gb \(set on the server at run time\)\.$/);
});

test('a daemon that stalls, restarts, and is down at a sign-in', async () => {
  const token = 'a-token-for-the-page';
  const settings = `dram_budget = 1gb\nhttp_token = ${token}\nlisten = 127.0.0.1:${await freePort()}`;
  const daemon = await new DaemonProcess(await startServer(), settings).spawn().listening();
  daemon.token = token;
  const stop = () => (daemon.child.kill('SIGTERM'), daemon.exited);
  await open(daemon.url);
  await sees('#state', 'Locked');

  await stop();
  await apply('#token', token);
  await sees('#state', 'No daemon');
  await daemon.spawn().listening();
  await sees('#state', 'Tiering');

  daemon.child.kill('SIGSTOP');
  await apply('#budget', '2048mb');
  await sees('#policy-result', 'not known whether this was applied');
  daemon.child.kill('SIGCONT');
  await waitFor(async () => {
    const { dram_budget } = await daemon.get('/policy');
    expect(await page.innerText('#policy-result')).toContain(`The daemon now has: budget ${dram_budget}.`);
    expect(await page.inputValue('#budget')).toBe(dram_budget);
  });

  await apply('#budget', '3gb');
  await sees('#policy-result', 'Applied');
  await page.click('#pause');
  await sees('#state', 'Paused');
  await stop();
  await daemon.spawn().listening();
  await sees('#dropped', /The daemon restarted.* budget 3gb/);
  await sees('#policy-source', 'budget 1gb (from numa.conf)');
  expect(await page.innerText('#policy-result')).toBe('');
  const { paused } = await daemon.get('/status');
  await sees('#state', paused ? 'Paused' : 'Tiering');
  expect((await page.innerText('#dropped')).includes('the pause')).toBe(!paused);
  await page.click('#dismiss');
  expect(await page.isVisible('#dropped')).toBe(false);
});
