/** The hit ratio of a placement that knew each item's popularity, moved for nothing, and kept no index near. */
import { decodeKeyLocation } from '../../daemon/redis/sample';
import { Zipf } from '../../daemon/workload/popularity';
import type { TestServer } from '../support/server';
import { sample } from './servers';

/** The least that the keyspace's table, which stays near, takes for a key. */
const BUCKET_BYTES = 8;

/** Keys or elements that draw a share of the hits. Without `items` they take next to no room. */
export interface Demand {
  share: number;
  items?: number;
  /** By Zipf otherwise. */
  isUniform?: boolean;
  /** Each is a key of this one's size, or an element of this one. */
  likeKey?: string;
  inKey?: string;
}

async function itemsOf(server: TestServer, { share, items, isUniform, likeKey, inKey }: Demand) {
  if (!items) return [{ hits: share, bytes: 1 }];
  const reply = await server.client.callBuffer('NUMA.WHERE', likeKey ?? inKey);
  const bytes = decodeKeyLocation(reply, 'NUMA.WHERE').bytes / (inKey ? items : 1);
  const weights = Array.from({ length: items }, (_, rank) => (isUniform ? 1 : Zipf.weight(rank)));
  const whole = weights.reduce((a, b) => a + b);
  return weights.map((weight) => ({ hits: (share * weight) / whole, bytes }));
}

export async function bestHitRatio(server: TestServer, demands: Demand[]): Promise<number> {
  const items = (await Promise.all(demands.map((demand) => itemsOf(server, demand)))).flat();
  items.sort((a, b) => b.hits / b.bytes - a.hits / a.bytes);
  const serverBytes = Number((await server.info('memory')).used_memory_startup);
  let room = (await sample(server)).budgetBytes - serverBytes - BUCKET_BYTES * (await server.client.dbsize());
  return items.reduce((hits, item) => ((room -= item.bytes) >= 0 ? hits + item.hits : hits), 0);
}
