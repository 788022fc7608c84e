/** The real daemon beside the model of a server, on one simulated clock. A seed decides everything. */
import { parseConfig } from '../../daemon/config/parse';
import type { Link } from '../../daemon/redis/link';
import { Tiering } from '../../daemon/tiering/tiering';
import { sum } from '../../policies/histogram';
import { Invariants } from './invariants';
import { FAR, NEAR } from './keyspace';
import { SimulatedLink } from './link';
import type { Second } from './seconds';
import { Server, TICK_US } from './server';
import type { Traffic } from './traffic';

const TICKS_PER_SECOND = 1e6 / TICK_US;
/** The mover gets its turn after so many requests. */
const REQUESTS_PER_TURN = 100;

export class Simulation {
  readonly server: Server;
  readonly link: SimulatedLink;
  readonly invariants: Invariants;
  /** Undefined while no daemon runs. */
  tiering?: Tiering;
  /** Loads whose keys expire, whichever is played. */
  readonly expiring: Traffic[] = [];
  /** For a failure's message. */
  doing = 'the start';
  private cycleAtUs = 0;

  constructor(
    readonly seed: number,
    { canLearn = true } = {},
  ) {
    this.server = new Server(seed);
    this.link = new SimulatedLink(this.server, canLearn);
    this.invariants = new Invariants(this.server, (what) => this.fail(what));
  }

  async startDaemon(settings: string): Promise<void> {
    await this.stopDaemon();
    const quiet = () => {};
    const error = ({ err }) => this.fail(`a cycle failed: ${err.stack}`);
    this.tiering = await Tiering.create({
      link: this.link as unknown as Link,
      config: parseConfig(settings),
      log: { debug: quiet, info: quiet, warn: quiet, error } as never,
      clock: () => this.server.nowUs / 1000,
    });
  }

  async stopDaemon(): Promise<void> {
    await this.tiering?.stop();
    this.tiering = undefined;
  }

  async play(traffic: Traffic | undefined, rate: number, seconds: number): Promise<Second[]> {
    const played: Second[] = [];
    while (played.length < seconds) played.push(await this.playSecond(traffic, rate));
    return played;
  }

  /** For a load that stays as it is, and has had time to settle. */
  async playSteadily(traffic: Traffic | undefined, rate: number, seconds: number): Promise<Second[]> {
    const played = await this.play(traffic, rate, seconds);
    this.invariants.checkSteady(played);
    return played;
  }

  fail(what: string): never {
    throw new Error(
      `After ${this.server.nowUs / 1e6} s (${this.doing}), ${what}. SEED=${this.seed} replays it.`,
    );
  }

  private async playSecond(traffic: Traffic | undefined, rate: number): Promise<Second> {
    const { server } = this;
    const counts = () => {
      const { hits, movedKeys } = server.counters;
      return [
        hits[NEAR],
        hits[NEAR] + hits[FAR],
        movedKeys[NEAR] + movedKeys[FAR],
        sum(server.keyspace.kinds.map((kind) => kind.births)),
      ];
    };
    const before = counts();
    for (let tick = 0; tick < TICKS_PER_SECOND; tick++) {
      if (server.nowUs >= this.cycleAtUs) await this.cycle();
      for (let request = 1; traffic && request <= rate / TICKS_PER_SECOND; request++) {
        traffic.request();
        if (request % REQUESTS_PER_TURN === 0) server.work();
      }
      for (const each of this.expiring) each.expire();
      server.work();
      server.tick();
      this.invariants.checkTick();
    }
    const [nearHits, hits, moves, births] = counts().map((count, i) => count - before[i]);
    return {
      nearHits,
      hits,
      moves,
      births,
      nearBytes: server.nearBytes - server.bufferBytes,
      budget: server.budget,
    };
  }

  /** On a busy machine a cycle is often late, and sometimes lost. */
  private async cycle(): Promise<void> {
    const { nowUs, slowness, random } = this.server;
    const lateSeconds = (slowness - 1) * random() ** 8;
    this.cycleAtUs = 1e6 * (Math.floor(nowUs / 1e6) + 1 + lateSeconds);
    await this.tiering?.runCycle();
    if (this.tiering?.warnings.some((warning) => /refused|is off/.test(warning)))
      this.fail(this.tiering.warnings[0]);
  }
}
