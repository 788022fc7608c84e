import type { Redis } from 'ioredis';
import { buildDirectory } from '../../../daemon/server/paths';
import type { TestServer, TestServerOptions } from '../../support/server';
import { ARM64_GUEST, runOnServerMachine } from '../../support/server-machine';
import { fields, startTiered } from './tiered-server';

/** The temporary folder may be on tmpfs. The log has no name, so it leaves nothing here. */
export const DISK = { 'numa-disk-node': ARM64_GUEST ? '/disk/logs' : buildDirectory() };

export async function startWithDisk({ settings, ...options }: TestServerOptions = {}) {
  const server = await startTiered({ farNodes: 0, ...options, settings: { ...DISK, ...settings } });
  return Object.assign(server, { disk: Number((await server.info('numa')).numa_disk_node) });
}

export async function diskStats(server: TestServer): Promise<Record<string, any>> {
  return fields(fields(await server.client.call('NUMA.STATS')).disk);
}

export const setFault = (server: TestServer, fault: string) =>
  server.client.config('SET', 'numa-debug-disk-fault', fault);
export const delayReads = (server: TestServer, ms: number) =>
  server.client.config('SET', 'numa-debug-disk-delay', ms);

export const valueOf = (key: string, version = 0) => `${key} ${version} `.repeat(1000).slice(0, 1000);
export const keysUpTo = (count: number, prefix = 'key') =>
  Array.from({ length: count }, (_, i) => `${prefix}:${i}`);

export async function writeValues(client: Redis, keys: string[], version = 0) {
  for (let first = 0; first < keys.length; first += 500)
    await client.mset(keys.slice(first, first + 500).flatMap((key) => [key, valueOf(key, version)]));
}

/** Afterwards the values are on the disk alone. */
export async function sendAllToDisk(server: TestServer & { disk: number }) {
  await server.client.call('NUMA.MIGRATE', 'DB', server.disk);
  await server.client.call('NUMA.DEBUG', 'TICK', 100);
}

/** The only way to the log. */
export function logsOf({ pid }: TestServer) {
  // A descriptor that is closed meanwhile makes ls complain.
  const listing = runOnServerMachine('sh', '-c', `ls -l /proc/${pid}/fd/ 2>/dev/null; test -d /proc/${pid}`);
  return [...listing.matchAll(/ (\d+) -> .*\(deleted\)$/gm)].map(([, fd]) => `/proc/${pid}/fd/${fd}`);
}

export const logBytes = (server: TestServer) =>
  Number(runOnServerMachine('stat', '-Lc%s', logsOf(server)[0]));
