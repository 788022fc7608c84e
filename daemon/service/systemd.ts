/** systemd's notification protocol: datagrams of `NAME=value` lines, sent to NOTIFY_SOCKET. */
import { closeSync, writeSync } from 'node:fs';
import { endianness } from 'node:os';
import type { Logger } from 'pino';
import { openLibrary } from '../ffi';

const AF_UNIX = 1;
const SOCK_DGRAM = 2;
const SOCK_NONBLOCK = 0o4000;
const SOCK_CLOEXEC = 0o2000000;

/** Node has no Unix datagram sockets. libc opens one, and from then on it is a plain descriptor. */
function connectDatagram(name: string): number {
  const libc = openLibrary('libc.so.6', {
    socket: ['int', ['int', 'int', 'int']],
    connect: ['int', ['int', 'pointer', 'uint']],
  });
  // A sockaddr_un. A leading @ stands for the zero byte of an abstract name.
  const address = Buffer.concat([Buffer.alloc(2), Buffer.from(name.replace(/^@/, '\0'))]);
  address[endianness() === 'LE' ? 0 : 1] = AF_UNIX;
  const descriptor = Number(libc.socket(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0));
  if (descriptor < 0) throw new Error('cannot open a Unix socket');
  if (libc.connect(descriptor, address, address.length) === 0) return descriptor;
  closeSync(descriptor);
  throw new Error(`cannot connect to ${name}`);
}

/** Does nothing outside a unit of `Type=notify`. */
export class Systemd {
  private descriptor?: number;
  private failing = false;
  private lastStatus = '';
  private watchdog?: NodeJS.Timeout;

  constructor(
    private readonly logger: Logger,
    private readonly environment = process.env,
  ) {}

  ready(): void {
    this.send('READY=1');
  }

  reloading(): void {
    this.send(`RELOADING=1\nMONOTONIC_USEC=${process.hrtime.bigint() / 1000n}`);
  }

  status(sentence: string): void {
    if (sentence !== this.lastStatus) this.send(`STATUS=${sentence.replaceAll('\n', ' ')}`);
    this.lastStatus = sentence;
  }

  stopping(): void {
    clearInterval(this.watchdog);
    this.send('STOPPING=1');
  }

  /** Feeds the watchdog for as long as `isAlive` holds, so that systemd restarts a daemon whose loop is stuck. */
  feedWatchdog(isAlive: () => boolean): void {
    const { WATCHDOG_USEC, WATCHDOG_PID = process.pid } = this.environment;
    if (!(Number(WATCHDOG_USEC) > 0) || Number(WATCHDOG_PID) !== process.pid) return;
    const feed = () => isAlive() && this.send('WATCHDOG=1');
    this.watchdog = setInterval(feed, Number(WATCHDOG_USEC) / 1000 / 4).unref();
  }

  private send(message: string): void {
    const socket = this.environment.NOTIFY_SOCKET;
    if (!socket) return;
    try {
      writeSync((this.descriptor ??= connectDatagram(socket)), message);
      this.failing = false;
    } catch (error) {
      if (!this.failing) this.logger.error(`cannot notify systemd: ${(error as Error).message}`);
      this.failing = true;
      if (this.descriptor !== undefined) closeSync(this.descriptor);
      this.descriptor = undefined;
    }
  }
}
