/** A small data set with every type and encoding, and all that a client can see of it. */
import type { TestServer } from '../support/server';

const LONG = 'x'.repeat(100);
const DATABASES = [0, 3];
/** A release pins it to its far node. */
export const PINNED_KEY = 'base:long';

export async function writeData({ client }: TestServer, prefix: string): Promise<void> {
  const lines = [
    'SET @shared 7',
    'SET @integer 123456789',
    'SET @short text PXAT 4000000000000',
    `SET @long ${LONG}`,
    'SETBIT @bitmap 4000 1',
    'PFADD @hyperloglog a b c',
    `RPUSH @list a 1 ${LONG}`,
    'HSET @small-hash a 1',
    `HSET @hash a 1 b ${LONG}`,
    'SADD @integers 1 2 70000',
    'SADD @set a b c',
    'ZADD @small-zset 1.5 a -inf b',
    `ZADD @zset 1 a 2 ${LONG}`,
    'PEXPIREAT @zset 4000000000000',
    ...['1-1', '2-1', '3-1'].map((id) => `XADD @stream ${id} field value`),
    'XGROUP CREATE @stream group 0',
    'XREADGROUP GROUP group reader COUNT 2 STREAMS @stream >',
    'XDEL @stream 3-1',
  ];
  for (const db of DATABASES) {
    await client.select(db);
    for (const [name, ...args] of lines.map((line) => line.replace('@', prefix).split(' ')))
      await client.call(name, args);
  }
  await client.select(0);
}

export async function readData({ client }: TestServer): Promise<string[]> {
  const facts = [];
  for (const db of DATABASES) {
    await client.select(db);
    for (const key of await client.keys('*')) {
      const type = await client.type(key);
      const digest = await client.call('DEBUG', 'DIGEST-VALUE', key);
      const pending = type === 'stream' ? ` pending ${await client.xpending(key, 'group')}` : '';
      facts.push(`${db} ${key} ${type} ${digest} expires ${await client.pexpiretime(key)}${pending}`);
    }
  }
  return facts;
}
