import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync } from 'node:fs';
import { type AddressInfo, connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { serverBinary } from './paths';

export interface PrivateServerOptions {
  /** Default: the patched server. */
  binary?: string;
  /** Added to the command line, where they outrank the defaults. The log must stay on stdout. */
  args?: readonly string[];
  /** A redis.conf or sentinel.conf to start from. */
  configFile?: string;
  /** Default: a temporary folder, removed by stop(). */
  dir?: string;
  /** Default: a free one. */
  port?: number;
  /** A command that ends by executing the server, such as `['taskset', '-c', '0']`. */
  wrapper?: readonly string[];
  /** `listening` returns while the data is still being loaded. Default: `ready`. */
  until?: 'listening' | 'ready';
}

const LOG_LINES = { listening: /Server initialized/, ready: /ready to accept connections|Sentinel ID is/i };
const LOG_CHARACTERS_KEPT = 256 * 1024;
const START_DEADLINE_MS = 300_000;

/**
 * A connection is left in TIME_WAIT on the port. For that minute Linux picks it for nobody else,
 * but a server that asks for it by number, with SO_REUSEADDR, gets it.
 */
export async function freePort(): Promise<number> {
  const listener = createServer((socket) => socket.destroy()).listen(0, '127.0.0.1');
  await once(listener, 'listening');
  const { port } = listener.address() as AddressInfo;
  await once(connect(port, '127.0.0.1').resume(), 'close');
  await once(listener.close(), 'close');
  return port;
}

/** A throw-away Redis on loopback that cannot outlive this process. */
export class PrivateServer {
  readonly dir: string;
  port = 0;
  /** The end of what the server has printed, over all its restarts. */
  log = '';
  private child?: ChildProcess;
  private closed: Promise<unknown> = Promise.resolve();

  constructor(private options: PrivateServerOptions = {}) {
    this.dir = options.dir ?? mkdtempSync(join(tmpdir(), 'redis-cxl-'));
  }

  get url(): string {
    return `redis://127.0.0.1:${this.port}`;
  }

  get pid(): number {
    if (this.child?.pid === undefined) throw new Error('the server has not been started');
    return this.child.pid;
  }

  get running(): boolean {
    return this.child?.exitCode === null && this.child.signalCode === null;
  }

  async start(): Promise<this> {
    this.port = this.options.port ?? (await freePort());
    try {
      await this.launch();
      return this;
    } catch (error) {
      await this.stop();
      throw error;
    }
  }

  /** Ends the process and keeps its folder. SIGTERM is Redis's orderly shutdown. */
  async kill(signal: 'SIGKILL' | 'SIGTERM' = 'SIGKILL'): Promise<void> {
    this.child?.kill(signal);
    await this.closed;
  }

  /** Kills the server if it still runs, and starts it again on the same port and folder. */
  async restart(changes: Omit<PrivateServerOptions, 'dir' | 'port'> = {}): Promise<void> {
    await this.kill();
    this.options = { ...this.options, ...changes };
    await this.launch();
  }

  async stop(): Promise<void> {
    await this.kill();
    if (this.options.dir === undefined) rmSync(this.dir, { recursive: true, force: true });
  }

  private async launch(): Promise<void> {
    const { binary = serverBinary(), args = [], configFile, wrapper = [], until = 'ready' } = this.options;
    if (!existsSync(binary)) throw new Error(`${binary} has not been built`);
    const command = [
      ...wrapper,
      binary,
      ...(configFile ? [configFile] : []),
      ...['--bind', '127.0.0.1', '--port', String(this.port), '--dir', this.dir, '--save', ''],
      ...args,
    ];
    // The kernel kills the server when this process dies, however it dies. In a group of its own,
    // the server does not see a Ctrl-C before its clients do.
    const child = spawn('setpriv', ['--pdeathsig', 'KILL', ...command], {
      detached: true,
      stdio: ['ignore', 'pipe', 'pipe'],
    });
    this.child = child;
    this.closed = new Promise((resolve) => child.once('close', resolve));
    // A snapshot's child process would otherwise live on.
    const group = child.pid;
    if (group !== undefined) child.once('exit', () => killGroup(group));
    await this.followLog(child, LOG_LINES[until]);
  }

  private followLog(child: ChildProcess, awaited: RegExp): Promise<void> {
    let startLog: string | undefined = '';
    return new Promise((resolve, reject) => {
      const deadline = setTimeout(() => child.kill('SIGKILL'), START_DEADLINE_MS).unref();
      const record = (text: string): void => {
        this.log = (this.log + text).slice(-LOG_CHARACTERS_KEPT);
        if (startLog === undefined || !awaited.test((startLog += text))) return;
        startLog = undefined;
        clearTimeout(deadline);
        resolve();
      };
      child.stdout?.setEncoding('utf8').on('data', record);
      child.stderr?.setEncoding('utf8').on('data', record);
      child.once('error', reject);
      child.once('close', () => {
        clearTimeout(deadline);
        reject(new Error(`redis-server did not start:\n${startLog}`));
      });
    });
  }
}

function killGroup(leader: number): void {
  try {
    process.kill(-leader, 'SIGKILL');
  } catch {
    // The group is already empty.
  }
}
