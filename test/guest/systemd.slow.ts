import { Redis } from 'ioredis';
import { packageRoot, serverBinary } from '../../daemon/server/paths';
import { keyOf, loadKeys } from '../../daemon/workload/standard';
import { recipe } from '../support/manual';
import { waitFor } from '../support/server';
import { Guest, GUEST_TIMEOUT_MS, GUEST_WAIT } from './guest';
import { residence } from './judges';
import { twoNodes } from './topologies';

jest.setTimeout(GUEST_TIMEOUT_MS);

const KEYS = 60_000;
const guest = new Guest();
let client: Redis;

const show = (unit: string, property: string) => guest.run(`systemctl show --value -p ${property} ${unit}`);
const mainPid = async (unit: string) => Number(await show(unit, 'MainPID'));
const get = async (path: string, port = 9480) =>
  JSON.parse(await guest.run(`busybox wget -qO- http://127.0.0.1:${port}${path}`));
const start = (units: string) =>
  guest.run(`systemctl start ${units} || { journalctl -n 60 --no-pager; false; }`);

async function restartedFrom(unit: string, oldPid: number): Promise<void> {
  await waitFor(async () => {
    const state = await guest.run(`systemctl show -p MainPID -p SubState ${unit}`);
    expect(state).not.toMatch(new RegExp(`^MainPID=(0|${oldPid})$`, 'm'));
    expect(state).toContain('SubState=running');
  }, GUEST_WAIT);
}

/** The guest has only root, no editor and a checkout that is built already; everything else is as written. */
const asOperator = (script: string) =>
  guest.run(`
    sudo() { "$@"; }
    npm() { [ "$*" = 'run build' ]; }
    sudoedit() { printf 'bind 0.0.0.0\\nprotected-mode no\\n' >>"$1"; }
    PATH=/usr/local/bin:/usr/local/lib/redis-cxl/bin:/usr/sbin:$PATH
    export REDIS_CXL_ENGINE=${process.env.REDIS_CXL_ENGINE ?? ''}
    cd ${packageRoot}
    ${script}`);

const daemonIsReady = (port = 9480) =>
  waitFor(() => guest.run(`busybox wget -qO- http://127.0.0.1:${port}/readyz`), GUEST_WAIT);

beforeAll(async () => {
  await guest.boot(twoNodes(), 'systemd');
  await guest.run(`
    rm -rf /etc/redis-cxl /var/lib/redis-cxl*
    # As on a machine that has booted in full.
    /lib/systemd/systemd-sysctl
    echo madvise >/sys/kernel/mm/transparent_hugepage/enabled
    # An emulated machine on a busy host can be slower than any real one.
    mkdir -p /etc/systemd/system/service.d
    printf '[Service]\\nTimeoutStartSec=infinity\\n' >/etc/systemd/system/service.d/slow.conf`);
  await asOperator(recipe('kernel-settings'));
  await asOperator(recipe('quick-start'));
  await daemonIsReady();
  client = new Redis(guest.redisPort, '127.0.0.1', { maxRetriesPerRequest: null }).on('error', () => {});
});
afterAll(async () => {
  client?.disconnect();
  await guest.shutDown();
});

test('starting the daemon pulls the server in; both are ready, unprivileged and filtered', async () => {
  expect(await get('/policy')).toMatchObject({ strategy: 'cxl-optimised' });
  for (const unit of ['redis-cxl', 'redis-cxl-tierd']) {
    const pid = await mainPid(unit);
    expect(await guest.run(`stat -c %U /proc/${pid}`)).toBe(unit);
    expect(await guest.run(`cat /proc/${pid}/status`)).toMatch(
      /CapBnd:\s0{16}\n.*NoNewPrivs:\s1\nSeccomp:\s2/s,
    );
  }
});

test('installing again, as an upgrade does, restarts nothing and keeps the configuration', async () => {
  const state = () =>
    guest.run('systemctl show -p MainPID redis-cxl redis-cxl-tierd; cat /etc/redis-cxl/server/redis.conf');
  const before = await state();
  await asOperator(recipe('install-checkout'));
  expect(await state()).toBe(before);
});

test('after a reload with a budget, keys reach node 1', async () => {
  await loadKeys(guest.redisPort, KEYS);
  const [server, daemon] = [await mainPid('redis-cxl'), await mainPid('redis-cxl-tierd')];
  expect((await residence(guest, server)).shareOn(0)).toBeGreaterThan(0.9);

  await guest.run(`
    sed -i '/^dram_budget/d' /etc/redis-cxl/numa.conf
    echo 'dram_budget = 40%' >>/etc/redis-cxl/numa.conf
    systemctl reload redis-cxl-tierd`);
  await waitFor(
    async () => expect((await residence(guest, server)).shareOn(1)).toBeGreaterThan(0.5),
    GUEST_WAIT,
  );
  expect(await mainPid('redis-cxl-tierd')).toBe(daemon);
  const { findings } = await get('/doctor');
  expect(findings.filter(({ severity }) => severity === 'error')).toEqual([]);
  expect(findings).toContainEqual(expect.objectContaining({ check: 'startup-budget' }));
});

test('the unit refuses the server no call, so huge pages work in it', async () => {
  const smaps = `/proc/${await mainPid('redis-cxl')}/smaps_rollup`;
  const hugeKilobytes = async () => Number(await guest.run(`awk '/^AnonHugePages/ { print $2 }' ${smaps}`));
  expect(await client.info('numa')).toContain('numa_refused_calls:\r\n');
  expect(await hugeKilobytes()).toBe(0);
  await client.config('SET', 'numa-huge-pages', 'yes');
  await waitFor(async () => expect(await hugeKilobytes()).toBeGreaterThan(0), GUEST_WAIT);
  await client.config('SET', 'numa-huge-pages', 'no');
});

test("under the filter of Debian's own unit, which kills, the server runs untiered and says why", async () => {
  const filter = `-p SystemCallFilter=@system-service -p 'SystemCallFilter=~@privileged @resources'`;
  await guest.run(`
    systemd-run --unit debian-like --service-type notify ${filter} /usr/local/lib/redis-cxl/bin/redis-server \\
      --port 6390 --bind 127.0.0.1 --supervised systemd --save '' --numa-dram-budget 25% --numa-huge-pages yes`);
  const info = await guest.run('/usr/local/lib/redis-cxl/bin/redis-cli -p 6390 info numa');
  expect(info).toMatch(/numa_state:untiered\s+numa_reason:refused/);
  expect(info).toMatch(/numa_refused_calls:.*(set_mempolicy|mbind)/);
  await guest.run('systemctl stop debian-like');
});

test('systemctl reload fails on a bad file, and the daemon runs on', async () => {
  const daemon = await mainPid('redis-cxl-tierd');
  await guest.run("echo 'stratgy = weighted' >>/etc/redis-cxl/numa.conf");
  await expect(guest.run('systemctl reload redis-cxl-tierd')).rejects.toThrow(/failed/);
  expect(await guest.run('journalctl -u redis-cxl-tierd --no-pager')).toContain('unknown setting stratgy');
  await guest.run("sed -i '/^stratgy/d' /etc/redis-cxl/numa.conf");
  expect(await mainPid('redis-cxl-tierd')).toBe(daemon);
  expect(await show('redis-cxl-tierd', 'SubState')).toBe('running');
});

test("the manual's ACL user is taken up at once", async () => {
  await asOperator(recipe('acl-user'));
  await waitFor(async () => expect(await client.call('CLIENT', 'LIST')).toContain('user=tierd'), GUEST_WAIT);
});

test('the daemon comes back when it is killed or hangs, and the server never notices', async () => {
  const server = await mainPid('redis-cxl');
  const killed = await mainPid('redis-cxl-tierd');
  const fed = await show('redis-cxl-tierd', 'WatchdogTimestampMonotonic');
  await waitFor(
    async () => (await show('redis-cxl-tierd', 'WatchdogTimestampMonotonic')) !== fed,
    GUEST_WAIT,
  );
  // Its successor gets a SIGHUP before Node.js can catch one.
  await guest.run(`
    kill -KILL ${killed}
    until read -r pid </sys/fs/cgroup/system.slice/redis-cxl-tierd.service/cgroup.procs && [ $pid != ${killed} ]; do sleep 0.02; done
    kill -HUP $pid`);
  await restartedFrom('redis-cxl-tierd', killed);

  const hung = await mainPid('redis-cxl-tierd');
  await guest.run(`kill -STOP ${hung}; while [ -e /proc/${hung} ]; do sleep 1; done`);
  await restartedFrom('redis-cxl-tierd', hung);
  expect(await guest.run('journalctl -u redis-cxl-tierd --no-pager')).toContain('Watchdog timeout');

  await guest.run('systemctl stop redis-cxl-tierd');
  expect(await show('redis-cxl-tierd', 'Result')).toBe('success');
  expect(await mainPid('redis-cxl')).toBe(server);
  expect(await client.dbsize()).toBe(KEYS);
});

test('inside its sandbox the server rewrites its configuration, saves on stop, and comes back when killed', async () => {
  await client.config('SET', 'numa-dram-budget', '50%');
  await client.config('REWRITE');
  await guest.run('systemctl stop redis-cxl');
  expect(await show('redis-cxl', 'Result')).toBe('success');
  await start('redis-cxl');
  const killed = await mainPid('redis-cxl');
  await guest.run(`kill -KILL ${killed}`);
  await restartedFrom('redis-cxl', killed);

  expect(await client.exists(keyOf(0), keyOf(KEYS - 1))).toBe(2);
  expect((await residence(guest, await mainPid('redis-cxl'))).shareOn(1)).toBeGreaterThan(0.4);
});

test('the daemon is up while the server loads, and its ACL user has outlasted the restart', async () => {
  await guest.run(`
    systemctl stop redis-cxl
    printf 'key-load-delay 100000\\nloading-process-events-interval-bytes 1024\\n' >>/etc/redis-cxl/server/redis.conf`);
  await start('redis-cxl-tierd');
  await waitFor(async () => expect((await get('/status')).link.state).toBe('loading'), GUEST_WAIT);
  expect(await show('redis-cxl', 'ActiveState')).toBe('activating');

  const atFullSpeed = 'redis-cli CONFIG SET key-load-delay 0 loading-process-events-interval-bytes 2097152';
  expect(await asOperator(atFullSpeed)).toBe('OK');
  await waitFor(async () => (await show('redis-cxl', 'ActiveState')) === 'active', GUEST_WAIT);
  expect(await client.call('CLIENT', 'LIST')).toContain('user=tierd');
});

test('the template units run a second instance beside the first, over a unix socket', async () => {
  await asOperator(recipe('second-instance'));
  await daemonIsReady(9481);

  const cli = '/usr/local/lib/redis-cxl/bin/redis-cli -p 6380';
  expect(await guest.run(`${cli} dbsize; ${cli} config get dir`)).toBe('0\ndir\n/var/lib/redis-cxl-b');
  expect(await guest.run('stat -c "%U %a" /var/cache/redis-cxl-b')).toBe('redis-cxl 700');
  expect(await client.dbsize()).toBe(KEYS);
});

test('by the recipe, one daemon serves both instances under one budget', async () => {
  await guest.run('cp /etc/redis-cxl/numa.conf /root/numa.conf');
  await asOperator(recipe('one-daemon'));
  await waitFor(async () => {
    const shared = { standing: 'sharing', share_bytes: expect.any(Number) };
    expect((await get('/status')).instances).toMatchObject([
      { name: 'main', ...shared },
      { name: 'b', ...shared },
    ]);
  }, GUEST_WAIT);
  expect(await show('redis-cxl-tierd', 'StatusText')).toMatch(/^2 of 2 instances answer/);
  await guest.run('systemctl reload redis-cxl-tierd');

  await guest.run(`
    systemctl disable --now redis-cxl@b
    cat /root/numa.conf >/etc/redis-cxl/numa.conf
    systemctl restart redis-cxl-tierd`);
  await daemonIsReady();
});

test('after the recipe to stop tiering, every key is near and new ones are born there, also after a restart', async () => {
  await guest.run(
    "printf 'pin = cold:* 1\\n' >>/etc/redis-cxl/numa.conf; sed -i 's/^strategy.*/strategy = interleave/' /etc/redis-cxl/numa.conf",
  );
  await waitFor(async () => expect((await get('/pins')).patterns).toHaveLength(1), GUEST_WAIT);
  await asOperator('redis-cli -n 3 SET cold:old value');
  const expectAllNear = async () => {
    await client.mset(Array.from({ length: 50 }, (_, i) => [`cold:${i}`, 'v', `new:${i}`, 'v']).flat());
    await client.set('large', Buffer.alloc(1 << 20));
    expect(await client.info('numa')).toMatch(/^numa_node_1:.*\bkeys=0\b/m);
  };

  await asOperator(recipe('stop-tiering'));
  await expectAllNear();
  await guest.run('systemctl restart redis-cxl');
  await expectAllNear();
  expect(await show('redis-cxl-tierd', 'ActiveState')).toBe('inactive');
});

test('the data goes to stock Redis and back by the recipes, and the services start as the manual says', async () => {
  const keys = await client.dbsize();
  const engineHas = async () => [await client.dbsize(), (await client.info('numa')).includes('numa_')];
  // Stands in for the distribution's package, from whose source the stock server is built.
  await guest.run(`
    install ${serverBinary('stock')} /usr/local/bin/stock-redis
    echo 'u redis' | systemd-sysusers -
    install -d -o redis /var/lib/redis
    cat >/etc/systemd/system/redis-server.service <<END
[Service]
Type=notify
User=redis
ExecStart=/usr/local/bin/stock-redis --dir /var/lib/redis --protected-mode no --supervised systemd
[Install]
WantedBy=multi-user.target
END`);
  await asOperator(recipe('back-to-stock'));
  expect(await engineHas()).toEqual([keys, false]);

  await client.set('written-on-stock', 'value');
  await asOperator(recipe('from-stock'));
  expect(await asOperator(recipe('start'))).toContain('"strategy":"interleave"');
  expect(await engineHas()).toEqual([keys + 1, true]);
});
