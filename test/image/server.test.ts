/** What the server does for the sake of containers. image.slow.ts has it in real ones. */
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir, totalmem } from 'node:os';
import { join } from 'node:path';
import { fakeKernel, onMachine, rewrite } from '../platform/fake-kernel';
import { writeStrings } from '../server/support/data';
import { MB, startTiered, stopAndCheckServers, type TieredServer } from '../server/support/tiered-server';
import { startTestDaemon, stopDaemons } from '../support/daemon';
import { startServer, waitFor } from '../support/server';

const work = mkdtempSync(join(tmpdir(), 'redis-cxl-container-'));
const configFile = join(work, 'redis.conf');

afterEach(async () => {
  await stopDaemons();
  await stopAndCheckServers();
});
afterAll(() => rmSync(work, { recursive: true }));

describe('a budget that is a share of the memory limit', () => {
  const OWN = 'sys/fs/cgroup/pod/redis/memory.max';
  const POD = 'sys/fs/cgroup/pod/memory.max';
  const budget = async (server: TieredServer) =>
    Number((await server.info('numa')).numa_dram_budget_bytes) / MB;
  const setting = async (server: TieredServer) => (await server.call('CONFIG', 'GET', 'numa-dram-budget'))[1];

  async function startUnder(limits: Record<string, string>, options = {}) {
    const roots = fakeKernel(
      '0',
      { 0: ['0-8191', 64, '10'] },
      {
        'proc/self/cgroup': '0::/pod/redis',
        'proc/self/mountinfo': '30 20 0:26 / /sys/fs/cgroup rw - cgroup2 cgroup2 rw',
        ...limits,
      },
    );
    const settings = { 'numa-dram-budget': '25%-of-limit' };
    const server = await startTiered({ wrapper: onMachine(roots), settings, ...options });
    return { server, resize: (megabytes: number) => rewrite(roots, { [OWN]: megabytes * MB }) };
  }

  test.each([
    ['its own', { [OWN]: `${400 * MB}` }, 100],
    ["a lower ancestor's", { [OWN]: `${400 * MB}`, [POD]: `${200 * MB}` }, 50],
    [
      'its own, though a higher one has less headroom',
      { [OWN]: `${400 * MB}`, [POD]: `${900 * MB}`, 'sys/fs/cgroup/pod/memory.current': `${800 * MB}` },
      100,
    ],
    ["the machine's memory, with none", { [OWN]: 'max' }, Math.floor(totalmem() / 4 / MB)],
  ])('is of %s', async (_, limits, megabytes) => {
    expect(await budget((await startUnder(limits)).server)).toBe(megabytes);
  });

  test('is held when the container shrinks', async () => {
    const { server, resize } = await startUnder({ [OWN]: `${800 * MB}` });
    await writeStrings(server.client, 'key', 60_000);
    const nearMegabytes = async () => (await server.node(0)).settledBytes / MB;
    expect(await nearMegabytes()).toBeGreaterThan(16);
    resize(48);
    await waitFor(async () => expect(await nearMegabytes()).toBeLessThan(14));
    expect(await budget(server)).toBe(12);
  });

  test("follows beside a daemon and after it, and gives way to numa.conf's", async () => {
    const { server, resize } = await startUnder({ [OWN]: `${400 * MB}` });
    const daemon = await startTestDaemon(server, '');
    const shows = (size: string) =>
      waitFor(async () =>
        expect(await daemon.get('/status')).toMatchObject({ role: 'acting', dram_budget: size }),
      );
    await shows('100mb');
    resize(800);
    await shows('200mb');

    await daemon.request('PUT', '/policy', { dram_budget: '64mb' });
    await waitFor(async () => expect(await setting(server)).toBe(`${64 * MB}`));
    await daemon.request('POST', '/reload');
    await waitFor(async () => expect(await setting(server)).toBe('25%-of-limit'));

    await stopDaemons();
    resize(200);
    await waitFor(async () => expect(await budget(server)).toBe(50));
  });

  test('is set at run time, and rewritten as a share', async () => {
    writeFileSync(configFile, '');
    const { server } = await startUnder({ [OWN]: `${400 * MB}` }, { configFile });
    for (const bad of ['0%-of-limit', '101%-of-limit', '50%-of', '50-of-limit', '%-of-limit'])
      await expect(server.call('CONFIG', 'SET', 'numa-dram-budget', bad)).rejects.toThrow(
        'such as 50%-of-limit',
      );
    await server.call('CONFIG', 'SET', 'numa-dram-budget', '12.5%-OF-LIMIT');
    expect(await budget(server)).toBe(50);
    await server.call('CONFIG', 'REWRITE');
    expect(readFileSync(configFile, 'utf8')).toMatch(/^numa-dram-budget "?12.5%-of-limit"?$/m);
  });
});

test.each([
  ['no', '', 'no'],
  ['no', 'protected-mode yes', 'yes'],
  ['yes', '', 'yes'],
  ['', '', 'yes'],
])(
  'with REDIS_CXL_PROTECTED_MODE=%s and "%s" in the file, protected mode is %s',
  async (value, line, mode) => {
    writeFileSync(configFile, `${line}\n`);
    const server = await startServer({ wrapper: ['env', `REDIS_CXL_PROTECTED_MODE=${value}`], configFile });
    expect(await server.client.config('GET', 'protected-mode')).toEqual(['protected-mode', mode]);
  },
);
