/** During an upgrade, one of the two programs is newer than the other. */
import { keyOf, loadKeys } from '../../daemon/workload/standard';
import { DaemonProcess, stopDaemons } from '../support/daemon';
import { startServer, stopServers, waitFor } from '../support/server';
import {
  buildRelease,
  cliOf,
  DAEMON_ENVIRONMENT,
  isInHistory,
  type Programs,
  recordedReleases,
  TODAY,
} from './releases';
import { nodesOf } from './server-facts';

const KEYS = 150_000;

afterEach(async () => {
  await stopDaemons();
  await stopServers();
});

async function expectTiering(daemonOf: Programs, serverOf: Programs) {
  const server = await startServer({ binary: serverOf.server });
  await loadKeys(server.port, KEYS);
  const digest = await server.client.call('DEBUG', 'DIGEST');
  const daemon = new DaemonProcess(server, 'dram_budget = 40%\nrebalance_interval = 1s');
  daemon.cli = cliOf(daemonOf);
  await daemon.spawn(DAEMON_ENVIRONMENT).listening();
  await daemon.waitForLink();
  await waitFor(async () => expect(Math.abs((await server.dramShare()) - 0.4)).toBeLessThan(0.04));

  // A server can hold its budget alone, but only a daemon's orders bring keys back.
  const { near, far } = await nodesOf(server);
  const nodeOf = async (key) =>
    ((await server.client.call('NUMA.WHERE', key)) as unknown[]).find((_, i, flat) => flat[i - 1] === 'node');
  const hot = Array.from({ length: 20 }, (_, index) => keyOf(index));
  await server.client.call('NUMA.MIGRATE', 'KEYS', far, ...hot);
  await waitFor(async () => {
    await Promise.all(Array.from({ length: 50 }, () => server.client.mget(hot)));
    for (const key of hot) expect(await nodeOf(key)).toBe(near);
  });

  // The share may only just have come down this far, and these keys have come on top.
  await waitFor(async () => expect(await server.dramShare()).toBeLessThan(0.44));
  expect(await server.client.call('DEBUG', 'DIGEST')).toBe(digest);
  expect(await daemon.get('/status')).toMatchObject({ role: 'acting', cycles: { failed: 0 } });
  for (const path of ['/nodes', '/plan', '/estimate', '/keys/hot', '/migrations', '/metrics', '/doctor'])
    await daemon.get(path);
  expect(daemon.logLines.filter(({ level }) => ['error', 'fatal'].includes(level))).toEqual([]);
}

for (const { version, commit } of recordedReleases()) {
  const hasHistory = isInHistory(commit);
  if (!hasHistory)
    console.warn(`SKIPPED: mixed versions need commit ${commit}, which is not in this git history`);

  (hasHistory ? describe : describe.skip)(`with release ${version}, from the git history`, () => {
    let released: Programs;
    beforeAll(() => void (released = buildRelease(commit)), 900_000);

    test("its daemon tiers today's server to a budget", () => expectTiering(released, TODAY));
    test("today's daemon tiers its server to a budget", () => expectTiering(TODAY, released));
  });
}
