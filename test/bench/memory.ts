import { setTimeout as sleep } from 'node:timers/promises';
import { loadKeys, runWorkload } from '../../daemon/workload/standard';
import { waitFor } from '../support/server';
import { firstChild, memoryBytes } from '../support/processes';
import { megabytes, type Section, sideBySide, table } from './report';
import { alternate, MILLION, SIDES, start, startPair, tierSteadily } from './servers';

const OVERWRITES = 5;
const REQUESTS_DURING_SNAPSHOT = 50_000;
/** Longer than jemalloc keeps freed pages. */
const SETTLING_MS = 11_000;

export const memory: Section = async ({ rounds }) => {
  const allNear = await alternate(Math.min(rounds, 3), async (side) => {
    const server = await start(side, MILLION);
    const bytes = memoryBytes(server.pid, 'Rss');
    await server.stop();
    return bytes;
  });

  const servers = await startPair(MILLION);
  const { popularity } = await tierSteadily(servers.ours, MILLION);

  const copied = await alternate(rounds, async (side) => {
    const { client, pid, port } = servers[side];
    // The child is held after its first key, so both sides see the same requests during its life.
    await client.config('SET', 'rdb-key-save-delay', 1_000_000_000);
    await client.bgsave();
    const child = firstChild(pid);
    await runWorkload(port, popularity, { requests: REQUESTS_DURING_SNAPSHOT, rate: 100_000 });
    const bytes = memoryBytes(child, 'Private_Dirty');
    process.kill(child, 'SIGUSR1');
    await waitFor(async () => (await servers[side].info('persistence')).rdb_bgsave_in_progress === '0');
    return bytes;
  });

  for (const side of SIDES) for (let i = 0; i < OVERWRITES; i++) await loadKeys(servers[side].port, MILLION);
  await sleep(SETTLING_MS);
  const overwritten = await alternate(1, async (side) => memoryBytes(servers[side].pid, 'Rss'));

  return table(
    ['MB, 1M keys', 'stock', 'ours', 'ours / stock'],
    [
      ['resident, all near', ...sideBySide(allNear, megabytes, 1)],
      [
        'resident on all nodes, tiered, after overwriting every key five times',
        ...sideBySide(overwritten, megabytes, 1),
      ],
      ['copy-on-write during BGSAVE, tiered', ...sideBySide(copied, megabytes, 1)],
    ],
  );
};
