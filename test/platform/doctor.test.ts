import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { diagnose } from '../../daemon/doctor';
import type { KernelRoots } from '../../daemon/topology/kernel-files';
import { startServer, stopServers, type TestServer } from '../support/server';
import { cli } from './cli';
import { fakeKernel, withExpander } from './fake-kernel';

afterEach(stopServers);

const about = (check: string, roots: KernelRoots) =>
  diagnose({ roots }).filter((each) => each.check === check);
const like = (severity: string, message: RegExp, remedy?: RegExp) =>
  expect.objectContaining({
    severity,
    message: expect.stringMatching(message),
    ...(remedy && { remedy: expect.stringMatching(remedy) }),
  });

describe('the machine', () => {
  test('an expander in the same memory tier as DRAM, with no HMAT, is told apart by its lack of CPUs', () => {
    const roots = withExpander({ 'sys/devices/virtual/memory_tiering/memory_tier4/nodelist': '0-1' });
    expect(about('topology', roots)).toEqual([like('ok', /node 1 \(no CPUs, 256.0 GiB\)/)]);
    expect(about('kernel', roots)).toEqual([like('ok', /No kernel setting/)]);
  });

  test('one node with memory is no tiering, whatever empty nodes there are', () => {
    expect(about('topology', fakeKernel('0-1', { 0: ['0', 8, '10 20'], 1: ['1', 0, '20 10'] }))).toEqual([
      like('warning', /no far node/, /numa-compressed-node yes.*numa-dram-budget/),
      like('info', /Node 1 has no memory/),
    ]);
  });

  test('two sockets and no CXL', () => {
    const roots = fakeKernel('0-1', { 0: ['0', 8, '10 21'], 1: ['1', 8, '21 10'] });
    expect(about('topology', roots)).toEqual([like('info', /other sockets count as far/)]);
    expect(about('affinity', roots)).toEqual([like('info', /several sockets/, /CPUAffinity/)]);
  });

  test.each([
    ['numa-balancing', 'proc/sys/kernel/numa_balancing', '0', '2', /echo 0 >.*numa_balancing/],
    ['kernel-demotion', 'sys/kernel/mm/numa/demotion_enabled', 'false', 'true', /echo false/],
    ['zone-reclaim', 'proc/sys/vm/zone_reclaim_mode', '0', '1', /echo 0/],
    [
      'huge-pages',
      'sys/kernel/mm/transparent_hugepage/enabled',
      'always [madvise]',
      '[always] madvise',
      /madvise/,
    ],
    ['overcommit', 'proc/sys/vm/overcommit_memory', '1', '0', /echo 1/],
    ['cpuset', 'proc/self/status', 'Mems_allowed_list:\t0-1', 'Mems_allowed_list:\t0', /cpuset\.mems/],
    ['offline-memory', 'sys/devices/system/node/node1/memory32/state', 'online', 'offline', /online_movable/],
  ])('%s', (check, file, good, bad, remedy) => {
    expect(about(check, withExpander({ [file]: good }))).toEqual([]);
    expect(about(check, withExpander({ [file]: bad }))).toEqual([like('warning', /./, remedy)]);
  });

  test('CXL memory that is still a DAX device', () => {
    const driver = 'sys/bus/dax/drivers/device_dax';
    const roots = withExpander({ [`${driver}/dax0.0/size`]: '1', [`${driver}/bind`]: '' });
    expect(about('offline-memory', roots)).toEqual([like('info', /dax0\.0/, /system-ram dax0\.0/)]);
  });
});

describe('the command', () => {
  function doctor(server: TestServer, config = '', ...flags: string[]) {
    const file = join(server.dir, 'numa.conf');
    writeFileSync(file, `redis_url = ${server.url}\n${config}\n`);
    return cli('doctor', '--config', file, ...flags);
  }

  test('a budget that only numa.conf sets would not hold during a load', async () => {
    const server = await startServer();
    const { status, stdout } = doctor(server, 'dram_budget = 25%');
    expect(stdout).toMatch(/^warning +startup-budget .*started with none.*\n +-> .*numa-dram-budget 25%/m);
    expect(stdout).toMatch(/^info +emulated /m);
    expect(status).toBe(0);

    const budgeted = await startServer({ settings: { 'numa-dram-budget': '1gb' } });
    expect(doctor(budgeted, 'dram_budget = 1gb').stdout).not.toContain('startup-budget');
  });

  test('a node that does not exist is an error that lists the real ones', async () => {
    const { status, stdout } = doctor(await startServer(), 'weight_77 = 5', '--json');
    expect(JSON.parse(stdout).findings).toContainEqual(like('error', /node 77/, /0, 1/));
    expect(status).toBe(1);
  });

  test('stock Redis, no server and a bad numa.conf are errors with a cause', async () => {
    const server = await startServer({ variant: 'stock' });
    const failure = (text: string) => ({ status: 1, stdout: expect.stringContaining(text) });
    expect(doctor(server)).toMatchObject(failure('build-server'));
    await server.kill();
    expect(doctor(server)).toMatchObject(failure('cannot reach the server'));
    expect(doctor(server, 'stratgy = weighted')).toMatchObject(failure('numa.conf:2'));
  });
});
