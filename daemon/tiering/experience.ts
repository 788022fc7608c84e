/** What a policy can learn from, gathered from one sample after another. */
import type { Experience } from '../../policies/policy';
import type { Sample } from '../redis/sample';
import { KindRecords } from './kind-records';
import { MoveCosts } from './move-costs';

export class ExperienceLog {
  private latest?: Sample;
  private kinds = new KindRecords();
  private costs = new MoveCosts();

  add(sample: Sample): void {
    const { latest: before } = this;
    const { learning } = sample;
    if (!learning || !before?.learning || before.runId !== sample.runId) {
      [this.kinds, this.costs] = [new KindRecords(), new MoveCosts()];
    } else if (sample.uptimeMs > before.uptimeMs) {
      const seconds = (sample.uptimeMs - before.uptimeMs) / 1000;
      this.kinds.add(learning, before.learning, seconds);
      this.costs.add(learning, before.learning, seconds);
    }
    this.latest = sample;
  }

  /** Undefined beside a server that reports none. */
  summary(farHitSeconds: number): Experience | undefined {
    const learning = this.latest?.learning;
    if (!learning) return undefined;
    return {
      ...this.kinds.summary(learning),
      hasLongChains: learning.hasLongChains,
      moveSeconds: this.costs.seconds(),
      farHitSeconds,
    };
  }
}
