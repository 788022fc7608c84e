/** The memory that is saved, and what that costs. */
import type { FarMemory, Status } from '../../http/shapes';
import type { Server } from './api.js';
import { bar, type Fact, facts, show } from './dom.js';
import { count, percent, size, UNKNOWN } from './format.js';
import { slowdownNow } from './slowdown.js';

const microseconds = (seconds: number | null, digits = 1) =>
  seconds === null ? UNKNOWN : `${(1e6 * seconds).toFixed(digits)}\u00a0µs`;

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
  const { near_resident_bytes: near, far_resident_bytes: far, dram_saved_bytes: dramSaved } = server;
  const whole = Math.max(1, plainBytes(server));
  const takes = (bytes: number) =>
    `${size(bytes)}, ${percent(bytes / whole, 0)} of the ${size(whole)} that it would`;
  const emulated = server.emulated ? ' (emulated)' : '';
  const [title, saved, note] =
    means.length > 0
      ? [
          `Memory saved by ${means.join(' and ')}`,
          whole - near - far,
          `the server takes ${takes(near + far)}`,
        ]
      : [`DRAM saved${emulated}`, dramSaved, `in DRAM the server takes ${takes(near)}`];
  const alsoFar: Fact[] =
    means.length > 0 && dramSaved > saved ? [[`DRAM saved${emulated}`, size(dramSaved)]] : [];
  show('savings-title', title);
  show('saved', size(saved));
  show('saved-note', note);
  show(
    'savings',
    bar(['near', near / whole], ['far', far / whole]),
    facts([
      ['Near', size(near), 'swatch near'],
      ['Far', size(far), 'swatch far'],
      ...alsoFar,
      ...packed,
      ...onDisk,
    ]),
  );
}

export function showCost({ state, dram_hit_ratio: hitRatio, poor_hits }: Server, farMemory: FarMemory): void {
  const idle =
    state === 'untiered' ? 'nothing, as every key is in DRAM' : 'nothing while there is no traffic';
  // Until it has been measured, the figure for a packed key would be the one stated for far memory.
  const isKnown = farMemory.far_hit_source === 'measured' || farMemory.modelled_slowdown_all_far !== null;
  const each = isKnown
    ? `each takes a ${farMemory.far_hit_source} ${microseconds(farMemory.far_hit_seconds, 2)} longer`
    : 'their time is still being measured';
  show('cost', hitRatio === null ? UNKNOWN : percent(1 - hitRatio));
  show('cost-note', hitRatio === null || state === 'untiered' ? idle : `of hits are far, and ${each}`);
  show('slowdown', slowdownNow(farMemory));
  show('poor-hits', poor_hits);
}
