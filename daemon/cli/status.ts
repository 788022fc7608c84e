import { size } from '../../policies/wording';
import type { Node, Nodes, Prefixes, Slot, Slots, Status } from '../http/shapes';
import { describeAccount } from '../redis/dram-account';
import { type ClientOptions, DaemonClient, DaemonRefused } from './daemon-client';
import { EXIT } from '../terminal/exit-codes';
import { count, percent, table } from '../terminal/format';

type Report = Status & Nodes & Slots & Pick<Prefixes, 'prefixes'>;

/** Declared prefixes, and the keys of none, are shown besides. */
const MOST_FOUND_SHOWN = 10;

type Server = NonNullable<Status['server']>;

function diskRows(disk: NonNullable<Server['disk']>): string[][] {
  const { reads, read_seconds, failed_reads, failed_writes } = disk;
  const figures = [
    `${size(disk.file_bytes)} of ${size(disk.size_bytes)}${disk.directory && ` in ${disk.directory}`}`,
    `${count(reads)} reads${read_seconds === null ? '' : ` of ${count(Math.round(1e6 * read_seconds))} µs`}`,
    failed_reads > 0 && `${count(failed_reads)} failed reads`,
    failed_writes > 0 && `${count(failed_writes)} failed writes`,
  ];
  return [['disk', figures.filter(Boolean).join(', ')]];
}

function memoryRows(server: Server): string[][] {
  const { dram_hit_ratio: ratio, near_resident_bytes: near, far_resident_bytes: far, compression } = server;
  const packing = compression && (compression.enabled || compression.packed_keys > 0) ? compression : null;
  // A daemon of an earlier release has no such field.
  const disk = server.disk && (server.disk.enabled || server.disk.keys > 0) ? server.disk : null;
  const saved = (packing?.saved_bytes ?? 0) + (disk?.saved_bytes ?? 0);
  const unpacked = near + far + saved;
  // Packed keys may be in DRAM too.
  const tier = packing?.in_dram ? 'near' : 'DRAM';
  const rows = [[`${tier} share`, `${percent(server.dram_share)} (${size(near)} of ${size(unpacked)})`]];
  const means = [
    packing &&
      `${count(packing.packed_keys)} values packed from ${size(packing.unpacked_bytes)} to ${size(packing.packed_bytes)}`,
    disk && `${count(disk.keys)} values on disk`,
  ].filter(Boolean);
  if (means.length > 0) {
    rows.unshift(
      [
        'memory',
        `${size(near + far)}, ${percent((near + far) / unpacked)} of the ${size(unpacked)} it would be`,
      ],
      ['memory saved', `${size(saved)} (${means.join('; ')})`],
      ...(disk ? diskRows(disk) : []),
    );
  }
  if (means.length === 0 || server.dram_saved_bytes > saved)
    rows.push(['DRAM saved', size(server.dram_saved_bytes) + (server.emulated ? ' (emulated)' : '')]);
  return [...rows, [`${tier} hits`, ratio === null ? 'no traffic' : percent(ratio)]];
}

function summary({ server, link, ...status }: Report): string {
  const rows = [
    ['daemon', `${status.role} (version ${status.version}, id ${status.id})`],
    ['server', `${link.url}, ${link.state}${server?.engine ? ` (${server.engine})` : ''}`],
    ['policy', `${status.strategy}, ${status.target ? 'ceiling' : 'budget'} ${status.dram_budget}`],
  ];
  if (status.target) rows.push(['target', status.target.explanation]);
  if (server) {
    rows.push(...memoryRows(server), [
      'keys moved',
      `${count(server.promoted_keys)} promoted, ${count(server.demoted_keys)} demoted`,
    ]);
  }
  if (server?.dram_bytes) rows.push(['DRAM holds', describeAccount(server.dram_bytes)]);
  if (server?.poor_hits) rows.push(['poor hits', server.poor_hits]);
  return table([...rows, ['now', status.explanation]]);
}

const isCompressed = ({ kind }: Node) => kind === 'compressed';

function nodeTable(nodes: Node[]): string {
  const rows = nodes.map((node) => [
    String(node.id),
    [node.tier, node.emulated && '(emulated)', node.unusable && `(${node.unusable})`]
      .filter(Boolean)
      .join(' '),
    isCompressed(node) || node.kind === 'disk' ? '-' : String(node.distance),
    count(node.keys),
    size(node.resident_bytes),
    ...(isCompressed(node)
      ? ['-', '-', `compressed, on node ${node.host_node}`]
      : [size(node.available_bytes), size(node.capacity_bytes), node.kind]),
  ]);
  return table(
    [['NODE', 'TIER', 'DISTANCE', 'KEYS', 'RESIDENT', 'AVAILABLE', 'CAPACITY', 'KIND'], ...rows],
    [2, 3, 4, 5, 6],
  );
}

function prefixTable(prefixes: Report['prefixes']): string {
  const shown = prefixes.filter(({ prefix, declared }, at) => at < MOST_FOUND_SHOWN || declared || !prefix);
  const rows = shown.map(({ prefix, floor, cap, weight, ...figures }) => [
    prefix ? `${prefix}*` : '(no prefix)',
    count(figures.keys),
    size(figures.near_bytes),
    size(figures.far_bytes),
    percent(figures.near_hit_ratio ?? NaN),
    [floor !== 'none' && `floor ${floor}`, cap !== 'none' && `cap ${cap}`, weight !== 1 && `weight ${weight}`]
      .filter(Boolean)
      .join(' '),
  ]);
  const more = prefixes.length - shown.length;
  const text = table([['PREFIX', 'KEYS', 'NEAR', 'FAR', 'NEAR HITS', 'RULES'], ...rows], [1, 2, 3, 4]);
  return more > 0 ? `${text}\nand ${more} more, which --json lists` : text;
}

function slotTable(slots: Slot[]): string {
  const rows = slots.map((slot) => [
    String(slot.id),
    slot.policy,
    slot.priority,
    slot.enabled ? slot.interval : 'off',
    count(slot.runs),
    slot.explanation ?? '',
  ]);
  return table([['SLOT', 'POLICY', 'PRIORITY', 'EVERY', 'RUNS', 'LAST PLAN'], ...rows], [4]);
}

/** What an operator must act on. */
function problemsIn({ link, config, warnings }: Report): string[] {
  return [
    ...(link.state === 'connected' ? [] : [link.message]),
    ...(config.error === null ? [] : [`the last reload was refused: ${config.error}`]),
    ...config.pending_restart.map((name) => `${name} has changed, and needs a restart`),
    ...warnings,
  ];
}

async function askForPrefixes(client: DaemonClient): Promise<Report['prefixes']> {
  try {
    return (await client.get<Prefixes>('/prefixes')).prefixes;
  } catch (error) {
    // A daemon of an earlier release has no such route.
    if (error instanceof DaemonRefused && error.status === 404) return [];
    throw error;
  }
}

async function ask(client: DaemonClient): Promise<Report> {
  const status = await client.get<Status>('/status');
  const nodes = status.server ? await client.get<Nodes>('/nodes') : { nodes: [] };
  const prefixes = status.server ? await askForPrefixes(client) : [];
  return { ...status, ...nodes, prefixes, ...(await client.get<Slots>('/slots')) };
}

export async function status(options: ClientOptions & { json?: boolean }): Promise<number> {
  const report = await ask(DaemonClient.from(options));
  const problems = problemsIn(report);
  const sections = [
    summary(report),
    report.nodes.length > 0 && nodeTable(report.nodes),
    report.prefixes.length > 0 && prefixTable(report.prefixes),
    slotTable(report.slots),
    problems.map((problem) => `warning: ${problem}`).join('\n'),
  ];
  console.log(options.json ? JSON.stringify(report, null, 2) : sections.filter(Boolean).join('\n\n'));
  return problems.length > 0 ? EXIT.failed : EXIT.ok;
}
