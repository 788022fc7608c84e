import type { NodeSample, Sample } from '../redis/sample';

const WINDOW_SAMPLES = 5;

export function tierTotal(sample: Sample, tier: 'near' | 'far', field: 'hits' | 'residentBytes'): number {
  // Whatever is left on an unused node is not in DRAM either, as far as the budget goes.
  const inTier = (node: NodeSample) => (node.tier === 'near') === (tier === 'near');
  return sample.nodes.filter(inTier).reduce((sum, node) => sum + node[field], 0);
}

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
    // The sums cannot be compared across a restart, a reset, or a node's change of tier.
    const epoch = [sample.runId, sample.resets, ...sample.nodes.map(({ tier }) => tier)].join();
    this.window = this.window.filter((point) => point.epoch === epoch).slice(-WINDOW_SAMPLES);
    this.window.push({
      epoch,
      near: tierTotal(sample, 'near', 'hits'),
      far: tierTotal(sample, 'far', 'hits'),
    });
  }
}
