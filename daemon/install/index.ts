import { execFileSync, spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { InvalidValue } from '../config/problems';
import { buildServer } from '../server/build';
import { type Engine, ENGINE_TITLES, engineOf } from '../server/engines';
import { isPackaged, PACKAGED } from '../server/packaged';
import { installedEngine, layOut, PATHS } from './layout';
import { reloadUnits, requireRoot } from './system';

export interface InstallOptions {
  /** Default: the one that is installed. */
  engine?: Engine;
  /** A patched server that is already built. */
  server?: string;
  /** Only lay the files out under this folder, as for an image; the users are then made when it boots. */
  root?: string;
}

/** By the engine that is being left. */
const CHANGE_WARNINGS: Record<Engine, string> = {
  redis:
    'The engine is now Valkey. Redis cannot read what it saves, so copy your data files before you restart.',
  valkey:
    'The engine is now Redis, which will refuse to start on files that Valkey has saved. See docs/migrating.md.',
};

/** Starts and restarts nothing: when a server restarts is for its operator to say. */
export async function install(options: InstallOptions): Promise<void> {
  const root = resolve(options.root ?? '/');
  const live = root === '/';
  if (isPackaged || existsSync(join(root, PACKAGED.programs)))
    throw new Error(
      'the Debian packages are installed, and install would hide them; upgrade with apt instead',
    );
  if (live) requireRoot('install');
  if (live && spawnSync('systemd-sysusers', ['--version']).error) {
    throw new Error('install needs systemd; without it, use --root and start the two programs yourself');
  }
  const installed = installedEngine(root);
  // Valkey writes files that Redis cannot read, so only --engine changes an installation's engine.
  const engine = options.engine ?? installed;
  const server =
    options.server === undefined
      ? await buildServer({ engine })
      : checkedServer(resolve(options.server), engine);

  // Whatever root's own mask is, the service users must be able to read the programs.
  process.umask(0o022);
  for (const line of layOut(root, server)) console.log(line);
  if (installed && installed !== engine) console.log(`\n${CHANGE_WARNINGS[installed]}`);
  if (!live) return;

  execFileSync('systemd-sysusers', [PATHS.users], { stdio: 'inherit' });
  execFileSync('systemd-tmpfiles', ['--create', PATHS.owners], { stdio: 'inherit' });
  reloadUnits();
  if (existsSync('/etc/redis/redis.conf')) {
    console.log(
      "\nThe distribution's Redis was left alone. If it runs on port 6379, give this one another port.",
    );
  }
  console.log(`
Set the budget in ${PATHS.serverConfig}, then:

  systemctl enable --now redis-cxl redis-cxl-tierd
  redis-cxl-tierd doctor

Services that already run keep the old version until you restart them.`);
}

function checkedServer(path: string, wanted?: Engine): string {
  if (!existsSync(path)) throw new InvalidValue(`--server: ${path} does not exist`);
  // Redis reads its settings before it does anything else, and names the first that it does not know.
  const { stderr } = spawnSync(path, ['--numa-strategy', 'local-first', '--end-of-check'], {
    encoding: 'utf8',
    timeout: 30_000,
  });
  if (!stderr?.includes('end-of-check'))
    throw new InvalidValue(`--server: ${path} is not the patched redis-server`);
  const engine = engineOf(path);
  if (wanted && engine !== wanted) {
    throw new InvalidValue(
      `--server: ${path} is ${ENGINE_TITLES[engine]}, not ${ENGINE_TITLES[wanted]}; to change the engine, give --engine ${engine}`,
    );
  }
  return path;
}
