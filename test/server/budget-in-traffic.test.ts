/** The budget holds against what grows while a daemon is busy placing a cache beside it. */
import { names, values, word } from '../../daemon/workload/load';
import { commandHead, type Pace, Pipeline } from '../../daemon/workload/pipeline';
import { Zipf } from '../../daemon/workload/popularity';
import { startTestDaemon, stopDaemons } from '../support/daemon';
import { waitFor } from '../support/server';
import { repeat, writeStrings } from './support/data';
import { nearBytes, onceNearBytes, peakNearBytes } from './support/near-bytes';
import { MB, startTiered, stopAndCheckServers, type TieredServer } from './support/tiered-server';

const BUDGET = 32 * MB;
const KEYS = 60_000;
const HOTTEST = 200;
const [RPUSH, SETBIT] = [commandHead('RPUSH', 2), commandHead('SETBIT', 3)];
const [name, value] = [names('cache:'), values(1500)];
const popularity = new Zipf(KEYS);

let server: TieredServer;
let stopTraffic: () => Promise<unknown>;

async function expectHottestNear() {
  const hottest = Array.from(popularity.keysByRank.slice(0, HOTTEST), (key) => name(key).toString());
  const places = await Promise.all(hottest.map((key) => server.where(key)));
  expect(places.filter(({ node }) => node !== server.near)).toEqual([]);
}

async function peakWhile(work: Promise<unknown>) {
  return (await peakNearBytes(server, work)) / BUDGET;
}

beforeEach(async () => {
  // The traffic is to wait for a long script, however slow the machine, and not be told BUSY.
  server = await startTiered({ settings: { 'numa-dram-budget': BUDGET, 'busy-reply-threshold': 120_000 } });
  await server.client.multi().rpush('list', 'first').mset(0, '', 1, '', 2, '', 3, '').exec();
  await Pipeline.run(server.port, { requests: KEYS }, (pipeline, key) => pipeline.set(name(key), value(key)));
  await startTestDaemon(server);
  const stop = new AbortController();
  const traffic = Pipeline.run(server.port, { rate: 20_000, signal: stop.signal }, (pipeline) =>
    pipeline.get(name(popularity.next())),
  );
  stopTraffic = () => (stop.abort(), traffic);
  await waitFor(expectHottestNear);
});

afterEach(async () => {
  await stopTraffic();
  await stopDaemons();
  await stopAndCheckServers();
});

async function expectSettled() {
  await waitFor(async () => expect((await nearBytes(server)) / BUDGET).toBeLessThan(1.05));
  await expectHottestNear();
}

test('a busy list that gains 8 MB a second', async () => {
  const [list, element] = [word('list'), values(1000)];
  const pushes = Pipeline.run(server.port, { rate: 8000, requests: 120_000 }, (pipeline, i) =>
    pipeline.send(RPUSH, list, element(i)),
  );
  expect(await peakWhile(pushes)).toBeLessThan(1.2);
  await waitFor(async () => {
    await repeat(server.client, 'list', 1000, `redis.call('LINDEX', key, -1)`);
    expect(await server.nodesHolding('list')).toEqual([server.near, server.far]);
  });
  await expectSettled();
});

test('four bitmaps that grow to 12 MB each, and are written 2,000 times a second', async () => {
  const [BITS, GROWING_WRITES] = [8 * 12 * MB, 10_000];
  const write = (pace: Pace, bitOf: (i: number) => number) =>
    Pipeline.run(server.port, { rate: 2000, ...pace }, (pipeline, i) =>
      pipeline.send(SETBIT, word(i % 4), word(Math.floor(bitOf(i))), word(1)),
    );
  const growth = write({ requests: GROWING_WRITES }, (i) => (BITS * i) / GROWING_WRITES);
  expect(await peakWhile(growth)).toBeLessThan(1.3);

  expect(await peakWhile(write({ requests: GROWING_WRITES }, (i) => (i * 99_991) % BITS))).toBeLessThan(1.1);
  await expectSettled();
});

test('a script that makes 60,000 values of 4 KiB', async () => {
  await writeStrings(server.client, 'new', 60_000, 4096);
  expect((await onceNearBytes(server)) / BUDGET).toBeLessThan(2);
  await expectSettled();
});
