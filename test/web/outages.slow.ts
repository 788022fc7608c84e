import { freePort } from '../../daemon/server/private-server';
import { DaemonProcess, stopDaemons } from '../support/daemon';
import { startServer, stopServers, waitFor } from '../support/server';
import { launchChromium, openPage } from './browser';

let browser;

afterAll(async () => {
  await browser?.close();
  await stopDaemons();
  await stopServers();
});

test('a daemon that stalls, restarts, and is down at a sign-in', async () => {
  const token = 'a-token-for-the-page';
  const settings = `dram_budget = 1gb\nhttp_token = ${token}\nlisten = 127.0.0.1:${await freePort()}`;
  const daemon = await new DaemonProcess(await startServer(), settings).spawn().listening();
  daemon.token = token;
  const stop = () => (daemon.child.kill('SIGTERM'), daemon.exited);
  browser = await launchChromium();
  const { page, sees, enter, faults } = await openPage(browser, daemon.url);
  await sees('#state', 'Locked');

  await stop();
  await enter('#token', token);
  await sees('#state', 'No daemon');
  await daemon.spawn().listening();
  await sees('#state', 'Tiering');

  daemon.child.kill('SIGSTOP');
  await enter('#budget', '2048mb');
  await sees('#policy-result', 'not known whether this was applied');
  daemon.child.kill('SIGCONT');
  await waitFor(async () => {
    const { dram_budget } = await daemon.get('/policy');
    expect(await page.innerText('#policy-result')).toContain(`The daemon now has: budget ${dram_budget}.`);
    expect(await page.inputValue('#budget')).toBe(dram_budget);
  });

  await enter('#budget', '3gb');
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
  expect(faults).toEqual([]);
});
