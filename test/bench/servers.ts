/** The servers that are compared, and the states that they are measured in. */
import { execFileSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { decodeSample } from '../../daemon/redis/sample';
import { packageRoot, serverBinary } from '../../daemon/server/paths';
import { Zipf } from '../../daemon/workload/popularity';
import { runWorkload } from '../../daemon/workload/standard';
import { DaemonProcess } from '../support/daemon';
import { startServer, type TestServer, type TestServerOptions, waitFor } from '../support/server';
import { memoryBytes, onCpu } from '../support/processes';
import { type Dataset, DATASETS } from './datasets';

export const MILLION = 1_000_000;
export const SIDES = ['stock', 'ours'] as const;
export type Side = (typeof SIDES)[number];
export type Pair = Record<Side, TestServer>;
/** Speed is also compared with stock Valkey. */
export const CONTENDERS = ['stock', 'valkey', 'ours'] as const;
export type Contender = (typeof CONTENDERS)[number];

/** How our server is started, in every section. */
export const ours = { hugePages: false };

export const BUDGET = 0.25;
const BUDGET_TOLERANCE = 0.015;
/** How long the hot set is given to settle. */
const WARMING_REQUESTS_PER_KEY = 6;

export async function sample(server: TestServer) {
  const result = decodeSample(await server.client.callBuffer('NUMA.AGENT', 'SAMPLE', 'KEYS', 0), 'SAMPLE');
  const far = result.nodes.find((node) => node.emulated);
  return { ...result, near: result.nodes[0], far };
}

/** Only benchmarks need stock Valkey, so the first one builds it. */
function stockValkey() {
  const binary = serverBinary('stock', 'valkey');
  const build = [join(packageRoot, 'native-fork/build.sh'), '--engine', 'valkey', 'stock'];
  if (!existsSync(binary)) execFileSync('bash', build, { stdio: ['ignore', 'ignore', 'inherit'] });
  return binary;
}

/** Ours has one emulated far node, so it tracks heat. */
export async function start(
  side: Contender,
  keys: number,
  { dataset = 'strings', ...options }: TestServerOptions & { dataset?: Dataset } = {},
) {
  const server = await startServer({
    variant: side === 'ours' ? 'patched' : 'stock',
    ...(side === 'valkey' && { binary: stockValkey() }),
    wrapper: onCpu('server'),
    ...options,
    settings: { ...(side === 'ours' && ours.hugePages && { 'numa-huge-pages': 'yes' }), ...options.settings },
  });
  if (side === 'ours') {
    const { state, reason } = await sample(server);
    if (state !== 'active')
      throw new Error(`the server is not tiering (${reason}), so there is nothing to measure`);
  }
  await DATASETS[dataset](server.port, keys);
  if (side === 'ours' && ours.hugePages && dataset !== 'nothing' && keys >= MILLION) {
    await waitFor(
      () => memoryBytes(server.pid, 'AnonHugePages') > 0.9 * memoryBytes(server.pid, 'Anonymous'),
    );
  }
  return server;
}

export function startPair(keys: number, round = 0): Promise<Pair> {
  return eachSide((side) => start(side, keys), round);
}

/** One after the other. From round to round they take turns at going first. */
export async function inTurn<Name extends string, T>(
  names: readonly Name[],
  work: (name: Name) => Promise<T>,
  round = 0,
) {
  const result = {} as Record<Name, T>;
  for (let place = 0; place < names.length; place++) {
    const name = names[(round + place) % names.length];
    result[name] = await work(name);
  }
  return result;
}

export function eachSide<T>(work: (side: Side) => Promise<T>, round = 0) {
  return inTurn(SIDES, work, round);
}

/** Measures each side once a round. */
export async function alternate<T>(rounds: number, measure: (side: Side) => Promise<T>) {
  const results: Record<Side, T>[] = [];
  for (let round = 0; round < rounds; round++) results.push(await eachSide(measure, round));
  return results;
}

/** Freezes the others meanwhile. All share a CPU, and ours would use it to catch up on its moves. */
export async function alone<Name extends string, T>(
  servers: Record<Name, TestServer>,
  name: NoInfer<Name>,
  work: () => Promise<T>,
) {
  const others = Object.values<TestServer>(servers).filter((server) => server !== servers[name]);
  const signalOthers = (signal: string) => others.forEach(({ pid }) => process.kill(pid, signal));
  signalOthers('SIGSTOP');
  return work().finally(() => signalOthers('SIGCONT'));
}

/** Starts a daemon with a 25% budget, and times it from when it listens until the server is within that. */
export async function fitBudget(server: TestServer) {
  const daemon = await new DaemonProcess(server, `dram_budget = ${100 * BUDGET}%`).spawn().listening();
  const started = performance.now();
  await waitFor(async () => (await server.dramShare()) <= BUDGET + BUDGET_TOLERANCE, { timeoutMs: 600_000 });
  return { daemon, seconds: (performance.now() - started) / 1000 };
}

/** Brings a loaded server to steady tiering under the standard workload. */
export async function tierSteadily(server: TestServer, keys: number) {
  const fitted = await fitBudget(server);
  const popularity = new Zipf(keys);
  await runWorkload(server.port, popularity, {
    requests: WARMING_REQUESTS_PER_KEY * keys,
    rate: keys > MILLION ? Infinity : 250_000,
  });
  return { ...fitted, popularity };
}
