/**
 * Which change outranks which. All of it is these rules:
 *
 * 1. numa.conf outranks what the server started with, and the API outranks numa.conf until a reload.
 * 2. What an operator sets on the server outranks both.
 * 3. A reload, or a change through the API, outranks what it finds set on the server, and nothing later.
 */
import type { StrategyName } from '../../policies/policy';
import type { Config } from '../config/config';
import { fixedBudgetBytes, whyRulesConflict } from '../config/prefix-rules';
import { InvalidSetting } from '../config/problems';
import type { PrefixRule } from '../redis/prefixes';
import type { Sample } from '../redis/sample';
import { nodeMistakes } from './node-check';

const NAMES = [
  'strategy',
  'dramBudget',
  'targetDramHits',
  'migrationCpu',
  'highWatermark',
  'lowWatermark',
  'balanceThreshold',
  'cxlOptimization',
  'autoRebalance',
  'rebalanceIntervalMs',
  'dryRun',
] as const;

type Name = (typeof NAMES)[number];

/** The settings that can change at run time, in the units of `Config`. */
export type PolicyValues = Required<Pick<Config, Name | 'weights' | 'prefixes'>>;

/** `server` is NUMACONFIG SET or CONFIG SET; `startup` is what the server started with. */
export type Source = 'default' | 'startup' | 'file' | 'api' | 'server';

export interface PolicyInForce {
  values: PolicyValues;
  sources: Record<Name, Source>;
  weightSources: Map<number, Source>;
}

/** What this model reads of a sample. */
export type ServerSettings = Pick<
  Sample,
  | (Name & keyof Sample)
  | 'runId'
  | 'overrides'
  | 'startupStrategy'
  | 'startupDramBudget'
  | 'nodes'
  | 'homeNode'
> &
  Partial<Pick<Sample, 'budgetBytes'>>;

/** The name in numa.conf, which is also the server's. */
export const spelled = (name: string) =>
  name.replace(/Ms$/, '').replace(/[A-Z]/g, (letter) => `_${letter.toLowerCase()}`);

const SPELLINGS = NAMES.map((name) => [name, spelled(name)] as const);

function valuesOn(server: ServerSettings): Map<string, unknown> {
  return new Map<string, unknown>([
    ...SPELLINGS.map(([name, spelling]) => [spelling, server[name as Name & keyof Sample]] as const),
    ...server.nodes.map(({ id, weight }) => [`weight_${id}`, weight] as const),
  ]);
}

export class LayeredSettings {
  private changes: Partial<PolicyValues> = {};
  private server?: ServerSettings;
  /** What operators have set on the server. One that is `outranked` waits for this daemon to hold the lease. */
  private overrides = new Map<string, { value: unknown; outranked: boolean }>();

  constructor(public config: Config) {}

  get hasSeenServer(): boolean {
    return this.server !== undefined;
  }

  /** The server keeps no times, so an override counts as new when its value is. */
  observe(server: ServerSettings): void {
    const known = server.runId === this.server?.runId ? this.overrides : undefined;
    const values = valuesOn(server);
    this.overrides = new Map(
      server.overrides.map((name) => {
        const [old, value] = [known?.get(name), values.get(name)];
        return [name, old && old.value === value ? old : { value, outranked: false }];
      }),
    );
    this.server = server;
  }

  reload(config: Config): void {
    this.config = config;
    this.changes = {};
    this.outrank([...this.overrides.keys()]);
  }

  /** Throws `InvalidSetting`, and then changes nothing. */
  change({ weights = new Map(), ...change }: Partial<PolicyValues>): void {
    const given = Object.fromEntries(Object.entries<unknown>(change).filter(([, v]) => v !== undefined));
    const { highWatermark, lowWatermark } = { ...this.inForce().values, ...given };
    if (lowWatermark >= highWatermark) {
      throw new InvalidSetting('low_watermark', `must be below high_watermark, which is ${highWatermark}%`);
    }
    const [mistake] = this.server ? nodeMistakes({ weights }, this.server) : [];
    if (mistake) throw mistake;
    if (change.dramBudget !== undefined)
      this.checkRules('dram_budget', this.inForce().values.prefixes, change.dramBudget);

    this.changes = {
      ...this.changes,
      ...given,
      weights: new Map([...(this.changes.weights ?? []), ...weights]),
    };
    // A target is a way to set the budget.
    if (change.targetDramHits) this.outrank(['dram_budget']);
    this.outrank([...Object.keys(given).map(spelled), ...[...weights.keys()].map((id) => `weight_${id}`)]);
  }

  /** With no rule, the prefix is no longer declared. Throws `InvalidSetting`, and then changes nothing. */
  changePrefix(prefix: string, rule?: PrefixRule): void {
    const { values } = this.inForce();
    const prefixes = [...values.prefixes.filter((each) => each.prefix !== prefix), ...(rule ? [rule] : [])];
    if (rule) this.checkRules('prefix', prefixes, values.dramBudget);
    this.changes = { ...this.changes, prefixes };
  }

  /** The names under which the server must be made to give up what was set there. */
  outranked(): string[] {
    return [...this.overrides].flatMap(([name, { outranked }]) => (outranked ? [name] : []));
  }

  /** The server has given them up. */
  markForced(): void {
    for (const name of this.outranked()) this.overrides.delete(name);
  }

  inForce(): PolicyInForce {
    const { config, changes, server } = this;
    const startup: Partial<PolicyValues> = {
      strategy: (server?.startupStrategy as StrategyName | undefined) ?? 'cxl-optimised',
      dramBudget: server?.startupDramBudget ?? '0',
    };
    const layers = SPELLINGS.map(([name, spelling]): [Name, unknown, Source] => {
      const override = this.setOnServer(spelling);
      if (override !== undefined) return [name, override, 'server'];
      if (changes[name] !== undefined) return [name, changes[name], 'api'];
      if (config[name] === undefined) return [name, startup[name], server ? 'startup' : 'default'];
      return [name, config[name], config.lines.has(spelling) ? 'file' : 'default'];
    });
    const weights = [
      ...[...config.weights].map(([id, weight]) => [id, weight, 'file'] as const),
      ...[...(changes.weights ?? [])].map(([id, weight]) => [id, weight, 'api'] as const),
      ...(server?.nodes ?? [])
        .filter(({ id }) => this.setOnServer(`weight_${id}`) !== undefined)
        .map(({ id, weight }) => [id, weight, 'server'] as const),
    ];
    const values = Object.fromEntries(layers.map(([name, value]) => [name, value]));
    return {
      values: {
        ...values,
        prefixes: changes.prefixes ?? config.prefixes,
        weights: new Map(weights.map(([id, weight]) => [id, weight])),
      } as PolicyValues,
      sources: Object.fromEntries(layers.map(([name, , source]) => [name, source])) as Record<Name, Source>,
      weightSources: new Map(weights.map(([id, , source]) => [id, source])),
    };
  }

  /** A budget in percent is judged by the size that it has now, which follows from that of the one in force. */
  private checkRules(setting: string, rules: readonly PrefixRule[], dramBudget: string): void {
    const { dramBudget: present = '', budgetBytes = NaN } = this.server ?? {};
    const bytes =
      dramBudget.endsWith('%') && present.endsWith('%')
        ? Math.round((budgetBytes * Number.parseFloat(dramBudget)) / Number.parseFloat(present))
        : fixedBudgetBytes(dramBudget);
    const cause = whyRulesConflict(rules, bytes);
    if (cause) throw new InvalidSetting(setting, cause);
  }

  private setOnServer(name: string): unknown {
    const override = this.overrides.get(name);
    return override?.outranked ? undefined : override?.value;
  }

  private outrank(names: string[]): void {
    for (const [name, override] of this.overrides) override.outranked ||= names.includes(name);
  }
}
