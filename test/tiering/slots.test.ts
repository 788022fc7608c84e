import { InvalidSetting, NoSuchSlot } from '../../daemon/tiering';
import { stopDaemons } from '../support/daemon';
import { startServer, stopServers, waitFor } from '../support/server';
import {
  afterBeats,
  HOT,
  KEYS,
  loadedServer,
  migrated,
  read,
  shares,
  tiered,
  waitForShares,
  write,
} from './fixtures';

afterEach(stopDaemons);
afterEach(stopServers);

test('slots run at their own intervals, and are filled, run and emptied by hand', async () => {
  const daemon = await tiered(await startServer(), '');
  const { tiering } = daemon;
  await tiering.setSlot(1, { intervalMs: 3_600_000 });
  await tiering.setSlot(15, { policy: 'Pressure_Aware', enabled: false });
  const before = tiering.slots();
  await afterBeats(daemon, 2);
  expect(tiering.slots().map(({ id, policy, runs }, i) => [id, policy, runs > before[i].runs])).toEqual([
    [0, 'heartbeat', true],
    [1, 'cxl-optimised', false],
    [2, 'watermark-guard', true],
    [3, 'bandwidth-balancer', false],
    [15, 'pressure-aware', false],
  ]);
  expect(await tiering.runSlot(15)).toMatchObject({
    runs: 1,
    enabled: false,
    lastExplanation: expect.any(String),
  });

  await tiering.removeSlot(15);
  await expect(tiering.runSlot(15)).rejects.toThrow(NoSuchSlot);
  await expect(tiering.removeSlot(2)).rejects.toThrow(InvalidSetting);
  await expect(tiering.setSlot(0, { enabled: false })).rejects.toThrow('only slots 1 to 15');
  await expect(tiering.setSlot(4, { policy: '/some/file.js' })).rejects.toThrow('only numa.conf');
  await expect(tiering.setSlot(3, { options: { limit: 1 } })).rejects.toThrow(
    'bandwidth-balancer has no such option',
  );
});

test('of two slots that disagree, the higher has its way and no key comes back', async () => {
  const server = await loadedServer();
  const daemon = await tiered(
    server,
    'strategy = local-first\nslot_4_policy = weighted\nslot_4_priority = high\nweight_0 = 0\nweight_2 = 0',
  );
  await waitForShares(server, [0, 1, 0]);
  await afterBeats(daemon);
  expect(await migrated(server)).toBe(KEYS);
  expect(daemon.tiering.explanation).toContain('Slot 4 keeps keys that score 0 to 127 off node 0.');

  await daemon.tiering.setSlot(4, { priority: 'low' });
  await waitForShares(server, [1, 0, 0]);
  await afterBeats(daemon);
  expect(await migrated(server)).toBe(2 * KEYS);
});

test('the guard drains a node over the watermark, and the strategy does not refill it', async () => {
  const server = await loadedServer({ 'numa-emulated-near-size': '100mb' });
  const daemon = await tiered(
    server,
    'strategy = weighted\nweight_1 = 0\nweight_2 = 0\nhigh_watermark = 35%\nlow_watermark = 25%',
  );
  const home = () => daemon.tiering.sample!.nodes[0];
  await waitFor(() => home().settledBytes < 0.27 * home().capacityBytes);
  await afterBeats(daemon);
  const { promotedKeys, demotedKeys } = daemon.tiering.sample!.migrations;
  expect(promotedKeys).toBeLessThan(demotedKeys / 20);
  expect(await shares(server, 0, HOT)).toEqual([1, 0, 0]);
});

test('the bandwidth balancer shifts keys with traffic off a node at its limit', async () => {
  const server = await loadedServer();
  await tiered(server, 'slot_3_enabled = yes\nslot_3_option_near_limit_mbps = 0.5');
  await waitFor(async () => {
    await read(server);
    return (await shares(server, 0, HOT))[0] < 0.7;
  });
  expect(await shares(server, HOT, KEYS - HOT)).toEqual([1, 0, 0]);
});

test('nothing moves in a dry run or a pause, though the plan is made', async () => {
  const server = await loadedServer();
  const daemon = await tiered(server, 'strategy = interleave\ndry_run = yes\npin = key:1 2');
  const { tiering } = daemon;
  await afterBeats(daemon, 2);
  expect(tiering.explanation).toMatch(/^Dry run.*Moving/);
  expect(tiering.sample).toMatchObject({ strategy: 'cxl-optimised', leaseHolder: '' });

  await tiering.setPaused(true);
  await tiering.changePolicy({ dryRun: false });
  await afterBeats(daemon, 2);
  expect(tiering.explanation).toMatch(/^Paused.*Moving/);
  expect(await migrated(server)).toBe(0);

  await tiering.setPaused(false);
  await waitForShares(server, [1 / 3, 1 / 3, 1 / 3]);
});

test('pinned keys stay put under any plan, and are pinned again after a restart', async () => {
  const server = await loadedServer();
  await write(server, { keys: 100, prefix: 'stay' });
  await write(server, { keys: 100, prefix: 'go' });
  await server.client.save();
  await tiered(server, 'strategy = weighted\nweight_0 = 0\nweight_2 = 0\npin = stay:* 0\npin = go:* 2');
  for (const restart of [false, true]) {
    if (restart) await server.restart();
    await waitForShares(server, [0, 1, 0]);
    await waitForShares(server, [0, 0, 1], 0, 100, 'go');
    expect(await shares(server, 0, 100, 'stay')).toEqual([1, 0, 0]);
  }
});

test('cycles never overlap, and the ticks that a slow one costs are counted', async () => {
  const server = await startServer();
  const { daemon, tiering } = await tiered(server, 'redis_timeout = 1m');
  const sample = jest.spyOn(daemon.link, 'sample');
  process.kill(server.pid, 'SIGSTOP');
  const { count } = tiering.cycles;
  await waitFor(() => tiering.cycles.missed >= 2);
  expect(sample.mock.calls.length).toBeLessThanOrEqual(1 + tiering.cycles.count - count);
  process.kill(server.pid, 'SIGCONT');
  await waitFor(() => tiering.cycles.count > count + 1);
  expect(tiering.cycles.failed).toBe(0);
});
