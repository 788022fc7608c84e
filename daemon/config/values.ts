/** The kinds of value that a setting can have. HTTP and the CLI read theirs with the same ones. */
import { isIP } from 'node:net';
import { STRATEGY_NAMES, type StrategyName } from '../../policies/policy';
import { type Endpoint, parseRedisUrl, URL_FORMS } from '../redis/endpoint';
import { type ListenAddress, MAX_NODE, type Pin } from './config';
import { takeQuoted, valueOf } from './lines';
import { nearest } from './nearest';
import { InvalidValue } from './problems';

export interface Kind<T> {
  /** What is allowed, for errors and the reference page. */
  allowed: string;
  /** `text` may hold a `#`; `raw` is given the rest of the line, quotes and comment included. */
  syntax?: 'text' | 'raw';
  parse(text: string): T;
}

const shown = (text: string) => JSON.stringify(text.length > 40 ? `${text.slice(0, 40)}...` : text);

/** `read` answers undefined for a value that is not allowed, or throws to give a better reason. */
function kind<T>(allowed: string, read: (lowerCase: string) => T | undefined): Kind<T> {
  return {
    allowed,
    parse(text) {
      const value = read(text.trim().toLowerCase());
      if (value === undefined) throw new InvalidValue(`${shown(text)} is not ${allowed}`);
      return value;
    },
  };
}

function quantity(text: string): { amount: number; unit: string } | undefined {
  const [, amount, unit = ''] = /^(\d{1,20}(?:\.\d+)?|\.\d+)\s*([a-z]*|%)$/.exec(text) ?? [];
  return amount === undefined ? undefined : { amount: Number(amount), unit };
}

const within = (value: number, min: number, max: number) =>
  value >= min && value <= max ? value : undefined;

export const text = (allowed: string): Kind<string> => ({ allowed, syntax: 'text', parse: (value) => value });

export const path = text('a path');

export const oneOf = <Word extends string>(words: readonly Word[]) =>
  kind(`one of ${words.join(', ')}`, (value) => words.find((word) => word === value));

export const yesOrNo = kind('yes or no', (value) => {
  if (['yes', 'on', 'true', '1'].includes(value)) return true;
  return ['no', 'off', 'false', '0'].includes(value) ? false : undefined;
});

export const integer = (min: number, max: number) =>
  kind(`a whole number from ${min} to ${max}`, (value) =>
    /^\d+$/.test(value) ? within(Number(value), min, max) : undefined,
  );

export const nodeId = integer(0, MAX_NODE);

/** NaN if it is none. The sign may be left out, unless the number could be a share of 1. */
function percentage(value: string): number {
  const { amount = NaN, unit } = quantity(value) ?? {};
  if (unit === '' && amount > 0 && amount <= 1) {
    throw new InvalidValue(`${value} is ambiguous: write a percentage, such as ${Math.ceil(amount * 100)}%`);
  }
  return unit === '%' || unit === '' ? amount : NaN;
}

export const percent = (min: number) =>
  kind(`a whole percentage from ${min}% to 100%`, (value) => {
    const amount = percentage(value);
    return Number.isInteger(amount) ? within(amount, min, 100) : undefined;
  });

/** Gives percent, or 0 for none. */
export const hitTarget = kind('a percentage from 1% to 99.9%, or none', (value) =>
  value === 'none' || value === '0' ? 0 : within(percentage(value), 1, 99.9),
);

export const describeHitTarget = (target: number) => (target === 0 ? 'none' : `${target}%`);

const MILLISECONDS: [RegExp, number][] = [
  [/^ms$/, 1],
  [/^(s|secs?|seconds?)$/, 1000],
  [/^(m|mins?|minutes?)$/, 60_000],
  [/^(h|hours?)$/, 3_600_000],
];

function milliseconds(value: string): number {
  const { amount = NaN, unit = '?' } = quantity(value) ?? {};
  if (unit === '') throw new InvalidValue(`${value} is ambiguous: add a unit, as in ${value}s or ${value}ms`);
  return Math.round(amount * (MILLISECONDS.find(([pattern]) => pattern.test(unit))?.[1] ?? NaN));
}

export const duration = (min: string, max: string) =>
  kind(`a time from ${min} to ${max}`, (value) =>
    within(milliseconds(value), milliseconds(min), milliseconds(max)),
  );

/** As a person would write it and `duration` reads it. */
export function describeDuration(ms: number): string {
  const unit = ['h', 'm', 's'].find((each) => ms % milliseconds(`1${each}`) === 0) ?? 'ms';
  return `${ms / milliseconds(`1${unit}`)}${unit}`;
}

export const interval = duration('1s', '24h');

const NANOSECONDS: Record<string, number> = { ns: 1, us: 1000 };

/** Gives seconds. */
export const latency = kind('a time from 10ns to 100us', (value) => {
  const { amount = NaN, unit = '?' } = quantity(value.replace(/[µμ]s$/, 'us')) ?? {};
  if (unit === '') throw new InvalidValue(`${value} is ambiguous: add a unit, as in 450ns or 0.45us`);
  const nanoseconds = within(Math.round(amount * Number(NANOSECONDS[unit])), 10, 100_000);
  return nanoseconds && nanoseconds / 1e9;
});

/** As in redis.conf: `1g` is 1000^3 bytes and `1gb` is 1024^3. */
function bytesPer(unit: string): number {
  if (/^(b|bytes)$/.test(unit)) return 1;
  const [, prefix, binary] = /^([kmgt])(i|i?b)?$/.exec(unit) ?? [];
  return prefix ? (binary ? 1024 : 1000) ** ('kmgt'.indexOf(prefix) + 1) : NaN;
}

/** Gives the server's spelling: `25%`, a number of bytes, or `0` for none. */
export const budget = kind(
  'a percentage from 0.01% to 100%, a size of 1mb or more such as 8gb, or none',
  (value) => {
    if (value === 'none' || value === '0') return '0';
    const { amount = NaN, unit = '?' } = quantity(value) ?? {};
    if (unit === '') throw new InvalidValue(`${value} is ambiguous: add % or a unit, as in 25% or 8gb`);
    if (unit === '%') return within(amount, 0.01, 100) ? `${amount}%` : undefined;
    return within(Math.round(amount * bytesPer(unit)), 2 ** 20, Number.MAX_SAFE_INTEGER)?.toString();
  },
);

/** The server's spelling of a budget, as a person would write it and `budget` reads it. */
export function describeBudget(spelling: string): string {
  if (spelling === '0') return 'none';
  if (spelling.endsWith('%')) return spelling;
  const unit = ['tb', 'gb', 'mb', 'kb'].find((each) => Number(spelling) % bytesPer(each) === 0) ?? 'b';
  return `${Number(spelling) / bytesPer(unit)}${unit}`;
}

export const prefixWeight = kind('a number from 0.01 to 100', (value) => {
  const { amount = NaN, unit } = quantity(value) ?? {};
  return unit === '' && within(amount, 0.01, 100) ? Number(amount.toFixed(2)) : undefined;
});

const STRATEGY_ALIASES = new Map([
  ['cxl-optimized', 'cxl-optimised'],
  ['interleaved', 'interleave'],
]);

/** A policy's name in its one spelling, whether or not there is such a policy. */
export function policyName(value: string): string {
  const name = value.trim().toLowerCase().replaceAll('_', '-');
  return STRATEGY_ALIASES.get(name) ?? name;
}

export const strategy: Kind<StrategyName> = kind(`one of ${STRATEGY_NAMES.join(', ')}`, (value) => {
  const found = STRATEGY_NAMES.find((name) => name === policyName(value));
  if (found) return found;
  const guess = nearest(policyName(value), STRATEGY_NAMES);
  throw new InvalidValue(`${shown(value)} is not ${strategy.allowed}; did you mean ${guess}?`);
});

/** Reads the value of a named setting or field, and names it in any error. */
export function parseNamed<T>(name: string, { parse }: Kind<T>, value: string): T {
  try {
    return parse(value);
  } catch (error) {
    throw error instanceof InvalidValue ? new InvalidValue(`${name}: ${error.message}`) : error;
  }
}

export const nodeList = kind('node numbers, such as 0,2-3', (value) => {
  const nodes = new Set<number>();
  for (const range of value.split(/[\s,]+/)) {
    const [, first, last = first] = /^(\d+)(?:-(\d+))?$/.exec(range) ?? [];
    if (within(Number(last), Number(first), MAX_NODE) === undefined) return undefined;
    for (let node = Number(first); node <= Number(last); node++) nodes.add(node);
  }
  return [...nodes];
});

export const hostList = kind('host names without a port, separated by commas', (value) => {
  const hosts = value.split(/[\s,]+/);
  return hosts.every((host) => /^[\w.-]+$/.test(host) || isIP(host)) ? hosts : undefined;
});

export const listenAddress = kind<ListenAddress>('HOST:PORT, [IPV6]:PORT or a port', (value) => {
  const [, ipv6, name = 'localhost', port] = /^(?:\[([\da-f:.]+)\]:|([\w.-]+):)?(\d{1,5})$/.exec(value) ?? [];
  if (within(Number(port), 0, 65535) === undefined || (ipv6 && !isIP(ipv6))) return undefined;
  return { host: ipv6 ?? (name === 'localhost' ? '127.0.0.1' : name), port: Number(port) };
});

export const describeAddress = ({ host, port }: ListenAddress) =>
  `${isIP(host) === 6 ? `[${host}]` : host}:${port}`;

export const redisUrl: Kind<Endpoint> = {
  allowed: URL_FORMS,
  syntax: 'text',
  parse(value) {
    try {
      return parseRedisUrl(value);
    } catch (error) {
      throw new InvalidValue((error as Error).message);
    }
  },
};

export const pin: Kind<Pin> = {
  allowed: 'a key pattern and a node, such as session:* 0',
  syntax: 'raw',
  parse(rest) {
    const [word = ''] = rest.split(/\s/, 1);
    const { value, after } = takeQuoted(rest) ?? { value: word, after: rest.slice(word.length).trim() };
    const node = valueOf(after, false);
    // Some tools quote every value as a whole.
    if (node === '' && /^\S+\s+\d+$/.test(value)) return pin.parse(value);
    if (!/^\d+$/.test(node)) {
      throw new InvalidValue(`expected ${pin.allowed}; quote the pattern if it holds a space`);
    }
    if (value.includes('\ufffd')) throw new InvalidValue('the pattern is not UTF-8; match such bytes with ?');
    return { pattern: value, node: nodeId.parse(node) };
  },
};
