export interface Options {
  rounds: number;
  /** Files for the sections that replay traces. */
  trace?: string[];
  /** For the sections compression, disk and hardware. The last also takes `learn`. */
  keys?: number;
  /** For the sections compression and disk, as is `warm`, in seconds. */
  rows?: string[];
  warm: number;
  /** For the section disk. `budget` is in percent. */
  diskDir?: string;
  budget: number;
  withCompressed?: boolean;
  /** The rest is for the section loads. Times are in seconds. */
  only?: string[];
  busy?: boolean;
  parallel: number;
  fitFirst?: boolean;
  learn: number;
  window: number;
  progress?: number;
  /** Lines of numa.conf. */
  set?: string[];
}

/** Measures, and resolves to Markdown. */
export type Section = (options: Options) => Promise<string>;

export function median(values: number[]) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export function decimal(value: number, digits = 0) {
  return value.toLocaleString('en-US', { minimumFractionDigits: digits, maximumFractionDigits: digits });
}

export const megabytes = (bytes: number) => bytes / 1e6;

/** The median, with the lowest and the highest in brackets. */
export function spread(values: number[], digits = 0) {
  const [middle, lowest, highest] = [median(values), Math.min(...values), Math.max(...values)].map((value) =>
    decimal(value, digits),
  );
  return lowest === highest ? middle : `${middle} (${lowest}-${highest})`;
}

/** Cells for stock, ours and their ratio. The ratio is taken within each round, so slow drift cancels. */
export function sideBySide<T>(rounds: { stock: T; ours: T }[], measure: (result: T) => number, digits = 0) {
  return [
    decimal(median(rounds.map(({ stock }) => measure(stock))), digits),
    decimal(median(rounds.map(({ ours }) => measure(ours))), digits),
    spread(
      rounds.map(({ stock, ours }) => measure(ours) / measure(stock)),
      3,
    ),
  ];
}

export function table(head: string[], rows: (string | number)[][]) {
  return [head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}
