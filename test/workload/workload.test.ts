import { uniform, Zipf } from '../../daemon/workload/popularity';
import { keyOf, loadKeys, runWorkload, valueOf } from '../../daemon/workload/standard';
import { sum } from '../../policies/histogram';
import { startServer, stopServers } from '../support/server';

afterEach(stopServers);

test('Zipf draws each rank as often as its weight says, and a reshuffle changes the keys', () => {
  const zipf = new Zipf(1000);
  const counts = new Array(1000).fill(0);
  for (let i = 0; i < 200_000; i++) counts[zipf.next()]++;
  const weights = counts.map((_, rank) => Zipf.weight(rank));
  for (const [first, end] of [
    [0, 1],
    [1, 2],
    [2, 10],
    [10, 100],
    [100, 1000],
  ]) {
    const drawn = sum([...zipf.keysByRank.slice(first, end)].map((key) => counts[key])) / 200_000;
    expect(drawn).toBeCloseTo(sum(weights.slice(first, end)) / sum(weights), 2);
  }
  const hottest = zipf.keysByRank.slice(0, 10);
  expect(new Zipf(1000).keysByRank.slice(0, 10)).toEqual(hottest);
  zipf.reshuffle();
  expect(zipf.keysByRank.slice(0, 10)).not.toEqual(hottest);
});

test('the standard workload sends what it counts, and reports an error reply', async () => {
  const server = await startServer();
  await loadKeys(server.port, 1000);
  expect(await server.client.get(keyOf(999))).toBe(valueOf(999));
  expect([keyOf(999).length, valueOf(999).length]).toEqual([36, 224]);

  await server.client.config('RESETSTAT');
  expect(await runWorkload(server.port, uniform(2000), { requests: 20_000 })).toBe(20_000);
  const stats = await server.info('commandstats');
  const [gets, sets] = [stats.cmdstat_get, stats.cmdstat_set].map((line) => Number(/\d+/.exec(line)));
  expect(gets + sets).toBe(20_000);
  expect(sets / 20_000).toBeCloseTo(0.1, 1);

  await server.client.config('SET', 'maxmemory', 1);
  await expect(loadKeys(server.port, 10)).rejects.toThrow('OOM');
});
