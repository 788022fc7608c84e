/** The compressed node beside stock, on real text. */
import { setTimeout as sleep } from 'node:timers/promises';
import { map, number } from '../../daemon/redis/decode';
import { dramHitRatio } from '../../daemon/redis/totals';
import { Pipeline } from '../../daemon/workload/pipeline';
import { Zipf } from '../../daemon/workload/popularity';
import { COLLECTIONS, writeCollection } from '../server/support/data';
import { stopDaemons } from '../support/daemon';
import { totalCpuSeconds } from '../support/processes';
import { stopServers, type TestServer } from '../support/server';
import {
  chosenRows,
  compare,
  HITS_SECONDS,
  KEYS,
  oursAlone,
  peak,
  READ_RATE,
  resident,
  sideBySideTable,
  startBoth,
} from './beside-stock';
import { Corpus, type Data, fill, type Strings } from './compression-data';
import { speedTables } from './compression-speed';
import { decimal, megabytes, type Options, type Section } from './report';
import { BUDGET, eachSide, MILLION, type Pair, sample } from './servers';
import { type Case, stallsTable } from './stalls';

const REST = { settlingMs: 5000, ms: 10_000 };
const CACHE = { shareOfValues: 1 / 3, writesPerSecond: 50_000 };
const LONG_BYTES = 100_000;
const NODE_ON = { 'numa-compressed-node': 'yes' };
const TIERING = { ...NODE_ON, 'numa-dram-budget': `${100 * BUDGET}%` };

const decodeStats = map({
  compression: map({ packedBytes: number, unpackedBytes: number, unpack: map({ values: number }) }),
  migrations: map({ sliceMaxCpuUs: number }),
});
const statsOf = async ({ client }: TestServer) =>
  decodeStats(await client.callBuffer('NUMA.STATS'), 'NUMA.STATS');

async function cpuAtRest(servers: Pair) {
  const used = () => eachSide(async (side) => totalCpuSeconds(servers[side].pid));
  await sleep(REST.settlingMs);
  const before = await used();
  await sleep(REST.ms);
  const after = await used();
  const percent = (side: string) => decimal((100 * (after[side] - before[side])) / (REST.ms / 1000), 1);
  return ['CPU at rest, % of a core', percent('stock'), percent('ours'), ''];
}

/** Fills both servers, lets ours learn, and measures that and whatever else is asked for. */
async function measure(
  data: Data | Strings,
  { warm, rounds }: Options,
  { speed = false, rest = false, reload = false } = {},
) {
  const servers = await startBoth(TIERING);
  const { ours } = servers;
  await eachSide((side) => fill(servers[side].port, data));
  const rows = [await compare('peak while filling, MB', servers, peak)];

  const popularity = new Zipf(data.keys);
  const rate = READ_RATE * data.keys;
  const read = (seconds: number) =>
    Pipeline.run(ours.port, { rate, requests: rate * seconds }, (to) => data.read(to, popularity.next()));
  await read(warm);
  const [sampled, before] = [await sample(ours), await statsOf(ours)];
  const requests = await read(HITS_SECONDS);
  const { packedBytes, unpackedBytes, unpack } = (await statsOf(ours)).compression;
  rows.push(
    await compare('resident, MB', servers, resident),
    await compare('peak until then, MB', servers, peak),
    oursAlone('hits on near keys, %', 100 * dramHitRatio(sampled, await sample(ours))),
    oursAlone(
      'values unpacked per 100 reads',
      (100 * (unpack.values - before.compression.unpack.values)) / requests,
    ),
  );
  if (packedBytes > 0) rows.push(oursAlone('packed values shrink, times', unpackedBytes / packedBytes, 2));

  if (rest) rows.push(await cpuAtRest(servers));
  const speeds = speed && 'value' in data ? await speedTables(servers, data, popularity, rounds) : [];
  if (speed) rows.push(await compare('resident after the writes, MB', servers, resident));
  rows.push(
    oursAlone('the worst slice of all, ms', (await statsOf(ours)).migrations.sliceMaxCpuUs / 1000, 2),
  );
  if (reload) {
    await eachSide(async (side) => {
      await servers[side].client.save();
      await servers[side].restart();
      if ((await servers[side].client.dbsize()) !== data.keys) throw new Error(`${side} has lost keys`);
    });
    rows.push(await compare('peak while loading its RDB, MB', servers, peak));
  }
  return [sideBySideTable(`${decimal(data.keys)} keys`, rows), ...speeds].join('\n\n');
}

async function cache(corpus: Corpus, keys: number) {
  const maxmemory = Math.round(CACHE.shareOfValues * keys * corpus.meanBytes);
  const servers = await startBoth(TIERING, { maxmemory, 'maxmemory-policy': 'allkeys-lru' });
  await eachSide((side) => fill(servers[side].port, corpus.strings(keys), { rate: CACHE.writesPerSecond }));
  return sideBySideTable(`\`maxmemory\` of ${decimal(megabytes(maxmemory))} MB`, [
    await compare('keys held', servers, ({ client }) => client.dbsize(), 0),
    await compare('resident, MB', servers, resident),
  ]);
}

function slices(corpus: Corpus, { rounds }: Options) {
  const long = (keys: number, bytes: number) => (server: TestServer) =>
    fill(server.port, corpus.long(keys, bytes));
  const fills: Record<string, Case['fill']> = {
    '20,000 records as JSON': ({ port }) => fill(port, corpus.strings(20_000)),
    '2M short strings': ({ client }) => client.call('DEBUG', 'POPULATE', 2 * MILLION, 'key', 224),
    '20,000 records as hashes': ({ port }) => fill(port, corpus.hashes(20_000)),
    '500 strings of 16 kB': long(500, 16_000),
    '200 strings of 130 kB': long(200, 130_000),
    '20 strings of 1 MB': long(20, MILLION),
    'a string of 512 MB': async ({ client }) => {
      const { value } = corpus.long(1, MILLION);
      for (let piece = 511; piece >= 0; piece--) await client.setrange('key', piece * MILLION, value(piece));
    },
    'each type, with 10 to 100,000 elements': async ({ client }) => {
      for (const type of COLLECTIONS) {
        for (const size of [10, 100, 300, 1000, 3000, 10_000, 100_000])
          await writeCollection(client, `${type}:${size}`, type, size);
      }
    },
  };
  const cases = Object.entries(fills).map(([name, each]) => [
    name,
    { settings: NODE_ON, farNodes: 0, fill: each },
  ]);
  return stallsTable(Object.fromEntries(cases), rounds);
}

type Row = (corpus: Corpus, keys: number, options: Options) => Promise<string>;

const MAIN_ROWS: Record<string, Row> = {
  strings: (corpus, keys, options) => measure(corpus.strings(keys), options, { speed: true, reload: true }),
  hashes: (corpus, keys, options) => measure(corpus.hashes(keys), options, { reload: true }),
  cache,
  random: (corpus, keys, options) => measure(corpus.random(keys), options, { rest: true }),
  slices: (corpus, _, options) => slices(corpus, options),
};

export const ROWS: Record<string, Row> = {
  ...MAIN_ROWS,
  unrepeated: (corpus, _, options) => measure(corpus.strings(corpus.records.length), options),
  short: (corpus, keys, options) => measure(corpus.short(keys, 100), options, { speed: true }),
  long: (corpus, keys, options) =>
    measure(corpus.long(Math.ceil((keys * corpus.meanBytes) / LONG_BYTES), LONG_BYTES), options, {
      speed: true,
    }),
  changing: (corpus, keys, options) => measure(corpus.changing(keys), options),
  tenfold: (corpus, keys, options) => measure(corpus.strings(10 * keys), options),
};

/** Prints each row as it ends, since a run takes minutes. */
export const compression: Section = async (options) => {
  const corpus = new Corpus();
  for (const name of chosenRows(ROWS, options.rows, MAIN_ROWS)) {
    console.log(`#### ${name}\n\n${await ROWS[name](corpus, options.keys ?? KEYS, options)}\n`);
    await stopDaemons();
    await stopServers();
  }
  return corpus.description;
};
