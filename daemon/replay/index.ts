/** `redis-cxl-tierd replay`: what tiering would do for a recorded workload. */
import { freemem } from 'node:os';
import { size } from '../../policies/wording';
import { EXIT } from '../terminal/exit-codes';
import { ProgressBar } from '../terminal/progress';
import { InvalidSetting } from '../config/problems';
import { SETTINGS } from '../config/schema';
import * as values from '../config/values';
import { buildServer } from '../server/build';
import { CommandKeys } from './command-keys';
import { parseColumns } from './csv-columns';
import { play } from './player';
import { readTrace } from './read-trace';
import { asJson, asTable, type Result } from './report';
import { applyServerSizes, readServerSizes } from './server-sizes';
import { type FarNode, Testbed } from './testbed';
import { MAX_VALUE_BYTES } from './trace';

export interface ReplayOptions {
  policy: string;
  budget: string;
  target?: string;
  farNode: FarNode;
  valueSize: string;
  sizesFrom?: string;
  rate?: string;
  farHitCost?: string;
  columns?: string;
  earlierKeys?: boolean;
  json?: boolean;
}

async function withProgress<T>(
  label: string,
  work: (show: (share: number) => void) => Promise<T>,
): Promise<T> {
  const bar = new ProgressBar(label);
  try {
    return await work((share) => bar.show(share));
  } finally {
    bar.clear();
  }
}

export async function replay(path: string, options: ReplayOptions): Promise<number> {
  const policies = options.policy
    .split(',')
    .map((text) => values.parseNamed('--policy', values.strategy, text));
  const budgets = options.budget
    .split(',')
    .map((text) => values.describeBudget(values.parseNamed('--budget', values.budget, text)));
  const targets = options.target
    ?.split(',')
    .map((text) => values.parseNamed('--target', values.hitTarget, text))
    .map((target) => (target > 0 ? values.describeHitTarget(target) : undefined)) ?? [undefined];
  const valueBytes = values.parseNamed('--value-size', values.integer(0, MAX_VALUE_BYTES), options.valueSize);
  const { farNode } = options;
  if (farNode && farNode !== 'emulated' && options.farHitCost !== undefined)
    throw new InvalidSetting(
      '--far-hit-cost',
      `a hit on the ${farNode} node is measured, and cannot be stated`,
    );
  const farHitCost = options.farHitCost ?? SETTINGS.far_hit_cost.default;
  const farHitSeconds = values.parseNamed('--far-hit-cost', values.latency, farHitCost);
  const rate =
    options.rate === undefined
      ? undefined
      : values.parseNamed('--rate', values.integer(1, 10_000_000), options.rate);

  const columns = options.columns === undefined ? undefined : parseColumns(options.columns);
  const earlierKeys = options.earlierKeys === false ? undefined : { valueBytes, maxBytes: freemem() / 4 };
  const serverSizes = options.sizesFrom === undefined ? undefined : await readServerSizes(options.sizesFrom);
  let built: Promise<string> | undefined;
  const build = () => (built ??= buildServer());

  const commands = new CommandKeys(build);
  const trace = await withProgress('reading the trace', (onProgress) =>
    readTrace(path, { columns, rate, earlierKeys, commands, onProgress }),
  ).finally(() => commands.close());
  if (serverSizes) applyServerSizes(trace, serverSizes);
  const dataBytes = trace.peakBytes(valueBytes);
  // While keys move, their old copies are still resident.
  if (2 * dataBytes > freemem()) {
    throw new Error(
      `replaying ${size(dataBytes)} of data needs twice that, and ${size(freemem())} is free; use a part of the trace`,
    );
  }
  await build();

  const interruption = new AbortController();
  const { signal } = interruption;
  for (const name of ['SIGINT', 'SIGTERM']) process.once(name, () => interruption.abort());
  const runs = policies.flatMap((policy) =>
    budgets.flatMap((budget) =>
      targets.map((target) => ({ policy, budget, target, farHitSeconds, farNode })),
    ),
  );
  const results: Result[] = [];
  try {
    for (const run of runs) {
      const aim = run.target ? `for ${run.target} of hits` : `at ${run.budget}`;
      const label = `${run.policy} ${aim} (${results.length + 1} of ${runs.length})`;
      const measurement = await withProgress(label, (onProgress) =>
        Testbed.with(
          (testbed) => play(testbed, trace, { ...run, valueBytes, rate, signal, onProgress }),
          farNode,
        ),
      );
      results.push({ ...run, ...measurement });
    }
  } catch (error) {
    if (!signal.aborted) throw error;
    console.error(`interrupted after ${results.length} of ${runs.length} runs`);
  }
  if (results.length > 0) console.log((options.json ? asJson : asTable)(trace, dataBytes, results));
  return signal.aborted ? EXIT.failed : EXIT.ok;
}
