import type { Node } from '../../http/shapes';
import { badge, bar, element, type Fact, facts, show } from './dom.js';
import { count, percent, size } from './format.js';

function kind({ emulated, kind, home }: Node): string {
  if (emulated) return 'Ordinary memory standing in for CXL';
  if (kind === 'compressed') return 'Compressed';
  if (kind === 'disk') return 'Disk';
  if (kind === 'expander') return 'Memory without CPUs, such as CXL';
  return home ? "DRAM at the server's CPUs" : 'Other DRAM';
}

/** `packedBytes`: what the compressed node and the disk node hold in this one's memory. */
function describe(node: Node, births: string, packedBytes: number): HTMLElement {
  const [hasMemory, isDisk] = [node.host_node === null, node.kind === 'disk'];
  const capacity = Math.max(1, node.capacity_bytes);
  const others = Math.max(0, node.capacity_bytes - node.available_bytes - node.resident_bytes - packedBytes);
  const tone = node.tier === 'unused' ? 'plain' : node.tier;
  const ofKeys: Fact[] = [
    ['Keys', count(node.keys), ''],
    ['New keys placed here', births, ''],
    ['Redis', size(node.resident_bytes), `swatch ${tone}`],
  ];
  const ofMemory: Fact[] = [
    ...(packedBytes > 0 ? [['Packed', size(packedBytes), 'swatch far'] as Fact] : []),
    ['Others', size(others), 'swatch plain'],
    ['Available', size(node.available_bytes), ''],
    ['Capacity', size(node.capacity_bytes), ''],
    ['Distance', String(node.distance), ''],
  ];
  const ofDisk: Fact[] = [
    ['Room', size(node.room_bytes), ''],
    ['Capacity', size(node.capacity_bytes), ''],
  ];
  return element(
    'article',
    'node',
    element(
      'div',
      'heading',
      element('h3', '', `Node ${node.id}`),
      badge(tone, node.tier),
      node.emulated && badge('emulated', 'emulated'),
      node.unusable && badge('warning', node.unusable),
      (hasMemory || isDisk) &&
        node.tier === 'far' &&
        !node.unusable &&
        node.room_bytes < capacity / 100 &&
        badge('warning', 'full'),
      element('span', 'muted', kind(node)),
    ),
    element('p', 'muted', node.explanation),
    hasMemory &&
      bar(
        [tone, node.resident_bytes / capacity],
        ['far', packedBytes / capacity],
        ['plain', others / capacity],
      ),
    isDisk && bar(['far', 1 - node.available_bytes / capacity]),
    facts([...ofKeys, ...(hasMemory ? ofMemory : []), ...(isDisk ? ofDisk : [])]),
  );
}

let lastShown: Node[] = [];

export function showNodes(nodes: Node[]): void {
  const born = nodes.map(({ id, new_keys }) => {
    const before = lastShown.find((node) => node.id === id)?.new_keys ?? Infinity;
    return Math.max(0, (new_keys ?? 0) - before);
  });
  const allBorn = born.reduce((total, keys) => total + keys, 0);
  const births = (keys = 0) => (allBorn > 0 ? percent(keys / allBorn, 0) : 'none lately');
  lastShown = nodes;
  const packedOn = ({ id }: Node) =>
    nodes.reduce((total, node) => total + (node.host_node === id ? node.resident_bytes : 0), 0);
  show('nodes', ...nodes.map((node, i) => describe(node, births(born[i]), packedOn(node))));
}
