import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import { isDeepStrictEqual } from 'node:util';
import { type Argument, Connection } from './connection';
import { bytes, type Decoded, type Decoder, flag, map, text } from './decode';
import type { Endpoint } from './endpoint';
import { classify, LINK_STATES, LinkError, type LinkState } from './link-state';
import { lessonClause, type LessonOrder, moveClause, type MoveOrder } from './orders';
import { decodeNames, type Names, prefixClause, type PrefixRule } from './prefixes';
import {
  decodeHotKeys,
  decodeProtocol,
  decodeSample,
  type HotKey,
  PROTOCOL_VERSION,
  type Sample,
} from './sample';

export interface LinkOptions {
  /** How long the server may take to answer before the connection is dropped. */
  timeoutMs?: number;
}

const decodeNotes = map({ paused: flag, experience: bytes });

const decodeKnownSample: Decoder<Sample> = (reply, field) => {
  const { protocol } = decodeProtocol(reply, field);
  if (protocol !== PROTOCOL_VERSION) {
    throw new LinkError('incompatible', `server ${protocol}, daemon ${PROTOCOL_VERSION}`);
  }
  return decodeSample(reply, field);
};

/**
 * `NUMA.AGENT` as typed methods. A call connects if need be, has a deadline, is never retried, and rejects
 * with a `LinkError` (which is then the link's state) or a `CommandRefused`.
 */
export class Link {
  /** The name under which this daemon takes the lease. */
  readonly id = `${hostname()}:${process.pid}:${randomBytes(2).toString('hex')}`;
  /** Why the last call failed; undefined while connected. */
  failure?: LinkError = new LinkError('connecting');
  private connection?: Connection;
  /** Keeps the lease until the connection with the new credentials has taken it over. */
  private retiring?: Connection;
  private leased = false;
  private timeoutMs: number;

  constructor(
    private endpoint: Endpoint,
    options: LinkOptions = {},
  ) {
    this.timeoutMs = options.timeoutMs ?? 5000;
  }

  get state(): LinkState {
    return this.failure?.state ?? 'connected';
  }

  get message(): string {
    return this.failure?.message ?? LINK_STATES.connected;
  }

  sample({ keys, minSize }: { keys?: number; minSize?: number } = {}): Promise<Sample> {
    const args: Argument[] = ['SAMPLE'];
    if (keys !== undefined) args.push('KEYS', keys);
    if (minSize !== undefined) args.push('MINSIZE', Math.round(minSize));
    return this.agent(args, decodeKnownSample);
  }

  hotKeys(count: number): Promise<HotKey[]> {
    return this.agent(['HOTKEYS', count], decodeHotKeys);
  }

  /** On the last call's connection. A refusal leaves the link's state alone, as tiering needs no INFO. */
  async memoryInfo(): Promise<string> {
    return text(await this.connection?.call('INFO', ['memory', 'keyspace']), 'INFO');
  }

  /** Tiering goes on without names, so a lack of this right is not the link's state. */
  async names(): Promise<Names> {
    try {
      return await this.agent(['NAMES'], decodeNames);
    } finally {
      if (this.state === 'forbidden') this.failure = undefined;
    }
  }

  /** Resolves to the holder, which is `id` if this daemon may act. */
  async lease(ttlMs: number): Promise<string> {
    const holder = await this.agent(['LEASE', this.id, Math.round(ttlMs)], text);
    this.leased = holder === this.id;
    if (this.connection) this.retire();
    return holder;
  }

  async release(): Promise<void> {
    await this.act('RELEASE', []);
    this.leased = false;
    this.retire();
  }

  /** Takes the names and spellings of the protocol, such as `{ dram_budget: '25%', weight_1: 'auto' }`. */
  configure(settings: Record<string, string | number>, { force = false } = {}): Promise<void> {
    return this.act('CONFIGURE', [...(force ? ['FORCE'] : []), ...Object.entries(settings).flat()]);
  }

  pins(pins: readonly { pattern: string; node: number }[]): Promise<void> {
    return this.act(
      'PINS',
      pins.flatMap(({ pattern, node }) => [pattern, node]),
    );
  }

  prefixes(rules: readonly PrefixRule[]): Promise<void> {
    return this.act('PREFIXES', rules.flatMap(prefixClause));
  }

  order(slot: number, moves: readonly MoveOrder[], lessons: readonly LessonOrder[] = []): Promise<void> {
    return this.act('ORDER', [slot, ...lessons.flatMap(lessonClause), ...moves.flatMap(moveClause)]);
  }

  cancel(): Promise<void> {
    return this.act('CANCEL', []);
  }

  /** Without an experience, the server keeps the one that it has. */
  remember(paused: boolean, experience?: Buffer): Promise<void> {
    return this.act('REMEMBER', [Number(paused), ...(experience ? [experience] : [])]);
  }

  /** The experience is empty if there is none. */
  recall({ ofPrimary = false } = {}): Promise<Decoded<typeof decodeNotes>> {
    return this.agent(['RECALL', ...(ofPrimary ? ['PRIMARY'] : [])], decodeNotes);
  }

  /** Applies from the next call on. On the same server the lease is kept, so that no standby slips in. */
  retarget(endpoint: Endpoint, timeoutMs: number): void {
    if (this.leased && !this.failure && isDeepStrictEqual(endpoint.address, this.endpoint.address)) {
      if (this.retiring) this.connection?.close();
      this.retiring ??= this.connection;
      this.connection = undefined;
    } else this.close();
    this.endpoint = endpoint;
    this.timeoutMs = timeoutMs;
  }

  /** Drops the connection, and the lease with it. */
  close(): void {
    const connection = this.connection;
    this.connection = undefined;
    connection?.close();
    this.retire();
  }

  private retire(): void {
    this.retiring?.close();
    this.retiring = undefined;
  }

  private act(subcommand: string, args: Argument[]): Promise<void> {
    return this.agent([subcommand, this.id, ...args], () => undefined);
  }

  private async agent<T>(args: Argument[], decode: Decoder<T>): Promise<T> {
    if (!this.connection || this.connection.closed) {
      this.connection = new Connection(this.endpoint, this.timeoutMs);
    }
    const connection = this.connection;
    try {
      const result = decode(await connection.call('NUMA.AGENT', args), 'NUMA.AGENT');
      this.failure = undefined;
      return result;
    } catch (thrown) {
      const error = classify(thrown);
      if (error instanceof LinkError && connection === this.connection) {
        this.failure = error;
        this.retire();
        // Only a new connection logs in again.
        if (error.state === 'unauthorized') connection.close(error);
      }
      throw error;
    }
  }
}
