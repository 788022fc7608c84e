import type { Config } from '../config/config';
import { describeBudget } from '../config/values';
import type { Sample } from '../redis/sample';
import { error, type Finding, warning } from './finding';

/** The daemon cannot reach a server that is still loading, so only redis.conf counts then. */
export function* checkStartupBudget(
  { dramBudget }: Config,
  { startupDramBudget }: Sample,
): Iterable<Finding> {
  if (dramBudget === undefined || dramBudget === startupDramBudget) return;
  const atStart = startupDramBudget === '0' ? 'none' : describeBudget(startupDramBudget);
  yield warning(
    'startup-budget',
    `numa.conf sets a budget of ${describeBudget(dramBudget)}, but the server started with ${atStart}. ` +
      "numa.conf's does not hold while a restarted server loads its data.",
    `Put "numa-dram-budget ${dramBudget}" in redis.conf, if it is not there yet.`,
  );
}

export function* checkConfiguredNodes(config: Config, nodes: readonly { id: number }[]): Iterable<Finding> {
  const real = nodes.map((node) => node.id);
  const named = new Set([
    ...config.weights.keys(),
    ...config.tiers.keys(),
    ...config.pins.map((pin) => pin.node),
  ]);
  for (const id of named) {
    if (real.includes(id)) continue;
    yield error(
      'config',
      `numa.conf names node ${id}, which does not exist.`,
      `Use one of: ${real.join(', ')}.`,
    );
  }
}
