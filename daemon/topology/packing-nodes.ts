/** The place of the compressed node and the disk node among the others, and what an operator is told about them. */
import type { NodeKind, Sample } from '../redis/sample';
import { packs } from '../redis/totals';
import { farNodesInOrder } from './node-kinds';

/** Whether there are far nodes, but none that is plain memory. Such a one would come first. */
export const onlyPacks = (sample: Sample) => farNodesInOrder(sample).slice(0, 1).some(packs);

const BUDGET = 'a budget, such as "numa-dram-budget 25%"';

export const switchOnCompression = (hasBudget: boolean) =>
  `To save memory on this machine by packing cold values, put "numa-compressed-node yes" in redis.conf${hasBudget ? '' : `, with ${BUDGET}`}.`;

export const giveABudget = (kind?: NodeKind) =>
  `To have cold values ${kind === 'disk' ? 'put on disk' : 'packed'}, give the server ${BUDGET}.`;

/** The step that would make a server without far memory save some; undefined if there is none to take. */
export function nextStepToSave(sample: Sample, hasBudget: boolean): string | undefined {
  // The node needs an arena like any other.
  if (sample.reason === 'no-address-space') return undefined;
  if (farNodesInOrder(sample).length === 0) return switchOnCompression(hasBudget);
  return !hasBudget && onlyPacks(sample) ? giveABudget(farNodesInOrder(sample)[0]?.kind) : undefined;
}
