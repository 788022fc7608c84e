import type { NodeSample, Sample } from '../redis/sample';
import { packs, total } from '../redis/totals';
import { topologyDisagreements } from '../topology/agreement';
import { describeFarRoom } from '../topology/far-room';
import { nextStepToSave } from '../topology/packing-nodes';
import type { MachineNode } from '../topology/machine';
import { error, type Finding, info, ok, warning } from './finding';
import { checkHost } from './host-checks';
import { REMEDIES } from './remedies';

/** More of an arena's pages than this on another node is drift, not noise. */
const DRIFT_SHARE = 0.05;
/** The room on a full node flickers as the kernel reclaims, so it is never quite nothing. */
const FULL_BELOW_SHARE = 0.01;
const BUDGET_TOLERANCE = 1.1;

const REASONS: Record<Exclude<Sample['reason'], ''>, [cause: string, remedy: string]> = {
  'one-node': ['it has no far node', REMEDIES.noFarNode],
  'no-libnuma': ['it cannot load libnuma', REMEDIES.noLibnuma],
  refused: ['its NUMA system calls are refused', REMEDIES.refused],
  cpuset: ['its cpuset leaves out the far nodes', REMEDIES.cpuset],
  'no-address-space': [
    'it cannot reserve address space for its arenas',
    'Lift its limit on virtual memory (ulimit -v, LimitAS=), see that /proc is mounted, and restart it.',
  ],
};

export function* checkServer(sample: Sample, machine: MachineNode[], hasBudget: boolean): Iterable<Finding> {
  yield checkState(sample, hasBudget);
  for (const disagreement of topologyDisagreements(machine, sample)) {
    yield warning(
      'agreement',
      `The server sees another machine: ${disagreement}.`,
      'Run the daemon on the same host as the server.',
    );
  }
  yield* checkHost(sample, machine);
  for (const node of sample.nodes) yield* checkNode(node);
  if (sample.state !== 'active') return;

  if (!sample.leaseHolder) {
    yield warning(
      'daemon',
      'No daemon is acting on this server, so hot keys are not promoted.',
      'systemctl start redis-cxl-tierd, and see that dry_run is off.',
    );
  }
  const nearBytes = total(sample, 'residentBytes', 'near');
  if (sample.budgetBytes > 0 && nearBytes > sample.budgetBytes * BUDGET_TOLERANCE) {
    yield warning(
      'budget',
      `Near nodes hold ${Math.round((100 * nearBytes) / sample.budgetBytes)}% of the budget.`,
      describeFarRoom(sample)?.state === 'full'
        ? 'The cause is that far memory is full. Free or add some, or bound the data with maxmemory.'
        : 'If this lasts, raise the budget: hash tables, buffers and pinned keys stay near whatever it is.',
    );
  }
}

function checkState(sample: Sample, hasBudget: boolean): Finding {
  const { state, reason } = sample;
  // An emulated, a compressed or a disk node is the answer to having one node, not a fault on top of it.
  if (state === 'active' && (reason === '' || reason === 'one-node'))
    return ok('server', 'The server is tiering.');
  const [cause, remedy] = REASONS[reason || 'one-node'];
  if (state === 'active') return warning('server', `The server is tiering, but ${cause}.`, remedy);
  const remedies = [remedy, nextStepToSave(sample, hasBudget)].filter(Boolean).join(' ');
  return (reason === 'one-node' ? warning : error)('server', `The server runs untiered: ${cause}.`, remedies);
}

function* checkNode(node: NodeSample): Iterable<Finding> {
  const name = `${node.emulated ? 'Emulated node' : 'Node'} ${node.id}`;
  if (node.emulated) yield info('emulated', `${name} is ordinary memory: moving keys there frees no DRAM.`);
  if (node.unusable === 'cpuset') {
    yield warning('cpuset', `${name} is outside the server's cpuset, and is not used.`, REMEDIES.cpuset);
  }
  // The compressed node's room is that of its host, which speaks for both. The disk has checks of its own.
  const takesKeys = node.unusable === '' && node.tier === 'far' && !packs(node);
  if (takesKeys && node.roomBytes < node.capacityBytes * FULL_BELOW_SHARE) {
    yield warning(
      'node-full',
      `${name} is full, so nothing more is demoted to it.`,
      'Free or add far memory, or bound the data with maxmemory.',
    );
  }
  if (node.pagesMisplaced > node.pagesSampled * DRIFT_SHARE) {
    yield warning(
      'drift',
      `${node.pagesMisplaced} of ${node.pagesSampled} sampled pages meant for node ${node.id} are on another node.`,
      'Turn kernel demotion off, and keep the node from filling up.',
    );
  }
}
