import { spawnSync } from 'node:child_process';
import { copyFileSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { packageRoot } from '../../daemon/server/paths';

const work = mkdtempSync(join(tmpdir(), 'redis-cxl-lock-'));
afterAll(() => rmSync(work, { recursive: true }));

// light-my-request is locked at 6.6 for this: later ones want a cookie that needs Node.js 22.
test('every locked package supports this Node.js', () => {
  for (const file of ['package.json', 'package-lock.json'])
    copyFileSync(join(packageRoot, file), join(work, file));
  const args = [
    'ci',
    '--dry-run',
    '--offline',
    '--engine-strict',
    '--ignore-scripts',
    '--no-audit',
    '--prefix',
    work,
  ];
  const { status, stderr } = spawnSync('npm', args, { cwd: work, encoding: 'utf8' });
  expect(stderr).not.toContain('EBADENGINE');
  expect(status).toBe(0);
});
