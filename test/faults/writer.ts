import fc from 'fast-check';
import { Redis } from 'ioredis';
import { commandOf, comparable, dataCommand } from '../server/support/random-commands';
import { type Command, FAIL_FAST } from '../server/support/tiered-server';
import { waitFor } from '../support/server';

const SILENCE_MS = 2000;
const commands = fc.oneof(
  { arbitrary: dataCommand, weight: 500 },
  { arbitrary: commandOf('FLUSHDB', 'ASYNC'), weight: 1 },
);

/**
 * Sends random commands to a database of its own, and checks every reply against a model: a stock Redis
 * that no fault touches. Each command is numbered in the same transaction, so after a fault the server
 * can say whether the one in flight was applied.
 */
export class Writer {
  acknowledged = 0;
  private client?: Redis;
  private pending: Command[] = [];

  constructor(
    private readonly port: number,
    private readonly model: Redis,
    readonly db: number,
    private seed: number,
  ) {}

  async run(signal: AbortSignal) {
    while (!signal.aborted) {
      if (this.pending.length === 0)
        this.pending = fc.sample(commands, { seed: this.seed++, numRuns: 100, unbiased: true });
      await this.write(this.pending.pop());
    }
  }

  disconnect() {
    this.client?.disconnect();
  }

  private async write(command: Command) {
    const number = this.acknowledged + 1;
    const transact = async (client: Redis) => {
      const [[error, reply]] = await client
        .multi()
        .call(String(command[0]), ...command.slice(1))
        .set('last', number)
        .exec();
      return { command: command[0], reply: comparable(command, error ?? reply) };
    };

    const answer = this.client && (await transact(this.client).catch(() => undefined));
    if (answer) {
      expect(answer).toEqual(await transact(this.model));
    } else {
      const last = await waitFor(() => this.reconnect());
      if (last !== number)
        return expect({ db: this.db, last }).toEqual({ db: this.db, last: this.acknowledged });
      await transact(this.model);
    }
    this.acknowledged = number;
  }

  /** Resolves to the number of the last command that the server has applied, or ever will. */
  private async reconnect() {
    this.disconnect();
    const name = `writer-${this.db}`;
    const options = {
      ...FAIL_FAST,
      commandTimeout: SILENCE_MS,
      retryStrategy: null,
      enableReadyCheck: false,
    };
    const client = (this.client = new Redis({ host: '127.0.0.1', port: this.port, ...options }).on(
      'error',
      () => {},
    ));
    await client.select(this.db);
    const earlier = String(await client.client('LIST')).matchAll(
      new RegExp(`^id=(\\d+) .* name=${name} `, 'gm'),
    );
    for (const [, id] of earlier) await client.client('KILL', 'ID', id);
    await client.client('SETNAME', name);
    return Number(await client.get('last'));
  }
}
