import type { Config } from '../config/config';
import { describeBudget } from '../config/values';
import type { Sample } from '../redis/sample';
import { MissingNode, nodeMistakes } from '../tiering';
import { budgetInBytes } from '../tiering/snapshot';
import { error, type Finding, warning } from './finding';

/** No more than an equal part is kept for a server that is down, so it should come back with no more. */
function* checkStartupShare(
  { total, instances }: NonNullable<Config['sharedBudget']>,
  sample: Sample,
): Iterable<Finding> {
  const { startupDramBudget: atStart } = sample;
  const wanted = total.endsWith('%')
    ? total
    : String(Math.floor(Number(total) / instances / 2 ** 20) * 2 ** 20);
  const part = total.endsWith('%') ? budgetInBytes(total, sample) : Number(total) / instances;
  if ((budgetInBytes(atStart, sample) ?? Infinity) <= (part ?? 0)) return;
  yield warning(
    'startup-budget',
    `The instances share ${describeBudget(total)}, but this one started with ${atStart === '0' ? 'no budget' : describeBudget(atStart)}. ` +
      'Its share does not hold while it loads its data after a restart.',
    `Put "numa-dram-budget ${describeBudget(wanted)}" or less in its redis.conf.`,
  );
}

/** The daemon cannot reach a server that is still loading, so only redis.conf counts then. */
export function* checkStartupBudget({ dramBudget, sharedBudget }: Config, sample: Sample): Iterable<Finding> {
  const { startupDramBudget } = sample;
  if (sharedBudget) return yield* checkStartupShare(sharedBudget, sample);
  if (dramBudget === undefined || dramBudget === startupDramBudget) return;
  const atStart = startupDramBudget === '0' ? 'none' : describeBudget(startupDramBudget);
  yield warning(
    'startup-budget',
    `numa.conf sets a budget of ${describeBudget(dramBudget)}, but the server started with ${atStart}. ` +
      "numa.conf's does not hold while a restarted server loads its data.",
    `Put "numa-dram-budget ${dramBudget}" in redis.conf, if it is not there yet.`,
  );
}

export function* checkConfiguredNodes(config: Config, sample: Sample): Iterable<Finding> {
  const ids = sample.nodes.map(({ id }) => id).join(', ');
  for (const mistake of nodeMistakes(config, sample)) {
    const remedy = mistake instanceof MissingNode ? `Use one of: ${ids}.` : 'Take that node off the list.';
    yield error('config', `In numa.conf, ${mistake.message}.`, remedy);
  }
}

/** For a running daemon, which has the last good configuration and not what the file now says. */
export function* checkLastReload(refusal: string | undefined): Iterable<Finding> {
  if (refusal) yield error('config', refusal, 'Correct it. Until then the old configuration stays in force.');
}
