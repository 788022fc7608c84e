/** What the disk node costs clients. */
import { setTimeout as sleep } from 'node:timers/promises';
import { decodeKeyLocation } from '../../daemon/redis/sample';
import { dramHitRatio } from '../../daemon/redis/totals';
import { word } from '../../daemon/workload/load';
import { sum } from '../../policies/histogram';
import type { TestServer } from '../support/server';
import { key } from './compression-data';
import { speedTables } from './compression-speed';
import { diskOf, type DiskServers } from './disk-servers';
import { encodeTurn, startPlayer } from './player';
import { decimal, median, spread, table } from './report';
import { alone, eachSide, inTurn, sample } from './servers';
import type { Mix } from './turns';

const DELAY_MS = 50;
const NEAR = { keys: 500, rate: 20_000, seconds: 1 };
const COLD_CLIENTS = 8;
const GET = word('GET');

export async function speed(bench: DiskServers, mix: Mix) {
  const servers = await bench.warmed();
  const before = await sample(servers.ours);
  const tables = await speedTables(servers, bench.data, bench.popularity, bench.options.rounds, [mix]);
  const after = await sample(servers.ours);
  const grown = (counter: string) => after.disk[counter] - before.disk[counter];
  const hits = `Meanwhile ${decimal(100 * dramHitRatio(before, after), 1)}% of the hits were near`;
  return [
    ...tables,
    `${hits}, and a read took the disk ${decimal(grown('readTimeUs') / grown('reads'))} µs.`,
  ].join('\n\n');
}

async function keysOn(node: number, { client }: TestServer, indices: Uint32Array) {
  const names = Array.from(indices, (index) => Buffer.from(key(index)));
  const places = await Promise.all(names.map((name) => client.callBuffer('NUMA.WHERE', name)));
  const found = names.filter((_, i) => decodeKeyLocation(places[i], 'NUMA.WHERE').node === node);
  if (found.length === 0) throw new Error(`none of the keys that were expected on node ${node} is there`);
  return found;
}

/** Each client reads one key in each `DELAY_MS` at most, so that a quick server does no more work than a slow one. */
async function whileReading<T>(server: TestServer, nextKey: () => Buffer, work: () => Promise<T>) {
  let isDone = false;
  const waits: number[] = [];
  const readers = Array.from({ length: COLD_CLIENTS }, async () => {
    const client = server.connect();
    while (!isDone) {
      const [started, paced] = [performance.now(), sleep(DELAY_MS)];
      await client.getBuffer(nextKey());
      waits.push(performance.now() - started);
      await paced;
    }
    client.disconnect();
  });
  const [result] = await Promise.all([work().finally(() => (isDone = true)), ...readers]);
  return { ...result, waits };
}

/** Fifty clients read near keys while others read keys on disk, each for the first time. */
export async function slowDisk(bench: DiskServers) {
  const servers = await bench.warmed();
  const { ours } = servers;
  const { rounds } = bench.options;
  const { keysByRank } = bench.popularity;
  const coldReads = (4 * rounds * NEAR.seconds * COLD_CLIENTS * 1000) / DELAY_MS;
  const near = await keysOn((await sample(ours)).homeNode, ours, keysByRank.subarray(0, NEAR.keys));
  const cold = await keysOn((await diskOf(ours)).node, ours, keysByRank.subarray(-coldReads));
  let [nearSent, coldSent] = [0, 0];
  const turn = encodeTurn({ requests: NEAR.seconds * NEAR.rate, rate: NEAR.rate }, () => [
    GET,
    near[nearSent++ % near.length],
  ]);

  const players = await eachSide(async (side) => startPlayer(servers[side].port));
  const delayed = `ours, every read delayed by ${DELAY_MS} ms`;
  const cases = ['stock', 'ours', delayed];
  const measure = async (name: string) => {
    const side = name === 'stock' ? 'stock' : 'ours';
    await ours.client.config('SET', 'numa-debug-disk-delay', name === delayed ? DELAY_MS : 0);
    const nextKey = () => cold[coldSent++ % cold.length];
    const play = () => players[side].play(turn, () => {});
    return alone(servers, side, () => whileReading(servers[side], nextKey, play));
  };
  const results = [];
  try {
    for (let round = 0; round < rounds; round++) results.push(await inTurn(cases, measure, round));
  } finally {
    for (const player of Object.values(players)) player.end();
    await ours.client.config('SET', 'numa-debug-disk-delay', 0);
  }
  const head = ['p99 in ms', "over stock's", "over ours'", 'cold reads', 'their median in ms'];
  const row = (name: string) => {
    const p99Over = (base?: string) =>
      spread(
        results.map((each) => each[name].p99 - (each[base]?.p99 ?? 0)),
        2,
      );
    return [
      name,
      p99Over(),
      name === 'stock' ? '' : p99Over('stock'),
      name === delayed ? p99Over('ours') : '',
      decimal(sum(results.map((each) => each[name].waits.length))),
      decimal(median(results.flatMap((each) => each[name].waits)), 2),
    ];
  };
  return table([`${decimal(NEAR.rate)} near hits a second`, ...head], cases.map(row));
}
