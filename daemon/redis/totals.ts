/** Sums over a sample, so that every report means the same by them. */
import type { NodeSample, Sample } from './sample';

type Summed = 'hits' | 'keys' | 'usedBytes' | 'residentBytes' | 'settledBytes';

/** Whatever is left on an unused node counts as far: it is outside the budget too. */
export function total({ nodes }: Sample, field: Summed, tier?: 'near' | 'far'): number {
  const inTier = (node: NodeSample) => !tier || (node.tier === 'near') === (tier === 'near');
  return nodes.filter(inTier).reduce((sum, node) => sum + node[field], 0);
}

/** What the server would take with every key near, and so none packed. Shares and budgets are of this. */
export function unpackedTotal(sample: Sample, field: 'residentBytes' | 'settledBytes'): number {
  return total(sample, field) + (sample.compression?.savedBytes ?? 0);
}

export function dramShare(sample: Sample): number {
  const resident = unpackedTotal(sample, 'residentBytes');
  return resident > 0 ? total(sample, 'residentBytes', 'near') / resident : 1;
}

/** Whether the compressed node's bytes lie in near memory, so that only what packing saves leaves DRAM. */
export function packsInDram({ nodes, compression }: Sample): boolean {
  return nodes.some(({ id, tier }) => id === compression?.hostNode && tier === 'near');
}

/** What far memory holds, less its holes, which the same keys in DRAM need not have; and what packing saves. */
export function dramSavedBytes(sample: Sample): number {
  const inDram = packsInDram(sample) ? sample.nodes.find(({ kind }) => kind === 'compressed') : undefined;
  const farBytes = total(sample, 'settledBytes', 'far') - (inDram?.settledBytes ?? 0);
  return farBytes + (sample.compression?.savedBytes ?? 0);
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
