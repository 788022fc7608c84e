import { waitFor } from '../support/server';
import { Deployment, MB } from './deployment';
import { Guest, GUEST_TIMEOUT_MS, GUEST_WAIT, SERVER_WAIT } from './guest';
import { residence, shareOfValuesOn } from './judges';

jest.setTimeout(GUEST_TIMEOUT_MS);

/** Sockets 0 and 1 with expanders 3 and 4, and socket 2 with no memory. Expander 4 is offline at boot. */
const MACHINE = {
  nodes: [
    { cpus: 1, memoryMb: 384 },
    { cpus: 1, memoryMb: 512 },
    { cpus: 1, memoryMb: 0 },
    { cpus: 0, memoryMb: 512 },
    { cpus: 0, memoryMb: 256, offline: true },
  ],
  distances: [
    [10, 21, 12, 14, 28],
    [21, 10, 22, 28, 14],
    [12, 22, 10, 16, 29],
    [14, 28, 16, 10, 32],
    [28, 14, 29, 32, 10],
  ],
};

// The tests share one boot and run in order: the first brings expander 4 online.
const guest = new Guest();
const deployment = new Deployment(guest);
/** Another process that fills a node. */
let tenant = 0;
const onSocket = (cpu: number) => `taskset -c ${cpu}`;
const inCpuset = (nodes: string) => `bash /exchange/in-cpuset.sh ${nodes} ${onSocket(0)}`;
const migrate = (node: number) => deployment.client.call('NUMA.MIGRATE', 'DB', node);
const finding = (check: string, severity: string, remedy: RegExp) =>
  expect.objectContaining({ check, severity, remedy: expect.stringMatching(remedy) });

/** Values of 8 KiB, made by the server so that they need not cross the emulated network. */
async function write(count: number): Promise<string[]> {
  const first = await deployment.client.dbsize();
  const keys = Array.from({ length: count }, (_, index) => `key:${first + index}`);
  for (let from = 0; from < count; from += 500) {
    await Promise.all(keys.slice(from, from + 500).map((key) => deployment.client.setrange(key, 8000, 'x')));
  }
  return keys;
}

const onlineOneBlock = () =>
  guest.run(
    'echo online_movable >$(grep -l offline /sys/devices/system/node/node4/memory*/state | tail -n 1)',
  );

beforeAll(async () => {
  await guest.boot(MACHINE);
  guest.write(
    'in-cpuset.sh',
    `cd /sys/fs/cgroup && echo +cpuset >cgroup.subtree_control && mkdir $$ &&
     echo $1 >$$/cpuset.mems && echo $$ >$$/cgroup.procs && shift && exec "$@"`,
  );
});
afterEach(async () => {
  await deployment.stop();
  if (tenant) await guest.kill(tenant);
  tenant = 0;
  expect(await guest.run('grep oom_kill /proc/vmstat')).toBe('oom_kill 0');
});
afterAll(() => guest.shutDown());

test('a node is never a target while it is empty, and is picked up when it comes online and when it grows', async () => {
  await deployment.startServer({ wrapper: onSocket(1), args: '--numa-strategy round-robin' });
  const keys = await write(300);
  await expect(migrate(2)).rejects.toThrow(/node/);
  await expect(migrate(4)).rejects.toThrow(/node/);
  const { bytesOn } = await residence(guest, deployment.pid);
  expect([0, 1, 2, 3, 4].filter((node) => bytesOn(node) > 0)).toEqual([0, 1, 3]);
  expect(await deployment.doctor()).toContainEqual(finding('offline-memory', 'warning', /online_movable/));

  for (const capacityBytes of [128 * MB, 256 * MB]) {
    await onlineOneBlock();
    await waitFor(async () => {
      expect(await deployment.node(4)).toMatchObject({ tier: 'far', unusable: '', capacityBytes });
    }, SERVER_WAIT);
  }
  expect(await migrate(4)).toBe(keys.length);
  expect(await shareOfValuesOn(4, keys, deployment)).toBe(1);
});

test("near is the server's own socket, expanders come before other DRAM, and the daemon agrees", async () => {
  await deployment.startServer({ wrapper: onSocket(1) });
  const { homeNode, nodes } = await deployment.sample();
  expect(homeNode).toBe(1);
  expect(
    nodes.filter((node) => !node.unusable).map(({ id, tier, distance }) => [id, tier, distance]),
  ).toEqual([
    [1, 'near', 10],
    [4, 'far', 14],
    [3, 'far', 28],
    [0, 'far', 21],
  ]);
  expect(nodes.map(({ id, kind }) => [id, kind]).sort()).toEqual([
    [0, 'other-dram'],
    [1, 'own-dram'],
    [2, 'other-dram'],
    [3, 'expander'],
    [4, 'expander'],
  ]);

  await write(6000);
  await deployment.startDaemon('dram_budget = 50%\nrebalance_interval = 1s');
  await waitFor(async () => {
    expect((await residence(guest, deployment.pid)).shareOn(4)).toBeGreaterThan(0.4);
  }, GUEST_WAIT);
  // The other socket's expander holds no more than its arena's bookkeeping.
  expect((await residence(guest, deployment.pid)).bytesOn(3)).toBeLessThan(4 * MB);
  const { findings } = await deployment.get('/doctor');
  expect(findings).toContainEqual(expect.objectContaining({ check: 'server', severity: 'ok' }));
  expect(findings).not.toContainEqual(expect.objectContaining({ check: 'agreement' }));
});

test('a server on a socket with no memory takes the nearest node that has some', async () => {
  await deployment.startServer({ wrapper: onSocket(2) });
  expect(await deployment.sample()).toMatchObject({ state: 'active', homeNode: 0 });
  expect(await shareOfValuesOn(0, await write(100), deployment)).toBe(1);
});

test('with two sockets and no expander, the other socket is far', async () => {
  await deployment.startServer({ wrapper: inCpuset('0,1'), args: '--numa-dram-budget 25%' });
  await write(8000);
  expect(await deployment.node(3)).toMatchObject({ unusable: 'cpuset' });
  await waitFor(async () => {
    expect((await residence(guest, deployment.pid)).shareOn(1)).toBeGreaterThan(0.7);
  }, GUEST_WAIT);
});

test('a cpuset that leaves out the far nodes is reported, and they are not used', async () => {
  await deployment.startServer({ wrapper: inCpuset('0'), args: '--numa-dram-budget 25%' });
  await write(1000);
  expect(await deployment.sample()).toMatchObject({ state: 'untiered', reason: 'cpuset' });
  await expect(migrate(3)).rejects.toThrow();
  expect(await deployment.serverFindings()).toContainEqual(finding('server', 'error', /cpuset\.mems/));
});

test('refused NUMA calls give one log line, a visible state and a remedy', async () => {
  await deployment.startServer({ wrapper: 'refuse all', args: '--numa-dram-budget 25%' });
  await write(1000);
  expect(await deployment.client.info('numa')).toMatch(/numa_state:untiered\s+numa_reason:refused/);
  expect(await deployment.serverFindings()).toContainEqual(finding('server', 'error', /SYS_NICE/));
  expect(deployment.serverLog.split('\n').filter((line) => /numa|mbind/i.test(line))).toHaveLength(1);

  await deployment.stop();
  expect(await deployment.doctor('refuse all')).toContainEqual(finding('permissions', 'error', /SYS_NICE/));
});

test('with only move_pages refused, keys are still placed', async () => {
  await deployment.startServer({ wrapper: `${onSocket(0)} refuse move_pages` });
  const keys = await write(100);
  await migrate(3);
  expect(await shareOfValuesOn(3, keys, deployment)).toBe(1);
  expect(await deployment.node(3)).toMatchObject({ pagesSampled: 0 });
});

test('without libnuma the server runs untiered and says why', async () => {
  guest.write(
    'without-libnuma.sh',
    'mount --bind /dev/null /usr/lib/x86_64-linux-gnu/libnuma.so.1 && exec "$@"',
  );
  const wrapper = 'unshare --mount bash /exchange/without-libnuma.sh';
  await deployment.startServer({ wrapper });
  await write(10);
  const findings = await deployment.doctor(wrapper);
  expect(findings).toContainEqual(finding('server', 'error', /libnuma1/));
  expect(findings).toContainEqual(finding('libnuma', 'error', /libnuma1/));
});

test("pages that the kernel moves behind the server's back are reported as drift", async () => {
  await deployment.startServer({ wrapper: onSocket(0) });
  await write(2000);
  await migrate(3);
  await waitFor(async () => (await deployment.node(3)).pagesSampled > 0, SERVER_WAIT);
  expect(await deployment.node(3)).toMatchObject({ pagesMisplaced: 0 });

  await guest.run(`migratepages ${deployment.pid} 3 1`);
  await waitFor(async () => (await deployment.node(3)).pagesMisplaced > 0, SERVER_WAIT);
  expect(await deployment.serverFindings()).toContainEqual(finding('drift', 'warning', /kernel demotion/));
});

test('when the far node fills up, demotion stops with a reason and no write fails', async () => {
  await deployment.startServer({ wrapper: inCpuset('0,3'), args: '--numa-dram-budget 16mb' });
  const { roomBytes } = await deployment.node(3);
  tenant = await guest.spawn('tenant', `numactl --membind 3 occupy ${Math.round(roomBytes / MB) - 45}`);
  await waitFor(() => guest.read('tenant.log') === 'occupied\n', SERVER_WAIT);

  // The kernel's per-CPU lists hold free pages that it does not report, so only writing shows how much fits.
  let written = 0;
  while ((await deployment.node(3)).roomBytes >= MB && written < 25_000)
    written += (await write(1000)).length;
  written += (await write(6000)).length;
  await waitFor(async () => {
    await expect(migrate(3)).rejects.toThrow(/full/);
    expect(await deployment.serverFindings()).toContainEqual(finding('node-full', 'warning', /far memory/));
  }, GUEST_WAIT);
  expect(await deployment.client.dbsize()).toBe(written);
  expect((await deployment.sample()).migrations.failures.nodeFull).toBeGreaterThan(0);
  const { bytesOn } = await residence(guest, deployment.pid);
  expect(bytesOn(3)).toBeGreaterThan(20 * MB);
  expect(bytesOn(0)).toBeGreaterThan(40 * MB);
});

test('a data set larger than the DRAM node fits with no budget and no daemon, and leaves that node room', async () => {
  await deployment.startServer({ wrapper: inCpuset('0,3') });
  const { capacityBytes } = await deployment.node(0);
  await write(Math.round((1.25 * capacityBytes) / 8192));

  const { bytesOn } = await residence(guest, deployment.pid);
  expect(bytesOn(0) + bytesOn(3)).toBeGreaterThan(1.2 * capacityBytes);
  expect(bytesOn(0)).toBeGreaterThan(0.4 * capacityBytes);
  // Left to itself, the kernel would fill the node and only then fall back.
  expect(bytesOn(0)).toBeLessThan(0.8 * capacityBytes);
});
