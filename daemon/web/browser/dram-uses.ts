/** What the server's DRAM holds, the largest first. */
import type { Status } from '../../http/shapes';
import type { DramUse } from '../../redis/dram-account';
import { bar, type Column, show, table } from './dom.js';
import { size } from './format.js';

const NAMES: Record<DramUse, string> = {
  values: 'Keys and values',
  packed: 'Packed keys',
  tables: 'Key tables',
  clients: 'Client buffers',
  replication: 'Replication',
  scripts: 'Scripts',
  fragmentation: 'Fragmentation',
  other: 'The rest of the server',
};

export function showDramUses({ server }: Status): void {
  if (!server) return;
  const uses = Object.entries(server.dram_bytes).toSorted(([, a], [, b]) => b - a);
  const whole = uses.reduce((total, [, bytes]) => total + bytes, 0);
  const columns: Column<[string, number]>[] = [
    { title: 'Use', cell: ([use]) => [NAMES[use as DramUse]] },
    {
      title: '',
      classes: 'wide',
      cell: ([use, bytes]) => [
        bar([use === 'values' ? 'near' : use === 'packed' ? 'far' : 'plain', bytes / whole]),
      ],
    },
    { title: size(whole), classes: 'number', cell: ([, bytes]) => [size(bytes)] },
  ];
  show('dram-uses', table(columns, uses));
}
