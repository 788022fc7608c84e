import { execFileSync, spawnSync } from 'node:child_process';
import { cpSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { hostname, tmpdir } from 'node:os';
import { join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { packageRoot, serverBinary } from '../../daemon/server/paths';
import { version } from '../../daemon/version';
import { commandLineFacts } from '../compatibility/daemon-facts';
import { buildPackagesOfRelease, recordedReleases, TODAY } from '../compatibility/releases';
import { cli } from '../platform/cli';
import { BUILT_ENGINES, HAS_REDIS, testWithRedis } from '../support/engines';
import { recipe } from '../support/manual';
import { CleanSystem, describeOnCleanSystem, providePackages } from './clean-system';

jest.setTimeout(900_000);

const work = mkdtempSync(join(tmpdir(), 'redis-cxl-debs-'));
const unpacked = join(work, 'unpacked');
let packages: string[];

const readZipped = (path: string) => gunzipSync(readFileSync(join(unpacked, path))).toString();

beforeAll(() => {
  packages = providePackages(join(work, 'packages'));
  for (const file of packages) execFileSync('dpkg-deb', ['--extract', file, unpacked]);
});
afterAll(() => rmSync(work, { recursive: true }));

test('lintian finds no error', () => {
  const { status, stdout } = spawnSync('lintian', ['--allow-root', '--fail-on', 'error', ...packages], {
    encoding: 'utf8',
  });
  expect({ status, errors: stdout.match(/^E: .*/gm) }).toEqual({ status: 0, errors: null });
});

test('no file lies under a folder that is a link into /usr', () => {
  expect(readdirSync(unpacked).sort()).toEqual(['etc', 'usr']);
});

test('needrestart is told to leave the services alone, and no others', () => {
  const script = `our %nrconf = (override_rc => {qr(^dbus) => 0}); do(shift) // die $@;
    for my $unit (@ARGV) { print "$unit\\n" if grep { $unit =~ $_ && !$nrconf{override_rc}{$_} } keys %{$nrconf{override_rc}} }`;
  const spared = [
    'dbus.service',
    ...['', '@b', '-tierd', '-tierd@b'].map((end) => `redis-cxl${end}.service`),
  ];
  const file = join(unpacked, 'etc/needrestart/conf.d/redis-cxl.conf');
  const output = execFileSync('perl', ['-e', script, file, ...spared, 'redis-server.service']);
  expect(String(output).trim().split('\n')).toEqual(spared);
});

test("each server depends on the distribution's zstd", () => {
  const servers = packages.filter((file) => /redis-cxl-(redis|valkey)_/.test(file));
  expect(servers).not.toEqual([]);
  for (const file of servers)
    expect(execFileSync('dpkg-deb', ['--field', file, 'Depends'], { encoding: 'utf8' })).toContain(
      'libzstd1',
    );
});

test('nothing in them names the machine that built them', () => {
  const found = spawnSync('grep', ['-rlF', `${packageRoot}/`, unpacked], { encoding: 'utf8' });
  expect(found).toMatchObject({ status: 1, stdout: '' });
  expect(
    execFileSync('dpkg-deb', ['--field', packages[0], 'Maintainer'], { encoding: 'utf8' }),
  ).not.toContain(`@${hostname()}`);
});

test('the man page and the completion have every command and flag of --help', () => {
  const page = readZipped('usr/share/man/man1/redis-cxl-tierd.1.gz').replaceAll('\\-', '-');
  const sections = page.split('.SS "redis-cxl-tierd ');
  const complete = (...words: string[]) => {
    const script = `. "$0"; COMP_WORDS=("$@") COMP_CWORD=$(($# - 1)); _redis_cxl_tierd "$1" "\${@: -1}" "\${@: -2:1}"; echo "\${COMPREPLY[@]}"`;
    const file = join(unpacked, 'usr/share/bash-completion/completions/redis-cxl-tierd');
    return execFileSync('bash', ['-c', script, file, 'redis-cxl-tierd', ...words], { encoding: 'utf8' })
      .trim()
      .split(' ');
  };
  const flags = commandLineFacts(TODAY).flatMap((fact) =>
    [/^\S+ (?:(\w\S*) )?(--\S+)/.exec(fact)].filter(Boolean),
  );
  expect(flags.length).toBeGreaterThan(20);
  for (const [, command, flag] of flags) {
    const section = command ? sections.find((text) => text.startsWith(command)) : sections[0];
    expect(section).toContain(flag === '--help' ? (command ?? 'Exit codes') : flag);
    expect(complete(...(command ? [command] : []), '--')).toContain(flag);
    if (command) expect(complete(command.slice(0, 2))).toContain(command);
  }
  expect(complete('status', '--config', '')).toEqual(['']);
});

test('they carry the licences of what they bundle, the alert rules and the dashboard', () => {
  const daemon = readZipped('usr/share/doc/redis-cxl-tierd/bundled-licences.gz');
  const { dependencies } = JSON.parse(readFileSync(join(packageRoot, 'package.json'), 'utf8'));
  for (const name of ['Node.js', ...Object.keys(dependencies)])
    expect(daemon).toMatch(new RegExp(`^=+ (\\S+/)?${name} `, 'm'));
  expect(daemon).toContain('libffi - Copyright');
  for (const engine of BUILT_ENGINES) {
    const server = readZipped(`usr/share/doc/redis-cxl-${engine}/bundled-licences.gz`);
    for (const holder of ['Sanfilippo', 'Jason Evans', 'Lua.org', 'Lehmann'])
      expect(server).toContain(holder);
  }
  for (const name of ['prometheus-rules.yml', 'grafana-dashboard.json'])
    expect(readFileSync(join(unpacked, 'usr/share/redis-cxl', name))).toEqual(
      readFileSync(join(packageRoot, 'config', name)),
    );
});

describeOnCleanSystem('on a clean system', () => {
  const APT = 'apt-get -q -o Dpkg::Options::=--force-confold';
  const CLI = '/usr/lib/redis-cxl/bin/redis-cli';
  const UNTIL =
    'until_so() { for _ in $(seq 600); do ! "$@" >/dev/null 2>&1 || return 0; sleep 0.2; done; "$@"; }';
  const AS = (user: string) => `setpriv --reuid ${user} --regid ${user} --clear-groups`;
  /** Runs the command of the server's unit, as its user. */
  const START_SERVER = `${UNTIL}
    install -d -o redis-cxl /var/lib/redis-cxl && cd /var/lib/redis-cxl
    ${AS('redis-cxl')} $(sed -n 's/^ExecStart=//p' /lib/systemd/system/redis-cxl.service) >/tmp/server.log &
    until_so ${CLI} -e dbsize`;
  /** Starts the daemon likewise, and waits for it to meet a budget of 40%. */
  const TIER = `
    ${AS('redis-cxl-tierd')} $(sed -n 's/^ExecStart=//p' /lib/systemd/system/redis-cxl-tierd.service) >/tmp/daemon.log &
    fits() { redis-cxl-tierd status --json | grep -E '"dram_share": ?0\\.(3|4[0-3])'; }
    until_so fits`;
  const CONFIGURE_AND_FILL = `
    echo 'numa-emulated-far-nodes 1' >>/etc/redis-cxl/server/redis.conf
    echo 'dram_budget = 40%' >>/etc/redis-cxl/numa.conf
    ${START_SERVER}
    ${CLI} eval "for i = 1, 50000 do redis.call('SET', i, string.rep('v', 1000)) end" 0 >/dev/null`;
  let system: CleanSystem;

  const engine = () =>
    system.run('/usr/lib/redis-cxl/bin/redis-server --version').split(' ')[0].toLowerCase();
  const runAsWritten = (script: string, network?: 'online') =>
    system.run(
      `sudo() { "$@"; }; cd /packages\n${HAS_REDIS ? script : script.replace(',redis}', ',valkey}')}`,
      network,
    );
  const has = (path: string) => existsSync(join(system.root, path));
  const owners = () => system.run('stat -c "%U:%G %a" /etc/redis-cxl/{numa.conf,server/redis.conf}');
  const OWNERS = 'root:redis-cxl-tierd 640\nredis-cxl:redis-cxl 600';

  beforeAll(() => void (system = new CleanSystem(packages)));
  afterAll(() => system?.remove());

  test("they install beside the distribution's Redis with what they declare, and enable nothing", () => {
    system.run(
      `echo 'APT::Get::Assume-Yes "true"; APT::Install-Recommends "false";' >/etc/apt/apt.conf.d/unasked`,
    );
    runAsWritten(`apt-get -q update\n${recipe('install-packages')}`, 'online');
    expect(system.run('command -v cc gcc make node npm || true')).toBe('');
    expect(system.run("find /etc/systemd -name 'redis*'")).toBe('');
    expect(owners()).toBe(OWNERS);
    expect(engine()).toBe(BUILT_ENGINES[0]);
    const { findings } = JSON.parse(system.run('redis-cxl-tierd doctor --json || true'));
    expect(findings).toContainEqual(expect.objectContaining({ check: 'libnuma', severity: 'ok' }));

    system.run(
      `${APT} install redis-server; dpkg --verify redis-{server,tools}; ${APT} purge redis-{server,tools}`,
      'online',
    );
    expect(system.run('dpkg --verify redis-cxl-{common,tierd}')).toBe('');
  });

  test('the daemon tiers the server to a budget, and serves its page', () => {
    const output = system.run(`
      ${CONFIGURE_AND_FILL}
      ${TIER}
      ${CLI} save >/dev/null
      /usr/lib/redis-cxl/node -e 'for (const path of ["", "uplot.js", "main.js", "openapi.json"])
        fetch("http://127.0.0.1:9480/" + (path.endsWith(".js") ? "assets/" : "") + path).then(({ status }) => console.log(status))'`);
    expect(output).toBe('200\n200\n200\n200');
  });

  test('replay needs no compiler, and install refuses to hide the packages', () => {
    const script = `
      for i in $(seq 3000); do echo key$((i % 300)); done >/tmp/trace.csv
      redis-cxl-tierd replay /tmp/trace.csv --budget 50% --rate 3000 --value-size 50000 2>&1`;
    expect(system.run(script)).toContain('cxl-optimised');
    expect(system.run('redis-cxl-tierd install 2>&1 || true')).toContain('upgrade with apt');
  });

  test('an upgrade keeps the edited files, their owners and the engine', () => {
    system.run(`${APT} install /next/*.deb`);
    expect(system.run("dpkg-query -W -f '${Version}' redis-cxl-tierd")).toMatch(/\+next$/);
    expect(system.run('redis-cxl-tierd check-config --offline')).toMatch(/dram_budget +40%/);
    expect(system.run('tail -qn 1 /etc/redis-cxl/{server/redis.conf,numa.conf.dpkg-dist}')).toBe(
      'numa-emulated-far-nodes 1\n# A new default.',
    );
    expect(owners()).toBe(OWNERS);
    expect(engine()).toBe(BUILT_ENGINES[0]);
  });

  test('removing keeps the configuration, and even purging keeps the data', () => {
    system.run(`${APT} remove 'redis-cxl-*'`);
    expect(['/usr/lib/redis-cxl', '/etc/redis-cxl/numa.conf'].map(has)).toEqual([false, true]);
    system.run(`${APT} purge 'redis-cxl-*'`);
    expect(system.run('ls /etc/redis-cxl')).toBe('engine');
    system.run(`${APT} install /packages/*.deb`);
    expect(system.run(`${START_SERVER}; ${CLI} dbsize`)).toBe('50000');
  });

  test('a machine that install set up moves to them, and keeps its files', () => {
    system.run(`${APT} purge 'redis-cxl-*'; rm /etc/redis-cxl/engine`);
    expect(cli('install', '--root', system.root, '--server', serverBinary())).toMatchObject({ status: 0 });
    system.run("echo 'maxclients 500' >>/etc/redis-cxl/server/redis.conf");
    runAsWritten(recipe('move-to-packages'));
    expect(system.run('find /usr/local -type f')).toBe('');
    expect(owners()).toBe(OWNERS);
    expect(system.run(`${START_SERVER}; ${CLI} dbsize; ${CLI} config get maxclients`)).toBe(
      '50000\nmaxclients\n500',
    );
  });

  testWithRedis('the engine changes only by its link, whichever packages come and go', () => {
    system.run('dpkg -i /packages/redis-cxl-valkey_*');
    expect(engine()).toBe('redis');
    runAsWritten(recipe('change-engine'));
    expect(system.run(`${START_SERVER}; ${CLI} dbsize; ${CLI} save`)).toBe('50000\nOK');
    system.run(`dpkg --purge redis-cxl-{redis,valkey}; dpkg -i /packages/redis-cxl-redis_*`);
    expect(system.run('redis-cxl-tierd build-server 2>&1 || true')).toContain('redis-server is missing');
    system.run('dpkg -i /next/redis-cxl-{redis,valkey}_*');
    expect(engine()).toBe('valkey');
  });

  testWithRedis('the first engine is the only one at hand, or the one that install left', () => {
    const FORGET = 'dpkg --purge redis-cxl-{redis,valkey}; rm /etc/redis-cxl/engine';
    system.run(`${FORGET}; dpkg -i /packages/redis-cxl-valkey_*; dpkg -i /packages/redis-cxl-redis_*`);
    expect(engine()).toBe('valkey');
    system.run(`${FORGET}
      install -D /dev/null /usr/local/lib/redis-cxl/bin/valkey-server
      dpkg -i /packages/redis-cxl-{redis,valkey}_*`);
    expect(engine()).toBe('valkey');
  });

  testWithRedis("an upgrade from the last release's packages keeps the data and the settings", () => {
    const last = recordedReleases().findLast((release) => release.version !== version);
    cpSync(buildPackagesOfRelease(last.commit), join(system.root, 'last'), { recursive: true });
    system.run(`${APT} purge 'redis-cxl-*'; rm -rf /{etc,var/lib,usr/local/lib}/redis-cxl`);
    system.run(`${APT} install /last/*.deb`, 'online');
    expect(system.run('redis-cxl-tierd --version')).toBe(last.version);
    system.run(`${CONFIGURE_AND_FILL}\n${TIER}\n${CLI} save`);

    system.run(`${APT} install /packages/*.deb`, 'online');
    expect(system.run('redis-cxl-tierd --version')).toBe(version);
    expect(system.run(`${START_SERVER}\n${TIER}\n${CLI} dbsize; ${CLI} strlen 50000`)).toBe('50000\n1000');
    expect(owners()).toBe(OWNERS);
    expect(engine()).toBe('redis');
  });
});
