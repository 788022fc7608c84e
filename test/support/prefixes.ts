import { decodeKeyLocation } from '../../daemon/redis/sample';
import type { TestServer } from './server';

/** What is near of the keys `prefix:first` to `prefix:last`, by asking for every `step`th. */
export async function nearPart(
  server: TestServer,
  prefix: string,
  last: number,
  { first = 1, step = 1 } = {},
) {
  const pipeline = server.client.pipeline();
  for (let i = first; i <= last; i += step) pipeline.callBuffer('NUMA.WHERE', `${prefix}:${i}`);
  const keys = (await pipeline.exec()).flatMap(([, reply]) =>
    reply ? [decodeKeyLocation(reply, 'NUMA.WHERE')] : [],
  );
  const near = keys.filter(({ node }) => node === 0);
  return { bytes: step * near.reduce((sum, { bytes }) => sum + bytes, 0), share: near.length / keys.length };
}
