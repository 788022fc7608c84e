/** The JSON that the daemon answers with. Each schema gives the type, the serialisation and OpenAPI. */
import { type Static, type TProperties, type TSchema, Type } from '@sinclair/typebox';
import { PRIORITIES } from '../config/config';
import { LINK_STATES, type LinkState } from '../redis/link-state';
import { TARGET_STATES } from '../tiering';
import { DRAM_STATUS } from './dram-status';

export const Strict = <Properties extends TProperties>(properties: Properties) =>
  Type.Object(properties, { additionalProperties: false });

const about = (description?: string) => (description === undefined ? {} : { description });

const Word = <const W extends string>(words: readonly W[], description?: string) =>
  Type.Unsafe<W>({ type: 'string', enum: words, ...about(description) });

const OrNull = <Schema extends TSchema>(schema: Schema, description?: string) =>
  Type.Unsafe<Static<Schema> | null>({ ...schema, type: [schema.type, 'null'], ...about(description) });

const Text = (description?: string) => Type.String(about(description));
const Count = (description?: string) => Type.Integer(about(description));
const Real = (description?: string) => Type.Number(about(description));
const Flag = (description?: string) => Type.Boolean(about(description));

export const Problem = Type.Object(
  { type: Text(), title: Text(), status: Count(), detail: Text() },
  { description: 'An error, as RFC 9457 has it' },
);

const Compression = Type.Object({
  enabled: Flag('False once it is switched off, while its keys are unpacked and after'),
  node: Count(),
  host_node: Count('The node whose memory holds its bytes'),
  in_dram: Flag('Whether that node is near'),
  packed_keys: Count(),
  packed_bytes: Count('What the packed values take'),
  unpacked_bytes: Count('What they would take unpacked'),
  saved_bytes: Count('The difference'),
  not_packed_bytes: Type.Record(Type.String(), Count(), {
    description: 'Estimates of what lies plain on the node, by reason',
  }),
  dictionaries: Count(),
  dictionary_bytes: Count(),
  trainings: Count('Failed ones too'),
  failed_trainings: Count(),
  pack_seconds: OrNull(Real(), 'Measured, for a packed value of the mean size; null until enough have been'),
  unpack_seconds: OrNull(Real(), 'The same for unpacking, which is what a read costs'),
});

const Disk = Type.Object({
  enabled: Flag('False once it is switched off, while its keys are read back and after'),
  node: Count(),
  host_node: Count('The node whose memory holds the names and headers of its keys'),
  directory: Text(),
  size_bytes: Count('The most that its files may take'),
  file_bytes: Count('What they take'),
  keys: Count('Values in the log'),
  stored_bytes: Count('Their size there'),
  unpacked_bytes: Count('What they would take in memory'),
  saved_bytes: Count('Memory saved'),
  not_packed_bytes: Type.Record(Type.String(), Count(), {
    description: 'Estimates of what stays in memory on the node, by reason',
  }),
  fault: Text('Why it takes no keys now, or empty'),
  parked_clients: Count('Clients that wait for a read'),
  demoted_bytes: Count('Given to the log'),
  written_bytes: Count('Written to the disk, cleaning included'),
  reads: Count(),
  blocking_reads: Count('Those for which the whole server waited'),
  failed_reads: Count(),
  failed_writes: Count(),
  read_seconds: OrNull(Real(), "Measured: the disk's time for a read; null until there have been enough"),
  pack_seconds: OrNull(
    Real(),
    "The same for the main thread's time to put a value of the mean size in the log",
  ),
  unpack_seconds: OrNull(Real(), 'The same for rebuilding one'),
});

const ServerStatus = Type.Object({
  engine: Text('redis or valkey'),
  run_id: Text('Changes when the server restarts'),
  pid: Count(),
  uptime_ms: Count(),
  state: Text('active or untiered'),
  reason: Text('Why it is untiered or degraded, or empty'),
  paused: Text('Why nothing moves now (fork, loading, memory-limit), or empty'),
  emulated: Flag('Whether a far node is emulated'),
  lease_holder: Text('The id of the acting daemon, or empty'),
  keys: Count(),
  budget_bytes: Count('0 for none'),
  near_resident_bytes: Count(),
  far_resident_bytes: Count(),
  dram_saved_bytes: Count('What would be in DRAM without tiering. An emulated far node only shows it'),
  dram_share: Real(
    'What is near, of the resident memory that the server would take with every key near; from 0 to 1',
  ),
  dram_hit_ratio: OrNull(Real(), 'Over the last seconds, from 0 to 1; null without traffic'),
  ...DRAM_STATUS,
  near_hits: Count(),
  far_hits: Count(),
  promoted_keys: Count(),
  demoted_keys: Count(),
  compression: OrNull(Compression, 'null until the compressed node has been switched on'),
  disk: OrNull(Disk, 'null until the disk node has been switched on'),
});

export const Status = Type.Object({
  version: Text(),
  id: Text('The name under which this daemon takes the lease'),
  uptime_ms: Count(),
  link: Type.Object({
    url: Text(),
    state: Word(Object.keys(LINK_STATES) as LinkState[]),
    message: Text('The cause and the remedy'),
  }),
  role: Word(
    ['idle', 'acting', 'paused', 'standby', 'dry-run'],
    'standby while another daemon acts; idle without a server',
  ),
  paused: Flag(),
  dry_run: Flag(),
  strategy: Text(),
  dram_budget: Text('As in numa.conf: 25%, 8gb or none'),
  target: OrNull(
    Type.Object({
      dram_hits: Real('From 0 to 1'),
      state: Word(TARGET_STATES),
      budget_bytes: Count('The budget that was chosen for it; 0 for none'),
      explanation: Text(),
    }),
    'null without target_dram_hits, or without a server',
  ),
  explanation: Text('What the daemon is doing, and why'),
  server: OrNull(ServerStatus, 'null while the server is lost'),
  cycles: Type.Object({ total: Count(), failed: Count(), missed: Count() }),
  config: Type.Object({
    file: OrNull(Text()),
    loaded_at: Text('When the configuration in force was read'),
    error: OrNull(Text(), 'Why the last reload was refused'),
    pending_restart: Type.Array(Text(), { description: 'Changed settings that need a restart' }),
  }),
  warnings: Type.Array(Text()),
});

export const Node = Type.Object({
  id: Count(),
  tier: Word(['near', 'far', 'unused']),
  home: Flag(),
  emulated: Flag(),
  has_cpus: Flag(),
  kind: Text('own-dram, other-dram, expander, compressed or disk'),
  explanation: Text('Why it is of that kind, and when it takes keys'),
  distance: Count('From the home node'),
  unusable: Text('Why nothing may be put here, or empty'),
  host_node: OrNull(
    Count(),
    'For the compressed node and the disk node, the one whose memory it uses. Leave it out of sums of the next three, which for the disk node are of the disk',
  ),
  capacity_bytes: Count(),
  available_bytes: Count('For all processes'),
  room_bytes: Count('What the server will still put here'),
  weight: Count(),
  bandwidth_mbps: Count('As rated; 0 if unknown'),
  latency_ns: Count('As rated; 0 if unknown'),
  keys: Count(),
  new_keys: OrNull(Count(), 'How many new keys have been placed here; null if the server does not say'),
  used_bytes: Count(),
  resident_bytes: Count(),
  fragmented_bytes: Count(),
  pinned_bytes: Count(),
  hits: Count(),
  pages_sampled: Count(),
  pages_misplaced: Count('Of those sampled, how many the kernel has on another node'),
  bytes_by_heat: Type.Array(Count(), { description: 'For heat 0 to 7, estimated' }),
});

export const Nodes = Type.Object({ nodes: Type.Array(Node) });

export const Policy = Type.Object({
  strategy: Text(),
  dram_budget: Text(),
  target_dram_hits: Text(),
  migration_cpu: Text(),
  high_watermark: Text(),
  low_watermark: Text(),
  balance_threshold: Text(),
  cxl_optimization: Flag(),
  auto_rebalance: Flag(),
  rebalance_interval: Text(),
  dry_run: Flag(),
  weights: Type.Record(Type.String(), Count(), { description: 'By node' }),
  sources: Type.Record(Type.String(), Word(['default', 'startup', 'file', 'api', 'server']), {
    description: 'Where each value comes from, by its name in numa.conf. api and server are run-time changes',
  }),
});

export const Slot = Type.Object({
  id: Count(),
  policy: Text(),
  plugin: OrNull(Text(), 'The file, if the policy is a plug-in'),
  priority: Word(PRIORITIES),
  interval: Text('As in numa.conf'),
  enabled: Flag(),
  options: Type.Record(Type.String(), Type.Unknown()),
  runs: Count(),
  failures: Count(),
  seconds: Real('Spent planning, in all'),
  explanation: OrNull(Text(), 'Of the last plan'),
  error: OrNull(Text(), 'Why the slot was switched off'),
});

export const Slots = Type.Object({ slots: Type.Array(Slot) });

const Move = Type.Object({
  from: Count(),
  to: Count(),
  min_score: Count(),
  max_score: Count(),
  max_bytes: Count(),
  on_hit: Flag('Takes keys as they are hit, without a scan'),
  by_birth: Flag('Takes keys in the order of their creation, without a scan'),
  steady: Flag('Part of a standing exchange, so max_bytes is a bound and no amount'),
  middles: Flag('Takes only the middles of long lists and streams'),
  elements: Flag('Takes single elements of large hashes, sets and sorted sets'),
  min_learned_score: Count(),
  max_learned_score: Count(),
});

export const Plan = Type.Object({
  slots: Type.Array(
    Type.Object({
      slot: Count(),
      policy: Text(),
      explanation: Text(),
      placement: OrNull(Text(), 'How new keys would be placed'),
      moves: Type.Array(Move),
      vetoes: Type.Array(Text(), {
        description: 'What higher slots, the budget or lack of room took out of the plan',
      }),
    }),
  ),
});

export const Estimate = Type.Object({
  points: Type.Array(
    Type.Object({
      dram_share: Real(),
      bytes: Count(),
      hit_ratio: Real(),
      memory_bytes: OrNull(
        Count(),
        'What the server would take on all nodes; null while the compressed node or the disk node has nothing to go by',
      ),
    }),
    {
      description: 'The DRAM hit ratio that each budget would give; empty without traffic',
    },
  ),
  cannot_tell: OrNull(Text(), 'Why the points may be more than five points off'),
});

export const FarMemory = Type.Object({
  nodes: Type.Array(
    Type.Object({
      id: Count(),
      tier: Text(),
      emulated: Flag(),
      miss_seconds: OrNull(Real(), 'A cache miss, as timed lately; null until enough have been'),
    }),
  ),
  far_hit_seconds: Real('How much longer a hit takes on a far key. The policy prices moves by it'),
  far_hit_source: Word(['measured', 'stated'], 'stated is far_hit_cost of numa.conf'),
  modelled_slowdown: OrNull(
    Real(),
    'A model: the last seconds, over the same with all keys in DRAM. null without traffic, or if no far node is plain memory',
  ),
  modelled_slowdown_all_far: OrNull(
    Real(),
    'The same model, were every hit far; null if no far node is plain memory',
  ),
});

const KeyName = {
  key: Text('For display: bytes that are not printable UTF-8 are shown as \\xNN'),
  key_base64: Text('The exact name'),
  db: Count(),
};

const KeyHeat = { heat: Count('From 0 to 7'), access_count: Real('Decaying'), bytes: Count() };

export const HotKeys = Type.Object({
  keys: Type.Array(Type.Object({ ...KeyName, node: Count(), emulated: Flag(), ...KeyHeat })),
});

export const KeyLocation = Type.Object({
  ...KeyName,
  node: OrNull(Count(), 'null if the key is pinned but does not exist'),
  pinned_to: OrNull(Count()),
  emulated: Flag(),
  ...KeyHeat,
});

export const Pins = Type.Object({
  patterns: Type.Array(Type.Object({ pattern: Text(), node: Count() }), { description: 'From numa.conf' }),
  bound_keys: Count('How many single keys are pinned'),
});

export const Job = Type.Object({
  id: Count(),
  what: Word(['keys', 'pattern', 'db']),
  db: Count(),
  node: Count(),
  state: Word(['running', 'done', 'failed', 'cancelled']),
  scanned_keys: Count(),
  total_keys: Count(),
  moved_keys: Count(),
  error: OrNull(Text()),
});

export const Migrations = Type.Object({
  promoted_keys: Count(),
  promoted_bytes: Count(),
  demoted_keys: Count(),
  demoted_bytes: Count(),
  lateral_keys: Count('Moved within a tier'),
  lateral_bytes: Count(),
  seconds: Real("Of the server's main thread"),
  failures: Type.Record(Type.String(), Count(), { description: 'By reason' }),
  orders: Type.Array(
    Type.Object({
      slot: Count(),
      from: Count(),
      to: Count(),
      on_hit: Flag(),
      moved_keys: Count(),
      moved_bytes: Count(),
      state: Text(),
    }),
    { description: "The slots' standing moves" },
  ),
  jobs: Type.Array(Job, { description: 'The latest migrations that were asked for over HTTP' }),
});

export const Prefixes = Type.Object({
  prefixes: Type.Array(
    Type.Object({
      prefix: Text('For display. Empty for the keys of no prefix'),
      prefix_base64: Text(),
      keys: Count(),
      near_bytes: Count(),
      far_bytes: Count('Before packing'),
      near_hit_ratio: OrNull(Real(), 'Null if no hit has been sampled lately'),
      hits_per_second: Real(),
      declared: Flag(),
      floor: Text('As in numa.conf'),
      cap: Text('As in numa.conf'),
      weight: Real(),
      floor_bytes: Count('0 for none. Less than was asked for if the budget has no room'),
      cap_bytes: Count('0 for none'),
    }),
    { description: 'Estimates from samples, largest first. Each key counts under one prefix' },
  ),
  cannot_tell: OrNull(Text(), 'Why there are no figures'),
});

export const Doctor = Type.Object({
  findings: Type.Array(
    Type.Object({
      check: Text(),
      severity: Word(['ok', 'info', 'warning', 'error']),
      message: Text(),
      remedy: Type.Optional(Text()),
    }),
  ),
});

export type Problem = Static<typeof Problem>;
export type Status = Static<typeof Status>;
export type Node = Static<typeof Node>;
export type Nodes = Static<typeof Nodes>;
export type Policy = Static<typeof Policy>;
export type Slot = Static<typeof Slot>;
export type Slots = Static<typeof Slots>;
export type Plan = Static<typeof Plan>;
export type Estimate = Static<typeof Estimate>;
export type FarMemory = Static<typeof FarMemory>;
export type HotKeys = Static<typeof HotKeys>;
export type Prefixes = Static<typeof Prefixes>;
export type Job = Static<typeof Job>;
export type Doctor = Static<typeof Doctor>;
