/** The programs that packages and images bundle. */
import { execFileSync } from 'node:child_process';
import { dirname, join } from 'node:path';
import type { Engine } from '../../daemon/server/engines';
import { packageRoot } from '../../daemon/server/paths';

export interface BuiltEngine {
  name: Engine;
  version: string;
  /** With its version. */
  title: string;
  /** The folder of its programs and sources. */
  build: string;
}

export function buildEngine(name: Engine): BuiltEngine {
  const build = [join(packageRoot, 'native-fork/build.sh'), '--engine', name];
  const server = execFileSync('bash', build, {
    encoding: 'utf8',
    stdio: ['ignore', 'pipe', 'inherit'],
  }).trim();
  const banner = execFileSync(server, ['--version'], { encoding: 'utf8' });
  const [, product, version] = /^(.+) server v=(\S+)/.exec(banner) ?? [];
  if (!version) throw new Error(`${server} does not tell its version`);
  return { name, version, title: `${product} ${version}`, build: dirname(server) };
}

export function requireSelfContainedNode(): void {
  if ((process.config.variables as Record<string, unknown>).node_shared)
    throw new Error(
      "this Node.js needs libnode, so it cannot be bundled; run with one of nodejs.org's or NodeSource's builds",
    );
}
