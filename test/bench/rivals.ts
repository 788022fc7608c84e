/** Whether placement buys time: cxl-optimised beside simpler ways, on the nodes that are really slow. */
import { realpathSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { dramHitRatio } from '../../daemon/redis/totals';
import { temporaryDiskDirectory } from '../../daemon/server/disk-directory';
import { packageRoot } from '../../daemon/server/paths';
import { Pipeline } from '../../daemon/workload/pipeline';
import { Zipf } from '../../daemon/workload/popularity';
import { DaemonProcess, stopDaemons, temporaryFolder } from '../support/daemon';
import { stopServers, type TestServer } from '../support/server';
import { KEYS, READ_RATE, resident } from './beside-stock';
import { Corpus, fill, type Strings } from './compression-data';
import { median, type Options, type Section } from './report';
import { besideSwap } from './rivals-guest';
import { plot } from './rivals-plot';
import { type Result, resultsTable } from './rivals-results';
import { BUDGET, inTurn, sample, start } from './servers';
import { inRounds, MIXES, takingTurns } from './turns';

/** Short, since a server that is frozen for long loses its daemon's lease. */
const LATENCY_SECONDS = 0.5;

function lruPlugIn() {
  const file = join(temporaryFolder(), 'lru.cjs');
  const [loader, policy] = ['tsx/cjs', './rivals-lru'].map((name) => JSON.stringify(require.resolve(name)));
  writeFileSync(file, `require(${loader});\nmodule.exports = require(${policy}).lru;\n`);
  return file;
}

/** The lines of numa.conf that give each. */
const placements = () => ({
  'cxl-optimised': '',
  LRU: `slot_1_enabled = no\nslot_4_policy = ${lruPlugIn()}`,
  random: 'strategy = interleave',
  'all far': 'strategy = weighted\nweight_0 = 0',
});

async function startAll(medium: Result['medium'], data: Strings, popularity: Zipf, options: Options) {
  const settings = {
    'numa-dram-budget': `${100 * BUDGET}%`,
    ...(medium === 'compressed'
      ? { 'numa-compressed-node': 'yes' }
      : { 'numa-disk-node': realpathSync(options.diskDir ?? temporaryDiskDirectory()) }),
  };
  const servers: Record<string, TestServer> = { stock: await start('stock', 0) };
  await fill(servers.stock.port, data);
  for (const [name, lines] of Object.entries(placements())) {
    const server = (servers[name] = await start('ours', 0, { farNodes: 0, settings }));
    const daemon = await new DaemonProcess(server, `redis_timeout = 1m\n${lines}`).spawn().listening();
    await daemon.waitForLink();
    await fill(server.port, data);
    const pace = { rate: READ_RATE * data.keys, signal: AbortSignal.timeout(1000 * options.warm) };
    await Pipeline.run(server.port, pace, (to) => data.read(to, popularity.next()));
  }
  return servers;
}

async function compareOn(medium: Result['medium'], data: Strings, options: Options): Promise<Result[]> {
  const popularity = new Zipf(data.keys);
  const servers = await startAll(medium, data, popularity, options);
  const sampleOurs = () => inTurn(Object.keys(servers).slice(1), (name) => sample(servers[name]));
  const before = await sampleOurs();

  const turns = await takingTurns(servers, data, popularity);
  const measure = async () => {
    const plain = await inRounds(options.rounds, () => turns.race(MIXES['GET, plain']));
    const pipelined = await inRounds(options.rounds, () => turns.race(MIXES['GET, pipelined']));
    const rate = median(plain.map(({ stock }) => stock.perSecond)) / 2;
    const paced = await inRounds(options.rounds, () =>
      turns.play({ requests: LATENCY_SECONDS * rate, rate }, 0),
    );
    return { plain, pipelined, paced };
  };
  const { plain, pipelined, paced } = await measure().finally(turns.end);

  const after = await sampleOurs();
  return Object.entries(servers).map(([name, server]) => ({
    name,
    ...(name !== 'stock' && { medium, nearHits: dramHitRatio(before[name], after[name]) }),
    megabytes: resident(server),
    plain: plain.map((round) => round[name].perSecond),
    pipelined: pipelined.map((round) => round[name].perSecond),
    p99: paced.map((round) => round[name].p99),
  }));
}

/** Prints each table as it ends, and redraws the README's chart. */
export const rivals: Section = async (options) => {
  const corpus = new Corpus();
  const measured: Result[][] = [];
  for (const medium of ['compressed', 'disk'] as const) {
    measured.push(await compareOn(medium, corpus.strings(options.keys ?? KEYS), options));
    console.log(`${resultsTable(`the ${medium} node`, measured.at(-1))}\n`);
    await stopDaemons();
    await stopServers();
  }
  const emulated = await besideSwap(corpus, options.rounds);
  writeFileSync(join(packageRoot, 'docs', 'speed-and-memory.svg'), plot(measured, emulated));
  return `${resultsTable('in the guest, emulated', emulated)}\n\n${corpus.description}`;
};
