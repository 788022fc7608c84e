import { join } from 'node:path';
import { LibraryUnavailable } from '../ffi';
import { packageRoot } from '../server/paths';
import { switchOnCompression } from '../topology/packing-nodes';
import { type KernelRoots, listKernelFolder, parseIdList, readKernelFile } from '../topology/kernel-files';
import type { Libnuma } from '../topology/libnuma';
import type { MachineNode } from '../topology/machine';
import { error, type Finding, info, ok, warning } from './finding';
import { REMEDIES } from './remedies';

const describe = ({ id, cpus, capacityBytes }: MachineNode): string =>
  `node ${id} (${cpus.length || 'no'} CPUs, ${(capacityBytes / 2 ** 30).toFixed(1)} GiB)`;

/** `hasStandIn`: the server has an emulated, a compressed or a disk node. */
export function* checkNodes(
  nodes: MachineNode[],
  hasStandIn: boolean,
  hasBudget: boolean,
): Iterable<Finding> {
  const withMemory = nodes.filter((node) => node.capacityBytes > 0);
  const listed = withMemory.map(describe).join(', ') || 'this kernel shows no NUMA nodes';
  if (withMemory.length < 2) {
    yield hasStandIn
      ? info('topology', `There is no far memory: ${listed}.`)
      : warning(
          'topology',
          `There is no far node: ${listed}.`,
          `${switchOnCompression(hasBudget)} ${REMEDIES.noFarNode}`,
        );
  } else if (withMemory.every((node) => node.cpus.length > 0)) {
    yield info('topology', `No node looks like CXL memory, so other sockets count as far: ${listed}.`);
  } else {
    yield ok('topology', `Found ${listed}.`);
  }
  for (const node of nodes.filter(({ capacityBytes }) => capacityBytes === 0)) {
    yield info('topology', `Node ${node.id} has no memory, and is not used until it has.`);
  }
  if (nodes.filter((node) => node.cpus.length > 0).length > 1) {
    yield info(
      'affinity',
      'There are several sockets or sub-NUMA clusters, and near means the one that the server started on.',
      'Keep the server there with CPUAffinity= in its unit, or numactl --cpunodebind.',
    );
  }
}

/** Memory that is plugged in, but that no process can use yet. */
export function* checkDormantMemory(nodes: MachineNode[], { sys }: KernelRoots): Iterable<Finding> {
  for (const { id } of nodes) {
    const folder = join(sys, `devices/system/node/node${id}`);
    const offline = listKernelFolder(folder).filter(
      (name) => /^memory\d+$/.test(name) && readKernelFile(folder, name, 'state') === 'offline',
    );
    if (offline.length === 0) continue;
    yield warning(
      'offline-memory',
      `Node ${id} has ${offline.length} memory blocks offline.`,
      `for block in ${folder}/memory[0-9]*; do grep -q offline $block/state && echo online_movable >$block/state; done`,
    );
  }
  for (const device of listKernelFolder(sys, 'bus/dax/drivers/device_dax')) {
    if (!/^dax\d/.test(device)) continue;
    yield info(
      'offline-memory',
      `${device} is a device, not system memory.`,
      `If it is CXL memory that nothing else uses: daxctl reconfigure-device --mode=system-ram ${device}`,
    );
  }
}

export function* checkLibnuma(libnuma: Libnuma | LibraryUnavailable): Iterable<Finding> {
  if (!(libnuma instanceof LibraryUnavailable)) {
    yield ok('libnuma', 'libnuma loads.');
  } else if (libnuma.missing === 'library') {
    yield error('libnuma', `libnuma does not load: ${libnuma.message}`, REMEDIES.noLibnuma);
  } else {
    yield error(
      'libnuma',
      `The ffi-napi addon does not load: ${libnuma.message}`,
      `Install ${packageRoot} again with g++, make and python3 present and install scripts allowed (docs/deploying.md).`,
    );
  }
}

/** What a server started from here would be allowed to do. A running server speaks for itself. */
export function* checkPermissions(
  nodes: MachineNode[],
  libnuma: Libnuma,
  { proc }: KernelRoots,
): Iterable<Finding> {
  if (nodes.length === 0) return;
  if (!libnuma.mayBind()) {
    yield error('permissions', 'mbind is refused here, so memory cannot be placed.', REMEDIES.refused);
  } else if (!libnuma.mayLocatePages()) {
    yield warning(
      'permissions',
      'move_pages is refused here, so placement cannot be checked.',
      REMEDIES.refused,
    );
  } else {
    yield ok('permissions', 'mbind and move_pages are allowed here.');
  }
  const allowed = /^Mems_allowed_list:(.*)$/m.exec(readKernelFile(proc, 'self/status') ?? '')?.[1];
  if (allowed === undefined) return;
  for (const { id, capacityBytes } of nodes) {
    if (capacityBytes === 0 || parseIdList(allowed).includes(id)) continue;
    yield warning('cpuset', `The cpuset of this process leaves out node ${id}.`, REMEDIES.cpuset);
  }
}
