/** What the compressed node saves, and what that costs. All of it is measured. */
import type { Status } from '../../http/shapes';
import { bar, byId, type Fact, facts, show } from './dom.js';
import { count, percent, size, UNKNOWN } from './format.js';

const microseconds = (seconds: number | null) =>
  seconds === null ? UNKNOWN : `${(1e6 * seconds).toFixed(1)}\u00a0µs`;

export function showCompression({ server }: Status): void {
  if (!server) return;
  const { compression, near_resident_bytes: near, far_resident_bytes: far } = server;
  const isInUse = compression !== null && (compression.enabled || compression.packed_keys > 0);
  byId('compression-card').hidden = !isInUse;
  if (!isInUse) return;

  const { saved_bytes: saved, packed_bytes: packed, unpacked_bytes: unpacked } = compression;
  const whole = near + far + saved;
  const plain = Object.entries(compression.not_packed_bytes)
    .filter(([, bytes]) => bytes > 0)
    .map(([reason, bytes]): Fact => [`Not packed: ${reason.replace('_', ' ')}`, size(bytes)]);
  show('saved', size(saved));
  show(
    'saved-note',
    `the server takes ${size(near + far)}, ${percent((near + far) / whole, 0)} of the ${size(whole)} that it would`,
  );
  show(
    'compression',
    bar(['near', near / whole], ['far', far / whole]),
    facts([
      ['Near', size(near), 'swatch near'],
      ['Far', size(far), 'swatch far'],
      ['Packed keys', count(compression.packed_keys)],
      ['They shrink', packed > 0 ? `${(unpacked / packed).toFixed(1)} times` : UNKNOWN],
      ['To unpack one', microseconds(compression.unpack_seconds)],
      ['To pack one', microseconds(compression.pack_seconds)],
      ['Dictionaries', count(compression.dictionaries)],
      ...plain,
    ]),
  );
}
