import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import type { KernelRoots } from '../../daemon/topology/kernel-files';

const folder = mkdtempSync(join(tmpdir(), 'redis-cxl-kernel-'));
afterAll(() => rmSync(folder, { recursive: true }));

/** A /sys and /proc with the given nodes, as [cpulist, gigabytes, distance row] by id, and other files. */
export function fakeKernel(
  online: string | undefined,
  nodes: Record<number, [string, number, string]>,
  others: Record<string, string> = {},
): KernelRoots {
  const root = mkdtempSync(join(folder, 'root-'));
  const files = { ...others };
  if (online) files['sys/devices/system/node/online'] = online;
  for (const [id, [cpus, gigabytes, distances]] of Object.entries(nodes)) {
    const node = `sys/devices/system/node/node${id}`;
    files[`${node}/cpulist`] = cpus;
    files[`${node}/distance`] = distances;
    files[`${node}/meminfo`] = `Node ${id} MemTotal:  ${gigabytes * 2 ** 20} kB\nNode ${id} MemFree:  0 kB`;
  }
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), `${text}\n`);
  }
  return { sys: join(root, 'sys'), proc: join(root, 'proc') };
}

export const withExpander = (others?: Record<string, string>) =>
  fakeKernel('0-1', { 0: ['0-3', 64, '10 24'], 1: ['', 256, '24 10'] }, others);
