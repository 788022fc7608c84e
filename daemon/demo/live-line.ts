import type { NodeSample, Sample } from '../redis/sample';

function total(sample: Sample, field: 'residentBytes' | 'hits', tier?: NodeSample['tier']): number {
  return sample.nodes.reduce((sum, node) => sum + (!tier || node.tier === tier ? node[field] : 0), 0);
}

const percent = (share: number): string =>
  (Number.isNaN(share) ? '-' : `${(100 * share).toFixed(1)}%`).padStart(6);

export const count = (value: number): string => value.toLocaleString('en');

/** Rewrites one line on a terminal, and prints a line each time anywhere else. */
export class LiveLine {
  private readonly startedMs: number;
  private readonly output = process.stdout;

  constructor(private latest: Sample) {
    this.startedMs = latest.uptimeMs;
  }

  get dramShare(): number {
    return total(this.latest, 'residentBytes', 'near') / total(this.latest, 'residentBytes');
  }

  /** The hit ratio is that of the time since the last call. */
  show(sample = this.latest): void {
    const previous = this.latest;
    this.latest = sample;
    const newHits = (tier?: 'near') => total(sample, 'hits', tier) - total(previous, 'hits', tier);
    const { promotedKeys, demotedKeys } = sample.migrations;
    const text = [
      `${Math.round((sample.uptimeMs - this.startedMs) / 1000)}s`.padStart(4),
      `DRAM share ${percent(this.dramShare)}`,
      `DRAM hits ${percent(newHits('near') / newHits())}`,
      `moved ${count(promotedKeys + demotedKeys)}`,
      ...(sample.nodes.some((node) => node.emulated) ? ['(emulated)'] : []),
    ].join('  ');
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
