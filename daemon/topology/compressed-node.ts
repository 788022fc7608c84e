/** The compressed node's place among the others, and what an operator is told about switching it on. */
import type { Sample } from '../redis/sample';
import { farNodesInOrder } from './node-kinds';

/** Whether it is the only far node. It always comes last. */
export const onlyPacks = (sample: Sample) => farNodesInOrder(sample)[0]?.kind === 'compressed';

const BUDGET = 'a budget, such as "numa-dram-budget 25%"';

export const switchOnCompression = (hasBudget: boolean) =>
  `To save memory on this machine by packing cold values, put "numa-compressed-node yes" in redis.conf${hasBudget ? '' : `, with ${BUDGET}`}.`;

export const GIVE_A_BUDGET = `To have cold values packed, give the server ${BUDGET}.`;

/** The step that would make a server without far memory save some; undefined if there is none to take. */
export function nextStepToSave(sample: Sample, hasBudget: boolean): string | undefined {
  // The node needs an arena like any other.
  if (sample.reason === 'no-address-space') return undefined;
  if (farNodesInOrder(sample).length === 0) return switchOnCompression(hasBudget);
  return !hasBudget && onlyPacks(sample) ? GIVE_A_BUDGET : undefined;
}
