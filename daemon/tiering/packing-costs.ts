/**
 * What the compressed node and the disk node cost, as the server times it. A busy neighbour can only add to a time,
 * so of many stretches of work one of the quickest counts.
 */
import { sum } from '../../policies/histogram';
import { type Disk, type Packing, PACKING_OVERHEAD_BYTES } from '../../policies/policy';
import type { PackingSample, PackingWork } from '../redis/compression';
import type { Sample } from '../redis/sample';
import { packingNodes } from '../redis/totals';
import { onlyPacks } from '../topology/packing-nodes';

/** A stretch is at least so many values. So many stretches are kept, and the one at this share of them counts. */
const STRETCH = { values: 500, kept: 120, quantile: 0.1 };
/** For each byte, until there is a stretch: zstd with a dictionary on JSON, and a copy with a checksum. */
const USUAL_SECONDS = { compression: { pack: 4e-9, unpack: 1e-9 }, disk: { pack: 1e-9, unpack: 1e-9 } };
/** A local SSD. */
const USUAL_READ_SECONDS = 100e-6;
const BLOCK_BYTES = 4096;
const WRITES_HALF_LIFE_SECONDS = 15;

/** For a value of the node's mean size; undefined until they have been measured. */
export interface PackingTimes {
  pack?: number;
  unpack?: number;
  /** The disk's time. */
  read?: number;
}

const NO_WORK: PackingWork = { values: 0, bytes: 0, timeUs: 0 };

class Speed {
  private start = NO_WORK;
  private stretches: number[] = [];

  constructor(private readonly unitsOf: (values: number, bytes: number) => number) {}

  add(now: PackingWork, countsFromZero: boolean): void {
    const start = (this.start = countsFromZero ? NO_WORK : this.start);
    const values = now.values - start.values;
    if (values < STRETCH.values || now.timeUs === start.timeUs) return;
    const units = this.unitsOf(values, now.bytes - start.bytes);
    this.stretches = [...this.stretches, (now.timeUs - start.timeUs) / 1e6 / units].slice(-STRETCH.kept);
    this.start = now;
  }

  get secondsPerUnit(): number | undefined {
    return this.stretches.toSorted((a, b) => a - b)[Math.floor(STRETCH.quantile * this.stretches.length)];
  }
}

const bytesWithOverhead = (values: number, bytes: number) => bytes + values * PACKING_OVERHEAD_BYTES;
const packingSpeeds = () => ({ pack: new Speed(bytesWithOverhead), unpack: new Speed(bytesWithOverhead) });

/** The values that were packed neither by a move nor at birth were written to. Moves are not counted by node. */
function writesAndHits(sample: Sample) {
  const { migrations } = sample;
  const packing = packingNodes(sample);
  const nodes = sample.nodes.filter(({ id }) => packing.some(({ node }) => node === id));
  const moved = migrations.lateralKeys + (onlyPacks(sample) ? migrations.demotedKeys : 0);
  const born = sum(nodes.map(({ newKeys = 0 }) => newKeys));
  return {
    writes: sum(packing.map(({ pack }) => pack.values)) - moved - born,
    hits: sum(nodes.map(({ hits }) => hits)),
  };
}

type Kind = keyof typeof USUAL_SECONDS;

export class PackingCosts {
  private latest?: Sample;
  private readonly speeds = { compression: packingSpeeds(), disk: packingSpeeds() };
  private readonly reading = new Speed((values) => values);
  private readonly recent = { writes: 0, hits: 0 };

  /** `before`: the last sample, if its counters go on in this one. */
  add(sample: Sample, before?: Sample): void {
    this.latest = sample;
    for (const kind of ['compression', 'disk'] as const) {
      for (const way of ['pack', 'unpack'] as const)
        this.speeds[kind][way].add(sample[kind]?.[way] ?? NO_WORK, !before);
    }
    const { reads = 0, readBytes = 0, readTimeUs = 0 } = sample.disk ?? {};
    this.reading.add({ values: reads, bytes: readBytes, timeUs: readTimeUs }, !before);
    if (!before) return;
    const keep = 0.5 ** ((sample.uptimeMs - before.uptimeMs) / 1000 / WRITES_HALF_LIFE_SECONDS);
    const [now, then] = [writesAndHits(sample), writesAndHits(before)];
    const hits = Math.max(0, now.hits - then.hits);
    this.recent.hits = keep * this.recent.hits + hits;
    this.recent.writes = keep * this.recent.writes + Math.min(hits, Math.max(0, now.writes - then.writes));
  }

  get compression(): Packing {
    return this.packing('compression');
  }

  /** The server does not time writes. A byte that is written, by cleaning too, is priced as one that is read. */
  get disk(): Disk {
    const { reads = 0, readBytes = 0, writtenBytes = 0, demotedBytes = 0 } = this.latest?.disk ?? {};
    const readSeconds = this.reading.secondsPerUnit ?? USUAL_READ_SECONDS;
    const bytesPerRead = Math.max(BLOCK_BYTES, readBytes / Math.max(1, reads));
    const amplification = demotedBytes > 0 ? Math.max(1, writtenBytes / demotedBytes) : 1;
    return {
      ...this.packing('disk'),
      readSeconds,
      writeSecondsPerByte: (amplification * readSeconds) / bytesPerRead,
    };
  }

  get times(): Record<Kind, PackingTimes> {
    const { compression, disk } = this.latest ?? {};
    return {
      compression: this.timesOf('compression', compression, compression?.packedKeys),
      disk: { ...this.timesOf('disk', disk, disk?.keys), read: this.reading.secondsPerUnit },
    };
  }

  private packing(kind: Kind): Packing {
    return {
      savedBytes: this.latest?.[kind]?.savedBytes ?? 0,
      packSecondsPerByte: this.speeds[kind].pack.secondsPerUnit ?? USUAL_SECONDS[kind].pack,
      unpackSecondsPerByte: this.speeds[kind].unpack.secondsPerUnit ?? USUAL_SECONDS[kind].unpack,
      writeShare: this.recent.writes / this.recent.hits || 0,
    };
  }

  private timesOf(kind: Kind, node?: PackingSample, keys = 0): PackingTimes {
    if (!node || keys === 0) return {};
    const time = ({ secondsPerUnit }: Speed) =>
      secondsPerUnit && secondsPerUnit * bytesWithOverhead(1, node.unpackedBytes / keys);
    return { pack: time(this.speeds[kind].pack), unpack: time(this.speeds[kind].unpack) };
  }
}
