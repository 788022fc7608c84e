/** Saving and loading with most values on disk. The RDB file's own page cache counts on neither side. */
import { setTimeout as sleep } from 'node:timers/promises';
import { Pipeline } from '../../daemon/workload/pipeline';
import { firstChild, memoryBytes } from '../support/processes';
import { type TestServer, waitFor } from '../support/server';
import { compare, peak, resident, sideBySideTable } from './beside-stock';
import type { DiskServers } from './disk-servers';
import { decimal, megabytes, sideBySide } from './report';
import { alone, alternate, eachSide } from './servers';

/** Writes a second, for each key. */
const WRITE_RATE = 0.04;
const POLL_MS = 10;
const MOST_ROUNDS = 3;

async function saved(server: TestServer) {
  const persistence = await waitFor(
    async () => {
      const info = await server.info('persistence');
      return info.rdb_bgsave_in_progress === '0' && info;
    },
    { intervalMs: POLL_MS, timeoutMs: 600_000 },
  );
  if (persistence.rdb_last_bgsave_status !== 'ok') throw new Error(`the snapshot failed:\n${server.log}`);
}

/** Resolves to the seconds from the start of the process until it is ready. */
async function load(server: TestServer, keys: number) {
  await server.kill();
  const started = performance.now();
  await server.restart();
  const seconds = (performance.now() - started) / 1000;
  if ((await server.client.dbsize()) !== keys) throw new Error('keys were lost');
  return seconds;
}

/** The parent's memory and the pages that only the child has, at their highest, until the child ends. */
async function peakWithChild({ pid }: TestServer) {
  const child = firstChild(pid);
  let most = 0;
  for (; firstChild(pid) === child; await sleep(5 * POLL_MS)) {
    try {
      most = Math.max(most, memoryBytes(pid, 'Rss') + memoryBytes(child, 'Private_Dirty'));
    } catch {
      break;
    }
  }
  if (most === 0) throw new Error('the snapshot ended before it could be measured');
  return most;
}

export async function snapshotMemory(bench: DiskServers) {
  const { data, popularity } = bench;
  const servers = await bench.warmedForLastUse();
  const rate = WRITE_RATE * data.keys;
  const whileSaving = async (server: TestServer) => {
    const stop = new AbortController();
    const save = async () => {
      await server.client.bgsave();
      const bytes = await peakWithChild(server);
      await saved(server);
      return megabytes(bytes + bench.pageCacheBytes(server));
    };
    const [most] = await Promise.all([
      save().finally(() => stop.abort()),
      Pipeline.run(server.port, { rate, signal: stop.signal }, (to) => data.write(to, popularity.next())),
    ]);
    return most;
  };
  const withCache = (read: typeof peak) => (server: TestServer) =>
    read(server) + megabytes(bench.pageCacheBytes(server));
  const rows = [
    await compare('before', servers, withCache(resident)),
    await compare(`parent and child, saving under ${decimal(rate)} writes a second`, servers, whileSaving),
  ];
  await eachSide((side) => load(servers[side], data.keys));
  return sideBySideTable('MB', [...rows, await compare('peak while loading', servers, withCache(peak))]);
}

export async function snapshotTime(bench: DiskServers) {
  const servers = await bench.warmedForLastUse();
  const rounds = Math.min(bench.options.rounds, MOST_ROUNDS);
  const saves = await alternate(rounds, (side) =>
    alone(servers, side, async () => {
      const started = performance.now();
      await servers[side].client.bgsave();
      await saved(servers[side]);
      return (performance.now() - started) / 1000;
    }),
  );
  const loads = await alternate(rounds, (side) =>
    alone(servers, side, () => load(servers[side], bench.data.keys)),
  );
  return sideBySideTable('seconds', [
    ['BGSAVE', ...sideBySide(saves, (seconds) => seconds, 2)],
    ['start and load', ...sideBySide(loads, (seconds) => seconds, 2)],
  ]);
}
