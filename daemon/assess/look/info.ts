/** What `INFO` and `CLUSTER NODES` say. */
import type { Endpoint } from '../../redis/endpoint';
import { type Session, textOf } from './session';

export interface Database {
  id: number;
  keys: number;
  expiring: number;
}

/** Empty where `INFO` is denied. */
export class Info {
  private readonly fields: Map<string, string>;

  constructor(replies: unknown[] = []) {
    const lines = replies.flatMap((reply) => [...(textOf(reply) ?? '').matchAll(/^([^#:\r\n]+):(.*)$/gm)]);
    this.fields = new Map(lines.map(([, name = '', value = '']) => [name, value]));
  }

  /** One section to a command, as servers before 7.0 need. */
  static async read(session: Session, sections = ['default', 'commandstats']): Promise<Info> {
    return new Info(await session.askAll(sections.map((section) => ['INFO', section])));
  }

  text(name: string): string | undefined {
    return this.fields.get(name);
  }

  number(name: string): number {
    return Number(this.fields.get(name)) || 0;
  }

  get databases(): Database[] {
    return this.records(/^db(\d+)$/).map(([id, { keys = 0, expires = 0 }]) => ({
      id: Number(id),
      keys,
      expiring: expires,
    }));
  }

  /** By names such as `get` and `memory|usage`. */
  get commands(): Map<string, { calls?: number; usec?: number }> {
    return new Map(this.records(/^cmdstat_(.+)$/));
  }

  private records(pattern: RegExp): [string, Record<string, number>][] {
    return [...this.fields].flatMap(([field, value]) => {
      const [, name] = pattern.exec(field) ?? [];
      if (name === undefined) return [];
      const pairs = value.split(',').map((pair) => pair.split('='));
      return [[name, Object.fromEntries(pairs.map(([part = '', number]) => [part, Number(number)]))]];
    });
  }
}

/** Those that hold keys. Without `INFO`, only the first is known. */
export async function databasesOf(session: Session, info: Info): Promise<Database[]> {
  if (!session.denied.has('INFO')) return info.databases;
  const keys = await session.ask(['DBSIZE']);
  if (typeof keys !== 'number') throw session.error('it denies both INFO and DBSIZE');
  return keys > 0 ? [{ id: 0, keys, expiring: 0 }] : [];
}

/** The primaries of the Cluster that the server is in. Undefined if it is in none, or does not say. */
export async function primariesOf(session: Session, info: Info): Promise<Endpoint[] | undefined> {
  if (info.text('cluster_enabled') === '0') return undefined;
  const { endpoint } = session;
  const givenHost = 'host' in endpoint.address ? endpoint.address.host : '127.0.0.1';
  const nodes = textOf(await session.ask(['CLUSTER', 'NODES']))?.split('\n');
  return nodes?.flatMap((line) => {
    const [, address = '', flags = '', ...rest] = line.trim().split(' ');
    const hasSlots = rest.length > 5;
    if (!flags.split(',').includes('master') || !hasSlots) return [];
    if (flags.includes('myself')) return [endpoint];
    const [, ip, port, hostname] = /^(.*):(\d+)@\d+(?:,([^,]*))?/.exec(address) ?? [];
    return [{ ...endpoint, address: { host: hostname || ip || givenHost, port: Number(port) } }];
  });
}
