/** A job system, driven by a real queue library. Its scripts run many commands, so each hit counts as a request. */
import { type Measured, Run } from './loads-run';
import type { Options } from './report';
import { start } from './servers';

const JOBS = { waiting: 3000, kept: 40_000 };
const JOBS_PER_SECOND = 1000;

export async function bullmq(name: string, budget: number, options: Options): Promise<Measured> {
  // The library takes a second to load, which no other benchmark should wait for.
  const { JobSystem } = await import('../support/job-system');
  const server = await start('ours', 0, { wrapper: [] });
  const jobs = new JobSystem(server.port, JOBS);
  const stop = new AbortController();
  try {
    await jobs.run({ jobs: JOBS.waiting + JOBS.kept });
    const run = await Run.on(server, name, budget, options);
    const finishedBefore = jobs.finished;
    const [whole] = await Promise.all([
      run.watch(options.learn + options.window).finally(() => stop.abort()),
      jobs.run({ rate: JOBS_PER_SECOND, signal: stop.signal }),
    ]);
    // Jobs under way fit in the budget. A finished one is hit once more, as it is removed, and most must be far by then.
    const jobsPerHit = (jobs.finished - finishedBefore) / (whole.at(-1).requests - whole[0].requests);
    return { whole, best: 1 - jobsPerHit * (1 - budget / 100) };
  } finally {
    await jobs.close();
  }
}
