/** Settles conflicts between the plans of several slots. Pure. */
import { type Move, type Plan, SCORE_COUNT, type StrategyName } from '../../policies/policy';

/** Slots of lower rank may not move keys with these scores onto this node. */
export interface Claim {
  node: number;
  minScore: number;
  maxScore: number;
}

export interface Proposal {
  id: number;
  plan: Plan;
  claims: readonly Claim[];
}

export interface SlotDecision {
  id: number;
  plan: Plan;
  /** What is left of the plan's moves. */
  moves: Move[];
  /** One sentence for each slot that took something away. */
  vetoes: string[];
}

export interface Decision {
  slots: SlotDecision[];
  placement?: StrategyName;
  halfLifeHits?: number;
}

/**
 * A slot claims the scores that it takes off a node. The claim outlasts the move, or a lower slot would
 * bring the keys back as soon as it was done, unless the plan itself says which nodes are closed.
 */
export function claimsAfter(earlier: readonly Claim[], { moves, closedNodes }: Plan): Claim[] {
  const kept = closedNodes?.map((node) => ({ node, minScore: 0, maxScore: SCORE_COUNT - 1 })) ?? earlier;
  const fresh = moves.map(({ from, minScore, maxScore }) => ({ node: from, minScore, maxScore }));
  const byNode = new Map<number, Claim>();
  for (const claim of [...kept, ...fresh]) {
    const { minScore, maxScore } = byNode.get(claim.node) ?? claim;
    byNode.set(claim.node, {
      node: claim.node,
      minScore: Math.min(minScore, claim.minScore),
      maxScore: Math.max(maxScore, claim.maxScore),
    });
  }
  return [...byNode.values()];
}

/** The hottest part of the move that the claim leaves free, if any. */
function outside(move: Move, claim: Claim): Move | undefined {
  if (move.to !== claim.node || move.minScore > claim.maxScore || move.maxScore < claim.minScore) return move;
  if (move.maxScore > claim.maxScore) return { ...move, minScore: claim.maxScore + 1 };
  return move.minScore < claim.minScore ? { ...move, maxScore: claim.minScore - 1 } : undefined;
}

/** Takes proposals in order of rank, the winner first. */
export function arbitrate(proposals: readonly Proposal[]): Decision {
  const slots = proposals.map(({ id, plan }, rank): SlotDecision => {
    let moves = [...plan.moves];
    const vetoes: string[] = [];
    for (const higher of proposals.slice(0, rank)) {
      for (const claim of higher.claims) {
        const left = moves.map((move) => outside(move, claim));
        if (left.every((move, i) => move === moves[i])) continue;
        const scores = `${claim.minScore} to ${claim.maxScore}`;
        vetoes.push(`Slot ${higher.id} keeps keys that score ${scores} off node ${claim.node}.`);
        moves = left.filter((move) => move !== undefined);
      }
    }
    return { id, plan, moves, vetoes };
  });
  const plans = proposals.map(({ plan }) => plan);
  return {
    slots,
    placement: plans.find((plan) => plan.placement)?.placement,
    halfLifeHits: plans.find((plan) => plan.halfLifeHits)?.halfLifeHits,
  };
}
