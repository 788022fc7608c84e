import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { gzipSync } from 'node:zlib';
import { runLoad } from '../../daemon/workload/load';
import { Logins } from '../../daemon/workload/logins';
import { Zipf } from '../../daemon/workload/popularity';
import { CLI, stopDaemons, temporaryFolder } from '../support/daemon';
import { startServer, stopServers, waitFor } from '../support/server';
import { expectWithin } from '../support/within';

afterEach(stopDaemons);
afterEach(stopServers);

function replay(content: string | Buffer, ...args: string[]) {
  const path = join(temporaryFolder(), 'trace');
  writeFileSync(path, content);
  return promisify(execFile)(process.execPath, [CLI, 'replay', path, ...args]);
}

test('compares policies on a gzipped CSV', async () => {
  const zipf = new Zipf(30_000);
  const rows = Array.from({ length: 200_000 }, () => `item:${zipf.next()},3000`);
  const flags =
    '--policy cxl-optimised,interleave --budget 30% --rate 40000 --far-hit-cost 0.55us --json'.split(' ');
  const { stdout, stderr } = await replay(gzipSync(`key,size\n${rows.join('\n')}`), ...flags);
  const { requests, emulated, results } = JSON.parse(stdout);
  expect([requests, emulated]).toEqual([200_000, true]);
  const [byHeat, blind] = results;
  expect(byHeat).toMatchObject({ policy: 'cxl-optimised', budget: '30%', measured_requests: 100_000 });
  expect(byHeat.dram_hit_ratio).toBeGreaterThan(0.7);
  expect(byHeat.dram_hit_ratio).toBeGreaterThan(blind.dram_hit_ratio + 0.1);
  for (const { dram_share } of results) expect(dram_share).toBeCloseTo(0.3, 1);
  for (const { dram_hit_ratio, moves_per_100_requests, modelled_slowdown } of results) {
    const extraUs = (1 - dram_hit_ratio) * 0.55 + (moves_per_100_requests / 100) * 1.5;
    expect(modelled_slowdown).toBeCloseTo(1 + extraUs / 1.1);
  }
  expect(stderr).toMatch(/\[#+-+\] +50% interleave at 30% \(2 of 2\)/);
});

test('on the compressed node, memory and time are measured, with values that shrink as text does', async () => {
  const zipf = new Zipf(30_000);
  const trace = `key,size\n${Array.from({ length: 150_000 }, () => `item:${zipf.next()},3000`).join('\n')}`;
  const { stdout } = await replay(trace, ...'--far-node compressed --budget 40% --rate 50000'.split(' '));
  const [hits, resident, unpacked, microseconds] = /(\d+\.\d)% .* (\d+) MiB of (\d+) MiB +([\d.]+) µs/
    .exec(stdout)!
    .slice(1)
    .map(Number);
  expect(hits).toBeGreaterThan(70);
  expect(resident / unpacked).toBeGreaterThan(0.5);
  expect(resident / unpacked).toBeLessThan(0.75);
  expect(microseconds).toBeGreaterThan(0);
  expect(stdout).not.toMatch(/emulat|model/i);
  await expect(replay(trace, '--far-node', 'compressed', '--far-hit-cost', '1us')).rejects.toMatchObject({
    code: 2,
  });
});

test('on the disk node, memory, reading and writing are measured', async () => {
  const zipf = new Zipf(20_000);
  const trace = `key,size\n${Array.from({ length: 60_000 }, () => `item:${zipf.next()},3000`).join('\n')}`;
  const { stdout } = await replay(trace, ...'--far-node disk --budget 40% --rate 30000 --json'.split(' '));
  const {
    emulated,
    results: [result],
  } = JSON.parse(stdout);
  expect([emulated, result.modelled_slowdown]).toEqual([false, null]);
  // The budget is not the middle of this figure. It is taken while keys move, so it includes their old
  // copies and the writes that wait for the disk: up to 2 MB here, or 0.05.
  expectWithin(result.resident_bytes / result.unpacked_resident_bytes, 0.38, 0.48);
  expect(result.disk_reads / result.measured_requests).toBeCloseTo(1 - result.dram_hit_ratio, 1);
  expect(result.disk_read_seconds).toBeGreaterThan(0);
});

test('with a target, the daemon chooses the budget', async () => {
  const zipf = new Zipf(10_000);
  const rows = Array.from({ length: 100_000 }, () => `item:${zipf.next()},3000`);
  const { stdout } = await replay(
    `key,size\n${rows.join('\n')}`,
    ...'--target 60% --rate 6000 --json'.split(' '),
  );
  const { results, data_bytes } = JSON.parse(stdout);
  expect(results).toMatchObject([{ budget: 'none', target_dram_hits: 0.6 }]);
  expect(results[0].chosen_budget_bytes).toBeLessThan(data_bytes);
  expect(results[0].dram_share).toBeLessThan(0.8);
  expect(results[0].dram_hit_ratio).toBeGreaterThan(0.6);
});

test('prints a table for MONITOR output, and says when the data is too small for the budget', async () => {
  const lines = '1700000000.000001 [0 127.0.0.1:5000] "GET" "a"\n'.repeat(100);
  const { stdout } = await replay(`OK\n${lines}`, '--budget', '25%', '--rate', '1000');
  expect(stdout).toMatch(/^100 requests for 1 keys?.*emulated.*\ncxl-optimised +25% .*over its budget/s);
});

test.each([
  ['key\na', ['--budget', '25'], '--budget: 25 is ambiguous'],
  ['key\na', ['--far-hit-cost', '450'], '--far-hit-cost: 450 is ambiguous'],
  ['key\na', ['--policy', 'lru'], '--policy: "lru" is not one of'],
  ['key,size\na,big', [], 'trace: line 2: the size "big"'],
  [gzipSync('key\na\n'.repeat(1000)).subarray(0, 30), [], 'damaged gzip file'],
])('refuses bad input with the cause (%#)', async (content, args, cause) => {
  await expect(replay(content, ...args)).rejects.toMatchObject({
    code: 2,
    stderr: expect.stringContaining(cause),
  });
});

test('plays the births and TTLs of a real recording', async () => {
  const server = await startServer();
  const recorder = connect(server.port, '127.0.0.1');
  let recorded = '';
  recorder.on('data', (text) => (recorded += text)).write('MONITOR\r\n');
  await waitFor(() => recorded === '+OK\r\n');
  const logins = new Logins({ rate: 0, inUse: 50, ttlSeconds: 1 });
  await runLoad(server.port, logins, { requests: 3000 });
  await waitFor(async () => (await server.client.dbsize()) === 0);
  await server.client.get('last');
  await waitFor(() => recorded.endsWith('"last"\r\n'));
  recorder.destroy();

  const { stdout } = await replay(
    recorded,
    ...'--budget 50% --rate 5000 --no-earlier-keys --json'.split(' '),
  );
  expect(JSON.parse(stdout)).toMatchObject({
    requests: 3001,
    keys: logins.born + 1,
    earlier_keys: 0,
    born_keys: logins.born,
    expired_keys: logins.born,
    deleted_keys: 0,
  });
});

test('says which columns it used, and lets an option choose', async () => {
  const file = `id,url,size\n${'7,a,10\n3,b,10\n'.repeat(50)}`;
  await expect(replay(file)).rejects.toMatchObject({ code: 2, stderr: expect.stringMatching(/"id".*"url"/) });
  const { stdout } = await replay(file, ...'--columns key=url --budget 25% --rate 1000'.split(' '));
  expect(stdout).toContain('Read as CSV: key from "url", size from "size"; not used: "id".');
});
