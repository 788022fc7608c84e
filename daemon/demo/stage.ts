import { setTimeout as sleep } from 'node:timers/promises';
import type { Config } from '../config/config';
import { parseConfig } from '../config/parse';
import { type Daemon, startDaemon } from '../daemon';
import { Link } from '../redis/link';
import type { Sample } from '../redis/sample';
import type { PrivateServer } from '../server/private-server';
import { LiveLine } from './live-line';

export const BUDGET_PERCENT = 25;

/** What either show is played on: a running private server, a daemon for it, and the terminal. */
export class Stage {
  readonly line = new LiveLine();
  readonly link: Link;
  private readonly config: Config;
  private daemon?: Daemon;

  constructor(
    readonly server: PrivateServer,
    /** Ends the show. */
    readonly signal: AbortSignal,
    { listen, token }: { listen: string; token?: string },
  ) {
    const lines = [`redis_url = ${server.url}`, `listen = ${listen}`, `dram_budget = ${BUDGET_PERCENT}%`];
    lines.push('rebalance_interval = 1s', 'log_level = error');
    if (token) lines.push(`http_token = ${token}`);
    this.config = parseConfig(lines.join('\n'), 'the demo');
    this.link = new Link(this.config.redis);
  }

  sample(): Promise<Sample> {
    return this.link.sample({ keys: 0 });
  }

  async startDaemon(): Promise<void> {
    const { config } = this;
    this.daemon = await startDaemon({ config });
    const token = config.httpToken ? ` with the token ${config.httpToken}` : '';
    this.line.note(`Watch it at ${this.daemon.url}${token}\nCtrl-C ends it.\n`);
  }

  /** Shows new rows each second. */
  async watch(rows: () => Promise<string[]>, seconds = Infinity, done = () => false): Promise<void> {
    for (let second = 0; second < seconds && !done(); second++) {
      if (!(await sleep(1000, true, { signal: this.signal }).catch(() => false))) return;
      this.line.show(await rows());
    }
  }

  async close(): Promise<void> {
    this.line.end();
    await this.daemon?.stop();
    this.link.close();
  }
}
