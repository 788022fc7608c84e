/** The machine that CXL is sold in, under the limits that containers and careful hosts set. */
import { keyOf } from '../../daemon/workload/standard';
import { byEngine } from '../support/engines';
import { stopServers, waitFor } from '../support/server';
import { Deployment, MB, writeSnapshot } from './deployment';
import { Guest, GUEST_TIMEOUT_MS, GUEST_WAIT, SERVER_WAIT } from './guest';
import { residence, shareOfValuesOn } from './judges';
import { twoSocketsOneExpander } from './topologies';

jest.setTimeout(GUEST_TIMEOUT_MS);

const KEYS = 150_000;
const EXPANDER = 2;
const POD = '/sys/fs/cgroup/pod';
const guest = new Guest();
const deployment = new Deployment(guest);
let stockDigest: string;

const read = async (file: string) => Number(await guest.run(`cat ${file}`));
const field = async (file: string, name: string) =>
  Number(await guest.run(`awk '$1 == "${name}" { print $2 }' ${file}`));
const info = () => deployment.client.info('numa');

async function start(wrapper = ''): Promise<number> {
  await deployment.startServer({ wrapper: `${wrapper} taskset -c 0`, args: '--dbfilename standard.rdb' });
  await deployment.client.call('NUMA.DEBUG', 'COMPACT');
  return 1024 * (await field(`/proc/${deployment.pid}/status`, 'RssAnon:'));
}

const startInPod = () => start('bash /exchange/in-pod.sh');
const setBudget = () => deployment.client.config('SET', 'numa-dram-budget', '25%');

/** By the kernel: the budget is met, the cold keys are on the expander, and none is lost. */
async function expectFitted(): Promise<void> {
  await waitFor(async () => (await residence(guest, deployment.pid)).shareOn(0) < 0.28, GUEST_WAIT);
  const { shareOn, bytesOn } = await residence(guest, deployment.pid);
  expect(shareOn(EXPANDER)).toBeGreaterThan(0.7);
  // The other socket holds no more than its arena's bookkeeping.
  expect(bytesOn(1)).toBeLessThan(MB);
  expect(await deployment.client.call('DEBUG', 'DIGEST')).toBe(stockDigest);
}

beforeAll(async () => {
  [stockDigest] = await Promise.all([
    writeSnapshot(guest, 'standard.rdb', KEYS),
    guest.boot(twoSocketsOneExpander()),
  ]);
  guest.write(
    'in-pod.sh',
    `echo +memory >/sys/fs/cgroup/cgroup.subtree_control && mkdir -p ${POD}/redis &&
     echo +memory >${POD}/cgroup.subtree_control && echo $$ >${POD}/redis/cgroup.procs && exec "$@"`,
  );
});
afterEach(async () => {
  await deployment.stop();
  await guest.run(`rmdir ${POD}/redis ${POD} || true; echo 0 >/proc/sys/vm/overcommit_memory`);
  expect(await guest.run('grep oom_kill /proc/vmstat')).toBe('oom_kill 0');
});
afterAll(() => Promise.all([guest.shutDown(), stopServers()]));

test('with memory.max at 1.3 times the data and full of page cache, the expander gets the cold keys', async () => {
  const data = await startInPod();
  const limit = Math.round((1.3 * data) / MB) * MB;
  await guest.run(`
    echo ${limit} >${POD}/redis/memory.max
    cp /exchange/standard.rdb /exchange/other.rdb
    bash /exchange/in-pod.sh cat ${guest.exchange}/other.rdb >/dev/null
    echo 5 >/proc/${deployment.pid}/clear_refs`);
  expect(await read(`${POD}/redis/memory.current`)).toBeGreaterThan(0.95 * limit);
  await waitFor(async () => (await deployment.sample()).memoryLimitBytes === limit, SERVER_WAIT);
  const files = 1024 * (await field(`/proc/${deployment.pid}/status`, 'RssFile:'));

  const daemon = await deployment.startDaemonOnHost('dram_budget = 25%\nrebalance_interval = 1s');
  await expectFitted();

  expect((1024 * (await field(`/proc/${deployment.pid}/status`, 'VmHWM:')) - files) / data).toBeLessThan(
    1.15,
  );
  const { findings } = await daemon.get('/doctor');
  const messages = findings.map(({ message }) => message).join('\n');
  expect(messages).toMatch(/memory limit of .*memory\.max/);
  expect(messages).toMatch(/Node 2: An expander.* first\.\nNode 1: Other DRAM.* only once/);
});

test("at an ancestor's memory.high moves stop; with a little room they go on, and never reach it", async () => {
  const data = await startInPod();
  // Leaves no page cache to fall back on.
  await guest.run('echo 1 >/proc/sys/vm/drop_caches');
  const used = await read(`${POD}/memory.current`);
  await guest.run(`echo ${used + 2 * MB} >${POD}/memory.high`);
  await waitFor(async () => expect(await info()).toContain('numa_memory_limit_effect:stopped'), SERVER_WAIT);
  await setBudget();
  await expect(deployment.client.call('NUMA.MIGRATE', 'DB', EXPANDER)).rejects.toThrow(/memory limit/);
  expect(await deployment.serverFindings()).toContainEqual(
    expect.objectContaining({
      check: 'memory-limit',
      message: expect.stringMatching(/stopped.*memory\.high/),
    }),
  );

  await guest.run(`echo ${Math.round(used + 4 * MB + 0.12 * data)} >${POD}/memory.high`);
  await waitFor(async () => expect(await info()).toContain('numa_memory_limit_effect:slowed'), SERVER_WAIT);
  await expectFitted();
  expect(await field(`${POD}/memory.events`, 'high')).toBe(0);
});

test('under strict overcommit, what is committed follows what is used, and pages still land on their node', async () => {
  const committed = async () => 1024 * (await field('/proc/meminfo', 'Committed_AS:'));
  await guest.run('echo 2 >/proc/sys/vm/overcommit_memory');
  const data = await start();
  const full = await committed();
  expect(await info()).toContain('numa_memory_limit_source:CommitLimit');

  await deployment.client.call('NUMA.MIGRATE', 'DB', EXPANDER);
  const keys = Array.from({ length: 500 }, (_, index) => keyOf(index * 300));
  expect(await shareOfValuesOn(EXPANDER, keys, deployment)).toBe(1);
  // Valkey's keyspace table stays home too, and its overflow buckets were allocated between the keys.
  // Each keeps its piece of 2 MiB mapped, which comes to about half of the pieces.
  await waitFor(
    async () => expect((await committed()) - full).toBeLessThan(byEngine({ redis: 0.3, valkey: 0.7 }) * data),
    GUEST_WAIT,
  );
  const before = byEngine({ redis: full, valkey: await committed() });

  await deployment.client.flushall();
  await waitFor(async () => expect(before - (await committed())).toBeGreaterThan(0.5 * data), GUEST_WAIT);
});

test('under a filter that kills the callers of NUMA calls, the server runs untiered and says why', async () => {
  await deployment.startServer({ wrapper: 'refuse resources', args: '--numa-dram-budget 25%' });
  expect(await info()).toMatch(/numa_state:untiered\s+numa_reason:refused/);
  expect(deployment.serverLog).toMatch(/system calls are refused: mincore (set_mempolicy|mbind)/);
});
