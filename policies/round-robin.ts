import type { Policy } from './policy';
import { spread } from './spread';

/** An even spread, in which new keys take the nodes in turn. */
export const roundRobin: Policy = {
  name: 'round-robin',
  plan: (snapshot, settings) => ({
    ...spread(snapshot, settings, () => 1, 'evenly'),
    placement: 'round-robin',
  }),
};
