import { sum } from '../../policies/histogram';
import type { NodeSnapshot, Packing, Snapshot } from '../../policies/policy';
import type { NodeSample, Sample } from '../redis/sample';
import { isHostedNear, packs, total, unpackedTotal } from '../redis/totals';
import { Ebb } from './ebb';
import { ExperienceLog } from './experience';
import { PackingCosts } from './packing-costs';
import type { PolicyValues } from './settings';

/** The part of a snapshot that every slot shares. */
export type ServerSnapshot = Pick<
  Snapshot,
  'nodes' | 'budgetBytes' | 'recentlyFreedBytes' | 'halfLifeHits' | 'experience' | 'prefixes'
>;

/** A sample loses half its weight over this many hits, within these times: light traffic needs longer. */
const SMOOTHING = { hits: 100_000, minSeconds: 1.5, maxSeconds: 15 };
/** Once this share of the smallest node has moved, earlier samples show a layout that is gone. */
const STALE_SHARE = 0.05;

/** These use every node, so none is a fallback. */
const SPREADING: readonly string[] = ['interleave', 'round-robin', 'weighted', 'pressure-aware'];

interface Smoothed {
  bytesByScore: number[];
  smallBytesByScore: number[];
  hitsByScore: number[];
  rates: number[];
}

const blend = (old: number[] | undefined, fresh: number[], keep: number) =>
  old ? fresh.map((value, i) => keep * (old[i] ?? 0) + (1 - keep) * value) : fresh;

function movedBytes({ migrations }: Sample): number {
  return migrations.promotedBytes + migrations.demotedBytes + migrations.lateralBytes;
}

function layoutChanged(before: Sample, now: Sample): boolean {
  const earlier = new Map(before.nodes.map((node) => [node.id, node]));
  return now.nodes.some(({ id, usedBytes }) => {
    const change = Math.abs(usedBytes - (earlier.get(id)?.usedBytes ?? 0));
    const moved = id === now.homeNode ? movedBytes(now) - movedBytes(before) : 0;
    return Math.max(change, moved) > STALE_SHARE * usedBytes;
  });
}

export function budgetInBytes(budget: string, sample: Sample): number | null {
  if (!budget.endsWith('%')) return Number(budget) || null;
  return Math.round((unpackedTotal(sample, 'settledBytes') * Number.parseFloat(budget)) / 100);
}

/** The compressed node and a far host each report all of the room that they share. */
export function ownRoom({ id, roomBytes }: NodeSample, sample: Sample): number {
  const { enabled, node, hostNode } = sample.compression ?? {};
  return enabled && !isHostedNear(sample.compression, sample) && (id === node || id === hostNode)
    ? Math.floor(roomBytes / 2)
    : roomBytes;
}

/** Above the disk and in DRAM, the compressed node has a limit. Its room is then worth the more, the better keys pack. */
function compressedLevel(node: NodeSample, sample: Sample, costs: Packing): Partial<NodeSnapshot> {
  const { compression, disk, budgetBytes } = sample;
  if (!compression || !disk?.enabled || budgetBytes === 0 || !isHostedNear(compression, sample))
    return { compression: costs };
  const { settledBytes, roomBytes, capacityBytes } = node;
  const shrinking = compression.packedBytes > 0 ? compression.unpackedBytes / compression.packedBytes : 1;
  return {
    compression: { ...costs, limitBytes: Math.min(capacityBytes, settledBytes + roomBytes) },
    roomBytes: Math.floor(roomBytes * shrinking),
  };
}

const barredShare = ({ barredBytes = 0, bytesByScore, smallBytes }: NodeSample) =>
  Math.min(1, barredBytes / (sum(bytesByScore) + smallBytes));

/** Turns counters into rates, and averages away the noise of sampling. */
export class SampleHistory {
  latest?: Sample;
  private smoothed = new Map<number, Smoothed>();
  private hasRates = false;
  readonly packing = new PackingCosts();
  private readonly ebb = new Ebb();
  readonly experience = new ExperienceLog();

  add(sample: Sample): void {
    const { latest } = this;
    const before = latest?.runId === sample.runId && latest.resets === sample.resets ? latest : undefined;
    const seconds = before ? (sample.uptimeMs - before.uptimeMs) / 1000 : 0;
    const byHits = before ? (total(sample, 'hits') - total(before, 'hits')) / SMOOTHING.hits : 0;
    const byTime = (halfLife: number) => seconds / halfLife;
    const sameLayout = before && !layoutChanged(before, sample);
    const age = Math.max(sameLayout ? byHits : Infinity, byTime(SMOOTHING.maxSeconds));
    const keep = 0.5 ** Math.min(age, byTime(SMOOTHING.minSeconds));
    const keepRates = before && this.hasRates ? keep : 0;
    // Two samples at one moment still see different keys.
    const keepBytes = sameLayout ? Math.min(keep, 0.9) : 0;

    const smooth = (node: NodeSample): Smoothed => {
      const old = this.smoothed.get(node.id);
      const then = before?.nodes.find(({ id }) => id === node.id) ?? node;
      const rate = (now: number, earlier = now) => (seconds > 0 ? Math.max(0, now - earlier) / seconds : 0);
      const movable = node.bytesByScore.map((bytes, score) => bytes + (node.smallBytesByScore[score] ?? 0));
      const hits = node.hitsByScore.map((count, score) => rate(count, then.hitsByScore[score]));
      return {
        bytesByScore: blend(old?.bytesByScore, movable, keepBytes),
        smallBytesByScore: blend(old?.smallBytesByScore, node.smallBytesByScore, keepBytes),
        hitsByScore: blend(old?.hitsByScore, hits, keepRates),
        rates: blend(old?.rates, [rate(node.hits, then.hits), rate(node.hitBytes, then.hitBytes)], keepRates),
      };
    };
    this.smoothed = new Map(sample.nodes.map((node) => [node.id, smooth(node)]));
    this.hasRates = before !== undefined && (this.hasRates || seconds > 0);
    this.ebb.add(sample);
    this.experience.add(sample);
    this.packing.add(sample, before);
    this.latest = sample;
  }

  /** Takes budget and weights from `values`, as in a dry run the server has not been told of them. */
  snapshot(sample: Sample, values: PolicyValues, farHitSeconds: number): ServerSnapshot {
    const nodes = sample.nodes.flatMap((node): NodeSnapshot[] => {
      const smoothed = this.smoothed.get(node.id);
      if (!smoothed || node.tier === 'unused' || (node.unusable && node.id !== sample.homeNode)) return [];
      const { rates, ...histograms } = smoothed;
      // Memory that compaction is about to return must not be freed a second time.
      const returning = Math.max(0, node.residentBytes - node.settledBytes);
      const mostFree = Math.max(0, node.capacityBytes - node.settledBytes);
      const isCompressed = node.kind === 'compressed';
      const freeBytes = isCompressed
        ? node.capacityBytes
        : Math.min(mostFree, node.availableBytes + returning);
      return [
        {
          id: node.id,
          tier: node.tier,
          distance: node.distance,
          emulated: node.emulated,
          fallback: node.fallback === true && !SPREADING.includes(values.strategy),
          capacityBytes: node.capacityBytes,
          freeBytes,
          pressure: node.capacityBytes > 0 && !packs(node) ? 1 - freeBytes / node.capacityBytes : 0,
          roomBytes: ownRoom(node, sample),
          residentBytes: node.settledBytes,
          keys: node.keys,
          weight: values.weights.get(node.id) ?? node.weight,
          bandwidthBytesPerSecond: node.bandwidthMbps * 1e6 || null,
          hitsPerSecond: rates[0] ?? 0,
          trafficBytesPerSecond: rates[1] ?? 0,
          ...histograms,
          ...(node.barredBytes ? { barredShare: barredShare(node) } : {}),
          ...(node.kind === 'compressed' && compressedLevel(node, sample, this.packing.compression)),
          ...(node.kind === 'disk' && { disk: this.packing.disk, freeBytes: node.availableBytes }),
        },
      ];
    });
    return {
      nodes,
      budgetBytes: budgetInBytes(values.dramBudget, sample),
      recentlyFreedBytes: this.ebb.bytes,
      halfLifeHits: sample.halfLife,
      experience: this.experience.summary(farHitSeconds),
    };
  }
}
