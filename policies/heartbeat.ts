import type { Policy } from './policy';

/** Does nothing, so that its count of runs shows that slots are being scheduled. */
export const heartbeat: Policy = {
  name: 'heartbeat',
  plan: () => ({ moves: [], explanation: 'Nothing to do: this slot only shows that the loop runs.' }),
};
