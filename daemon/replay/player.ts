import { type Pace, Pipeline } from '../workload/pipeline';
import type { Measurement, Testbed } from './testbed';
import { DELETE, type Trace, WRITE } from './trace';

const FULL_RATE = 100_000;
const DEFAULT_INTERVAL_SECONDS = 5;
/** A short trace is slowed down until the policy has run this often. */
const MIN_POLICY_RUNS = 10;

export interface Playback {
  policy: string;
  /** As numa.conf spells it. */
  budget: string;
  /** For keys whose size the trace does not give. */
  valueBytes: number;
  rate?: number;
  signal?: AbortSignal;
  onProgress?: (share: number) => void;
}

function defaultRate(trace: Trace): number {
  return Math.min(FULL_RATE, trace.length / MIN_POLICY_RUNS);
}

/** Loads the keys, lets the policy place them, and plays the trace. Only the second half is measured. */
export async function play(testbed: Testbed, trace: Trace, playback: Playback): Promise<Measurement> {
  const { policy, budget, valueBytes, rate = defaultRate(trace), signal, onProgress } = playback;
  const { port } = testbed.server;
  const filler = Buffer.alloc(
    trace.sizes.reduce((most: number, size) => Math.max(most, size ?? valueBytes), 0),
    'x',
  );
  const nameOf = (key: number) => Buffer.from(trace.names[key] ?? '', 'latin1');
  const write = (pipeline: Pipeline, key: number) =>
    pipeline.set(nameOf(key), filler.subarray(0, trace.sizes[key] ?? valueBytes));
  const run = async (pace: Pace, send: Parameters<typeof Pipeline.run>[2]) => {
    const requests = await Pipeline.run(port, { ...pace, signal }, send);
    signal?.throwIfAborted();
    return requests;
  };
  const playRange = (first: number, end: number) =>
    run({ rate, requests: end - first }, (pipeline, offset) => {
      const [key, operation] = [trace.keyAt(first + offset), trace.operationAt(first + offset)];
      if (operation === WRITE) write(pipeline, key);
      else if (operation === DELETE) pipeline.del(nameOf(key));
      else pipeline.get(nameOf(key));
      if (offset % Math.ceil(rate / 10) === 0) onProgress?.((first + offset) / trace.length);
    });

  await run({ requests: trace.names.length }, (pipeline, key) => {
    if (trace.preexisting[key]) write(pipeline, key);
  });
  const interval = Math.round(trace.length / rate / MIN_POLICY_RUNS);
  const seconds = Math.max(1, Math.min(DEFAULT_INTERVAL_SECONDS, interval));
  await testbed.tier(
    `strategy = ${policy}\ndram_budget = ${budget}\nrebalance_interval = ${seconds}s`,
    signal,
  );
  const half = Math.floor(trace.length / 2);
  await playRange(0, half);
  return testbed.measure(() => playRange(half, trace.length));
}
