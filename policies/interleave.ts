import type { Policy } from './policy';
import { spread } from './spread';

/** An even spread, in which a new key's name decides its node. */
export const interleave: Policy = {
  name: 'interleave',
  plan: (snapshot, settings) => ({
    ...spread(snapshot, settings, () => 1, 'evenly'),
    placement: 'interleave',
  }),
};
