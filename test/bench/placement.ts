/** How near cxl-optimised comes to the best placement: default settings, a 25% budget, 100,000 requests a second. */
import { basename } from 'node:path';
import { play } from '../../daemon/replay/player';
import { readTrace } from '../../daemon/replay/read-trace';
import { type Measurement, Testbed } from '../../daemon/replay/testbed';
import { type Popularity, uniform, Zipf } from '../../daemon/workload/popularity';
import { loadKeys, runWorkload } from '../../daemon/workload/standard';
import { decimal, type Section, table } from './report';

export const KEYS = 1_000_000;
export const TRACE_VALUE_BYTES = 2000;
const RATE = 100_000;

export const percent = (share: number) => `${decimal(100 * share, 1)}%`;

function row(workload: string, { dramHitRatio, moves, requests, dramShareRange }: Measurement) {
  const shares = dramShareRange.map(percent).join(' to ');
  return [workload, percent(dramHitRatio), decimal((100 * moves) / requests, 2), shares];
}

/** The daemon starts on keys that have only been loaded, so it has everything to learn. */
function onLoadedServer<T>(
  work: (testbed: Testbed, run: (keys: Popularity, seconds: number) => Promise<number>) => Promise<T>,
) {
  return Testbed.with(async (testbed) => {
    const { port } = testbed.server;
    await loadKeys(port, KEYS);
    await testbed.tier('dram_budget = 25%');
    return work(testbed, (keys, seconds) =>
      runWorkload(port, keys, { rate: RATE, requests: seconds * RATE }),
    );
  });
}

const standard = () =>
  onLoadedServer(async (testbed, run) => {
    const zipf = new Zipf(KEYS);
    await run(zipf, 75);
    const steady = await testbed.measure(() => run(zipf, 15));

    let index = 0;
    const nearKeys = testbed.tiering!.sample!.nodes[0].keys;
    const scan = () =>
      runWorkload(
        testbed.server.port,
        { next: () => index++ },
        { rate: RATE, requests: KEYS, readOnly: true },
      );
    const both = await testbed.measure(async () => (await Promise.all([run(zipf, KEYS / RATE), scan()]))[0]);
    // The server counts both clients' hits. The scan's near hits are one for each near key.
    const scanned = {
      ...both,
      dramHitRatio: (both.dramHitRatio * (both.requests + KEYS) - nearKeys) / both.requests,
    };
    const afterScan = await testbed.measure(() => run(zipf, 5));

    zipf.reshuffle();
    await run(zipf, 28);
    return [
      row('standard, seconds 75 to 90', steady),
      row('the standard requests, during one read of every key', scanned),
      row('the 5 s after that', afterScan),
      row('28 to 30 s after the hot set is reshuffled', await testbed.measure(() => run(zipf, 2))),
    ];
  });

const uniformLoad = () =>
  onLoadedServer(async (testbed, run) => {
    const keys = uniform(KEYS);
    await run(keys, 10);
    return row('uniform, seconds 10 to 40', await testbed.measure(() => run(keys, 30)));
  });

export const placement: Section = async () =>
  table(
    ['workload', 'DRAM hits', 'moves per 100 requests', 'DRAM share'],
    [...(await standard()), await uniformLoad()],
  );

export const traces: Section = async ({ trace: paths = [] }) => {
  if (paths.length === 0) throw new Error('name the files with --trace');
  const rows = [];
  for (const path of paths) {
    const trace = await readTrace(path);
    const playback = { policy: 'cxl-optimised', budget: '25%', valueBytes: TRACE_VALUE_BYTES };
    rows.push(row(basename(path), await Testbed.with((testbed) => play(testbed, trace, playback))));
  }
  return table(['trace, second half', 'DRAM hits', 'moves per 100 requests', 'DRAM share'], rows);
};
