import type { Redis } from 'ioredis';
import type { TestServer, TestServerOptions } from '../../support/server';
import { fields, startTiered } from './tiered-server';

/** On a machine with no far node, the compressed node is the first after the real ones. */
export async function startCompressing({ settings, ...options }: TestServerOptions = {}) {
  const server = await startTiered({
    farNodes: 0,
    ...options,
    settings: { 'numa-compressed-node': 'yes', ...settings },
  });
  return Object.assign(server, { compressed: Number((await server.info('numa')).numa_compressed_node) });
}

/** The server takes more than this by itself. */
export const ALL_FAR = { 'numa-dram-budget': '1mb' };
export const PACK_ALL = { 'numa-debug-pack-all': 'yes' };

export async function compression(server: TestServer): Promise<Record<string, any>> {
  const stats = fields(fields(await server.client.call('NUMA.STATS')).compression);
  return {
    ...stats,
    pack: fields(stats.pack),
    unpack: fields(stats.unpack),
    not_packed: fields(stats.not_packed),
  };
}

const scramble = (n: number) => Math.imul(n + 1, 0x9e3779b1) >>> 0;

/** Records that share their names and little else, so that they shrink only with a dictionary. */
export function record(shape: string, i: number) {
  const names = Array.from({ length: 12 }, (_, field) =>
    [1, 2, 3, 4].map((part) => scramble(scramble(shape.charCodeAt(0) * field) + part).toString(36)).join('_'),
  );
  return JSON.stringify(
    Object.fromEntries(names.map((name, field) => [name, scramble(i * 12 + field) % 1000])),
  );
}

export async function writeRecords(client: Redis, prefix: string, count: number, shape = prefix) {
  for (let first = 0; first < count; first += 500) {
    const batch = Array.from({ length: Math.min(500, count - first) }, (_, i) => first + i);
    await client.mset(batch.flatMap((i) => [`${prefix}:${i}`, record(shape, i)]));
  }
}
