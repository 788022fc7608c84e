/** The page says what is in force, whatever became of what it sent. */
import { startTestDaemon, stopDaemons, TestDaemon } from '../support/daemon';
import { startServer, stopServers } from '../support/server';
import { launchChromium, openPage } from './browser';

let browser, page, sees, enter, faults;

const open = async (url: string) => ({ page, sees, enter, faults } = await openPage(browser, url));

beforeAll(async () => {
  browser = await launchChromium();
});

afterEach(async () => {
  for (const context of browser.contexts()) await context.close();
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
  await enter('#token', readToken);
  await sees('#read-only', 'Read-only');

  const button = await page.locator('#pause').boundingBox();
  await page.click('#pause');
  await sees('#pause-result', 'Not changed. This token can only read');
  const refusal = await page.locator('#pause-result').boundingBox();
  expect(Math.abs(refusal.y - button.y)).toBeLessThan(2 * button.height);
  await enter('#budget', '40%');
  await sees('#policy-result', 'Not applied. This token can only read');

  await page.click('#sign-out');
  await sees('#state', 'Locked');
  expect(await page.textContent('body')).not.toContain('1gb');
  await enter('#token', token);
  await sees('#state', 'Tiering');
  expect(await page.isVisible('#read-only')).toBe(false);
});

test('a budget of nothing is asked about, and one out of range is told the range', async () => {
  const daemon = await startTestDaemon(await startServer(), 'dram_budget = 1gb');
  await open(daemon.url);
  await sees('#policy-source', 'budget 1gb');
  for (const nothing of ['0', '0%', '', 'none']) {
    await enter('#budget', nothing);
    await sees('#turn-off', 'turns tiering off');
    await page.keyboard.press('Enter');
    expect(await page.inputValue('#budget')).toBe('1gb');
  }
  await enter('#budget', '250%');
  await sees('#policy-result', /Not applied.*to 100%/);
  expect((await daemon.get('/policy')).dram_budget).toBe('1gb');

  await enter('#budget', '0');
  await page.click('#turn-off-yes');
  await sees('#state', 'No budget');
  await sees('#policy-source', 'no budget (set at run time)');
  expect((await daemon.get('/policy')).dram_budget).toBe('none');
});

test('with a target, and in a dry run, the fields and what is in force are named truly', async () => {
  const server = await startServer({ settings: { 'numa-dram-budget': '2gb' } });
  const daemon = await startTestDaemon(server, 'dry_run = yes\ndram_budget = 1gb');
  await open(daemon.url);
  await sees('#budget-name', 'DRAM budget (dry run)');
  await enter('#budget', '40%');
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
