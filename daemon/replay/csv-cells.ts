/** The numbers in a row of a CSV trace. Each is undefined where the cell says "none". */
import { InvalidValue } from '../config/problems';
import { bare } from './csv-columns';
import { MAX_VALUE_BYTES, quoted } from './trace';

const NONE = /^(|-|-1|n\/?a|null|none|nan)$/i;
const MAX_COUNT = 10_000_000;
const ISO_TIME = /^\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d+)?(Z|[+-]\d\d:?\d\d)?$/;

function numberOf(what: string, cell: string): number {
  if (/^[1-9]\d{0,2}[.,]\d{3}$/.test(cell)) {
    throw new InvalidValue(`the ${what} ${quoted(cell)} is ambiguous; write it without a separator`);
  }
  return /^\d+([.,]\d+)?(e\+?\d+)?$/i.test(cell) ? Number(cell.replace(',', '.')) : NaN;
}

function wholeNumber(what: string, unit: string, most: number): (cell?: string) => number | undefined {
  return (cell = '') => {
    if (NONE.test(cell)) return undefined;
    const number = numberOf(what, cell);
    if (Number.isInteger(number) && number <= most) return number;
    throw new InvalidValue(
      `the ${what} ${quoted(cell)} is not a whole number of ${unit} up to ${most}; --columns ${what}=none plays without it`,
    );
  };
}

export const sizeOf = wholeNumber('size', 'bytes', MAX_VALUE_BYTES);
export const countOf = wholeNumber('count', 'requests', MAX_COUNT);

/** How many of a column's units make a second, if its name says. */
export function unitsPerSecond(name = ''): number | undefined {
  const unit = bare(name).replace(/^.*?(timestamp|time|ttl|ts)/, '');
  if (/^(ms|milli)/.test(unit)) return 1e3;
  if (/^(us|micro)/.test(unit)) return 1e6;
  if (/^(ns|nano)/.test(unit)) return 1e9;
  return /^s(ec|$)/.test(unit) ? 1 : undefined;
}

/** In seconds. Published traces give a key that never expires the TTL 0. */
export function ttlOf(cell = '', perSecond = 1): number | undefined {
  if (NONE.test(cell)) return undefined;
  const ttl = numberOf('TTL', cell);
  if (Number.isFinite(ttl)) return ttl / perSecond || undefined;
  throw new InvalidValue(`the TTL ${quoted(cell)} is not a number; --columns ttl=none plays without TTLs`);
}

/** In seconds. With no unit given, the size of a time since 1970 tells which it is. */
export function timeOf(cell = '', perSecond?: number): number | undefined {
  if (NONE.test(cell)) return undefined;
  const time = /^\d+([.,]\d+)?$/.test(cell) ? Number(cell.replace(',', '.')) : NaN;
  if (Number.isFinite(time))
    return time / (perSecond ?? [1e9, 1e6, 1e3].find((units) => time >= 1e8 * units) ?? 1);
  const date = ISO_TIME.test(cell) ? Date.parse(/(Z|[+-]\d\d:?\d\d)$/.test(cell) ? cell : `${cell}Z`) : NaN;
  if (Number.isFinite(date)) return date / 1000;
  throw new InvalidValue(
    `the time ${quoted(cell)} is neither a number nor like 2025-01-31T12:00:00; --columns ttl=none plays without TTLs`,
  );
}
