/** A model of the server around its real controller: what requests do, and how the verdict is carried out. */
import { seededRandom } from '../../daemon/workload/popularity';
import { byScore, coldestHolding, sum, TOP_SCORE } from '../../policies/histogram';
import { Controller, type Source, SOURCES, type Verdict } from './controller';
import { FAR, Key, Keyspace, type Kind, NEAR, TICKS_PER_HALF_LIFE } from './keyspace';
import { type Mover, type Order, Orders, type Way } from './orders';

const { abs, floor, max, min } = Math;

export const MB = 2 ** 20;
export const TICK_US = 100_000;
export const HITS_PER_SAMPLE = 16;
export const CENSUS_KEYS = 2048;
/** Keys of this size are in every census. */
const GIANT_BYTES = MB;
const DEATHS_PER_SAMPLE = 4;
/** The server's own demotions. */
export const GUARD_SLOT = 16;
/** The controller is asked again whenever so much has been allocated. */
const STEP_BYTES = 64 * 1024;
/** What cannot leave DRAM: the server itself, and the table. */
const OWN_BYTES = { fixed: 2 * MB, perKey: 8 };
/** The modelled cost of the mover's work. */
const US = { move: 0.7, perByte: 0.0002, look: 0.15, skip: 0.03, packPerByte: 0.001 };
/** jemalloc gives this share of its free pages back at each tick. */
const DECAY_PER_TICK = 0.02;

/** Ways to break the server, which show that the invariants can fail. */
export type Defect =
  | 'never demotes'
  | 'never waits for a round'
  | 'keeps a lower budget of its own'
  | 'ignores ranks'
  | 'ignores deadlines';

const noCost = () => ({ timeUs: 0, keys: 0, bytes: 0, seen: 0 });
const newCounters = () => ({
  hits: [0, 0],
  hitBytes: [0, 0],
  hitsByScore: [byScore(() => 0), byScore(() => 0)],
  /** By the node that they went to. */
  movedKeys: [0, 0],
  movedBytes: [0, 0],
  ways: { onHit: noCost(), byBirth: noCost(), sweep: noCost() },
  compactionUs: 0,
  compactedBytes: 0,
  timeUs: 0,
  queuedBirths: 0,
});

export class Server implements Mover {
  readonly random: () => number;
  readonly keyspace: Keyspace;
  readonly giants = new Set<Key>();
  orders: Orders;
  verdict: Verdict;
  counters = newCounters();
  nowUs = 0;
  runs = 0;
  startedAtUs = 0;
  settings = { dramBudget: '0', halfLife: 100_000, migrationCpu: 10 };
  budget = 0;
  memoryLimit = 0;
  inFork = false;
  /** By a daemon. Only then does a birth count as a hit on the clock. */
  isWatched = false;
  /** How many times as long all work takes, beside a busy process. */
  slowness = 1;
  defect?: Defect;
  bufferBytes = 0;
  /** Since it was last set to 0. */
  peakResident = 0;

  private controller: Controller;
  private readonly owedUs = { large: 0, hits: 0, demotions: 0, compaction: 0 };
  /** The model works first and gets its slices afterwards, so it may run only a little ahead of them. */
  private readonly advanceUs = { ...this.owedUs };
  private immovable = 0;
  private compacting?: { node: number; scanUs: number; bytes: number };
  private isPurging = false;
  private unsteppedBytes = 0;
  private hitsUntilSample = 1;
  private hasClients = false;

  constructor(private readonly seed: number) {
    this.random = seededRandom(seed);
    this.keyspace = new Keyspace(this.random);
    this.keyspace.memory[NEAR].allocate(OWN_BYTES.fixed);
    this.start();
  }

  get nearBytes(): number {
    return this.keyspace.memory[NEAR].settled;
  }

  get totalBytes(): number {
    return this.nearBytes + this.keyspace.memory[FAR].settled;
  }

  /** From its snapshot. */
  restart(): void {
    this.keyspace.reload(this.budget || Infinity);
    this.start();
  }

  create(kind: Kind, bytes: number): Key {
    const key = new Key(kind, bytes);
    const { fullAbove, overAbove } = this.verdict;
    const earnsNear = kind.lesson !== undefined && bytes <= kind.lesson.bornNearBytes;
    this.keyspace.add(
      key,
      this.nearBytes + bytes <= (earnsNear ? (this.budget + overAbove) / 2 : fullAbove) ? NEAR : FAR,
    );
    this.keyspace.memory[NEAR].settled += OWN_BYTES.perKey;
    if (bytes >= GIANT_BYTES) this.giants.add(key);
    if (this.orders.offerBirth(key)) this.counters.queuedBirths++;
    kind.births++;
    if (this.isWatched) this.passHits(1);
    this.noteAllocation(bytes);
    return key;
  }

  hit(key: Key): void {
    this.counters.hits[key.node]++;
    this.hasClients = true;
    if (--this.hitsUntilSample === 0) this.sampleHit(key);
    if (this.inFork) return;
    this.keyspace.warm(key);
    if (key.node === FAR) this.orders.offerHit(key);
  }

  /** On the key's own node, whatever the budget. */
  resize(key: Key, bytes: number): void {
    this.keyspace.memory[key.node].free(key.bytes);
    this.keyspace.memory[key.node].allocate(bytes);
    this.noteAllocation(bytes - key.bytes);
    key.bytes = bytes;
  }

  delete(key: Key): void {
    if (!this.inFork && this.random() * DEATHS_PER_SAMPLE < 1)
      key.kind.deaths[this.keyspace.classOf(key)] += DEATHS_PER_SAMPLE;
    this.keyspace.remove(key);
    this.keyspace.memory[NEAR].settled -= OWN_BYTES.perKey;
    this.giants.delete(key);
  }

  /** Clients' buffers, which stay near. */
  setBuffers(bytes: number): void {
    this.keyspace.memory[NEAR].free(this.bufferBytes);
    this.keyspace.memory[NEAR].allocate((this.bufferBytes = bytes));
  }

  /** Visits a sample of the keys, each with the number that it stands for. */
  census(visit: (key: Key, weight: number) => void): void {
    const { table, keysOn } = this.keyspace;
    const stratum = max(1, table.length / CENSUS_KEYS);
    const sampled: Key[] = [];
    const [found, others] = [[0, 0], [...keysOn]];
    for (let i = 0; i < min(CENSUS_KEYS, table.length); i++) {
      const key = table[floor((i + this.random()) * stratum)];
      if (key.bytes >= GIANT_BYTES) continue;
      sampled.push(key);
      found[key.node]++;
    }
    for (const key of this.giants) {
      others[key.node]--;
      visit(key, 1);
    }
    for (const key of sampled) visit(key, others[key.node] / found[key.node]);
  }

  /** Between requests. */
  work(): void {
    const { orders } = this;
    const may = (source: Source) => this.owedUs[source] < this.advanceUs[source] && this.owedUs.large <= 0;
    const mustWait = () =>
      this.defect !== 'never waits for a round' && (this.verdict.bulkMovesWait || this.verdict.limitStops);
    for (let busy = !this.inFork; busy;) {
      // The executor refuses any move that would not fit under the limit, in bulk or not.
      const fits = !this.verdict.limitStops;
      busy = may('hits') && fits && orders.takeHit();
      if (may('demotions') && ((fits && orders.takeBirth()) || (!mustWait() && orders.sweep()))) busy = true;
      if (may('compaction') && this.compact()) busy = true;
    }
  }

  /** The server's cron, and the slices until the next. */
  tick(): void {
    const { owedUs, advanceUs } = this;
    for (const memory of this.keyspace.memory) memory.dirty *= this.isPurging ? 0 : 1 - DECAY_PER_TICK;
    this.isPurging = false;
    const before = { ...owedUs };
    const growth = -this.budget + (this.budget = this.budgetNow());
    if (this.settings.dramBudget.endsWith('%')) this.orders.followBudget(growth);
    this.step(true);
    const share = this.verdict.isUrgent || !this.hasClients ? 1 : this.settings.migrationCpu / 100;
    for (const source of SOURCES) {
      const isBehind = owedUs[source] > 0;
      advanceUs[source] = isBehind ? before[source] - owedUs[source] : TICK_US * share;
    }
    this.hasClients = false;
    this.nowUs += TICK_US;
  }

  setBudget(dramBudget: string): void {
    this.settings.dramBudget = dramBudget;
    this.budget = this.budgetNow();
  }

  move(key: Key, { way, move }: Order): void {
    const { counters } = this;
    this.keyspace.move(key, move.to);
    counters.movedKeys[move.to]++;
    counters.movedBytes[move.to] += key.bytes;
    const us = this.spend(
      key.bytes >= GIANT_BYTES ? 'large' : sourceOf(way),
      US.move + US.perByte * key.bytes,
    );
    if (move.steady || way !== 'sweep') {
      counters.ways[way].keys++;
      counters.ways[way].bytes += key.bytes;
      counters.ways[way].timeUs += us;
    }
    this.noteAllocation(key.bytes);
  }

  look(way: Way, order?: Order): void {
    const us = this.spend(sourceOf(way), way === 'sweep' && !order ? US.skip : US.look);
    if (way === 'sweep' && !order?.move.steady) return;
    this.counters.ways[way].seen++;
    this.counters.ways[way].timeUs += us;
  }

  private start(): void {
    this.controller = new Controller(this.seed);
    this.orders = new Orders(this.keyspace, this);
    this.counters = newCounters();
    for (const kind of this.keyspace.kinds) kind.lesson = undefined;
    [this.compacting, this.immovable, this.inFork] = [undefined, 0, false];
    this.startedAtUs = this.nowUs;
    this.runs++;
    this.step();
  }

  private budgetNow(): number {
    const { dramBudget } = this.settings;
    return floor(dramBudget.endsWith('%') ? (parseFloat(dramBudget) * this.totalBytes) / 100 : +dramBudget);
  }

  private passHits(hits: number): void {
    if (!this.inFork) this.keyspace.ticks += (hits * TICKS_PER_HALF_LIFE) / this.settings.halfLife;
  }

  private sampleHit(key: Key): void {
    const { counters, keyspace } = this;
    this.hitsUntilSample = 1 + floor(this.random() * (2 * HITS_PER_SAMPLE - 1));
    if (!this.inFork) key.kind.hits[keyspace.classOf(key)] += HITS_PER_SAMPLE;
    counters.hitBytes[key.node] += HITS_PER_SAMPLE * min(key.bytes, 4096);
    counters.hitsByScore[key.node][keyspace.scoreOf(key)] += HITS_PER_SAMPLE;
    this.passHits(HITS_PER_SAMPLE);
  }

  private spend(source: Source, us: number): number {
    this.owedUs[source] += us * this.slowness;
    this.counters.timeUs += us * this.slowness;
    return us * this.slowness;
  }

  private noteAllocation(bytes: number): void {
    const [near, far] = this.keyspace.memory;
    this.peakResident = max(this.peakResident, near.resident + far.resident);
    if ((this.unsteppedBytes += abs(bytes)) >= max(STEP_BYTES, this.totalBytes / 200)) this.step();
  }

  private step(withSlices = false): void {
    const { nowUs, budget, immovable, inFork, isPurging, owedUs, hasClients, settings } = this;
    const { memory, table } = this.keyspace;
    const budgetPercent = settings.dramBudget.endsWith('%') ? parseFloat(settings.dramBudget) : 0;
    const isCompacting = this.compacting !== undefined;
    const verdict = this.controller.step(
      {
        nowUs,
        budget,
        budgetPercent,
        immovable,
        inFork,
        isPurging,
        isCompacting,
        limit: this.memoryLimit,
        nodes: memory,
      },
      withSlices && {
        untilUs: nowUs + TICK_US,
        share: settings.migrationCpu / 100,
        stallChance: (this.slowness - 1) / 1000,
        ignoresDeadline: this.defect === 'ignores deadlines',
        hasClients,
        owedUs,
      },
    );
    const keepsLowerBudget = this.defect === 'keeps a lower budget of its own';
    if (keepsLowerBudget && withSlices && nowUs % 10e6 === 0) this.demoteLowest(0.8 * budget);
    if (!verdict.demoteTo && this.verdict?.demoteTo && !keepsLowerBudget) this.orders.replace(GUARD_SLOT, []);
    this.verdict = verdict;
    this.unsteppedBytes = 0;
    this.isPurging ||= verdict.purge;
    if (verdict.compact >= 0)
      this.compacting = {
        node: verdict.compact,
        scanUs: US.skip * table.length,
        bytes: memory[verdict.compact].holes,
      };
    if (verdict.rank && this.defect !== 'never demotes') this.demoteLowest(verdict.demoteTo);
  }

  private demoteLowest(floor: number): void {
    const ranked = byScore(() => 0);
    this.census((key, weight) => {
      if (key.node === NEAR) ranked[this.keyspace.learnedScoreOf(key)] += key.bytes * weight;
    });
    const maxBytes = this.nearBytes - floor;
    const maxLearnedScore = coldestHolding(ranked, maxBytes);
    this.immovable = max(0, this.nearBytes - sum(ranked));
    this.orders.replace(GUARD_SLOT, [
      { from: NEAR, to: FAR, minScore: 0, maxScore: TOP_SCORE, maxLearnedScore, maxBytes, floor },
    ]);
  }

  private compact(): boolean {
    const { compacting, counters } = this;
    if (!compacting) return false;
    const memory = this.keyspace.memory[compacting.node];
    const bytes = min(STEP_BYTES, compacting.bytes, memory.holes);
    memory.pack(bytes);
    counters.compactedBytes += bytes;
    counters.compactionUs += this.spend('compaction', compacting.scanUs + US.packPerByte * bytes);
    compacting.scanUs = 0;
    compacting.bytes -= bytes;
    if (bytes < STEP_BYTES) this.compacting = undefined;
    return true;
  }
}

const sourceOf = (way: Way): Source => (way === 'onHit' ? 'hits' : 'demotions');
