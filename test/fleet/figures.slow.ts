/** The figures of docs/benchmarks.md#a-shared-budget. Each test prints what it measured. */
import { setTimeout as sleep } from 'node:timers/promises';
import { sum } from '../../policies/histogram';
import { Link } from '../../daemon/redis/link';
import { total } from '../../daemon/redis/totals';
import { loadKeys } from '../../daemon/workload/standard';
import { startServer, type TestServer } from '../support/server';
import { FleetProcess, instanceLines, keepBusy, MB, stopEverything } from './fixtures';

jest.setTimeout(20 * 60_000);
afterEach(stopEverything);

const report = (line: string) => process.stderr.write(`${line}\n`);
const named = (servers: TestServer[]) =>
  instanceLines(Object.fromEntries(servers.map((each, i) => [`s${i}`, each])));

async function startLoaded(count: number, keys: number, budgetMb: number) {
  const servers: TestServer[] = [];
  for (let i = 0; i < count; i++) {
    servers.push(await startServer({ settings: { 'numa-dram-budget': `${budgetMb}mb` } }));
    await loadKeys(servers[i].port, keys);
  }
  return servers;
}

async function sampleOf({ port }: TestServer) {
  const link = new Link({ address: { host: '127.0.0.1', port } });
  return link.sample({ keys: 0 }).finally(() => link.close());
}

/** Over all the servers, in percent, with the DRAM that they take at the end. */
async function measure(servers: TestServer[], seconds: number) {
  const before = await Promise.all(servers.map(sampleOf));
  await sleep(1000 * seconds);
  const after = await Promise.all(servers.map(sampleOf));
  const hits = (tier?: 'near') =>
    sum(after.map((each, i) => total(each, 'hits', tier) - total(before[i], 'hits', tier)));
  const nearMb = after.map((each) => total(each, 'residentBytes', 'near') / MB);
  return { hits: (100 * hits('near')) / hits(), nearMb };
}

const shown = ({ hits, nearMb }) =>
  `${hits.toFixed(1)}% with ${nearMb.map((each) => each.toFixed(1)).join(' + ')} MB near`;

test('one busy instance of three gets the hits of the best fixed split, and so does the next within a minute', async () => {
  const [KEYS, BUDGET_MB, RATE, QUIET_RATE] = [200_000, 48, 20_000, 200];
  // The busy one's part. The others halve the rest, and at the last they are down to what cannot leave DRAM.
  const SPLITS_MB = [16, 30, 34, 36];
  const drive = (servers: TestServer[], busy: number) =>
    servers.map((server, i) => keepBusy(server, KEYS, i === busy ? RATE : QUIET_RATE, 1 + i + 3 * busy));

  const servers = await startLoaded(3, KEYS, BUDGET_MB / 3);
  const fixed: number[] = [];
  const shared = await new FleetProcess(`dram_budget = ${BUDGET_MB}mb\n${named(servers)}`)
    .spawn()
    .listening();
  let stops = drive(servers, 0);
  await sleep(60_000);
  const first = await measure(servers, 10);
  report(`shared: ${shown(first)}`);

  await Promise.all(stops.map((stop) => stop()));
  stops = drive(servers, 1);
  const phases = [];
  for (let seconds = 10; seconds <= 60; seconds += 10) {
    phases.push(await measure(servers, 10));
    report(`up to ${seconds} s after another became busy: ${shown(phases.at(-1))}`);
  }
  shared.child.kill();
  await shared.exited;

  // The same servers, which have been busy for longer by now.
  await new FleetProcess(named(servers)).spawn().listening();
  for (const busyMb of SPLITS_MB.toReversed()) {
    for (const [i, server] of servers.entries())
      await server.client.config(
        'SET',
        'numa-dram-budget',
        `${i === 1 ? busyMb : (BUDGET_MB - busyMb) / 2}mb`,
      );
    await sleep(20_000);
    const result = await measure(servers, 10);
    report(`fixed at ${busyMb} MB: ${shown(result)}`);
    fixed.push(result.hits);
  }

  for (const { hits, nearMb } of [first, phases.at(-1)]) {
    expect(hits).toBeGreaterThan(Math.max(...fixed) - 3);
    expect(sum(nearMb)).toBeLessThan(1.05 * BUDGET_MB);
  }
});

test('though sixteen instances take turns, the budget follows the busy one within a minute', async () => {
  const KEYS = 50_000;
  const servers = await startLoaded(16, KEYS, 10);
  const daemon = await new FleetProcess(`dram_budget = 160mb\n${named(servers)}`).spawn().listening();
  const [stopFirst] = servers.map((server, i) => keepBusy(server, KEYS, i === 0 ? 5000 : 200));
  await sleep(120_000);

  expect((await daemon.get('/status')).instances.map(({ standing }) => standing)).toEqual(
    Array(16).fill('sharing'),
  );

  const first = await measure([servers[0]], 5);
  await stopFirst();
  keepBusy(servers[7], KEYS, 5000, 2);
  await sleep(55_000);
  const next = await measure([servers[7]], 5);
  report(`the busy one: ${shown(first)}; a minute after another became busy, that one: ${shown(next)}`);
  expect(next.hits).toBeGreaterThan(first.hits - 3);
});
