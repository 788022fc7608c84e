import { spawnSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CLI, stopDaemons, temporaryFolder } from '../support/daemon';
import { byEngine } from '../support/engines';
import { expectDemoToWork, SAVING } from './demo-run';

afterEach(stopDaemons);

test('in a checkout where apt has no lists, the demo names other text, and saves memory beside stock', async () => {
  const folder = temporaryFolder();
  writeFileSync(join(folder, 'apt-cache'), '#!/bin/sh\n', { mode: 0o755 });
  const env = { ...process.env, PATH: `${folder}:${process.env.PATH}` };
  await expectDemoToWork([process.execPath, CLI, 'demo'], { env }, SAVING, async ({ output }) => {
    expect(output).toMatch(/The values are [\d,]{6,} pieces of this program's npm packages/);
    expect(output).toContain(`into stock ${byEngine({ redis: 'Redis', valkey: 'Valkey' })}`);
  });
}, 600_000);

test('with --disk, a directory that is missing is told before anything is loaded', () => {
  const missing = join(temporaryFolder(), 'missing');
  const { status, stdout, stderr } = spawnSync(process.execPath, [CLI, 'demo', '--disk', missing], {
    encoding: 'utf8',
  });
  expect(status).toBe(1);
  expect(stderr).toMatch(/numa-disk-node.*No such file or directory/);
  expect(stdout).not.toContain('Loading');
});
