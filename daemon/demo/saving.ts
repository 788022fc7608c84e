/** The same real text in a server that keeps it all plain and in ours, and what the kernel says that each takes. */
import { existsSync, readFileSync } from 'node:fs';
import { resolve } from 'node:path';
import { Redis } from 'ioredis';
import { dramHitRatio, total } from '../redis/totals';
import { temporaryDiskDirectory } from '../server/disk-directory';
import { ENGINE_TITLES, engineOf } from '../server/engines';
import { serverBinary } from '../server/paths';
import { PrivateServer } from '../server/private-server';
import { count, percent } from '../terminal/format';
import { type Load, names, runLoad, storeLoad, word } from '../workload/load';
import type { Pipeline } from '../workload/pipeline';
import { seededRandom, Zipf } from '../workload/popularity';
import { aptRecords, asJson, sourcePieces } from '../workload/real-text';
import { BUDGET_PERCENT, type Stage } from './stage';

const KEYS = 500_000;
const REQUESTS_PER_SECOND = 50_000;
const WRITE_SHARE = 0.05;

/** The node that saves the memory: how it is switched on, and the words for what it does. */
interface SavingNode {
  name: string;
  setting: [string, string];
  coldValues: string;
  hotKeys: string;
}

export const COMPRESSED_NODE: SavingNode = {
  name: 'compressed node',
  setting: ['numa-compressed-node', 'yes'],
  coldValues: 'Each is packed alone',
  hotKeys: 'unpacks them',
};

/** The server runs in a folder of its own, and npm in the package's, so a relative path is from where npm was run. */
export const diskNode = (directory: string | true): SavingNode => ({
  name: 'disk node',
  setting: [
    'numa-disk-node',
    directory === true ? temporaryDiskDirectory() : resolve(process.env.INIT_CWD ?? '', directory),
  ],
  coldValues: 'The cold ones go to disk',
  hotKeys: 'keeps them in memory',
});

/** Asked of the idle server first, so that a directory which will not do is told before anything is loaded. */
async function trySetting({ server }: Stage, [name, value]: SavingNode['setting']): Promise<void> {
  const client = new Redis(server.url, { retryStrategy: null });
  await client.config('SET', name, value).finally(() => client.disconnect());
}

export async function showSaving(stage: Stage, node: SavingNode): Promise<void> {
  await trySetting(stage, node.setting);
  const settings = [node.setting, ['numa-dram-budget', `${BUDGET_PERCENT}%`]];
  const { server, signal, line } = stage;
  const { source, values } = realText();
  const load = cacheOf(values);
  line.note(`The values are ${count(values.length)} ${source},`);
  line.note(`repeated to fill ${count(KEYS)} keys. ${node.coldValues}. Nothing is emulated.\n`);

  const baseline = await measureBaseline(load, stage, node);
  if (signal.aborted) return;

  line.note(`Loading them into ours at ${server.url} with these settings:`);
  for (const setting of settings) line.note(`  ${setting.join(' ')}`);
  await server.restart({ args: settings.flatMap(([name, value]) => [`--${name}`, `${value}`]) });
  await storeLoad(server.port, load, signal);
  if (signal.aborted) return;

  await stage.startDaemon();
  line.note(
    `Now ${count(REQUESTS_PER_SECOND)} requests a second. The daemon learns which keys are hot, and ${node.hotKeys}.`,
  );
  line.note("Memory is each server's resident size, by the kernel; the daemon's is not in it.");
  let latest = await stage.sample();
  const rows = async () => {
    const previous = latest;
    latest = await stage.sample();
    const ours = residentBytes(server);
    return [
      `${baseline.name} ${megabytes(baseline.bytes)}  ours ${megabytes(ours)}  ${(ours / baseline.bytes).toFixed(2)}x`,
      `cold keys ${count(total(latest, 'keys', 'far'))}  hits on hot keys ${percent(dramHitRatio(previous, latest))}`,
    ];
  };
  await Promise.all([runLoad(server.port, load, { rate: REQUESTS_PER_SECOND, signal }), stage.watch(rows)]);
}

function realText(): { source: string; values: Buffer[] } {
  const records = aptRecords();
  return records.length > 0
    ? { source: "records of 'apt-cache dumpavail', as JSON", values: records.map(asJson) }
    : {
        source: "pieces of this program's npm packages, as apt has no lists",
        values: sourcePieces().map(word),
      };
}

/** Zipf 0.99, mostly reads. */
function cacheOf(values: Buffer[]): Load {
  const [key, popularity, random] = [names('record:'), new Zipf(KEYS), seededRandom(-1)];
  const store = (pipeline: Pipeline, index: number) =>
    pipeline.set(key(index), values[index % values.length]!);
  return {
    stored: KEYS,
    store,
    request: (pipeline) =>
      random() < WRITE_SHARE ? store(pipeline, popularity.next()) : pipeline.get(key(popularity.next())),
  };
}

/** Only a checkout builds the stock server. It is gone again before ours is filled, to spare a small machine. */
async function measureBaseline(
  load: Load,
  { signal, line }: Stage,
  node: SavingNode,
): Promise<{ name: string; bytes: number }> {
  const stock = serverBinary('stock');
  const hasStock = stock !== serverBinary() && existsSync(stock);
  line.note(
    hasStock
      ? `Loading them into stock ${ENGINE_TITLES[engineOf(stock)]}`
      : `No stock server is at hand, so loading them into ours with the ${node.name} off`,
  );
  const server = await new PrivateServer({ binary: hasStock ? stock : serverBinary() }).start();
  try {
    await storeLoad(server.port, load, signal);
    return { name: hasStock ? 'stock' : 'node off', bytes: residentBytes(server) };
  } finally {
    await server.stop();
  }
}

function residentBytes({ pid }: PrivateServer): number {
  return 1024 * Number(/^VmRSS:\s+(\d+)/m.exec(readFileSync(`/proc/${pid}/status`, 'utf8'))?.[1]);
}

const megabytes = (bytes: number) => `${count(Math.round(bytes / 1e6))} MB`;
