/** A connection to a stock server, on which any command may turn out to be denied. */
import { isIP } from 'node:net';
import type { ConnectionOptions } from 'node:tls';
import { Redis } from 'ioredis';
import { describeEndpoint, type Endpoint } from '../../redis/endpoint';

export type Command = [name: string, ...args: (string | number | Buffer)[]];

const TIMEOUT_MS = 30_000;
const DENIAL =
  /^(ERR (unknown|unsupported) (sub)?command|NOPERM .*command)|not (allowed|supported)|disabled/i;
const FATAL: [RegExp, string][] = [
  [/^(NOAUTH|WRONGPASS|ERR AUTH)\b/, 'it refused the credentials; check the user and the password'],
  [/^DENIED\b/, 'it is in protected mode, and takes only local clients'],
  [/^LOADING\b/, 'it is loading its data; try again later'],
  [/^MASTERDOWN\b/, 'it is a replica that has lost its primary'],
  [/^ERR max number of clients/, 'it has too many clients'],
];
const HAS_SUBCOMMANDS = /^(CLIENT|CLUSTER|CONFIG|FUNCTION|MEMORY|OBJECT|XINFO)$/;

/** Such as `SCAN` or `MEMORY USAGE`. */
export const titleOf = ([name, first]: Command) => (HAS_SUBCOMMANDS.test(name) ? `${name} ${first}` : name);

/** Key names are held with one character for each byte, as they need not be UTF-8. */
export const bytesOf = (name: string) => Buffer.from(name, 'latin1');
export const textOf = (reply: unknown) => (Buffer.isBuffer(reply) ? reply.toString('latin1') : undefined);

export function tlsOptions({ address, tls }: Endpoint): ConnectionOptions | undefined {
  return tls && { servername: 'host' in address && !isIP(address.host) ? address.host : undefined, ...tls };
}

export function logIn({ username, password }: Endpoint): Command[] {
  if (username !== undefined) return [['AUTH', username, password ?? '']];
  return password === undefined ? [] : [['AUTH', password]];
}

export class Session {
  /** The titles of the commands that the server denies, or does not have. They are not sent again. */
  readonly denied = new Set<string>();
  private readonly client: Redis;
  private database = 0;
  private failure?: string;

  constructor(readonly endpoint: Endpoint) {
    this.client = new Redis({
      ...endpoint.address,
      tls: tlsOptions(endpoint),
      lazyConnect: true,
      retryStrategy: null,
      enableReadyCheck: false,
      disableClientInfo: true,
      connectTimeout: 0,
      disconnectTimeout: 0,
    });
    this.client.on('error', ({ name, message, code }: NodeJS.ErrnoException) => {
      this.failure ??= name === 'ParserError' ? 'what answers there is not Redis' : message.trim() || code;
    });
  }

  async open(): Promise<this> {
    await this.inTime(this.client.connect());
    for (const command of logIn(this.endpoint)) await this.ask(command);
    return this;
  }

  close(): void {
    if (this.client.status !== 'end') this.client.disconnect();
  }

  async ask(command: Command, database?: number): Promise<unknown> {
    return (await this.askAll([command], database))[0];
  }

  /** In one write. A reply is undefined where the server refused the command; its strings are Buffers. */
  async askAll(commands: Command[], database = this.database): Promise<unknown[]> {
    const isSent = commands.map((command) => !this.denied.has(titleOf(command)));
    const select: Command[] = database === this.database ? [] : [['SELECT', database]];
    const sent = [...select, ...commands.filter((_, index) => isSent[index])];
    if (sent.length === 0) return commands.map(() => undefined);
    this.database = database;
    const pipeline = this.client.pipeline();
    for (const [name, ...args] of sent) pipeline.callBuffer(name, args);
    const results = (await this.inTime(pipeline.exec())) ?? [];
    const replies = sent.map((command, index) => {
      const [error, reply] = results[index] ?? [];
      return error ? this.refused(command, error) : reply;
    });
    if (select.length > 0 && replies[0] === undefined) throw this.error(`it refused SELECT ${database}`);
    let next = select.length;
    return isSent.map((was) => (was ? replies[next++] : undefined));
  }

  /** Whether the server lets this user into a database other than the first. */
  async maySelect(database: number): Promise<boolean> {
    if (database === this.database) return true;
    const isSelected = (await this.ask(['SELECT', database])) !== undefined;
    if (isSelected) this.database = database;
    return isSelected;
  }

  error(cause: string): Error {
    return new Error(`cannot use ${describeEndpoint(this.endpoint)}: ${cause}`);
  }

  /** The server's own words are not passed on, as they may quote a password. */
  private refused(command: Command, { name, message }: Error): undefined {
    if (name !== 'ReplyError') throw this.error(this.failure ?? 'the connection was closed');
    const [, cause] = FATAL.find(([pattern]) => pattern.test(message)) ?? [];
    if (cause) throw this.error(cause);
    if (DENIAL.test(message)) this.denied.add(titleOf(command));
    return undefined;
  }

  private async inTime<T>(work: Promise<T>): Promise<T> {
    let timer: NodeJS.Timeout | undefined;
    const late = new Promise<never>((_, reject) => {
      timer = setTimeout(() => reject(new Error(`no answer in ${TIMEOUT_MS / 1000} s`)), TIMEOUT_MS);
    });
    try {
      return await Promise.race([work, late]);
    } catch (error) {
      throw this.error(this.failure ?? (error as Error).message);
    } finally {
      clearTimeout(timer);
    }
  }
}
