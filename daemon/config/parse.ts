import { dirname, resolve } from 'node:path';
import { AccessReader } from './access';
import { type Config, FIRST_FREE_SLOT, MAX_PINS, type Pin, type SlotConfig } from './config';
import { Entries } from './entries';
import { type ReadFile, readSmallFile } from './files';
import { parseInstances } from './instances';
import { decodeText } from './lines';
import { fixedBudgetBytes, whyRulesConflict } from './prefix-rules';
import { ConfigError } from './problems';
import { policyName } from './values';

function readTiers(entries: Entries): Config['tiers'] {
  const tiers: Config['tiers'] = new Map();
  for (const tier of ['near', 'far', 'unused'] as const) {
    for (const node of entries.given(`${tier}_nodes`) ?? []) {
      const other = tiers.get(node);
      if (other)
        entries.reject([`${other}_nodes`, `${tier}_nodes`], `node ${node} is both ${other} and ${tier}`);
      tiers.set(node, tier);
    }
  }
  return tiers;
}

function readPins(entries: Entries): Pin[] {
  const lines = new Map<string, number>();
  const pins = entries.all('pin');
  if (pins.length > MAX_PINS) {
    const cause = `pin: there are ${pins.length} patterns, and the server takes at most ${MAX_PINS}`;
    entries.problems.push({ line: pins[MAX_PINS]?.line, cause });
  }
  return pins.map(({ value, line }) => {
    const earlier = lines.get(value.pattern);
    if (earlier)
      entries.problems.push({ line, cause: `this pattern is also pinned on line ${earlier}; keep one` });
    lines.set(value.pattern, line);
    return { ...value, line };
  });
}

function readPrefixes(entries: Entries): Config['prefixes'] {
  const given = entries.all('prefix');
  for (const { value, line } of given) {
    const first = given.find((other) => other.value.prefix === value.prefix)?.line;
    if (first !== line)
      entries.problems.push({ line, cause: `this prefix is also on line ${first}; keep one` });
  }
  const rules = given.map(({ value }) => value);
  const conflictUpTo = (end: number) =>
    whyRulesConflict(rules.slice(0, end + 1), fixedBudgetBytes(entries.given('dram_budget')));
  const cause = conflictUpTo(rules.length);
  if (cause)
    entries.problems.push({ line: given.find((_, at) => conflictUpTo(at))?.line, cause: `prefix: ${cause}` });
  return rules;
}

function readSlots(entries: Entries, directory: string): Config['slots'] {
  const slots: Config['slots'] = new Map();
  const change = (id: number, values: SlotConfig) => slots.set(id, { ...slots.get(id), ...values });
  for (const { number, value } of entries.all('slot_N_policy')) {
    change(number, { policy: /\.[cm]?js$|\//.test(value) ? resolve(directory, value) : policyName(value) });
  }
  for (const { number, value } of entries.all('slot_N_priority')) change(number, { priority: value });
  for (const { number, value } of entries.all('slot_N_interval')) change(number, { intervalMs: value });
  for (const { number, value } of entries.all('slot_N_enabled')) change(number, { enabled: value });
  for (const { number, option, value } of entries.all('slot_N_option_NAME')) {
    change(number, { options: { ...slots.get(number)?.options, [option]: value } });
  }
  for (const id of slots.keys()) {
    if (id < FIRST_FREE_SLOT || entries.lines.has(`slot_${id}_policy`)) continue;
    const names = [...entries.lines.keys()].filter((name) => name.startsWith(`slot_${id}_`));
    entries.reject(names, `slot ${id} is empty; add slot_${id}_policy`);
  }
  if (entries.lines.has('slot_1_interval') && entries.lines.has('rebalance_interval')) {
    const names = ['slot_1_interval', 'rebalance_interval'];
    entries.reject(names, `${names.join(' and ')} set the same thing; keep one`);
  }
  return slots;
}

/** Throws a `ConfigError`. Relative paths are taken from the folder of `file`. */
export function parseConfig(text: string, file = 'numa.conf', read: ReadFile = readSmallFile): Config {
  const entries = new Entries(text);
  // Rules between settings would blame the defaults that stand in for lines which could not be read.
  if (entries.problems.length > 0) throw new ConfigError(file, entries.problems);
  if (entries.lines.has('instance')) return parseInstances(text, file, read, parseConfig);

  const directory = dirname(resolve(file));
  const access = new AccessReader(entries, directory, read);
  const httpToken = access.token();
  const config: Config = {
    redis: access.endpoint(),
    redisTimeoutMs: entries.value('redis_timeout'),
    listen: entries.value('listen'),
    httpToken,
    httpReadToken: access.readToken(httpToken),
    httpTls: access.keyPair('http_tls_cert_file', 'http_tls_key_file'),
    httpAllowedHosts: entries.given('http_allowed_hosts') ?? [],
    logLevel: entries.value('log_level'),
    strategy: entries.given('strategy'),
    dramBudget: entries.given('dram_budget'),
    targetDramHits: entries.value('target_dram_hits'),
    migrationCpu: entries.value('migration_cpu'),
    highWatermark: entries.value('high_watermark'),
    lowWatermark: entries.value('low_watermark'),
    balanceThreshold: entries.value('balance_threshold'),
    cxlOptimization: entries.value('cxl_optimization'),
    autoRebalance: entries.value('auto_rebalance'),
    rebalanceIntervalMs: entries.value('rebalance_interval'),
    dryRun: entries.value('dry_run'),
    farHitSeconds: entries.value('far_hit_cost'),
    farHitIsSet: entries.given('far_hit_cost') !== undefined,
    weights: new Map(entries.all('weight_N').map(({ number, value }) => [number, value])),
    tiers: readTiers(entries),
    pins: readPins(entries),
    prefixes: readPrefixes(entries),
    slots: readSlots(entries, directory),
    lines: entries.lines,
  };
  if (config.lowWatermark >= config.highWatermark) {
    const cause = `low_watermark (${config.lowWatermark}%) must be below high_watermark (${config.highWatermark}%)`;
    entries.reject(['low_watermark', 'high_watermark'], cause);
  }
  if (entries.problems.length > 0) throw new ConfigError(file, entries.problems);
  return config;
}

export function readText(file: string, read: ReadFile): string {
  try {
    return decodeText(read(file));
  } catch (error) {
    throw new ConfigError(file, [{ cause: (error as Error).message }]);
  }
}

/** Throws a `ConfigError`. */
export function loadConfig(file: string, read: ReadFile = readSmallFile): Config {
  return parseConfig(readText(file, read), file, read);
}

/**
 * What a client needs to reach the daemon; with no file, the defaults. Mistakes in other lines, and
 * secrets that only the daemon may read, must not keep an operator from asking how it is.
 */
export function loadClientConfig(file?: string) {
  const entries = new Entries(file === undefined ? '' : readText(file, readSmallFile));
  const access = new AccessReader(entries, dirname(file ?? '.'), readSmallFile);
  const client = {
    listen: entries.value('listen'),
    token: access.token(),
    certificate: access.file('http_tls_cert_file'),
  };
  const lines = ['listen', 'http_token', 'http_token_file', 'http_tls_cert_file'].map((name) =>
    entries.lines.get(name),
  );
  const problems = entries.problems.filter(({ line }) => lines.includes(line));
  if (file !== undefined && problems.length > 0) throw new ConfigError(file, problems);
  return client;
}
