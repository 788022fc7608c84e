import { execFile } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { gzipSync } from 'node:zlib';
import { Zipf } from '../../daemon/workload/popularity';
import { CLI, stopDaemons, temporaryFolder } from '../support/daemon';

afterEach(stopDaemons);

function replay(content: string | Buffer, ...args: string[]) {
  const path = join(temporaryFolder(), 'trace');
  writeFileSync(path, content);
  return promisify(execFile)(process.execPath, [CLI, 'replay', path, ...args]);
}

test('compares policies on a gzipped CSV', async () => {
  const zipf = new Zipf(30_000);
  const rows = Array.from({ length: 200_000 }, () => `item:${zipf.next()},3000`);
  const flags = '--policy cxl-optimised,interleave --budget 30% --rate 40000 --json'.split(' ');
  const { stdout, stderr } = await replay(gzipSync(`key,size\n${rows.join('\n')}`), ...flags);
  const { requests, emulated, results } = JSON.parse(stdout);
  expect([requests, emulated]).toEqual([200_000, true]);
  const [byHeat, blind] = results;
  expect(byHeat).toMatchObject({ policy: 'cxl-optimised', budget: '30%', measured_requests: 100_000 });
  expect(byHeat.dram_hit_ratio).toBeGreaterThan(0.7);
  expect(byHeat.dram_hit_ratio).toBeGreaterThan(blind.dram_hit_ratio + 0.1);
  for (const { dram_share } of results) expect(dram_share).toBeCloseTo(0.3, 1);
  expect(stderr).toMatch(/\[#+-+\] +50% interleave at 30% \(2 of 2\)/);
});

test('prints a table for MONITOR output, and says when the data is too small for the budget', async () => {
  const lines = '1700000000.000001 [0 127.0.0.1:5000] "GET" "a"\n'.repeat(100);
  const { stdout } = await replay(`OK\n${lines}`, '--budget', '25%', '--rate', '1000');
  expect(stdout).toMatch(/^100 requests for 1 keys?.*emulated.*\ncxl-optimised +25% .*over its budget/s);
});

test.each([
  ['key\na', ['--budget', '25'], '--budget: 25 is ambiguous'],
  ['key\na', ['--policy', 'lru'], '--policy: "lru" is not one of'],
  ['key,size\na,big', [], 'trace: line 2: the size "big"'],
  [gzipSync('key\na\n'.repeat(1000)).subarray(0, 30), [], 'damaged gzip file'],
])('refuses bad input with the cause (%#)', async (content, args, cause) => {
  await expect(replay(content, ...args)).rejects.toMatchObject({
    code: 2,
    stderr: expect.stringContaining(cause),
  });
});
