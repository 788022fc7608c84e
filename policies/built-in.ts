import { bandwidthBalancer } from './bandwidth-balancer';
import { cxlOptimised } from './cxl-optimised';
import { heartbeat } from './heartbeat';
import { interleave } from './interleave';
import { localFirst } from './local-first';
import type { Policy, StrategyName } from './policy';
import { pressureAware } from './pressure-aware';
import { roundRobin } from './round-robin';
import { watermarkGuard } from './watermark-guard';
import { weighted } from './weighted';

export const STRATEGIES: Record<StrategyName, Policy> = {
  'local-first': localFirst,
  interleave,
  'round-robin': roundRobin,
  weighted,
  'pressure-aware': pressureAware,
  'cxl-optimised': cxlOptimised,
};

export const BUILT_IN_POLICIES = [...Object.values(STRATEGIES), heartbeat, watermarkGuard, bandwidthBalancer];
