import type { Config } from '../config/config';
import { LibraryUnavailable } from '../ffi';
import type { Sample } from '../redis/sample';
import { type KernelRoots, LIVE_KERNEL } from '../topology/kernel-files';
import { loadLibnuma } from '../topology/libnuma';
import { readMachineNodes } from '../topology/machine';
import { checkCompression } from './compression-checks';
import { checkConfiguredNodes, checkStartupBudget } from './config-checks';
import { checkDisk } from './disk-checks';
import { error, type Finding } from './finding';
import { checkKernelSettings } from './kernel-checks';
import { checkDormantMemory, checkLibnuma, checkNodes, checkPermissions } from './machine-checks';
import { checkServer } from './server-checks';

export type { Finding } from './finding';

export interface Evidence {
  config?: Config;
  sample?: Sample;
  /** Why there is no sample. */
  linkProblem?: string;
  roots?: KernelRoots;
}

/** Looks at the machine, and at what the caller knows of the server. It sends the server nothing. */
export function diagnose({ config, sample, linkProblem, roots = LIVE_KERNEL }: Evidence): Finding[] {
  const nodes = readMachineNodes(roots);
  const libnuma = loadLibnuma();
  const hasStandIn =
    sample?.compression?.enabled || sample?.disk?.enabled || sample?.nodes.some((node) => node.emulated);
  const hasBudget =
    Boolean(config?.targetDramHits || config?.sharedBudget) ||
    [config?.dramBudget, sample?.dramBudget].some((each = '0') => each !== '0');
  const findings = [
    ...checkNodes(nodes, hasStandIn ?? false, hasBudget),
    ...checkDormantMemory(nodes, roots),
    ...checkLibnuma(libnuma),
    ...checkKernelSettings(roots, nodes.length > 1),
  ];
  if (sample) {
    findings.push(
      ...checkServer(sample, nodes, hasBudget),
      ...checkCompression(sample, hasBudget),
      ...checkDisk(sample, hasBudget),
    );
    if (config) findings.push(...checkConfiguredNodes(config, sample), ...checkStartupBudget(config, sample));
    return findings;
  }
  if (!(libnuma instanceof LibraryUnavailable)) findings.push(...checkPermissions(nodes, libnuma, roots));
  if (linkProblem) {
    findings.push(
      error(
        'server',
        `The server could not be examined: ${linkProblem}.`,
        'See systemctl status redis-cxl, and the redis_ settings in numa.conf.',
      ),
    );
  }
  return findings;
}
