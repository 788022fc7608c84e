/** The disk node beside stock, on the compressed node's data. */
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { dramHitRatio } from '../../daemon/redis/totals';
import { Pipeline } from '../../daemon/workload/pipeline';
import { uniform } from '../../daemon/workload/popularity';
import { statusBytes } from '../support/peak-memory';
import { type TestServer, waitFor } from '../support/server';
import {
  chosenRows,
  compare,
  HITS_SECONDS,
  KEYS,
  oursAlone,
  peak,
  resident,
  sideBySideTable,
} from './beside-stock';
import { Corpus, key } from './compression-data';
import { diskOf, DiskServers } from './disk-servers';
import { snapshotMemory, snapshotTime } from './disk-snapshots';
import { slowDisk, speed } from './disk-speed';
import { decimal, megabytes, type Section, table } from './report';
import { sample, start } from './servers';

const OVERWRITES_PER_SECOND = 50_000;
const LEAST_LOG_BYTES = 16 * 2 ** 20;
/** Time for the server to return the pages that it has freed. */
const SETTLING_MS = 3000;

async function memory(bench: DiskServers) {
  const servers = await bench.warmed();
  const before = await sample(servers.ours);
  const requests = await bench.read(servers.ours, HITS_SECONDS);
  const after = await sample(servers.ours);
  const cached = (server: TestServer) => megabytes(bench.pageCacheBytes(server));
  return sideBySideTable(`${decimal(bench.data.keys)} keys`, [
    await compare('resident, MB', servers, (server) => resident(server) + cached(server)),
    await compare('peak since the start, MB', servers, (server) => peak(server) + cached(server)),
    oursAlone("of either, the log's page cache, MB", cached(servers.ours)),
    oursAlone('hits on near keys, %', 100 * dramHitRatio(before, after)),
    oursAlone('disk reads per 100 reads', (100 * (after.disk.reads - before.disk.reads)) / requests),
    oursAlone('reads a second meanwhile', requests / HITS_SECONDS, 0),
    oursAlone('keys on disk', after.disk.keys, 0),
    oursAlone("the log's files, MB", megabytes(after.disk.fileBytes)),
    oursAlone('the worst slice of all, by the clock, ms', after.migrations.sliceMaxUs / 1000, 2),
  ]);
}

const kernelWrittenBytes = ({ pid }: TestServer) =>
  Number(/^write_bytes: (\d+)/m.exec(readFileSync(`/proc/${pid}/io`, 'utf8'))[1]);

/** Every key is as likely to be written, which leaves a log no part that dies all at once. */
async function wear(bench: DiskServers) {
  const { data } = bench;
  const { ours } = await bench.filled();
  const keys = uniform(data.keys);
  const overwrite = (times: number) =>
    Pipeline.run(ours.port, { rate: OVERWRITES_PER_SECOND, requests: times * data.keys }, (to) =>
      data.write(to, keys.next()),
    );
  const sizes = {
    'twice the values': Math.max(LEAST_LOG_BYTES, 2 * (await diskOf(ours)).storedBytes),
    'the default': 0,
  };
  const rows = [];
  for (const [name, size] of Object.entries(sizes)) {
    await ours.client.config('SET', 'numa-disk-node-size', size);
    // Only a log that has gone round once is cleaned as it always will be.
    await overwrite(2);
    const [before, kernelBefore] = [await diskOf(ours), kernelWrittenBytes(ours)];
    await overwrite(1);
    const [after, kernelAfter] = [await diskOf(ours), kernelWrittenBytes(ours)];
    const demoted = after.demotedBytes - before.demotedBytes;
    rows.push([
      name,
      decimal((after.writtenBytes - before.writtenBytes) / demoted, 2),
      decimal((kernelAfter - kernelBefore) / demoted, 2),
      ...[demoted, after.storedBytes, after.fileBytes].map((bytes) => decimal(megabytes(bytes))),
      decimal(resident(ours)),
    ]);
  }
  const head = [
    'bytes written per byte demoted',
    'by the kernel',
    'MB demoted',
    'stored',
    'in files',
    'resident',
  ];
  return table(["the log's size, under uniform overwrites", ...head], rows);
}

/** What the second half of the keys adds, so that buffers of a fixed size do not count. */
async function perKey(bench: DiskServers) {
  await bench.stop();
  const { data, directory } = bench;
  const settings = { 'numa-disk-node': directory, 'numa-debug-pack-all': 'yes' };
  const server = await start('ours', 0, { farNodes: 0, settings });
  const half = Math.floor(data.keys / 2);
  const add = async (first: number) => {
    await Pipeline.run(server.port, { requests: half }, (to, index) => data.write(to, first + index));
    await waitFor(async () => (await diskOf(server)).keys === first + half);
    await sleep(SETTLING_MS);
    return {
      resident: statusBytes(server.pid, 'VmRSS') + bench.pageCacheBytes(server),
      used_memory: Number((await server.info('memory')).used_memory),
      'on disk': (await diskOf(server)).storedBytes,
    };
  };
  const [before, after] = [await add(0), await add(half)];
  return table(
    ['bytes for a key on disk', `with a name of ${key(0).length} bytes`],
    Object.keys(after).map((name) => [name, decimal((after[name] - before[name]) / half)]),
  );
}

type Row = (bench: DiskServers, corpus: Corpus) => Promise<string>;

const MAIN_ROWS: Record<string, Row> = {
  memory,
  plain: (bench) => speed(bench, 'GET, plain'),
  pipelined: (bench) => speed(bench, 'GET, pipelined'),
  'slow-disk': slowDisk,
  'snapshot-memory': snapshotMemory,
  'snapshot-time': snapshotTime,
  wear,
  'per-key': perKey,
};

export const DISK_ROWS: Record<string, Row> = {
  ...MAIN_ROWS,
  async writes(bench) {
    const tables = [await speed(bench, '95:5, plain'), await speed(bench, '50:50, plain')];
    await bench.stop();
    return tables.join('\n\n');
  },
  async tenfold(bench, corpus) {
    await bench.stop();
    const larger = new DiskServers(corpus.strings(10 * bench.data.keys), bench.options);
    const tables = [await memory(larger), await speed(larger, 'GET, plain')];
    await larger.stop();
    return tables.join('\n\n');
  },
};

/** Prints each row as it ends, since a run takes minutes. */
export const disk: Section = async (options) => {
  const corpus = new Corpus();
  const bench = new DiskServers(corpus.strings(options.keys ?? KEYS), options);
  for (const name of chosenRows(DISK_ROWS, options.rows, MAIN_ROWS))
    console.log(`#### ${name}\n\n${await DISK_ROWS[name](bench, corpus)}\n`);
  const settings = Object.entries(bench.settings).map((setting) => `\`${setting.join(' ')}\``);
  return `${corpus.description} Ours has ${settings.join(', ')}. All of a server's threads share one CPU.`;
};
