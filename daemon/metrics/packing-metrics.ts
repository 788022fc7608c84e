import {
  type CompressionSample,
  notPackedBytes,
  type PackingSample,
  type PackingWork,
} from '../redis/compression';
import type { DiskSample } from '../redis/disk';
import type { Families, Series } from './families';

const perOperation =
  (read: (work: PackingWork) => number) =>
  ({ pack, unpack }: PackingSample): Series[] => [
    [read(pack), { operation: 'pack' }],
    [read(unpack), { operation: 'unpack' }],
  ];

/** What the compressed node and the disk node have in common. */
function declarePackingMetrics<T extends PackingSample>(
  metrics: Families<T>,
  prefix: string,
  name: string,
): void {
  metrics.gauge(
    `${prefix}_enabled`,
    `Whether ${name} is switched on, with its id and that of the node whose memory it uses.`,
    ({ enabled, node, hostNode }) => [[enabled, { node, host_node: hostNode }]],
  );
  metrics.gauge(`${prefix}_saved_bytes`, `Memory that ${name} saves.`, ({ savedBytes }) => [[savedBytes]]);
  metrics.gauge(
    `${prefix}_unpacked_bytes`,
    `What the values on ${name} would take plain in memory.`,
    ({ unpackedBytes }) => [[unpackedBytes]],
  );
  metrics.gauge(
    `${prefix}_not_packed_bytes`,
    `Estimated bytes that lie plain in memory on ${name}, by reason.`,
    (sample) => Object.entries(notPackedBytes(sample)).map(([reason, bytes]) => [bytes, { reason }]),
  );
  metrics.counter(
    `${prefix}_values_total`,
    `Values packed for ${name}, and unpacked from it.`,
    perOperation(({ values }) => values),
  );
  metrics.counter(
    `${prefix}_value_bytes_total`,
    'The unpacked size of those values.',
    perOperation(({ bytes }) => bytes),
  );
  metrics.counter(
    `${prefix}_seconds_total`,
    "The main thread's time for packing and unpacking.",
    perOperation(({ timeUs }) => timeUs / 1e6),
  );
}

/** These have series once the compressed node has been switched on. */
export function declareCompressionMetrics(metrics: Families<CompressionSample>): void {
  declarePackingMetrics(metrics, 'compression', 'the compressed node');
  const gauges = [
    ['compression_packed_bytes', 'packedBytes', 'What the packed values take.'],
    ['compression_packed_keys', 'packedKeys', 'Keys whose values are packed.'],
    ['compression_dictionaries', 'dictionaries', 'Dictionaries that the server holds.'],
    ['compression_dictionary_bytes', 'dictionaryBytes', 'What the dictionaries take.'],
  ] as const;
  for (const [name, field, help] of gauges) metrics.gauge(name, help, (sample) => [[sample[field]]]);
  metrics.counter('compression_trainings_total', 'Trainings of a dictionary, by result.', (sample) => [
    [sample.trainings - sample.failedTrainings, { result: 'trained' }],
    [sample.failedTrainings, { result: 'failed' }],
  ]);
}

/** These have series once the disk node has been switched on. */
export function declareDiskMetrics(metrics: Families<DiskSample & { roomBytes: number }>): void {
  declarePackingMetrics(metrics, 'disk', 'the disk node');
  const gauges = [
    ['disk_keys', 'keys', 'Keys whose values are in the log.'],
    ['disk_stored_bytes', 'storedBytes', 'What those values take in the log.'],
    ['disk_file_bytes', 'fileBytes', "What the log's files take, dead space included."],
    ['disk_size_bytes', 'sizeBytes', "The most that the log's files may take."],
    ['disk_room_bytes', 'roomBytes', 'What the log will still take; 0 while it is full or failing.'],
    ['disk_buffered_bytes', 'bufferedBytes', 'Bytes in memory that wait to be written.'],
    ['disk_parked_clients', 'parkedClients', 'Clients that wait for a read.'],
  ] as const;
  for (const [name, field, help] of gauges) metrics.gauge(name, help, (sample) => [[sample[field]]]);
  metrics.gauge('disk_faulty', 'Whether a fault keeps the disk node from taking keys.', ({ fault }) => [
    [fault !== ''],
  ]);
  const counters = [
    ['disk_demoted_bytes_total', 'demotedBytes', 'Bytes given to the log.'],
    ['disk_written_bytes_total', 'writtenBytes', 'Bytes written to the disk, cleaning included.'],
    ['disk_reads_total', 'reads', 'Reads from the disk.'],
    ['disk_read_bytes_total', 'readBytes', 'The bytes of those reads.'],
    ['disk_blocking_reads_total', 'blockingReads', 'Reads for which the main thread waited.'],
    ['disk_failed_reads_total', 'failedReads', 'Reads that failed, or gave a damaged value.'],
    ['disk_failed_writes_total', 'failedWrites', 'Writes that failed.'],
    ['disk_parks_total', 'parks', 'Times that a client was parked for a read.'],
  ] as const;
  for (const [name, field, help] of counters) metrics.counter(name, help, (sample) => [[sample[field]]]);
  metrics.counter('disk_read_seconds_total', "The disk's time for its reads.", ({ readTimeUs }) => [
    [readTimeUs / 1e6],
  ]);
}
