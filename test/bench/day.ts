import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { Zipf } from '../../daemon/workload/popularity';
import { runWorkload } from '../../daemon/workload/standard';
import { decimal, megabytes, type Section, table } from './report';
import { start } from './servers';

const KEYS = 100_000;

export const day: Section = async () => {
  const server = await start('ours', KEYS);
  const stop = new AbortController();
  const load = runWorkload(server.port, new Zipf(KEYS), { rate: 20_000, signal: stop.signal });
  const args = ['--expose-gc', '--import', 'tsx', join(__dirname, 'fast-daemon.ts'), server.url];
  const { stdout } = await promisify(execFile)(process.execPath, args).finally(() => stop.abort());
  await load;

  const readings = JSON.parse(stdout);
  const row = (name: string, field: string) => [
    name,
    ...readings.map((reading) => decimal(megabytes(reading[field]), 1)),
  ];
  return table(
    ['daemon, after', ...readings.map(({ hours }) => `${hours} h`)],
    [
      row('resident, MB', 'rss'),
      row('heap in use, MB', 'heapUsed'),
      ['failed cycles', ...readings.map(({ failedCycles }) => failedCycles)],
    ],
  );
};
