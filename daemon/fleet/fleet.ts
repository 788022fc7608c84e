/** Several servers under one daemon: their cycles, their shared budget, and reloads that add and remove them. */
import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import { sum } from '../../policies/histogram';
import { size } from '../../policies/wording';
import type { Config, Origin } from '../config/config';
import type { InstanceConfig } from '../config/instances';
import type { LiveConfig } from '../config/live-config';
import { ConfigError } from '../config/problems';
import { changedSecrets } from '../config/secrets';
import { describeBudget } from '../config/values';
import { describeEndpoint } from '../redis/endpoint';
import { judge, logChange, logChanges } from '../tiering';
import { Ticker } from '../tiering/ticker';
import { Instance } from './instance';
import { shareOut } from './shared-budget';
import { STANDINGS } from './stake';

/** A server hears of its share at one tick, and is seen to have it at the next. */
const TICKS_PER_DIVISION = 2;
/**
 * More instances than `from` take turns, so that the daemon's cost hardly grows with their number. The server carries
 * out the standing moves meanwhile, and its lease outlasts `mostTicks`. The busiest and new ones never wait.
 */
const TURNS = { from: 4, perTick: 2, mostTicks: 8 };
const FIRST_CYCLES = 3;
/** Shares move often and by little. The log has those that have moved by this much since it last had them. */
const LOGGED_CHANGE = 0.2;

function describe({ dramBudget, instances = [], logLevel, httpAllowedHosts }: Config) {
  return {
    dram_budget: dramBudget && describeBudget(dramBudget),
    log_level: logLevel,
    http_allowed_hosts: httpAllowedHosts.join() || undefined,
    ...Object.fromEntries(
      instances.map(({ name, config }) => [`instance ${name}`, describeEndpoint(config.redis)]),
    ),
  };
}

/** All or none. Throws a `ConfigError`. */
async function createAll(configs: InstanceConfig[], whole: LiveConfig, log: Logger): Promise<Instance[]> {
  const outcomes = await Promise.allSettled(configs.map((each) => Instance.create(each, whole, log)));
  const created = outcomes.flatMap((outcome) => (outcome.status === 'fulfilled' ? [outcome.value] : []));
  const failure = outcomes.find((outcome) => outcome.status === 'rejected');
  if (!failure) return created;
  await Promise.all(created.map((instance) => instance.stop()));
  throw failure.reason;
}

export class Fleet {
  readonly startedAt = performance.now();
  /** Of the last division; 0 without a shared budget. */
  budgetBytes = 0;
  private ticks = 0;
  private ticker?: Ticker;
  private readonly loggedShares = new WeakMap<Instance, number>();
  private loggedWarnings: string[] = [];

  private constructor(
    readonly config: LiveConfig,
    public instances: Instance[],
    private readonly log: Logger,
  ) {}

  /** Throws a `ConfigError`. */
  static async create(config: LiveConfig, log: Logger): Promise<Fleet> {
    return new Fleet(config, await createAll(config.current.instances ?? [], config, log), log);
  }

  find(name: string): Instance | undefined {
    return this.instances.find((instance) => instance.name === name);
  }

  /** The daemon is stuck only if every loop is: one server must not have it restarted under the others. */
  get stalledMs(): number {
    return Math.min(...this.instances.map(({ service }) => service.stalledMs));
  }

  get explanation(): string {
    const answering = this.instances.filter(({ service }) => service.tiering.sample).length;
    const budget = this.budgetBytes
      ? `They share ${size(this.budgetBytes)} of DRAM`
      : 'Each has its own budget';
    return `${answering} of ${this.instances.length} instances answer. ${budget}.`;
  }

  /** About the shared budget. Free of figures that change, so that each is logged once. */
  get warnings(): string[] {
    const warnings = this.instances.flatMap(({ name, stake: { standing } }) =>
      ['overridden', 'standby', 'untiered'].includes(standing) ? [`${name}: ${STANDINGS[standing]}`] : [],
    );
    const needs = this.instances.map(({ stake }) =>
      stake.standing === 'sharing' ? stake.fixedBytes : stake.heldBytes,
    );
    const isShort =
      this.budgetBytes > 0 &&
      this.instances.every(({ stake }) => stake.standing !== 'measuring') &&
      sum(needs) > this.budgetBytes;
    if (isShort) warnings.push('dram_budget is too small for what cannot leave DRAM and what instances keep');
    return warnings;
  }

  start(onDivision: () => void): void {
    const tick = (lostTicks: number) => {
      if (++this.ticks % TICKS_PER_DIVISION === 0) {
        this.divide();
        onDivision();
      }
      for (const instance of this.due()) instance.tick(lostTicks);
    };
    this.ticker = new Ticker(tick);
    this.ticker.start();
    tick(0);
  }

  /** The servers hear of their shares at their next cycles. */
  divide(): void {
    const stakes = this.instances.map(({ stake }) => stake);
    this.budgetBytes = shareOut(this.config.current.dramBudget ?? '0', stakes);
    for (const instance of this.instances) this.logShare(instance);
    const { warnings } = this;
    for (const warning of warnings) if (!this.loggedWarnings.includes(warning)) this.log.warn(warning);
    this.loggedWarnings = warnings;
  }

  /** A save leaves alone the instances whose settings it does not change. Throws a `ConfigError`. */
  async apply(next: Config, origin: Origin): Promise<void> {
    const configs = next.instances ?? [];
    // What was learnt of one server, and its share, are not for another that takes its name.
    const running = ({ name, config }: InstanceConfig) => {
      const instance = this.find(name);
      return isDeepStrictEqual(instance?.service.config.current.redis.address, config.redis.address)
        ? instance
        : undefined;
    };
    const changed = configs.filter(
      (each) => origin.via !== 'file' || (running(each)?.differsFrom(each) ?? true),
    );
    await Promise.all(
      changed.map(async ({ file, config }) => {
        const { mistakes } = await judge(config);
        if (mistakes.length > 0) throw ConfigError.at(file, config, mistakes);
      }),
    );
    const added = await createAll(
      configs.filter((each) => !running(each)),
      this.config,
      this.log,
    );
    const outcomes = await Promise.allSettled(
      changed.map(async (each) => running(each)?.apply(each, origin)),
    );
    // They were all found valid a moment ago, so the rest of the file is not held back for one.
    for (const outcome of outcomes) {
      if (outcome.status === 'rejected')
        this.log.error(origin, `an instance keeps its old settings: ${(outcome.reason as Error).message}`);
    }

    const before = this.instances;
    this.instances = configs.flatMap(
      (each) => running(each) ?? added.filter(({ name }) => name === each.name),
    );
    await Promise.all(before.filter((each) => !this.instances.includes(each)).map((each) => each.stop()));
    logChanges(this.log, describe(this.config.current), describe(next), origin);
    this.renew(next, origin);
  }

  renew(next: Config, origin: Origin): void {
    for (const { name, from, to } of changedSecrets(this.config.current, next))
      if (name.startsWith('http_')) logChange(this.log, name, from, to, origin);
    for (const each of next.instances ?? []) this.find(each.name)?.renew(next, each, origin);
  }

  /** A reload that was refused may still have renewed the password of an instance. */
  reloaded(origin: Origin): void {
    this.renew(this.config.current, origin);
  }

  async stop(): Promise<void> {
    this.ticker?.stop();
    // A reload that is under way may be about to add some.
    const stopAll = () => Promise.all(this.instances.map((instance) => instance.stop()));
    await Promise.all([stopAll(), this.config.stop()]);
    await stopAll();
  }

  private due(): Instance[] {
    const { instances, ticks } = this;
    const rateOf = ({ stake }: Instance) => stake.traffic.hitsPerSecond;
    const busiest = instances.reduce((a, b) => (rateOf(b) > rateOf(a) ? b : a));
    const period =
      instances.length > TURNS.from
        ? Math.min(TURNS.mostTicks, Math.ceil(instances.length / TURNS.perTick))
        : 1;
    return instances.filter(
      (instance, index) =>
        (ticks + index) % period === 0 ||
        instance === busiest ||
        instance.service.tiering.cycles.count < FIRST_CYCLES,
    );
  }

  private logShare(instance: Instance): void {
    const [from, to] = [this.loggedShares.get(instance), instance.stake.shareBytes];
    if (to === undefined || (from && Math.abs(to - from) < LOGGED_CHANGE * from)) return;
    this.loggedShares.set(instance, to);
    logChange(instance.log, 'the share', from && size(from), size(to), { via: 'dram_budget' });
  }
}
