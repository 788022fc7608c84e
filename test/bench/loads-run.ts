/** One server and one daemon under continuous load, read once a second. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Sample } from '../../daemon/redis/sample';
import { dramHitRatio, dramShare, total } from '../../daemon/redis/totals';
import { type Load, storeLoad } from '../../daemon/workload/load';
import { Pipeline } from '../../daemon/workload/pipeline';
import { TestDaemon } from '../support/daemon';
import { mainThreadSeconds } from '../support/processes';
import { type TestServer, waitFor } from '../support/server';
import { bestHitRatio, type Demand } from './loads-best';
import { percent } from './placement';
import { decimal, type Options } from './report';
import { sample, start } from './servers';

/** What a hit on CXL costs more than one in DRAM: a model, as no machine here has slow memory. */
export const FAR_HIT_US = 0.45;

export interface Reading {
  seconds: number;
  requests: number;
  cpuSeconds: number;
  sample: Sample;
}

/** The readings since the load began, and the share of DRAM hits that the best placement would get. */
export interface Measured {
  whole: Reading[];
  best: number;
}

export function figures(readings: Reading[]) {
  const [first, last] = [readings[0], readings.at(-1)];
  const growth = (of: (reading: Reading) => number) => of(last) - of(first);
  const requests = growth((reading) => reading.requests);
  const promoted = growth(({ sample }) => sample.migrations.promotedKeys);
  const demoted = growth(({ sample }) => sample.migrations.demotedKeys);
  const moverUs = growth(({ sample }) => sample.migrations.timeUs);
  const farHits = growth(({ sample }) => total(sample, 'hits', 'far'));
  const shares = readings.map(({ sample }) => dramShare(sample));
  const per100 = (count: number) => (100 * count) / requests;
  return {
    rate: requests / growth(({ seconds }) => seconds),
    hits: dramHitRatio(first.sample, last.sample),
    promoted: per100(promoted),
    demoted: per100(demoted),
    /** In far hits. It includes the search for keys, and compaction. */
    price: promoted + demoted > 0 ? moverUs / (promoted + demoted) / FAR_HIT_US : undefined,
    cost: per100(farHits + moverUs / FAR_HIT_US),
    shares: [Math.min(...shares), Math.max(...shares)],
    moverCpu: moverUs / 1e6 / growth(({ cpuSeconds }) => cpuSeconds),
  };
}

export class Run {
  private readonly readings: Reading[] = [];
  private readonly started = performance.now();
  private requests = 0;

  private constructor(
    private readonly name: string,
    private readonly server: TestServer,
    private readonly daemon: TestDaemon,
    private readonly options: Options,
  ) {}

  /** The daemon starts on keys that have only been stored, so it has everything to learn; or, with `storesLate`, sees them stored. */
  static async start(name: string, load: Load, budget: number, options: Options, storesLate = false) {
    const server = await start('ours', 0, { wrapper: [] });
    const store = () => storeLoad(server.port, load);
    if (!storesLate) await store();
    return Run.on(server, name, budget, options, storesLate ? store : undefined);
  }

  static async on(
    server: TestServer,
    name: string,
    budget: number,
    options: Options,
    store?: () => Promise<unknown>,
  ) {
    const settings = [`dram_budget = ${budget}%`, ...(options.set ?? [])].join('\n');
    const daemon = await new TestDaemon(server, settings).start();
    await store?.();
    if (options.fitFirst) await waitFor(async () => 100 * (await server.dramShare()) <= budget + 1.5);
    const run = new Run(name, server, daemon, options);
    await run.read();
    return run;
  }

  best(demands: Demand[]) {
    return bestHitRatio(this.server, demands);
  }

  estimate() {
    return this.daemon.daemon.tiering.estimate();
  }

  /** Resolves to the readings of that time, from its start to its end. */
  play(load: Load, rate: number, seconds: number) {
    return this.playUntil(load, rate, (elapsed) => elapsed >= seconds);
  }

  /** Plays the load while a second client sends `count` requests, as fast as `otherRate`. */
  async playBeside(
    load: Load,
    rate: number,
    other: { rate: number; requests: number; send: (pipeline: Pipeline, request: number) => void },
  ) {
    let done = false;
    const disturbance = Pipeline.run(this.server.port, other, (pipeline, request) => {
      this.requests++;
      other.send(pipeline, request);
    }).finally(() => (done = true));
    return (await Promise.all([this.playUntil(load, rate, () => done), disturbance]))[0];
  }

  /** As `play`, for traffic that another client makes. Each hit counts as a request. */
  async watch(seconds: number) {
    const [first, started] = [this.readings.length - 1, performance.now()];
    const before = total(this.readings[first].sample, 'hits') - this.requests;
    for (let second = 1; second <= seconds; second++) {
      await sleep(Math.max(0, started + 1000 * second - performance.now()));
      this.requests = total(await sample(this.server), 'hits') - before;
      await this.read();
    }
    return this.readings.slice(first);
  }

  private async playUntil(load: Load, rate: number, done: (seconds: number) => boolean) {
    const first = this.readings.length - 1;
    const stop = new AbortController();
    const traffic = Pipeline.run(this.server.port, { rate, signal: stop.signal }, (pipeline) => {
      this.requests++;
      load.request(pipeline);
    });
    const watch = async () => {
      const started = performance.now();
      for (let seconds = 0; !done(seconds) && !stop.signal.aborted;) {
        await sleep(Math.max(0, started + 1000 * ++seconds - performance.now()));
        await this.read();
      }
    };
    await Promise.all([traffic, watch()].map((work) => work.finally(() => stop.abort())));
    return this.readings.slice(first);
  }

  private async read() {
    const reading = {
      sample: await sample(this.server),
      seconds: (performance.now() - this.started) / 1000,
      requests: this.requests,
      cpuSeconds: mainThreadSeconds(this.server.pid),
    };
    const index = this.readings.push(reading) - 1;
    const every = this.options.progress;
    if (!every || index === 0 || index % every > 0) return;
    const { rate, hits, promoted, demoted, price, moverCpu } = figures(this.readings.slice(-1 - every));
    const parts = [
      `${this.name} ${decimal(reading.seconds).padStart(3)} s: ${decimal(rate)}/s`,
      `hits ${percent(hits)}`,
      `up ${decimal(promoted, 2)} down ${decimal(demoted, 2)}`,
      `price ${price === undefined ? '-' : decimal(price, 1)}`,
      `share ${percent(dramShare(reading.sample))}`,
      `mover ${percent(moverCpu)}`,
    ];
    console.error(`${parts.join(', ')} | ${this.daemon.daemon.tiering.explanation}`);
  }
}
