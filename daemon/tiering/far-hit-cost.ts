/** How much longer a hit takes on a far key than on a near one: measured if it can be, else as stated. */
import { sum } from '../../policies/histogram';
import type { NodeSample, Sample } from '../redis/sample';
import { packs } from '../redis/totals';

/** The entry, then the name and the header together, then the value. The bucket is always near. */
const MISSES_PER_HIT = 3;
/** A node's timings lose half their weight over this many newer ones, and count from the least. */
const MISSES = { halfLife: 2000, least: 200 };
/** Nodes of one kind differ by up to this, so less says only that the machine hides what is far. */
const LEAST_DIFFERENCE_SECONDS = 30e-9;

export interface FarHitCost {
  seconds: number;
  source: 'measured' | 'stated';
}

interface Timings {
  misses: number;
  seconds: number;
}

function meanOf(timings: Timings[]): number | undefined {
  const misses = sum(timings.map((each) => each.misses));
  return misses >= MISSES.least ? sum(timings.map((each) => each.seconds)) / misses : undefined;
}

/** The server's timings of cache misses, with the old ones fading. */
export class MissTimes {
  private latest?: Sample;
  private recent = new Map<number, Timings>();

  add(sample: Sample): void {
    const { latest } = this;
    if (latest?.runId !== sample.runId) this.recent.clear();
    const before = latest?.runId === sample.runId && latest.resets === sample.resets ? latest : undefined;
    for (const { id, timedMisses = 0, timedNs = 0 } of sample.nodes) {
      const then = before?.nodes.find((node) => node.id === id);
      const old = this.recent.get(id) ?? { misses: 0, seconds: 0 };
      const misses = timedMisses - (then?.timedMisses ?? 0);
      const seconds = (timedNs - (then?.timedNs ?? 0)) / 1e9;
      const keep = 0.5 ** (misses / MISSES.halfLife);
      this.recent.set(id, { misses: keep * old.misses + misses, seconds: keep * old.seconds + seconds });
    }
    this.latest = sample;
  }

  /** Undefined until enough have been timed. */
  secondsOn(id: number): number | undefined {
    return meanOf(this.timingsOf((node) => node.id === id));
  }

  /** `isSet`: the operator has stated it, and knows better. */
  farHitCost(statedSeconds: number, isSet = false): FarHitCost {
    const near = meanOf(this.timingsOf(({ tier }) => tier === 'near'));
    const far = meanOf(
      this.timingsOf(({ tier, emulated, kind }) => tier === 'far' && !emulated && !packs({ kind })),
    );
    return !isSet && near !== undefined && far !== undefined && far - near >= LEAST_DIFFERENCE_SECONDS
      ? { seconds: MISSES_PER_HIT * (far - near), source: 'measured' }
      : { seconds: statedSeconds, source: 'stated' };
  }

  private timingsOf(wanted: (node: NodeSample) => boolean): Timings[] {
    return (this.latest?.nodes ?? []).filter(wanted).flatMap(({ id }) => this.recent.get(id) ?? []);
  }
}
