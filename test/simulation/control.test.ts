/** How soon and how steadily placement follows the traffic, in the simulation. */
import { FAR, NEAR } from './keyspace';
import { hitRatio, swings, totalOf } from './seconds';
import { MB } from './server';
import { Simulation } from './simulation';
import { Cache, logins, mixed } from './traffic';

const RATE = 20_000;
/** A value of 1,900 bytes, with its name, header and entry. */
const KEY_BYTES = 2100;

async function cacheServer({ keys = 60_000, keyBytes = KEY_BYTES, budget = '25%', canLearn = true } = {}) {
  const simulation = new Simulation(1, { canLearn });
  const cache = new Cache(simulation.server, keys, keyBytes);
  await simulation.startDaemon(`dram_budget = ${budget}`);
  // As in the benchmark, the keys are fitted to the budget before the traffic starts.
  do await simulation.play(undefined, 0, 1);
  while (simulation.server.nearBytes > 1.02 * simulation.server.budget);
  return { simulation, server: simulation.server, cache };
}

test('a load gets the same hits beside a process that makes all work take four times as long', async () => {
  async function hitsAt(slowness: number) {
    const { simulation, server, cache } = await cacheServer();
    server.slowness = slowness;
    const sessions = logins(server, { inUse: 4000, bytes: 830, ttlSeconds: 40 });
    simulation.expiring.push(sessions);
    return hitRatio((await simulation.play(mixed(server, 0.5, sessions, cache), RATE, 45)).slice(-15));
  }
  const [quiet, busy] = [await hitsAt(1), await hitsAt(4)];
  expect(quiet).toBeGreaterThan(0.85);
  expect(Math.abs(busy - quiet)).toBeLessThan(0.03);
});

test('the standard workload has 83% of its hits near 30 s after the popular keys change', async () => {
  // At four tenths of its size and rate, which makes it a little harder.
  const { simulation, cache } = await cacheServer({ keys: 400_000, keyBytes: 320 });
  await simulation.play(cache, 40_000, 30);
  cache.reshuffle();
  expect(hitRatio((await simulation.play(cache, 40_000, 30)).slice(-2))).toBeGreaterThan(0.83);
});

test('on release 0.1.0, which cannot be taught, the hits are within 3 points again by then', async () => {
  const { simulation, cache } = await cacheServer({ canLearn: false });
  const before = hitRatio((await simulation.play(cache, RATE, 60)).slice(-10));
  cache.reshuffle();
  expect(before).toBeGreaterThan(0.82);
  expect(hitRatio((await simulation.play(cache, RATE, 30)).slice(-2))).toBeGreaterThan(before - 0.03);
});

test('under uniform load nothing moves on release 0.1.0 either', async () => {
  const { simulation, cache } = await cacheServer({ canLearn: false });
  const seconds = (await simulation.play(cache.uniform(), RATE, 60)).slice(-30);
  expect(totalOf(seconds, 'moves')).toBeLessThan(totalOf(seconds, 'hits') / 1000);
});

test('a load that comes back after logins is within 5 points in 20 s', async () => {
  const { simulation, server, cache } = await cacheServer();
  const steady = hitRatio((await simulation.play(cache, RATE, 40)).slice(-10));
  const sessions = logins(server, { inUse: 4000, bytes: 830, ttlSeconds: 40 });
  simulation.expiring.push(sessions);
  expect(hitRatio((await simulation.play(sessions, RATE, 50)).slice(20))).toBeGreaterThan(0.95);
  expect(hitRatio((await simulation.play(cache, RATE, 20)).slice(-1))).toBeGreaterThan(steady - 0.05);
});

test.each([
  { share: 0.1, node: FAR, falls: 0 },
  { share: 0.5, node: NEAR, falls: 1 },
])(
  'room for a hash of 40 MB with $share of the hits, in a budget of 96, is made $falls times',
  async ({ share, node, falls }) => {
    const { simulation, server, cache } = await cacheServer({ keys: 160_000, budget: '96mb' });
    await simulation.play(cache, RATE, 20);
    const hash = server.create(server.keyspace.kind('hash'), 40 * MB);
    expect(hash.node).toBe(FAR);
    const seconds = await simulation.play(
      mixed(server, share, { request: () => server.hit(hash) }, cache),
      RATE,
      120,
    );
    expect(hash.node).toBe(node);
    expect(swings(seconds, 0.05)).toBeLessThanOrEqual(2 * falls);
    expect(totalOf(seconds.slice(-60), 'moves')).toBeLessThan((40 * MB) / KEY_BYTES / 2);
  },
);
