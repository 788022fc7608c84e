import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { STRATEGY_NAMES } from '../../policies/policy';
import { seededRandom } from '../../daemon/workload/popularity';
import { digest, writeStrings } from '../server/support/data';
import { seed, send, SMALL_ENCODINGS } from '../server/support/random-commands';
import {
  MB,
  startStock,
  startTiered,
  stopAndCheckServers,
  type TieredServer,
} from '../server/support/tiered-server';
import { DaemonProcess, stopDaemons } from '../support/daemon';
import { type TestServer, waitFor } from '../support/server';
import { Network } from './network';
import { Writer } from './writer';

/** Each round injects every fault once, in an order that the seed decides. */
const ROUNDS = Number(process.env.FAULT_ROUNDS ?? 1);
const WRITER_DBS = [1, 2, 3];
const CACHE_DB = 9;
const CONFIG = 'dram_budget = 60%\nrebalance_interval = 1s\nredis_timeout = 1s\nmigration_cpu = 50%';

const random = seededRandom(seed);
const pick = <T>(choices: readonly T[]) => choices[Math.floor(random() * choices.length)];

let server: TieredServer;
let model: TestServer;
let network: Network;
let daemon: DaemonProcess;
let writers: Writer[];

/** Cold data in database 0, for the daemon to demote. */
const writeBallast = ({ client }: TestServer) => writeStrings(client, 'ballast', 1500, 15_000);
const persistenceIs = (state: object) =>
  waitFor(async () => expect(await server.info('persistence')).toMatchObject(state));

async function writersAdvance() {
  const before = writers.map((writer) => writer.acknowledged);
  await waitFor(() => writers.every((writer, i) => writer.acknowledged > before[i] + 20));
}

async function crashServer() {
  await server.restart();
  await waitFor(() => server.client.ping());
}

const FAULTS: Record<string, () => Promise<unknown>> = {
  async 'the daemon is killed'() {
    daemon.child.kill('SIGKILL');
    await daemon.exited;
    await writersAdvance();
    await daemon.spawn().listening();
  },
  async 'the daemon is stopped until its lease ends, and continued'() {
    daemon.child.kill('SIGSTOP');
    await waitFor(async () => (await server.sample('KEYS', 0)).leaseHolder === '');
    await writersAdvance();
    daemon.child.kill('SIGCONT');
  },
  'the server is killed': crashServer,
  async 'the server is killed during a rewrite'() {
    await server.client.bgrewriteaof();
    await sleep(random() * 200);
    await crashServer();
  },
  async 'a snapshot'() {
    await server.client.bgsave();
    await persistenceIs({ rdb_bgsave_in_progress: '0', rdb_last_bgsave_status: 'ok' });
  },
  async 'a rewrite'() {
    await server.client.bgrewriteaof();
    await persistenceIs({ aof_rewrite_in_progress: '0', aof_last_bgrewrite_status: 'ok' });
  },
  async 'a flush'() {
    await server.client.flushdb('ASYNC');
    await writeBallast(server);
  },
  async eviction() {
    // These expire long before any key of a writer, so volatile-ttl takes only them.
    const cache = server.connect({ db: CACHE_DB });
    await cache.eval(`for i = 1, 2000 do redis.call('SETEX', i, 3600, string.rep('c', 10000)) end`, 0);
    await cache.config('SET', 'maxmemory', Number((await server.info('memory')).used_memory) - 5 * MB);
    await waitFor(async () => (await cache.dbsize()) < 2000);
    await writersAdvance();
    await cache.pipeline().config('SET', 'maxmemory', 0).flushdb().quit().exec();
  },
  'the server reloads its data': () => server.call('DEBUG', 'RELOAD'),
  async 'the daemon reloads numa.conf'() {
    const strategy = pick(STRATEGY_NAMES);
    daemon.writeConfig(`${CONFIG}\nstrategy = ${strategy}`);
    daemon.child.kill('SIGHUP');
    await waitFor(async () =>
      expect(await daemon.get('/policy')).toMatchObject({ strategy, sources: { strategy: 'file' } }),
    );
  },
  async 'the policy is switched'() {
    expect((await daemon.request('PUT', '/policy', { strategy: pick(STRATEGY_NAMES) })).status).toBe(200);
  },
  'connections are cut': async () => network.cut(),
  'connections fall silent': async () => network.silence(),
};

/** Pulls all the cold data near, and waits for the daemon to mend that. */
async function expectTieringToResume() {
  const { id } = await daemon.get('/status');
  await server.call('NUMA.MIGRATE', 'DB', server.near);
  await waitFor(async () => {
    const { leaseHolder, dramBudget } = await server.sample('KEYS', 0);
    expect({ leaseHolder, dramBudget }).toEqual({ leaseHolder: id, dramBudget: '60%' });
    expect(await daemon.get('/status')).toMatchObject({ role: 'acting', link: { state: 'connected' } });
    expect((await server.node(server.far)).keys + (await server.node(server.farther)).keys).toBeGreaterThan(
      300,
    );
    expect(await server.dramShare()).toBeLessThan(0.7);
  });
}

/** A policy would leave the writers' few, hot keys in peace. */
async function keepMoving(signal: AbortSignal) {
  const mover = server.connect();
  for (let turn = 0; !signal.aborted; turn++) {
    if (mover.status === 'ready') {
      const node = [server.near, server.far, server.farther, server.near][turn % 4];
      await send(mover, ['SELECT', WRITER_DBS[turn % WRITER_DBS.length]]);
      await send(mover, ['NUMA.MIGRATE', 'PATTERN', '*', node]);
    }
    await sleep(10);
  }
  mover.disconnect();
}

async function underLoad(work: () => Promise<void>) {
  const stop = new AbortController();
  const load = Promise.all([keepMoving(stop.signal), ...writers.map((writer) => writer.run(stop.signal))]);
  await Promise.all([load, work().finally(() => stop.abort())]).finally(() => stop.abort());
}

beforeAll(async () => {
  const settings = {
    appendonly: 'yes',
    appendfsync: 'always',
    'auto-aof-rewrite-percentage': 0,
    'maxmemory-policy': 'volatile-ttl',
  };
  server = await startTiered({ settings: { ...SMALL_ENCODINGS, ...settings } });
  model = await startStock({ settings: SMALL_ENCODINGS });
  await Promise.all([server, model].map(writeBallast));
  network = await new Network(server.port).start();
  daemon = await new DaemonProcess(network, CONFIG).spawn().listening();
  writers = WRITER_DBS.map(
    (db) => new Writer(network.port, model.connect({ db }), db, seed + db * 1_000_000),
  );
});

afterAll(async () => {
  for (const writer of writers) writer.disconnect();
  await stopDaemons();
  network.stop();
  await stopAndCheckServers();
});

const names = Object.keys(FAULTS);
const schedule = fc.sample(fc.shuffledSubarray(names, { minLength: names.length }), {
  seed,
  numRuns: ROUNDS,
  unbiased: true,
});

test.each(schedule.flat())(
  `%s: no write is lost, no reply is wrong, and tiering resumes (SEED=${seed})`,
  async (name) => {
    await underLoad(async () => {
      await writersAdvance();
      await FAULTS[name]();
      await expectTieringToResume();
      await writersAdvance();
    });
    const [ours, expected] = await Promise.all([digest(server.client), digest(model.client)]);
    expect(ours).toBe(expected);
  },
);
