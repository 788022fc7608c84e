/** What a policy can learn from, gathered from one sample after another. */
import { sum } from '../../policies/histogram';
import type { Experience } from '../../policies/policy';
import type { Sample } from '../redis/sample';
import { dramHitRatio, epochOf, total } from '../redis/totals';
import type { SavedExperience } from '../state/saved-experience';
import { KindRecords } from './kind-records';
import { MoveCosts } from './move-costs';

/**
 * The popular keys have changed when the far share of the hits jumps by this much, from one stretch of so many
 * hits to the next. The keys that were popular have gone cold after so many half-lives.
 */
const CHANGE = { farShare: 0.15, hits: 1000, halfLives: 4 };

/** A replica that only applies writes would learn that nothing is ever read. One with this share of its primary's hits has readers to serve. */
const OWN_HITS_SHARE = 0.5;

const hitsPerSecondIn = ({ kinds }: SavedExperience) =>
  sum(kinds.map(({ record }) => sum(record.hitsPerSecond)));

export class ExperienceLog {
  private latest?: Sample;
  private hitsPerSecond = 0;
  private readonly kinds = new KindRecords();
  private sinceChange?: KindRecords;
  private stretch?: { from: Sample; farShare: number };
  private costs = new MoveCosts();

  add(sample: Sample): void {
    const { latest: before } = this;
    const { learning } = sample;
    if (!learning || !before?.learning || before.runId !== sample.runId) {
      // A restarted server numbers its kinds anew.
      if (learning) this.kinds.inherit(this.kinds.toSave(), learning);
      this.costs = new MoveCosts();
      this.sinceChange = undefined;
    } else if (sample.uptimeMs > before.uptimeMs) {
      const seconds = (sample.uptimeMs - before.uptimeMs) / 1000;
      this.hitsPerSecond = (total(sample, 'hits') - total(before, 'hits')) / seconds;
      this.kinds.add(learning, before.learning, seconds);
      this.sinceChange?.add(learning, before.learning, seconds);
      this.costs.add(learning, before.learning, seconds);
    }
    if (this.hasChanged(sample)) this.sinceChange = new KindRecords('hit since');
    else if ((this.sinceChange?.halfLivesSeen ?? 0) > CHANGE.halfLives) this.sinceChange = undefined;
    this.latest = sample;
  }

  /** Goes on from what an earlier daemon learnt. Call it after `add`, as the next. */
  resume(saved: SavedExperience): void {
    if (this.latest?.learning) this.kinds.inherit(saved, this.latest.learning);
  }

  /** Goes by the experience of the server's primary, unless the server has traffic of its own. */
  follow(primary: SavedExperience): void {
    if (this.hitsPerSecond >= OWN_HITS_SHARE * hitsPerSecondIn(primary)) return;
    this.resume(primary);
    this.sinceChange = undefined;
  }

  toSave(): SavedExperience | undefined {
    return this.latest?.learning && this.kinds.toSave();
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
      hasLargeCollections: learning.hasLargeCollections,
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
