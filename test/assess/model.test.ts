import { IdleHistory } from '../../daemon/assess/look/history';
import { findPrefixes } from '../../daemon/prefixes/find';
import { seededRandom } from '../../daemon/workload/popularity';

const random = seededRandom(1);
const hex = () => Math.floor(random() * 2 ** 48).toString(16);
const letters = () => hex().replace(/\d/g, (digit) => 'ghijklmnop'[digit]);

test.each<[string, ((index: number) => string)[], string[]]>([
  [
    'nested',
    [(i) => `shop:v2:cart:${i}`, (i) => `shop:v2:item:${i}:price`],
    ['shop:v2:cart:', 'shop:v2:item:'],
  ],
  ['other separators', [(i) => `user_${i}`, (i) => `/img/${i}.png`], ['/img/', 'user_']],
  ['a few tenants by number', [(i) => `tenant:${i % 5}:row:${i}`], ['tenant:']],
  ['words for ids', [() => `user:${letters()}:cart`], ['user:']],
  ['no structure', [hex, () => `${letters()}:x`], ['']],
])('prefixes: %s', (_, makers, expected) => {
  const names = makers.flatMap((make) => Array.from({ length: 2000 }, (_, i) => make(i)));
  const prefixOf = findPrefixes(names.map((name) => ({ name, keys: 1, bytes: 100 })));
  expect([...new Set(names.map(prefixOf))].sort()).toEqual(expected);
});

test.each([0.02, 0.3, 2, 10])('idle times in whole seconds give a rate of %s a second', (rate) => {
  const gap = () => -Math.log(1 - random()) / rate;
  const total = { hits: 0, seconds: 0 };
  for (let key = 0; key < 3000; key++) {
    let now = 1000 + random();
    let [last, next] = [now - gap(), now + gap()];
    const idle = () => Math.floor(now) - Math.floor(last);
    const history = new IdleHistory(idle());
    for (let round = 0; round < 20; round++) {
      for (now += 2.3; next < now; next += gap()) last = next;
      const { hits, seconds } = history.add(idle(), 2.3);
      total.hits += hits;
      total.seconds += seconds;
    }
  }
  expect(Math.abs(total.hits / total.seconds / rate - 1)).toBeLessThan(0.15);
});
