import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { digest, writeStrings } from '../server/support/data';
import { fields, stopAndCheckServers } from '../server/support/tiered-server';
import { stopDaemons, temporaryFolder } from '../support/daemon';
import { startServer, waitFor } from '../support/server';
import { following, startMember, withinBudget } from './members';

let client: Redis;

afterEach(async () => {
  client?.disconnect();
  await stopDaemons();
  await stopAndCheckServers();
});

/** Our binary in Sentinel mode. */
function startSentinel(primaryPort: number) {
  const configFile = join(temporaryFolder(), 'sentinel.conf');
  const settings = [
    `monitor main 127.0.0.1 ${primaryPort} 1`,
    'down-after-milliseconds main 4000',
    'failover-timeout main 10000',
  ];
  writeFileSync(configFile, settings.map((line) => `sentinel ${line}\n`).join(''));
  return startServer({ farNodes: 0, configFile, args: ['--sentinel'] });
}

test('after a Sentinel failover the new primary has the data and tiers, and so does the old one', async () => {
  const [first, second] = await Promise.all([startMember(), startMember()]);
  await writeStrings(first.client, 'key', 20_000, 2000);
  await second.client.replicaof('127.0.0.1', first.port);
  await Promise.all([following(second, first), withinBudget(first), withinBudget(second)]);
  const sentinel = await startSentinel(first.port);
  await waitFor(
    async () =>
      fields((await sentinel.client.call('SENTINEL', 'REPLICAS', 'main'))[0])['master-link-status'] === 'ok',
  );
  const sentinels = [{ host: '127.0.0.1', port: sentinel.port }];
  client = new Redis({ sentinels, name: 'main', maxRetriesPerRequest: null }).on('error', () => {});
  await client.set('before', 'the failover');
  await client.wait(1, 0);
  const before = await digest(client);

  await first.kill();

  expect(await client.del('no such key')).toBe(0);
  expect((await second.info('replication')).role).toBe('master');
  expect(await digest(client)).toBe(before);
  await writeStrings(client, 'more', 10_000, 2000);
  await second.call('NUMA.MIGRATE', 'DB', second.near);
  await withinBudget(second);

  await first.restart();
  await following(first, second);
  await withinBudget(first);
  expect(await digest(first.client)).toBe(await digest(client));
});
