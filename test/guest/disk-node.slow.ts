/** More data than a container may hold, on ext4. The kernel is the judge: page cache counts, and it kills. */
import { Pipeline } from '../../daemon/workload/pipeline';
import { names } from '../../daemon/workload/load';
import { Zipf } from '../../daemon/workload/popularity';
import { texts } from '../../daemon/workload/text';
import { Deployment, MB } from './deployment';
import { DISK_DIRECTORY, Guest, GUEST_TIMEOUT_MS } from './guest';
import { twoNodes } from './topologies';

jest.setTimeout(GUEST_TIMEOUT_MS);

const LIMIT = 64 * MB;
const TIMES_THE_LIMIT = 10;
const VALUE_BYTES = 8000;
const KEYS = Math.ceil((TIMES_THE_LIMIT * LIMIT) / VALUE_BYTES);
/** Under emulation, reading every key would take many minutes. */
const CHECKED_KEYS = 5000;
const POD = '/sys/fs/cgroup/pod';

const guest = new Guest();
const deployment = new Deployment(guest);
const key = names('text:');
const textOf = texts(VALUE_BYTES);

afterAll(async () => {
  await deployment.stop();
  await guest.shutDown();
});

test(`data of ${TIMES_THE_LIMIT} times a cgroup's memory limit is served`, async () => {
  const { nodes } = twoNodes();
  await guest.boot({ nodes: nodes.slice(0, 1), distances: [[10]], diskMb: 2048 });
  guest.write('in-pod.sh', `echo $$ >${POD}/cgroup.procs && exec "$@"`);
  await guest.run(
    `echo +memory >/sys/fs/cgroup/cgroup.subtree_control; mkdir ${POD}; echo ${LIMIT} >${POD}/memory.max`,
  );
  await deployment.startServer({
    wrapper: 'bash /exchange/in-pod.sh',
    args: `--numa-disk-node ${DISK_DIRECTORY} --numa-disk-node-size 1536mb --numa-dram-budget 32mb`,
  });
  await deployment.startDaemonOnHost('');

  const port = guest.redisPort;
  await Pipeline.run(port, { requests: KEYS }, (to, index) => to.set(key(index), textOf(index, VALUE_BYTES)));
  const popularity = new Zipf(KEYS);
  await Pipeline.run(port, { requests: 5000 }, (to) => to.get(key(popularity.next())));
  const wrong: number[] = [];
  for (let first = 0; first < CHECKED_KEYS; first += 100) {
    const indices = Array.from({ length: 100 }, (_, i) => Math.floor(((first + i) * KEYS) / CHECKED_KEYS));
    const values = await deployment.client.mgetBuffer(indices.map((index) => key(index).toString()));
    wrong.push(...indices.filter((index, i) => !values[i]?.equals(textOf(index, VALUE_BYTES))));
  }

  expect(await deployment.client.dbsize()).toBe(KEYS);
  expect(wrong).toEqual([]);
  expect(await guest.run(`grep 'oom_kill ' ${POD}/memory.events`)).toBe('oom_kill 0');
  expect(await guest.run(`cat /proc/${deployment.pid}/cgroup`)).toBe('0::/pod');
  expect((await deployment.sample()).disk).toMatchObject({ failedReads: 0, failedWrites: 0 });
});
