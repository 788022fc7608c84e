import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, realpathSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, relative } from 'node:path';
import { buildDirectory, engineDirectory, packageRoot } from '../../daemon/server/paths';
import { byEngine, ENGINE } from '../support/engines';
import { recipe } from '../support/manual';
import { cli, expectCopyToLoad } from './cli';
import { expectDemoToWork, FAR_NODE, SAVING, type Show } from './demo-run';

jest.setTimeout(900_000);

const work = mkdtempSync(join(tmpdir(), 'redis-cxl-package-'));
const repository = join(work, 'repository');
const gitUrl = `git+file://${repository}`;
const engineCache = join(work, 'cache/redis-cxl-tierd/build', relative(buildDirectory(), engineDirectory()));
const cachedServer = join(engineCache, `${ENGINE}-server`);
const env = {
  // npm's variables for the running script would point the installs back at this checkout.
  ...Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_(?!config_)|prefix$/i.test(name)),
  ),
  XDG_CACHE_HOME: join(work, 'cache'),
  npm_config_prefer_offline: 'true',
  JOBS: 'max',
};
const shell = (script: string, cwd: string, ...args: string[]) =>
  execFileSync('bash', ['-ec', script, 'bash', ...args], {
    cwd,
    env,
    encoding: 'utf8',
    stdio: 'pipe',
  }).trim();

beforeAll(() => {
  mkdirSync(repository);
  shell(
    'git ls-files -coz --exclude-standard | tar -c --null --ignore-failed-read -T - | tar -xC "$1"',
    packageRoot,
    repository,
  );
  shell(
    'git init -q; git add .; git -c user.name=test -c user.email=test@localhost commit -qm test',
    repository,
  );
  // Compiling it all once more would only take time. The build still patches, compares the sources and links.
  mkdirSync(engineCache, { recursive: true });
  shell(
    'cp -a base base.stamp deps patched "$1"; [ ! -d download ] || cp -a download "$1"; rm "$1"/patched/src/*-server',
    engineDirectory(),
    engineCache,
  );
});
afterAll(() => rmSync(work, { recursive: true }));

async function expectInstalledDemoToWork(command: string[], show: Show, says: RegExp): Promise<void> {
  await expectDemoToWork(command, { cwd: work, env }, show, async ({ output, url, serverBinary }) => {
    expect(output).toMatch(says);
    expect(serverBinary).toBe(realpathSync(cachedServer));
    expect(await (await fetch(url)).text()).toContain('<title>');
    const { findings } = await (await fetch(new URL('/doctor', url))).json();
    expect(findings).toContainEqual(expect.objectContaining({ check: 'libnuma', severity: 'ok' }));
  });
}

test("installed by the manual's recipe for npm, the demo builds its server into the cache and runs", async () => {
  const script = recipe('install-npm').replace('GIT-URL', gitUrl);
  shell(`sudo() { npm_config_prefix=$PWD/global "$@"; }\n${script}`, work);
  await expectInstalledDemoToWork(
    [join(work, 'global/bin/redis-cxl-tierd'), 'demo'],
    SAVING,
    /No stock server.*node off \d+ MB/s,
  );
});

test('installed from a git URL, the demo finds that server in the cache and runs', async () => {
  const built = statSync(cachedServer, { throwIfNoEntry: false });
  const project = mkdtempSync(join(work, 'project-'));
  writeFileSync(join(project, 'package.json'), '{}');
  shell('npm install "$1"', project, gitUrl);
  const command = join(project, 'node_modules/.bin/redis-cxl-tierd');
  await expectInstalledDemoToWork([command, 'demo', '--far-node'], FAR_NODE, /most keys are demoted/);
  if (built) expect(statSync(cachedServer).mtimeMs).toBe(built.mtimeMs);

  // Here the dependencies lie beside the package, not inside it.
  shell('"$1" install --root root', work, command);
  expectCopyToLoad(join(work, 'root'));
});

test('bad arguments are refused before anything is built', () => {
  expect(cli('demo', '--listen', 'nowhere')).toMatchObject({
    status: 2,
    stderr: expect.stringContaining('HOST:PORT'),
  });
  expect(cli('build-server', '--source', work)).toMatchObject({
    status: 1,
    stderr: expect.stringContaining(
      byEngine({ redis: 'must hold redis_7.0.15.orig.tar.gz', valkey: 'must hold valkey_9.1' }),
    ),
  });
});
