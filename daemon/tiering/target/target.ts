/** `target_dram_hits` in the cycle: when the controller may learn, which budget results, and what to say of it. */
import { sum } from '../../../policies/histogram';
import { size } from '../../../policies/wording';
import { MIN_BUDGET_BYTES } from '../../config/instance-line';
import { describeBudget } from '../../config/values';
import type { Sample } from '../../redis/sample';
import { epochOf, total, unpackedTotal } from '../../redis/totals';
import { logChange } from '../changes';
import type { Estimate } from '../estimate';
import type { Role } from '../executor';
import type { Log } from '../loop';
import type { PolicyInForce } from '../settings';
import { budgetInBytes, ownRoom } from '../snapshot';
import { BudgetController, type Progress } from './controller';

/** Samples closer than this are taken together, and those further apart are not compared. */
const SAMPLE_GAP_MS = { least: 500, most: 10_000 };

/** `held`: the keys cannot follow just now. `overridden`: an operator has set a budget on the server. */
export type TargetState = Progress | 'held' | 'overridden';

const STATES: Record<TargetState, string> = {
  idle: 'waits for traffic',
  measuring: 'is being measured against',
  growing: 'needs more DRAM',
  shrinking: 'needs less DRAM',
  met: 'is met',
  'at-ceiling': 'cannot be met within dram_budget',
  'not-filled': 'cannot be met: DRAM does not fill its budget; see the watermarks, pins and strategy',
  held: 'waits until keys can be moved',
  overridden: 'is set aside for the budget that was set on the server; reload, or set the target again',
};

export const TARGET_STATES = Object.keys(STATES) as TargetState[];

export interface TargetStatus {
  /** From 0 to 1. */
  dramHits: number;
  state: TargetState;
  /** The budget in force; null for none. */
  budgetBytes: number | null;
  explanation: string;
  /** Only an operator can mend it. Free of figures that change, so that it is logged once. */
  warning?: string;
}

/** The near keys that are not pinned, as far as there is room for them. */
export function movableBytes(sample: Sample): number {
  const { nodes } = sample;
  const keys = nodes.flatMap((node) =>
    node.tier === 'near' ? [...node.bytesByScore, ...node.smallBytesByScore] : [],
  );
  const room = nodes.map((node) => (node.tier === 'far' ? ownRoom(node, sample) : 0));
  return Math.min(sum(keys), sum(room));
}

function budgetFor(ratio: number, estimate?: Estimate): number | undefined {
  if (!estimate || estimate.cannotTell) return undefined;
  return estimate.points.find(({ hitRatio }) => hitRatio >= ratio)?.bytes;
}

export class Target {
  /** Undefined without a target. */
  status?: TargetStatus;
  /** In the server's spelling; undefined while `dram_budget` itself is in force. */
  budget?: string;
  /** Whether the server shares a budget with others. Its share is then a ceiling, as `dram_budget` is. */
  isShared = false;
  /** Until it is given one, the server keeps the budget that it has. */
  shareBytes?: number;
  /** In the server's spelling; the lower of the two ceilings, unless `dram_budget` itself will do. */
  sharedCeiling?: string;
  private controller?: BudgetController;
  private last?: Sample;

  constructor(private readonly log: Log) {}

  observe(sample: Sample, role: Role, policy: PolicyInForce, estimate: () => Estimate | undefined): void {
    const { targetDramHits } = policy.values;
    this.sharedCeiling = this.shareBelow(policy, sample);
    const dramBudget = this.sharedCeiling ?? policy.values.dramBudget;
    const ceilingBytes = budgetInBytes(dramBudget, sample) ?? Infinity;
    const state = this.advance(sample, role, policy, { ceilingBytes, estimate });
    const chosen = this.chosenBytes;
    const budget = chosen < ceilingBytes ? String(chosen) : this.sharedCeiling;
    if (budget !== this.budget && state) {
      const [from, to] = [this.budget, budget].map((each) =>
        each ? size(Number(each)) : describeBudget(dramBudget),
      );
      if (from !== to) logChange(this.log, 'the chosen budget', from, to, { via: 'target_dram_hits' });
    }
    this.budget = budget;

    // Another daemon may be the one that chooses.
    const budgetBytes = budgetInBytes(this.controller ? (budget ?? dramBudget) : sample.dramBudget, sample);
    const words = state && `target of ${targetDramHits}% DRAM hits ${STATES[state]}`;
    const needsOperator = state === 'at-ceiling' || state === 'not-filled' || state === 'overridden';
    this.status = state && {
      dramHits: targetDramHits / 100,
      state,
      budgetBytes,
      explanation: `The ${words}. ${budgetBytes ? `The budget is ${size(budgetBytes)}` : 'There is no budget yet'}.`,
      warning: needsOperator ? `the ${words}` : undefined,
    };
  }

  /** What the target asks for, if that is less than its ceiling. */
  get chosenBytes(): number {
    return this.controller?.budgetBytes ?? Infinity;
  }

  private shareBelow({ values, sources }: PolicyInForce, sample: Sample): string | undefined {
    if (!this.isShared || sources.dramBudget === 'server') return undefined;
    const share = this.shareBytes ?? budgetInBytes(sample.dramBudget, sample) ?? Infinity;
    const own = budgetInBytes(values.dramBudget, sample) ?? Infinity;
    // In bytes also where the two are equal: a budget in percent would grow past the share with the data.
    return share < Infinity && (share <= own || values.dramBudget.endsWith('%'))
      ? String(Math.max(MIN_BUDGET_BYTES, Math.min(share, own)))
      : undefined;
  }

  private advance(
    sample: Sample,
    role: Role,
    { values, sources }: PolicyInForce,
    { ceilingBytes, estimate }: { ceilingBytes: number; estimate: () => Estimate | undefined },
  ): TargetState | undefined {
    const target = values.targetDramHits / 100;
    const overridden = sources.dramBudget === 'server';
    if (target === 0 || overridden || (role !== 'acting' && role !== 'paused')) {
      this.controller = this.last = undefined;
      return target === 0 ? undefined : overridden ? 'overridden' : 'held';
    }
    if (this.controller?.target !== target) {
      // The server keeps a chosen budget, so the search goes on from there after a restart or a takeover.
      const start = this.controller?.budgetBytes ?? (Number(sample.dramBudget) || Infinity);
      this.controller = new BudgetController(target, start);
    }

    const { controller, last } = this;
    const gapMs = last && epochOf(last) === epochOf(sample) ? sample.uptimeMs - last.uptimeMs : Infinity;
    const held = role === 'paused' || sample.paused !== '' || sample.state !== 'active';
    if (held || gapMs >= SAMPLE_GAP_MS.least) this.last = held ? undefined : sample;
    if (held || !last || gapMs > SAMPLE_GAP_MS.most) controller.interrupt();
    else if (gapMs >= SAMPLE_GAP_MS.least) {
      const hits = (tier: 'near' | 'far') => total(sample, 'hits', tier) - total(last, 'hits', tier);
      controller.observe({
        seconds: gapMs / 1000,
        near: hits('near'),
        far: hits('far'),
        nearBytes: total(sample, 'settledBytes', 'near'),
        movableBytes: movableBytes(sample),
        totalBytes: unpackedTotal(sample, 'settledBytes'),
        ceilingBytes,
        hint: (ratio) => budgetFor(ratio, estimate()),
      });
    }
    return held ? 'held' : controller.progress;
  }
}
