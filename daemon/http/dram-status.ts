/** The part of /status that says what the server's DRAM holds, and under which settings. */
import { Type } from '@sinclair/typebox';
import { describeBudget } from '../config/values';
import { DRAM_USES } from '../redis/dram-account';
import type { Sample } from '../redis/sample';
import type { MemoryWatch } from '../service/memory-watch';

export const DRAM_STATUS = {
  strategy: Type.String({
    description: "The server's own. In a dry run or on standby it is not the daemon's",
  }),
  dram_budget: Type.String({ description: 'The same for its budget' }),
  dram_bytes: Type.Record(Type.String(), Type.Integer(), {
    description: `What DRAM holds, by use: ${Object.keys(DRAM_USES).join(', ')}. A use that cannot be told is part of other`,
  }),
  poor_hits: Type.Unsafe<string | null>({
    type: ['string', 'null'],
    description: 'While few hits are near, the largest cause and its remedy',
  }),
};

export function showDram(sample: Sample, memory: MemoryWatch) {
  const { account, poorHits: poor } = memory.evidence(sample);
  return {
    strategy: sample.strategy,
    dram_budget: describeBudget(sample.dramBudget),
    dram_bytes: account,
    poor_hits: poor ? `${poor.cause}; ${poor.remedy}.` : null,
  };
}
