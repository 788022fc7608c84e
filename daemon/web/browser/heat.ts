import type { Node } from '../../http/shapes';
import { bar, type Column, element, empty, show, table } from './dom.js';
import { size, UNKNOWN } from './format.js';

const HOTTEST_FIRST = [7, 6, 5, 4, 3, 2, 1, 0];
const ENDS: Record<number, string> = { 7: ' hot', 0: ' cold' };

export function showHeat(nodes: Node[]): void {
  const bytes = (tier: Node['tier'], heat: number) =>
    nodes.reduce((total, node) => total + (node.tier === tier ? (node.bytes_by_heat[heat] ?? 0) : 0), 0);
  const rows = HOTTEST_FIRST.map((heat) => ({ heat, near: bytes('near', heat), far: bytes('far', heat) }));
  const widest = Math.max(...rows.map(({ near, far }) => near + far));
  if (widest === 0) return show('heat', empty('No keys are being tiered.'));

  const amount = (value: number) => [value > 0 ? size(value) : UNKNOWN];
  const columns: Column<(typeof rows)[number]>[] = [
    { title: 'Heat', cell: ({ heat }) => [String(heat), element('span', 'muted', ENDS[heat])] },
    {
      title: '',
      classes: 'wide',
      cell: ({ near, far }) => [bar(['near', near / widest], ['far', far / widest])],
    },
    { title: 'Near', classes: 'number swatch near', cell: ({ near }) => amount(near) },
    { title: 'Far', classes: 'number swatch far', cell: ({ far }) => amount(far) },
  ];
  const emulated = nodes.some((node) => node.emulated) ? ' Far memory is emulated.' : '';
  const packed = nodes.some(({ host_node }) => host_node !== null) ? ', at their unpacked sizes' : '';
  show(
    'heat',
    table(columns, rows),
    element('p', 'muted', `Estimated from a sample of keys${packed}.${emulated}`),
  );
}
