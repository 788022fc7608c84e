import { SMALL_KEY_BYTES } from '../../policies/policy';
import type { Config, Origin } from '../config/config';
import { Prefixes } from '../prefixes';
import type { Link } from '../redis/link';
import type { PrefixRule } from '../redis/prefixes';
import type { Sample } from '../redis/sample';
import { Handover } from '../state/handover';
import { nextStepToSave, onlyPacks } from '../topology/packing-nodes';
import type { Decision } from './arbiter';
import { type Described, describePolicy, describeSlots, logChange, logChanges } from './changes';
import { type Clock, monotonicClock } from './clock';
import { type Estimate, estimateHitRatios } from './estimate';
import { Executor, type Role } from './executor';
import { type FarHitCost, MissTimes } from './far-hit-cost';
import { type Log, Loop } from './loop';
import { explain, ROLES } from './narration';
import { nodeMistakes } from './node-check';
import type { PackingTimes } from './packing-costs';
import { Scheduler, type Situation } from './scheduler';
import { LayeredSettings, type PolicyInForce, type PolicyValues } from './settings';
import type { SlotChange, SlotStatus } from './slot';
import { SlotTable, STRATEGY_SLOT } from './slot-table';
import { SampleHistory } from './snapshot';
import { Target } from './target/target';

/** What was asked for needs a server that this daemon is tiering. The message says why there is none. */
export class NotTiering extends Error {}

export interface Surroundings {
  link: Link;
  config: Config;
  log: Log;
  clock?: Clock;
}

/** One cycle, step by step, and what an operator may ask between two of them. */
export class Tiering extends Loop {
  /** What an operator should mend: unknown nodes, refused settings, failed plug-ins. */
  warnings: string[] = [];
  readonly target = new Target(this.log);

  private readonly history = new SampleHistory();
  readonly missTimes = new MissTimes();
  readonly prefixes: Prefixes;
  private readonly executor: Executor;
  private readonly scheduler: Scheduler;
  private readonly handover: Handover;
  /** An operator has paused or resumed this daemon since it last held the lease. */
  private pauseIsNew = false;

  private constructor(
    private readonly link: Link,
    private readonly settings: LayeredSettings,
    table: SlotTable,
    log: Log,
    clock: Clock,
  ) {
    super(log, clock);
    this.prefixes = new Prefixes(link);
    this.executor = new Executor(link);
    this.scheduler = new Scheduler(table, this.executor, clock);
    this.handover = new Handover(link, log);
  }

  /** Throws `InvalidSetting`. */
  static async create({ link, config, log, clock = monotonicClock }: Surroundings): Promise<Tiering> {
    return new Tiering(link, new LayeredSettings(config), await SlotTable.from(config), log, clock);
  }

  protected async cycle(requested: number[]): Promise<string> {
    const sample = await this.takeSample();
    const situation = this.snapshot(sample);
    const proposals = await this.scheduler.plan(situation, requested);
    const decision = this.scheduler.decide(proposals, situation);
    await this.execute(decision, situation);
    await this.save(sample);
    return this.report(decision, sample);
  }

  /** Learns how the server stands, whether this daemon may act on it, and which budget a target needs. */
  private async takeSample(): Promise<Sample> {
    const { executor } = this;
    const sample = await this.link.sample({ minSize: SMALL_KEY_BYTES });
    this.history.add(sample);
    this.missTimes.add(sample);
    this.observeSettings(sample);
    await this.recall(sample);
    await this.prefixes.observe(sample, this.policy().values.prefixes);
    const role = executor.role;
    if (await executor.takeRole(sample, this.policy().values.dryRun)) this.scheduler.restart();
    this.sample = sample;
    if (executor.role !== role)
      this.log.info({ holder: sample.leaseHolder || undefined }, ROLES[executor.role]);
    this.target.observe(sample, executor.role, this.policy(), () => this.estimate());
    return sample;
  }

  /** Takes up what an earlier daemon has left in the server, and what the daemon of its primary is learning. */
  private async recall(sample: Sample): Promise<void> {
    const { executor, handover } = this;
    const { experience } = this.history;
    if (sample.learning) {
      const earlier = await handover.earlierExperience(sample);
      if (earlier) experience.resume(earlier);
      const primary = await handover.primaryExperience(sample);
      if (primary) experience.follow(primary);
    }
    // The lease may fall free at any moment, so a standby looks every time.
    if (executor.holdsLease || this.pauseIsNew || this.policy().values.dryRun) return;
    const paused = (await handover.wasPaused(sample)) ?? executor.paused;
    if (paused !== executor.paused) logChange(this.log, 'paused', !paused, paused, { via: 'server' });
    executor.paused = paused;
  }

  private async save(sample: Sample): Promise<void> {
    if (!this.executor.holdsLease) return;
    await this.handover.save(sample, this.paused, () => this.history.experience.toSave());
    this.pauseIsNew = false;
  }

  private snapshot(sample: Sample): Situation {
    const { values: given } = this.policy();
    const values = { ...given, dramBudget: this.target.budget ?? given.dramBudget };
    const snapshot = this.history.snapshot(sample, values, this.farHitCost.seconds);
    return { sample, values, snapshot: this.prefixes.annotate(snapshot), isShared: this.target.isShared };
  }

  private async execute(decision: Decision, { sample, values }: Situation): Promise<void> {
    const { executor, settings } = this;
    const instructions = { sample, decision, values, config: settings.config };
    if (await executor.force(settings.outranked(), instructions)) settings.markForced();
    await executor.execute(instructions);
  }

  private report(decision: Decision, sample: Sample): string {
    const warnings = [
      ...nodeMistakes(this.settings.config, sample).map(({ message }) => message),
      ...this.executor.refusals.values(),
      ...this.prefixes.warnings,
      ...(sample.disk?.enabled && sample.disk.fault
        ? [`the disk node takes no keys: ${sample.disk.fault}`]
        : []),
      ...(this.target.status?.warning ? [this.target.status.warning] : []),
      ...this.slots().flatMap(({ id, lastError }) => (lastError ? [`slot ${id} is off: ${lastError}`] : [])),
    ];
    for (const warning of warnings) if (!this.warnings.includes(warning)) this.log.warn(warning);
    this.warnings = warnings;
    const { dramBudget, targetDramHits } = this.policy().values;
    const advice = nextStepToSave(sample, dramBudget !== '0' || targetDramHits > 0 || this.target.isShared);
    const sentence = explain(this.executor.role, sample, this.scheduler.explain(decision));
    return advice ? `${sentence} ${advice}` : sentence;
  }

  /** Closing the link ends the lease and every standing move. */
  protected close(): void {
    this.scheduler.table.close();
    this.link.close();
  }

  get role(): Role {
    return this.sample ? this.executor.role : 'idle';
  }

  get paused(): boolean {
    return this.executor.paused;
  }

  get packingTimes(): Record<'compression' | 'disk', PackingTimes> {
    return this.history.packing.times;
  }

  get farHitCost(): FarHitCost {
    const { unpack, read = 0 } =
      this.packingTimes[this.sample?.compression?.enabled ? 'compression' : 'disk'];
    if (unpack && this.sample && onlyPacks(this.sample))
      return { seconds: read + unpack, source: 'measured' };
    const { farHitSeconds, farHitIsSet } = this.settings.config;
    return this.missTimes.farHitCost(farHitSeconds, farHitIsSet);
  }

  policy(): PolicyInForce {
    return this.settings.inForce();
  }

  slots(): SlotStatus[] {
    return this.scheduler.statuses(this.policy().values);
  }

  /** What every slot that is switched on would do now. Changes nothing. Throws `NotTiering`. */
  preview(): Promise<Decision> {
    return this.between(() => {
      if (this.sample?.state !== 'active') throw new NotTiering(this.explanation);
      return this.scheduler.preview(this.snapshot(this.sample));
    });
  }

  /** The hit ratio that other budgets would give; undefined without traffic. */
  estimate(): Estimate | undefined {
    const { sample } = this;
    if (!sample) return undefined;
    const { snapshot, values } = this.snapshot(sample);
    const isActing = sample.state === 'active' && this.role === 'acting';
    return estimateHitRatios(snapshot, isActing && values.strategy === 'cxl-optimised');
  }

  /**
   * Drops all run-time changes but a pause. Runs no cycle, as the caller may be about to point the link
   * at another server. Throws `InvalidSetting`, and then changes nothing.
   */
  async reload(config: Config, origin?: Origin): Promise<void> {
    const table = await SlotTable.from(config);
    await this.between(() =>
      this.logged(origin, () => {
        this.settings.reload(config);
        this.scheduler.replaceTable(table);
      }),
    );
  }

  /** Throws `InvalidSetting`. The change lasts until the next reload. */
  changePolicy(change: Partial<PolicyValues>, origin?: Origin): Promise<void> {
    return this.change(origin, () => this.settings.change(change));
  }

  /** Throws `InvalidSetting`. The change lasts until the next reload. */
  changePrefix(prefix: string, rule: PrefixRule | undefined, origin?: Origin): Promise<void> {
    return this.change(origin, () => this.settings.changePrefix(prefix, rule));
  }

  async setPaused(paused: boolean, origin?: Origin): Promise<void> {
    await this.change(origin, () => {
      this.executor.paused = paused;
      this.pauseIsNew = true;
    });
  }

  /** Fills, changes or switches a slot, until the next reload. Throws `InvalidSetting`. */
  async setSlot(id: number, change: SlotChange, origin?: Origin): Promise<SlotStatus> {
    const slot = await this.change(origin, () => this.scheduler.table.set(id, change));
    return slot.status(this.policy().values.rebalanceIntervalMs);
  }

  /** Throws `NoSuchSlot` or `InvalidSetting`. */
  removeSlot(id: number, origin?: Origin): Promise<void> {
    return this.change(origin, () => this.scheduler.table.remove(id));
  }

  /** Runs the strategy now, also without auto_rebalance. Throws `NotTiering`. */
  rebalance(): Promise<SlotStatus> {
    return this.runSlot(STRATEGY_SLOT);
  }

  /** Runs a slot once, even one that is switched off. Throws `NoSuchSlot` or `NotTiering`. */
  runSlot(id: number): Promise<SlotStatus> {
    return this.between(async () => {
      const slot = this.scheduler.table.get(id);
      await this.cycleNow([id]);
      if (this.sample?.state !== 'active' || this.role === 'standby') throw new NotTiering(this.explanation);
      return slot.status(this.policy().values.rebalanceIntervalMs);
    });
  }

  /** A cycle follows, so the server knows of the change by the time that the promise resolves. */
  private change<T>(origin: Origin | undefined, apply: () => T | Promise<T>): Promise<T> {
    return this.between(async () => {
      const result = await this.logged(origin, apply);
      await this.cycleNow();
      return result;
    });
  }

  private async logged<T>(origin: Origin | undefined, apply: () => T | Promise<T>): Promise<T> {
    // What was set on the server since the last cycle is older than this change, and must be seen to be.
    const latest = this.sample && (await this.link.sample({ keys: 0 }).catch(() => undefined));
    if (latest) this.observeSettings(latest);
    const before = this.describe();
    const result = await apply();
    if (origin) logChanges(this.log, before, this.describe(), origin);
    return result;
  }

  private observeSettings(sample: Sample): void {
    const before = this.settings.hasSeenServer && describePolicy(this.policy().values);
    this.settings.observe(sample);
    if (before) logChanges(this.log, before, describePolicy(this.policy().values), { via: 'server' });
  }

  private describe(): Described {
    const slots = describeSlots(this.scheduler.table.all());
    return { ...describePolicy(this.policy().values), ...slots, paused: this.paused };
  }
}
