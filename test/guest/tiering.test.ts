import { Zipf } from '../../daemon/workload/popularity';
import { keyOf, runWorkload } from '../../daemon/workload/standard';
import { stopServers, waitFor } from '../support/server';
import { Deployment, writeSnapshot } from './deployment';
import { Guest, GUEST_TIMEOUT_MS, GUEST_WAIT } from './guest';
import { residence, shareOfValuesOn } from './judges';
import { twoNodes } from './topologies';

jest.setTimeout(GUEST_TIMEOUT_MS);

/** Emulation costs by the key, and the server's own memory must stay a small part of the budget. So few keys, and large. */
const KEYS = 80_000;
const VALUE_BYTES = 1500;
const guest = new Guest();
const deployment = new Deployment(guest);
let stockDigest: string;

beforeAll(async () => {
  [stockDigest] = await Promise.all([
    writeSnapshot(guest, 'standard.rdb', KEYS, VALUE_BYTES),
    guest.boot(twoNodes()),
  ]);
});
afterEach(() => deployment.stop());
afterAll(() => Promise.all([guest.shutDown(), stopServers()]));

test('the daemon unaided keeps hot keys on the DRAM node and the rest on the far node', async () => {
  await deployment.startServer({ args: '--dbfilename standard.rdb' });
  expect((await residence(guest, deployment.pid)).shareOn(0)).toBeGreaterThan(0.95);

  await deployment.startDaemon('dram_budget = 25%');
  const popularity = new Zipf(KEYS);
  const readMore = () => runWorkload(guest.redisPort, popularity, { requests: KEYS / 2, readOnly: true });
  let requests = await readMore();
  // Busy clients leave the mover a tenth of a CPU, which under emulation is very little.
  await waitFor(async () => (await residence(guest, deployment.pid)).shareOn(0) <= 0.28, GUEST_WAIT);

  const reached = await waitFor(async () => {
    requests += await readMore();
    const { shareOn, mappings } = await residence(guest, deployment.pid);
    expect(shareOn(0)).toBeLessThanOrEqual(0.28);
    // The requests that would come next. Two standard errors are taken off, so that luck does not pass the test.
    const nextKeys = Array.from({ length: 8000 }, () => keyOf(popularity.next()));
    const hitRatio = await shareOfValuesOn(0, nextKeys, deployment);
    expect(hitRatio - 2 * Math.sqrt((hitRatio * (1 - hitRatio)) / nextKeys.length)).toBeGreaterThanOrEqual(
      0.8,
    );
    return { dramShare: shareOn(0), hitRatio, mappings, requests };
  }, GUEST_WAIT);
  process.stdout.write(`By the guest's kernel: ${JSON.stringify(reached)}\n`);

  expect(reached.mappings).toBeLessThan(200);
  expect(await deployment.client.call('DEBUG', 'DIGEST')).toBe(stockDigest);
  const { findings } = await deployment.get('/doctor');
  expect(findings).toContainEqual(expect.objectContaining({ check: 'server', severity: 'ok' }));
  expect(findings.filter(({ check }) => ['agreement', 'drift', 'emulated'].includes(check))).toEqual([]);
  expect(await deployment.node(1)).toMatchObject({
    tier: 'far',
    emulated: false,
    distance: 24,
    latencyNs: 250,
  });
});
