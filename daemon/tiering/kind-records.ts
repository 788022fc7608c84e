/** Adds up what the samples say of each class of keys, and lets the old fade. */
import { CLASS_COUNT, idleFrom, idleStepOf } from '../../policies/classes';
import type { Experience, Holding } from '../../policies/policy';
import type { KindSample, LearningSample } from '../redis/learning';
import type { KindRecord, SavedExperience } from '../state/saved-experience';

/**
 * A class's record loses half its weight over this many half-lives or this many fresh samples, whichever
 * comes first. But it must outlast a plan, or each plan would be fitted to a phase that is just ending.
 */
const FADE = { halfLives: 0.5, samples: 300, minSeconds: 8 };
/** A crowd that passes through a class, such as an import, must not outweigh the few keys that come after it. */
const MAX_SAMPLED_KEYS = 64;
const RATES_HALF_LIFE_SECONDS = 2;
/** Twice the kinds that a server has at one time. */
const MAX_SAVED_KINDS = 16;

/** What has passed between two samples. */
interface Step {
  seconds: number;
  halfLives: number;
  /** Classes whose keys may have been idle for longer than this many half-lives are left out. */
  mostIdle: number;
  sample: LearningSample;
}

const zeros = () => new Array<number>(CLASS_COUNT).fill(0);

const emptyRecord = (): KindRecord => ({
  hits: zeros(),
  deaths: zeros(),
  keyTime: zeros(),
  birthsPerSecond: 0,
  hitsPerSecond: zeros(),
});

/** How much each class's counter has grown. Both lists alternate between a class and its count. */
function growth(now: readonly number[], then: readonly number[]): number[] {
  const counts = zeros();
  for (let i = 0; i < now.length; i += 2) counts[now[i] ?? 0] = now[i + 1] ?? 0;
  for (let i = 0; i < then.length; i += 2) addTo(counts, then[i], -(then[i + 1] ?? 0));
  return counts;
}

function addTo(counts: number[], keyClass = 0, amount = 0): void {
  counts[keyClass] = (counts[keyClass] ?? 0) + amount;
}

function update(record: KindRecord, now: KindSample, then: KindSample, step: Step): void {
  const { seconds, halfLives, mostIdle, sample } = step;
  const [hits, deaths] = [growth(now.hits, then.hits), growth(now.deaths, then.deaths)];
  const keepRate = 0.5 ** (seconds / RATES_HALF_LIFE_SECONDS);
  const smoothed = (rate = 0, count = 0) => keepRate * rate + ((1 - keepRate) * count) / seconds;
  const keys = zeros();
  for (let row = 0; row < now.holdings.length; row += 4)
    addTo(keys, now.holdings[row + 1], now.holdings[row + 2]);
  for (let at = 0; at < CLASS_COUNT; at++) {
    if (idleFrom(idleStepOf(at) + 1) > mostIdle) continue;
    const [oldHits, oldTime] = [record.hits[at] ?? 0, record.keyTime[at] ?? 0];
    const [freshHits, freshKeys] = [hits[at] ?? 0, keys[at] ?? 0];
    if (oldHits + oldTime + freshHits + freshKeys + (deaths[at] ?? 0) === 0) continue;
    // Hits that were expected and did not come are news too.
    const expected = oldTime && (freshKeys * halfLives * oldHits) / oldTime;
    const samples = Math.min(
      freshKeys / sample.keysPerSample,
      Math.max(freshHits, expected) / sample.hitsPerSample,
    );
    const age = halfLives / FADE.halfLives + samples / FADE.samples;
    const keep = 0.5 ** Math.min(age, seconds / FADE.minSeconds);
    const weight = Math.min(1, (MAX_SAMPLED_KEYS * sample.keysPerSample) / freshKeys);
    record.hits[at] = keep * oldHits + weight * freshHits;
    record.hitsPerSecond[at] = smoothed(record.hitsPerSecond[at], freshHits);
    record.deaths[at] = keep * (record.deaths[at] ?? 0) + weight * (deaths[at] ?? 0);
    record.keyTime[at] = keep * oldTime + weight * freshKeys * halfLives;
  }
  record.birthsPerSecond = smoothed(record.birthsPerSecond, now.births - then.births);
}

function holdingsOf({ holdings: rows, weights }: KindSample): Holding[] {
  const holdings: Holding[] = [];
  for (let row = 0; row < rows.length; row += 4) {
    const [node = -1, keyClass = 0, keys = 0, bytes = 0] = rows.slice(row, row + 4);
    const weight = (weights?.[row / 4] ?? 100) / 100;
    if (node >= 0 && keys > 0)
      holdings.push({ node, keyClass, keyBytes: bytes / keys, bytes, ...(weight !== 1 && { weight }) });
  }
  return holdings;
}

export class KindRecords {
  /** By id. An older server gives no signatures. */
  private records = new Map<number, { signature?: number; record: KindRecord }>();
  /** By signature: the records of another process, which wait for the server to meet their kinds. */
  private inherited = new Map<number, KindRecord>();
  private keyTimeGrain = 0;
  halfLivesSeen = 0;

  /** `hit since`: only keys that have been hit since the records began. */
  constructor(private readonly scope: 'all' | 'hit since' = 'all') {}

  add(sample: LearningSample, before: LearningSample, seconds: number): void {
    const halfLives = (sample.clock - before.clock) / 1e6;
    this.halfLivesSeen += halfLives;
    const mostIdle = this.scope === 'all' ? Infinity : this.halfLivesSeen;
    // A pause in the traffic must not make a coarse record look fine.
    const grain = sample.keysPerSample * halfLives;
    const weight = grain > this.keyTimeGrain ? 0.5 : Math.min(0.5, halfLives / FADE.halfLives);
    this.keyTimeGrain += weight * (grain - this.keyTimeGrain);

    this.match(sample);
    for (const kind of sample.kinds) {
      const { record } = this.records.get(kind.id) ?? {};
      const then = before.kinds.find(({ id }) => id === kind.id);
      if (record && then) update(record, kind, then, { seconds, halfLives, mostIdle, sample });
    }
  }

  /** Goes on from what another process has learnt, in place of all records so far. */
  inherit({ keyTimeGrain, kinds }: SavedExperience, sample: LearningSample): void {
    this.keyTimeGrain = keyTimeGrain;
    this.inherited = new Map(kinds.map(({ signature, record }) => [signature, structuredClone(record)]));
    this.records.clear();
    this.match(sample);
  }

  toSave(): SavedExperience {
    const own = [...this.records.values()].flatMap(({ signature, record }) =>
      signature === undefined ? [] : [{ signature, record }],
    );
    const waiting = [...this.inherited].map(([signature, record]) => ({ signature, record }));
    return { keyTimeGrain: this.keyTimeGrain, kinds: [...own, ...waiting].slice(0, MAX_SAVED_KINDS) };
  }

  summary(sample: LearningSample): Pick<Experience, 'kinds' | 'keyTimeGrain' | 'hitsGrain'> {
    const kinds = sample.kinds.flatMap((kind) => {
      const { id, type, expires } = kind;
      const { record } = this.records.get(id) ?? {};
      return record ? [{ id, type, expires, ...record, holdings: holdingsOf(kind) }] : [];
    });
    return { kinds, keyTimeGrain: this.keyTimeGrain, hitsGrain: sample.hitsPerSample };
  }

  /** Leaves a record for each of the sample's kinds, and no other. */
  private match({ kinds }: LearningSample): void {
    const firstRecord = (signature = -1) => {
      const record = this.inherited.get(signature) ?? emptyRecord();
      this.inherited.delete(signature);
      return record;
    };
    this.records = new Map(
      kinds.map(({ id, signature }) => [
        id,
        this.records.get(id) ?? { signature, record: firstRecord(signature) },
      ]),
    );
  }
}
