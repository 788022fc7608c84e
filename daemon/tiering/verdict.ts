/** What "valid" means once numa.conf has parsed. Start-up, a reload, check-config and doctor all ask here. */
import type { Config } from '../config/config';
import { fixedBudgetBytes, whyRulesConflict } from '../config/prefix-rules';
import { InvalidSetting } from '../config/problems';
import { Link } from '../redis/link';
import type { Sample } from '../redis/sample';
import { nodeMistakes } from './node-check';
import { SlotTable } from './slot-table';

/** Neither a start nor a reload may wait long for a server that is away. */
const PATIENCE_MS = 2000;

export interface Verdict {
  mistakes: InvalidSetting[];
  /** Of the server that the file names. Without it, node numbers have not been checked. */
  sample?: Sample;
  /** Why the server gave no sample, if it was asked. */
  linkProblem?: string;
}

async function askServer(config: Config, timeoutMs: number, keys: number): Promise<Verdict> {
  const link = new Link(config.redis, { timeoutMs });
  try {
    const sample = await link.sample({ keys });
    const conflict = whyRulesConflict(
      config.prefixes,
      fixedBudgetBytes(config.dramBudget ?? sample.startupDramBudget),
    );
    const mistakes = conflict ? [new InvalidSetting('prefix', conflict)] : [];
    return { mistakes: [...nodeMistakes(config, sample), ...mistakes], sample };
  } catch (error) {
    return { mistakes: [], linkProblem: (error as Error).message };
  } finally {
    link.close();
  }
}

/** Loads the policies and, if they are in order, asks the server for its nodes and a sample of `keys`. Changes nothing. */
export async function judge(
  config: Config,
  { offline = false, keys = 0, timeoutMs = Math.min(PATIENCE_MS, config.redisTimeoutMs) } = {},
): Promise<Verdict> {
  try {
    (await SlotTable.from(config)).close();
  } catch (error) {
    if (error instanceof InvalidSetting) return { mistakes: [error] };
    throw error;
  }
  return offline ? { mistakes: [] } : askServer(config, timeoutMs, keys);
}
