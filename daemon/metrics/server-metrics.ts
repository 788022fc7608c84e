import type { NodeSample, Sample } from '../redis/sample';
import { dramSavedBytes, packs } from '../redis/totals';
import type { Families, Labels, Series } from './families';

const MICROSECONDS = 1e6;
const NANOSECONDS = 1e9;

const nodeLabels = (node: NodeSample): Labels => ({
  node: node.id,
  tier: node.tier,
  emulated: String(node.emulated),
});

const perNode =
  (read: (node: NodeSample) => number) =>
  ({ nodes }: Sample): Series[] =>
    nodes.map((node) => [read(node), nodeLabels(node)]);

/** Everything that comes from the latest sample of the server. */
export function declareServerMetrics(metrics: Families<Sample>): void {
  metrics.gauge(
    'server_info',
    "The server's engine and strategy, its state and the reason for it.",
    (sample) => [
      [1, { engine: sample.engine, strategy: sample.strategy, state: sample.state, reason: sample.reason }],
    ],
  );
  metrics.gauge(
    'server_paused',
    'Whether the server holds moves back for a snapshot, a load or its memory limit.',
    (sample) => [[sample.paused !== '']],
  );
  metrics.gauge(
    'dram_budget_bytes',
    'Most resident memory on near nodes; absent with no budget.',
    (sample) => (sample.budgetBytes > 0 ? [[sample.budgetBytes]] : []),
  );
  metrics.gauge('dram_saved_bytes', 'What would be in DRAM without tiering.', (sample) => [
    [dramSavedBytes(sample)],
  ]);
  declareNodeMetrics(metrics);
  declareMigrationMetrics(metrics);
}

function declareNodeMetrics(metrics: Families<Sample>): void {
  const ofMemory = [
    ['node_capacity_bytes', 'capacityBytes', 'Memory of the whole node.'],
    ['node_available_bytes', 'availableBytes', 'Memory of the node that is free or reclaimable.'],
    ['node_room_bytes', 'roomBytes', 'What the server will still put on the node.'],
  ] as const;
  // A sum over the nodes must count neither a host's memory twice, nor a disk as memory.
  for (const [name, field, help] of ofMemory) {
    metrics.gauge(name, help, ({ nodes }) =>
      nodes.filter((node) => !packs(node)).map((node) => [node[field], nodeLabels(node)]),
    );
  }
  const gauges = [
    ['node_distance', 'distance', 'NUMA distance from the home node.'],
    ['node_used_bytes', 'usedBytes', 'What the server has allocated on the node.'],
    ['node_resident_bytes', 'residentBytes', 'What the server has resident on the node.'],
    ['node_fragmented_bytes', 'fragmentedBytes', "The server's memory on the node lost to fragmentation."],
    ['node_keys', 'keys', 'Keys on the node.'],
  ] as const;
  for (const [name, field, help] of gauges) {
    metrics.gauge(
      name,
      help,
      perNode((node) => node[field]),
    );
  }
  metrics.gauge('node_heat_bytes', 'Estimated bytes of keys on the node, by heat.', ({ nodes }) =>
    nodes.flatMap((node) =>
      node.bytesByHeat.map((bytes, heat): Series => [bytes, { ...nodeLabels(node), heat }]),
    ),
  );
  metrics.gauge(
    'node_misplaced_ratio',
    'Share of sampled pages that the kernel has elsewhere.',
    ({ nodes }) =>
      nodes
        .filter((node) => node.pagesSampled > 0)
        .map((node) => [node.pagesMisplaced / node.pagesSampled, nodeLabels(node)]),
  );
  metrics.counter(
    'hits_total',
    'Hits on keys on the node.',
    perNode((node) => node.hits),
  );
  metrics.counter(
    'hit_bytes_total',
    'Estimated bytes of the keys hit on the node.',
    perNode((node) => node.hitBytes),
  );
  metrics.counter(
    'timed_misses_total',
    'Cache misses that the server timed on keys of the node.',
    perNode((node) => node.timedMisses ?? 0),
  );
  metrics.counter(
    'timed_miss_seconds_total',
    'The time that those misses took.',
    perNode((node) => (node.timedNs ?? 0) / NANOSECONDS),
  );
}

function declareMigrationMetrics(metrics: Families<Sample>): void {
  metrics.counter(
    'migrations_total',
    'Keys that moved, or stayed for the reason in result.',
    ({ migrations }) => [
      [migrations.promotedKeys, { direction: 'promote', result: 'moved' }],
      [migrations.demotedKeys, { direction: 'demote', result: 'moved' }],
      [migrations.lateralKeys, { direction: 'lateral', result: 'moved' }],
      [migrations.failures.nodeFull, { direction: 'none', result: 'node_full' }],
      [migrations.failures.pinned, { direction: 'none', result: 'pinned' }],
      [migrations.failures.unsupported, { direction: 'none', result: 'unsupported' }],
      [migrations.failures.changed, { direction: 'none', result: 'changed' }],
      [migrations.failures.queueFull, { direction: 'none', result: 'queue_full' }],
      [migrations.failures.memoryLimit ?? 0, { direction: 'none', result: 'memory_limit' }],
      [migrations.failures.unreadable, { direction: 'none', result: 'unreadable' }],
    ],
  );
  metrics.counter('migrated_bytes_total', 'Bytes of the keys that moved.', ({ migrations }) => [
    [migrations.promotedBytes, { direction: 'promote' }],
    [migrations.demotedBytes, { direction: 'demote' }],
    [migrations.lateralBytes, { direction: 'lateral' }],
  ]);
  metrics.counter('placed_keys_total', 'New keys put off the home node.', ({ migrations }) => [
    [migrations.placedKeys],
  ]);
  metrics.counter('compacted_bytes_total', 'Bytes moved within a node to free pages.', ({ migrations }) => [
    [migrations.compactedBytes],
  ]);
  metrics.histogram(
    'slice_duration_seconds',
    "Slices of moving on the server's main thread.",
    ({ migrations }) => ({
      buckets: migrations.sliceBuckets
        .filter(([bound]) => bound >= 0)
        .map(([bound, count]) => [bound / MICROSECONDS, count]),
      count: migrations.sliceBuckets.reduce((total, [, count]) => total + count, 0),
      sum: migrations.timeUs / MICROSECONDS,
    }),
  );
}
