import { STRATEGY_NAMES } from '../../policies/policy';
import { startTestDaemon, stopDaemons } from '../support/daemon';
import { ENGINE } from '../support/engines';
import { startServer, stopServers, waitFor } from '../support/server';
import { startTraffic } from '../support/traffic';
import { launchChromium, openPage } from './browser';

const MARKUP_KEY = '<img src=x onerror=alert(document.domain)>';

let browser, server, daemon, stopTraffic, page, faults, sees, headers;

/** How many pixels of a chart have one of the page's colours. */
const pixelsOf = (chart: string, colour: string) =>
  page.locator(`#${chart} canvas`).evaluate((canvas, colour) => {
    const wanted = getComputedStyle(canvas)
      .getPropertyValue(`--${colour}`)
      .match(/\w\w/g)
      .map((hex) => parseInt(hex, 16));
    const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
    let found = 0;
    for (let at = 0; at < data.length; at += 4)
      if (data[at + 3] === 255 && wanted.every((part, i) => data[at + i] === part)) found++;
    return found;
  }, colour);

const figure = async (id: string) => parseFloat((await page.innerText(`#${id}`)).replace('≈', ''));

const focused = () => page.evaluate(() => document.activeElement.id || document.activeElement.textContent);

beforeAll(async () => {
  server = await startServer();
  daemon = await startTestDaemon(server, 'dram_budget = 50%\nrebalance_interval = 1s');
  stopTraffic = await startTraffic(server, 100_000);
  browser = await launchChromium();
  ({ page, faults, sees, headers } = await openPage(browser, daemon.url));
});

afterEach(() => expect(faults).toEqual([]));

afterAll(async () => {
  await browser?.close();
  await stopTraffic?.();
  await stopDaemons();
  await stopServers();
});

test('shows the tiering as it happens', async () => {
  await sees('#state', 'Tiering');
  await sees('#identity', `${ENGINE} engine`);
  await sees('#notices', 'Far memory is emulated');
  await sees('#nodes', /Node 0\s+near[^]*Distance\s+10[^]*far\s+emulated/);
  await sees('#nodes', 'An expander, since it is emulated. Cold keys come here first.');
  let born = 0;
  await waitFor(async () => {
    await server.client.call('NUMA.BIND', `new:${++born}`, 1);
    await server.client.set(`new:${born}`, 'value');
    expect(await page.innerText('#nodes')).toMatch(/placed here\s+0%[^]*placed here\s+100%/);
  });
  await sees('#share-note', 'budget 50%');
  await sees('#dashboard > :first-child', /DRAM saved \(emulated\)\s+[\d.]+\sMiB/);
  await sees('#dashboard > :nth-child(2)', /costs\s+[\d.]+%\s+of hits are far, .* stated 0\.45\sµs longer/);
  await sees('#dram-uses', /Keys and values\s+[\d.]+\sMiB[^]*Key tables/);
  await sees('#slowdown', /Modelled slowdown: 1\.\d\d×/);
  await sees('#estimate-slowdown', /Modelled slowdown: 1\.\d\d×/);
  await waitFor(async () => {
    expect(Math.abs((await figure('share')) - 50)).toBeLessThan(5);
    expect(await figure('hits')).toBeGreaterThan(60);
  });
  await sees('#heat', /7 hot\s+[\d.]+\s\w*B/);
  await sees('#hot-keys', 'cache:standard:workload:');
  await sees('#slots', /cxl-optimised[^]*runs\s+\w.*\./);
  await waitFor(async () => {
    const { findings } = await daemon.get('/doctor');
    const shown = await page.innerText('#doctor');
    expect(shown).toContain('ordinary memory');
    for (const { severity, message, check } of findings)
      expect(shown).toContain(severity === 'ok' ? check : message.slice(1));
  });
  for (const [chart, colour] of [
    ['share-chart', 'near'],
    ['hits-chart', 'good'],
    ['moves-chart', 'far'],
    ['estimate-chart', 'good'],
  ]) {
    await waitFor(async () => expect(await pixelsOf(chart, colour)).toBeGreaterThan(5));
  }
});

test('key names stay text', async () => {
  const names = [MARKUP_KEY, Buffer.from([0x62, 0xff, 0x0a]), 'long'.repeat(500)];
  const heat = server.client.pipeline();
  for (const name of names) {
    heat.set(name, 'value');
    for (let i = 0; i < 20_000; i++) heat.get(name);
  }
  await heat.exec();
  await sees('#hot-keys', MARKUP_KEY);
  await sees('#hot-keys', 'b\\xff\\x0a');
  await sees('#hot-keys', /long…\d+…long/);
  expect(await page.locator('main img').count()).toBe(0);
  expect(headers['content-security-policy']).toMatch(/default-src 'none'.*require-trusted-types-for/);
  expect(headers['content-security-policy']).not.toContain('unsafe');
});

test('follows the colour scheme', async () => {
  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  const light = await background();
  await page.emulateMedia({ colorScheme: 'dark' });
  expect(await background()).not.toBe(light);
  await waitFor(async () => expect(await pixelsOf('share-chart', 'near')).toBeGreaterThan(5));
});

test.each([320, 760, 1280])('fits a window %i pixels wide', async (width) => {
  await page.setViewportSize({ width, height: 900 });
  const overflowing = () =>
    [...document.querySelectorAll('html, .card, .chart')]
      .filter((each) => each.scrollWidth > each.clientWidth)
      .map((each) => each.outerHTML.slice(0, 80));
  await waitFor(async () => expect(await page.evaluate(overflowing)).toEqual([]), { timeoutMs: 20_000 });
});

test('every control works by keyboard', async () => {
  const { keyboard } = page;
  const tabTo = async (name: string) => {
    await keyboard.press('Tab');
    expect(await focused()).toBe(name);
  };

  await tabTo('pause');
  await keyboard.press('Enter');
  await sees('#state', 'Paused');
  expect((await daemon.get('/status')).paused).toBe(true);
  await keyboard.press('Space');
  await sees('#state', 'Tiering');

  await tabTo('trial-budget');
  const atBudget = await figure('estimate-hits');
  await keyboard.press('End');
  await sees('#estimate-hits', '100%');
  expect(atBudget).toBeGreaterThan(60);
  expect(atBudget).toBeLessThan(100);
  await keyboard.press('Home');
  await sees('#estimate-note', 'cannot leave DRAM');

  await tabTo('strategy');
  expect((await page.locator('option').allInnerTexts()).sort()).toEqual([...STRATEGY_NAMES].sort());
  await keyboard.type('local');
  await tabTo('budget');
  await keyboard.type('40%');
  // What is typed outlasts a refresh.
  for (let i = 0; i < 2; i++) await page.waitForResponse(/doctor$/);
  await tabTo('target');
  await tabTo('Apply');
  await keyboard.press('Enter');
  await sees('#policy-result', 'Applied');
  expect(await daemon.get('/policy')).toMatchObject({ strategy: 'local-first', dram_budget: '40%' });
  expect(await server.info('numa')).toMatchObject({ numa_strategy: 'local-first' });

  await tabTo('preview');
  await keyboard.press('Enter');
  await sees('#plan', /local-first \w+/);
  await tabTo('close-plan');
  await keyboard.press('Enter');
  expect(await page.isVisible('#plan')).toBe(false);
  expect(await focused()).toBe('preview');
});

test("a plan's rows differ, and add up to its sentence", async () => {
  await daemon.request('POST', '/pause');
  await daemon.request('PUT', '/policy', { strategy: 'cxl-optimised', dram_budget: '25%' });
  await sees('#policy-source', 'budget 25%');
  await waitFor(async () => {
    await page.click('#preview');
    await page.waitForSelector('#plan');
    expect(await page.innerText('#plan')).toMatch(/up to [\d.]+ MiB from node 0[^]*As needed/);
  });

  const mebibytes = (text: string) => {
    const [, amount = 0, unit = 'M'] = /([\d.]+)\s([KM]?)i?B/.exec(text) ?? [];
    return Number(amount) / 1024 ** ['M', 'K', ''].indexOf(unit);
  };
  const rows = await page.locator('#plan .part').allInnerTexts();
  const said = mebibytes(/up to .*/.exec(await page.innerText('#plan'))[0]);
  expect(new Set(rows).size).toBe(rows.length);
  expect(Math.abs(rows.reduce((total, row) => total + mebibytes(row), 0) - said)).toBeLessThan(1);

  await daemon.request('PUT', '/policy', { strategy: 'local-first', dram_budget: '40%' });
  await daemon.request('POST', '/resume');
  await sees('#policy-source', 'budget 40%');
});

test('a target is set, shows the budget that it chose, and is taken away again', async () => {
  await page.fill('#target', '60%');
  await page.press('#target', 'Enter');
  await sees('#target-note', /target of 60% DRAM hits needs less DRAM. The budget is [\d.]+ MiB/);
  await sees('#share-note', /budget [\d.]+\sMiB$/);
  await page.fill('#target', '');
  await page.press('#target', 'Enter');
  await sees('#share-note', /budget \d+%$/);
  expect((await daemon.get('/policy')).target_dram_hits).toBe('none');
});

test('a bad budget is refused with the cause, and a change made elsewhere shows', async () => {
  const before = await daemon.get('/policy');
  const { body } = await daemon.request('PUT', '/policy', { dram_budget: '25' });
  await page.fill('#budget', '25');
  await page.press('#budget', 'Enter');
  await sees('#policy-result', 'Not applied');
  await sees('#policy-result', body.detail.slice(1));
  expect(await daemon.get('/policy')).toEqual(before);

  await daemon.request('PUT', '/policy', { strategy: 'weighted' });
  await sees('#policy-source', 'weighted (set at run time)');
  expect(await page.inputValue('#strategy')).toBe('weighted');
  expect(await page.inputValue('#budget')).toBe('25');
});

test('odd names stay in their rows, and can be told apart', async () => {
  const [long, family] = ['p'.repeat(300), '👨‍👩‍👧'];
  const names = [
    `z${'\u0301\u0302\u0316'.repeat(100)}`,
    family.repeat(100),
    ' ',
    '   ',
    '\u3164',
    'caf\u00e9',
    'cafe\u0301',
    `${long}a${long}`,
    `${long}b${long}`,
    long,
    `${long}p`,
  ];
  // A database of their own marks their rows.
  const heat = server.connect({ db: 1 }).pipeline();
  for (const name of names)
    heat.set(name, 'value').eval("for i = 1, 30000 do redis.call('GET', KEYS[1]) end", 1, name);
  await heat.exec();
  const drawn = page.locator('#hot-keys td:has-text("db 1") .key-name');
  const texts = await waitFor(async () => {
    const texts = await drawn.allInnerTexts();
    return texts.length === names.length && texts;
  });
  expect(new Set(texts.map((text) => text.normalize().trim())).size).toBe(names.length);
  expect(texts).toEqual(expect.arrayContaining(['␣', '␣␣␣', '\\xe3\\x85\\xa4', 'café']));
  expect(texts).toContainEqual(expect.stringMatching(new RegExp(`^(${family})+…\\d+…(${family})+$`)));
  expect(texts.join()).not.toMatch(/\p{M}{2}/u);
  const spilling = (all) =>
    all.filter((name) => name.offsetWidth > name.parentElement.clientWidth || name.offsetHeight > 120).length;
  expect(await drawn.evaluateAll(spilling)).toBe(0);
});

test('a budget that leaves no room for keys turns the state, which says why', async () => {
  await daemon.request('PUT', '/policy', { strategy: 'cxl-optimised', dram_budget: '1%' });
  await sees('#state', 'Poor hits');
  await sees('#notices', /Only \d+% of hits are near, because the server itself takes .*; raise the budget/);
  expect(await page.getAttribute('#state', 'class')).toContain('warning');
});

test('serves no file but its own', async () => {
  for (const name of ['missing.js', '..%2F..%2Fpackage.json', '..%2Fdaemon%2Fdaemon.js', 'constructor']) {
    expect((await daemon.request('GET', `/assets/${name}`)).status).toBe(404);
  }
});
