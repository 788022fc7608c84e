export interface GuestNode {
  cpus: number;
  memoryMb: number;
  /** The memory is plugged in but offline at boot, as a CXL device's is. For the last node only. */
  offline?: boolean;
  /** What the firmware's HMAT declares, as seen from node 0. Give it for every node or for none. */
  rating?: { latencyNs: number; gigabytesPerSecond: number };
}

export interface GuestTopology {
  /** The size of a block device with ext4 on it. Default: none. */
  diskMb?: number;
  nodes: GuestNode[];
  distances: number[][];
}

/** One socket and one expander. */
export function twoNodes({ nearMb = 1024, farMb = 2048 } = {}): GuestTopology {
  return {
    nodes: [
      { cpus: 2, memoryMb: nearMb, rating: { latencyNs: 100, gigabytesPerSecond: 100 } },
      { cpus: 0, memoryMb: farMb, rating: { latencyNs: 250, gigabytesPerSecond: 25 } },
    ],
    distances: [
      [10, 24],
      [24, 10],
    ],
  };
}

/** The firmware puts the expander further away than the other socket, and gives no ratings. */
export function twoSocketsOneExpander(): GuestTopology {
  return {
    nodes: [
      { cpus: 1, memoryMb: 768 },
      { cpus: 1, memoryMb: 512 },
      { cpus: 0, memoryMb: 512 },
    ],
    distances: [
      [10, 32, 50],
      [32, 10, 60],
      [50, 60, 10],
    ],
  };
}

export function qemuTopologyArguments({ nodes, distances }: GuestTopology): string[] {
  const rated = nodes.some((node) => node.rating);
  const sum = (values: number[]) => values.reduce((total, value) => total + value, 0);
  const cpus = sum(nodes.map((node) => node.cpus));
  const allMb = sum(nodes.map((node) => node.memoryMb));
  const bootMb = sum(nodes.map((node) => (node.offline ? 0 : node.memoryMb)));
  const args = ['-machine', `q35,hmat=${rated ? 'on' : 'off'}`, '-smp', `${cpus},sockets=${cpus}`];
  args.push('-m', allMb > bootMb ? `${bootMb}M,slots=1,maxmem=${allMb}M` : `${bootMb}M`);

  let nextCpu = 0;
  nodes.forEach((node, id) => {
    let numa = `node,nodeid=${id}`;
    if (node.cpus > 0) numa += `,cpus=${nextCpu}-${(nextCpu += node.cpus) - 1}`;
    else if (rated) numa += ',initiator=0';
    if (node.memoryMb > 0) {
      args.push('-object', `memory-backend-ram,id=memory${id},size=${node.memoryMb}M`);
      if (node.offline) args.push('-device', `pc-dimm,memdev=memory${id},node=${id}`);
      else numa += `,memdev=memory${id}`;
    }
    args.push('-numa', numa);
  });
  nodes.forEach(({ rating }, id) => {
    distances[id].forEach((value, other) => args.push('-numa', `dist,src=${id},dst=${other},val=${value}`));
    if (!rating) return;
    const entry = `hmat-lb,initiator=0,target=${id},hierarchy=memory,data-type=access`;
    args.push('-numa', `${entry}-latency,latency=${rating.latencyNs}`);
    args.push('-numa', `${entry}-bandwidth,bandwidth=${rating.gigabytesPerSecond}G`);
  });
  return args;
}
