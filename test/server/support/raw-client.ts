/** Bytes to and from a server, for tests that decide how requests are spelt and when they arrive. */
import { once } from 'node:events';
import { connect, type Socket } from 'node:net';
import { type TestServer, waitFor } from '../../support/server';
import { readProc, sendSignal } from '../../support/server-machine';
import type { Command } from './tiered-server';

/** Strings here are Latin-1: one character a byte. */
export function encode(...commands: Command[]) {
  const bulk = (argument: unknown) => `$${String(argument).length}\r\n${argument}\r\n`;
  return commands.map((command) => `*${command.length}\r\n${command.map(bulk).join('')}`).join('');
}

export class RawClient {
  received = '';
  /** Resolves to all that was received. */
  readonly closed: Promise<string>;

  private constructor(readonly socket: Socket) {
    socket.setEncoding('latin1').on('data', (data) => (this.received += data));
    socket.on('error', () => {});
    this.closed = new Promise((resolve) => socket.on('close', () => resolve(this.received)));
  }

  /** Resolves once the server has taken the connection. */
  static async open({ port }: TestServer) {
    const client = new RawClient(connect({ host: '127.0.0.1', port, noDelay: true }));
    await client.write('PING\r\n');
    await once(client.socket, 'data');
    client.received = '';
    return client;
  }

  /** One after another, since QEMU resets connections that come all at once. */
  static async openMany(server: TestServer, count: number) {
    const clients: RawClient[] = [];
    while (clients.length < count) clients.push(await RawClient.open(server));
    return clients;
  }

  write(bytes: string) {
    return new Promise((resolve) => this.socket.write(bytes, 'latin1', resolve));
  }

  async expect(replies: string | RegExp) {
    await waitFor(() => expect(this.received).toMatch(replies), { intervalMs: 10 });
  }
}

/** The server finds these clients ready in one turn of its event loop, in this order. */
export async function inOneTurn({ pid, client: other }: TestServer, writes: [RawClient, string][]) {
  // epoll keeps the client that was served last at the head of its list until it is next asked.
  await other.ping();
  sendSignal(pid, 'SIGSTOP');
  try {
    await waitFor(() => readProc(pid, 'stat').includes(') T '), { intervalMs: 1 });
    for (const [client, bytes] of writes) await client.write(bytes);
  } finally {
    sendSignal(pid, 'SIGCONT');
  }
}
