import { closeSync, constants, fstatSync, openSync, readSync } from 'node:fs';
import { getSystemErrorMap } from 'node:util';
import { InvalidValue } from './problems';

export const DEFAULT_CONFIG_FILE = '/etc/redis-cxl/numa.conf';
const MAX_FILE_BYTES = 256 * 1024;

export type ReadFile = (path: string) => Buffer;

/** Reads numa.conf or a file that it names. A pipe, a device or a huge file is refused, not waited for. */
export function readSmallFile(path: string): Buffer {
  let descriptor: number | undefined;
  try {
    descriptor = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
    const stats = fstatSync(descriptor);
    if (!stats.isFile()) throw new InvalidValue('is not a regular file');
    if (stats.size > MAX_FILE_BYTES)
      throw new InvalidValue(`is over the limit of ${MAX_FILE_BYTES / 1024} KiB`);
    const bytes = Buffer.alloc(stats.size);
    return bytes.subarray(0, readSync(descriptor, bytes));
  } catch (error) {
    if (error instanceof InvalidValue) throw error;
    const { errno = 0, message } = error as NodeJS.ErrnoException;
    throw new InvalidValue(`cannot be read: ${getSystemErrorMap().get(errno)?.[1] ?? message}`);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
}
