import { size } from '../../policies/wording';
import type { Node, Nodes, Slot, Slots, Status } from '../http/shapes';
import { type ClientOptions, DaemonClient } from './daemon-client';
import { EXIT } from '../terminal/exit-codes';
import { count, percent, table } from '../terminal/format';

type Report = Status & Nodes & Slots;

function memoryRows(server: NonNullable<Status['server']>): string[][] {
  const { dram_hit_ratio: ratio, near_resident_bytes: near, far_resident_bytes: far, compression } = server;
  const packing = compression && (compression.enabled || compression.packed_keys > 0) ? compression : null;
  const unpacked = near + far + (packing?.saved_bytes ?? 0);
  // Packed keys may be in DRAM too.
  const tier = packing?.in_dram ? 'near' : 'DRAM';
  const rows = [[`${tier} share`, `${percent(server.dram_share)} (${size(near)} of ${size(unpacked)})`]];
  if (packing) {
    const { saved_bytes, packed_keys, packed_bytes, unpacked_bytes } = packing;
    const packed = `${count(packed_keys)} values packed from ${size(unpacked_bytes)} to ${size(packed_bytes)}`;
    rows.unshift(
      [
        'memory',
        `${size(near + far)}, ${percent((near + far) / unpacked)} of the ${size(unpacked)} it would be`,
      ],
      ['memory saved', `${size(saved_bytes)} (${packed})`],
    );
  }
  if (!packing?.in_dram)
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
  return table([...rows, ['now', status.explanation]]);
}

const isCompressed = ({ kind }: Node) => kind === 'compressed';

function nodeTable(nodes: Node[]): string {
  const rows = nodes.map((node) => [
    String(node.id),
    [node.tier, node.emulated && '(emulated)', node.unusable && `(${node.unusable})`]
      .filter(Boolean)
      .join(' '),
    isCompressed(node) ? '-' : String(node.distance),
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

async function ask(client: DaemonClient): Promise<Report> {
  const status = await client.get<Status>('/status');
  const nodes = status.server ? await client.get<Nodes>('/nodes') : { nodes: [] };
  return { ...status, ...nodes, ...(await client.get<Slots>('/slots')) };
}

export async function status(options: ClientOptions & { json?: boolean }): Promise<number> {
  const report = await ask(DaemonClient.from(options));
  const problems = problemsIn(report);
  const sections = [
    summary(report),
    report.nodes.length > 0 && nodeTable(report.nodes),
    slotTable(report.slots),
    problems.map((problem) => `warning: ${problem}`).join('\n'),
  ];
  console.log(options.json ? JSON.stringify(report, null, 2) : sections.filter(Boolean).join('\n\n'));
  return problems.length > 0 ? EXIT.failed : EXIT.ok;
}
