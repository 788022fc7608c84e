/** A server's hits: how many, and how many of them each budget would serve. Both are averaged, as shares must not shake. */
import type { Sample } from '../redis/sample';
import { epochOf, total, unpackedTotal } from '../redis/totals';
import { type Estimate, hitRatioAt } from '../tiering/estimate';
import type { CurvePoint } from './division';

/** Long enough that a lull does not empty a server's DRAM, and short enough to follow within a minute. */
const RATE_HALF_LIFE_SECONDS = 6;
/** The server records one hit in 16, so light traffic takes long to give a curve. */
const CURVE_HALF_LIFE = { hits: 50_000, seconds: 120 };
/** The budgets at which the curve is kept, as shares of the data: six for each halving, down to a thousandth. */
const STEPS = [0, ...Array.from({ length: 61 }, (_, step) => 2 ** ((step - 60) / 6))];

export class Traffic {
  hitsPerSecond = 0;
  measuredSeconds = 0;
  private hits = 0;
  /** Of `hits`, at each step. */
  private nearHits = STEPS.map(() => 0);

  add(before: Sample, now: Sample, estimate: () => Estimate | undefined): void {
    const seconds = epochOf(before) === epochOf(now) ? (now.uptimeMs - before.uptimeMs) / 1000 : 0;
    if (seconds <= 0) return;
    const hits = total(now, 'hits') - total(before, 'hits');
    this.measuredSeconds += seconds;
    const weight = Math.max(seconds / this.measuredSeconds, 1 - 0.5 ** (seconds / RATE_HALF_LIFE_SECONDS));
    this.hitsPerSecond += weight * (hits / seconds - this.hitsPerSecond);

    const points = hits > 0 ? estimate()?.points : undefined;
    if (!points) return;
    const keep = 0.5 ** Math.max(hits / CURVE_HALF_LIFE.hits, seconds / CURVE_HALF_LIFE.seconds);
    const totalBytes = unpackedTotal(now, 'settledBytes');
    this.hits = keep * this.hits + hits;
    this.nearHits = STEPS.map(
      (step, i) => keep * (this.nearHits[i] ?? 0) + hits * hitRatioAt(points, step * totalBytes),
    );
  }

  /** Empty until there has been traffic. */
  curve(totalBytes: number): CurvePoint[] {
    if (this.hits === 0) return [];
    return STEPS.map((step, i) => ({
      bytes: step * totalBytes,
      hitRatio: (this.nearHits[i] ?? 0) / this.hits,
    }));
  }
}
