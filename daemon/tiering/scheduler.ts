import type { Plan, Settings, Snapshot } from '../../policies/policy';
import type { Sample } from '../redis/sample';
import {
  arbitrate,
  budgetLeft,
  claimsAfter,
  type Decision,
  type Machine,
  type Proposal,
  sentenceOf,
} from './arbiter';
import type { Clock } from './clock';
import type { Executor } from './executor';
import type { PolicyValues } from './settings';
import type { Slot, SlotStatus } from './slot';
import { HEARTBEAT_SLOT, type SlotTable, STRATEGY_SLOT } from './slot-table';
import type { ServerSnapshot } from './snapshot';
import { TICK_MS } from './ticker';

export interface Situation {
  sample: Sample;
  snapshot: ServerSnapshot;
  values: PolicyValues;
  /** The budget is a share of one that several servers have. */
  isShared?: boolean;
}

function settingsOf({ values }: Situation): Omit<Settings, 'options'> {
  return {
    highWatermark: values.highWatermark / 100,
    lowWatermark: values.lowWatermark / 100,
    balanceThreshold: values.balanceThreshold / 100,
    cxlOptimization: values.cxlOptimization,
  };
}

function proposalOf({ id }: Slot, plan: Plan, claims: Proposal['claims']): Proposal {
  return { id, plan, claims, holdsBudget: id === STRATEGY_SLOT };
}

/** Decides which slots run in a cycle, and combines their standing plans. */
export class Scheduler {
  /** What the standing plans were made for. */
  private premises = '';
  private budget = '';
  /** The plans that have moves, and the machine as it was when the latest of them was made. */
  private shared?: { plans: Plan[]; machine: Machine };
  private lastSample?: Sample;

  constructor(
    public table: SlotTable,
    private readonly executor: Pick<Executor, 'outcomes' | 'role'>,
    private readonly clock: Clock,
  ) {}

  replaceTable(table: SlotTable): void {
    table.keepStatisticsOf(this.table);
    this.table.close();
    this.table = table;
  }

  /** Makes every slot plan afresh. */
  restart(): void {
    for (const slot of this.table.all()) slot.forgetPlan();
  }

  statuses(values: PolicyValues): SlotStatus[] {
    this.table.useStrategy(values.strategy);
    return this.table.all().map((slot) => slot.status(values.rebalanceIntervalMs));
  }

  /** Runs the slots that are due and those that were asked for by hand. Resolves to all standing plans, by rank. */
  async plan(situation: Situation, requested: readonly number[]): Promise<Proposal[]> {
    const { sample, values } = situation;
    if (this.askedToRebalance(sample)) requested = [...requested, STRATEGY_SLOT];
    this.table.useStrategy(values.strategy);
    this.dropOutdatedPlans(situation);

    const tiering = sample.state === 'active' && this.executor.role !== 'standby';
    // Together, so that several plug-ins that hang cost one deadline.
    await Promise.all(
      this.table.all().map(async (slot) => {
        if (!tiering && slot.id !== HEARTBEAT_SLOT) return slot.forgetPlan();
        const byHand = requested.includes(slot.id);
        if (byHand && slot.lastError) await slot.load();
        if (!byHand && !this.isDue(slot, values)) return;
        const seen = this.snapshotFor(slot, situation, byHand);
        if (byHand || this.runsByItself(slot, values))
          await slot.run(seen, settingsOf(situation), this.clock);
        // A plan that was asked for by hand has no successor, so it ends with its sweeps.
        else if (!seen.lastMoves.some(({ move, state }) => !move.onHit && state === 'running')) {
          slot.forgetPlan();
        }
      }),
    );
    return this.table
      .ranked()
      .flatMap((slot) => (slot.plan ? [proposalOf(slot, slot.plan, slot.claims)] : []));
  }

  /** Room is not shared out anew as the standing moves use it up, or each would be cut by its own progress. */
  decide(proposals: readonly Proposal[], { snapshot }: Situation): Decision {
    const plans = proposals.map(({ plan }) => plan).filter(({ moves }) => moves.length > 0);
    const { shared } = this;
    const stands =
      shared !== undefined &&
      plans.every((plan) => shared.plans.includes(plan)) &&
      budgetLeft(shared.machine) < 0 === budgetLeft(snapshot) < 0;
    this.shared = stands ? shared : { plans, machine: snapshot };
    const decision = arbitrate(proposals, this.shared.machine);
    for (const slot of decision.slots) this.table.get(slot.id).lastExplanation = sentenceOf(slot);
    return decision;
  }

  async preview(situation: Situation): Promise<Decision> {
    const proposals = await Promise.all(
      this.table.ranked().map(async (slot): Promise<Proposal[]> => {
        if (!slot.enabled) return [];
        const plan = await slot.ask(this.snapshotFor(slot, situation, false), settingsOf(situation));
        return plan ? [proposalOf(slot, plan, claimsAfter(slot.claims, plan))] : [];
      }),
    );
    return arbitrate(proposals.flat(), situation.snapshot);
  }

  /** The sentences of the slots that have moves, or else the strategy's. */
  explain({ slots }: Decision): string {
    const busy = slots.filter(({ plan }) => plan.moves.length > 0);
    const told = busy.length > 0 ? busy : slots.filter(({ id }) => id === STRATEGY_SLOT);
    if (told.length > 0) return told.map(sentenceOf).join(' ');
    return this.table.get(STRATEGY_SLOT).enabled
      ? 'Nothing to do: auto_rebalance is off, and no rebalance was asked for.'
      : 'Nothing to do: the slot of the strategy is switched off.';
  }

  private dropOutdatedPlans({ values, snapshot, isShared }: Situation): void {
    // A target or a share changes the budget often, which concerns only the strategy and the arbiter.
    const settings = values.targetDramHits > 0 || isShared ? { ...values, dramBudget: '' } : values;
    const premises = JSON.stringify([
      settings,
      snapshot.nodes.map((node) => [node.id, node.tier, node.weight]),
    ]);
    if (premises !== this.premises) this.restart();
    if (values.dramBudget !== this.budget) {
      this.table.get(STRATEGY_SLOT).lastRunAt = -Infinity;
      this.shared = undefined;
    }
    this.premises = premises;
    this.budget = values.dramBudget;
  }

  /** By NUMACONFIG REBALANCE, since the last cycle. */
  private askedToRebalance(sample: Sample): boolean {
    const before = this.lastSample;
    this.lastSample = sample;
    if (!before) return false;
    return sample.rebalanceRequests > (before.runId === sample.runId ? before.rebalanceRequests : 0);
  }

  private runsByItself(slot: Slot, values: PolicyValues): boolean {
    return slot.enabled && (slot.id !== STRATEGY_SLOT || values.autoRebalance);
  }

  private isDue(slot: Slot, values: PolicyValues): boolean {
    // Ticks wander by a few milliseconds, which must not cost a whole one.
    return this.clock() - slot.lastRunAt >= (slot.intervalMs ?? values.rebalanceIntervalMs) - TICK_MS / 2;
  }

  private snapshotFor(slot: Slot, { sample, snapshot, values }: Situation, rebalance: boolean): Snapshot {
    return {
      ...snapshot,
      intervalSeconds: (slot.intervalMs ?? values.rebalanceIntervalMs) / 1000,
      rebalance,
      lastMoves: this.executor.outcomes(slot.id, sample),
    };
  }
}
