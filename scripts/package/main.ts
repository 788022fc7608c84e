/** npm run package: builds the servers, lays out the Debian packages, and has debhelper finish them. */
import { execFileSync } from 'node:child_process';
import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { Command, InvalidArgumentError, Option } from 'commander';
import { type Engine, ENGINES } from '../../daemon/server/engines';
import { packageRoot } from '../../daemon/server/paths';
import { version } from '../../daemon/version';
import { layOutCommon, layOutDaemon, layOutEngine } from './contents';
import { buildEngine, type BuiltEngine, requireSelfContainedNode } from './programs';

/** The domain is one that is reserved for addresses that do not exist. */
const MAINTAINER = `${process.env.DEBFULLNAME ?? 'The redis-cxl-tierd contributors'} <${process.env.DEBEMAIL ?? 'redis-cxl-tierd@packages.invalid'}>`;

interface Options {
  engine: Engine[];
  revision: string;
  out: string;
}

function fill(template: string, { name, title }: Partial<BuiltEngine> = {}): string {
  const read = (path: string) => readFileSync(join(__dirname, path), 'utf8');
  return read(template)
    .replace('#FUNCTIONS#\n', () => `\n${read('debian/functions.sh')}`)
    .replaceAll('@MAINTAINER@', () => MAINTAINER)
    .replaceAll('@ENGINE@', name ?? '')
    .replaceAll('@TITLE@', title ?? '');
}

function writeDebianFolder(debian: string, engines: BuiltEngine[], revision: string, date: Date): void {
  mkdirSync(debian, { recursive: true });
  for (const file of readdirSync(join(__dirname, 'debian'))) {
    const { mode } = statSync(join(__dirname, 'debian', file));
    writeFileSync(join(debian, file), fill(`debian/${file}`), { mode });
  }
  for (const engine of engines) {
    for (const file of readdirSync(join(__dirname, 'engine'))) {
      const target = file === 'control' ? file : `redis-cxl-${engine.name}.${file}`;
      writeFileSync(join(debian, target), fill(`engine/${file}`, engine), { flag: 'a' });
    }
  }
  const signed = ` -- ${MAINTAINER}  ${date.toUTCString().replace('GMT', '+0000')}`;
  writeFileSync(
    join(debian, 'changelog'),
    `redis-cxl (${version}-${revision}) unstable; urgency=medium\n\n  * Package version ${version}. Its changes are in changelog.gz.\n\n${signed}\n`,
  );
}

function buildPackages({ engine, revision, out }: Options): void {
  requireSelfContainedNode();
  const engines = [...new Set(engine)].map(buildEngine);
  const date = new Date(Number(process.env.SOURCE_DATE_EPOCH) * 1000 || Date.now());
  const work = mkdtempSync(join(tmpdir(), 'redis-cxl-packages-'));
  const source = join(work, 'source');
  process.umask(0o022);
  try {
    writeDebianFolder(join(source, 'debian'), engines, revision, date);
    cpSync(join(packageRoot, 'CHANGELOG.md'), join(source, 'CHANGELOG.md'));
    layOutCommon(join(source, 'files'));
    layOutDaemon(join(source, 'files'), date);
    for (const each of engines) layOutEngine(join(source, 'files'), each);
    execFileSync('dpkg-buildpackage', ['--build=binary', '--no-sign', '--no-pre-clean'], {
      cwd: source,
      stdio: ['ignore', process.stderr, 'inherit'],
    });
    publish(work, resolve(out));
  } finally {
    rmSync(work, { recursive: true });
  }
}

/** An older build's packages go, so that `apt install ./redis-cxl*.deb` gets one version of each. */
function publish(from: string, out: string): void {
  const packagesIn = (folder: string) =>
    readdirSync(folder).filter((name) => /^redis-cxl.*\.deb$/.test(name));
  const packageOf = (file: string) => file.split('_')[0];
  mkdirSync(out, { recursive: true });
  for (const file of packagesIn(from)) {
    for (const old of packagesIn(out)) if (packageOf(old) === packageOf(file)) rmSync(join(out, old));
    cpSync(join(from, file), join(out, file));
    console.log(join(out, file));
  }
}

function parseRevision(text: string): string {
  if (!/^\d[A-Za-z0-9+.~]*$/.test(text))
    throw new InvalidArgumentError('It must be a Debian revision, such as 2.');
  return text;
}

const program: Command = new Command('npm run package --')
  .addOption(new Option('--engine <names...>', 'the servers to package').choices(ENGINES).default(ENGINES))
  .option(
    '--revision <number>',
    'raise it for a rebuild of one version, so that apt upgrades',
    parseRevision,
    '1',
  )
  .option('--out <folder>', 'where the packages go', join(packageRoot, 'dist/packages'));
try {
  buildPackages(program.parse().opts());
} catch (error) {
  program.error(`error: ${(error as Error).message}`);
}
