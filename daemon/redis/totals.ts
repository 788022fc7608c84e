/** Sums over a sample, so that every report means the same by them. */
import type { PackingSample } from './compression';
import type { NodeSample, Sample } from './sample';

type Summed = 'hits' | 'keys' | 'usedBytes' | 'residentBytes' | 'settledBytes';

/** Whatever is left on an unused node counts as far: it is outside the budget too. */
export function total({ nodes }: Sample, field: Summed, tier?: 'near' | 'far'): number {
  const inTier = (node: NodeSample) => !tier || (node.tier === 'near') === (tier === 'near');
  return nodes.filter(inTier).reduce((sum, node) => sum + node[field], 0);
}

/** The compressed node and the disk node: they pack values, and what they keep in memory lies on a host. */
export const packs = ({ kind }: { kind?: string }) => kind === 'compressed' || kind === 'disk';

/** The figures of those two, as far as they have ever been switched on. */
export const packingNodes = ({ compression, disk }: Sample): PackingSample[] =>
  [compression, disk].filter((each) => each !== undefined);

const savedBytes = (sample: Sample) => packingNodes(sample).reduce((sum, each) => sum + each.savedBytes, 0);

export const diskRoomBytes = ({ nodes }: Sample) => nodes.find(({ kind }) => kind === 'disk')?.roomBytes ?? 0;

/** What the server would take with every key near, and so none packed or on disk. Shares and budgets are of this. */
export function unpackedTotal(sample: Sample, field: 'residentBytes' | 'settledBytes'): number {
  return total(sample, field) + savedBytes(sample);
}

export function dramShare(sample: Sample): number {
  const resident = unpackedTotal(sample, 'residentBytes');
  return resident > 0 ? total(sample, 'residentBytes', 'near') / resident : 1;
}

/** Whether the node's bytes lie in near memory, so that only what it saves leaves DRAM. */
export function isHostedNear(packing: PackingSample | undefined, { nodes }: Sample): boolean {
  return nodes.some(({ id, tier }) => id === packing?.hostNode && tier === 'near');
}

/** What far memory holds, less its holes, which the same keys in DRAM need not have; and what packing and the disk save. */
export function dramSavedBytes(sample: Sample): number {
  const inDram = packingNodes(sample).flatMap((each) => (isHostedNear(each, sample) ? [each.node] : []));
  const nodes = sample.nodes.filter(({ id }) => !inDram.includes(id));
  return total({ ...sample, nodes }, 'settledBytes', 'far') + savedBytes(sample);
}

/** Of the hits between two samples; NaN if there were none. */
export function dramHitRatio(before: Sample, after: Sample): number {
  const newHits = (tier?: 'near') => total(after, 'hits', tier) - total(before, 'hits', tier);
  return newHits('near') / newHits();
}

export function movedKeys({ migrations }: Sample): number {
  return migrations.promotedKeys + migrations.demotedKeys + migrations.lateralKeys;
}

/** Totals of counters can be compared only within an epoch, which a restart, a reset or a change of tier ends. */
export function epochOf({ runId, resets, nodes }: Sample): string {
  return [runId, resets, ...nodes.map(({ tier }) => tier)].join();
}
