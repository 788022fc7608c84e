/** Every setting of numa.conf. Parsing, validation and docs/numa-conf.md all come from this table. */
import { FIRST_FREE_SLOT, LOG_LEVELS, MAX_NODE, MAX_PINS, PRIORITIES, SLOT_COUNT } from './config';
import { instance } from './instance-line';
import { MAX_PREFIX_RULES, prefixRule } from './prefix-rules';
import * as values from './values';

export interface Setting<T = unknown> {
  kind: values.Kind<T>;
  /** As it would be written in the file. */
  default?: string;
  about: string;
  /** May be given more than once. */
  repeats?: true;
  /** The numbers that `N` in its name may stand for. */
  numbers?: [min: number, max: number];
}

export const PASSWORD_VARIABLE = 'REDIS_CXL_PASSWORD';
export const MIN_TOKEN_LENGTH = 16;

const CONNECTION = {
  redis_url: {
    kind: values.redisUrl,
    default: 'redis://127.0.0.1:6379',
    about: 'The server. `USER:PASSWORD@` may come before the host or path',
  },
  redis_user: { kind: values.text('a name'), about: 'The ACL user' },
  redis_password: {
    kind: values.text('text'),
    about: `The password, as it is. With none in the file, \`${PASSWORD_VARIABLE}\` in the environment is used`,
  },
  redis_password_file: {
    kind: values.path,
    about: 'A file that holds the password; a final newline is ignored',
  },
  redis_tls_ca_file: {
    kind: values.path,
    about: "For `rediss://`: the CA that signed the server's certificate",
  },
  redis_tls_cert_file: { kind: values.path, about: 'For `rediss://`: a client certificate' },
  redis_tls_key_file: { kind: values.path, about: 'The key of that certificate' },
  redis_timeout: {
    kind: values.duration('100ms', '1m'),
    default: '5s',
    about: 'How long the server may take to answer before the daemon reconnects',
  },
  instance: {
    kind: instance,
    repeats: true,
    about:
      'In place of `redis_url`, one line for each of [several servers](deploying.md#one-budget-for-all) that share `dram_budget`',
  },
} satisfies Record<string, Setting>;

const TIERING = {
  strategy: {
    kind: values.strategy,
    about: 'The [policy](policies.md) of slot 1. Left out, the `numa-strategy` that the server started with',
  },
  dram_budget: {
    kind: values.budget,
    about:
      'The most resident memory on near nodes. Left out, the `numa-dram-budget` that the server started with',
  },
  target_dram_hits: {
    kind: values.hitTarget,
    default: 'none',
    about:
      'The daemon [finds the least budget](policies.md#a-target-instead-of-a-budget) that serves this share of hits from DRAM, up to `dram_budget`',
  },
  migration_cpu: {
    kind: values.percent(1),
    default: '10%',
    about: "The most of the server's main thread that moving may take while clients are busy",
  },
  far_hit_cost: {
    kind: values.latency,
    default: '450ns',
    about:
      'How much longer a hit takes on a far key. Unless this is set, it is [measured](policies.md#what-hits-and-moves-cost) on a real far node',
  },
  high_watermark: {
    kind: values.percent(1),
    default: '80%',
    about: 'A node that is fuller than this is drained',
  },
  low_watermark: {
    kind: values.percent(0),
    default: '70%',
    about: 'Draining stops here. Must be below `high_watermark`',
  },
  balance_threshold: {
    kind: values.percent(0),
    default: '30%',
    about: 'How far nodes may be out of balance before keys move',
  },
  cxl_optimization: {
    kind: values.yesOrNo,
    default: 'yes',
    about: 'Under `cxl-optimised`, large new values go far first',
  },
  auto_rebalance: {
    kind: values.yesOrNo,
    default: 'yes',
    about: 'Run the strategy at every interval; with `no`, only when asked to rebalance',
  },
  rebalance_interval: { kind: values.interval, default: '5s', about: 'How often the strategy runs' },
  dry_run: {
    kind: values.yesOrNo,
    default: 'no',
    about: 'Plan and report, but change nothing on the server',
  },
  weight_N: {
    kind: values.integer(0, 1000),
    numbers: [0, MAX_NODE],
    about: "Node N's share under `weighted`. Left out, it follows the rated bandwidth, or is 100",
  },
  near_nodes: { kind: values.nodeList, about: 'Count these nodes as near, whatever the kernel suggests' },
  far_nodes: {
    kind: values.nodeList,
    about: "Count these nodes as far. The server's home node is always near",
  },
  unused_nodes: { kind: values.nodeList, about: 'Put nothing on these nodes. The home node cannot be one' },
  pin: {
    kind: values.pin,
    repeats: true,
    about: `Keeps matching keys of all databases on the node. One line for each pattern, ${MAX_PINS} at most; the first match wins`,
  },
  prefix: {
    kind: prefixRule,
    repeats: true,
    about: `Declares a [prefix](policies.md#prefixes), and its share of DRAM. One line for each, ${MAX_PREFIX_RULES} at most`,
  },
} satisfies Record<string, Setting>;

const LAST_SLOT = SLOT_COUNT - 1;

const SLOTS = {
  slot_N_policy: {
    kind: values.text("a policy's name, or the path of a .js, .cjs or .mjs plug-in"),
    numbers: [FIRST_FREE_SLOT, LAST_SLOT],
    about: `Fills [slot](policies.md#slots) N, from ${FIRST_FREE_SLOT} to ${LAST_SLOT}`,
  },
  slot_N_priority: {
    kind: values.oneOf(PRIORITIES),
    numbers: [1, LAST_SLOT],
    about: 'The higher one wins a conflict',
  },
  slot_N_interval: { kind: values.interval, numbers: [1, LAST_SLOT], about: 'How often the slot runs' },
  slot_N_enabled: { kind: values.yesOrNo, numbers: [1, LAST_SLOT], about: 'Switches the slot on or off' },
  slot_N_option_NAME: {
    kind: values.text('what the policy takes'),
    numbers: [1, LAST_SLOT],
    about: "Sets the policy's option NAME",
  },
} satisfies Record<string, Setting>;

const SERVICE = {
  listen: {
    kind: values.listenAddress,
    default: '127.0.0.1:9480',
    about: 'Where [HTTP](http.md) is served. Any address but loopback needs a token. Needs a restart',
  },
  http_token: {
    kind: values.text(`${MIN_TOKEN_LENGTH} or more characters`),
    about: 'The bearer token that requests must carry',
  },
  http_token_file: { kind: values.path, about: 'A file that holds the token' },
  http_read_token: {
    kind: values.text(`${MIN_TOKEN_LENGTH} or more characters`),
    about: 'A second token that can only read, as for Prometheus. Needs `http_token` too',
  },
  http_read_token_file: { kind: values.path, about: 'A file that holds that token' },
  http_tls_cert_file: {
    kind: values.path,
    about:
      'Serve HTTPS with this certificate. A renewed one is reloaded; turning TLS on or off needs a restart',
  },
  http_tls_key_file: { kind: values.path, about: 'The key of that certificate' },
  http_allowed_hosts: {
    kind: values.hostList,
    about: 'Names besides `localhost` by which the daemon is reached, as through a proxy',
  },
  log_level: {
    kind: values.oneOf(LOG_LEVELS),
    default: 'info',
    about: "`debug` adds each cycle's explanation",
  },
} satisfies Record<string, Setting>;

export const SECTIONS: Record<string, Record<string, Setting>> = {
  'The server': CONNECTION,
  Tiering: TIERING,
  Slots: SLOTS,
  'HTTP and logging': SERVICE,
};

export const SETTINGS = { ...CONNECTION, ...TIERING, ...SLOTS, ...SERVICE };

export type SettingName = keyof typeof SETTINGS;
export type ValueOf<Name extends SettingName> = ReturnType<(typeof SETTINGS)[Name]['kind']['parse']>;
/** The settings that always have a value. */
export type DefaultedName = {
  [Name in SettingName]: (typeof SETTINGS)[Name] extends { default: string } ? Name : never;
}[SettingName];
