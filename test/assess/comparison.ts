/** Assesses a load on the stock server, and then runs it on ours. */
import { setTimeout as sleep } from 'node:timers/promises';
import { Link } from '../../daemon/redis/link';
import { dramHitRatio, total } from '../../daemon/redis/totals';
import { counters } from '../../daemon/workload/counters';
import { latest, neverRead } from '../../daemon/workload/growing';
import { jobs } from '../../daemon/workload/jobs';
import { type Load, storeLoad, together } from '../../daemon/workload/load';
import { log } from '../../daemon/workload/log';
import { Logins } from '../../daemon/workload/logins';
import { uniform, Zipf } from '../../daemon/workload/popularity';
import { standard } from '../../daemon/workload/standard';
import { Corpus } from '../bench/compression-data';
import { runCli } from '../daemon/fixtures';
import { startTestDaemon } from '../support/daemon';
import { mainThreadSeconds, memoryBytes } from '../support/processes';
import { startServer } from '../support/server';
import { application, RATE, underLoad } from './application';

const KEYS = 100_000;

const SECONDS = { beforeAssessing: 5, learning: 60, measured: 15 };

function records(form: 'strings' | 'hashes'): Load {
  const [data, popularity] = [new Corpus()[form](KEYS), new Zipf(KEYS)];
  return { stored: KEYS, store: data.write, request: (pipeline) => data.read(pipeline, popularity.next()) };
}

/** The benchmark's loads at a smaller size, and a mixed application. */
export const LOADS: Record<string, () => Load> = {
  application: () => application(KEYS),
  records: () => records('strings'),
  hashes: () => records('hashes'),
  standard: () => standard(KEYS, new Zipf(KEYS)),
  uniform: () => standard(KEYS, uniform(KEYS)),
  latest: () => latest(KEYS),
  'never-read': () => neverRead(KEYS),
  logins: () => new Logins({ rate: RATE, inUse: 8000 }),
  mixed: () => together(standard(KEYS, new Zipf(KEYS)), new Logins({ rate: RATE / 2, inUse: 4000 })),
  counters: () => counters(KEYS, 100_000),
  log: () => log(100_000, KEYS / 2),
  jobs: () => jobs(4000, KEYS),
};

export async function assessed(name: string, args: string[] = [], settings = {}) {
  const server = await startServer({ variant: 'stock', settings });
  return underLoad(server, LOADS[name](), async () => {
    await sleep(1000 * SECONDS.beforeAssessing);
    const { code, stdout, stderr } = await runCli(['assess', server.url, '--json', ...args]);
    if (code !== 0) throw new Error(stderr);
    return JSON.parse(stdout);
  }).finally(() => server.stop());
}

/** The share of one core that a look takes of a server which has nothing else to do. */
export async function cpuShareOfLook(name: string): Promise<number> {
  const server = await startServer({ variant: 'stock' });
  await storeLoad(server.port, LOADS[name]());
  const [before, began] = [mainThreadSeconds(server.pid), performance.now()];
  await runCli(['assess', server.url]);
  return (1000 * (mainThreadSeconds(server.pid) - before)) / (performance.now() - began);
}

/**
 * The far node is emulated. Some loads grow, so the memory is given as a share of what the server would take with
 * every key near.
 */
export async function measured(name: string, node: 'compressed' | 'far', budget: string) {
  const settings = node === 'compressed' ? { 'numa-compressed-node': 'yes', 'numa-dram-budget': budget } : {};
  const server = await startServer({ farNodes: node === 'far' ? 1 : 0, settings });
  const link = new Link({ address: { host: '127.0.0.1', port: server.port } }, { timeoutMs: 60_000 });
  return underLoad(server, LOADS[name](), async () => {
    const { daemon } = await startTestDaemon(server, `dram_budget = ${budget}`);
    await sleep(1000 * SECONDS.learning);
    const before = await link.sample({ keys: 0 });
    await sleep(1000 * SECONDS.measured);
    const after = await link.sample({ keys: 0 });
    await daemon.stop();
    const dramBytes = total(after, 'residentBytes', node === 'far' ? 'near' : undefined);
    const unpackedBytes =
      Number((await server.info('memory')).used_memory) + (after.compression?.savedBytes ?? 0);
    return {
      hits: dramHitRatio(before, after),
      dramBytes,
      unpackedBytes,
      rss: memoryBytes(server.pid, 'Rss'),
    };
  }).finally(async () => {
    link.close();
    await server.stop();
  });
}
