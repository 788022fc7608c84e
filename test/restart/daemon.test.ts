/** The daemon's pause and experience across its own restart, the server's, and a failover. */
import { gunzipSync, gzipSync } from 'node:zlib';
import { decodeExperience, encodeExperience } from '../../daemon/state/saved-experience';
import { sum } from '../../policies/histogram';
import { following, QUICK_SYNC } from '../replication/members';
import { startTiered, stopAndCheckServers, type TieredServer } from '../server/support/tiered-server';
import { startTestDaemon, stopDaemons, type TestDaemon } from '../support/daemon';
import { waitFor } from '../support/server';
import { fill, hotShares, readHotKeys, restart } from './restarts';

const SETTINGS = 'dram_budget = 35%\nrebalance_interval = 1s';

afterEach(async () => {
  await stopDaemons();
  await stopAndCheckServers();
});

/** Only a plan that goes by experience has lessons. */
async function teaches({ daemon: { tiering } }: TestDaemon) {
  return (await tiering.preview()).slots.some(({ plan }) => plan.lessons?.length);
}

async function savedHits(server: TieredServer) {
  const saved = decodeExperience((await server.client.callBuffer('NUMA.AGENT', 'RECALL'))[3]);
  return typeof saved === 'string' ? 0 : sum(saved.kinds.map(({ record }) => sum(record.hits)));
}

async function stop({ daemon }: TestDaemon, server: TieredServer) {
  await daemon.stop();
  await waitFor(async () => (await server.sample('KEYS', 0)).leaseHolder === '');
}

test('with no traffic to learn from, a daemon goes on from what was learnt before each kind of restart', async () => {
  const server = await startTiered({ farNodes: 1 });
  await fill(server);
  const first = await startTestDaemon(server, SETTINGS);
  expect(first.log).toContain('the start is cold: the saved experience is missing');
  expect(await teaches(first)).toBe(false);
  await waitFor(async () => (await readHotKeys(server), (await savedHits(server)) > 40_000));
  await stop(first, server);

  const second = await startTestDaemon(server, SETTINGS);
  expect(await teaches(second)).toBe(true);

  await server.call('SAVE');
  const { runId } = await server.sample('KEYS', 0);
  await restart(server);
  await waitFor(() => ![runId, undefined].includes(second.daemon.tiering.sample?.runId));
  expect(await teaches(second)).toBe(true);

  await stop(second, server);
  await restart(server);
  expect(await teaches(await startTestDaemon(server, SETTINGS))).toBe(true);
});

test("a replica that nobody reads brings its primary's hot keys near", async () => {
  const settings = { ...QUICK_SYNC, 'repl-backlog-size': '1mb', 'numa-dram-budget': '35%' };
  const [primary, replica] = await Promise.all([0, 1].map(() => startTiered({ farNodes: 1, settings })));
  await fill(primary);
  await replica.call('REPLICAOF', '127.0.0.1', primary.port);
  await following(replica, primary);
  expect((await hotShares(replica)).near).toBeLessThan(0.6);
  await startTestDaemon(primary, SETTINGS);
  const daemon = await startTestDaemon(replica, SETTINGS);
  await waitFor(async () => {
    await readHotKeys(primary, 5);
    expect(await teaches(daemon)).toBe(true);
    expect((await hotShares(replica)).near).toBeGreaterThan(0.95);
  });
});

test('a pause outlasts the daemon and the server, and so does its end', async () => {
  const server = await startTiered({ settings: { appendonly: 'yes' } });
  const first = await startTestDaemon(server);
  await first.request('POST', '/pause');
  await stop(first, server);
  await server.kill('SIGTERM');
  await restart(server);

  const second = await startTestDaemon(server);
  expect(second.daemon.tiering.role).toBe('paused');
  await second.request('POST', '/resume');
  await stop(second, server);
  expect((await startTestDaemon(server)).daemon.tiering.role).toBe('acting');
});

test('an experience that cannot be used is named in the log, and the daemon acts', async () => {
  const server = await startTiered();
  const nothing = { keyTimeGrain: 0, kinds: [] };
  const good = JSON.parse(gunzipSync(encodeExperience(nothing)).toString());
  const changed = (change) => gzipSync(JSON.stringify({ ...good, ...change }));
  const faults: [string, Buffer][] = [
    ['corrupt', encodeExperience(nothing).subarray(0, -3)],
    ['corrupt', changed({ experience: { ...nothing, kinds: [{ signature: 1, record: {} }] } })],
    ['of another version', changed({ version: 2 })],
    ['stale', encodeExperience(nothing, new Date(Date.now() - 25 * 3600_000))],
  ];
  for (const [fault, bytes] of faults) {
    await server.call('NUMA.AGENT', 'LEASE', 'test', 60_000);
    await server.call('NUMA.AGENT', 'REMEMBER', 'test', 0, bytes);
    await server.call('NUMA.AGENT', 'RELEASE', 'test');
    const daemon = await startTestDaemon(server);
    expect(daemon.log).toContain(`the start is cold: the saved experience is ${fault}`);
    expect(daemon.daemon.tiering.role).toBe('acting');
    await stop(daemon, server);
  }
});

test('an ACL user that may not use the notes still tiers', async () => {
  const server = await startTiered();
  await server.call('ACL', 'SETUSER', 'old', 'on', '>secret', '+numa.agent', '-numa.agent|recall');
  const daemon = await startTestDaemon(server, 'redis_user = old\nredis_password = secret');
  expect(daemon.daemon.tiering.role).toBe('acting');
  expect(daemon.log).toMatch(/a restart will be cold.*\+numa.agent\|recall/);
});
