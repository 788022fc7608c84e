import type { KeySession, Selection } from './keys';
import type { LinkError } from './link-state';
import type { Sample } from './sample';

export const MAX_RUNNING_JOBS = 8;
const FINISHED_JOBS_KEPT = 32;

/** One `NUMA.MIGRATE`, from start to outcome. */
export class Job {
  state: 'running' | 'done' | 'failed' | 'cancelled' = 'running';
  scannedKeys = 0;
  totalKeys = 0;
  movedKeys = 0;
  error?: Error;
  readonly what: Selection['what'];
  /** Never rejects. */
  readonly finished: Promise<void>;
  private clientId?: number;

  constructor(
    readonly id: number,
    readonly db: number,
    readonly node: number,
    selection: Selection,
    private readonly session: KeySession,
  ) {
    this.what = selection.what;
    if (selection.what === 'keys') this.totalKeys = selection.keys.length;
    this.finished = this.run(selection);
  }

  observe(sample: Sample): void {
    const progress = sample.jobs.find(({ clientId }) => clientId === this.clientId);
    if (!progress || this.state !== 'running') return;
    ({ scannedKeys: this.scannedKeys, totalKeys: this.totalKeys, movedKeys: this.movedKeys } = progress);
  }

  /** Keys that have moved stay where they are. With a reason, the job counts as failed. */
  stop(reason?: LinkError): void {
    if (this.state === 'running' && !reason) this.state = 'cancelled';
    this.session.close(reason);
  }

  private async run(selection: Selection): Promise<void> {
    try {
      this.clientId = await this.session.clientId();
      this.movedKeys = await this.session.migrate(selection, this.node);
      this.scannedKeys = this.totalKeys = Math.max(this.totalKeys, this.movedKeys);
      this.state = 'done';
    } catch (error) {
      if (this.state === 'cancelled') return;
      this.state = 'failed';
      this.error = error as Error;
    } finally {
      this.session.close();
    }
  }
}

/** The migrations that operators have asked for: all that run, and the latest that have ended. */
export class Jobs {
  private jobs: Job[] = [];
  private lastId = 0;

  get all(): readonly Job[] {
    return this.jobs;
  }

  get running(): Job[] {
    return this.jobs.filter((job) => job.state === 'running');
  }

  start(session: KeySession, db: number, selection: Selection, node: number): Job {
    const forgotten = this.jobs.filter((job) => job.state !== 'running').slice(0, -FINISHED_JOBS_KEPT);
    const job = new Job(++this.lastId, db, node, selection, session);
    this.jobs = [...this.jobs.filter((each) => !forgotten.includes(each)), job];
    return job;
  }
}
