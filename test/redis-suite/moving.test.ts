import { writeStrings } from '../server/support/data';
import { startTiered, stopAndCheckServers } from '../server/support/tiered-server';
import { testOn } from '../support/engines';
import { waitFor } from '../support/server';
import { compareWithStock } from './compare';
import { MODES } from './modes';

afterEach(stopAndCheckServers);

const TYPES = [
  'list',
  'list-2',
  'list-3',
  'zset',
  'stream',
  'stream-cgroups',
  'set',
  'hash',
  'string',
  'incr',
];
const UNITS = [
  ...TYPES.map((type) => `unit/type/${type}`),
  ...[
    'unit/expire',
    'unit/scripting',
    'unit/memefficiency',
    'unit/other',
    'integration/rdb',
    'integration/aof',
  ],
];

test('the moving mode keeps keys moving', async () => {
  const server = await startTiered(MODES.moving);
  await writeStrings(server.client, 'key', 10);
  await waitFor(async () => Number((await server.info('numa')).numa_keys_migrated) > 100);
});

testOn('redis')(
  "the type, expire, scripting, defrag and persistence parts of Redis's suite pass while keys move",
  async () => {
    const { passed, regressions } = await compareWithStock(MODES.moving, UNITS);
    expect(regressions).toEqual([]);
    expect(passed).toBeGreaterThan(1000);
  },
  1_800_000,
);

testOn('valkey')(
  "the hash, set, string and expire parts of Valkey's suite pass while keys move",
  async () => {
    const units = ['type/hash', 'type/set', 'type/string', 'hashexpire', 'expire'].map(
      (unit) => `unit/${unit}`,
    );
    const { passed, regressions } = await compareWithStock(MODES.moving, units);
    expect(regressions).toEqual([]);
    expect(passed).toBeGreaterThan(500);
  },
  1_800_000,
);

test("the type, expire and persistence parts of the engine's suite pass while every key is packed", async () => {
  const units = ['type/hash', 'type/string', 'type/stream-cgroups', 'expire', 'dump', 'keyspace'];
  const { passed, regressions } = await compareWithStock(
    MODES.packed,
    units.map((unit) => `unit/${unit}`),
  );
  expect(regressions).toEqual([]);
  expect(passed).toBeGreaterThan(300);
}, 1_800_000);
