/** What a policy can learn from, gathered from one sample after another. */
import type { Experience } from '../../policies/policy';
import type { Sample } from '../redis/sample';
import { dramHitRatio, epochOf, total } from '../redis/totals';
import { KindRecords } from './kind-records';
import { MoveCosts } from './move-costs';

/**
 * The popular keys have changed when the far share of the hits jumps by this much, from one stretch of so many
 * hits to the next. The keys that were popular have gone cold after so many half-lives.
 */
const CHANGE = { farShare: 0.15, hits: 1000, halfLives: 4 };

export class ExperienceLog {
  private latest?: Sample;
  private kinds = new KindRecords();
  private sinceChange?: KindRecords;
  private stretch?: { from: Sample; farShare: number };
  private costs = new MoveCosts();

  add(sample: Sample): void {
    const { latest: before } = this;
    const { learning } = sample;
    if (!learning || !before?.learning || before.runId !== sample.runId) {
      [this.kinds, this.costs] = [new KindRecords(), new MoveCosts()];
      this.sinceChange = undefined;
    } else if (sample.uptimeMs > before.uptimeMs) {
      const seconds = (sample.uptimeMs - before.uptimeMs) / 1000;
      this.kinds.add(learning, before.learning, seconds);
      this.sinceChange?.add(learning, before.learning, seconds);
      this.costs.add(learning, before.learning, seconds);
    }
    if (this.hasChanged(sample)) this.sinceChange = new KindRecords('hit since');
    else if ((this.sinceChange?.halfLivesSeen ?? 0) > CHANGE.halfLives) this.sinceChange = undefined;
    this.latest = sample;
  }

  /** Undefined beside a server that reports none. */
  summary(farHitSeconds: number): Experience | undefined {
    const learning = this.latest?.learning;
    if (!learning) return undefined;
    const { kinds, ...grains } = this.kinds.summary(learning);
    const changed = this.sinceChange?.summary(learning).kinds ?? [];
    const halfLives = this.sinceChange?.halfLivesSeen ?? 0;
    return {
      kinds: kinds.map((kind) => {
        const { hits, deaths, keyTime } = changed.find(({ id }) => id === kind.id) ?? {};
        return hits && deaths && keyTime
          ? { ...kind, sinceChange: { hits, deaths, keyTime, halfLives } }
          : kind;
      }),
      ...grains,
      hasLongChains: learning.hasLongChains,
      moveSeconds: this.costs.seconds(),
      farHitSeconds,
    };
  }

  private hasChanged(sample: Sample): boolean {
    const { stretch } = this;
    const isComparable = stretch && epochOf(stretch.from) === epochOf(sample);
    if (isComparable && total(sample, 'hits') - total(stretch.from, 'hits') < CHANGE.hits) return false;
    const farShare = isComparable ? 1 - dramHitRatio(stretch.from, sample) : 1;
    this.stretch = { from: sample, farShare };
    return isComparable === true && farShare > stretch.farShare + CHANGE.farShare;
  }
}
