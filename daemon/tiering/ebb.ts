import type { Sample } from '../redis/sample';
import { epochOf, total } from '../redis/totals';

/** Room that stays free for this long is worth filling, even if it is needed again later. */
const WINDOW_MS = 20_000;

/** How far DRAM has lately fallen by other causes than moves, such as clients' buffers that come and go. */
export class Ebb {
  private epoch = '';
  private levels: { atMs: number; bytes: number }[] = [];

  add(sample: Sample): void {
    const { uptimeMs, migrations } = sample;
    const epoch = epochOf(sample);
    const recent = epoch === this.epoch ? this.levels.filter(({ atMs }) => atMs > uptimeMs - WINDOW_MS) : [];
    const bytes = total(sample, 'settledBytes', 'near') + migrations.demotedBytes - migrations.promotedBytes;
    this.levels = [...recent, { atMs: uptimeMs, bytes }];
    this.epoch = epoch;
  }

  /** The deepest fall, also if it has been made up since: a budget in percent rises with each peak. */
  get bytes(): number {
    let [peak, fall] = [-Infinity, 0];
    for (const { bytes } of this.levels) {
      peak = Math.max(peak, bytes);
      fall = Math.max(fall, peak - bytes);
    }
    return fall;
  }
}
