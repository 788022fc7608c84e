import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { buildDirectory } from '../../daemon/server/paths';
import { digest } from './support/data';
import { duringMove } from './support/mid-move';
import { startTiered, stopAndCheckServers, type TieredServer } from './support/tiered-server';

let folder: string;
let server: TieredServer;

beforeAll(() => {
  folder = mkdtempSync(join(tmpdir(), 'blocks-module-'));
  const headers = join(buildDirectory(), 'stock', 'src');
  const source = join(__dirname, 'support', 'blocks-module.c');
  execFileSync('cc', [
    '-shared',
    '-fPIC',
    '-Wall',
    '-Werror',
    '-I',
    headers,
    source,
    '-o',
    join(folder, 'blocks.so'),
  ]);
});
afterAll(() => rmSync(folder, { recursive: true }));
beforeEach(async () => {
  server = await startTiered({ settings: { loadmodule: join(folder, 'blocks.so') } });
});
afterEach(stopAndCheckServers);

test.each([10, 300_000])('a value of %i blocks with a defrag callback moves whole', async (blocks) => {
  await server.call('BLOCKS.MOVABLE', 'key', blocks);
  const before = await digest(server.client);

  for (const node of [server.far, server.farther]) {
    expect(await server.call('NUMA.MIGRATE', 'KEY', 'key', node)).toBe(1);
    expect(await server.nodesHolding('key')).toEqual([node]);
    expect((await server.node(node)).usedBytes).toBeGreaterThan(blocks * 72);
  }

  await server.expectEmpty(server.far);
  expect(await digest(server.client)).toBe(before);
  await server.expectNothingLeftAfterFlush();
});

test.each(['BLOCKS.MOVABLE', 'BLOCKS.FIXED'])(
  'a large value can be replaced by %s between slices',
  async (create) => {
    await server.call(create, 'key', 5);
    const expected = await digest(server.client);
    await server.call('BLOCKS.MOVABLE', 'key', 1_000_000);

    const { outcome } = await duringMove(server, ['KEY', 'key', server.far], [[create, 'key', 5]]);
    await outcome;

    expect(await digest(server.client)).toBe(expected);
    await server.expectNothingLeftAfterFlush();
  },
);

test('a value with no defrag callback is skipped and counted', async () => {
  await server.call('BLOCKS.FIXED', 'fixed', 10);
  await server.client.set('plain', 'value');

  expect(await server.call('NUMA.MIGRATE', 'DB', server.far)).toBe(1);
  expect((await server.migrations()).failures.unsupported).toBe(1);
  await expect(server.call('NUMA.MIGRATE', 'KEY', 'fixed', server.far)).rejects.toThrow(/module/i);

  await server.client.del('plain');
  await server.expectEmpty(server.far);
});

test('a module cannot migrate, since it may hold pointers into the key', async () => {
  await server.client.set('key', 'value');
  await expect(server.call('BLOCKS.CALL', 'NUMA.MIGRATE', 'KEY', 'key', server.far)).rejects.toThrow(
    /module/i,
  );
  expect(await server.nodesHolding('key')).toEqual([server.near]);
});

test('module values survive a reload that spreads them over the nodes', async () => {
  for (let i = 0; i < 12; i++)
    await server.call(i % 2 ? 'BLOCKS.FIXED' : 'BLOCKS.MOVABLE', `key:${i}`, 1 + 400 * i);
  const before = await digest(server.client);
  await server.call('NUMACONFIG', 'SET', 'strategy', 'round-robin');

  await server.call('DEBUG', 'RELOAD');

  expect(await digest(server.client)).toBe(before);
  expect((await server.node(server.far)).keys).toBeGreaterThan(0);
  await server.expectNothingLeftAfterFlush();
});
