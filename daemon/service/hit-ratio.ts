import type { Sample } from '../redis/sample';
import { epochOf, movedKeys, total } from '../redis/totals';

const WINDOW_SAMPLES = 5;

/** The share of the last few seconds' hits that were served from near nodes. */
export class RecentHitRatio {
  private window: { epoch: string; near: number; far: number; moves: number }[] = [];

  /** Null without traffic. */
  get value(): number | null {
    return this.traffic?.dramHitRatio ?? null;
  }

  /** Undefined without traffic. */
  get traffic(): { hits: number; dramHitRatio: number; movesPerHit: number } | undefined {
    const [first, last] = [this.window[0], this.window.at(-1)];
    if (!first || !last) return undefined;
    const near = last.near - first.near;
    const hits = near + last.far - first.far;
    return hits > 0
      ? { hits, dramHitRatio: near / hits, movesPerHit: (last.moves - first.moves) / hits }
      : undefined;
  }

  observe(sample: Sample): void {
    const epoch = epochOf(sample);
    this.window = this.window.filter((point) => point.epoch === epoch).slice(-WINDOW_SAMPLES);
    this.window.push({
      epoch,
      near: total(sample, 'hits', 'near'),
      far: total(sample, 'hits', 'far'),
      moves: movedKeys(sample),
    });
  }
}
