import type { Policy } from './policy';
import { spread } from './spread';

/** Each node holds bytes in proportion to its weight. */
export const weighted: Policy = {
  name: 'weighted',
  plan(snapshot, settings) {
    const weights = snapshot.nodes.map(({ weight }) => weight);
    const plan = weights.some(Boolean)
      ? spread(snapshot, settings, ({ weight }) => weight, `by the weights ${weights.slice(0, 32).join(':')}`)
      : { moves: [], explanation: 'Nothing to do: every weight is 0.' };
    return { ...plan, placement: 'weighted' };
  },
};
