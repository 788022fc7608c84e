import { Type } from '@sinclair/typebox';
import { Errors } from '@sinclair/typebox/errors';
import { CLASS_COUNT, HISTORIES } from '../../policies/classes';
import {
  MAX_EXPLANATION_LENGTH,
  MAX_KINDS,
  MAX_MOVES,
  type Plan,
  SCORE_COUNT,
  type Snapshot,
  STRATEGY_NAMES,
} from '../../policies/policy';

const score = Type.Integer({ minimum: 0, maximum: SCORE_COUNT - 1 });
const amount = Type.Number({ minimum: 0 });
const exact = { additionalProperties: false };

const move = Type.Object(
  {
    from: Type.Integer(),
    to: Type.Integer(),
    minScore: score,
    maxScore: score,
    maxBytes: amount,
    onHit: Type.Optional(Type.Boolean()),
    minKeyBytes: Type.Optional(amount),
    minHits: Type.Optional(Type.Number({ minimum: 0, maximum: 1e6 })),
    floorBytes: Type.Optional(amount),
    ceilingBytes: Type.Optional(amount),
    steady: Type.Optional(Type.Boolean()),
    minLearnedScore: Type.Optional(score),
    maxLearnedScore: Type.Optional(score),
    byBirth: Type.Optional(Type.Boolean()),
    middles: Type.Optional(Type.Boolean()),
    elements: Type.Optional(Type.Boolean()),
    toLowWatermark: Type.Optional(Type.Boolean()),
  },
  exact,
);

const taughtScores = (count: number) =>
  Type.Array(Type.Integer({ minimum: 0, maximum: 255 }), { minItems: count, maxItems: count });

const lesson = Type.Object(
  {
    kind: Type.Integer({ minimum: 0 }),
    scores: taughtScores(CLASS_COUNT),
    onHitScores: taughtScores(HISTORIES),
    bornNearBytes: amount,
  },
  exact,
);

const planSchema = Type.Object(
  {
    moves: Type.Array(move, { maxItems: MAX_MOVES }),
    explanation: Type.String({ minLength: 1, maxLength: MAX_EXPLANATION_LENGTH }),
    placement: Type.Optional(Type.Union(STRATEGY_NAMES.map((name) => Type.Literal(name)))),
    halfLifeHits: Type.Optional(Type.Number({ minimum: 1000, maximum: 1e12 })),
    lessons: Type.Optional(Type.Array(lesson, { maxItems: MAX_KINDS })),
    closedNodes: Type.Optional(Type.Array(Type.Integer(), { maxItems: 1024 })),
  },
  exact,
);

/** Returns what a policy returned if it is a plan for these nodes, and otherwise throws the reason. */
export function checkPlan(returned: unknown, { nodes }: Snapshot): Plan {
  const error = Errors(planSchema, returned).First();
  if (error) throw new Error(`the plan is not valid at ${error.path || '/'}: ${error.message}`);

  const plan = returned as Plan;
  const known = nodes.map(({ id }) => id);
  for (const node of [...plan.moves.flatMap(({ from, to }) => [from, to]), ...(plan.closedNodes ?? [])]) {
    if (!known.includes(node)) throw new Error(`the plan names node ${node}; there are ${known.join(', ')}`);
  }
  for (const { from, to, minScore, maxScore, onHit, byBirth, middles, elements } of plan.moves) {
    if ([onHit, byBirth, middles, elements].filter(Boolean).length > 1) {
      throw new Error('the plan has a move with more than one of onHit, byBirth, middles and elements');
    }
    if (from === to) throw new Error(`the plan moves keys from node ${from} to itself`);
    if (minScore > maxScore) throw new Error(`the plan has a minScore of ${minScore}, above its maxScore`);
  }
  return plan;
}
