import { type Argument, Connection } from './connection';
import { number } from './decode';
import type { Endpoint } from './endpoint';
import type { LinkError } from './link-state';
import { decodeKeyLocation, type KeyLocation } from './sample';

export type Selection =
  { what: 'keys'; keys: Buffer[] } | { what: 'pattern'; pattern: Buffer } | { what: 'db' };

function migrateArguments(selection: Selection, node: number): Argument[] {
  if (selection.what === 'db') return ['DB', node];
  if (selection.what === 'pattern') return ['PATTERN', selection.pattern, node];
  const [only, ...others] = selection.keys;
  // KEY says why a key cannot move, where KEYS would skip it.
  return only && others.length === 0 ? ['KEY', only, node] : ['KEYS', node, ...selection.keys];
}

/**
 * An operator's commands on the keys of one database. They get a connection of their own, because
 * a migration blocks it, and neither that nor a refusal may disturb the tiering loop.
 */
export class KeySession {
  private readonly connection: Connection;
  private selected?: Promise<unknown>;

  constructor(
    endpoint: Endpoint,
    timeoutMs: number,
    private readonly db: number,
  ) {
    this.connection = new Connection(endpoint, timeoutMs);
  }

  async where(key: Buffer): Promise<KeyLocation | undefined> {
    const reply = await this.call('NUMA.WHERE', [key]);
    return reply === null ? undefined : decodeKeyLocation(reply, 'NUMA.WHERE');
  }

  async bind(key: Buffer, node: number): Promise<void> {
    await this.call('NUMA.BIND', [key, node]);
  }

  /** Resolves to whether there was a binding. */
  async unbind(key: Buffer): Promise<boolean> {
    return (await this.call('NUMA.UNBIND', [key])) === 1;
  }

  /** The id by which the server's sample reports this session's migration. */
  async clientId(): Promise<number> {
    return number(await this.call('CLIENT', ['ID']), 'CLIENT ID');
  }

  /** Resolves to the number of keys moved, however long that takes. Closing the session stops it. */
  async migrate(selection: Selection, node: number): Promise<number> {
    return number(
      await this.call('NUMA.MIGRATE', migrateArguments(selection, node), Infinity),
      'NUMA.MIGRATE',
    );
  }

  close(reason?: LinkError): void {
    this.connection.close(reason);
  }

  private async call(command: string, args: Argument[], timeoutMs?: number): Promise<unknown> {
    if (this.db !== 0) await (this.selected ??= this.connection.call('SELECT', [this.db]));
    return this.connection.call(command, args, timeoutMs);
  }
}
