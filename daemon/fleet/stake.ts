/** One server's part in the shared budget: what it holds, what it would do with more, and its share. */
import { sum } from '../../policies/histogram';
import { MIN_BUDGET_BYTES } from '../config/instance-line';
import type { Sample } from '../redis/sample';
import { isHostedNear, packingNodes, total, unpackedTotal } from '../redis/totals';
import type { Service } from '../service/service';
import { isRunning } from '../service/whereabouts';
import type { PolicyInForce } from '../tiering/settings';
import { budgetInBytes } from '../tiering/snapshot';
import { movableBytes } from '../tiering/target/target';
import { type Claim, type Demand, heldBytes } from './division';
import { Traffic } from './traffic';

/** Why a server's share does or does not follow its traffic. */
export const STANDINGS = {
  sharing: 'its share follows its traffic',
  measuring: 'its traffic is being measured',
  paused: 'it keeps its share while it is paused',
  lost: 'it does not answer, and what it held is kept for it',
  down: 'it is not running, and no more than an equal part is kept for it',
  overridden: 'a budget was set on the server, and is taken off the shared one until a reload',
  standby: 'another daemon acts on it, and its budget is taken off the shared one',
  untiered: 'it has no far node, so its memory is outside the shared budget',
  'dry-run': 'it is in a dry run, so its memory is outside the shared budget',
  alone: 'there is no shared budget, so it keeps its own',
} as const;

export type Standing = keyof typeof STANDINGS;

/** A rate needs two samples, and a curve this long. */
const MEASURING_SECONDS = 1.5;
/** The server lets DRAM rest this far over its budget. */
const SERVER_TOLERANCE = 1.02;
/** Beside what cannot move, an idle server keeps room for its hottest keys and its clients: a tenth more, or this. */
const MIN_MARGIN_BYTES = MIN_BUDGET_BYTES;
/** A target's share is this much above what it has chosen, so that it can find out that it needs more. */
const TARGET_HEADROOM = 1.25;

/** Names and plain values on a compressed or disk node in DRAM count against the budget, up to half of it. */
function smallestBudget(sample: Sample): number {
  const { compression } = sample;
  const plainBytes = sum(
    packingNodes(sample).map((each) => {
      const used = sample.nodes.find(({ id }) => id === each.node)?.usedBytes ?? 0;
      return isHostedNear(each, sample)
        ? Math.max(0, used - (each.node === compression?.node ? compression.packedBytes : 0))
        : 0;
    }),
  );
  const counted = Math.min(plainBytes, sample.budgetBytes / 2);
  const fixed = Math.max(0, total(sample, 'settledBytes', 'near') - counted - movableBytes(sample));
  return fixed + Math.min(plainBytes, fixed);
}

export class Stake {
  readonly traffic = new Traffic();
  /** With every key near, when it last answered. */
  totalBytes = 0;
  /** As of the last division. */
  heldBytes = 0;
  /** The smallest budget that it can hold. */
  fixedBytes = 0;
  private leastBytes = 0;
  private last?: Sample;
  /** As of the last cycle, since one follows every change. */
  private policy: PolicyInForce;

  constructor(private readonly service: Service) {
    this.policy = service.tiering.policy();
    service.tiering.onCycle(({ sample }) => {
      this.policy = service.tiering.policy();
      if (sample) this.observe(sample);
    });
  }

  get standing(): Standing {
    const { tiering, link } = this.service;
    const { sample, role } = tiering;
    if (!tiering.target.isShared) return 'alone';
    const { values, sources } = this.policy;
    if (values.dryRun) return 'dry-run';
    if ((sample ?? this.last)?.state === 'untiered') return 'untiered';
    // A socket can be gone while its server lives.
    if (!sample)
      return link.state === 'unreachable' && !(this.last && isRunning(this.last.pid)) ? 'down' : 'lost';
    if (role === 'standby' || role === 'paused') return role;
    if (sources.dramBudget === 'server') return 'overridden';
    return this.traffic.measuredSeconds < MEASURING_SECONDS ? 'measuring' : 'sharing';
  }

  get isCounted(): boolean {
    return !['alone', 'dry-run', 'untiered'].includes(this.standing);
  }

  /** Whether nothing says how much it holds. */
  get isUnknown(): boolean {
    return this.heldBytes === 0 && !this.service.tiering.sample;
  }

  get hasBeenAsked(): boolean {
    return this.service.tiering.cycles.count > 0;
  }

  get shareBytes(): number | undefined {
    return this.service.tiering.target.shareBytes;
  }

  claim(equalPartBytes: number): Claim {
    const { tiering, link } = this.service;
    const { sample, target } = tiering;
    const { standing } = this;
    if (!sample) {
      let bytes = standing === 'down' ? Math.min(this.heldBytes, equalPartBytes) : this.heldBytes;
      // It loads under the budget of redis.conf, which no daemon can change meanwhile.
      if (link.state === 'loading' && this.last)
        bytes = Math.max(bytes, budgetInBytes(this.last.startupDramBudget, this.last) ?? 0);
      return { budgetBytes: bytes, usedBytes: 0 };
    }
    const usedBytes = Math.round(total(sample, 'settledBytes', 'near') / SERVER_TOLERANCE);
    // The server may have been told of a budget since it was sampled, and may be told of its share at any time.
    const coming = ['overridden', 'standby'].includes(standing)
      ? []
      : [Number(target.budget ?? 0), this.shareBytes ?? 0];
    const budgetBytes = Math.max(
      sample.budgetBytes || (coming.some(Boolean) ? 0 : usedBytes),
      ...coming,
      MIN_BUDGET_BYTES,
    );
    if (standing === 'sharing') return { budgetBytes, usedBytes, demand: this.demand(sample, budgetBytes) };
    return { budgetBytes, usedBytes };
  }

  /** Takes the outcome of a division. */
  settle(claim: Claim, shareBytes: number): void {
    const { target } = this.service.tiering;
    this.heldBytes = Math.max(heldBytes(claim), shareBytes);
    if (claim.demand) target.shareBytes = shareBytes;
    // It must not come back with more than was kept for it.
    else if (target.shareBytes !== undefined)
      target.shareBytes = Math.max(MIN_BUDGET_BYTES, Math.min(target.shareBytes, shareBytes));
  }

  /** For as long as it is outside the shared budget. */
  withdraw(): void {
    this.heldBytes = 0;
    this.service.tiering.target.shareBytes = undefined;
  }

  private demand(sample: Sample, budgetBytes: number): Demand {
    const { tiering } = this.service;
    const ceiling = budgetInBytes(this.policy.values.dramBudget, sample) ?? Infinity;
    return {
      shareBytes: this.shareBytes ?? budgetBytes,
      leastBytes: this.leastBytes,
      mostBytes: Math.min(ceiling, Math.max(this.leastBytes, TARGET_HEADROOM * tiering.target.chosenBytes)),
      totalBytes: this.totalBytes,
      hitsPerSecond: this.traffic.hitsPerSecond,
      curve: this.traffic.curve(this.totalBytes),
    };
  }

  private observe(sample: Sample): void {
    const { tiering } = this.service;
    if (this.last)
      this.traffic.add(this.last, sample, () => (tiering.target.isShared ? tiering.estimate() : undefined));
    this.last = sample;
    this.totalBytes = unpackedTotal(sample, 'settledBytes');

    this.fixedBytes = smallestBudget(sample);
    const margin = Math.max(MIN_MARGIN_BYTES, this.fixedBytes / 10);
    // What can move is estimated from a sample, and must not shake the shares.
    if (Math.abs(this.fixedBytes + margin - this.leastBytes) > margin / 2)
      this.leastBytes = this.fixedBytes + margin;
  }
}
