/** An image's three layers, as tarballs. The first two are the same for both engines. */
import { execFileSync } from 'node:child_process';
import { appendFileSync, chmodSync, mkdirSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { PACKAGED } from '../../daemon/server/packaged';
import { packageRoot } from '../../daemon/server/paths';
import { layOutDaemon, layOutEngine, type Tree, UNITS } from '../package/contents';
import type { BuiltEngine } from '../package/programs';

/** As in the official images. */
const USER_ID = 999;
export const DATA = '/data';
export const ENTRY_POINT = 'docker-entrypoint.sh';

/** A new volume takes its owner and mode from these, and the container may run as anyone. */
const MOUNT_POINTS = [DATA, '/var/cache/redis-cxl'];
const PACKAGES = ['libnuma1', 'libssl3', 'libstdc++6', 'libsystemd0', 'libzstd1', 'tzdata'];
const LEFT_OUT = ['/usr/share/doc/*', '/usr/share/info/*', '/usr/share/locale/*', '/usr/share/man/*'];

const run = (program: string, ...args: string[]) =>
  execFileSync(program, args, { stdio: ['ignore', process.stderr, 'inherit'] });

/** It is this machine's release, since the servers are linked against this machine's libraries. */
export function systemLayer(work: string): string {
  const tarball = join(work, 'system.tar');
  run(
    'bash',
    join(packageRoot, 'scripts/minimal-system.sh'),
    tarball,
    `--include=${PACKAGES.join()}`,
    ...LEFT_OUT.map((pattern) => `--dpkgopt=path-exclude=${pattern}`),
    '--dpkgopt=path-include=/usr/share/doc/*/copyright',
    // Neither this machine's name and resolver nor the password of a mirror is for others to see.
    '--customize-hook=rm -f "$1/etc/hostname" "$1/etc/resolv.conf"',
    '--customize-hook=sed -i "s|://[^/ ]*@|://|" "$1/etc/apt/sources.list"',
  );
  return tarball;
}

function addToLayer({ root }: Tree, paths: string[], owner: number, date: Date): string {
  const tarball = `${root}.tar`;
  const attributes = [`--owner=${owner}`, `--group=${owner}`, `--mtime=${date.toISOString()}`];
  run('tar', '-rf', tarball, '-C', root, '--sort=name', '--numeric-owner', ...attributes, ...paths);
  return tarball;
}

export function daemonLayer(work: string, date: Date): string {
  const tree = layOutDaemon(work, date);
  rmSync(join(tree.root, UNITS), { recursive: true });
  run('strip', join(tree.root, PACKAGED.programs, 'node'));
  return addToLayer(tree, ['etc', 'usr'], 0, date);
}

export function engineLayer(work: string, engine: BuiltEngine, system: string, date: Date): string {
  const { name, build } = engine;
  const tree = layOutEngine(work, engine);
  const programs = join(PACKAGED.programs, name);
  tree.copy(join(build, `${name}-benchmark`), join(programs, `${name}-benchmark`));
  tree.link(join(PACKAGED.programs, 'bin'), name);
  for (const program of ['server', 'cli', 'benchmark', 'sentinel', 'check-aof', 'check-rdb']) {
    const file = join(programs, `${name}-${['cli', 'benchmark'].includes(program) ? program : 'server'}`);
    for (const prefix of new Set([name, 'redis'])) tree.link(`/usr/local/bin/${prefix}-${program}`, file);
    run('strip', '--strip-debug', join(tree.root, file));
  }
  const entryPoint = readFileSync(join(__dirname, ENTRY_POINT), 'utf8').replace('@ENGINE@', name);
  tree.write(`/usr/local/bin/${ENTRY_POINT}`, entryPoint, 0o755);

  run('tar', '-xf', system, '-C', tree.root, './etc/passwd', './etc/group');
  appendFileSync(join(tree.root, 'etc/passwd'), `${name}:*:${USER_ID}:${USER_ID}::${DATA}:/bin/sh\n`);
  appendFileSync(join(tree.root, 'etc/group'), `${name}:*:${USER_ID}:\n`);
  addToLayer(tree, ['etc', 'usr'], 0, date);

  for (const folder of MOUNT_POINTS) {
    mkdirSync(join(tree.root, folder), { recursive: true });
    chmodSync(join(tree.root, folder), 0o1777);
  }
  const mountPoints = MOUNT_POINTS.map((folder) => folder.slice(1));
  return addToLayer(tree, mountPoints, USER_ID, date);
}
