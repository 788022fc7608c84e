import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { packageRoot } from '../../daemon/server/paths';

const MAIN = join(packageRoot, 'dist/daemon/cli/main.js');

export const cli = (...args: string[]) => spawnSync('node', [MAIN, ...args], { encoding: 'utf8' });

/** The package that `install --root` copied has all that it needs to run, and none of the development tools. */
export function expectCopyToLoad(root: string): void {
  const cwd = join(root, 'usr/local/lib/redis-cxl/node_modules/redis-cxl-tierd');
  const load = (script: string) => spawnSync('node', ['-e', script], { cwd, encoding: 'utf8' });
  expect(load("require('./dist/daemon/daemon'); require('ffi-napi')")).toMatchObject({ status: 0 });
  expect(load("require.resolve('jest')").stderr).toContain('Cannot find module');
}
