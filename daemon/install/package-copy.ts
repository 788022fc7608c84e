import { cpSync, existsSync, readFileSync } from 'node:fs';
import { dirname, join, relative, sep } from 'node:path';
import { packageRoot } from '../server/paths';

interface Manifest {
  files: string[];
  dependencies?: Record<string, string>;
}

const readManifest = (folder: string) =>
  JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')) as Manifest;

/** What never runs, by its path in a dependency: some half of the files. Nested packages are copied on their own. */
const NOT_NEEDED = [
  /\.(ts|mts|cts|map|c|cc|h)$/,
  /^(node_modules|tests?|docs|examples?|benchmarks?|\.github)$/,
  /^(deps\/libffi\/testsuite|build\/Release\/(obj\.target|\.deps))$/,
];

/**
 * Copies this package and its run-time dependencies, compiled addons included, into a node_modules
 * folder, and returns the package's new place. It needs no network, and installs exactly what was tested.
 */
export function copyPackage(modulesFolder: string): string {
  const destination = join(modulesFolder, 'redis-cxl-tierd');
  for (const entry of ['package.json', 'LICENSE', ...readManifest(packageRoot).files]) {
    cpSync(join(packageRoot, entry), join(destination, entry), { recursive: true });
  }
  for (const folder of dependencyFolders(packageRoot)) {
    // npm puts a dependency inside the package or beside it; it keeps that place.
    const target = folder.startsWith(packageRoot + sep)
      ? join(destination, relative(packageRoot, folder))
      : join(modulesFolder, relative(dirname(packageRoot), folder));
    const filter = (path: string) => !NOT_NEEDED.some((pattern) => pattern.test(relative(folder, path)));
    cpSync(folder, target, { recursive: true, dereference: true, filter });
  }
  return destination;
}

function dependencyFolders(folder: string, found = new Set<string>()): Set<string> {
  for (const name of Object.keys(readManifest(folder).dependencies ?? {})) {
    const dependency = locate(name, folder);
    if (!found.has(dependency)) dependencyFolders(dependency, found.add(dependency));
  }
  return found;
}

function locate(name: string, from: string): string {
  const candidate = join(from, 'node_modules', name);
  if (existsSync(candidate)) return candidate;
  if (from === dirname(from)) throw new Error(`the package ${name} is missing; run npm install`);
  return locate(name, dirname(from));
}
