/** The replies of the server, as in native-fork/src/commands/sample.c, with names in camel case. */
import { decodeCompression } from './compression';
import { bytes, type Decoded, flag, list, map, number, optional, pair, text, word } from './decode';
import { decodeDisk } from './disk';
import { decodeLearning } from './learning';
import { decodeHeldPrefix } from './prefixes';

export const PROTOCOL_VERSION = 1;

export type NodeKind = 'own-dram' | 'other-dram' | 'expander' | 'compressed' | 'disk';

const node = map({
  id: number,
  distance: number,
  emulated: flag,
  hasCpus: flag,
  kind: optional(word<NodeKind>()),
  kindReason: optional(text),
  tierSet: optional(flag),
  fallback: optional(flag),
  tier: word<'near' | 'far' | 'unused'>(),
  unusable: word<'' | 'no-memory' | 'cpuset' | 'refused' | 'excluded' | 'no-address-space'>(),
  capacityBytes: number,
  availableBytes: number,
  roomBytes: number,
  weight: number,
  weightSet: flag,
  bandwidthMbps: number,
  latencyNs: number,
  keys: number,
  usedBytes: number,
  residentBytes: number,
  fragmentedBytes: number,
  settledBytes: number,
  hits: number,
  hitBytes: number,
  pagesSampled: number,
  pagesMisplaced: number,
  bytesByScore: list(number),
  smallBytesByScore: list(number),
  hitsByScore: list(number),
  bytesByHeat: list(number),
  newKeys: optional(number),
  smallBytes: number,
  pinnedBytes: number,
  barredBytes: optional(number),
  timedMisses: optional(number),
  timedNs: optional(number),
});

const migrations = map({
  promotedKeys: number,
  promotedBytes: number,
  demotedKeys: number,
  demotedBytes: number,
  lateralKeys: number,
  lateralBytes: number,
  placedKeys: number,
  compactions: number,
  compactedBytes: number,
  timeUs: number,
  slices: number,
  sliceMaxUs: number,
  /** Upper bound in µs (-1 for the rest) and count; not cumulative. */
  sliceBuckets: list(pair(number, number)),
  failures: map({
    nodeFull: number,
    pinned: number,
    unsupported: number,
    changed: number,
    queueFull: number,
    memoryLimit: optional(number),
    unreadable: (reply, field) => optional(number)(reply, field) ?? 0,
  }),
});

const order = map({
  slot: number,
  from: number,
  to: number,
  onHit: flag,
  movedKeys: number,
  movedBytes: number,
  learnedScoreSum: optional(number),
  passedOverBytes: number,
  state: word<'running' | 'waiting' | 'done' | 'exhausted' | 'node_full'>(),
});

const job = map({
  clientId: number,
  node: number,
  scannedKeys: number,
  totalKeys: number,
  movedKeys: number,
});

export const decodeProtocol = map({ protocol: number });

export const decodeSample = map({
  /** A server that does not say is Redis. */
  engine: (reply, field) => optional(text)(reply, field) ?? 'redis',
  runId: text,
  pid: number,
  uptimeMs: number,
  resets: number,
  state: word<'active' | 'untiered'>(),
  reason: word<'' | 'one-node' | 'no-libnuma' | 'refused' | 'cpuset' | 'no-address-space'>(),
  paused: word<'' | 'fork' | 'loading' | 'memory-limit'>(),
  memoryLimitSource: optional(text),
  memoryLimitBytes: optional(number),
  memoryLimitHeadroomBytes: optional(number),
  memoryLimitEffect: optional(word<'' | 'slowed' | 'stopped'>()),
  refusedCalls: optional(text),
  hugePagesObstacle: optional(text),
  omittedNodes: optional(number),
  homeNode: number,
  leaseHolder: text,
  strategy: text,
  /** As the server spells it: `25%`, `8589934592`, or `0` for none. */
  dramBudget: text,
  startupStrategy: text,
  startupDramBudget: text,
  budgetBytes: number,
  /** The one in effect. A server that does not say spills. */
  farFullPolicy: optional(word<'spill' | 'maxmemory'>()),
  /** Percent, as are `highWatermark` and `migrationCpu`. */
  balanceThreshold: number,
  highWatermark: number,
  migrationCpu: number,
  cxlOptimization: flag,
  halfLife: number,
  overrides: list(text),
  rebalanceRequests: number,
  bindings: number,
  pinPatterns: list(pair(text, number)),
  /** Missing from a server that knows no prefixes. */
  prefixes: optional(list(decodeHeldPrefix)),
  farChainSteps: number,
  farReplicationBytes: optional(number),
  nodes: list(node),
  migrations,
  orders: list(order),
  jobs: list(job),
  learning: optional(decodeLearning),
  compression: optional(decodeCompression),
  disk: optional(decodeDisk),
});

export const decodeHotKeys = list(
  map({ key: bytes, db: number, node: number, heat: number, accessCount: number, bytes: number }),
);

export const decodeKeyLocation = map({
  targetNode: number,
  accessCount: number,
  node: number,
  heat: number,
  bytes: number,
  emulated: flag,
});

export type Sample = Decoded<typeof decodeSample>;
export type NodeSample = Decoded<typeof node>;
export type HotKey = Decoded<typeof decodeHotKeys>[number];
export type KeyLocation = Decoded<typeof decodeKeyLocation>;
