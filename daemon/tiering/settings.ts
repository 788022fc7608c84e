import type { StrategyName } from '../../policies/policy';
import type { Config } from '../config/config';
import { InvalidValue } from '../config/problems';
import type { Sample } from '../redis/sample';

const NAMES = [
  'strategy',
  'dramBudget',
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
export type PolicyValues = Required<Pick<Config, Name | 'weights'>>;

/** `server` is NUMACONFIG SET or CONFIG SET; `startup` is what the server started with. */
export type Source = 'default' | 'startup' | 'file' | 'api' | 'server';

export interface PolicyInForce {
  values: PolicyValues;
  sources: Record<Name, Source>;
  weightSources: Map<number, Source>;
}

/** A setting that is well formed but cannot be used. `setting` is its name in numa.conf. */
export class InvalidSetting extends InvalidValue {
  constructor(
    readonly setting: string,
    cause: string,
    /** For a setting that numa.conf may give more than once. */
    readonly line?: number,
  ) {
    super(`${setting}: ${cause}`);
  }
}

const spelled = (name: Name) => name.replace(/Ms$/, '').replace(/[A-Z]/g, (c) => `_${c.toLowerCase()}`);

/** One error for each mention of a node that the server cannot use. */
export function unknownNodes(config: Partial<Config>, sample: Sample): InvalidSetting[] {
  const known = sample.nodes.map(({ id }) => id);
  const mentions: { setting: string; node: number; line?: number }[] = [
    ...[...(config.weights?.keys() ?? [])].map((node) => ({ setting: `weight_${node}`, node })),
    ...[...(config.tiers ?? [])].map(([node, tier]) => ({ setting: `${tier}_nodes`, node })),
    ...(config.pins ?? []).map(({ node, line }) => ({ setting: 'pin', node, line })),
  ];
  return mentions
    .filter(({ node }) => !known.includes(node))
    .map(
      ({ setting, node, line }) =>
        new InvalidSetting(setting, `there is no node ${node}; the server has ${known.join(', ')}`, line),
    );
}

/** Layers run-time changes over numa.conf. Of the API and the server, the later change wins. */
export class LayeredSettings {
  private changes: Partial<PolicyValues> = {};
  /** Changes that the server has yet to hear of, and that outrank what was set there. */
  private unsent: Set<string> | 'all' = new Set();

  constructor(public config: Config) {}

  reload(config: Config): void {
    this.config = config;
    this.changes = {};
    this.unsent = 'all';
  }

  change(change: Partial<PolicyValues>, sample?: Sample): void {
    const given = Object.fromEntries(Object.entries<unknown>(change).filter(([, v]) => v !== undefined));
    const { highWatermark, lowWatermark } = { ...this.inForce(sample).values, ...given };
    if (lowWatermark >= highWatermark) {
      throw new InvalidSetting('low_watermark', `must be below high_watermark, which is ${highWatermark}%`);
    }
    const [unknown] = sample ? unknownNodes(change, sample) : [];
    if (unknown) throw unknown;

    const weights = new Map([...(this.changes.weights ?? []), ...(change.weights ?? [])]);
    this.changes = { ...this.changes, ...given, weights };
    if (this.unsent === 'all') return;
    for (const name of NAMES) if (name in given) this.unsent.add(spelled(name));
    for (const node of change.weights?.keys() ?? []) this.unsent.add(`weight_${node}`);
  }

  /** The server's own overrides that a reload or the API has since replaced. */
  outranked(sample: Sample): string[] {
    return sample.overrides.filter((name) => this.unsent === 'all' || this.unsent.has(name));
  }

  markSent(): void {
    this.unsent = new Set();
  }

  inForce(sample?: Sample): PolicyInForce {
    const { config, changes } = this;
    const outranked = sample ? this.outranked(sample) : [];
    const setOnServer = (name: string) => sample?.overrides.includes(name) && !outranked.includes(name);
    const startup: Partial<PolicyValues> = {
      strategy: (sample?.startupStrategy as StrategyName | undefined) ?? 'cxl-optimised',
      dramBudget: sample?.startupDramBudget ?? '0',
    };

    const layers = NAMES.map((name): [Name, unknown, Source] => {
      if (setOnServer(spelled(name))) return [name, sample?.[name as Name & keyof Sample], 'server'];
      if (changes[name] !== undefined) return [name, changes[name], 'api'];
      if (config[name] === undefined) return [name, startup[name], sample ? 'startup' : 'default'];
      return [name, config[name], config.lines.has(spelled(name)) ? 'file' : 'default'];
    });
    const weights = [
      ...[...config.weights].map(([id, weight]) => [id, weight, 'file'] as const),
      ...[...(changes.weights ?? [])].map(([id, weight]) => [id, weight, 'api'] as const),
      ...(sample?.nodes ?? [])
        .filter(({ id }) => setOnServer(`weight_${id}`))
        .map(({ id, weight }) => [id, weight, 'server'] as const),
    ];
    return {
      values: {
        ...(Object.fromEntries(layers.map(([name, value]) => [name, value])) as Omit<
          PolicyValues,
          'weights'
        >),
        weights: new Map(weights.map(([id, weight]) => [id, weight])),
      },
      sources: Object.fromEntries(layers.map(([name, , source]) => [name, source])) as Record<Name, Source>,
      weightSources: new Map(weights.map(([id, , source]) => [id, source])),
    };
  }
}
