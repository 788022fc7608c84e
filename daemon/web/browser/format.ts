export const UNKNOWN = '–';

const SIZE_UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];

const whole = new Intl.NumberFormat('en', { maximumFractionDigits: 0 });
const short = new Intl.NumberFormat('en', { notation: 'compact', maximumFractionDigits: 1 });

export const count = (value: number) => whole.format(value);

export const shortCount = (value: number) => short.format(value);

export const percent = (share: number, digits = 1) => `${(100 * share).toFixed(digits)}%`;

export function size(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), SIZE_UNITS.length - 1);
  const value = bytes / 1024 ** power;
  return `${value.toFixed(power > 0 && value < 100 ? 1 : 0)}\u00a0${SIZE_UNITS[power]}`;
}

export const clock = (milliseconds: number) => new Date(milliseconds).toLocaleTimeString('en-GB');

/** The daemon's messages are written to follow a colon. A name such as numa.conf keeps its case. */
export const sentence = (text: string) =>
  text.replace(/^[a-z](?=[a-z]*[ ,])/, (first) => first.toUpperCase()).replace(/\.?$/, '.');
