import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { type Browser, type BrowserContextOptions, chromium } from 'playwright-core';
import { waitFor } from '../support/server';

export function launchChromium(): Promise<Browser> {
  const executablePath =
    process.env.CHROMIUM ??
    (process.env.PATH ?? '')
      .split(delimiter)
      .flatMap((folder) =>
        ['chromium', 'chromium-browser', 'google-chrome'].map((name) => join(folder, name)),
      )
      .find(existsSync);
  if (!executablePath) throw new Error('these tests need Chromium: install it, or set CHROMIUM to its path');
  // Chromium's own background requests stay on this machine too.
  return chromium.launch({
    executablePath,
    args: ['--disable-gpu', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
  });
}

/** Opens a daemon's page. `faults` gathers script errors, breaches of its policy, dialogs and outside requests. */
export async function openPage(browser: Browser, url: string, options: BrowserContextOptions = {}) {
  const page = await browser.newPage({ viewport: { width: 1280, height: 900 }, ...options });
  const faults: string[] = [];
  page.setDefaultTimeout(60_000);
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('dialog', (dialog) => (faults.push(`dialog: ${dialog.message()}`), dialog.dismiss()));
  page.on('request', (request) => request.url().startsWith(`${url}/`) || faults.push(request.url()));
  page.on('response', (response) => response.status() === 404 && faults.push(`404: ${response.url()}`));
  page.on('console', (message) => {
    // Chromium also logs each request that fails, which some tests bring about.
    if (message.type() === 'error' && !message.text().startsWith('Failed to load resource'))
      faults.push(message.text());
  });
  const response = await page.goto(url);

  /** Waits until the visible text at `selector` has `expected` in it. */
  const sees = (selector: string, expected: string | RegExp) =>
    waitFor(
      async () => expect(await page.locator(`${selector} >> visible=true`).innerText()).toMatch(expected),
      { intervalMs: 200 },
    );

  /** Types into a field, and sends its form. */
  async function enter(field: string, text: string) {
    await page.fill(field, text);
    await page.press(field, 'Enter');
  }

  return { page, faults, sees, enter, headers: response!.headers() };
}
