/**
 * What each way of moving a key costs the server. The work is counted and priced at fixed rates, never timed:
 * a busy neighbour slows every clock, even that of the CPU through its caches, and must not change the placement.
 */
import type { MoveSeconds } from '../../policies/policy';
import type { LearningSample } from '../redis/learning';

/** About what a quiet server takes. `npm run bench -- loads` prints the price that a machine really pays. */
const MICROSECONDS = {
  /** Looking a small key up, and copying it. */
  key: 1.2,
  /** Each key that a sweep looks at, whether it takes it or not. */
  seen: 0.2,
  /** A swept key leaves a hole, which compaction fills. Keys that were born together leave whole slabs. */
  hole: 0.3,
};
/** What a sweep is taken to have done before it is counted, or if the server does not count. */
const USUAL_SWEEP = { keys: 2000, seenPerKey: 3 };
const HALF_LIFE_SECONDS = 15;

export class MoveCosts {
  private readonly recent = { swept: 0, seen: 0, queued: 0, unqueued: 0 };

  add(now: LearningSample, then: LearningSample, seconds: number): void {
    const keep = 0.5 ** (seconds / HALF_LIFE_SECONDS);
    const count = (name: keyof MoveCosts['recent'], counter: (sample: LearningSample) => number) =>
      (this.recent[name] = keep * this.recent[name] + Math.max(0, counter(now) - counter(then)));
    count('swept', ({ sweep }) => sweep.keys);
    count('seen', ({ sweep }) => sweep.seen ?? sweep.keys * USUAL_SWEEP.seenPerKey);
    count('queued', ({ queuedBirths }) => queuedBirths);
    count('unqueued', ({ unqueuedBirths }) => unqueuedBirths);
  }

  seconds(): MoveSeconds {
    const { swept, seen, queued, unqueued } = this.recent;
    const seenPerKey = (seen + USUAL_SWEEP.keys * USUAL_SWEEP.seenPerKey) / (swept + USUAL_SWEEP.keys);
    const search = MICROSECONDS.seen * seenPerKey + MICROSECONDS.hole;
    const withSearch = (share: number) => (MICROSECONDS.key + share * search) / 1e6;
    // A key for which the queue of births had no room must be found by a sweep.
    return {
      onHit: withSearch(0),
      byBirth: withSearch(unqueued / (queued + unqueued) || 0),
      sweep: withSearch(1),
    };
  }
}
