import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

/** Where /sys and /proc are mounted. */
export interface KernelRoots {
  sys: string;
  proc: string;
}

export const LIVE_KERNEL: KernelRoots = { sys: '/sys', proc: '/proc' };

/** Which files exist depends on the kernel's version and options, so an unreadable one is just undefined. */
export function readKernelFile(...path: string[]): string | undefined {
  try {
    return readFileSync(join(...path), 'utf8').trim();
  } catch {
    return undefined;
  }
}

export function listKernelFolder(...path: string[]): string[] {
  try {
    return readdirSync(join(...path));
  } catch {
    return [];
  }
}

/** Expands the kernel's list format: `0-2,8` is 0, 1, 2 and 8. */
export function parseIdList(list = ''): number[] {
  return [...list.matchAll(/(\d+)(?:-(\d+))?/g)].flatMap(([, first, last = first]) =>
    Array.from({ length: Number(last) - Number(first) + 1 }, (_, offset) => Number(first) + offset),
  );
}
