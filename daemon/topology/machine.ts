import { join } from 'node:path';
import { type KernelRoots, LIVE_KERNEL, parseIdList, readKernelFile } from './kernel-files';
import { type Libnuma, loadLibnuma } from './libnuma';

export interface MachineNode {
  id: number;
  cpus: number[];
  capacityBytes: number;
  /** By node id. */
  distances: Map<number, number>;
}

/**
 * The online nodes, or none if the kernel has no NUMA support. Capacities come from libnuma where it
 * works; it cannot see a node come online, or list CPUs and distances afresh, so the rest comes from /sys.
 */
export function readMachineNodes(
  roots: KernelRoots = LIVE_KERNEL,
  libnuma: Libnuma | undefined = roots === LIVE_KERNEL ? loadLibnuma().libnuma : undefined,
): MachineNode[] {
  const folder = join(roots.sys, 'devices/system/node');
  const online = parseIdList(readKernelFile(folder, 'online'));
  return online.map((id) => {
    const read = (file: string): string => readKernelFile(folder, `node${id}`, file) ?? '';
    // One column per online node, not per id.
    const columns = read('distance').split(/\s+/).map(Number);
    return {
      id,
      cpus: parseIdList(read('cpulist')),
      capacityBytes:
        libnuma?.nodeCapacityBytes(id) ?? 1024 * Number(/MemTotal:\s*(\d+)/.exec(read('meminfo'))?.[1] ?? 0),
      distances: new Map(online.map((other, column) => [other, columns[column] ?? 0])),
    };
  });
}
