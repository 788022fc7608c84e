import { startTestDaemon, stopDaemons } from '../support/daemon';
import { startServer, stopServers } from '../support/server';
import { write } from '../tiering/fixtures';
import { launchChromium, openPage } from './browser';

let browser;

afterAll(async () => {
  await browser?.close();
  await stopDaemons();
  await stopServers();
});

test('the page lists prefixes with their rules, and their names stay text', async () => {
  const server = await startServer();
  await write(server, { prefix: 'shop', keys: 1500 });
  await write(server, { prefix: '<img src=x>', keys: 400 });
  const daemon = await startTestDaemon(
    server,
    `prefix = shop: cap 1mb\nprefix = ${'long'.repeat(25)} weight 2`,
  );
  browser = await launchChromium();
  const { page, faults, sees } = await openPage(browser, daemon.url);
  await sees('#prefixes', /shop:\*\s+cap 1mb\s+1\.5K\s+\d+\sKiB\s+2\.\d\sMiB/);
  await sees('#prefixes', '<img src=x>:*');
  await page.setViewportSize({ width: 360, height: 800 });
  expect(await page.locator('#prefixes').evaluate((card) => card.scrollWidth - card.clientWidth)).toBe(0);
  expect(faults).toEqual([]);
});
