import { existsSync, statfsSync } from 'node:fs';
import { tmpdir } from 'node:os';

/** The kernel's numbers for tmpfs and ramfs. */
const IN_MEMORY = [0x01021994, 0x858458f6];

/** Where a throw-away server can keep its disk node, whose files go with it. /tmp is often in memory. */
export function temporaryDiskDirectory(): string {
  const candidates = [tmpdir(), '/var/tmp'];
  const found = candidates.find((path) => existsSync(path) && !IN_MEMORY.includes(statfsSync(path).type));
  if (found) return found;
  throw new Error(`neither ${candidates.join(' nor ')} is on a disk; set TMPDIR to a directory that is`);
}
