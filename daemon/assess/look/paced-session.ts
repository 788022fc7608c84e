/** Keeps what a look costs the server to a small share of one core. */
import { setTimeout as sleep } from 'node:timers/promises';
import { sum } from '../../../policies/histogram';
import { Info } from './info';
import { type Command, Session, textOf, titleOf } from './session';

/** The promise is 5%. The rest allows for a machine on which the overheads below are larger. */
export const CPU_SHARE = 0.03;
/** In µs: what the server's own timing of a command leaves out. */
const OVERHEAD = { batch: 60, command: 1, element: 0.1, byte: 0.002 };
/** In µs, until the server has timed it. */
const USUAL_US: Record<string, number> = { SCAN: 250, INFO: 100, RANDOMKEY: 3, 'MEMORY USAGE': 2 };
const TIMINGS_KEPT = 3;
const REFRESH_MS = 1000;
/** Time that was not used is made up for only this far back, so the cost is even. */
const CATCH_UP_MS = 100;

function replyUs(reply: unknown): number {
  if (Array.isArray(reply)) return sum(reply.map(replyUs));
  return OVERHEAD.element + (Buffer.isBuffer(reply) ? reply.length * OVERHEAD.byte : 0);
}

const foundKey = ([name]: Command, reply: unknown) =>
  name === 'OBJECT' ? typeof reply === 'number' : name === 'TYPE' && (textOf(reply) ?? 'none') !== 'none';

export class PacedSession extends Session {
  /** No older than a second or so, while commands are being sent. */
  info = new Info();
  /** How often a snapshot's child process was seen. The server notes no use of a key while there is one. */
  forksSeen = 0;
  /** The lookups of `TYPE` and `OBJECT` that found their key, which the server counts in `keyspace_hits`. */
  ownHits = 0;
  private readyAt = 0;
  private refreshedAt = -Infinity;
  private readonly timings = new Map<string, number[]>();

  override async askAll(commands: Command[], database?: number): Promise<unknown[]> {
    if (performance.now() - this.refreshedAt > REFRESH_MS && commands[0]?.[0] !== 'AUTH')
      await this.refresh();
    const allowed = commands.filter((command) => !this.denied.has(titleOf(command)));
    if (allowed.length === 0) return commands.map(() => undefined);
    const waitMs = this.readyAt - performance.now();
    this.charge(OVERHEAD.batch + sum(allowed.map((command) => OVERHEAD.command + this.executionUs(command))));
    if (waitMs > 0) await sleep(waitMs);
    const replies = await super.askAll(commands, database);
    this.charge(replyUs(replies));
    this.ownHits += commands.filter((command, index) => foundKey(command, replies[index])).length;
    return replies;
  }

  async refresh(): Promise<Info> {
    this.refreshedAt = performance.now();
    const [before, info] = [this.info.commands, await Info.read(this)];
    for (const [name, { calls = 0, usec = 0 }] of info.commands) {
      const earlier = before.get(name) ?? {};
      const newCalls = calls - (earlier.calls ?? 0);
      if (before.size === 0 || newCalls <= 0) continue;
      const mean = (usec - (earlier.usec ?? 0)) / newCalls;
      this.timings.set(name, [...(this.timings.get(name) ?? []), mean].slice(-TIMINGS_KEPT));
    }
    if (info.number('rdb_bgsave_in_progress') || info.number('aof_rewrite_in_progress')) this.forksSeen++;
    return (this.info = info);
  }

  /** A busy neighbour can only add to a time, so the quickest of the last few counts. */
  private executionUs(command: Command): number {
    const title = titleOf(command);
    const { timings } = this;
    const timed = timings.get(title.toLowerCase().replace(' ', '|')) ?? timings.get(command[0].toLowerCase());
    const usual = USUAL_US[title] ?? 1;
    return timed?.length === TIMINGS_KEPT ? Math.max(usual, Math.min(...timed)) : usual;
  }

  private charge(microseconds: number): void {
    this.readyAt = Math.max(this.readyAt, performance.now() - CATCH_UP_MS) + microseconds / 1000 / CPU_SHARE;
  }
}
