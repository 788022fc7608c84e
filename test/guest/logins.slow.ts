import { runLoad, storeLoad } from '../../daemon/workload/load';
import { loginName, Logins } from '../../daemon/workload/logins';
import { waitFor } from '../support/server';
import { Deployment } from './deployment';
import { Guest, GUEST_TIMEOUT_MS, GUEST_WAIT, SERVER_WAIT } from './guest';
import { residence, shareOfValuesOn } from './judges';
import { twoNodes } from './topologies';

jest.setTimeout(GUEST_TIMEOUT_MS);

/** About 80,000 logins at a time, at a pace that an emulated CPU can keep. */
const LOGINS = { rate: 8000, inUse: 1000, ttlSeconds: 120 };
const JUDGED_KEYS = 500;
/** The first logins fill what room there is, and may stay as long as nothing better wants it. */
const BIRTHS_BEFORE_JUDGING = 10_000;
/** Several times as long as a login that is born near stays there, and well within its TTL. */
const AGEING_WAIT = { ...GUEST_WAIT, timeoutMs: 45_000 };
const guest = new Guest();
const deployment = new Deployment(guest);

beforeAll(() => guest.boot(twoNodes()));
afterEach(() => deployment.stop());
afterAll(() => guest.shutDown());

async function dramShareWithinBudget(): Promise<number> {
  const share = (await residence(guest, deployment.pid)).shareOn(0);
  expect(share).toBeLessThanOrEqual(0.3);
  return share;
}

/** The same keys are judged twice, so they must really have moved. */
async function followYoungLogins(logins: Logins) {
  await dramShareWithinBudget();
  const young = logins.inUse.slice(0, JUDGED_KEYS).map(loginName);
  const inUseNear = await shareOfValuesOn(0, young, deployment);
  expect(inUseNear).toBeGreaterThanOrEqual(0.9);
  const bornByThen = logins.born;
  return waitFor(async () => {
    const oldFar = await shareOfValuesOn(1, young, deployment);
    expect(oldFar).toBeGreaterThanOrEqual(0.9);
    const dramShare = await dramShareWithinBudget();
    return { inUseNear, oldFar, dramShare, birthsBetween: logins.born - bornByThen };
  }, AGEING_WAIT);
}

test('logins are on the DRAM node while they are in use, and on the far node once they are old', async () => {
  const logins = new Logins(LOGINS);
  await deployment.startServer({ args: '--numa-dram-budget 25%' });
  // An emulator's timings say nothing of a far hit, so its cost is stated.
  await deployment.startDaemonOnHost('dram_budget = 25%\nfar_hit_cost = 20us');
  await storeLoad(guest.redisPort, logins);
  const stop = new AbortController();
  const traffic = runLoad(guest.redisPort, logins, { rate: LOGINS.rate, signal: stop.signal });

  const judge = async () => {
    await waitFor(() => logins.born > logins.stored + BIRTHS_BEFORE_JUDGING, SERVER_WAIT);
    // A login that was born far and then promoted is in no queue of births, and may stay near until it expires.
    // That happens whenever the emulated mover falls behind, so later logins are followed in their turn.
    return waitFor(() => followYoungLogins(logins), GUEST_WAIT);
  };
  const [reached] = await Promise.all([judge().finally(() => stop.abort()), traffic]);
  process.stdout.write(`By the guest's kernel: ${JSON.stringify(reached)}\n`);
  expect(await deployment.client.info('stats')).toMatch(/expired_keys:[1-9]/);
});
