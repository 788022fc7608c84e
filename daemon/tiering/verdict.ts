/** What "valid" means once numa.conf has parsed. Start-up, a reload, check-config and doctor all ask here. */
import { setTimeout as sleep } from 'node:timers/promises';
import type { Config } from '../config/config';
import { fixedBudgetBytes, whyRulesConflict } from '../config/prefix-rules';
import { InvalidSetting } from '../config/problems';
import { accountForDram, type DramAccount, readMemoryInfo } from '../redis/dram-account';
import { Link } from '../redis/link';
import type { Sample } from '../redis/sample';
import { dramHitRatio, total } from '../redis/totals';
import { describeFarRoom, type FarRoom } from '../topology/far-room';
import { nodeMistakes } from './node-check';
import { explainPoorHits, HOT_KEYS_EXAMINED, type PoorHits } from './poor-hits';
import { SlotTable } from './slot-table';

/** Neither a start nor a reload may wait long for a server that is away. */
const PATIENCE_MS = 2000;

/** How long the hits are counted for a look at the keys. */
const WATCH_MS = 500;

export interface DramEvidence {
  account: DramAccount;
  poorHits?: PoorHits;
  farRoom?: FarRoom;
}

export interface Verdict {
  mistakes: InvalidSetting[];
  /** Of the server that the file names. Without it, node numbers have not been checked. */
  sample?: Sample;
  /** Why the server gave no sample, if it was asked. */
  linkProblem?: string;
  /** Only if keys were sampled. */
  dram?: DramEvidence;
}

async function examineDram(link: Link, sample: Sample, config: Config): Promise<DramEvidence> {
  const info = await link.memoryInfo().catch(() => undefined);
  const account = accountForDram(sample, info ? readMemoryInfo(info, sample.engine) : undefined);
  if (sample.state !== 'active') return { account };
  await sleep(WATCH_MS);
  const later = await link.sample({ keys: 0 });
  const [hits, hitRatio] = [total(later, 'hits') - total(sample, 'hits'), dramHitRatio(sample, later)];
  const hotKeys = await link.hotKeys(HOT_KEYS_EXAMINED);
  const target = config.targetDramHits / 100 || undefined;
  const poorHits = explainPoorHits({ sample, account, hits, hitRatio, target, hotKeys });
  return { account, poorHits, farRoom: describeFarRoom(sample) };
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
    const dram = keys > 0 ? await examineDram(link, sample, config) : undefined;
    return { mistakes: [...nodeMistakes(config, sample), ...mistakes], sample, dram };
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
