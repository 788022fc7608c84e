import type { NodeSample, Sample } from '../redis/sample';

function total(sample: Sample, field: 'residentBytes' | 'hits', tier?: NodeSample['tier']): number {
  return sample.nodes.reduce((sum, node) => sum + (!tier || node.tier === tier ? node[field] : 0), 0);
}

const percent = (part: number, whole: number): string =>
  (whole > 0 ? `${((100 * part) / whole).toFixed(1)}%` : '-').padStart(6);

/** Rewrites one line on a terminal, and prints a line each time anywhere else. */
export class LiveLine {
  private readonly startedMs: number;
  private readonly output = process.stdout;

  constructor(private previous: Sample) {
    this.startedMs = previous.uptimeMs;
  }

  /** The hit ratio is that of the time since the last call. */
  show(sample = this.previous): void {
    const newHits = (tier?: 'near') => total(sample, 'hits', tier) - total(this.previous, 'hits', tier);
    const { promotedKeys, demotedKeys } = sample.migrations;
    const text = [
      `${Math.round((sample.uptimeMs - this.startedMs) / 1000)}s`.padStart(4),
      `DRAM share ${percent(total(sample, 'residentBytes', 'near'), total(sample, 'residentBytes'))}`,
      `DRAM hits ${percent(newHits('near'), newHits())}`,
      `moved ${(promotedKeys + demotedKeys).toLocaleString('en')}`,
      ...(sample.nodes.some((node) => node.emulated) ? ['(emulated)'] : []),
    ].join('  ');
    this.previous = sample;
    this.output.write(
      this.output.isTTY ? `\r${text.slice(0, (this.output.columns || 80) - 1)}\x1b[K` : `${text}\n`,
    );
  }

  note(text: string): void {
    this.end();
    this.output.write(`${text}\n`);
  }

  end(): void {
    if (this.output.isTTY) this.output.write('\n');
  }
}
