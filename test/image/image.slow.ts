/** The images under the distribution's Docker, in the guest. With IMAGES=FOLDER it tests those that are already built. */
import { execFileSync } from 'node:child_process';
import { copyFileSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { packageRoot } from '../../daemon/server/paths';
import { version } from '../../daemon/version';
import { names } from '../../daemon/workload/load';
import { texts } from '../../daemon/workload/text';
import { MB } from '../guest/deployment';
import { DISK_DIRECTORY, Guest, GUEST_TIMEOUT_MS, GUEST_WAIT, SERVER_WAIT } from '../guest/guest';
import { residence } from '../guest/judges';
import { BUILT_ENGINES } from '../support/engines';
import { startServer, waitFor } from '../support/server';
import { quoted, startPod } from './pod';
import { COMPOSE_FILE, describeWith, render, secretOf } from './tools';

jest.setTimeout(GUEST_TIMEOUT_MS);

const VALUE_BYTES = 8000;
const ANYONE = 1_000_740_000;
const HARDENED = `--user ${ANYONE} --read-only --cap-drop ALL --security-opt no-new-privileges`;

const work = mkdtempSync(join(tmpdir(), 'redis-cxl-images-'));
const guest = new Guest();
const key = names('text:');
const textOf = texts(VALUE_BYTES);
let client: Redis;

const imageOf = (engine: string) => `redis-cxl-${engine}:${version}`;
const inspect = async (name: string) => JSON.parse(await guest.run(`docker inspect ${name}`))[0];
const processOf = async (name: string) =>
  guest.run(`cat /proc/${(await inspect(name)).State.Pid}/{status,mounts}`);
const fetchInGuest = (path: string, token = '') =>
  guest.run(`busybox wget -qO- --header 'Authorization: Bearer ${token}' http://10.0.2.15:9480${path}`);

async function info(): Promise<Record<string, string>> {
  return Object.fromEntries((await client.info('numa')).split('\r\n').map((line) => line.split(':')));
}

/** From outside the guest, so not over its loopback. */
async function connect(password?: string, reply: string | RegExp = 'PONG'): Promise<void> {
  await waitFor(async () => {
    client?.disconnect();
    const options = { password, retryStrategy: () => null, enableReadyCheck: false, disableClientInfo: true };
    client = new Redis(guest.redisPort, '127.0.0.1', options).on('error', () => {});
    expect(await client.ping().catch(String)).toMatch(reply);
  }, GUEST_WAIT);
}

async function writeTexts(bytes: number): Promise<number> {
  const keys = Math.ceil(bytes / VALUE_BYTES);
  for (let first = 0; first < keys; first += 100) {
    const indices = Array.from({ length: Math.min(100, keys - first) }, (_, i) => first + i);
    await Promise.all(indices.map((i) => client.set(String(key(i)), Buffer.from(textOf(i, VALUE_BYTES)))));
  }
  return keys;
}

async function expectTexts(keys: number): Promise<void> {
  expect(await client.dbsize()).toBe(keys);
  for (let i = 0; i < keys; i += 97)
    expect(await client.get(String(key(i)))).toBe(String(textOf(i, VALUE_BYTES)));
}

/** Left to start containerd itself, dockerd would not wait for as long as that takes under emulation. */
async function startDocker(): Promise<void> {
  guest.write('containerd.toml', 'version = 2\ndisabled_plugins = ["io.containerd.grpc.v1.cri"]\n');
  await guest.spawn(
    'containerd',
    `containerd --config /exchange/containerd.toml --root ${DISK_DIRECTORY}/containerd`,
  );
  await waitFor(() => expect(guest.read('containerd.log')).toContain('successfully booted'), SERVER_WAIT);
  const settings = {
    containerd: '/run/containerd/containerd.sock',
    'data-root': `${DISK_DIRECTORY}/docker`,
    bridge: 'none',
    iptables: false,
  };
  guest.write('dockerd.json', JSON.stringify(settings));
  await guest.spawn('dockerd', 'dockerd --config-file /exchange/dockerd.json');
  await waitFor(() => expect(guest.read('dockerd.log')).toContain('API listen on'), SERVER_WAIT);
}

beforeAll(async () => {
  const images = process.env.IMAGES ?? work;
  const build = ['tsx', 'scripts/image/main.ts', '--out', work, '--engine', ...BUILT_ENGINES];
  if (!process.env.IMAGES) execFileSync('npx', build, { cwd: packageRoot, stdio: 'pipe' });
  const docker = execFileSync('bash', [join(__dirname, 'fetch-docker.sh')], { encoding: 'utf8' }).trim();

  // Until the last test brings the second node online, this is a machine with no far memory.
  await guest.boot({
    nodes: [
      { cpus: 2, memoryMb: 2048 },
      { cpus: 0, memoryMb: 512, offline: true },
    ],
    distances: [
      [10, 24],
      [24, 10],
    ],
    diskMb: 4096,
  });
  await guest.run(`ln -sf ${docker}/bin/* ${docker}/sbin/* /exchange/bin/`);
  await startDocker();
  for (const engine of BUILT_ENGINES) await guest.run(`docker load -i ${images}/redis-cxl-${engine}.tar`);
}, 2 * GUEST_TIMEOUT_MS);

afterEach(async () => {
  client?.disconnect();
  await guest.run('docker ps -aq | xargs -r docker rm -fv');
});

afterAll(async () => {
  await guest.shutDown();
  rmSync(work, { recursive: true });
});

describe.each(BUILT_ENGINES)('the image of %s', (engine) => {
  const image = imageOf(engine);
  const start = (options: string, args: string) =>
    guest.run(`docker run -d --name server --network host ${options} ${image} ${args}`);

  test("has the official one's port, volume, user and programs", async () => {
    expect((await inspect(image)).Config).toMatchObject({
      User: '',
      Entrypoint: ['docker-entrypoint.sh'],
      Cmd: [`${engine}-server`],
      ExposedPorts: { '6379/tcp': {} },
      Volumes: { '/data': {} },
      WorkingDir: '/data',
    });
    const script = `id ${engine}; for name in ${engine} redis; do
      for program in server cli benchmark; do $name-$program --version; done
      for program in sentinel check-aof check-rdb; do test -x /usr/local/bin/$name-$program; done; done`;
    const [id, ...versions] = (
      await guest.run(`docker run --rm --network host ${image} sh -ec ${quoted([script])}`)
    ).split('\n');
    expect(id).toBe(`uid=999(${engine}) gid=999(${engine}) groups=999(${engine})`);
    expect(versions).toEqual(Array(6).fill(expect.stringMatching(/\d+\.\d+\.\d+/)));
  });

  test("takes over the stock server's volume, serves other hosts as user 999, and saves as it stops", async () => {
    const stock = await startServer({ variant: 'stock', engine });
    await stock.client.set('old', 'from stock');
    await stock.client.save();
    copyFileSync(join(stock.dir, 'dump.rdb'), join(guest.exchange, 'dump.rdb'));
    await stock.stop();
    const volume = `${DISK_DIRECTORY}/${engine}`;
    await guest.run(`install -D -m 600 /exchange/dump.rdb ${volume}/dump.rdb`);

    await start(`-v ${volume}:/data -e VALKEY_EXTRA_FLAGS='--databases 3'`, '--maxclients 77');
    await connect();
    expect(await client.get('old')).toBe('from stock');
    expect(await client.config('GET', 'maxclients')).toEqual(['maxclients', '77']);
    expect(await client.config('GET', 'databases')).toEqual(['databases', engine === 'valkey' ? '3' : '16']);
    expect(await processOf('server')).toMatch(/^Uid:\t999\t999\t999\t999$[^]*^NSpid:\t\d+\t1$/m);
    await client.set('new', 'from the image');
    await guest.run('docker stop -t 300 server');
    expect((await inspect('server')).State.ExitCode).toBe(0);
    expect(
      await guest.run(`grep -c 'from the image' ${volume}/dump.rdb; stat -c '%u %a' ${volume}/dump.rdb`),
    ).toBe('1\n999 600');
  });

  test('takes a configuration file as its argument, as anyone, and that can ask for protected mode', async () => {
    guest.write('own.conf', 'protected-mode yes\n');
    await guest.run(`install -m 644 /exchange/own.conf ${DISK_DIRECTORY}`);
    await start(`${HARDENED} -v ${DISK_DIRECTORY}/own.conf:/etc/own.conf:ro`, '/etc/own.conf');
    await connect(undefined, /DENIED/);
    expect(await guest.run('docker exec server redis-cli save')).toBe('OK');
  });

  describeWith('helm', "in the chart's pod", () => {
    test('an arbitrary user with no rights tiers to both nodes, under a budget that follows the limit', async () => {
      const values = {
        image: { repository: `redis-cxl-${engine}` },
        podSecurityContext: { runAsUser: ANYONE, runAsGroup: 0, fsGroup: ANYONE },
        budget: '10%-of-limit',
        diskNode: { enabled: true, size: '1Gi' },
        server: { resources: { limits: { memory: '64Mi' } } },
        daemon: { config: 'redis_timeout = 1m' },
        serviceMonitor: { enabled: true },
      };
      const objects = render(values, engine);
      const [server, daemon] = objects.StatefulSet.spec.template.spec.containers;
      const [scrape] = objects.ServiceMonitor.spec.endpoints;
      const metrics = () =>
        fetchInGuest(scrape.path, secretOf(objects, scrape.authorization.credentials.key));
      await startPod(guest, objects);
      await connect(undefined, /NOAUTH/);
      await connect(secretOf(objects, 'password'));
      await waitFor(() => fetchInGuest('/readyz'), GUEST_WAIT);

      await fetchInGuest(daemon.livenessProbe.httpGet.path);
      for (const probe of [server.livenessProbe, server.readinessProbe])
        expect(await guest.run(`docker exec server ${quoted(probe.exec.command)}`)).toBe('PONG');
      for (const name of ['server', 'daemon']) {
        expect(await processOf(name)).toMatch(
          new RegExp(
            `^Uid:\t${ANYONE}\t[^]*^CapBnd:\t0+$[^]*^NoNewPrivs:\t1\nSeccomp:\t2$[^]*^overlay / overlay ro,`,
            'm',
          ),
        );
      }
      expect((await info()).numa_refused_calls).toContain('mbind');
      expect(await metrics()).toMatch(new RegExp(`^redis_cxl_dram_budget_bytes ${6 * MB}$`, 'm'));

      const keys = await writeTexts(16 * MB);
      await waitFor(async () => {
        const { numa_packed_keys, numa_disk_keys } = await info();
        expect(Math.min(Number(numa_packed_keys), Number(numa_disk_keys))).toBeGreaterThan(0);
      }, GUEST_WAIT);
      await expectTexts(keys);

      await guest.run('docker restart -t 600 server');
      await connect(secretOf(objects, 'password'));
      await expectTexts(keys);

      await guest.run('docker update --memory 160m --memory-swap 160m server');
      await waitFor(
        async () =>
          expect(await metrics()).toMatch(new RegExp(`^redis_cxl_dram_budget_bytes ${16 * MB}$`, 'm')),
        GUEST_WAIT,
      );
      await guest.run('docker stop -t 600 daemon');
      expect((await inspect('daemon')).State).toMatchObject({ ExitCode: 0, OOMKilled: false });
      expect((await inspect('server')).State).toMatchObject({ Running: true, OOMKilled: false });
    });
  });
});

describeWith('docker-compose', 'the Compose file', () => {
  test('starts a healthy server that packs, and a daemon that holds its lease', async () => {
    const token = 'a-token-for-this-test';
    // The guest's kernel has no bridges.
    const onGuest = { network_mode: 'host', extra_hosts: ['redis:127.0.0.1'] };
    guest.write('network.json', JSON.stringify({ services: { redis: onGuest, tierd: onGuest } }));
    const compose = (command: string) =>
      guest.run(
        `REDIS_CXL_IMAGE=${imageOf(BUILT_ENGINES[0])} REDIS_CXL_MEMORY=40m REDIS_CXL_TOKEN=${token} ` +
          `docker-compose -f ${COMPOSE_FILE} -f /exchange/network.json ${command}`,
      );
    await compose('up --wait');
    await connect();
    await waitFor(() => fetchInGuest('/readyz'), GUEST_WAIT);
    const keys = await writeTexts(14 * MB);
    await expectTexts(keys);
    expect(await info()).toMatchObject({ numa_dram_budget_bytes: String(13 * MB) });
    expect(Number((await info()).numa_packed_keys)).toBeGreaterThan(0);
    await waitFor(
      async () => expect(JSON.parse(await fetchInGuest('/status', token)).role).toBe('acting'),
      GUEST_WAIT,
    );
  });
});

test("with SYS_NICE, Docker's profile lets the server use a far node", async () => {
  await guest.run(
    'for block in /sys/devices/system/node/node1/memory[0-9]*; do echo online_movable >$block/state; done',
  );
  const image = imageOf(BUILT_ENGINES[0]);
  await guest.run(
    `docker run -d --name server --network host ${HARDENED} --cap-add SYS_NICE ${image} --numa-dram-budget 8mb`,
  );
  await connect();
  await writeTexts(16 * MB);
  const { Pid } = (await inspect('server')).State;
  await waitFor(
    async () => expect((await residence(guest, Pid)).bytesOn(1)).toBeGreaterThan(6 * MB),
    GUEST_WAIT,
  );
});
