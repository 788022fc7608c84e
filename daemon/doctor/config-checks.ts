import type { Config } from '../config/config';
import { describeBudget } from '../config/values';
import type { Sample } from '../redis/sample';
import { MissingNode, nodeMistakes } from '../tiering';
import { error, type Finding, warning } from './finding';

/** The daemon cannot reach a server that is still loading, so only redis.conf counts then. */
export function* checkStartupBudget(
  { dramBudget }: Config,
  { startupDramBudget }: Sample,
): Iterable<Finding> {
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
