import type { Logger } from 'pino';
import { LinkError } from '../redis/link-state';
import type { Sample } from '../redis/sample';
import type { Clock } from './clock';
import { Ticker } from './ticker';

export type Log = Pick<Logger, 'debug' | 'info' | 'warn' | 'error'>;

export interface CycleReport {
  seconds: number;
  explanation: string;
  /** Left out if the server could not be sampled. */
  sample?: Sample;
}

export interface CycleStatistics {
  count: number;
  failed: number;
  /** Ticks that were dropped because a cycle, or the whole process, was late. */
  missed: number;
  /** When the last cycle ended, well or not, by the loop's clock. */
  lastEndedAt?: number;
}

/** Runs a cycle once a second and other work between cycles, never two things at once. */
export abstract class Loop {
  /** Undefined while the server is lost. */
  sample?: Sample;
  /** The last cycle's sentence. */
  explanation = 'No cycle has run yet.';
  readonly cycles: CycleStatistics = { count: 0, failed: 0, missed: 0 };

  private readonly listeners: ((report: CycleReport) => void)[] = [];
  private ticker?: Ticker;
  private queue: Promise<unknown> = Promise.resolve();
  private tickPending = false;
  private stopped = false;

  protected constructor(
    protected readonly log: Log,
    private readonly clock: Clock,
  ) {}

  /** Runs the `requested` slots whether or not they are due. Resolves to the cycle's sentence. */
  protected abstract cycle(requested: number[]): Promise<string>;

  /** Lets go of all that a cycle may be waiting for. */
  protected abstract close(): void;

  /** Runs a cycle at once, and then one a second. */
  start(): void {
    this.ticker = new Ticker((lostTicks) => this.tick(lostTicks));
    this.ticker.start();
    this.tick(0);
  }

  async stop(): Promise<void> {
    this.stopped = true;
    this.ticker?.stop();
    this.close();
    await this.queue;
    // Work that was queued may have opened something again.
    this.close();
  }

  onCycle(listener: (report: CycleReport) => void): void {
    this.listeners.push(listener);
  }

  /** Never rejects: a failure is the cycle's explanation. */
  runCycle(): Promise<void> {
    return this.between(() => this.cycleNow());
  }

  protected between<T>(work: () => T | Promise<T>): Promise<T> {
    const result = this.queue.then(work);
    this.queue = result.catch(() => undefined);
    return result;
  }

  /** Only for work that already runs `between`. */
  protected async cycleNow(requested: number[] = []): Promise<void> {
    if (this.stopped) return;
    const started = this.clock();
    try {
      this.explanation = await this.cycle(requested);
    } catch (error) {
      if (this.stopped) return;
      const explanation = `Nothing was done: ${(error as Error).message}.`;
      // The link logs its own changes of state.
      if (error instanceof LinkError) this.sample = undefined;
      else if (explanation !== this.explanation) this.log.error({ err: error }, 'the cycle failed');
      this.explanation = explanation;
      this.cycles.failed++;
    }
    this.cycles.count++;
    this.cycles.lastEndedAt = this.clock();
    this.log.debug(this.explanation);
    const seconds = (this.cycles.lastEndedAt - started) / 1000;
    for (const listener of this.listeners) {
      listener({ seconds, explanation: this.explanation, sample: this.sample });
    }
  }

  private tick(lostTicks: number): void {
    this.cycles.missed += lostTicks + (this.tickPending ? 1 : 0);
    if (this.tickPending) return;
    this.tickPending = true;
    void this.runCycle().finally(() => (this.tickPending = false));
  }
}
