import type { StrategyName } from '../../policies/policy';
import type { Endpoint } from '../redis/endpoint';
import type { PrefixRule } from '../redis/prefixes';

export const MAX_NODE = 1023;
export const SLOT_COUNT = 16;
/** The policies of the slots below it are fixed. */
export const FIRST_FREE_SLOT = 4;
/** The most patterns that the server takes. */
export const MAX_PINS = 1024;
export const PRIORITIES = ['high', 'normal', 'low'] as const;
export const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'silent'] as const;

/** What numa.conf says of one slot. */
export interface SlotConfig {
  /** A built-in name, or the absolute path of a plug-in. */
  policy?: string;
  priority?: (typeof PRIORITIES)[number];
  intervalMs?: number;
  enabled?: boolean;
  /** As written: only the policy knows their names and types. */
  options?: Record<string, string>;
}

export interface Pin {
  pattern: string;
  node: number;
  line?: number;
}

export interface ListenAddress {
  host: string;
  port: number;
}

/** numa.conf, checked and complete, with the files that it names already read. */
export interface Config {
  redis: Endpoint;
  redisTimeoutMs: number;

  listen: ListenAddress;
  httpToken?: string;
  httpReadToken?: string;
  httpTls?: { cert: string; key: string };
  httpAllowedHosts: string[];
  logLevel: (typeof LOG_LEVELS)[number];

  /** Left out, what the server started with stands. */
  strategy?: StrategyName;
  /** As the server spells it: `25%`, `8589934592`, or `0` for none. Left out, as for `strategy`. */
  dramBudget?: string;
  /** In percent; 0 for none. */
  targetDramHits: number;
  /** This and the next three are whole percents. */
  migrationCpu: number;
  highWatermark: number;
  lowWatermark: number;
  balanceThreshold: number;
  cxlOptimization: boolean;
  autoRebalance: boolean;
  rebalanceIntervalMs: number;
  dryRun: boolean;
  farHitSeconds: number;
  /** By the file, and then it outranks a measurement. */
  farHitIsSet: boolean;
  /** By node. Nodes that are left out of these two are the server's to decide. */
  weights: Map<number, number>;
  tiers: Map<number, 'near' | 'far' | 'unused'>;
  /** The first match wins. */
  pins: Pin[];
  prefixes: PrefixRule[];
  slots: Map<number, SlotConfig>;

  /** In a file that names several servers. `dramBudget` is then for all of them together. */
  instances?: { name: string; file: string; config: Config }[];
  /** In the configuration of one of those, if they have such a budget. */
  sharedBudget?: { total: string; instances: number };

  /** The line of each setting that the file gives, by its name in lower case. */
  lines: Map<string, number>;
}

/** Where a change came from. */
export interface Origin {
  /** A route such as `PUT /policy`, or `file`, `SIGHUP` or `server`. */
  via: string;
  /** Of the HTTP client. */
  address?: string;
}
