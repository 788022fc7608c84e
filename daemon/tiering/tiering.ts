import type { Logger } from 'pino';
import { SMALL_KEY_BYTES } from '../../policies/policy';
import type { Config } from '../config/config';
import type { Link } from '../redis/link';
import { LinkError } from '../redis/link-state';
import type { Sample } from '../redis/sample';
import type { Decision } from './arbiter';
import { estimateHitRatios, type EstimatePoint } from './estimate';
import { Executor, type Role } from './executor';
import { Scheduler, type Situation } from './scheduler';
import { LayeredSettings, type PolicyInForce, type PolicyValues, unknownNodes } from './settings';
import type { SlotChange, SlotStatus } from './slot';
import { SlotTable, STRATEGY_SLOT } from './slot-table';
import { SampleHistory } from './snapshot';
import { Ticker } from './ticker';

export interface CycleReport {
  seconds: number;
  explanation: string;
  /** Left out if the server could not be sampled. */
  sample?: Sample;
}

export interface CycleStatistics {
  count: number;
  failed: number;
  /** Ticks that were dropped because a cycle, or the whole process, was late. */
  missed: number;
  /** When the last cycle ended, well or not, by `performance.now()`. */
  lastEndedAt?: number;
}

/** What was asked for needs a server that this daemon is tiering. The message says why there is none. */
export class NotTiering extends Error {}

type Log = Pick<Logger, 'debug' | 'info' | 'warn' | 'error'>;

/**
 * The loop: sample, snapshot, slots, plan, executor. Changes take effect between cycles, and each is
 * followed by a cycle, so the server knows of it by the time its promise resolves.
 */
export class Tiering {
  /** Undefined while the server is lost. */
  sample?: Sample;
  /** The last cycle's sentence. */
  explanation = 'No cycle has run yet.';
  /** What an operator should mend: unknown nodes, refused settings, failed plug-ins. */
  warnings: string[] = [];
  readonly cycles: CycleStatistics = { count: 0, failed: 0, missed: 0 };

  private readonly history = new SampleHistory();
  private readonly executor: Executor;
  private readonly scheduler: Scheduler;
  private readonly listeners: ((report: CycleReport) => void)[] = [];
  private ticker?: Ticker;
  private queue: Promise<unknown> = Promise.resolve();
  private tickPending = false;
  private stopped = false;

  private constructor(
    private readonly link: Link,
    private readonly settings: LayeredSettings,
    table: SlotTable,
    private readonly log: Log,
  ) {
    this.executor = new Executor(link);
    this.scheduler = new Scheduler(table, this.executor);
  }

  /** Throws `InvalidSetting`. */
  static async create({ link, config, log }: { link: Link; config: Config; log: Log }): Promise<Tiering> {
    return new Tiering(link, new LayeredSettings(config), await SlotTable.from(config), log);
  }

  get role(): Role {
    return this.sample ? this.executor.role : 'idle';
  }

  get paused(): boolean {
    return this.executor.paused;
  }

  /** Runs a cycle at once, and then one a second. */
  start(): void {
    this.ticker = new Ticker((lostTicks) => this.tick(lostTicks));
    this.ticker.start();
    this.tick(0);
  }

  /** Closes the link, which ends the lease and every standing move. */
  async stop(): Promise<void> {
    this.stopped = true;
    this.ticker?.stop();
    this.scheduler.table.close();
    this.link.close();
    await this.queue;
    this.scheduler.table.close();
    this.link.close();
  }

  onCycle(listener: (report: CycleReport) => void): void {
    this.listeners.push(listener);
  }

  /** Never rejects: a failure is the cycle's explanation. */
  runCycle(): Promise<void> {
    return this.between(() => this.cycle());
  }

  /** Drops all run-time changes but a pause. Throws `InvalidSetting`, and then changes nothing. */
  async reload(config: Config): Promise<void> {
    const [unknown] = this.sample?.state === 'active' ? unknownNodes(config, this.sample) : [];
    if (unknown) throw unknown;
    const table = await SlotTable.from(config);
    await this.between(() => {
      this.settings.reload(config);
      this.scheduler.replaceTable(table);
    });
    // Not awaited: the caller may be about to point the link at a server that answers.
    void this.runCycle();
  }

  policy(): PolicyInForce {
    return this.settings.inForce(this.history.latest);
  }

  /** Throws `InvalidSetting`. The change lasts until the next reload. */
  changePolicy(change: Partial<PolicyValues>): Promise<void> {
    return this.change(() => this.settings.change(change, this.history.latest));
  }

  setPaused(paused: boolean): Promise<void> {
    return this.change(() => {
      this.executor.paused = paused;
    });
  }

  /** Runs the strategy now, also without auto_rebalance. Throws `NotTiering`. */
  rebalance(): Promise<SlotStatus> {
    return this.runSlot(STRATEGY_SLOT);
  }

  slots(): SlotStatus[] {
    return this.scheduler.statuses(this.policy().values);
  }

  /** Fills, changes or switches a slot, until the next reload. Throws `InvalidSetting`. */
  async setSlot(id: number, change: SlotChange): Promise<SlotStatus> {
    const slot = await this.change(() => this.scheduler.table.set(id, change));
    return slot.status(this.policy().values.rebalanceIntervalMs);
  }

  /** Throws `NoSuchSlot` or `InvalidSetting`. */
  removeSlot(id: number): Promise<void> {
    return this.change(() => this.scheduler.table.remove(id));
  }

  /** Runs a slot once, even one that is switched off. Throws `NoSuchSlot` or `NotTiering`. */
  runSlot(id: number): Promise<SlotStatus> {
    return this.between(async () => {
      const slot = this.scheduler.table.get(id);
      await this.cycle([id]);
      if (!this.situation() || this.role === 'standby') throw new NotTiering(this.explanation);
      return slot.status(this.policy().values.rebalanceIntervalMs);
    });
  }

  /** What every slot that is switched on would do now. Changes nothing. Throws `NotTiering`. */
  preview(): Promise<Decision> {
    return this.between(() => {
      const situation = this.situation();
      if (!situation) throw new NotTiering(this.explanation);
      return this.scheduler.preview(situation);
    });
  }

  /** The hit ratio that other budgets would give; undefined without traffic. */
  estimate(): EstimatePoint[] | undefined {
    const situation = this.situation();
    return situation && estimateHitRatios(situation.snapshot);
  }

  private situation(): Situation | undefined {
    const { sample } = this;
    if (sample?.state !== 'active') return undefined;
    const { values } = this.policy();
    return { sample, values, snapshot: this.history.snapshot(sample, values) };
  }

  private between<T>(work: () => T | Promise<T>): Promise<T> {
    const result = this.queue.then(work);
    this.queue = result.catch(() => undefined);
    return result;
  }

  private change<T>(apply: () => T | Promise<T>): Promise<T> {
    return this.between(async () => {
      const result = await apply();
      await this.cycle();
      return result;
    });
  }

  private tick(lostTicks: number): void {
    this.cycles.missed += lostTicks + (this.tickPending ? 1 : 0);
    if (this.tickPending) return;
    this.tickPending = true;
    void this.runCycle().finally(() => (this.tickPending = false));
  }

  private async cycle(requested: number[] = []): Promise<void> {
    if (this.stopped) return;
    const started = performance.now();
    try {
      this.explanation = await this.act(requested);
    } catch (error) {
      if (this.stopped) return;
      const explanation = `Nothing was done: ${(error as Error).message}.`;
      // The link logs its own changes of state.
      if (error instanceof LinkError) this.sample = undefined;
      else if (explanation !== this.explanation) this.log.error({ err: error }, 'the cycle failed');
      this.explanation = explanation;
      this.cycles.failed++;
    }
    this.cycles.count++;
    this.cycles.lastEndedAt = performance.now();
    this.log.debug(this.explanation);
    const seconds = (this.cycles.lastEndedAt - started) / 1000;
    for (const listener of this.listeners) {
      listener({ seconds, explanation: this.explanation, sample: this.sample });
    }
  }

  private async act(requested: number[]): Promise<string> {
    const { executor, scheduler, settings } = this;
    const before = this.history.latest;
    const sample = await this.link.sample({ minSize: SMALL_KEY_BYTES });
    this.history.add(sample);
    const { values } = this.policy();
    const role = executor.role;
    if (await executor.takeRole(sample, values.dryRun)) scheduler.restart();
    this.sample = sample;
    if (executor.role !== role)
      this.log.info({ holder: sample.leaseHolder || undefined }, ROLES[executor.role]);

    const asked = sample.rebalanceRequests > (before?.runId === sample.runId ? before.rebalanceRequests : 0);
    const situation = { sample, values, snapshot: this.history.snapshot(sample, values) };
    const decision = await scheduler.run(
      situation,
      asked && before ? [...requested, STRATEGY_SLOT] : requested,
    );
    const outranked = settings.outranked(sample);
    await executor.execute({ sample, decision, values, outranked, config: settings.config });
    if (executor.holdsLease) {
      // The sample is older than the change, and must not bring back what was just replaced.
      sample.overrides = sample.overrides.filter((name) => !outranked.includes(name));
      settings.markSent();
    }
    this.warn([
      ...unknownNodes(settings.config, sample).map(({ message }) => message),
      ...executor.refusals.values(),
      ...this.slots().flatMap(({ id, lastError }) => (lastError ? [`slot ${id} is off: ${lastError}`] : [])),
    ]);
    return explain(executor.role, sample, scheduler.explain(decision));
  }

  private warn(warnings: string[]): void {
    for (const warning of warnings) if (!this.warnings.includes(warning)) this.log.warn(warning);
    this.warnings = warnings;
  }
}

const ROLES: Record<Role, string> = {
  idle: 'waiting for the server',
  acting: 'acting on the server',
  paused: 'paused: no keys will move',
  standby: 'standing by: another daemon is acting on the server',
  'dry-run': 'dry run: nothing on the server will change',
};

function explain(role: Role, sample: Sample, plans: string): string {
  if (sample.state !== 'active') return `Nothing to do: the server runs untiered (${sample.reason}).`;
  if (role === 'standby')
    return `Standing by: ${sample.leaseHolder || 'another daemon'} is acting on the server.`;
  if (role === 'paused') return `Paused, so this is not carried out: ${plans}`;
  if (role === 'dry-run') return `Dry run, so this is not carried out: ${plans}`;
  return sample.paused ? `Waiting for the server (${sample.paused}): ${plans}` : plans;
}
