import { pooled, sum } from '../../policies/histogram';
import { SCORE_COUNT } from '../../policies/policy';
import type { ServerSnapshot } from './snapshot';

export interface EstimatePoint {
  /** A budget, as a share of what the server has resident and in bytes. */
  dramShare: number;
  bytes: number;
  hitRatio: number;
}

/** With less traffic than this, the one hit in 16 that the server records gives no curve. */
const MIN_HITS_PER_SECOND = 1;

/**
 * The DRAM hit ratio that each budget would give if it held the keys with the highest scores, in rising
 * order; undefined without traffic. Hits are counted by the score before the hit, so the curve credits
 * only what a policy could have known. The first point is the memory that cannot leave DRAM.
 */
export function estimateHitRatios({ nodes }: ServerSnapshot): EstimatePoint[] | undefined {
  const bytesByScore = pooled(nodes, 'bytesByScore');
  const hitsByScore = pooled(nodes, 'hitsByScore');
  const [allBytes, allHits] = [sum(bytesByScore), sum(hitsByScore)];
  const resident = sum(nodes.map((node) => node.residentBytes));
  if (allHits < MIN_HITS_PER_SECOND || allBytes === 0 || resident === 0) return undefined;

  // Far nodes hold only keys, so their resident bytes give the exact size of what is not near.
  const near = nodes.filter(({ tier }) => tier === 'near');
  const nearResident = sum(near.map((node) => node.residentBytes));
  const fixed = Math.max(0, nearResident - sum(pooled(near, 'bytesByScore')));
  const scale = (resident - fixed) / allBytes;

  const points = [{ dramShare: fixed / resident, bytes: Math.round(fixed), hitRatio: 0 }];
  let [bytes, hits] = [fixed, 0];
  for (let score = SCORE_COUNT - 1; score >= 0; score--) {
    const added = bytesByScore[score] ?? 0;
    bytes += added * scale;
    hits += hitsByScore[score] ?? 0;
    if (added === 0) continue;
    const [dramShare, hitRatio] = [Math.min(1, bytes / resident), Math.min(1, hits / allHits)];
    points.push({ dramShare, bytes: Math.round(bytes), hitRatio });
  }
  return [...points.slice(0, -1), { dramShare: 1, bytes: resident, hitRatio: 1 }];
}
