import { isDeepStrictEqual } from 'node:util';
import type { Move, MoveOutcome } from '../../policies/policy';
import type { Config } from '../config/config';
import type { Link } from '../redis/link';
import { CommandRefused } from '../redis/link-state';
import type { MoveOrder } from '../redis/orders';
import { hasEffect } from '../redis/prefixes';
import type { Sample } from '../redis/sample';
import { packs } from '../redis/totals';
import type { Decision } from './arbiter';
import type { PolicyValues } from './settings';

/** A daemon that freezes loses the lease after this long; one that dies loses it at once. */
const LEASE_MS = 10_000;

/** `standby`: another daemon holds the lease. `idle`: nothing has been asked of the server yet. */
export type Role = 'idle' | 'acting' | 'paused' | 'standby' | 'dry-run';

export interface Instructions {
  sample: Sample;
  decision: Decision;
  values: PolicyValues;
  config: Pick<Config, 'pins' | 'tiers'>;
}

function toOrder({ minKeyBytes, floorBytes, ceilingBytes, ...rest }: Move): MoveOrder {
  // To the server, a ceiling of 0 is none.
  const ceiling = ceilingBytes === undefined ? undefined : Math.max(1, ceilingBytes);
  return { ...rest, minSize: minKeyBytes, floor: floorBytes, ceiling };
}

function serverSettings({ sample, decision, values, config }: Instructions): Record<string, string | number> {
  const settings: Record<string, string | number> = {
    strategy: decision.placement ?? values.strategy,
    dram_budget: values.dramBudget,
    balance_threshold: values.balanceThreshold,
    high_watermark: values.highWatermark,
    migration_cpu: values.migrationCpu,
    cxl_optimization: values.cxlOptimization ? 'on' : 'off',
    half_life: decision.halfLifeHits ? Math.round(decision.halfLifeHits) : 'auto',
  };
  for (const { id, kind } of sample.nodes) {
    settings[`weight_${id}`] = values.weights.get(id) ?? 'auto';
    if (id !== sample.homeNode && !packs({ kind })) settings[`tier_${id}`] = config.tiers.get(id) ?? 'auto';
  }
  return settings;
}

/** The only code that changes the server: it alone enforces dry run, pause, pins and CPU share. */
export class Executor {
  role: Role = 'idle';
  paused = false;
  /** What the server refused, by subject. It is asked again at each cycle. */
  readonly refusals = new Map<string, string>();
  private sent = new Map<string, string>();
  private standing = new Map<number, { plan: object; moves: Move[]; teaches: boolean }>();

  constructor(private readonly link: Link) {}

  get holdsLease(): boolean {
    return this.role === 'acting' || this.role === 'paused';
  }

  /** Settles this cycle's role. Answers true if the orders given so far are gone from the server. */
  async takeRole(sample: Sample, dryRun: boolean): Promise<boolean> {
    const held = sample.leaseHolder === this.link.id;
    let role: Role = this.paused ? 'paused' : 'acting';
    if (dryRun) {
      // Without a lease the server goes on holding its own budget, and a real daemon can act.
      if (held) await this.link.release();
      role = 'dry-run';
    } else if ((await this.link.lease(LEASE_MS)) !== this.link.id) role = 'standby';

    if (role === this.role && held === this.holdsLease) return false;
    // First, so that a pause which the server was too busy to hear of is tried again.
    if (held && (role === 'acting' || role === 'paused')) await this.link.cancel();
    this.role = role;
    this.sent.clear();
    this.standing.clear();
    this.refusals.clear();
    return true;
  }

  /** Replaces what was set on the server under these names. Answers whether it did. */
  async force(names: readonly string[], instructions: Instructions): Promise<boolean> {
    if (!this.holdsLease || names.length === 0) return false;
    const forced = Object.entries(serverSettings(instructions)).filter(([name]) => names.includes(name));
    await this.link.configure(Object.fromEntries(forced), { force: true });
    return true;
  }

  async execute(instructions: Instructions): Promise<void> {
    if (!this.holdsLease) return;
    const { sample, config, values } = instructions;
    const settings = serverSettings(instructions);
    await this.sendOnce('settings', settings, () => this.link.configure(settings));
    if (this.role === 'paused' || sample.state !== 'active') return;

    // Pins go first, so that no order ever runs without them.
    const pins = config.pins.filter(({ node }) => sample.nodes.some(({ id }) => id === node));
    await this.sendOnce('pins', pins, () => this.link.pins(pins));
    // The server keeps its rules, so none need be sent to one that has none.
    const rules = values.prefixes.filter(hasEffect);
    if (sample.prefixes && rules.length + sample.prefixes.length > 0)
      await this.sendOnce('prefixes', rules, () => this.link.prefixes(rules));
    else this.refusals.delete('prefixes');
    if (!this.refusals.has('pins')) await this.order(instructions);
  }

  outcomes(slot: number, sample: Sample): MoveOutcome[] {
    const orders = sample.orders.filter((order) => order.slot === slot);
    return (this.standing.get(slot)?.moves ?? []).flatMap((move, i) => {
      const order = orders[i];
      if (!order) return [];
      const { movedBytes, movedKeys, passedOverBytes, state, learnedScoreSum } = order;
      const learnt = learnedScoreSum ? { meanLearnedScore: learnedScoreSum / movedKeys } : {};
      return [{ move, movedBytes, passedOverBytes, state, ...learnt }];
    });
  }

  /** Sending a slot's moves again would restart their byte counts, so it is done only for a change. */
  private async order({ decision }: Instructions): Promise<void> {
    for (const [id, { moves, teaches }] of this.standing) {
      if (decision.slots.some((slot) => slot.id === id)) continue;
      if (moves.length > 0 || teaches) await this.link.order(id, []);
      this.standing.delete(id);
    }
    for (const { id, plan, moves } of decision.slots) {
      const old = this.standing.get(id);
      const teaches = id === decision.teachingSlot;
      if (old?.plan === plan && old.teaches === teaches && isDeepStrictEqual(old.moves, moves)) continue;
      await this.attempt(`slot ${id}`, async () => {
        if (moves.length > 0 || teaches || old?.moves.length || old?.teaches) {
          await this.link.order(id, moves.map(toOrder), teaches ? plan.lessons : []);
        }
        this.standing.set(id, { plan, moves, teaches });
      });
    }
  }

  private async sendOnce(subject: string, content: unknown, send: () => Promise<void>): Promise<void> {
    const text = JSON.stringify(content);
    if (this.sent.get(subject) === text && !this.refusals.has(subject)) return;
    await this.attempt(subject, send);
    this.sent.set(subject, text);
  }

  private async attempt(subject: string, send: () => Promise<void>): Promise<void> {
    try {
      await send();
      this.refusals.delete(subject);
    } catch (error) {
      if (!(error instanceof CommandRefused) || error.code === 'NOLEASE') throw error;
      this.refusals.set(subject, `the server refused the ${subject}: ${error.message}`);
    }
  }
}
