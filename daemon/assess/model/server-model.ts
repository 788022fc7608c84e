/** One server as the survey saw it, and what each node and budget would make of it. */
import { sum } from '../../../policies/histogram';
import { totalOf, weightOf } from '../look/census';
import { idOf, type Key } from '../look/keys';
import type { Visit } from '../look/visit';
import type { Survey } from '../survey';
import { type Footprint, forecast, type NodeKind } from './forecast';
import { groupBy } from '../../group-by';
import { type Heat, heatOf } from './heat';

export interface Prediction {
  budgetBytes: number;
  dramBytes: number;
  dramMargin: number;
  /** Hits a second. */
  farHits?: { estimate: number; margin: number };
}

const STUB_BYTES = 16;
/** A budget counts resident memory, and so the allocator's own pages and the program's, which `used_memory` leaves out. */
const RESIDENT_EXTRA_BYTES = 2.5 * 2 ** 20;
/** Where no value could be read: from a quarter of its size to all of it. */
const UNKNOWN_SHRINKAGE = { share: 0.625, margin: 0.375 };
/** Allowances for what the model leaves out, beside the errors of sampling. docs/benchmarks.md compares them. */
const MODEL_ERROR = {
  ofMemory: 0.05,
  ofSizesFromValues: 0.1,
  ofRoomBytes: 2 ** 20,
  ofHoles: 0.015,
  ofHits: { IDLETIME: 0.03, FREQ: 0.09 },
  ofHitsInOneRound: 0.15,
};
const LEAST = { rounds: 2, hitsPerSecond: 20 };
/** The fields of `INFO` for memory that holds no key. */
const OWN_MEMORY = [
  'used_memory_startup',
  'mem_clients_normal',
  'mem_clients_slaves',
  'mem_replication_backlog',
  'mem_aof_buffer',
  'mem_cluster_links',
  'used_memory_scripts',
];

export class ServerModel {
  readonly usedBytes: number;
  /** What ours would take with every key near. Budgets and savings are of this. */
  readonly residentBytes: number;
  /** Of `usedBytes`, what is neither in the sampled keys nor the server's own. */
  readonly unexplainedBytes: number;
  readonly hitsPerSecond?: number;
  readonly heat?: Heat;
  private readonly fixedBytes: number;
  private readonly keyBytes: { total: number; margin: number };
  /** Under 1 where the sample overstates the keys. */
  private readonly scale: number;
  /** Keys that the census missed, being just born, or expired and not yet freed. They are taken to be like the rest. */
  private readonly uncountedShare: number;

  constructor(
    private readonly survey: Survey,
    readonly visit: Visit,
  ) {
    const { info, census, databases, watched, hitRates, monitored } = visit;
    const tables = sum(databases.map(({ keys, expiring }) => survey.layout.tableBytes(keys, expiring)));
    const own = tables + sum(OWN_MEMORY.map((field) => info.number(field)));
    this.keyBytes = totalOf(census.sample, ({ bytes = 0 }) => bytes);
    this.usedBytes =
      info.number('used_memory') + info.number('numa_saved_bytes') || own + this.keyBytes.total;
    this.residentBytes = this.usedBytes + RESIDENT_EXTRA_BYTES;
    this.fixedBytes = Math.min(own, this.usedBytes);
    this.scale = Math.min(1, (this.usedBytes - this.fixedBytes) / (this.keyBytes.total || 1));
    const missingBytes = Math.max(0, this.usedBytes - this.fixedBytes - this.keyBytes.total);
    const counted = sum(census.sample.map(weightOf)) + census.unmeasuredKeys;
    const uncounted = Math.max(0, sum(info.databases.map(({ keys }) => keys)) / (counted || 1) - 1);
    this.uncountedShare =
      visit.closedDatabases.length > 0 ? 0 : Math.min(uncounted, missingBytes / (this.keyBytes.total || 1));
    this.unexplainedBytes = missingBytes - this.uncountedShare * this.keyBytes.total;
    this.hitsPerSecond = hitRates && sum([...hitRates.values()]);
    if (!watched || !hitRates || this.obstacle) return;
    if (visit.session.denied.has('MEMORY USAGE'))
      this.guessSizes(watched.rounds.flat().map(({ key }) => key));
    this.heat = heatOf(watched, hitRates, survey.prefixOf, monitored);
  }

  get isEmpty(): boolean {
    return this.visit.databases.length === 0;
  }

  /** Why its hits cannot be foretold. */
  get obstacle(): 'no-gauge' | 'no-counters' | 'idle' | 'too-short' | undefined {
    if (!this.visit.watched) return 'no-gauge';
    if (this.hitsPerSecond === undefined) return 'no-counters';
    if (this.hitsPerSecond < LEAST.hitsPerSecond) return 'idle';
    return this.visit.watched.rounds.length < LEAST.rounds ? 'too-short' : undefined;
  }

  /** `budget` is in the server's spelling. */
  predict(node: NodeKind, budget: string): Prediction {
    const { sample, coverage } = this.visit.census;
    const budgetBytes = budget.endsWith('%')
      ? (Number.parseFloat(budget) / 100) * this.residentBytes
      : Number(budget);
    const footprintOf = (key: Key) => this.footprintOf(key, node);
    const total = (amount: (key: Key) => number) =>
      (1 + this.uncountedShare) * sum(sample.map((key) => weightOf(key) * amount(key)));
    // Memory that the sample missed is taken to be in keys that are too large to pack.
    // If it missed no key, only their sizes can be wrong, and the rest is the server's own.
    const missedNoKey = sample.length >= sum(this.visit.info.databases.map(({ keys }) => keys));
    const inKeys = Math.min(this.unexplainedBytes, missedNoKey ? this.keyBytes.total : Infinity);
    const fixedBytes = this.fixedBytes + RESIDENT_EXTRA_BYTES + this.unexplainedBytes - inKeys;
    const all = {
      near: total((key) => footprintOf(key).near) + inKeys,
      plain: total((key) => footprintOf(key).plain) + (node === 'far' ? 0 : inKeys),
      packed: total((key) => footprintOf(key).packed),
    };
    const outcomeWith = (luck: 'best' | 'worst', moreBytes = 0) =>
      forecast({ fixedBytes: fixedBytes + moreBytes, heat: this.heat, all, footprintOf }, budgetBytes, luck);
    const { dramBytes, farShare, farHits } = outcomeWith('worst');

    const savedShare = 1 - dramBytes / this.residentBytes;
    const sizeError = this.visit.session.denied.has('MEMORY USAGE')
      ? MODEL_ERROR.ofSizesFromValues * this.usedBytes
      : 0;
    const ofSizes =
      node === 'far' ? 0 : savedShare * (this.keyBytes.margin + this.unexplainedBytes + sizeError);
    const ofPacking =
      node === 'compressed'
        ? total((key) => this.survey.layout.packableBytes(key) * this.shrinkageOf(key).margin)
        : 0;
    const dramMargin = Math.hypot(ofSizes, farShare * ofPacking, MODEL_ERROR.ofMemory * dramBytes);
    if (!farHits) return { budgetBytes, dramBytes, dramMargin };

    // Where the budget leaves little room for keys, a few holes decide much.
    const tighter =
      outcomeWith('worst', MODEL_ERROR.ofRoomBytes + MODEL_ERROR.ofHoles * this.usedBytes).farHits ?? farHits;
    const least = Math.min(farHits.least, outcomeWith('best').farHits?.least ?? Infinity);
    // Names that were not read may be those of large keys that stay far.
    const most = farHits.most + (coverage < 1 ? (this.heat?.strayHits ?? 0) : 0);
    const ofModel =
      MODEL_ERROR.ofHits[this.visit.gauge ?? 'IDLETIME'] +
      MODEL_ERROR.ofHitsInOneRound / (this.visit.watched?.rounds.length ?? 1);
    const margin = Math.hypot(
      (most - least) / 2,
      farHits.margin,
      tighter.most - farHits.most,
      ofModel * (this.hitsPerSecond ?? 0),
    );
    return { budgetBytes, dramBytes, dramMargin, farHits: { estimate: (least + most) / 2, margin } };
  }

  private shrinkageOf(key: Key) {
    return this.survey.shrinkageOf(key) ?? UNKNOWN_SHRINKAGE;
  }

  private footprintOf(key: Key, node: NodeKind): Footprint {
    const near = this.scale * (key.bytes ?? 0);
    if (node === 'far') return { near, plain: 0, packed: 0 };
    const value = this.scale * this.survey.layout.packableBytes(key);
    if (value === 0) return { near, plain: near, packed: 0 };
    if (node === 'disk') return { near, plain: near - value, packed: STUB_BYTES };
    const { share } = this.shrinkageOf(key);
    return share < 1
      ? { near, plain: near - value, packed: share * value }
      : { near, plain: near, packed: 0 };
  }

  /** A watched key has its own size if its value was read, and otherwise the mean of its kind. */
  private guessSizes(keys: Key[]): void {
    const { sample } = this.visit.census;
    const kindOf = ({ type, name }: Key) => `${type} ${this.survey.prefixOf(name)}`;
    const sizes = new Map(sample.map((key) => [idOf(key), key.bytes]));
    const means = new Map(
      [...groupBy(sample, kindOf)].map(([kind, alike]) => [
        kind,
        totalOf(alike, ({ bytes = 0 }) => bytes).total / sum(alike.map(weightOf)),
      ]),
    );
    for (const key of keys) key.bytes ??= sizes.get(idOf(key)) ?? means.get(kindOf(key));
  }
}
