import type { Setup } from './runtest';

/** Tests that cannot hold while keys are moved all the time, each with its reason. */
const LEFT_OUT_WHILE_MOVING: Record<string, string> = {};

export const MODES = {
  plain: { variant: 'patched' },
  moving: {
    variant: 'ubsan',
    settings: { 'numa-emulated-far-nodes': 2, 'numa-debug-churn': 'yes', 'numa-debug-poison': 'yes' },
    leftOut: Object.keys(LEFT_OUT_WHILE_MOVING),
  },
} satisfies Record<string, Setup>;
