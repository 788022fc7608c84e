/** Where memory really is, by the guest's kernel. Nothing here trusts a counter of ours. */
import type { Redis } from 'ioredis';
import type { Guest } from './guest';

export interface Residence {
  bytesOn(node: number): number;
  shareOn(node: number): number;
  mappings: number;
}

/** A process's anonymous memory by node, from /proc/PID/numa_maps. */
export async function residence(guest: Guest, pid: number): Promise<Residence> {
  const lines = (await guest.run(`cat /proc/${pid}/numa_maps`)).split('\n');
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

/**
 * The share of the given string keys whose header and bytes move_pages finds on `node`. DEBUG OBJECT gives
 * the addresses without warming a key. One that moves meanwhile is judged by its old copy, or counts against us.
 */
export async function shareOfValuesOn(
  node: number,
  keys: string[],
  { guest, client, pid }: { guest: Guest; client: Redis; pid: number },
): Promise<number> {
  const replies = await Promise.all(keys.map((key) => client.call('DEBUG', 'OBJECT', key)));
  guest.write('addresses', replies.map((reply) => /at:(\S+)/.exec(String(reply))![1]).join('\n'));
  const places = (await guest.run(`value-nodes ${pid} </exchange/addresses`)).split('\n');
  expect(places).toHaveLength(keys.length);
  return places.filter((place) => place === `${node} ${node}`).length / keys.length;
}
