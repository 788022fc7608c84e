/** Why few hits are near: the largest cause, and its remedy. Pure. */
import { sum } from '../../policies/histogram';
import { percent, size } from '../../policies/wording';
import type { DramAccount } from '../redis/dram-account';
import type { HotKey, Sample } from '../redis/sample';
import { total } from '../redis/totals';
import { describeFarRoom, FAR_ROOM_REMEDY } from '../topology/far-room';
import type { Estimate } from './estimate';

/** What a cache with a hot set reaches at an ordinary budget. */
const USUAL_HIT_RATIO = 0.8;
/** The search for a budget goes back and forth across its target. */
const TARGET_TOLERANCE = 0.05;
/** Fewer give a ratio that is mostly chance. */
const LEAST_HITS = 50;
const SHOWN_NAME_BYTES = 60;
const MOST_KEYS_NAMED = 3;
export const HOT_KEYS_EXAMINED = 8;

export interface HitEvidence {
  sample: Sample;
  account: DramAccount;
  /** How many there were lately. */
  hits: number;
  /** From 0 to 1, as is `target`. */
  hitRatio: number;
  target?: number;
  isPaused?: boolean;
  hotKeys?: HotKey[];
  estimate?: () => Estimate | undefined;
}

export interface PoorHits {
  /** A sentence without its full stop. */
  cause: string;
  /** To follow a semicolon. */
  remedy: string;
}

type Reason = [because: string, remedy: string];

export const arePoor = (hitRatio: number, target?: number) =>
  hitRatio < (target ? target - TARGET_TOLERANCE : USUAL_HIT_RATIO);

function nobodyPromotes({ sample, isPaused }: HitEvidence): Reason | undefined {
  if (!sample.leaseHolder)
    return ['no daemon acts on the server, so no key is promoted', 'start one, with dry_run off'];
  if (isPaused) return ['tiering is paused, so no key is promoted', 'resume it'];
  if (sample.strategy === 'cxl-optimised') return undefined;
  return [`the strategy ${sample.strategy} does not fill DRAM with the hottest keys`, 'use cxl-optimised'];
}

/** Keys are exchanged, so none can come while none can leave. */
function farIsFull({ sample }: HitEvidence): Reason | undefined {
  const room = describeFarRoom(sample);
  return room?.state === 'full' ? [room.message, FAR_ROOM_REMEDY] : undefined;
}

/** What stays near whatever its heat has left keys under half of the budget. */
function budgetIsTaken(evidence: HitEvidence): Reason | undefined {
  const { sample, account } = evidence;
  const near = sample.nodes.filter(({ tier }) => tier === 'near');
  const pins = sample.pinPatterns.filter(([, node]) => near.some(({ id }) => id === node));
  const pinned = pins.length > 0 ? `keys pinned by ${pins.map(([glob]) => glob).join(', ')}` : 'pinned keys';
  const raise = 'raise the budget';
  const holders: [bytes: number | undefined, takes: string, remedy: string][] = [
    [sum(near.map((node) => node.pinnedBytes)), `${pinned} take`, `pin fewer, or ${raise}`],
    [account.replication, 'replication takes', `lower repl-backlog-size, mend a slow replica, or ${raise}`],
    [account.clients, 'client buffers take', `bound them with maxmemory-clients, or ${raise}`],
    [account.scripts, 'scripts take', `pass values as arguments and run SCRIPT FLUSH, or ${raise}`],
    [account.tables, 'the key tables take', `gather small keys into hashes, or ${raise}`],
    [account.other, 'the server itself takes', raise],
  ];
  const { budgetBytes } = sample;
  if (budgetBytes === 0 || sum(holders.map(([bytes = 0]) => bytes)) < budgetBytes / 2) return undefined;
  const [bytes = 0, takes, remedy] = holders.reduce((a, b) => ((b[0] ?? 0) > (a[0] ?? 0) ? b : a));
  // A value that is too large to pack lies plain in DRAM, where it looks like the server's own.
  const largeKey = bytes === account.other ? largeKeyIsFar(evidence) : undefined;
  return largeKey ?? [`${takes} ${size(bytes)} of DRAM, and the budget is ${size(budgetBytes)}`, remedy];
}

const quoted = (key: Buffer) =>
  JSON.stringify(key.subarray(0, SHOWN_NAME_BYTES).toString() + (key.length > SHOWN_NAME_BYTES ? '...' : ''));

/** Keys that each take a quarter of the budget have a third of the far hits between them. */
function largeKeyIsFar({ sample, hitRatio, hotKeys = [] }: HitEvidence): Reason | undefined {
  const allCounts = Math.min(total(sample, 'hits'), sample.halfLife / Math.LN2);
  const found = hotKeys.filter(
    ({ node, bytes }) =>
      sample.nodes.some(({ id, tier }) => id === node && tier !== 'near') && bytes > sample.budgetBytes / 4,
  );
  const counts = sum(found.map(({ accessCount }) => accessCount));
  if (counts <= ((1 - hitRatio) * allCounts) / 3 || sample.budgetBytes === 0) return undefined;
  const named = found.slice(0, MOST_KEYS_NAMED);
  const names = named.map(({ key }) => quoted(key)).join(', ');
  const sizes = `${size(sum(named.map(({ bytes }) => bytes)))} and the budget is ${size(sample.budgetBytes)}`;
  return named.length === 1
    ? [`the hot key ${names} is far, as it takes ${sizes}`, 'split it, or raise the budget']
    : [`the hot keys ${names} are far, as they take ${sizes}`, 'split them, or raise the budget'];
}

function keysDoNotFit({ sample, target = USUAL_HIT_RATIO, estimate }: HitEvidence): Reason {
  const { points = [], cannotTell } = estimate?.() ?? {};
  const room = sample.budgetBytes > 0 ? `the budget of ${size(sample.budgetBytes)}` : 'DRAM';
  const enough = points.find(({ hitRatio }) => hitRatio >= target);
  if (cannotTell || (enough && enough.bytes <= sample.budgetBytes))
    return ['placement is still learning, or moves would not pay', 'wait a minute, then raise the budget'];
  const more = enough
    ? `an estimated ${size(enough.bytes)} would give ${percent(target)}`
    : 'give it more DRAM';
  return [`the keys in use do not fit in ${room}`, more];
}

/** Undefined while the hits are as they should be. */
export function explainPoorHits(evidence: HitEvidence): PoorHits | undefined {
  const { sample, hits, hitRatio, target } = evidence;
  if (sample.state !== 'active' || hits < LEAST_HITS || !arePoor(hitRatio, target)) return undefined;
  const [because, remedy] =
    farIsFull(evidence) ??
    budgetIsTaken(evidence) ??
    nobodyPromotes(evidence) ??
    largeKeyIsFar(evidence) ??
    keysDoNotFit(evidence);
  return { cause: `Only ${percent(hitRatio)} of hits are near, because ${because}`, remedy };
}
