/** cxl-optimised, with default settings, under loads whose keys are born, used and let go. */
import { counters } from '../../daemon/workload/counters';
import { latest, neverRead } from '../../daemon/workload/growing';
import { jobs } from '../../daemon/workload/jobs';
import { type Load, together } from '../../daemon/workload/load';
import { log } from '../../daemon/workload/log';
import { Logins } from '../../daemon/workload/logins';
import type { Pipeline } from '../../daemon/workload/pipeline';
import { uniform, Zipf } from '../../daemon/workload/popularity';
import { readKey, standard, writeKey } from '../../daemon/workload/standard';
import { stopDaemons } from '../support/daemon';
import { stopServers } from '../support/server';
import { besideBacklog } from './loads-backlog';
import { bullmq } from './loads-bullmq';
import { besideBusyCores } from './loads-busy';
import type { Demand } from './loads-best';
import { application, bigHash, hotListBesideCache, queue, scheduleBesideCache } from './loads-collections';
import { tightLogins } from './loads-logins';
import { FAR_HIT_US, figures, type Measured, type Reading, Run } from './loads-run';
import { KEYS, percent } from './placement';
import { estimateAt } from './placement-budgets';
import { decimal, type Options, type Section, table } from './report';

const BUDGET = 25;
const RATE = 50_000;
const STANDARD_RATE = 100_000;
const FEWER_KEYS = 300_000;
const AROUND_DISTURBANCE_SECONDS = 5;
const SETTLED_WITHIN = 0.05;

/** Resolves to rows of the table. */
type Scenario = (name: string, options: Options) => Promise<string[][]>;

/** The end of the last second whose hits were more than 5 points below the steady figure. */
function secondsToSettle(readings: Reading[], steadyHits: number) {
  const last = readings.findLastIndex(
    (_, i) => i > 0 && figures(readings.slice(i - 1, i + 1)).hits < steadyHits - SETTLED_WITHIN,
  );
  return last < 0 ? 0 : readings[last].seconds - readings[0].seconds;
}

/** `whole`: the readings since the load began, if the row is to say how long it took to settle. */
function row(name: string, readings: Reading[], whole?: Reading[], best?: number) {
  const { rate, hits, promoted, demoted, price, cost, shares, moverCpu } = figures(readings);
  return [
    name,
    decimal(rate),
    percent(hits),
    best === undefined ? '' : percent(best),
    whole ? decimal(secondsToSettle(whole, hits)) : '',
    decimal(promoted + demoted, 2),
    price === undefined ? '' : decimal(price, 1),
    decimal(cost, 1),
    shares.map(percent).join(' to '),
    percent(moverCpu),
  ];
}

const standardLoad = () => standard(KEYS, new Zipf(KEYS));

interface SteadyLoad {
  make: () => Load & { demands?: Demand[] };
  storesLate?: boolean;
  rate?: number;
  budget?: number;
}

const STEADY_LOADS: Record<string, SteadyLoad> = {
  latest: { make: () => latest(FEWER_KEYS) },
  logins: { make: () => new Logins({ rate: RATE }) },
  counters: { make: () => counters(FEWER_KEYS), budget: 50 },
  'large-counters': { make: () => counters(FEWER_KEYS, 100_000), budget: 50 },
  log: { make: () => log(400_000, 100_000) },
  jobs: { make: () => jobs(10_000, 150_000) },
  'never-read': { make: () => neverRead(FEWER_KEYS) },
  uniform: { make: () => standard(FEWER_KEYS, uniform(FEWER_KEYS)) },
  standard: { make: standardLoad, rate: STANDARD_RATE },
  mixed: { make: () => together(standardLoad(), new Logins({ rate: RATE })), rate: 2 * RATE },
  application: { make: application },
  schedule: { make: scheduleBesideCache },
  'big-hash': { make: () => bigHash(1_000_000) },
  'filled-list': { make: () => queue('list', 520_000), storesLate: true },
  'filled-stream': { make: () => queue('stream', 480_000), storesLate: true },
  'hot-list': { make: hotListBesideCache },
};

async function playSteadily(
  name: string,
  { make, rate = RATE, budget = BUDGET, storesLate }: SteadyLoad,
  options: Options,
) {
  const load = make();
  const run = await Run.start(name, load, budget, options, storesLate);
  const whole = await run.play(load, rate, options.learn + options.window);
  const estimate = run.estimate();
  return {
    whole,
    readings: whole.slice(options.learn),
    estimate,
    best: load.demands && (await run.best(load.demands)),
  };
}

function steady(load: SteadyLoad): Scenario {
  return async (name, options) => {
    const { readings, whole, best } = await playSteadily(name, load, options);
    return [row(name, readings, whole, best)];
  };
}

/** The standard workload, and for a while a second client that makes one request for each of a million keys. */
function disturbed(send: (pipeline: Pipeline, request: number) => void): Scenario {
  return async (name, options) => {
    const load = standardLoad();
    const run = await Run.start(name, load, BUDGET, options);
    const learning = await run.play(load, STANDARD_RATE, options.learn);
    const during = await run.playBeside(load, STANDARD_RATE, { rate: STANDARD_RATE, requests: KEYS, send });
    return [
      row(`${name}: standard, just before`, learning.slice(-1 - AROUND_DISTURBANCE_SECONDS), learning),
      row(`${name}: both clients`, during),
      row(`${name}: standard, just after`, await run.play(load, STANDARD_RATE, AROUND_DISTURBANCE_SECONDS)),
    ];
  };
}

/** The standard keys stay in the server throughout, and the logins start from none. */
const switching: Scenario = async (name, options) => {
  const first = standardLoad();
  const run = await Run.start(name, first, BUDGET, options);
  await run.play(first, STANDARD_RATE, options.learn);
  const rows = [];
  for (const [to, load, rate] of [
    ['to logins', new Logins({ rate: 0 }), RATE],
    ['back to standard', first, STANDARD_RATE],
  ] as const) {
    const readings = await run.play(load, rate, options.learn + options.window);
    rows.push(row(`${name} ${to}`, readings.slice(options.learn), readings));
  }
  return rows;
};

function withBest(
  measure: (name: string, budget: number, options: Options) => Promise<Measured>,
  budget = BUDGET,
): Scenario {
  return async (name, options) => {
    const { whole, best } = await measure(name, budget, options);
    return [row(name, whole.slice(options.learn), whole, best)];
  };
}

export const LOADS: Record<string, Scenario> = {
  ...Object.fromEntries(Object.entries(STEADY_LOADS).map(([name, load]) => [name, steady(load)])),
  scan: disturbed(readKey),
  import: disturbed((pipeline, request) => writeKey(pipeline, KEYS + request)),
  switch: switching,
  backlog: withBest(besideBacklog),
  bullmq: withBest(bullmq),
  'logins-15': withBest(tightLogins, 15),
  'logins-12': withBest(tightLogins, 12),
};

const playLoads: Section = async (options) => {
  const names = options.only ?? Object.keys(LOADS);
  const rows = [];
  for (let first = 0; first < names.length; first += options.parallel) {
    const batch = names.slice(first, first + options.parallel);
    rows.push(...(await Promise.all(batch.map((name) => LOADS[name](name, options)))).flat());
    await stopDaemons();
    await stopServers();
  }
  const head = [
    'load',
    'requests a second',
    'DRAM hits',
    'best possible',
    'settled after, s',
    'moves',
    'price',
    'cost',
    'DRAM share',
    'mover CPU',
  ];
  return [
    table(head, rows),
    '',
    `${options.window} s after ${options.learn} s of learning. Moves and cost are per 100 requests. Cost is far hits plus moves`,
    `at their price, which is the mover's measured time per move over a modelled far hit of ${FAR_HIT_US} µs.`,
    'A load has settled once no second is more than 5 points under its DRAM hits.',
    'The best possible is computed: a placement that knows the popularity of each key and element, and moves for nothing.',
  ].join('\n');
};

export const loads: Section = (options) =>
  options.busy ? besideBusyCores(async () => playLoads(options)) : playLoads(options);

/** What the daemon says of other budgets while it has the load's own, beside runs at those. */
export const loadEstimates: Section = async (options) => {
  const rows = [];
  for (const [name, load] of Object.entries(STEADY_LOADS)) {
    if (options.only && !options.only.includes(name)) continue;
    const budgets = [1, 0.6, 1.6].map((factor) => factor * (load.budget ?? BUDGET));
    const [{ estimate }, ...others] = await Promise.all(
      budgets.map((budget) => playSteadily(name, { ...load, budget }, options)),
    );
    await stopDaemons();
    await stopServers();
    for (const { hits, shares } of others.map(({ readings }) => figures(readings))) {
      const share = (shares[0] + shares[1]) / 2;
      const estimated = estimate.cannotTell ? 'cannot tell' : percent(estimateAt(estimate.points, share));
      rows.push([name, percent(share), percent(hits), estimated]);
    }
  }
  return table(['load', 'DRAM share', 'DRAM hits', 'estimated'], rows);
};
