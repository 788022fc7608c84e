/** What is in force, in words. Only what the daemon reports goes in, never what the page sent. */
import type { Policy, Status } from '../../http/shapes';
import type { Setting } from './api.js';
import { size } from './format.js';

export const SETTINGS: Setting[] = ['strategy', 'dram_budget', 'target_dram_hits'];

const SOURCES: Record<Policy['sources'][string], string> = {
  default: 'the default',
  startup: 'as the server started',
  file: 'from numa.conf',
  api: 'set at run time',
  server: 'set on the server at run time',
};

/** The daemon's settings then reach only its own plans. */
export const onlyWatches = ({ role }: Status) => role === 'dry-run' || role === 'standby';

/** Under a target, `dram_budget` only bounds the budget that is chosen. */
export const isCeiling = ({ target_dram_hits, sources }: Policy) =>
  target_dram_hits !== 'none' && sources.dram_budget !== 'server';

export function named(setting: Setting, policy: Policy): string {
  const value = policy[setting];
  if (setting === 'strategy') return value;
  const name = setting === 'target_dram_hits' ? 'target' : isCeiling(policy) ? 'ceiling' : 'budget';
  return value === 'none' ? `no ${name}` : `${name} ${value}`;
}

export function budgetInForce(status: Status): string {
  const { server, target } = status;
  if (target && target.state !== 'overridden')
    return target.budget_bytes > 0 && !onlyWatches(status)
      ? `budget ${size(target.budget_bytes)}`
      : spelt(server?.dram_budget);
  return spelt(onlyWatches(status) ? server?.dram_budget : status.dram_budget);
}

const spelt = (budget = 'none') => (budget === 'none' ? 'no budget' : `budget ${budget}`);

export function describeInForce(policy: Policy, status: Status): string {
  const { server, role } = status;
  const given = SETTINGS.filter((setting) => setting !== 'target_dram_hits' || isCeiling(policy))
    .map((setting) => `${named(setting, policy)} (${SOURCES[policy.sources[setting] ?? 'default']})`)
    .join(', ');
  if (!server) return `Once there is a server: ${given}.`;
  if (server.state === 'untiered') return `Once the server has a far node: ${given}.`;
  if (onlyWatches(status)) {
    const unused = role === 'dry-run' ? 'The dry run plans with' : 'If this daemon takes over';
    return `In force: ${server.strategy}, ${budgetInForce(status)}, as the server has them. ${unused}: ${given}.`;
  }
  return `In force: ${given}${isCeiling(policy) ? `; so for now, ${budgetInForce(status)}` : ''}.`;
}
