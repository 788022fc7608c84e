const WIDTH = 30;

/** Redraws one line on a terminal. Elsewhere it prints a line for each quarter. */
export class ProgressBar {
  private step = -1;

  constructor(
    private readonly label: string,
    private readonly output: NodeJS.WriteStream = process.stderr,
  ) {
    this.show(0);
  }

  show(share: number): void {
    const { isTTY } = this.output;
    const step = Math.floor(Math.min(1, share) * (isTTY ? 100 : 4));
    if (step === this.step) return;
    this.step = step;
    const percent = isTTY ? step : step * 25;
    const bar = '#'.repeat(Math.round((percent * WIDTH) / 100)).padEnd(WIDTH, '-');
    const line = `[${bar}] ${String(percent).padStart(3)}% ${this.label}`;
    this.output.write(isTTY ? `\r${line.slice(0, (this.output.columns || 80) - 1)}` : `${line}\n`);
  }

  clear(): void {
    if (this.output.isTTY) this.output.write('\r\x1b[K');
  }
}
