import { statusBytes } from '../../support/peak-memory';
import { memoryBytes } from '../../support/processes';
import { waitFor } from '../../support/server';
import { ARM64_GUEST } from '../../support/server-machine';
import type { TieredServer } from './tiered-server';

/** What a node may have more on arm64, whose smallest slab is 64 KiB: partly filled ones, or old beside new in a compaction. */
export const OPEN_SLABS_BYTES = ARM64_GUEST ? 16 * 64 * 1024 : 0;

/** The kernel's count for the whole process, less what the server has on far nodes. */
export async function nearBytes(server: TieredServer) {
  const far = Number((await server.info('numa')).numa_far_resident_bytes);
  return memoryBytes(server.pid, 'Anonymous') - far;
}

const NEAR_FIGURES = {
  resident: /numa_near_resident_bytes:(\d+)/,
  allocated: /tier=near,.*?used_bytes=(\d+)/,
};
export type NearFigure = keyof typeof NEAR_FIGURES;

/** The most that the server reports on near nodes until `work` is done. INFO is answered while loading too. */
export async function peakNearBytes(
  server: TieredServer,
  work: Promise<unknown>,
  figure: NearFigure = 'resident',
) {
  const observer = server.connect({ enableReadyCheck: false });
  let working = true;
  let peak = 0;
  await Promise.all([
    work.finally(() => (working = false)),
    waitFor(
      async () => {
        peak = Math.max(peak, Number(NEAR_FIGURES[figure].exec(await observer.info('numa'))[1]));
        return !working;
      },
      { intervalMs: 5, timeoutMs: 110_000 },
    ),
  ]);
  return peak;
}

/** The most that the process has ever had on all nodes, without the files that it maps. */
function peakResidentBytes(pid: number) {
  return statusBytes(pid, 'VmHWM') - statusBytes(pid, 'RssFile');
}

/** What the process ever had at once, less what is far now, was near at some time. */
export async function onceNearBytes(server: TieredServer) {
  const { residentBytes } = await server.node(server.far);
  return peakResidentBytes(server.pid) - residentBytes;
}
