import { isIP } from 'node:net';
import { Redis } from 'ioredis';
import type { Endpoint } from './endpoint';
import { classify, LinkError, unreachable } from './link-state';

export type Argument = string | number | Buffer;

/**
 * One socket to the server, opened at first use and never reopened. Retries and queues of ioredis are
 * off, so a command that missed its deadline dies with the socket and is never sent again.
 */
export class Connection {
  private readonly client: Redis;
  private opening?: Promise<void>;
  private failure?: LinkError;
  private readonly waiting = new Set<(error: Error) => void>();

  constructor(
    private readonly endpoint: Endpoint,
    private readonly timeoutMs: number,
  ) {
    const { address, tls } = endpoint;
    const servername = 'host' in address && !isIP(address.host) ? address.host : undefined;
    this.client = new Redis({
      ...address,
      tls: tls && { ...tls, servername },
      lazyConnect: true,
      retryStrategy: null,
      enableOfflineQueue: false,
      autoResendUnfulfilledCommands: false,
      // Both would send commands that the documented ACL user may not run.
      enableReadyCheck: false,
      disableClientInfo: true,
      connectTimeout: 0,
      disconnectTimeout: 0,
      keepAlive: 15_000,
    });
    this.client.on('error', (error: Error) => this.close(unreachable(error)));
    this.client.on('end', () => this.close(new LinkError('unreachable', 'the connection was closed')));
  }

  get closed(): boolean {
    return this.failure !== undefined;
  }

  /** Rejects with a `LinkError` or `CommandRefused`. Strings in the reply are Buffers. */
  async call(command: string, args: Argument[], timeoutMs = this.timeoutMs): Promise<unknown> {
    await (this.opening ??= this.open());
    return this.within(timeoutMs, 'silent', () => this.client.callBuffer(command, args));
  }

  close(reason = new LinkError('unreachable', 'the daemon closed the connection')): void {
    if (this.failure) return;
    this.failure = reason;
    for (const reject of this.waiting) reject(reason);
    if (this.client.status !== 'end') this.client.disconnect();
  }

  private async open(): Promise<void> {
    const { username, password } = this.endpoint;
    try {
      await this.within(this.timeoutMs, 'unreachable', () => this.client.connect());
      if (username === undefined && password === undefined) return;
      // Sent here, as ioredis would write some refusals to the console and carry on.
      const credentials = username === undefined ? [password ?? ''] : [username, password ?? ''];
      await this.within(this.timeoutMs, 'silent', () => this.client.call('AUTH', credentials));
    } catch (error) {
      const reason = error instanceof LinkError ? error : new LinkError('unauthorized');
      this.close(reason);
      throw reason;
    }
  }

  private within<T>(timeoutMs: number, late: 'silent' | 'unreachable', send: () => Promise<T>): Promise<T> {
    if (this.failure) return Promise.reject(this.failure);
    return new Promise<T>((resolve, reject) => {
      const giveUp = () => this.close(new LinkError(late, `no reply in ${timeoutMs} ms`));
      const timer = Number.isFinite(timeoutMs) ? setTimeout(giveUp, timeoutMs) : undefined;
      const settle = () => {
        clearTimeout(timer);
        this.waiting.delete(fail);
      };
      const fail = (error: unknown) => {
        settle();
        reject(classify(error));
      };
      this.waiting.add(fail);
      send().then((reply) => {
        settle();
        resolve(reply);
      }, fail);
    });
  }
}
