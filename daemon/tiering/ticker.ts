import { createTask, type ScheduledTask } from 'node-cron';

export const TICK_MS = 1000;
/** How long before each second the wall clock is checked. */
const GUARD_LEAD_MS = 5;

/**
 * Calls `onTick` every second, with the number of ticks that were lost since the last call.
 *
 * node-cron follows the wall clock. After a step back it sleeps until the old time comes again, and after
 * a step forward it walks through every skipped second without yielding. So a monotonic timer looks at
 * the clock just before node-cron does, and restarts the task if the clock has jumped.
 */
export class Ticker {
  private readonly task: ScheduledTask;
  private guard?: NodeJS.Timeout;
  private lastTick = 0;

  constructor(private readonly onTick: (lostTicks: number) => void) {
    // In a zone with summer time, the repeated hour would have no ticks.
    this.task = createTask('* * * * * *', () => this.tick(), {
      timezone: 'UTC',
      suppressMissedWarning: true,
    });
  }

  start(): void {
    this.lastTick = performance.now();
    void this.task.start();
    this.watchClock();
  }

  stop(): void {
    clearTimeout(this.guard);
    void this.task.destroy();
  }

  private tick(): void {
    const now = performance.now();
    const lostTicks = Math.max(0, Math.floor((now - this.lastTick) / TICK_MS - 0.5));
    this.lastTick = now;
    this.onTick(lostTicks);
  }

  private watchClock(): void {
    const delay = TICK_MS - ((Date.now() + GUARD_LEAD_MS) % TICK_MS);
    const expected = Date.now() + delay;
    this.guard = setTimeout(() => {
      if (Math.abs(Date.now() - expected) > TICK_MS / 2) {
        void this.task.stop();
        void this.task.start();
        this.tick();
      }
      this.watchClock();
    }, delay);
  }
}
