/**
 * What packing and unpacking cost the server, as it times them. A busy neighbour can only add to a time, so of
 * many stretches of work one of the quickest counts.
 */
import { type Compression, PACKING_OVERHEAD_BYTES } from '../../policies/policy';
import type { PackingWork } from '../redis/compression';
import type { Sample } from '../redis/sample';
import { onlyPacks } from '../topology/compressed-node';

/** A stretch is at least so many values. So many stretches are kept, and the one at this share of them counts. */
const STRETCH = { values: 500, kept: 120, quantile: 0.1 };
/** For each byte, until there is a stretch: zstd with a dictionary on JSON. */
const USUAL_SECONDS = { pack: 4e-9, unpack: 1e-9 };
const WRITES_HALF_LIFE_SECONDS = 15;

/** For a packed value of the mean size; undefined until they have been measured. */
export interface PackingTimes {
  pack?: number;
  unpack?: number;
}

const NO_WORK: PackingWork = { values: 0, bytes: 0, timeUs: 0 };

class Speed {
  private start = NO_WORK;
  private stretches: number[] = [];

  add(now: PackingWork, countsFromZero: boolean): void {
    const start = (this.start = countsFromZero ? NO_WORK : this.start);
    const values = now.values - start.values;
    if (values < STRETCH.values || now.timeUs === start.timeUs) return;
    const bytes = now.bytes - start.bytes + values * PACKING_OVERHEAD_BYTES;
    this.stretches = [...this.stretches, (now.timeUs - start.timeUs) / 1e6 / bytes].slice(-STRETCH.kept);
    this.start = now;
  }

  get secondsPerByte(): number | undefined {
    return this.stretches.toSorted((a, b) => a - b)[Math.floor(STRETCH.quantile * this.stretches.length)];
  }
}

/** The values that were packed neither by a move nor at birth were written to. */
function writesAndHits(sample: Sample) {
  const { compression, nodes, migrations } = sample;
  const { hits = 0, newKeys = 0 } = nodes.find(({ id }) => id === compression?.node) ?? {};
  const moved = onlyPacks(sample) ? migrations.demotedKeys : migrations.lateralKeys;
  return { writes: (compression?.pack.values ?? 0) - moved - newKeys, hits };
}

export class PackingCosts {
  private latest?: Sample;
  private readonly speeds = { pack: new Speed(), unpack: new Speed() };
  private readonly recent = { writes: 0, hits: 0 };

  /** `before`: the last sample, if its counters go on in this one. */
  add(sample: Sample, before?: Sample): void {
    this.latest = sample;
    if (!sample.compression) return;
    for (const way of ['pack', 'unpack'] as const) this.speeds[way].add(sample.compression[way], !before);
    if (!before) return;
    const keep = 0.5 ** ((sample.uptimeMs - before.uptimeMs) / 1000 / WRITES_HALF_LIFE_SECONDS);
    const [now, then] = [writesAndHits(sample), writesAndHits(before)];
    const hits = now.hits - then.hits;
    this.recent.hits = keep * this.recent.hits + hits;
    this.recent.writes = keep * this.recent.writes + Math.min(hits, Math.max(0, now.writes - then.writes));
  }

  get compression(): Compression {
    return {
      savedBytes: this.latest?.compression?.savedBytes ?? 0,
      packSecondsPerByte: this.speeds.pack.secondsPerByte ?? USUAL_SECONDS.pack,
      unpackSecondsPerByte: this.speeds.unpack.secondsPerByte ?? USUAL_SECONDS.unpack,
      writeShare: this.recent.writes / this.recent.hits || 0,
    };
  }

  get times(): PackingTimes {
    const { packedKeys = 0, unpackedBytes = 0 } = this.latest?.compression ?? {};
    if (packedKeys === 0) return {};
    const time = ({ secondsPerByte }: Speed) =>
      secondsPerByte && secondsPerByte * (unpackedBytes / packedKeys + PACKING_OVERHEAD_BYTES);
    return { pack: time(this.speeds.pack), unpack: time(this.speeds.unpack) };
  }
}
