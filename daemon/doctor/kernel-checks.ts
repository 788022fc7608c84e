import { join } from 'node:path';
import { type KernelRoots, readKernelFile } from '../topology/kernel-files';
import { type Finding, ok, warning } from './finding';

interface KernelSetting {
  check: string;
  root: keyof KernelRoots;
  file: string;
  /** What a harmful value looks like. */
  harmful: RegExp;
  harm: string;
  wanted: string;
  /** It does no harm on a machine with one node. */
  needsNodes: boolean;
}

const SETTINGS: KernelSetting[] = [
  {
    check: 'numa-balancing',
    root: 'proc',
    file: 'sys/kernel/numa_balancing',
    harmful: /^[^0]/,
    harm: 'NUMA balancing is on. It leaves placed keys alone, but may move the server to another socket, away from them.',
    wanted: '0',
    needsNodes: true,
  },
  {
    check: 'kernel-demotion',
    root: 'sys',
    file: 'kernel/mm/numa/demotion_enabled',
    harmful: /^(true|1)/,
    harm: 'Kernel demotion is on: under memory pressure, pages of hot keys may be moved far.',
    wanted: 'false',
    needsNodes: true,
  },
  {
    check: 'zone-reclaim',
    root: 'proc',
    file: 'sys/vm/zone_reclaim_mode',
    harmful: /^[^0]/,
    harm: 'Zone reclaim is on: an allocation on a full node stalls the server while the kernel reclaims.',
    wanted: '0',
    needsNodes: true,
  },
  {
    check: 'huge-pages',
    root: 'sys',
    file: 'kernel/mm/transparent_hugepage/enabled',
    harmful: /\[always\]/,
    harm: 'Transparent huge pages are always on: with disable-thp no in redis.conf, freed DRAM would not be returned.',
    wanted: 'madvise',
    needsNodes: false,
  },
  {
    check: 'overcommit',
    root: 'proc',
    file: 'sys/vm/overcommit_memory',
    harmful: /^[^1]/,
    harm: 'Memory overcommit is limited: the fork for a snapshot may fail.',
    wanted: '1',
    needsNodes: false,
  },
];

export function checkKernelSettings(roots: KernelRoots, severalNodes: boolean): Finding[] {
  const findings = SETTINGS.filter(({ needsNodes }) => severalNodes || !needsNodes).flatMap((setting) => {
    const path = join(roots[setting.root], setting.file);
    if (!setting.harmful.test(readKernelFile(path) ?? '')) return [];
    return warning(setting.check, setting.harm, `echo ${setting.wanted} >${path}`);
  });
  return findings.length > 0 ? findings : [ok('kernel', 'No kernel setting works against tiering.')];
}
