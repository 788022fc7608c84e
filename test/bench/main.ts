/** npm run bench: prints the tables of docs/benchmarks.md. */
import { cpus, release, totalmem } from 'node:os';
import { Argument, Command, InvalidArgumentError } from 'commander';
import { stopDaemons } from '../support/daemon';
import { stopServers } from '../support/server';
import { day } from './day';
import { memory } from './memory';
import { fitting, latency, moving } from './moving';
import { placement, traces } from './placement';
import { budgets, estimates } from './placement-budgets';
import type { Options, Section } from './report';
import { ours } from './servers';
import { instructions, throughput } from './throughput';
import { scale, steady, tiering } from './tiering';

const BY_DEFAULT = { throughput, instructions, tiering, memory, moving, fitting, latency, scale };
const SECTIONS: Record<string, Section> = {
  ...BY_DEFAULT,
  steady,
  day,
  placement,
  budgets,
  traces,
  estimates,
};

function positiveInteger(text: string) {
  if (!/^[1-9]\d*$/.test(text)) throw new InvalidArgumentError('It must be a whole number above 0.');
  return Number(text);
}

async function run(names: string[], options: Options & { hugePages?: boolean }) {
  ours.hugePages = options.hugePages;
  const memoryGiB = Math.round(totalmem() / 2 ** 30);
  console.log(
    `${cpus().length} CPUs (${cpus()[0].model}), ${memoryGiB} GiB, Linux ${release()}, Node ${process.version}.`,
  );
  console.log('The far node is emulated. Figures are medians, with the range over the rounds in brackets.');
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
  .option('--huge-pages', 'run our server with numa-huge-pages')
  .option('--trace <file...>', 'access traces, for the sections traces and estimates')
  .action(run)
  .parseAsync();
