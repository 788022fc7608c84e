import { type Static, Type } from '@sinclair/typebox';
import type { Sample } from '../redis/sample';
import { dramShare, epochOf, total, unpackedTotal } from '../redis/totals';

const KEPT_MS = 15 * 60_000;
/** A change of settings runs a cycle of its own, too soon after the last to give a rate. */
const MIN_GAP_MS = 500;
/** Rates are taken over this many points, or light traffic would draw only spikes. */
const RATE_POINTS = 3;

const Figure = (description: string) => Type.Unsafe<number | null>({ type: ['number', 'null'], description });

const HistoryPoint = Type.Object({
  time: Type.Integer({ description: 'Milliseconds since 1970; never steps back while the daemon runs' }),
  dram_share: Type.Number({ description: 'As in /status, from 0 to 1' }),
  budget_share: Figure('The budget on the same scale; null with none'),
  hit_ratio: Figure('From 0 to 1; null without traffic'),
  hits_per_second: Figure('Rates are null just after the counters start afresh'),
  promotions_per_second: Figure('Keys'),
  demotions_per_second: Figure('Keys'),
});

export const HistoryReply = Type.Object({
  kept_ms: Type.Integer(),
  points: Type.Array(HistoryPoint, { description: 'About one a second, and none while the server is lost' }),
});

export type HistoryPoint = Static<typeof HistoryPoint>;
export type HistoryReply = Static<typeof HistoryReply>;

function readCounters(sample: Sample, time: number) {
  return {
    time,
    epoch: epochOf(sample),
    hits: total(sample, 'hits'),
    nearHits: total(sample, 'hits', 'near'),
    promoted: sample.migrations.promotedKeys,
    demoted: sample.migrations.demotedKeys,
  };
}

type Counters = ReturnType<typeof readCounters>;

/** A percentage is taken as it is: in bytes, it leaves out memory that awaits compaction. */
function budgetShare(sample: Sample): number | null {
  const { dramBudget, budgetBytes } = sample;
  if (dramBudget.endsWith('%')) return parseFloat(dramBudget) / 100;
  return budgetBytes > 0 ? budgetBytes / Math.max(1, unpackedTotal(sample, 'residentBytes')) : null;
}

/** The last minutes of the page's charts, so that they are full when it opens. */
export class History {
  private readonly points: HistoryPoint[] = [];
  private recent: Counters[] = [];

  /** `sample` is undefined while the server is lost. */
  record(sample: Sample | undefined, time = Math.round(performance.timeOrigin + performance.now())): void {
    while (this.points[0] && this.points[0].time < time - KEPT_MS) this.points.shift();
    if (!sample) {
      this.recent = [];
      return;
    }
    if (time - (this.points.at(-1)?.time ?? -Infinity) < MIN_GAP_MS) return;

    const now = readCounters(sample, time);
    const earlier = this.recent.filter(({ epoch }) => epoch === now.epoch).slice(-RATE_POINTS);
    this.recent = [...earlier, now];
    const [then] = earlier;
    const rate = (counter: Exclude<keyof Counters, 'epoch'>) =>
      then ? (1000 * (now[counter] - then[counter])) / (time - then.time) : null;
    const hits = rate('hits');
    this.points.push({
      time,
      dram_share: dramShare(sample),
      budget_share: budgetShare(sample),
      hit_ratio: hits ? (rate('nearHits') ?? 0) / hits : null,
      hits_per_second: hits,
      promotions_per_second: rate('promoted'),
      demotions_per_second: rate('demoted'),
    });
  }

  after(time: number): HistoryReply {
    return { kept_ms: KEPT_MS, points: this.points.filter((point) => point.time > time) };
  }
}
