/** Whether tiering would pay, and with which settings. */
import { percent, size } from '../../../policies/wording';
import type { Engine } from '../../server/engines';
import type { NodeKind } from '../model/forecast';
import type { Forecast } from './assessment';

export interface Verdict {
  /** Null if it cannot tell. */
  pays: boolean | null;
  node: NodeKind | null;
  budget: string | null;
  engine: Engine;
  sentences: string[];
  /** Lines for redis.conf. */
  configuration: string[];
}

interface Facts {
  keys: number;
  usedBytes: number;
  servers: number;
  engine: Engine;
}

/** Tiering pays if it saves this share of the memory while DRAM serves this share of the hits. */
const LEAST = { savedShare: 0.15, nearHits: 2 / 3 };
/** More is saved only while the hits stay above this. */
const GOOD_NEAR_HITS = 0.8;
/** With a wider margin, a hit ratio decides nothing. */
export const WIDEST_USEFUL_MARGIN = 0.2;
const DAEMON_BYTES = 75 * 2 ** 20;

/** In the order of what they ask of a host. */
const NODES: Record<NodeKind, { name: string; lines: string[] }> = {
  compressed: { name: 'the compressed node', lines: ['numa-compressed-node yes'] },
  disk: { name: 'the disk node', lines: ['numa-disk-node /var/cache/redis-cxl'] },
  far: { name: 'a far node such as CXL', lines: [] },
};

const hitsOf = ({ near_hit_ratio: ratio, near_hit_ratio_margin: margin }: Forecast) =>
  (margin ?? Infinity) <= WIDEST_USEFUL_MARGIN ? ratio : null;

function bestOf(forecasts: Forecast[]): Forecast | undefined {
  const bySaving = forecasts.toSorted((a, b) => b.saved_bytes - a.saved_bytes);
  const fair = bySaving.filter((each) => (hitsOf(each) ?? 0) >= LEAST.nearHits);
  const unknown = bySaving.filter((each) => hitsOf(each) === null);
  return (
    fair.find((each) => (hitsOf(each) ?? 0) >= GOOD_NEAR_HITS) ?? fair.at(-1) ?? unknown[unknown.length >> 1]
  );
}

export function verdictOn(forecasts: Forecast[], { keys, usedBytes, servers, engine }: Facts): Verdict {
  const without = (pays: false | null, sentence: string): Verdict => ({
    pays,
    node: null,
    budget: null,
    engine,
    sentences: [sentence],
    configuration: [],
  });
  if (keys === 0) return without(false, 'Tiering would not pay: the server holds no keys.');
  if (forecasts.length === 0)
    return without(null, 'It cannot tell whether tiering would pay: no key could be measured.');

  const saving = forecasts.filter(({ saved_bytes }) => saved_bytes >= LEAST.savedShare * usedBytes);
  if (saving.length === 0)
    return without(
      false,
      `Tiering would not pay: no node saves ${percent(LEAST.savedShare)} of the memory at these budgets.`,
    );
  const best = Object.keys(NODES)
    .map((node) => bestOf(saving.filter((each) => each.node === node)))
    .find(Boolean);
  if (!best) {
    const most = percent(Math.max(...saving.map((each) => hitsOf(each) ?? 0)));
    return without(
      false,
      `Tiering would not pay: the hits are spread over too much of the data. At these budgets, near keys would get at most ${most} of them.`,
    );
  }

  const hits = hitsOf(best);
  const gain = `${NODES[best.node].name} and a budget of ${best.budget} would save about ${size(best.saved_bytes)} of ${size(usedBytes)}`;
  const sentences = [
    hits === null
      ? `It cannot tell whether tiering would pay: ${gain}, but the hit ratio is not known.`
      : `Tiering would pay: ${gain}, and near keys would get about ${percent(hits)} of the hits.`,
  ];
  if (best.node !== 'compressed') {
    const cause = saving.some(({ node }) => node === 'compressed')
      ? 'too many hits would be far'
      : 'these values shrink too little';
    sentences.push(`The compressed node would not pay: ${cause}.`);
  }
  if (best.node === 'far') sentences.push('So without far memory, tiering would not pay.');
  if (best.saved_bytes < servers * DAEMON_BYTES)
    sentences.push(
      `At this size, though, the daemon would take more than is saved: about ${size(DAEMON_BYTES)} beside each server.`,
    );
  return {
    pays: hits === null ? null : true,
    node: best.node,
    budget: best.budget,
    engine,
    sentences,
    configuration: [...NODES[best.node].lines, `numa-dram-budget ${best.budget}`],
  };
}
