/** Limits that need no privilege to set, and made-up cgroups. test/guest/limits.slow.ts has real ones. */
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { diagnose } from '../../daemon/doctor';
import { cli } from '../platform/cli';
import { fakeKernel, onMachine, rewrite } from '../platform/fake-kernel';
import { byEngine } from '../support/engines';
import { DaemonProcess, stopDaemons } from '../support/daemon';
import { withPeak } from '../support/peak-memory';
import { memoryBytes } from '../support/processes';
import { startServer, type TestServer, waitFor } from '../support/server';
import { compileForServerMachine } from '../support/server-machine';
import { expectWithin } from '../support/within';
import { digest, repeat, writeStrings } from './support/data';
import { duringMove } from './support/mid-move';
import { MB, startTiered, stopAndCheckServers, type TieredServer } from './support/tiered-server';

afterEach(async () => {
  await stopDaemons();
  await stopAndCheckServers();
});

const findings = async (server: TieredServer, check: string) =>
  diagnose({ sample: await server.sample('KEYS', 0) }).filter((finding) => finding.check === check);

describe('cgroups', () => {
  const TOP = 'sys/fs/cgroup';
  const V2 = {
    'proc/self/cgroup': '0::/pod/redis',
    'proc/self/mountinfo': '30 20 0:26 / /sys/fs/cgroup rw shared:9 - cgroup2 cgroup2 rw,nsdelegate',
  };
  const machine = (files: Record<string, string>) => fakeKernel('0', { 0: ['0-8191', 64, '10'] }, files);
  const cgroup = (folder: string, megabytes: Record<string, number>, stat: Record<string, number> = {}) => ({
    ...Object.fromEntries(
      Object.entries(megabytes).map(([file, size]) => [`${TOP}/${folder}/memory.${file}`, `${size * MB}`]),
    ),
    [`${TOP}/${folder}/memory.stat`]: Object.entries(stat)
      .map(([name, size]) => `${name} ${size * MB}`)
      .join('\n'),
  });

  test.each([
    ['none', { ...V2, [`${TOP}/pod/redis/memory.max`]: 'max' }, ['', 0, 0]],
    [
      'memory.high',
      { ...V2, ...cgroup('pod/redis', { max: 900, high: 800, current: 100 }) },
      ['memory.high', 800, 700],
    ],
    [
      "an ancestor's, which is higher but shared",
      {
        ...V2,
        ...cgroup('pod/redis', { max: 500, current: 100 }),
        ...cgroup('pod', { max: 900, current: 700 }),
      },
      ['memory.max', 900, 200],
    ],
    [
      'page cache counts as free, unless it is dirty or mapped',
      {
        ...V2,
        ...cgroup(
          'pod/redis',
          { max: 900, current: 900 },
          { inactive_file: 300, active_file: 200, file_dirty: 60, file_mapped: 40, shmem: 100 },
        ),
      },
      ['memory.max', 900, 400],
    ],
    [
      'version 1 beside version 2, in a container that cannot see the cgroup with the limit',
      {
        'proc/self/cgroup': '4:cpu,memory:/a\\x2db/c\n0::/',
        'proc/self/mountinfo': [
          '30 20 0:26 / /sys/fs/cgroup/unified rw - cgroup2 cgroup2 rw',
          '31 20 0:27 /a\\134x2db/c /sys/fs/cgroup/memory rw - cgroup cgroup rw,cpu,memory',
        ].join('\n'),
        ...cgroup(
          'memory',
          { usage_in_bytes: 800 },
          { hierarchical_memory_limit: 900, total_inactive_file: 200 },
        ),
        [`${TOP}/memory/memory.limit_in_bytes`]: '9223372036854771712',
      },
      ['memory.limit_in_bytes', 900, 300],
    ],
  ] as const)('the limit: %s', async (_, files, [source, bytes, headroom]) => {
    const info = await (await startTiered({ wrapper: onMachine(machine(files)) })).info('numa');
    expect(info).toMatchObject({
      numa_memory_limit_source: source,
      numa_memory_limit_bytes: `${bytes * MB}`,
    });
    expect(Number(info.numa_memory_limit_headroom_bytes) / MB).toBeCloseTo(headroom, -1);
  });

  test('the part of a string that is still to be copied is no headroom', async () => {
    const roots = machine({ ...V2, ...cgroup('pod/redis', { max: 900, current: 100 }) });
    const server = await startTiered({
      wrapper: onMachine(roots),
      settings: { 'rdb-key-save-delay': 600e6 },
    });
    await server.client.setrange('big', 100 * MB, 'the end');
    // The fork holds the copy up until the limit has been read again.
    await duringMove(server, ['KEY', 'big', server.far], [['BGSAVE']]);
    rewrite(roots, cgroup('pod/redis', { max: 1000, current: 100 }));
    await waitFor(async () =>
      expect((await server.info('numa')).numa_memory_limit_bytes).toBe(`${1000 * MB}`),
    );
    // The made-up cgroup sees nothing of the copy, and the server leaves out only the little that was done.
    const copy = (await server.node(server.far)).usedBytes;
    const headroom = Number((await server.info('numa')).numa_memory_limit_headroom_bytes);
    expectWithin(900 * MB - headroom, copy / 2 - 10 * MB, copy + 10 * MB);
    await server.call('FLUSHALL'); // Ends the child.
  });

  test('at the limit moves stop and everything says why; near it they take less, and the budget is met', async () => {
    const roots = machine({ ...V2, ...cgroup('pod/redis', { max: 100, current: 130 }) });
    const server = await startTiered({ wrapper: onMachine(roots) });
    const effect = async () => (await server.info('numa')).numa_memory_limit_effect;
    await writeStrings(server.client, 'key', 200_000);
    const daemon = await new DaemonProcess(server, 'dram_budget = 25%').spawn().listening();
    await waitFor(async () => expect((await server.sample('KEYS', 0)).orders).not.toEqual([]));

    expect(await server.info('numa')).toMatchObject({
      numa_memory_limit_effect: 'stopped',
      numa_paused: 'memory-limit',
    });
    expect(server.log).toMatch(/keys have stopped moving.*memory\.max/);
    const why = /keys have stopped moving.* of a memory limit of 100.*memory\.max/i;
    expect(cli('status', '--url', daemon.url)).toMatchObject({
      status: 1,
      stdout: expect.stringMatching(why),
    });
    expect(await findings(server, 'memory-limit')).toMatchObject([
      { severity: 'warning', message: expect.stringMatching(why) },
    ]);
    await expect(server.call('NUMA.MIGRATE', 'DB', server.far)).rejects.toThrow(/memory limit.* 0 keys/);
    // New keys cost the same on any node, so turnover alone would meet the budget in the end.
    await writeStrings(server.client, 'new', 100);
    await waitFor(async () => expect((await server.node(server.far)).keys).toBe(100));
    expect((await server.migrations()).demotedKeys).toBe(0);

    await server.call('NUMA.DEBUG', 'COMPACT');
    const { peak } = await withPeak(server.pid, async () => {
      rewrite(roots, cgroup('pod/redis', { max: 100, current: 93 }));
      await waitFor(async () => expect(await effect()).toBe('slowed'));
      await waitFor(async () => expect(await server.dramShare()).toBeLessThan(0.27));
    });
    // A made-up cgroup does not see the slack grow, so the server may take all that it calls spare.
    expect(peak).toBeLessThan(1.12);
  });

  test("a list's middle waits at the limit, and comes back once there is room", async () => {
    const roots = machine({ ...V2, ...cgroup('pod/redis', { max: 100, current: 10 }) });
    const server = await startTiered({ wrapper: onMachine(roots) });
    const orderMiddles = (from: number, to: number) =>
      server.call('NUMA.AGENT', 'ORDER', 'test', 1, 'MOVE', from, to, 0, 127, 2 ** 40, 'MIDDLES');
    const farBytesInUse = async () => {
      await repeat(server.client, 'list', 100, `redis.call('LINDEX', key, 0)`);
      return (await server.layout('list'))[server.far] ?? 0;
    };
    await repeat(server.client, 'list', 40_000, `redis.call('RPUSH', key, i .. string.rep('v', 200))`);
    await server.call('NUMA.AGENT', 'LEASE', 'test', 3_600_000);
    await orderMiddles(server.near, server.far);
    await waitFor(async () => (await farBytesInUse()) > 8_000_000);
    // There is room for a few blocks, but not for the middle.
    rewrite(roots, cgroup('pod/redis', { max: 100, current: 93 }));
    await waitFor(async () => (await server.sample('KEYS', 0)).memoryLimitHeadroomBytes < 8 * MB);

    await orderMiddles(server.far, server.near);
    await waitFor(
      async () => (await farBytesInUse()) === 0 || (await server.migrations()).failures.memoryLimit > 0,
    );
    expect(await farBytesInUse()).toBeGreaterThan(8_000_000);

    rewrite(roots, cgroup('pod/redis', { max: 100, current: 10 }));
    await waitFor(async () => (await farBytesInUse()) === 0);
  });

  test('a value that would not fit twice stays where it is', async () => {
    const roots = machine({ ...V2, ...cgroup('pod/redis', { max: 100, current: 80 }) });
    const server = await startTiered({ wrapper: onMachine(roots) });
    await server.client.setrange('large', 20 * MB, 'x');
    await server.client.set('small', 'x');
    await waitFor(async () => (await server.sample('KEYS', 0)).memoryLimitHeadroomBytes > 15 * MB);
    await expect(server.call('NUMA.MIGRATE', 'KEY', 'large', server.far)).rejects.toThrow(/memory limit/);
    expect(await server.call('NUMA.MIGRATE', 'KEY', 'small', server.far)).toBe(1);
  });
});

describe('a limit on mappings', () => {
  const ulimit = (option: string, megabytes: number) => ['prlimit', `--${option}=${megabytes * MB}`];

  /** Stores values of 8 MB until the server runs out of memory, which ends it. */
  async function capacityOf(server: TestServer) {
    let stored = 0;
    const client = server.connect({ maxRetriesPerRequest: 0, retryStrategy: () => null });
    while (await client.setrange(`key:${stored}`, 8 * MB - 100, 'x').catch(() => 0)) stored++;
    return stored;
  }

  test.each(['as', 'data'])(
    'under prlimit --%s the server stores what stock Redis stores',
    async (option) => {
      const wrapper = [...ulimit(option, 600), '--core=0'];
      const settings = { 'crash-log-enabled': 'no' };
      const stock = await capacityOf(await startServer({ variant: 'stock', wrapper, settings }));
      const ours = await startServer({ wrapper, settings: { ...settings, 'numa-dram-budget': '25%' } });
      expect(await ours.info('numa')).toMatchObject({ numa_state: 'active' });
      expect(stock).toBeGreaterThan(20);
      // The arenas' own records take a few megabytes, whatever the limit.
      expect(await capacityOf(ours)).toBeGreaterThanOrEqual(stock - byEngine({ redis: 1, valkey: 3 }));
    },
  );

  test('a large limit is not spent on ranges, and what keys leave behind is unmapped', async () => {
    const server = await startTiered({ wrapper: ulimit('as', 8900) });
    const mapped = async () => {
      const { memoryLimitBytes, memoryLimitHeadroomBytes, memoryLimitSource } = await server.sample(
        'KEYS',
        0,
      );
      expect(memoryLimitSource).toBe('RLIMIT_AS');
      return memoryLimitBytes - memoryLimitHeadroomBytes;
    };
    await writeStrings(server.client, 'small', 100_000);
    await repeat(server.client, 'large', 8, `redis.call('SETRANGE', key .. i, 50e6, 'x')`);
    const before = await digest(server.client);

    for (const node of [server.far, server.farther, server.near])
      await server.call('NUMA.MIGRATE', 'DB', node);

    expect(await digest(server.client)).toBe(before);
    await waitFor(async () => expect(await mapped()).toBeLessThan(800 * MB));
    await server.client.flushall();
    await waitFor(async () => expect(await mapped()).toBeLessThan(300 * MB));
  });
});

describe('a seccomp filter', () => {
  const folder = mkdtempSync(join(tmpdir(), 'redis-cxl-refuse-'));
  const refuse = join(folder, 'refuse');
  beforeAll(() => compileForServerMachine('-o', refuse, join(__dirname, '../guest/tools/refuse.c')));
  afterAll(() => rmSync(folder, { recursive: true }));

  test('that kills the caller does not kill the server, whatever it goes on to do', async () => {
    const settings = { 'numa-dram-budget': '50%', 'numa-huge-pages': 'yes' };
    const server = await startTiered({ wrapper: [refuse, 'resources'], settings });
    await writeStrings(server.client, 'key', 50_000);
    await waitFor(async () => expect(await server.dramShare()).toBeLessThan(0.55));
    expect((await server.info('numa')).numa_refused_calls).toMatch(/^mincore (set_mempolicy|mbind)/);
  });

  test("that refuses mincore does not leave a script's passing memory counted as near", async () => {
    const server = await startTiered({ wrapper: [refuse, 'mincore'] });
    await writeStrings(server.client, 'key', 50_000, 1500);
    await server.call('NUMA.MIGRATE', 'DB', server.far);
    const near = async () => (await server.node(server.near)).residentBytes / MB;
    await server.call('MEMORY', 'PURGE');
    // For a second after a purge the server distrusts what it measures.
    await server.runFor(1500);
    // The kernel's figure, since libc keeps some of what the script frees.
    const total = () => memoryBytes(server.pid, 'Anonymous') / MB;
    const before = { near: await near(), total: total() };

    await server.call('EVAL', `local held = string.rep('l', ${128 * MB}) return #held`, 0);
    await waitFor(async () => expect(await near()).toBeGreaterThan(before.near + 100));
    await server.call('SCRIPT', 'FLUSH', 'SYNC');

    await waitFor(() => expect(total()).toBeLessThan(before.total + 80));
    await waitFor(
      async () => expect((await near()) - before.near).toBeLessThan(total() - before.total + 10),
      { timeoutMs: 20_000 },
    );
  });

  test('that refuses mincore is named in the log and by doctor', async () => {
    const server = await startTiered({
      wrapper: [refuse, 'mincore'],
      settings: { 'numa-huge-pages': 'yes' },
    });
    await waitFor(() => expect(server.log).toMatch(/numa-huge-pages has no effect: .*mincore/));
    expect(await findings(server, 'permissions')).toContainEqual(
      expect.objectContaining({
        severity: 'warning',
        remedy: expect.stringContaining('SystemCallFilter=mincore'),
      }),
    );
    expect(await findings(server, 'huge-pages')).toContainEqual(
      expect.objectContaining({ message: expect.stringContaining('mincore') }),
    );
  });
});
