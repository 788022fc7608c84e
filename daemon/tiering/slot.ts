import type { Options, Plan, Policy, Settings, Snapshot } from '../../policies/policy';
import { FIRST_FREE_SLOT, type SlotConfig } from '../config/config';
import { InvalidSetting } from '../config/problems';
import { describeDuration, yesOrNo } from '../config/values';
import { type Claim, claimsAfter } from './arbiter';
import type { Clock } from './clock';
import { checkPlan } from './plan-check';
import { Plugin } from './plugin';

export type Priority = NonNullable<SlotConfig['priority']>;

export interface SlotStatus {
  id: number;
  policy: string;
  /** The file, if the policy is a plug-in. */
  plugin?: string;
  priority: Priority;
  intervalMs: number;
  enabled: boolean;
  options: Options;
  runs: number;
  failures: number;
  totalSeconds: number;
  lastExplanation?: string;
  /** Why the slot was switched off. */
  lastError?: string;
}

/** A slot's settings as given: options are text from numa.conf, or typed values from HTTP. */
export type SlotChange = Omit<SlotConfig, 'options'> & { options?: Options };

const bare = (name: string) => name.toLowerCase().replace(/[-_]/g, '');

/** Checks options against the policy's defaults, and gives each the type of its default. */
function typedOptions(id: number, { name, defaults = {} }: Policy | Plugin, given: Options): Options {
  const known = Object.keys(defaults);
  const entries = Object.entries(given).map(([typed, value]) => {
    const invalid = (cause: string) => new InvalidSetting(`slot_${id}_option_${typed.toLowerCase()}`, cause);
    const option = known.find((each) => bare(each) === bare(typed));
    if (option === undefined) {
      throw invalid(`${name} has no such option; it takes ${known.join(', ') || 'none'}`);
    }
    const text = String(value);
    if (typeof defaults[option] === 'string') return [option, text];
    if (typeof defaults[option] === 'number') {
      if (text.trim() === '' || !Number.isFinite(Number(text))) throw invalid(`"${text}" is not a number`);
      return [option, Number(text)];
    }
    try {
      return [option, yesOrNo.parse(text)];
    } catch (error) {
      throw invalid((error as Error).message);
    }
  });
  return Object.fromEntries(entries) as Options;
}

/** One policy with its schedule, its statistics and its standing plan. */
export class Slot {
  priority: Priority = 'normal';
  /** Left out, rebalance_interval. */
  intervalMs?: number;
  enabled = true;
  options: Options = {};
  statistics = { runs: 0, failures: 0, totalSeconds: 0 };
  /** Of the last plan, with what the arbiter took out of it. */
  lastExplanation?: string;
  lastError?: string;
  /** On the monotonic clock. */
  lastRunAt = -Infinity;
  plan?: Plan;
  claims: Claim[] = [];

  constructor(
    readonly id: number,
    public policy: Policy | Plugin,
  ) {}

  /** Changes nothing if it throws. */
  apply({ priority, intervalMs, enabled, options = {} }: SlotChange): void {
    this.options = { ...this.options, ...typedOptions(this.id, this.policy, options) };
    this.priority = priority ?? this.priority;
    this.intervalMs = intervalMs ?? this.intervalMs;
    this.enabled = enabled ?? this.enabled;
    this.forgetPlan();
  }

  /** The slot is due at once, and has no moves until then. */
  forgetPlan(): void {
    this.plan = undefined;
    this.claims = [];
    this.lastRunAt = -Infinity;
  }

  /** Asks the policy, and keeps no record but of a failure, which switches the slot off. */
  async ask(snapshot: Snapshot, settings: Omit<Settings, 'options'>): Promise<Plan | undefined> {
    const options = { ...this.policy.defaults, ...this.options };
    try {
      return checkPlan(await this.policy.plan(snapshot, { ...settings, options }), snapshot);
    } catch (error) {
      this.fail(error);
      return undefined;
    }
  }

  async run(snapshot: Snapshot, settings: Omit<Settings, 'options'>, clock: Clock): Promise<void> {
    const started = clock();
    const plan = await this.ask(snapshot, settings);
    this.statistics.runs++;
    this.statistics.totalSeconds += (clock() - started) / 1000;
    if (!plan) return;
    this.lastRunAt = started;
    this.plan = plan;
    this.claims = claimsAfter(this.claims, plan);
    this.lastError = undefined;
  }

  /** Loads a plug-in, or loads it again after a failure. */
  async load(): Promise<void> {
    if (!(this.policy instanceof Plugin)) return;
    try {
      await this.policy.load();
      this.lastError = undefined;
    } catch (error) {
      this.fail(error);
    }
  }

  close(): void {
    if (this.policy instanceof Plugin) this.policy.close();
  }

  status(defaultIntervalMs: number): SlotStatus {
    return {
      id: this.id,
      policy: this.policy.name,
      plugin: this.policy instanceof Plugin ? this.policy.path : undefined,
      priority: this.priority,
      intervalMs: this.intervalMs ?? defaultIntervalMs,
      enabled: this.enabled,
      options: { ...this.policy.defaults, ...this.options },
      ...this.statistics,
      lastExplanation: this.lastExplanation,
      lastError: this.lastError,
    };
  }

  /** Its settings as in numa.conf, less the `slot_N_` before each name. */
  describe(): Record<string, string | number | boolean | undefined> {
    const { policy, priority, enabled, intervalMs } = this;
    const options = Object.entries({ ...policy.defaults, ...this.options });
    return {
      ...(this.id >= FIRST_FREE_SLOT && { policy: policy instanceof Plugin ? policy.path : policy.name }),
      priority,
      enabled,
      interval: intervalMs && describeDuration(intervalMs),
      ...Object.fromEntries(options.map(([name, value]) => [`option_${name}`, value])),
    };
  }

  private fail(error: unknown): void {
    this.statistics.failures++;
    this.enabled = false;
    this.lastError = `${this.policy.name}: ${(error as Error).message}`;
    this.lastExplanation = `Switched off after a failure in ${this.lastError}.`;
    this.forgetPlan();
    this.close();
  }
}
