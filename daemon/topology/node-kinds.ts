/** What the server took each node to be, and what follows from that, in words. */
import type { NodeKind, NodeSample, Sample } from '../redis/sample';

const REASONS: Record<string, string> = {
  'server-cpu': 'the server runs on its CPUs',
  'has-cpus': 'it has CPUs',
  'offline-cpus': 'it has CPUs, which are offline',
  'rated-as-dram': "it has no CPUs, but is rated about as quick as the server's DRAM and wider, as HBM is",
  'no-cpus': 'it has memory and no CPUs',
  emulated: 'it is emulated',
};

const KINDS: Record<Exclude<NodeKind, 'compressed' | 'disk'>, string> = {
  'own-dram': "The server's own DRAM",
  'other-dram': 'Other DRAM',
  expander: 'An expander',
};

/** A server too old to say is judged by the same first rule. */
export function kindOf(node: NodeSample, { homeNode }: Sample): NodeKind {
  if (node.kind) return node.kind;
  if (node.emulated || !node.hasCpus) return 'expander';
  return node.id === homeNode ? 'own-dram' : 'other-dram';
}

function whyKind(node: NodeSample, { homeNode }: Sample): string {
  const reason = node.kindReason ?? (node.emulated ? 'emulated' : node.hasCpus ? 'has-cpus' : 'no-cpus');
  if (node.id === homeNode && reason === 'has-cpus' && node.kindReason)
    return "it is the nearest with memory to the server's CPUs";
  if (reason === 'no-cpus' && node.capacityBytes === 0) return 'it has no CPUs';
  return REASONS[reason] ?? reason;
}

/** The nodes that take cold keys, in the order in which they are filled. */
export const farNodesInOrder = ({ nodes }: Sample) =>
  nodes.filter(({ tier, unusable }) => tier === 'far' && !unusable);

function useOf(node: NodeSample, sample: Sample): string {
  if (node.id === sample.homeNode) return 'It is the home node, and holds the hot keys';
  if (node.tier === 'unused') return 'It takes no keys, as unused_nodes says';
  if (node.unusable) return `It cannot be used (${node.unusable})`;
  if (node.tier === 'near') return 'It counts as near, as near_nodes says';

  const far = farNodesInOrder(sample);
  const before = far.slice(0, far.indexOf(node)).map(({ id }) => id);
  const earlier = `${before.length > 1 ? 'nodes' : 'node'} ${before.join(', ')}`;
  if (node.fallback) return `Cold keys come here only once there is no room on ${earlier}`;
  const turn = before.length > 0 ? `Cold keys come here after ${earlier}` : 'Cold keys come here first';
  if (node.tierSet) return `${turn}, as far_nodes says`;
  const hasExpander = far.some((other) => kindOf(other, sample) === 'expander');
  return hasExpander ? turn : `${turn}, as there is no expander to use`;
}

function explainPacking(what: string, node: NodeSample, sample: Sample): string {
  if (node.unusable) return `${what}. It is switched off, and takes no keys.`;
  const far = farNodesInOrder(sample);
  const next = far[far.indexOf(node) + 1];
  if (next) return `${what}. Cold keys come here before node ${next.id}, which takes the coldest.`;
  return `${what}. ${far.length === 1 ? 'Cold keys come here' : 'The coldest of the far keys come here'}.`;
}

export function explainNode(node: NodeSample, sample: Sample): string {
  const kind = kindOf(node, sample);
  if (kind === 'compressed')
    return explainPacking(
      `Values packed in the memory of node ${sample.compression?.hostNode}`,
      node,
      sample,
    );
  if (kind === 'disk')
    return explainPacking(`Values in a log in ${sample.disk?.directory || 'a directory'}`, node, sample);
  return `${KINDS[kind] ?? kind}, since ${whyKind(node, sample)}. ${useOf(node, sample)}.`;
}
