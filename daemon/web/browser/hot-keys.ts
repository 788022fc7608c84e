import type { HotKeys, Node } from '../../http/shapes';
import { badge, type Column, empty, show, table } from './dom.js';
import { shortCount, size } from './format.js';
import { keyNames } from './key-names.js';

export function showHotKeys({ keys }: HotKeys, nodes: Node[]): void {
  const isNear = (id: number) => nodes.some((node) => node.id === id && node.tier === 'near');
  const farKind = (id: number) =>
    nodes.find((node) => node.id === id && node.host_node !== null)?.kind ?? 'far';
  const names = keyNames(keys.map(({ key_base64 }) => key_base64));
  const columns: Column<HotKeys['keys'][number]>[] = [
    {
      title: 'Key',
      classes: 'wide',
      cell: (key) => [names[keys.indexOf(key)], key.db > 0 && badge('plain', `db ${key.db}`)],
    },
    {
      title: 'Node',
      cell: ({ node, emulated }) => [
        isNear(node)
          ? badge('near', `${node} near`)
          : badge('far', `${node} ${farKind(node)}${emulated ? ', emulated' : ''}`),
      ],
    },
    { title: 'Hits', classes: 'number', cell: ({ access_count }) => [shortCount(access_count)] },
    { title: 'Size', classes: 'number optional', cell: ({ bytes }) => [size(bytes)] },
  ];
  show('hot-keys', keys.length > 0 ? table(columns, keys) : empty('No key has been hit lately.'));
}
