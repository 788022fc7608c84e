/** The daemon's model of what far memory costs, always named as one. */
import type { FarMemory } from '../../http/shapes';
import { show } from './dom.js';
import { count } from './format.js';

const modelled = (slowdown: number) => `Modelled slowdown: ${slowdown.toFixed(2)}× the time in DRAM alone`;

export function showSlowdown({ modelled_slowdown, far_hit_seconds, far_hit_source }: FarMemory): void {
  const cost = `a ${far_hit_source} ${count(1e9 * far_hit_seconds)}\u00a0ns more for each far hit`;
  show('slowdown', modelled_slowdown !== null && `${modelled(modelled_slowdown)}, at ${cost}.`);
}

/** The model is a straight line in the hit ratio. */
export function slowdownAt(hitRatio: number, { modelled_slowdown_all_far }: FarMemory): string {
  if (modelled_slowdown_all_far === null) return '';
  return `${modelled(1 + (1 - hitRatio) * (modelled_slowdown_all_far - 1))}, before moves.`;
}
