/** What the kernel says of a process. */
import { readFileSync } from 'node:fs';
import { readProc } from './server-machine';

const CLOCK_TICKS_PER_SECOND = 100;

export function memoryBytes(pid: number, field: 'Rss' | 'Anonymous' | 'AnonHugePages' | 'Private_Dirty') {
  const rollup = readProc(pid, 'smaps_rollup');
  return 1024 * Number(new RegExp(`^${field}:\\s+(\\d+)`, 'm').exec(rollup)[1]);
}

/** A process's anonymous memory by node, from the text of /proc/PID/numa_maps. */
export function anonymousMemory(numaMaps: string) {
  const lines = numaMaps.trim().split('\n');
  const bytes = new Map<number, number>();
  let total = 0;
  for (const line of lines.filter((each) => each.includes(' anon='))) {
    const pageBytes = 1024 * Number(/kernelpagesize_kB=(\d+)/.exec(line)![1]);
    for (const [, node, pages] of line.matchAll(/ N(\d+)=(\d+)/g)) {
      bytes.set(Number(node), (bytes.get(Number(node)) ?? 0) + Number(pages) * pageBytes);
      total += Number(pages) * pageBytes;
    }
  }
  const bytesOn = (node: number) => bytes.get(node) ?? 0;
  return { bytesOn, shareOn: (node) => bytesOn(node) / total, mappings: lines.length };
}

export function mainThreadSeconds(pid: number) {
  return Number.parseInt(readProc(pid, 'schedstat')) / 1e9;
}

/** Of all threads. */
export function cpuSeconds(pid: number) {
  const [user, system] = readProc(pid, 'stat').split(') ')[1].split(' ').slice(11, 13);
  return { user: Number(user) / CLOCK_TICKS_PER_SECOND, system: Number(system) / CLOCK_TICKS_PER_SECOND };
}

export function totalCpuSeconds(pid: number) {
  const { user, system } = cpuSeconds(pid);
  return user + system;
}

/** A zombie has ended, though a container's first process may never collect it. */
export function isRunning(pid: number): boolean {
  try {
    return !/\) Z /.test(readProc(pid, 'stat'));
  } catch {
    return false;
  }
}

export function firstChild(pid: number) {
  return Number.parseInt(readProc(pid, `task/${pid}/children`));
}

/** Keeps servers and load generators on two different CPUs. */
export function onCpu(role: 'server' | 'client') {
  const allowed = /Cpus_allowed_list:\s+(\d+)(?:([-,])(\d+))?/.exec(
    readFileSync('/proc/self/status', 'utf8'),
  );
  const first = Number(allowed[1]);
  const second = { '-': first + 1, ',': Number(allowed[3]) }[allowed[2]] ?? first;
  return ['taskset', '-c', String(role === 'server' ? first : second)];
}
