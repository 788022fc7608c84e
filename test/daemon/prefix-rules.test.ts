import { parseConfig } from '../../daemon/config/parse';
import { Catalogue } from '../../daemon/prefixes/catalogue';
import { MOST_PREFIXES } from '../../daemon/prefixes/find';

const NONE = { floor: '0', cap: '0', weight: 1 };

test.each([
  ['prefix = shop:', { prefix: 'shop:' }],
  [
    'prefix shop:* floor 10mb cap 40% weight 2 # ours',
    { prefix: 'shop:', floor: '10485760', cap: '40%', weight: 2 },
  ],
  ['PREFIX = Shop: Floor=1.5 GB, WEIGHT=.5', { prefix: 'Shop:', floor: '1610612736', weight: 0.5 }],
  ['prefix = "a b#" cap none', { prefix: 'a b#' }],
  ['prefix = "shop: cap 5%"', { prefix: 'shop:', cap: '5%' }],
  ['prefix = cap cap 5%', { prefix: 'cap', cap: '5%' }],
])('%s', (line, rule) => expect(parseConfig(line).prefixes).toEqual([{ ...NONE, ...rule }]));

test.each([
  ['prefix =', 'has no value'],
  ['prefix = * cap 5%', 'the prefix is empty'],
  ['prefix = user:*:cart', 'no * inside'],
  ['prefix = a: flor 5%', 'did you mean floor?'],
  ['prefix = a: floor', 'floor: "" is not'],
  ['prefix = a: floor 25', '25 is ambiguous'],
  ['prefix = a: cap 0', '0 is ambiguous'],
  ['prefix = a: cap 5% cap 6%', 'cap is given twice'],
  ['prefix = a: weight 1000', 'from 0.01 to 100'],
  [`prefix = ${'é'.repeat(51)}`, 'at most 100 bytes'],
  ['prefix = a:\nprefix = a:*', ':2: this prefix is also on line 1'],
  ['prefix = a: floor 2gb cap 1gb', 'the floor of a: (2gb) is above its cap (1gb)'],
  [
    'prefix = a: floor 60%\nprefix = b: floor 50%',
    ':2: prefix: the floors add up to 110% of the budget (a: 60% + b: 50%)',
  ],
  [
    'prefix = a: floor 50%\nprefix = b: floor 3gb\ndram_budget = 4gb',
    'add up to 5.0 GiB (a: 50% + b: 3gb), but the budget is 4.0 GiB',
  ],
  [Array.from({ length: 33 }, (_, i) => `prefix = p${i}:`).join('\n'), ':33: prefix: there are 33 prefixes'],
])('%j is refused', (text, cause) => expect(() => parseConfig(text)).toThrow(cause));

test.each([300, 5000, 1_000_000])('of %d equal prefixes, few are ever reported', (count) => {
  const catalogue = new Catalogue();
  const reported = new Set<string>();
  let seed = 1;
  const tenant = () => ((seed = (seed * 48271) % 0x7fffffff) % count).toString(26);
  for (let round = 0; round < 30; round++) {
    const rows = Array.from({ length: 2048 }, (_, i) => ({
      name: `tenant${tenant()}:${i}`,
      ...{ weight: 1000, bytes: 100, middleBytes: 0, pin: -1, kind: 0, isNear: true },
    }));
    const prefixOf = catalogue.update(rows, []);
    for (const { name } of rows) reported.add(prefixOf(name));
  }
  expect(reported.size).toBeLessThan(count === 300 ? 2 * MOST_PREFIXES : 10);
});
