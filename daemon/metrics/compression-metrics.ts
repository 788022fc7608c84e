import { type CompressionSample, notPackedBytes, type PackingWork } from '../redis/compression';
import type { Families, Series } from './families';

const perOperation =
  (read: (work: PackingWork) => number) =>
  ({ pack, unpack }: CompressionSample): Series[] => [
    [read(pack), { operation: 'pack' }],
    [read(unpack), { operation: 'unpack' }],
  ];

/** These have series once the compressed node has been switched on. */
export function declareCompressionMetrics(metrics: Families<CompressionSample>): void {
  metrics.gauge(
    'compression_enabled',
    'Whether the compressed node takes keys, with its id and that of the node which holds its bytes.',
    ({ enabled, node, hostNode }) => [[enabled, { node, host_node: hostNode }]],
  );
  const gauges = [
    ['compression_saved_bytes', 'savedBytes', 'Memory that packing saves.'],
    ['compression_packed_bytes', 'packedBytes', 'What the packed values take.'],
    ['compression_unpacked_bytes', 'unpackedBytes', 'What the packed values would take unpacked.'],
    ['compression_packed_keys', 'packedKeys', 'Keys whose values are packed.'],
    ['compression_dictionaries', 'dictionaries', 'Dictionaries that the server holds.'],
    ['compression_dictionary_bytes', 'dictionaryBytes', 'What the dictionaries take.'],
  ] as const;
  for (const [name, field, help] of gauges) metrics.gauge(name, help, (sample) => [[sample[field]]]);
  metrics.gauge(
    'compression_not_packed_bytes',
    'Estimated bytes that lie plain on the compressed node, by reason.',
    (sample) => Object.entries(notPackedBytes(sample)).map(([reason, bytes]) => [bytes, { reason }]),
  );
  metrics.counter('compression_trainings_total', 'Trainings of a dictionary, by result.', (sample) => [
    [sample.trainings - sample.failedTrainings, { result: 'trained' }],
    [sample.failedTrainings, { result: 'failed' }],
  ]);
  metrics.counter(
    'compression_values_total',
    'Values packed and unpacked.',
    perOperation(({ values }) => values),
  );
  metrics.counter(
    'compression_value_bytes_total',
    'The unpacked size of those values.',
    perOperation(({ bytes }) => bytes),
  );
  metrics.counter(
    'compression_seconds_total',
    "The main thread's time for packing and unpacking.",
    perOperation(({ timeUs }) => timeUs / 1e6),
  );
}
