import { Redis } from 'ioredis';
import { serverBinary } from '../../daemon/server/paths';
import { keyOf, loadKeys } from '../../daemon/workload/standard';
import { waitFor } from '../support/server';
import { CLI } from './deployment';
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
    expect([0, oldPid]).not.toContain(await mainPid(unit));
    expect(await show(unit, 'SubState')).toBe('running');
  }, GUEST_WAIT);
}

beforeAll(async () => {
  await guest.boot(twoNodes(), 'systemd');
  await guest.run(`
    rm -rf /etc/redis-cxl /var/lib/redis-cxl*
    ${CLI} install --server ${serverBinary()}
    # As on a machine that has booted in full.
    /lib/systemd/systemd-sysctl
    cd /etc/redis-cxl/server
    cp redis.conf redis-b.conf
    printf 'bind 0.0.0.0\\nprotected-mode no\\n' >>redis.conf
    # An emulated machine on a busy host can be slower than any real one.
    mkdir -p /etc/systemd/system/service.d
    printf '[Service]\\nTimeoutStartSec=infinity\\n' >/etc/systemd/system/service.d/slow.conf
    systemctl daemon-reload`);
  await start('redis-cxl-tierd');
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

test('the daemon comes back when it is killed or hangs, and the server never notices', async () => {
  const server = await mainPid('redis-cxl');
  const killed = await mainPid('redis-cxl-tierd');
  const fed = await show('redis-cxl-tierd', 'WatchdogTimestampMonotonic');
  await waitFor(
    async () => (await show('redis-cxl-tierd', 'WatchdogTimestampMonotonic')) !== fed,
    GUEST_WAIT,
  );
  await guest.run(`kill -KILL ${killed}`);
  await restartedFrom('redis-cxl-tierd', killed);

  const hung = await mainPid('redis-cxl-tierd');
  await guest.run(`kill -STOP ${hung}`);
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

test('the template units run a second instance beside the first, over a unix socket', async () => {
  await guest.run(`
    cd /etc/redis-cxl
    printf 'port 6380\\nunixsocket /run/redis-cxl-b/redis.sock\\nunixsocketperm 660\\n' >>server/redis-b.conf
    printf 'redis_url = unix:///run/redis-cxl-b/redis.sock\\nlisten = 9481\\n' >numa-b.conf
    systemd-tmpfiles --create redis-cxl.conf`);
  await start('redis-cxl-tierd@b');
  await waitFor(() => guest.run('busybox wget -qO- http://127.0.0.1:9481/readyz'), GUEST_WAIT);

  const cli = '/usr/local/lib/redis-cxl/bin/redis-cli -p 6380';
  expect(await guest.run(`${cli} dbsize; ${cli} config get dir`)).toBe('0\ndir\n/var/lib/redis-cxl-b');
  expect(await client.dbsize()).toBe(KEYS);
});
