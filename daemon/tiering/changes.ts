/** One line in the log for each change: what, from what to what, by which way, from which address. */
import type { Origin } from '../config/config';
import { describeRule } from '../config/prefix-rules';
import { describeBudget, describeDuration, describeHitTarget } from '../config/values';
import type { Log } from './loop';
import type { PolicyValues } from './settings';
import type { Slot } from './slot';

/** Values by name, both as in numa.conf. */
export type Described = Record<string, string | number | boolean | undefined>;

export function logChange(log: Log, what: string, from: unknown, to: unknown, origin: Origin): void {
  const way = origin.address ? `${origin.via} from ${origin.address}` : origin.via;
  log.info(
    { change: what, from: from ?? null, to: to ?? null, ...origin },
    `${what} changed from ${from ?? 'unset'} to ${to ?? 'unset'} (${way})`,
  );
}

export function logChanges(log: Log, before: Described, after: Described, origin: Origin): void {
  for (const name of Object.keys({ ...before, ...after })) {
    if (before[name] !== after[name]) logChange(log, name, before[name], after[name], origin);
  }
}

/** All but the weights. */
export function spellPolicy(values: PolicyValues) {
  return {
    strategy: values.strategy,
    dram_budget: describeBudget(values.dramBudget),
    target_dram_hits: describeHitTarget(values.targetDramHits),
    migration_cpu: `${values.migrationCpu}%`,
    high_watermark: `${values.highWatermark}%`,
    low_watermark: `${values.lowWatermark}%`,
    balance_threshold: `${values.balanceThreshold}%`,
    cxl_optimization: values.cxlOptimization,
    auto_rebalance: values.autoRebalance,
    rebalance_interval: describeDuration(values.rebalanceIntervalMs),
    dry_run: values.dryRun,
  };
}

export function describePolicy(values: PolicyValues): Described {
  const weights = [...values.weights].map(([node, weight]) => [`weight_${node}`, weight] as const);
  const prefixes = values.prefixes.map((rule) => [`prefix ${rule.prefix}`, describeRule(rule)] as const);
  return { ...spellPolicy(values), ...Object.fromEntries([...weights, ...prefixes]) };
}

export function describeSlots(slots: readonly Slot[]): Described {
  return Object.fromEntries(
    slots.flatMap((slot) =>
      Object.entries(slot.describe()).map(([name, value]) => [`slot_${slot.id}_${name}`, value]),
    ),
  );
}
