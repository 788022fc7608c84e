/** The files of each package. They lie as those of `install` do, with /usr for /usr/local. */
import {
  chmodSync,
  cpSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { defineProgram } from '../../daemon/cli/program';
import { PATHS } from '../../daemon/install/layout';
import { copyPackage } from '../../daemon/install/package-copy';
import { PACKAGED } from '../../daemon/server/packaged';
import { packageRoot } from '../../daemon/server/paths';
import { bashCompletion } from './completion';
import {
  type Bundled,
  copyrightFile,
  engineLicences,
  filesUnder,
  licenceTexts,
  nodeLicence,
  npmLicences,
} from './licences';
import { manPage } from './man-page';
import type { BuiltEngine } from './programs';

const MANUAL = '/usr/share/doc/redis-cxl-common/manual';
/** Debian 13 allows no file of a package under /lib, which is a link to /usr/lib on every release that we support. */
export const UNITS = '/usr/lib/systemd/system';

export class Tree {
  readonly root: string;

  constructor(
    folder: string,
    readonly name: string,
  ) {
    this.root = join(folder, name);
  }

  write(path: string, content: string, mode = 0o644): void {
    writeFileSync(this.place(path), content, { mode });
  }

  copy(source: string, path: string): void {
    cpSync(source, this.place(path), { recursive: true, dereference: true });
  }

  link(path: string, target: string): void {
    symlinkSync(target, this.place(path));
  }

  addUnits(service: string): void {
    for (const unit of [`${service}.service`, `${service}@.service`]) {
      const text = readFileSync(join(packageRoot, 'systemd', unit), 'utf8')
        .replaceAll(`${PATHS.programs}/node_modules/redis-cxl-tierd/docs`, MANUAL)
        .replaceAll('/usr/local/', '/usr/');
      this.write(join(UNITS, unit), text);
    }
  }

  addLicences(bundled: Bundled[]): void {
    this.write(`/usr/share/doc/${this.name}/copyright`, copyrightFile(bundled));
    if (bundled.length > 0) this.write(`/usr/share/doc/${this.name}/bundled-licences`, licenceTexts(bundled));
  }

  private place(path: string): string {
    mkdirSync(dirname(join(this.root, path)), { recursive: true });
    return join(this.root, path);
  }
}

export function layOutCommon(folder: string): void {
  const tree = new Tree(folder, 'redis-cxl-common');
  tree.addUnits('redis-cxl');
  tree.copy(join(packageRoot, 'systemd/sysusers.conf'), '/usr/lib/sysusers.d/redis-cxl.conf');
  tree.copy(join(packageRoot, 'systemd/tmpfiles.conf'), '/usr/lib/tmpfiles.d/redis-cxl.conf');
  tree.copy(join(__dirname, 'needrestart.conf'), '/etc/needrestart/conf.d/redis-cxl.conf');
  tree.copy(join(packageRoot, 'config/redis.conf'), PATHS.serverConfig);
  tree.copy(join(packageRoot, 'docs'), MANUAL);
  tree.link(dirname(PACKAGED.server), PACKAGED.engineChoice);
  tree.addLicences([]);
}

export function layOutEngine(folder: string, { name, title, build }: BuiltEngine): Tree {
  const tree = new Tree(folder, `redis-cxl-${name}`);
  const programs = join(PACKAGED.programs, name);
  for (const program of ['server', 'cli']) {
    tree.copy(join(build, `${name}-${program}`), join(programs, `${name}-${program}`));
    if (name !== 'redis') tree.link(join(programs, `redis-${program}`), `${name}-${program}`);
  }
  for (const alias of ['redis-check-aof', 'redis-check-rdb', 'redis-sentinel'])
    tree.link(join(programs, alias), `${name}-server`);
  tree.addLicences(engineLicences(title, build));
  return tree;
}

export function layOutDaemon(folder: string, date: Date): Tree {
  const tree = new Tree(folder, 'redis-cxl-tierd');
  const modules = join(tree.root, PACKAGED.programs, 'node_modules');
  const copy = copyPackage(modules);
  tree.addLicences([nodeLicence(), ...npmLicences(join(copy, 'node_modules'))]);
  keepOnlyWhatRuns(copy);

  const node = join(PACKAGED.programs, 'node');
  const main = join(copy.slice(tree.root.length), 'dist/daemon/cli/main.js');
  tree.copy(process.execPath, node);
  tree.write('/usr/bin/redis-cxl-tierd', `#!/bin/sh\nexec ${node} ${main} "$@"\n`, 0o755);
  tree.addUnits('redis-cxl-tierd');
  tree.copy(join(packageRoot, 'config/numa.conf'), '/etc/redis-cxl/numa.conf');
  for (const name of ['prometheus-rules.yml', 'grafana-dashboard.json'])
    tree.copy(join(packageRoot, 'config', name), join('/usr/share/redis-cxl', name));

  const program = defineProgram(() => {});
  tree.write('/usr/share/man/man1/redis-cxl-tierd.1', manPage(program, date));
  tree.write('/usr/share/bash-completion/completions/redis-cxl-tierd', bashCompletion(program));
  return tree;
}

function keepOnlyWhatRuns(copy: string): void {
  const remove = (path: string) => rmSync(path, { recursive: true, force: true });
  for (const part of readdirSync(copy))
    if (!['package.json', 'daemon', 'dist', 'node_modules'].includes(part)) remove(join(copy, part));

  const files = filesUnder(join(copy, 'node_modules'));
  // What is left of an addon's build names folders of the machine that built it.
  const addons = files.filter((file) => file.endsWith('/binding.gyp')).map(dirname);
  const isBuildLeftover = (file: string) =>
    addons.some(
      (addon) => file.startsWith(`${addon}/`) && /^\/(build|deps|prebuilds)\//.test(file.slice(addon.length)),
    ) && !/\/build\/Release\/[^/]+\.node$/.test(file);
  const isLoadable = (file: string) => /\/[^./][^/]*\.([cm]?js|json|css|node|wasm)$/.test(file);
  for (const file of files) {
    if (isBuildLeftover(file) || !isLoadable(file)) remove(file);
    else chmodSync(file, 0o644);
  }
}
