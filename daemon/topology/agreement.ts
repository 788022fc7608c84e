import { packs } from '../redis/totals';
import type { MachineNode } from './machine';

const LOCAL_DISTANCE = 10;

/** What the server's sample says of a node. */
export interface ServerNode {
  id: number;
  distance: number;
  emulated: boolean;
  hasCpus: boolean;
  kind?: string;
}

/** One sentence for each way in which the server sees another machine than we do; none if we agree. */
export function topologyDisagreements(
  machine: readonly MachineNode[],
  server: { homeNode: number; nodes: readonly ServerNode[]; omittedNodes?: number },
): string[] {
  // Without NUMA support there is nothing to compare: the server then calls all memory node 0.
  if (machine.length === 0) return [];
  const real = server.nodes.filter((node) => !node.emulated && !packs(node));
  // A server whose own socket has no memory for it measures from that socket, which it does not name.
  const measuresFromHome = real.find((node) => node.id === server.homeNode)?.distance === LOCAL_DISTANCE;
  const distances = measuresFromHome
    ? machine.find((node) => node.id === server.homeNode)?.distances
    : undefined;
  // A server that has had to leave nodes out says so itself.
  const unseen = (server.omittedNodes ? [] : machine)
    .filter((ours) => ours.capacityBytes > 0 && !real.some((theirs) => theirs.id === ours.id))
    .map((ours) => `node ${ours.id} is online here, but the server does not list it`);
  const different = real.flatMap((theirs) => {
    const ours = machine.find((node) => node.id === theirs.id);
    if (!ours) return `the server lists node ${theirs.id}, which is not online here`;
    if (theirs.hasCpus !== ours.cpus.length > 0) {
      return `node ${ours.id} has ${ours.cpus.length} CPUs here, but ${theirs.hasCpus ? 'some' : 'none'} for the server`;
    }
    const distance = distances?.get(ours.id);
    if (distance && distance !== theirs.distance) {
      return `node ${ours.id} is at distance ${distance} here, but ${theirs.distance} for the server`;
    }
    return [];
  });
  return [...unseen, ...different];
}
