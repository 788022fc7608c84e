/** The daemon's model of what far memory costs, always named as one. */
import type { FarMemory } from '../../http/shapes';

const modelled = (slowdown: number) => `Modelled slowdown: ${slowdown.toFixed(2)}× the time in DRAM alone`;

export const slowdownNow = ({ modelled_slowdown }: FarMemory) =>
  modelled_slowdown === null ? '' : `${modelled(modelled_slowdown)}, moves included.`;

/** The model is a straight line in the hit ratio. */
export function slowdownAt(hitRatio: number, { modelled_slowdown_all_far }: FarMemory): string {
  if (modelled_slowdown_all_far === null) return '';
  return `${modelled(1 + (1 - hitRatio) * (modelled_slowdown_all_far - 1))}, before moves.`;
}
