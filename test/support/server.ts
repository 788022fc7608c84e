import { setTimeout as sleep } from 'node:timers/promises';
import { Redis, type RedisOptions } from 'ioredis';
import type { Engine } from '../../daemon/server/engines';
import { serverBinary, type ServerVariant } from '../../daemon/server/paths';
import { PrivateServer, type PrivateServerOptions } from '../../daemon/server/private-server';
import { ARM64_GUEST, builtForServerMachine, ON_SERVER_MACHINE, runOnServerMachine } from './server-machine';

export interface TestServerOptions extends PrivateServerOptions {
  variant?: ServerVariant;
  /** Default: the one that this run of the suite is for. */
  engine?: Engine;
  /** Emulated far nodes. Default: 1, and none for stock Redis. */
  farNodes?: number;
  /** redis.conf settings, such as `{ 'numa-dram-budget': '25%' }`. */
  settings?: Record<string, string | number>;
  /** For `client`: a password, say. */
  clientOptions?: RedisOptions;
}

/** Each goes to the back of the queue once its server has stopped. */
const freeGuestPorts = [...(ARM64_GUEST?.serverPorts ?? [])];

/** QEMU delivers what comes to this machine's loopback at the guest's own address. */
const IN_GUEST_ARGS = ['--bind', '127.0.0.1', '10.0.2.15', '--protected-mode', 'no'];

function inGuest({
  binary,
  wrapper = [],
  args = [],
  ...options
}: PrivateServerOptions): PrivateServerOptions {
  if (freeGuestPorts.length === 0) throw new Error('the guest has no port left');
  return {
    ...options,
    port: freeGuestPorts.shift(),
    binary: builtForServerMachine(binary),
    wrapper: [...ON_SERVER_MACHINE, ...wrapper],
    args: [...IN_GUEST_ARGS, ...args],
  };
}

/** A private server with DEBUG and MODULE enabled, whose clients are closed with it. */
export class TestServer extends PrivateServer {
  private clients: Redis[] = [];
  private firstClient?: Redis;
  private clientOptions?: RedisOptions;

  constructor({
    variant = 'patched',
    engine,
    farNodes,
    settings,
    clientOptions,
    ...options
  }: TestServerOptions) {
    const emulated = farNodes ?? (variant === 'stock' ? 0 : 1);
    const args = Object.entries({
      'enable-debug-command': 'yes',
      'enable-module-command': 'yes',
      ...(emulated > 0 && { 'numa-emulated-far-nodes': emulated }),
      ...settings,
    }).flatMap(([name, value]) => [`--${name}`, String(value)]);
    const all = {
      binary: serverBinary(variant, engine),
      ...options,
      args: [...args, ...(options.args ?? [])],
    };
    super(ARM64_GUEST ? inGuest(all) : all);
    this.clientOptions = clientOptions;
  }

  /** On the machine that it runs on. */
  override get pid(): number {
    return ARM64_GUEST ? Number(this.log.match(/^\d+(?=:[MS] )/gm).at(-1)) : super.pid;
  }

  /** For a server in the guest, our child only relays the log, and ends after it. */
  override async kill(signal: 'SIGKILL' | 'SIGTERM' = 'SIGKILL'): Promise<void> {
    if (ARM64_GUEST && this.running) {
      runOnServerMachine('sh', '-c', `kill -${signal.slice('SIG'.length)} ${this.pid} || true`);
      await waitFor(() => !this.running, { intervalMs: 5 });
    }
    await super.kill(signal);
  }

  override restart(changes: Parameters<PrivateServer['restart']>[0] = {}): Promise<void> {
    const { args } = changes;
    return super.restart(ARM64_GUEST && args ? { ...changes, args: [...IN_GUEST_ARGS, ...args] } : changes);
  }

  /** Connects on first use, and again after a restart. */
  get client(): Redis {
    return (this.firstClient ??= this.connect(this.clientOptions));
  }

  connect(options: RedisOptions = {}): Redis {
    // Disconnecting from a server that is already gone would otherwise keep jest waiting for two seconds.
    const client = new Redis({ host: '127.0.0.1', port: this.port, disconnectTimeout: 0, ...options });
    // A lost connection fails the command that needed it; the event would only add noise.
    client.on('error', () => {});
    this.clients.push(client);
    return client;
  }

  async info(section = 'everything'): Promise<Record<string, string>> {
    const text = await this.client.info(section);
    return Object.fromEntries(
      [...text.matchAll(/^([^#:\r\n]+):(.*)$/gm)].map(([, name, value]) => [name, value]),
    );
  }

  async dramShare() {
    const info = await this.info('numa');
    const near = Number(info.numa_near_resident_bytes);
    return near / (near + Number(info.numa_far_resident_bytes));
  }

  override async stop(): Promise<void> {
    for (const client of this.clients) client.disconnect();
    await super.stop();
    if (ARM64_GUEST && this.port && !freeGuestPorts.includes(this.port)) freeGuestPorts.push(this.port);
  }
}

const started: TestServer[] = [];

export function startServer(options: TestServerOptions = {}): Promise<TestServer> {
  const server = new TestServer(options);
  started.push(server);
  return server.start();
}

/** Stops every server that startServer has started: for afterEach or afterAll. */
export async function stopServers(): Promise<void> {
  await Promise.all(started.splice(0).map((server) => server.stop()));
}

/** Set by test/arm64/jest.config.js. */
export const TIMEOUT_FACTOR = Number(process.env.TEST_TIMEOUT_FACTOR ?? 1);

/**
 * Polls until `probe` neither throws nor returns false or null, and returns its result. So a probe can be
 * a condition or a block of expectations, whose last failure is reported at the deadline.
 */
export async function waitFor<T>(
  probe: () => T | Promise<T>,
  { timeoutMs = 60_000, intervalMs = 50 } = {},
): Promise<Exclude<T, false | null>> {
  const deadline = performance.now() + TIMEOUT_FACTOR * timeoutMs;
  for (;;) {
    let failure: unknown;
    try {
      const result = await probe();
      if (result !== false && result !== null) return result as Exclude<T, false | null>;
      failure = new Error(`still not so after ${TIMEOUT_FACTOR * timeoutMs} ms: ${probe}`);
    } catch (error) {
      failure = error;
    }
    if (performance.now() > deadline) throw failure;
    await sleep(intervalMs);
  }
}
