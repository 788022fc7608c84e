/** Every instance's metrics in one scrape, told apart by the label `server`, and those of the shared budget. */
import { type Metric, Registry } from 'prom-client';
import { Families, PREFIX, type Series } from '../metrics/families';
import type { Fleet } from './fleet';
import type { Stake } from './stake';

/** There is one process, and a sum over the instances must not count it for each. */
const OF_THE_PROCESS = new RegExp(`^${PREFIX}(daemon_|build_info|config_)`);

const perInstance =
  (read: (stake: Stake) => number | undefined) =>
  ({ instances }: Fleet): Series[] =>
    instances.flatMap(({ name, stake }): Series[] => {
      const value = stake.isCounted ? read(stake) : undefined;
      return value === undefined ? [] : [[value, { server: name }]];
    });

function declareBudgetMetrics(metrics: Families<Fleet>): void {
  metrics.gauge(
    'shared_budget_bytes',
    'The budget of all instances together, 0 for none.',
    ({ budgetBytes }) => [[budgetBytes]],
  );
  metrics.gauge(
    'share_bytes',
    "The instance's share of that budget.",
    perInstance(({ shareBytes }) => shareBytes),
  );
  metrics.gauge(
    'share_held_bytes',
    'What counts against that budget: also DRAM that the instance has yet to give up.',
    perInstance(({ heldBytes }) => heldBytes),
  );
}

export async function gatherMetrics(fleet: Fleet): Promise<Registry> {
  const families = new Map<string, { values: object[] }>();
  for (const { name: server, metrics } of fleet.instances) {
    for (const family of await metrics.getMetricsAsJSON()) {
      const values = family.values.map((value) => ({ ...value, labels: { server, ...value.labels } }));
      const known = families.get(family.name);
      if (OF_THE_PROCESS.test(family.name)) families.set(family.name, family);
      else if (known) known.values.push(...values);
      else families.set(family.name, { ...family, values });
    }
  }
  // The shipped alert on warnings then covers those about the budget.
  families.get(`${PREFIX}warnings`)?.values.push({ value: fleet.warnings.length, labels: {} });

  const registry = new Registry();
  for (const [name, family] of families)
    registry.registerMetric({ name, get: () => Promise.resolve(family) } as unknown as Metric);
  declareBudgetMetrics(new Families(registry, () => fleet));
  return registry;
}
