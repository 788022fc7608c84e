import { copyFileSync } from 'node:fs';
import { join } from 'node:path';
import { Redis } from 'ioredis';
import { parseConfig } from '../../daemon/config/parse';
import { diagnose, type Finding } from '../../daemon/doctor';
import { Link } from '../../daemon/redis/link';
import type { NodeSample, Sample } from '../../daemon/redis/sample';
import { packageRoot, serverBinary } from '../../daemon/server/paths';
import { values, word } from '../../daemon/workload/load';
import { Pipeline } from '../../daemon/workload/pipeline';
import { keyOf, VALUE_BYTES } from '../../daemon/workload/standard';
import { DaemonProcess, stopDaemons } from '../support/daemon';
import { startServer, waitFor } from '../support/server';
import { type Guest, GUEST_WAIT, SERVER_WAIT } from './guest';

export const CLI = `node ${join(packageRoot, 'dist/daemon/cli/main.js')}`;
export const MB = 2 ** 20;

/** Has stock Redis on the host write the standard keys to /exchange/NAME, and returns their digest. */
export async function writeSnapshot(guest: Guest, name: string, keys: number, valueBytes = VALUE_BYTES) {
  const stock = await startServer({ variant: 'stock', settings: { rdbcompression: 'no' } });
  const value = values(valueBytes);
  await Pipeline.run(stock.port, { requests: keys }, (pipeline, i) => pipeline.set(word(keyOf(i)), value(i)));
  await stock.client.save();
  copyFileSync(join(stock.dir, 'dump.rdb'), join(guest.exchange, name));
  const digest = await stock.client.call('DEBUG', 'DIGEST');
  await stock.stop();
  return String(digest);
}

/** The server and the daemon in a guest, one of each at a time. */
export class Deployment {
  pid = 0;
  client!: Redis;
  private link?: Link;
  private daemonPid = 0;

  constructor(readonly guest: Guest) {}

  get serverLog(): string {
    return this.guest.read('server.log');
  }

  get daemonLog(): string {
    return this.guest.read('daemon.log');
  }

  async startServer({ args = '', wrapper = '', binary = serverBinary() } = {}): Promise<void> {
    // Under its host's path the same folder is cached and read ahead, so a snapshot loads much faster.
    const settings = `--dir ${this.guest.exchange} --save '' --protected-mode no --enable-debug-command yes ${args}`;
    this.pid = await this.guest.spawn('server', `${wrapper} ${binary} ${settings}`);
    await waitFor(() => this.serverLog.includes('Ready to accept connections'), SERVER_WAIT).catch(() => {
      throw new Error(`the server did not start:\n${this.serverLog}`);
    });
    // The forwarded port accepts even when the server is dead, so reconnecting would go on for ever.
    this.client = new Redis(this.guest.redisPort, '127.0.0.1', { retryStrategy: () => null });
    const { redis } = parseConfig(`redis_url = redis://127.0.0.1:${this.guest.redisPort}`);
    this.link = new Link(redis, { timeoutMs: GUEST_WAIT.timeoutMs });
  }

  async startDaemon(config: string): Promise<void> {
    this.guest.write('numa.conf', `redis_timeout = 1m\n${config}\n`);
    this.daemonPid = await this.guest.spawn('daemon', `${CLI} --config /exchange/numa.conf`);
    await this.leaseTaken(() => this.daemonLog);
  }

  /** For a test that needs the daemon's orders but not its own view of the machine. In the guest it takes long to start. */
  async startDaemonOnHost(config: string): Promise<DaemonProcess> {
    const server = { url: `redis://127.0.0.1:${this.guest.redisPort}` };
    const daemon = await new DaemonProcess(server, `redis_timeout = 1m\n${config}`).spawn().listening();
    await this.leaseTaken(() => daemon.log);
    return daemon;
  }

  private async leaseTaken(log: () => string): Promise<void> {
    await waitFor(async () => (await this.sample()).leaseHolder !== '', SERVER_WAIT).catch(() => {
      throw new Error(`the daemon did not take the lease:\n${log()}`);
    });
  }

  sample(): Promise<Sample> {
    return this.link!.sample({ keys: 0 });
  }

  async node(id: number): Promise<NodeSample> {
    return (await this.sample()).nodes.find((node) => node.id === id)!;
  }

  /** What the daemon answers to an HTTP GET. */
  async get(path: string): Promise<any> {
    return JSON.parse(await this.guest.run(`busybox wget -qO- http://127.0.0.1:9480${path}`));
  }

  /** What doctor makes of the server's sample. Worked out on the host, where Node.js starts in no time. */
  async serverFindings(): Promise<Finding[]> {
    return diagnose({ sample: await this.sample() });
  }

  async doctor(wrapper = ''): Promise<Finding[]> {
    this.guest.write('doctor.conf', 'redis_timeout = 1m\n');
    return JSON.parse(
      await this.guest.run(`${wrapper} ${CLI} doctor --json --config /exchange/doctor.conf || true`),
    ).findings;
  }

  async stop(): Promise<void> {
    await stopDaemons();
    this.client?.disconnect();
    this.link?.close();
    for (const pid of [this.daemonPid, this.pid]) if (pid) await this.guest.kill(pid);
    this.pid = this.daemonPid = 0;
  }
}
