/** npm run image: builds an OCI image of each engine, with no container engine and no registry. */
import { mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { Command, Option } from 'commander';
import { type Engine, ENGINES } from '../../daemon/server/engines';
import { packageRoot } from '../../daemon/server/paths';
import { version } from '../../daemon/version';
import { buildEngine, type BuiltEngine, requireSelfContainedNode } from '../package/programs';
import { type Image, writeArchive } from './archive';
import { daemonLayer, DATA, engineLayer, ENTRY_POINT, systemLayer } from './layers';

/** Like the official images it names no user: the entry point starts as root, to take over the volume's files. */
const configOf = (engine: BuiltEngine): Image['config'] => ({
  entrypoint: [ENTRY_POINT],
  cmd: [`${engine.name}-server`],
  exposedports: ['6379/tcp'],
  volume: [DATA],
  workingdir: [DATA],
  env: [
    'PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin',
    `${engine.name.toUpperCase()}_VERSION=${engine.version}`,
    'REDIS_CXL_PROTECTED_MODE=no',
  ],
  label: [
    `org.opencontainers.image.title=${engine.title} with memory tiering`,
    `org.opencontainers.image.version=${version}`,
  ],
});

function buildImages({ engine, out }: { engine: Engine[]; out: string }): void {
  requireSelfContainedNode();
  mkdirSync(out, { recursive: true });
  const engines = [...new Set(engine)].map(buildEngine);
  const date = new Date(Number(process.env.SOURCE_DATE_EPOCH) * 1000 || Date.now());
  const work = mkdtempSync(join(tmpdir(), 'redis-cxl-images-'));
  process.umask(0o022);
  try {
    console.error('Fetching the base system');
    const system = systemLayer(work);
    const daemon = daemonLayer(work, date);
    for (const each of engines) {
      const name = `redis-cxl-${each.name}`;
      const layers = [system, daemon, engineLayer(work, each, system, date)];
      const file = resolve(out, `${name}.tar`);
      writeArchive({ name, tag: version, date, layers, config: configOf(each) }, work, file);
      console.log(file);
    }
  } finally {
    rmSync(work, { recursive: true });
  }
}

const program: Command = new Command('npm run image --')
  .addOption(new Option('--engine <names...>', 'the images to build').choices(ENGINES).default(ENGINES))
  .option('--out <folder>', 'where the images go', join(packageRoot, 'dist/images'));
try {
  buildImages(program.parse().opts());
} catch (error) {
  program.error(`error: ${(error as Error).message}`);
}
