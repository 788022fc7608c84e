import { word } from '../workload/load';
import { commandHead, type Pace, Pipeline } from '../workload/pipeline';
import { texts } from '../workload/text';
import type { Measurement, Testbed } from './testbed';
import { DELETE, DROPS_TTL, IN_PLACE, READ, SETS_TTL, type Trace, WRITE } from './trace';

const FULL_RATE = 100_000;
const DEFAULT_INTERVAL_SECONDS = 5;
/** A short trace is slowed down until the policy has run this often. */
const MIN_POLICY_RUNS = 10;
/** A recording is not hurried into less than this, as a policy needs time to learn. */
const UNHURRIED_SECONDS = 60;

/** With a target, the first half must be long enough for the daemon to find its budget. */
const SECONDS_WITH_TARGET = 200;

const [SET_WITH_TTL, SETRANGE] = [commandHead('SET', 4), commandHead('SETRANGE', 3)];
const [EXPIRE, PERSIST] = [commandHead('EXPIRE', 2), commandHead('PERSIST', 1)];
/** A key has a TTL, with the memory that takes, but it dies where the trace says, however fast that is played. */
const [EX, UNREACHED_TTL] = [word('EX'), word(30 * 24 * 3600)];

export interface Playback {
  policy: string;
  /** As numa.conf spells it. */
  budget: string;
  /** So is this. With one, `budget` is its ceiling. */
  target?: string;
  /** Default: that of numa.conf. */
  farHitSeconds?: number;
  /** For keys whose size the trace does not give. */
  valueBytes: number;
  rate?: number;
  signal?: AbortSignal;
  onProgress?: (share: number) => void;
}

function defaultRate({ length, seconds = 0 }: Trace): number {
  return Math.min(FULL_RATE, length / Math.max(MIN_POLICY_RUNS, Math.min(seconds, UNHURRIED_SECONDS)));
}

/** Turns a trace into commands on strings. Its requests must be sent in order. */
export class Commands {
  private readonly textOf: ReturnType<typeof texts>;
  private readonly bury: (request: number) => void;
  private dead: number[] = [];

  constructor(
    private readonly trace: Trace,
    private readonly valueBytes: number,
  ) {
    const largest = trace.names.reduce(
      (most, _, key) => Math.max(most, trace.valueBytes(key, valueBytes)),
      1,
    );
    this.textOf = texts(largest);
    this.bury = trace.followDeaths((key) => this.dead.push(key));
  }

  store(pipeline: Pipeline, key: number): void {
    const { preexisting, hadTtl } = this.trace;
    if (preexisting[key]) this.send(pipeline, key, WRITE + (hadTtl.at(key) ? SETS_TTL : 0));
  }

  request(pipeline: Pipeline, request: number): void {
    this.bury(request);
    for (const key of this.dead) this.send(pipeline, key, DELETE);
    this.dead.length = 0;
    this.send(pipeline, this.trace.keyAt(request), this.trace.actionAt(request));
  }

  private send(pipeline: Pipeline, key: number, action: number): void {
    const name = Buffer.from(this.trace.names[key] ?? '', 'latin1');
    if (action === READ) return pipeline.get(name);
    if (action === READ + SETS_TTL) return pipeline.send(EXPIRE, name, UNREACHED_TTL);
    if (action === READ + DROPS_TTL) return pipeline.send(PERSIST, name);
    if (action === DELETE) return pipeline.del(name);
    const value = this.textOf(key, this.trace.valueBytes(key, this.valueBytes));
    if (action === WRITE + SETS_TTL) return pipeline.send(SET_WITH_TTL, name, value, EX, UNREACHED_TTL);
    if (action !== WRITE + IN_PLACE) return pipeline.set(name, value);
    // Writing the last byte makes a missing key whole, and leaves an existing one where it is.
    pipeline.send(SETRANGE, name, word(Math.max(0, value.length - 1)), this.textOf(key, 1));
  }
}

/** Loads the keys, lets the policy place them, and plays the trace. Only the second half is measured. */
export async function play(testbed: Testbed, trace: Trace, playback: Playback): Promise<Measurement> {
  const { policy, budget, target, valueBytes, signal, onProgress } = playback;
  const rate =
    playback.rate ?? Math.min(defaultRate(trace), target ? trace.length / SECONDS_WITH_TARGET : Infinity);
  const { port } = testbed.server;
  const commands = new Commands(trace, valueBytes);
  const run = async (pace: Pace, send: Parameters<typeof Pipeline.run>[2]) => {
    const requests = await Pipeline.run(port, { ...pace, signal }, send);
    signal?.throwIfAborted();
    return requests;
  };
  const playRange = (first: number, end: number) =>
    run({ rate, requests: end - first }, (pipeline, offset) => {
      commands.request(pipeline, first + offset);
      if (offset % Math.ceil(rate / 10) === 0) onProgress?.((first + offset) / trace.length);
    });

  // The earlier keys come last in the trace, but are the oldest.
  const keys = trace.names.length;
  await run({ requests: keys }, (pipeline, index) =>
    commands.store(pipeline, (trace.namedKeys + index) % keys),
  );
  const interval = Math.round(trace.length / rate / MIN_POLICY_RUNS);
  const seconds = Math.max(1, Math.min(DEFAULT_INTERVAL_SECONDS, interval));
  const settings = [
    `strategy = ${policy}`,
    `dram_budget = ${budget}`,
    `target_dram_hits = ${target ?? 'none'}`,
    `rebalance_interval = ${seconds}s`,
    ...(playback.farHitSeconds ? [`far_hit_cost = ${Math.round(1e9 * playback.farHitSeconds)}ns`] : []),
  ];
  await testbed.tier(settings.join('\n'), signal);
  const half = Math.floor(trace.length / 2);
  await playRange(0, half);
  return testbed.measure(() => playRange(half, trace.length));
}
