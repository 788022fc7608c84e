/** The check of where pages really are. That it finds pages which the kernel has moved is proved in the guest. */
import { waitFor } from '../support/server';
import { repeat, writeStrings } from './support/data';
import { MB, startTiered, stopAndCheckServers } from './support/tiered-server';

afterEach(stopAndCheckServers);

const KEYS = 200;

test('a server that has shrunk to a quarter still gets a whole sample, and keeps one', async () => {
  const server = await startTiered();
  await writeStrings(server.client, 'key', KEYS, MB / 2);
  await repeat(server.client, 'key', KEYS, "if i % 4 > 0 then redis.call('DEL', key .. ':' .. i) end");
  await server.call('MEMORY', 'PURGE');

  const sampled = async () => (await server.node(server.near)).pagesSampled;
  const uptime = async () => Number((await server.info('server')).uptime_in_seconds);
  await waitFor(async () => expect(await sampled()).toBe(128));

  // Long enough for samples that were begun after the purge.
  const end = (await uptime()) + 5;
  const sizes = new Set<number>();
  await waitFor(async () => {
    sizes.add(await sampled());
    return (await uptime()) >= end;
  });
  expect([...sizes]).toEqual([128]);
});
