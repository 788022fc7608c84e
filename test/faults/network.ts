import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';

/** A relay on loopback to one of the test's servers, whose connections can be cut or left silent. */
export class Network {
  port = 0;
  private readonly sockets = new Set<Socket>();
  private readonly listener = createServer({ noDelay: true }, (client) => this.relay(client));

  constructor(private readonly serverPort: number) {}

  get url() {
    return `redis://127.0.0.1:${this.port}`;
  }

  async start() {
    await once(this.listener.listen(0, '127.0.0.1'), 'listening');
    this.port = (this.listener.address() as AddressInfo).port;
    return this;
  }

  cut() {
    for (const socket of this.sockets) socket.destroy();
  }

  /** The present connections stay open at both ends and carry nothing more. New ones work. */
  silence() {
    for (const socket of this.sockets) socket.unpipe().removeAllListeners('close').resume();
  }

  stop() {
    this.cut();
    this.listener.close();
  }

  private relay(client: Socket) {
    const server = connect({ host: '127.0.0.1', port: this.serverPort, noDelay: true });
    for (const [from, to] of [
      [client, server],
      [server, client],
    ]) {
      this.sockets.add(from);
      from.on('error', () => {});
      from.on('close', () => {
        this.sockets.delete(from);
        to.destroy();
      });
      from.pipe(to);
    }
  }
}
