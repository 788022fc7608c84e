import { execFileSync } from 'node:child_process';
import { flag, list, map, number, text } from '../../../daemon/redis/decode';
import { decodeKeyLocation, decodeSample } from '../../../daemon/redis/sample';
import { engineProgram } from '../../../daemon/server/paths';
import { startServer, stopServers, TestServer, type TestServerOptions, waitFor } from '../../support/server';

export const MB = 1024 * 1024;

export type Argument = string | number | Buffer;
export type Command = Argument[];

const decodeNodes = map({ nodes: list(map({ id: number, emulated: flag, kind: text })) });
const CRASH = /runtime error:|BUG REPORT START/;

/** A lost connection fails its commands at once, and none is sent twice. */
export const FAIL_FAST = {
  maxRetriesPerRequest: 0,
  autoResendUnfulfilledCommands: false,
  disconnectTimeout: 0,
};

/** Our server under UBSan, with two emulated far nodes and the old copy poisoned after each move. */
export class TieredServer extends TestServer {
  near = -1;
  far = -1;
  farther = -1;

  constructor({ settings, ...options }: TestServerOptions) {
    super({
      variant: 'ubsan',
      farNodes: 2,
      clientOptions: FAIL_FAST,
      ...options,
      settings: { 'numa-debug-poison': 'yes', ...settings },
    });
  }

  override async start() {
    await super.start();
    const { nodes } = decodeNodes(await this.client.callBuffer('NUMA.STATS'), 'NUMA.STATS');
    this.near = nodes[0].id;
    [this.far, this.farther] = nodes
      .filter((node) => node.emulated || node.kind === 'compressed' || node.kind === 'disk')
      .map((node) => node.id);
    return this;
  }

  call(...[name, ...args]: Command): Promise<any> {
    return this.client.call(String(name), args);
  }

  /** By redis-cli, since ioredis speaks only RESP2. */
  resp3(...command: Command) {
    const args = ['-h', '127.0.0.1', '-p', this.port, '-3', '--json', ...command].map(String);
    return JSON.parse(execFileSync(engineProgram('cli'), args, { encoding: 'utf8' }));
  }

  async sample(...options: Command) {
    return decodeSample(await this.client.callBuffer('NUMA.AGENT', 'SAMPLE', ...options), 'SAMPLE');
  }

  async node(id: number) {
    return (await this.sample('KEYS', 0)).nodes.find((node) => node.id === id);
  }

  async migrations() {
    return (await this.sample('KEYS', 0)).migrations;
  }

  /** Puts the server's clock forward. All that falls due meanwhile is done when this resolves. */
  async runFor(ms: number) {
    await this.call('NUMA.DEBUG', 'TICK', ms);
  }

  async where(key: Argument) {
    const reply = await this.client.callBuffer('NUMA.WHERE', key);
    return reply === null ? null : decodeKeyLocation(reply, 'NUMA.WHERE');
  }

  /** Bytes by node, over every allocation of the key. */
  async layout(key: Argument): Promise<Record<number, number>> {
    return occupied(await this.call('NUMA.DEBUG', 'LAYOUT', key));
  }

  async nodesHolding(key: Argument) {
    return Object.keys(await this.layout(key)).map(Number);
  }

  /** Asks the allocator, which knows nothing of the mover's walk and so cannot share its blind spots. */
  async expectEmpty(id: number) {
    await waitFor(async () => expect(await this.node(id)).toMatchObject({ id, keys: 0, usedBytes: 0 }), {
      timeoutMs: 20_000,
    });
  }

  async expectNothingLeftAfterFlush() {
    await this.call('FLUSHALL');
    await this.expectEmpty(this.far);
    await this.expectEmpty(this.farther);
    expect((await this.node(this.near)).keys).toBe(0);
  }
}

const started: TieredServer[] = [];

export function startTiered(options: TestServerOptions = {}) {
  const server = new TieredServer(options);
  started.push(server);
  return server.start();
}

export function startStock(options: TestServerOptions = {}) {
  return startServer({ variant: 'stock', clientOptions: FAIL_FAST, ...options });
}

/** For afterEach: stops every server, and fails with the report of any that crashed. */
export async function stopAndCheckServers() {
  const servers = started.splice(0);
  await Promise.all([stopServers(), ...servers.map((server) => server.stop())]);
  for (const { log } of servers) {
    const start = log.search(CRASH);
    if (start >= 0)
      throw new Error(`the server crashed:\n${log.slice(Math.max(0, start - 200), start + 3000)}`);
  }
}

function inPairs<T>(flat: T[]): [T, T][] {
  return Array.from({ length: flat.length / 2 }, (_, i) => [flat[2 * i], flat[2 * i + 1]]);
}

/** A RESP2 map as an object. */
export function fields(flat: unknown): Record<string, any> {
  return Object.fromEntries(inPairs(flat as any[]));
}

/** A reply of NUMA.DEBUG LAYOUT, without the nodes that hold nothing. */
export function occupied(layout: unknown): Record<number, number> {
  return Object.fromEntries(inPairs(layout as number[]).filter(([, size]) => size > 0));
}
