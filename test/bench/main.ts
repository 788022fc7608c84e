/** npm run bench: prints the tables of docs/benchmarks.md. */
import { cpus, release, totalmem } from 'node:os';
import { Argument, Command, InvalidArgumentError, Option } from 'commander';
import { type Engine, ENGINES, useEngine } from '../../daemon/server/engines';
import { stopDaemons } from '../support/daemon';
import { stopServers } from '../support/server';
import { compression, ROWS } from './compression';
import { day } from './day';
import { disk, DISK_ROWS } from './disk';
import { fleet } from './fleet';
import { hardware } from './hardware';
import { loadEstimates, LOADS, loads } from './loads';
import { memory } from './memory';
import { fitting, latency as getLatency, moving } from './moving';
import { placement, traces } from './placement';
import { budgets, estimates } from './placement-budgets';
import type { Options, Section } from './report';
import { rivals } from './rivals';
import { BUDGET, ours } from './servers';
import { stalls } from './stalls';
import { target } from './target';
import { instructions, throughput } from './throughput';
import { scale, steady, tiering } from './tiering';

const latency: Section = async (options) => `${await getLatency(options)}\n\n${await stalls(options)}`;

const BY_DEFAULT = {
  throughput,
  instructions,
  tiering,
  memory,
  moving,
  fitting,
  latency,
  scale,
  compression,
  disk,
};
const SECTIONS: Record<string, Section> = {
  ...BY_DEFAULT,
  steady,
  stalls,
  day,
  fleet,
  hardware,
  rivals,
  placement,
  loads,
  'load-estimates': loadEstimates,
  budgets,
  target,
  traces,
  estimates,
};

function positiveInteger(text: string) {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('It must be a whole number above 0.');
  return Number(text);
}

function loadNames(text: string) {
  const names = text.split(',');
  if (names.every((name) => Object.hasOwn(LOADS, name))) return names;
  throw new InvalidArgumentError(`The loads are ${Object.keys(LOADS).join(', ')}.`);
}

async function run(names: string[], options: Options & { hugePages?: boolean; engine?: Engine }) {
  useEngine(options.engine);
  ours.hugePages = options.hugePages;
  const memoryGiB = Math.round(totalmem() / 2 ** 30);
  console.log(
    `${cpus().length} CPUs (${cpus()[0].model}), ${memoryGiB} GiB, Linux ${release()}, Node ${process.version}.`,
  );
  if (!['hardware', 'compression', 'disk', 'rivals'].includes(names.join()))
    console.log('The far node is emulated.');
  console.log('Figures are medians, with the range over the rounds in brackets.');
  for (const name of names.length > 0 ? names : Object.keys(BY_DEFAULT)) {
    console.log(`\n### ${name}\n`);
    const started = performance.now();
    try {
      console.log(await SECTIONS[name](options));
    } catch (error) {
      console.error(`${name} failed:`, error);
      process.exitCode = 1;
    }
    await stopDaemons();
    await stopServers();
    console.error(`(${Math.round((performance.now() - started) / 1000)} s)`);
  }
}

void new Command('npm run bench --')
  .addArgument(
    new Argument('[section...]', `default: ${Object.keys(BY_DEFAULT).join(', ')}`).choices(
      Object.keys(SECTIONS),
    ),
  )
  .option('--rounds <count>', 'how often stock Redis and ours alternate', positiveInteger, 5)
  .addOption(new Option('--engine <name>', 'of both stock and ours').choices(ENGINES))
  .option('--huge-pages', 'run our server with numa-huge-pages')
  .option('--trace <file...>', 'access traces, for the sections traces and estimates')
  .option(
    '--only <name,...>',
    `loads and load-estimates: which of ${Object.keys(LOADS).join(', ')}`,
    loadNames,
  )
  .option('--parallel <count>', 'loads: how many run at once, each on its own server', positiveInteger, 1)
  .option('--busy', 'loads: with a busy process on every core')
  .option('--no-fit-first', 'loads: begin the traffic before the stored keys have been fitted to the budget')
  .option(
    '--keys <count>',
    'the size of the data set (default: 500000 for compression, disk and rivals, 1000000 for hardware)',
    positiveInteger,
  )
  .addOption(
    new Option(
      '--rows <name...>',
      'what to measure, in compression (default: the first five) or in disk (default: all but writes and tenfold)',
    ).choices(Object.keys({ ...ROWS, ...DISK_ROWS })),
  )
  .option(
    '--warm <seconds>',
    'compression, disk and rivals: how long keys are read before anything is measured',
    positiveInteger,
    30,
  )
  .option(
    '--disk-dir <directory>',
    'disk and rivals: where the log goes (default: a temporary one that is on a disk)',
  )
  .option('--budget <percent>', 'disk: the DRAM budget', positiveInteger, 100 * BUDGET)
  .option('--with-compressed', 'disk: switch the compressed node on too')
  .option('--learn <seconds>', 'loads and hardware: how long tiering learns', positiveInteger, 60)
  .option('--window <seconds>', 'loads: how long is then measured', positiveInteger, 15)
  .option(
    '--progress <seconds>',
    "loads: how often to print figures and the daemon's sentence",
    positiveInteger,
  )
  .option('--set <line...>', 'loads: lines to add to numa.conf')
  .action(run)
  .parseAsync();
