/** The releases that are on record, and the programs of a release, built from the git history. */
import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildDirectory, cacheDirectory, packageRoot, serverBinary } from '../../daemon/server/paths';

export const RECORDS = join(__dirname, 'releases');

export interface Programs {
  /** The folder of package.json. */
  root: string;
  server: string;
}

export const TODAY: Programs = { root: packageRoot, server: serverBinary() };
export const cliOf = ({ root }: Programs) => join(root, 'dist/daemon/cli/main.js');
/** A release runs on the npm packages of this checkout. */
export const DAEMON_ENVIRONMENT = { NODE_PATH: join(packageRoot, 'node_modules') };

/** Oldest first. */
export function recordedReleases() {
  return readdirSync(RECORDS)
    .sort((a, b) => a.localeCompare(b, 'en', { numeric: true }))
    .map((version) => {
      const folder = join(RECORDS, version);
      const read = (name: string) => readFileSync(join(folder, name), 'utf8');
      return { version, folder, read, commit: read('commit').trim() };
    });
}

export function isInHistory(commit: string): boolean {
  return spawnSync('git', ['cat-file', '-e', `${commit}^{commit}`], { cwd: packageRoot }).status === 0;
}

function build(commit: string, name: string, ...options: string[]): string {
  const root = join(cacheDirectory(), 'releases', name);
  if (!existsSync(root))
    execFileSync('bash', [join(__dirname, 'build-release.sh'), commit, buildDirectory(), root, ...options], {
      stdio: 'pipe',
    });
  return root;
}

export function buildRelease(commit: string): Programs {
  const root = build(commit, commit);
  return { root, server: join(root, 'redis-server') };
}

/** The folder that has them. */
export function buildPackagesOfRelease(commit: string): string {
  return join(build(commit, `${commit}-packages`, 'packages'), 'packages');
}
