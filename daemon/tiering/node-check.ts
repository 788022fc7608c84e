import type { Config } from '../config/config';
import { InvalidSetting } from '../config/problems';
import type { Sample } from '../redis/sample';
import { packs } from '../redis/totals';

/** A node can go away under a file that was right, so the daemon must be able to live with this mistake. */
export class MissingNode extends InvalidSetting {}

/** One error for each mention of a node that the server cannot use as it is told to. */
export function nodeMistakes(
  { weights = new Map(), tiers = new Map(), pins = [] }: Partial<Config>,
  { nodes, homeNode }: Pick<Sample, 'nodes' | 'homeNode'>,
): InvalidSetting[] {
  const known = nodes.map(({ id }) => id);
  const mentions: { setting: string; node: number; line?: number }[] = [
    ...[...weights.keys()].map((node) => ({ setting: `weight_${node}`, node })),
    ...[...tiers].map(([node, tier]) => ({ setting: `${tier}_nodes`, node })),
    ...pins.map(({ node, line }) => ({ setting: 'pin', node, line })),
  ];
  const mistakes: InvalidSetting[] = mentions
    .filter(({ node }) => !known.includes(node))
    .map(
      ({ setting, node, line }) =>
        new MissingNode(setting, `there is no node ${node}; the server has ${known.join(', ')}`, line),
    );
  const homeTier = tiers.get(homeNode) ?? 'near';
  if (homeTier !== 'near') {
    const cause = `node ${homeNode} is the server's home node, which holds its buffers and tables, and is always near`;
    mistakes.push(new InvalidSetting(`${homeTier}_nodes`, cause));
  }
  for (const { id, kind } of nodes.filter(packs)) {
    const tier = tiers.get(id) ?? 'far';
    const off = kind === 'disk' ? 'numa-disk-node ""' : 'numa-compressed-node no';
    const cause = `node ${id} is the ${kind} node, which is always far; ${off} switches it off`;
    if (tier !== 'far') mistakes.push(new InvalidSetting(`${tier}_nodes`, cause));
  }
  return mistakes;
}
