/** A server's life, as a random series of things that happen to it. After each the load is steady for a while. */
import { parseConfig } from '../../daemon/config/parse';
import { MB } from './server';
import { Simulation } from './simulation';
import { Cache, feed, logins, mixed, type Traffic, withBuffers } from './traffic';

export const RATE = 2000;
const KEY_BYTES = 4000;
const SECONDS = { settling: 120, steady: 60 };

export class Life extends Simulation {
  readonly cache = new Cache(this.server, 10_000, KEY_BYTES);
  readonly feed = feed(this.server, 2000, KEY_BYTES, 2000);
  readonly logins = logins(this.server, { inUse: 300, bytes: 1000, ttlSeconds: 20 });
  traffic: Traffic | undefined = this.cache;
  settings = 'dram_budget = 30%';

  async begin(): Promise<this> {
    this.expiring.push(this.feed, this.logins);
    await this.startDaemon(this.settings);
    await this.goOn(30);
    return this;
  }

  goOn(seconds: number) {
    return this.play(this.traffic, RATE, seconds);
  }

  pick<T>(choices: readonly T[]): T {
    return choices[Math.floor(this.server.random() * choices.length)];
  }

  async liveThrough(episode: keyof typeof EPISODES): Promise<void> {
    this.doing = episode;
    await EPISODES[episode](this);
    await this.goOn(SECONDS.settling);
    await this.playSteadily(this.traffic, RATE, SECONDS.steady);
    this.server.memoryLimit = 0;
    this.server.setBuffers(0);
    if (episode === 'buffers come and go') this.traffic = this.cache;
    // A target tries smaller budgets under some loads now and then, by design.
    if (episode === 'a target chooses the budget') await this.reload('dram_budget = 30%');
  }

  /** By megabytes a second, and later they shrink again. */
  async grow(): Promise<void> {
    await this.play(this.cache.growing(3 * KEY_BYTES), RATE, 3);
    await this.goOn(10);
    for (const key of this.cache.keys) this.server.resize(key, KEY_BYTES);
  }

  async reload(settings: string): Promise<void> {
    await this.tiering.reload(parseConfig((this.settings = settings)));
  }
}

export const EPISODES = {
  'other keys become popular'(life: Life) {
    life.cache.reshuffle();
    life.traffic = life.cache;
  },
  'another load begins'(life: Life) {
    const { server, cache, feed, logins } = life;
    const mixes = [feed, logins].map((part) => mixed(server, 0.5, part, cache));
    life.traffic = life.pick([cache.uniform(), feed, logins, undefined, ...mixes]);
  },
  'buffers come and go'(life: Life) {
    life.traffic = withBuffers(life.server, life.cache, 0.1 * life.server.budget, life.pick([2, 3, 4]));
  },
  'near keys grow': (life: Life) => life.grow(),
  async 'near keys grow while no daemon runs'(life: Life) {
    await life.stopDaemon();
    await life.grow();
    await life.startDaemon(life.settings);
  },
  async 'a snapshot forks'(life: Life) {
    life.server.inFork = true;
    await life.goOn(life.pick([1, 5, 20]));
    life.server.inFork = false;
  },
  async 'the server restarts'(life: Life) {
    life.link.isDown = true;
    await life.play(undefined, 0, 3);
    life.server.restart();
    life.link.isDown = false;
  },
  async 'the daemon stops for a while'(life: Life) {
    await life.stopDaemon();
    await life.goOn(life.pick([1, 30]));
    await life.startDaemon(life.settings);
  },
  async 'the budget changes'(life: Life) {
    await life.reload(`dram_budget = ${life.pick(['20%', '30%', '60%', '12mb', '30mb'])}`);
  },
  async 'the budget falls close under a memory limit'(life: Life) {
    life.traffic = life.cache;
    await life.reload('dram_budget = 80%');
    await life.goOn(40);
    const [near, far] = life.server.keyspace.memory;
    life.server.memoryLimit = near.resident + far.resident + 7 * MB;
    await life.reload('dram_budget = 25%');
  },
  async 'a target chooses the budget'(life: Life) {
    life.traffic = life.cache;
    await life.reload('dram_budget = none\ntarget_dram_hits = 80%');
    await life.goOn(SECONDS.settling);
  },
  'a neighbour gets busy, or stops'(life: Life) {
    life.server.slowness = life.pick([1, 2, 4]);
  },
};
