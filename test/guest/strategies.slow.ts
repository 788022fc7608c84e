import { keyOf } from '../../daemon/workload/standard';
import { testOnce } from '../support/engines';
import { stopServers, waitFor } from '../support/server';
import { Deployment, MB, writeSnapshot } from './deployment';
import { Guest, GUEST_TIMEOUT_MS, GUEST_WAIT } from './guest';
import { residence, shareOfValuesOn } from './judges';
import { twoNodes } from './topologies';

jest.setTimeout(GUEST_TIMEOUT_MS);

const KEYS = 400_000;
const guest = new Guest();
const deployment = new Deployment(guest);

beforeAll(() => Promise.all([writeSnapshot(guest, 'standard.rdb', KEYS), guest.boot(twoNodes())]));
afterEach(() => deployment.stop());
afterAll(() => Promise.all([guest.shutDown(), stopServers()]));

testOnce('pressure-aware drains cold keys when another process fills the DRAM node', async () => {
  await deployment.startServer({ args: '--dbfilename standard.rdb --numa-strategy local-first' });
  // Being out of balance is no reason to move here: only the watermark is.
  const settings = [
    'strategy = pressure-aware',
    'balance_threshold = 100%',
    'low_watermark = 76%',
    'rebalance_interval = 1s',
  ];
  await deployment.startDaemonOnHost(settings.join('\n'));
  const hotKeys = Array.from({ length: 500 }, (_, rank) => keyOf(rank * 700));
  const coldKeys = Array.from({ length: 500 }, (_, rank) => keyOf(rank * 700 + 1));
  for (let round = 0; round < 20; round++) await deployment.client.mget(hotKeys);
  const before = await residence(guest, deployment.pid);
  expect(before.shareOn(0)).toBeGreaterThan(0.95);

  // At 82%, getting back to the low watermark takes about half of the keys.
  const { capacityBytes, availableBytes } = await deployment.node(0);
  const megabytes = Math.round((availableBytes - 0.18 * capacityBytes) / MB);
  await guest.spawn('tenant', `numactl --membind 0 occupy ${megabytes}`);

  await waitFor(async () => {
    expect((await residence(guest, deployment.pid)).bytesOn(0)).toBeLessThan(before.bytesOn(0) - 40 * MB);
  }, GUEST_WAIT);
  expect(await shareOfValuesOn(1, coldKeys, deployment)).toBeGreaterThan(0.25);
  expect(await shareOfValuesOn(0, hotKeys, deployment)).toBe(1);
  expect(guest.read('tenant.log')).toBe('occupied\n');
});

testOnce('unset weights follow the rated bandwidth, and new keys follow the weights', async () => {
  await deployment.startServer({ args: '--numa-strategy weighted' });
  const keys = Array.from({ length: 500 }, (_, index) => keyOf(index));
  await Promise.all(keys.map((key) => deployment.client.set(key, 'v'.repeat(224))));

  const { nodes } = await deployment.sample();
  expect(nodes.map(({ weight }) => weight)).toEqual([100, 25]);
  expect(await shareOfValuesOn(1, keys, deployment)).toBeCloseTo(0.2, 1);
});
