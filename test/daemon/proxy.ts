import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

/** Stands between a daemon and a real server, to delay, swallow, refuse or cut what the daemon sends. */
export class Proxy {
  /** Each request, as its words joined by spaces. The daemon writes one at a time. */
  readonly requests: { connection: number; words: string }[] = [];
  /** Answers `silence`, `cut`, an error reply, or undefined to pass the request on. */
  intercept: (words: string) => string | undefined = () => undefined;
  delayMs = 0;
  /** The most requests that were ever waiting for a reply on one connection. */
  mostWaiting = 0;
  url = '';
  private connections = 0;
  private readonly sockets = new Set<Socket>();
  private readonly listener = createServer((socket) => this.serve(socket, ++this.connections));

  constructor(private readonly serverPort: number) {}

  async start(): Promise<this> {
    await once(this.listener.listen(0, '127.0.0.1'), 'listening');
    this.url = `redis://127.0.0.1:${(this.listener.address() as AddressInfo).port}`;
    return this;
  }

  stop(): void {
    this.listener.close();
    for (const socket of this.sockets) socket.destroy();
  }

  private serve(daemon: Socket, connection: number): void {
    const server = connect(this.serverPort, '127.0.0.1');
    for (const socket of [daemon, server]) {
      this.sockets.add(socket);
      socket.on('error', () => {}).on('close', () => (daemon.destroy(), server.destroy()));
    }
    let waiting = 0;
    let silent = false;
    server.on('data', (reply) => ((waiting = 0), daemon.write(reply)));
    daemon.on('data', (request) => {
      const lines = String(request).split('\r\n');
      const words = lines.filter((_, i) => i > 0 && i % 2 === 0).join(' ');
      this.requests.push({ connection, words });
      const verdict = this.intercept(words);
      if ((silent ||= verdict === 'silence')) return;
      if (verdict === 'cut') return void daemon.resetAndDestroy();
      if (verdict) return void daemon.write(`${verdict}\r\n`);
      this.mostWaiting = Math.max(this.mostWaiting, ++waiting);
      setTimeout(() => server.write(request), this.delayMs).unref();
    });
  }
}
