/**
 * The daemon keeps its pause and its experience in the server that they are about. From there they reach
 * the next daemon, the server's state file and its replicas, and the daemon needs no disk.
 */
import type { Logger } from 'pino';
import type { Link } from '../redis/link';
import { CommandRefused, LinkError } from '../redis/link-state';
import type { Sample } from '../redis/sample';
import { decodeExperience, encodeExperience, type SavedExperience } from './saved-experience';

const SAVE_EVERY_MS = 3000;

/** What holds for one run of one server. */
interface Run {
  id: string;
  refuses?: boolean;
  paused?: boolean;
  savedAtMs: number;
  primary?: { bytes: Buffer; experience: ReturnType<typeof decodeExperience> };
}

export class Handover {
  private run: Run = { id: '', savedAtMs: -Infinity };
  private hasRecalled = false;

  constructor(
    private readonly link: Pick<Link, 'recall' | 'remember'>,
    private readonly log: Pick<Logger, 'info' | 'warn'>,
  ) {}

  /** What an earlier daemon learnt. It is given once: after that this daemon knows better. */
  async earlierExperience(sample: Sample): Promise<SavedExperience | undefined> {
    if (this.hasRecalled) return undefined;
    const notes = await this.ask(sample, () => this.link.recall());
    this.hasRecalled = true;
    if (!notes) return undefined;
    const experience = decodeExperience(notes.experience);
    if (typeof experience !== 'string') {
      this.log.info('the start is warm: the server has kept what was learnt');
      return experience;
    }
    this.log[experience === 'corrupt' ? 'warn' : 'info'](
      `the start is cold: the saved experience is ${experience}`,
    );
    return undefined;
  }

  /** What the daemon of the server's primary has learnt; undefined unless the server is a replica. */
  async primaryExperience(sample: Sample): Promise<SavedExperience | undefined> {
    const notes = await this.ask(sample, () => this.link.recall({ ofPrimary: true }));
    if (!notes?.experience.length) return undefined;
    const { run } = this;
    if (!run.primary?.bytes.equals(notes.experience)) {
      const experience = decodeExperience(notes.experience);
      if (typeof experience === 'string' && experience !== run.primary?.experience)
        this.log.warn(`a failover may start cold: the primary's experience is ${experience}`);
      run.primary = { bytes: notes.experience, experience };
    }
    return typeof run.primary.experience === 'string' ? undefined : run.primary.experience;
  }

  /** Whether the last daemon that held the lease was paused; undefined if the server does not say. */
  async wasPaused(sample: Sample): Promise<boolean | undefined> {
    const notes = await this.ask(sample, () => this.link.recall());
    this.run.paused = notes?.paused;
    return notes?.paused;
  }

  /** Only for the holder of the lease. A change of the pause is saved at once. */
  async save(sample: Sample, paused: boolean, learnt: () => SavedExperience | undefined): Promise<void> {
    const run = this.runOf(sample);
    const isDue = sample.uptimeMs - run.savedAtMs >= SAVE_EVERY_MS;
    if (!isDue && paused === run.paused) return;
    await this.ask(sample, () => {
      const experience = learnt();
      return this.link.remember(paused, experience && encodeExperience(experience));
    });
    Object.assign(run, { paused, savedAtMs: sample.uptimeMs });
  }

  private runOf({ runId }: Sample): Run {
    if (this.run.id !== runId) this.run = { id: runId, savedAtMs: -Infinity };
    return this.run;
  }

  /** An older server, or an ACL user made for an older daemon, still gets its tiering. */
  private async ask<T>(sample: Sample, call: () => Promise<T>): Promise<T | undefined> {
    const run = this.runOf(sample);
    if (run.refuses) return undefined;
    try {
      return await call();
    } catch (error) {
      const isRefused = error instanceof CommandRefused && error.code !== 'NOLEASE';
      if (!isRefused && !(error instanceof LinkError && error.state === 'forbidden')) throw error;
      run.refuses = true;
      this.log.info(`a restart will be cold, and end a pause: the server keeps neither (${error.message})`);
      return undefined;
    }
  }
}
