import { readFileSync } from 'node:fs';

/** A zombie has ended, though a container's first process may never collect it. */
export function isRunning(pid: number): boolean {
  try {
    return !/\) Z /.test(readFileSync(`/proc/${pid}/stat`, 'utf8'));
  } catch {
    return false;
  }
}
