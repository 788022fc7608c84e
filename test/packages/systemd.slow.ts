/** One machine's life under systemd and a real two-node kernel: set up by `install`, moved to the packages, upgraded, purged. */
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { serverBinary } from '../../daemon/server/paths';
import { Guest, GUEST_TIMEOUT_MS, GUEST_WAIT } from '../guest/guest';
import { residence } from '../guest/judges';
import { twoNodes } from '../guest/topologies';
import { CLI } from '../support/daemon';
import { waitFor } from '../support/server';
import { CleanSystem, describeOnCleanSystem, providePackages } from './clean-system';

jest.setTimeout(GUEST_TIMEOUT_MS);

const KEYS = 40_000;
const UNITS = 'redis-cxl redis-cxl-tierd';
const DPKG = 'PATH=/usr/sbin:/usr/bin dpkg --force-confold';
const CLIENT = '/usr/lib/redis-cxl/bin/redis-cli';

describeOnCleanSystem('the packages under systemd', () => {
  const work = mkdtempSync(join(tmpdir(), 'redis-cxl-debs-'));
  let system: CleanSystem;
  let guest: Guest;

  const show = async (property: string) =>
    (await guest.run(`systemctl show --value -p ${property} ${UNITS}`)).split(/\s+/);
  const systemctl = (verb: string) =>
    guest.run(`systemctl ${verb} ${UNITS} || { journalctl -n 60 --no-pager; false; }`);

  beforeAll(async () => {
    system = new CleanSystem(providePackages(join(work, 'packages')));
    // The guest has no network, so what the packages depend on comes first.
    system.run(
      `apt-get -q update
      apt-get -qy --no-install-recommends install systemd libnuma1 libssl3 libstdc++6 libzstd1
      # Debian's images forbid packages to touch services; an installed machine does not.
      rm -f /usr/sbin/policy-rc.d
      mkdir /etc/systemd/system/service.d
      printf '[Service]\\nTimeoutStartSec=infinity\\n' >/etc/systemd/system/service.d/slow.conf`,
      'online',
    );
    execFileSync('node', [CLI, 'install', '--root', system.root, '--server', serverBinary()]);
    execFileSync('install', ['-D', process.execPath, join(system.root, process.execPath)]);
    guest = new Guest(system.root);
    await guest.boot(twoNodes({ nearMb: 3072 }), 'systemd');
  });
  afterAll(async () => {
    await guest?.shutDown();
    system?.remove();
    rmSync(work, { recursive: true });
  });

  test('a machine that install set up moves to them with its files, and nothing restarts meanwhile', async () => {
    await guest.run(`
      systemd-sysusers; systemd-tmpfiles --create redis-cxl.conf
      echo 'migration_cpu = 50%' >>/etc/redis-cxl/numa.conf
      echo 'maxclients 500' >>/etc/redis-cxl/server/redis.conf`);
    await systemctl('enable --now');
    await guest.run(
      `/usr/local/lib/redis-cxl/bin/redis-cli eval "for i = 1, ${KEYS} do redis.call('SET', i, string.rep('v', 1000)) end" 0`,
    );
    const pids = await show('MainPID');

    expect(await guest.run(`${DPKG} -i /packages/*.deb`)).toContain('/usr/bin/redis-cxl-tierd uninstall');
    await guest.run(`/usr/bin/redis-cxl-tierd uninstall; rm ${process.execPath}`);
    expect(await guest.run('find /usr/local -type f')).toBe('');
    expect(await show('MainPID')).toEqual(pids);
    expect(await show('UnitFileState')).toEqual(['enabled', 'enabled']);

    await systemctl('restart');
    const programs = (await show('MainPID')).map((pid) => `/proc/${pid}/exe`);
    expect(await guest.run(`readlink ${programs.join(' ')}`)).toBe(
      '/usr/lib/redis-cxl/redis/redis-server\n/usr/lib/redis-cxl/node',
    );
    expect(await guest.run(`${CLIENT} dbsize; ${CLIENT} config get maxclients`)).toBe(
      `${KEYS}\nmaxclients\n500`,
    );
  });

  test('after a reload with a budget, the kernel has the keys on node 1', async () => {
    const server = Number((await show('MainPID'))[0]);
    expect((await residence(guest, server)).shareOn(0)).toBeGreaterThan(0.9);
    await guest.run("echo 'dram_budget = 40%' >>/etc/redis-cxl/numa.conf; systemctl reload redis-cxl-tierd");
    await waitFor(
      async () => expect((await residence(guest, server)).shareOn(1)).toBeGreaterThan(0.5),
      GUEST_WAIT,
    );
  });

  test('an upgrade restarts nothing, and keeps the edited numa.conf', async () => {
    const pids = await show('MainPID');
    expect(await guest.run(`${DPKG} -i /next/*.deb`)).toContain('until you restart them');
    expect(await show('MainPID')).toEqual(pids);
    expect(await guest.run('tail -n 2 /etc/redis-cxl/numa.conf')).toBe(
      'migration_cpu = 50%\ndram_budget = 40%',
    );
  });

  test('removing the daemon leaves the server running', async () => {
    const [server] = await show('MainPID');
    await guest.run(`${DPKG} --remove redis-cxl-tierd`);
    expect(await show('MainPID')).toEqual([server, '0']);
  });

  test('a purge stops the server in order, and a new installation starts nothing and finds the data', async () => {
    await guest.run(
      `${CLIENT} set last write; ${DPKG} --purge $(dpkg-query -W -f '\${Package} ' 'redis-cxl-*')`,
    );
    expect(await show('ActiveState')).toEqual(['inactive', 'inactive']);

    await guest.run(`${DPKG} -i /packages/*.deb`);
    expect(await show('ActiveState')).toEqual(['inactive', 'inactive']);
    expect(await show('UnitFileState')).toEqual(['disabled', 'disabled']);
    await guest.run('systemctl start redis-cxl-tierd');
    expect(await show('ActiveState')).toEqual(['active', 'active']);
    await waitFor(async () => expect(await guest.run(`${CLIENT} dbsize`)).toBe(String(KEYS + 1)), GUEST_WAIT);
  });
});
