import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseConfig } from '../../daemon/config/parse';
import { stopDaemons, temporaryFolder } from '../support/daemon';

afterEach(stopDaemons);

const A = 'instance = a redis://127.0.0.1:7001\n';

function parse(text: string, own = 'redis_url = redis://127.0.0.1:7002\n') {
  const folder = temporaryFolder();
  writeFileSync(join(folder, 'own file.conf'), own);
  return parseConfig(text, join(folder, 'numa.conf'));
}

test("an instance given by its URL takes the file's other settings, and one with a file takes only dry_run", () => {
  const own = 'redis_url = unix:///run/b.sock\ndram_budget = 10mb\nlisten = 9481\n';
  const text = `dram_budget = 60mb\nredis_password = secret\npin = x* 0\ndry_run = yes\n${A}instance = b own file.conf`;
  const [a, b] = parse(text, own).instances.map(({ config }) => config);
  const common = { dryRun: true, sharedBudget: { total: String(60 * 2 ** 20), instances: 2 } };
  expect(a).toMatchObject({ ...common, dramBudget: '0', pins: [{ pattern: 'x*', line: 3 }] });
  expect(a.redis).toMatchObject({ address: { port: 7001 }, password: 'secret' });
  expect(b).toMatchObject({ ...common, dramBudget: String(10 * 2 ** 20), pins: [] });
  expect(b.redis).toMatchObject({ address: { path: '/run/b.sock' }, password: undefined });
});

test('without dram_budget each keeps the budget that it started with', () => {
  const [{ config }] = parse(A).instances;
  expect([config.dramBudget, config.sharedBudget]).toEqual([undefined, undefined]);
});

test.each([
  ['instance a redis://:p#"w@127.0.0.1:7001  # the cache', 'p#"w'],
  ["Instance = a\t'redis://:p #w@127.0.0.1:7001'\r\n", 'p #w'],
  ['instance = "a redis://:pw@127.0.0.1:7001"', 'pw'],
])('%j is read', (text, password) => {
  expect(parse(text).instances).toMatchObject([
    { name: 'a', config: { redis: { password, address: { port: 7001 } } } },
  ]);
});

test.each([
  ['instance = redis://:secret@127.0.0.1:7001', /:1: instance: expected a name, then/],
  ['instance = a/b redis://:secret@127.0.0.1:7001', /:1: instance: a name is/],
  ['instance = a 127.0.0.1:7001', /:1: instance: expected redis:\/\/HOST:PORT/],
  [`${A}instance = a redis://127.0.0.1:7002`, /:2: instance: the name a is given twice/],
  [`${A}instance = b redis://127.0.0.1:7001`, /:2: instance: b is the same server as a/],
  [`redis_url = redis://127.0.0.1:6379\n${A}`, /:1: redis_url and instance do not go together/],
  [`${A}instance = b missing.conf`, /:2: instance: .*missing.conf cannot be read/],
  ['instance = b own file.conf\npin = x* 0', /:2: pin would apply to no instance/],
  [`dram_budget = 1mb\n${A}instance = b own file.conf`, /:1: dram_budget: 2 instances need at least 2mb/],
  ['redis_password = x\ninstance = a redis://:secret@127.0.0.1:7001', /:2: the password is given in/],
])('%j is refused', (text, cause) => {
  expect(() => parse(text)).toThrow(cause);
  expect(() => parse(text)).not.toThrow('secret');
});

test.each([
  ['', /numa.conf:1: instance: .* has no redis_url/],
  [A, /numa.conf:1: instance: .* names instances itself/],
  ['\nstratgy = weighted', /own file.conf:2: unknown setting stratgy/],
])("an instance's own file %j is refused", (own, cause) => {
  expect(() => parse('instance = b own file.conf', own)).toThrow(cause);
});
