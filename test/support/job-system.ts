/** A job system, driven by BullMQ: a hash for each job, passed through lists and sorted sets by scripts. */
import { setTimeout as sleep } from 'node:timers/promises';
import { type Job, Queue, Worker } from 'bullmq';

const NAME = 'mail';
const WORKERS = 50;
const PACE_MS = 10;
const LARGEST_BATCH = 500;
/** One job in so many is delayed, and one fails at its first attempt. */
const EVERY = { delayed: 10, failing: 23 };
const DELAY_MS = 1000;

export interface JobSystemOptions {
  /** About so many jobs wait for a worker at any time. */
  waiting: number;
  /** So many are kept when done. */
  kept: number;
}

export class JobSystem {
  /** Jobs are numbered from 1, in the order in which they were added. */
  added = 0;
  finished = 0;
  private readonly queue: Queue;
  private readonly worker: Worker;
  private failure?: Error;
  private isClosing = false;

  constructor(
    port: number,
    private readonly options: JobSystemOptions,
  ) {
    const connection = { host: '127.0.0.1', port };
    const defaultJobOptions = { removeOnComplete: options.kept, attempts: 2, backoff: DELAY_MS };
    this.queue = new Queue(NAME, { connection, defaultJobOptions });
    this.worker = new Worker(NAME, (job) => this.process(job), { connection, concurrency: WORKERS });
    this.worker.on('completed', () => this.finished++);
    this.worker.on('error', (error) => (this.failure ??= error));
    this.queue.on('error', (error) => (this.failure ??= error));
  }

  keyOf(job: number): string {
    return this.queue.toKey(String(job));
  }

  /** Adds `rate` jobs a second, or as many as the workers keep up with. */
  async run({ rate = Infinity, jobs = Infinity, signal = undefined as AbortSignal | undefined }) {
    const [started, first] = [performance.now(), this.added];
    while (this.added < first + jobs && !signal?.aborted) {
      await sleep(PACE_MS);
      if (this.failure) throw this.failure;
      const due = first + Math.min(jobs, Math.floor(((performance.now() - started) * rate) / 1000));
      const most = this.finished + this.options.waiting + LARGEST_BATCH;
      const count = Math.min(due, most, this.added + LARGEST_BATCH) - this.added;
      await Promise.all(Array.from({ length: count }, () => this.add(++this.added)));
    }
  }

  async close() {
    this.isClosing = true;
    await this.worker.close();
    await this.queue.close();
  }

  private add(job: number) {
    const data = { to: `user${job}@example.com`, template: 'receipt', body: 'lorem ipsum '.repeat(60) };
    return this.queue.add('send', data, job % EVERY.delayed === 0 ? { delay: DELAY_MS } : {});
  }

  private async process(job: Job) {
    while (this.added - this.finished <= this.options.waiting && !this.isClosing) await sleep(PACE_MS);
    if (Number(job.id) % EVERY.failing === 0 && job.attemptsMade === 0) throw new Error('try again');
    return { sent: true };
  }
}
