/** What the compressed node and the disk node save, and what that costs. All of it is measured. */
import type { Status } from '../../http/shapes';
import { bar, byId, type Fact, facts, show } from './dom.js';
import { count, percent, size, UNKNOWN } from './format.js';

type Server = NonNullable<Status['server']>;

const microseconds = (seconds: number | null) =>
  seconds === null ? UNKNOWN : `${(1e6 * seconds).toFixed(1)}\u00a0µs`;

/** What the server would take with every value plain in memory. */
export const plainBytes = ({ near_resident_bytes, far_resident_bytes, compression, disk }: Server) =>
  near_resident_bytes + far_resident_bytes + (compression?.saved_bytes ?? 0) + (disk?.saved_bytes ?? 0);

const leftPlain = (title: string, bytesByReason: Record<string, number>) =>
  Object.entries(bytesByReason)
    .filter(([, bytes]) => bytes > 0)
    .map(([reason, bytes]): Fact => [`${title}: ${reason.replace('_', ' ')}`, size(bytes)]);

function compressionFacts({ compression }: Server): Fact[] {
  if (!compression || !(compression.enabled || compression.packed_keys > 0)) return [];
  const { packed_bytes: packed, unpacked_bytes: unpacked } = compression;
  return [
    ['Packed keys', count(compression.packed_keys)],
    ['They shrink', packed > 0 ? `${(unpacked / packed).toFixed(1)} times` : UNKNOWN],
    ['To unpack one', microseconds(compression.unpack_seconds)],
    ['To pack one', microseconds(compression.pack_seconds)],
    ['Dictionaries', count(compression.dictionaries)],
    ...leftPlain('Not packed', compression.not_packed_bytes),
  ];
}

function diskFacts({ disk }: Server): Fact[] {
  if (!disk || !(disk.enabled || disk.keys > 0)) return [];
  const { written_bytes: written, demoted_bytes: demoted } = disk;
  return [
    ['Keys on disk', count(disk.keys)],
    ['Files', `${size(disk.file_bytes)} of ${size(disk.size_bytes)}`],
    ['To read one', microseconds(disk.read_seconds)],
    ['Written per byte demoted', demoted > 0 ? (written / demoted).toFixed(2) : UNKNOWN],
    ['Failed reads', count(disk.failed_reads)],
    ...leftPlain('Not on disk', disk.not_packed_bytes),
  ];
}

export function showSavings({ server }: Status): void {
  if (!server) return;
  const [packed, onDisk] = [compressionFacts(server), diskFacts(server)];
  const means = [packed.length > 0 && 'packing', onDisk.length > 0 && 'the disk'].filter(Boolean);
  byId('savings-card').hidden = means.length === 0;
  if (means.length === 0) return;

  const { near_resident_bytes: near, far_resident_bytes: far } = server;
  const whole = plainBytes(server);
  show('savings-title', `Memory saved by ${means.join(' and ')}`);
  show('saved', size(whole - near - far));
  show(
    'saved-note',
    `the server takes ${size(near + far)}, ${percent((near + far) / whole, 0)} of the ${size(whole)} that it would`,
  );
  show(
    'savings',
    bar(['near', near / whole], ['far', far / whole]),
    facts([['Near', size(near), 'swatch near'], ['Far', size(far), 'swatch far'], ...packed, ...onDisk]),
  );
}
