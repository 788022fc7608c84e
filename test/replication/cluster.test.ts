import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { Cluster } from 'ioredis';
import { engineProgram } from '../../daemon/server/paths';
import { freePort } from '../../daemon/server/private-server';
import { sum } from '../../policies/histogram';
import { stopAndCheckServers, type TieredServer } from '../server/support/tiered-server';
import { stopDaemons } from '../support/daemon';
import { waitFor } from '../support/server';
import { startMember, whileWriting, withinBudget } from './members';

const SLOT_RANGES = [
  [0, 5460],
  [5461, 10922],
  [10923, 16383],
];
const KEYS = 15_000;
const RESHARDED_SLOTS = 400;

let cluster: Cluster;

afterEach(async () => {
  cluster?.disconnect();
  await stopDaemons();
  await stopAndCheckServers();
});

async function formCluster() {
  const servers: TieredServer[] = [];
  for (const [i, range] of SLOT_RANGES.entries()) {
    const busPort = await freePort();
    const server = await startMember({ 'cluster-enabled': 'yes', 'cluster-port': busPort });
    await server.call('CLUSTER', 'SET-CONFIG-EPOCH', i + 1);
    await server.call('CLUSTER', 'ADDSLOTSRANGE', ...range);
    for (const other of servers) await other.call('CLUSTER', 'MEET', '127.0.0.1', server.port, busPort);
    servers.push(server);
  }
  for (const server of servers)
    await waitFor(async () => /cluster_state:ok/.test(await server.call('CLUSTER', 'INFO')));
  return servers;
}

function clusterTool(command: string, { port }: TieredServer, ...args: string[]) {
  return promisify(execFile)(engineProgram('cli'), ['--cluster', command, `127.0.0.1:${port}`, ...args]);
}

test('a cluster of three primaries is resharded under load while every node tiers', async () => {
  const servers = await formCluster();
  cluster = new Cluster([{ host: '127.0.0.1', port: servers[0].port }]);
  const versions = new Array(KEYS).fill(0);
  const value = (i: number) => `${i} at version ${versions[i]} `.padEnd(4000, '.');
  // Odd keys are hashes.
  const write = (i: number) =>
    i % 2 ? cluster.hset(`key:${i}`, 'field', value(i)) : cluster.set(`key:${i}`, value(i));
  const check = async (i: number) =>
    expect(await (i % 2 ? cluster.hget(`key:${i}`, 'field') : cluster.get(`key:${i}`))).toBe(value(i));
  const forEveryKey = async (act: (i: number) => Promise<unknown>) => {
    for (let start = 0; start < KEYS; start += 500)
      await Promise.all(Array.from({ length: 500 }, (_, i) => act(start + i)));
  };
  await forEveryKey(write);
  await Promise.all(servers.map(withinBudget));
  const [giver, , taker] = servers;
  const [from, to] = await Promise.all([giver, taker].map((server) => server.call('CLUSTER', 'MYID')));
  const keysBefore = await taker.client.dbsize();

  const rewrite = async (i: number) => {
    await check(i);
    versions[i]++;
    await write(i);
  };
  await whileWriting(
    (turn) => Promise.all(Array.from({ length: 20 }, (_, i) => rewrite((turn * 20 + i) % KEYS))),
    async () => {
      // Each daemon has its budget to win back meanwhile.
      await Promise.all(servers.map((server) => server.call('NUMA.MIGRATE', 'DB', server.near)));
      const [slots, writesBefore] = [String(RESHARDED_SLOTS), sum(versions)];
      await clusterTool(
        'reshard',
        giver,
        '--cluster-from',
        from,
        '--cluster-to',
        to,
        '--cluster-slots',
        slots,
        '--cluster-yes',
      );
      expect(sum(versions)).toBeGreaterThan(writesBefore);
      await Promise.all(servers.map(withinBudget));
    },
  );

  expect(await taker.client.dbsize()).toBeGreaterThan(keysBefore + RESHARDED_SLOTS / 2);
  await waitFor(() => clusterTool('check', giver));
  await forEveryKey(check);
  const sizes = await Promise.all(servers.map((server) => server.client.dbsize()));
  expect(sum(sizes)).toBe(KEYS);
});
