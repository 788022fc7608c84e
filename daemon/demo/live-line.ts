/** Rewrites its rows in place on a terminal. Anywhere else it prints them as one line each time. */
export class LiveLine {
  private readonly output = process.stdout;
  private startedMs?: number;
  private isOnScreen = false;

  show(rows: string[]): void {
    this.startedMs ??= performance.now();
    const time = `${Math.round((performance.now() - this.startedMs) / 1000)}s`.padStart(4);
    if (this.output.isTTY) this.redraw(rows.map((row, index) => `${index ? '    ' : time}  ${row}`));
    else this.output.write(`${[time, ...rows].join('  ')}\n`);
  }

  note(text: string): void {
    this.end();
    this.output.write(`${text}\n`);
  }

  end(): void {
    if (this.isOnScreen) this.output.write('\n');
    this.isOnScreen = false;
  }

  private redraw(rows: string[]): void {
    const up = this.isOnScreen ? `\x1b[${rows.length - 1}A` : '';
    const width = (this.output.columns || 80) - 1;
    this.output.write(up + rows.map((row) => `\r${row.slice(0, width)}\x1b[K`).join('\n'));
    this.isOnScreen = true;
  }
}
