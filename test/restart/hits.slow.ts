/** Ten seconds after each kind of restart, the share of hits in DRAM is within 3 points of what it was. */
import { type Load, names, runLoad, storeLoad } from '../../daemon/workload/load';
import { Logins } from '../../daemon/workload/logins';
import { Zipf } from '../../daemon/workload/popularity';
import { texts } from '../../daemon/workload/text';
import { following, QUICK_SYNC } from '../replication/members';
import { DISK } from '../server/support/disk';
import { startTiered, stopAndCheckServers, type TieredServer } from '../server/support/tiered-server';
import { DaemonProcess, stopDaemons } from '../support/daemon';
import { ENGINE } from '../support/engines';
import { argumentsOf, restart } from './restarts';

const RATE = 10_000;
const SECONDS = { toLearn: 40, toFollow: 20, toRecover: 10, toMeasure: 4 };
const NODES = {
  emulated: { 'numa-emulated-far-nodes': 1 },
  compressed: { 'numa-compressed-node': 'yes' },
  disk: DISK,
};

function cache(): Load {
  const [keys, name, text] = [60_000, names('cache:'), texts(1900)];
  const popularity = new Zipf(keys);
  return {
    stored: keys,
    store: (pipeline, index) => pipeline.set(name(index), text(index, 1900)),
    request: (pipeline) => pipeline.get(name(popularity.next())),
  };
}
const LOADS = { cache, logins: () => new Logins({ rate: RATE, inUse: 2000, valueBytes: 3000 }) };
/** About a quarter of the data. Logins expire by the clock, so on a busy machine a share of them would shrink. */
const BUDGETS = { cache: '25%', logins: '28mb' };

afterAll(async () => {
  await stopDaemons();
  await stopAndCheckServers();
});

async function nearShare(server: TieredServer, load: Load, seconds: number) {
  const before = await server.info('numa');
  await runLoad(server.port, load, { rate: RATE, signal: AbortSignal.timeout(seconds * 1000) });
  const after = await server.info('numa');
  const [near, far] = ['numa_near_hits', 'numa_far_hits'].map((name) => +after[name] - +before[name]);
  return (100 * near) / (near + far);
}

const cases = Object.keys(NODES).flatMap((node) => Object.keys(LOADS).map((load) => [load, node]));

test.concurrent.each(cases)(
  '%s on the %s node',
  async (loadName, node) => {
    const load: Load = LOADS[loadName]();
    const settings = {
      ...NODES[node],
      ...QUICK_SYNC,
      'numa-dram-budget': BUDGETS[loadName],
      'repl-backlog-size': '1mb',
    };
    const start = (more) => startTiered({ farNodes: 0, settings: { ...settings, ...more } });
    let server = await start({ appendonly: 'yes', 'auto-aof-rewrite-percentage': 0 });
    const daemon = await new DaemonProcess(server, '').spawn().listening();
    await storeLoad(server.port, load);
    await nearShare(server, load, SECONDS.toLearn);

    const rows = [];
    const across = async (event: string, happen: () => Promise<unknown>) => {
      const before = await nearShare(server, load, SECONDS.toMeasure);
      await happen();
      const meanwhile = await nearShare(server, load, SECONDS.toRecover);
      const after = await nearShare(server, load, SECONDS.toMeasure);
      const { nodes, budgetBytes } = await server.sample('KEYS', 0);
      rows.push({
        event,
        before,
        meanwhile,
        after,
        'budget used': (100 * nodes[0].settledBytes) / budgetBytes,
      });
    };

    await across('the daemon is killed', async () => {
      daemon.child.kill('SIGKILL');
      await daemon.exited;
      await Promise.all([daemon.spawn().listening(), nearShare(server, load, 1)]);
    });
    await across('the server is killed, and loads its AOF', () => restart(server));
    await across('the server loads its RDB', async () => {
      await server.call('SAVE');
      await restart(server, { args: argumentsOf(settings) });
    });
    const replica = await start({});
    await replica.call('REPLICAOF', '127.0.0.1', server.port);
    await Promise.all([
      new DaemonProcess(replica, '')
        .spawn()
        .listening()
        .then(() => following(replica, server)),
      nearShare(server, load, SECONDS.toFollow),
    ]);
    await nearShare(server, load, SECONDS.toFollow);
    await across('a replica takes over', async () => {
      await server.kill();
      await replica.call('REPLICAOF', 'NO', 'ONE');
      server = replica;
    });

    const line = ({ event, ...figures }) =>
      `  ${event}: ${Object.entries(figures)
        .map(([name, value]) => `${name} ${value.toFixed(1)}%`)
        .join(', ')}\n`;
    process.stdout.write(`${ENGINE}, ${loadName}, ${node} node\n${rows.map(line).join('')}`);
    expect(rows.filter(({ before, after }) => !(after > before - 3))).toEqual([]);
  },
  900_000,
);
