import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

const OUTSIDE_CYCLES = /^(INFO|NUMA.AGENT HOTKEYS)\b/;

/** The first RESP array of `text`, once all of it is there. */
function firstRequest(text: string) {
  let end = 0;
  const nextLength = () => {
    const header = /^.(\d+)\r\n/.exec(text.slice(end));
    end += header?.[0].length ?? Infinity;
    return Number(header?.[1] ?? 0);
  };
  const words = Array.from({ length: nextLength() }, () => {
    const length = nextLength();
    end += length + 2;
    return text.slice(end - length - 2, end - 2);
  });
  return end <= text.length ? { words, end } : undefined;
}

/** A read can bring several requests, or part of one. */
function onEachRequest(socket: Socket, handle: (request: Buffer, words: string) => void) {
  let unread = Buffer.alloc(0);
  socket.on('data', (chunk) => {
    unread = Buffer.concat([unread, chunk]);
    for (let request; (request = firstRequest(unread.toString('latin1')));) {
      handle(unread.subarray(0, request.end), Buffer.from(request.words.join(' '), 'latin1').toString());
      unread = unread.subarray(request.end);
    }
  });
}

/** Stands between a daemon and a real server, to delay, swallow, refuse or cut what the daemon sends. */
export class Proxy {
  /** Each request, as its words joined by spaces. */
  readonly requests: { connection: number; words: string }[] = [];
  /** Answers `silence`, `cut`, an error reply, or undefined to pass the request on. */
  intercept: (words: string) => string | undefined = () => undefined;
  delayMs = 0;
  /** The most requests of cycles that were ever waiting for a reply on one connection. */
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
    onEachRequest(daemon, (request, words) => {
      this.requests.push({ connection, words });
      const verdict = this.intercept(words);
      if ((silent ||= verdict === 'silence')) return;
      if (verdict === 'cut') return void daemon.resetAndDestroy();
      if (verdict) return void daemon.write(`${verdict}\r\n`);
      if (!OUTSIDE_CYCLES.test(words)) this.mostWaiting = Math.max(this.mostWaiting, ++waiting);
      setTimeout(() => server.write(request), this.delayMs).unref();
    });
  }
}
