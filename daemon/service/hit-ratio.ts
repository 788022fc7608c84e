import type { Sample } from '../redis/sample';
import { epochOf, total } from '../redis/totals';

const WINDOW_SAMPLES = 5;

/** The share of the last few seconds' hits that were served from near nodes. */
export class RecentHitRatio {
  private window: { epoch: string; near: number; far: number }[] = [];

  /** Null without traffic. */
  get value(): number | null {
    const [first, last] = [this.window[0], this.window.at(-1)];
    if (!first || !last) return null;
    const [near, far] = [last.near - first.near, last.far - first.far];
    return near + far > 0 ? near / (near + far) : null;
  }

  observe(sample: Sample): void {
    const epoch = epochOf(sample);
    this.window = this.window.filter((point) => point.epoch === epoch).slice(-WINDOW_SAMPLES);
    this.window.push({
      epoch,
      near: total(sample, 'hits', 'near'),
      far: total(sample, 'hits', 'far'),
    });
  }
}
