import { following, QUICK_SYNC } from '../replication/members';
import { waitFor } from '../support/server';
import { sendSignal } from '../support/server-machine';
import { MB, startTiered, stopAndCheckServers, type TieredServer } from './support/tiered-server';

afterEach(stopAndCheckServers);

const BACKLOG = 24 * MB;
const BUDGET = 24 * MB;

async function startPair(settings = {}) {
  const [primary, replica] = await Promise.all([
    startTiered({ farNodes: 1, settings: { ...QUICK_SYNC, 'repl-backlog-size': BACKLOG, ...settings } }),
    startTiered({ farNodes: 1 }),
  ]);
  await replica.client.replicaof('127.0.0.1', primary.port);
  await following(replica, primary);
  return { primary, replica };
}

/** 12 MB of keys, each different in every round. */
async function write({ client }: TieredServer, rounds: string[]) {
  for (const round of rounds) {
    const batch = Array.from({ length: 3000 }, (_, i) => [
      'set',
      `key:${i}`,
      Buffer.alloc(4000, `${round}${i}`),
    ]);
    await client.pipeline(batch).exec();
  }
}

const farBytes = async (server: TieredServer) => (await server.sample('KEYS', 0)).farReplicationBytes;

/** Blocks stay near only in the three quarters of the budget that count as roomy. */
async function expectBacklogGivesWay(server: TieredServer, budget: number) {
  const far = await farBytes(server);
  expect(far).toBeGreaterThan(BACKLOG / 2);
  const share = (await server.node(server.near)).settledBytes / budget;
  expect(share).toBeLessThan(far < BACKLOG - MB ? 0.8 : 1.05);
}

async function expectSameData(primary: TieredServer, replica: TieredServer) {
  await primary.client.set('last', 1);
  await primary.client.wait(1, 0);
  expect(await replica.call('DEBUG', 'DIGEST')).toBe(await primary.call('DEBUG', 'DIGEST'));
}

test('under a budget the backlog is born far, and is counted until it is freed', async () => {
  const { primary, replica } = await startPair({ 'numa-dram-budget': BUDGET, 'io-threads': 2 });
  await write(primary, ['a', 'b', 'c', 'd']);
  await expectSameData(primary, replica);
  await primary.runFor(1000);
  await expectBacklogGivesWay(primary, BUDGET);
  expect(await primary.call('NUMA.DEBUG', 'STRAYS')).toBe(0);

  await primary.client.config('SET', 'repl-backlog-ttl', 1);
  await replica.stop();
  await waitFor(async () => expect(await farBytes(primary)).toBe(0));
  await primary.client.flushall();
  await primary.expectEmpty(primary.far);
});

test('a backlog from before the budget follows, and a replica catches up from it', async () => {
  const { primary, replica } = await startPair();
  await write(primary, ['a', 'b']);
  await expectSameData(primary, replica);
  sendSignal(replica.pid, 'SIGSTOP');
  try {
    await primary.client.call('CLIENT', 'KILL', 'TYPE', 'replica');
    await write(primary, ['c']);
    await primary.runFor(500);
    expect(await farBytes(primary)).toBe(0);

    await primary.client.config('SET', 'numa-dram-budget', BUDGET / 2);
    await primary.runFor(2000);
    await expectBacklogGivesWay(primary, BUDGET / 2);
  } finally {
    sendSignal(replica.pid, 'SIGCONT');
  }

  await expectSameData(primary, replica);
  expect(await primary.info('stats')).toMatchObject({ sync_full: '1', sync_partial_ok: '1' });
});

test('a far node with no room leaves the backlog near', async () => {
  const { primary, replica } = await startPair({
    'numa-dram-budget': BUDGET,
    'numa-emulated-far-size': '4mb',
  });
  await write(primary, ['a', 'b', 'c']);
  await primary.runFor(500);
  await expectSameData(primary, replica);
  expect((await primary.node(primary.far)).usedBytes).toBeLessThan(5 * MB);
});
