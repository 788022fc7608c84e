/** The result, as `--json` prints it. A margin is how far the truth may lie to either side. */
import { sum } from '../../../policies/histogram';
import { describeBudget } from '../../config/values';
import { showKey } from '../../http/key-names';
import { describeEndpoint, type Endpoint } from '../../redis/endpoint';
import { type SampledKey, totalOf } from '../look/census';
import { HOTTEST_KEYS } from '../look/hottest';
import type { Key } from '../look/keys';
import { bytesOf } from '../look/session';
import { NODE_KINDS, type NodeKind } from '../model/forecast';
import { groupBy } from '../../group-by';
import { engineFor } from '../model/layout';
import { ServerModel } from '../model/server-model';
import type { Survey } from '../survey';
import { notesOn } from './notes';
import { type Verdict, verdictOn } from './verdict';

export interface Amount {
  keys: number;
  keys_margin: number;
  bytes: number;
  bytes_margin: number;
}

export interface NamedKey {
  key: string;
  key_base64: string;
  database: number;
  type: string;
  bytes: number | null;
}

export interface Forecast {
  node: NodeKind;
  budget: string;
  dram_bytes: number;
  saved_bytes: number;
  bytes_margin: number;
  near_hit_ratio: number | null;
  near_hit_ratio_margin: number | null;
}

export interface Sizes {
  prefixes: (Amount & { prefix: string; types: string[] })[];
  largest_keys: NamedKey[];
}

export interface Assessment extends Sizes {
  server: { url: string; product: string; version: string | null; cluster_primaries: number | null };
  keys: number;
  used_memory_bytes: number;
  hits_per_second: number | null;
  sample: { share_of_names_read: number; keys_measured: number; values_read: number };
  types: (Amount & { type: string })[];
  hottest_keys: (NamedKey & { hits_per_second: number | null })[];
  forecasts: Forecast[];
  verdict: Verdict;
  notes: string[];
}

const LARGEST_KEYS = 10;

export const printable = (name: string) => showKey(bytesOf(name)).key;

const named = ({ name, database, type, bytes }: Key): NamedKey => ({
  ...showKey(bytesOf(name)),
  database,
  type: printable(type),
  bytes: bytes ?? null,
});

function amountsBy(sample: SampledKey[], nameOf: (key: Key) => string) {
  const amounts = [...groupBy(sample, nameOf)].map(([name, members]) => {
    const [keys, bytes] = [totalOf(members, () => 1), totalOf(members, ({ bytes = 0 }) => bytes)];
    const amount: Amount = {
      keys: Math.round(keys.total),
      keys_margin: Math.round(keys.margin),
      bytes: Math.round(bytes.total),
      bytes_margin: Math.round(bytes.margin),
    };
    return { name: printable(name), members, amount };
  });
  return amounts.sort((a, b) => b.amount.bytes - a.amount.bytes);
}

export function sizesIn({ visits, prefixOf }: Survey): Sizes {
  const sample = visits.flatMap(({ census }) => census.sample);
  return {
    prefixes: amountsBy(sample, ({ name }) => prefixOf(name)).map(({ name, members, amount }) => ({
      prefix: name,
      ...amount,
      types: amountsBy(members, ({ type }) => type).map((type) => type.name),
    })),
    largest_keys: sample
      .sort((a, b) => (b.bytes ?? 0) - (a.bytes ?? 0))
      .slice(0, LARGEST_KEYS)
      .map(named),
  };
}

const rounded = (share: number) => Number(Math.max(0, Math.min(1, share)).toFixed(4));

/** Each server of a Cluster has the budget for itself. One that is idle or empty adds no hits. */
function forecastOf(models: ServerModel[], node: NodeKind, budget: string): Forecast {
  const predictions = models.map((model) => model.predict(node, budget));
  const dramBytes = sum(predictions.map((each) => each.dramBytes));
  const hits = sum(models.map(({ heat }) => heat?.hits ?? 0));
  const isKnown =
    hits > 0 && models.every((model) => model.heat || model.obstacle === 'idle' || model.isEmpty);
  const farShare = (part: 'estimate' | 'margin') =>
    sum(predictions.map(({ farHits }) => farHits?.[part] ?? 0)) / hits;
  return {
    node,
    budget: describeBudget(budget),
    dram_bytes: Math.round(dramBytes),
    saved_bytes: Math.round(sum(models.map(({ residentBytes }) => residentBytes))) - Math.round(dramBytes),
    bytes_margin: Math.round(sum(predictions.map(({ dramMargin }) => dramMargin))),
    near_hit_ratio: isKnown ? rounded(1 - farShare('estimate')) : null,
    near_hit_ratio_margin: isKnown ? rounded(farShare('margin')) : null,
  };
}

/** `budgets` are in the server's spelling. */
export function assessmentOf(survey: Survey, endpoint: Endpoint, budgets: string[]): Assessment {
  const { visits, product } = survey;
  const models = visits.map((visit) => new ServerModel(survey, visit));
  const sample = visits.flatMap(({ census }) => census.sample);
  const keysOf = ({ visit }: ServerModel) =>
    sum([...visit.databases, ...visit.closedDatabases].map(({ keys }) => keys));
  const keys = sum(models.map(keysOf));
  const usedBytes = Math.round(sum(models.map((model) => model.usedBytes)));
  const rates = models.flatMap(({ hitsPerSecond }) => hitsPerSecond ?? []);
  const forecasts =
    sample.length > 0
      ? NODE_KINDS.flatMap((node) => budgets.map((budget) => forecastOf(models, node, budget)))
      : [];
  return {
    server: {
      url: describeEndpoint(endpoint),
      product: product.name,
      version: product.version === undefined ? null : printable(product.version),
      cluster_primaries: survey.isCluster ? visits.length : null,
    },
    keys,
    used_memory_bytes: usedBytes,
    hits_per_second: rates.length > 0 ? Math.round(sum(rates)) : null,
    sample: {
      share_of_names_read:
        keys > 0 ? rounded(sum(models.map((each) => keysOf(each) * each.visit.census.coverage)) / keys) : 1,
      keys_measured: sample.length,
      values_read: survey.valuesRead,
    },
    ...sizesIn(survey),
    types: amountsBy(sample, ({ type }) => type).map(({ name, amount }) => ({ type: name, ...amount })),
    hottest_keys: visits
      .flatMap(({ hottest }, server) =>
        models[server]?.obstacle === 'idle' && !visits[server]?.monitored ? [] : hottest,
      )
      .sort((a, b) => b.heat - a.heat)
      .slice(0, HOTTEST_KEYS)
      .map((key) => ({
        ...named(key),
        hits_per_second: key.hitsPerSecond === undefined ? null : Math.round(key.hitsPerSecond),
      })),
    forecasts,
    verdict: verdictOn(forecasts, { keys, usedBytes, servers: visits.length, engine: engineFor(product) }),
    notes: notesOn(survey, models, forecasts),
  };
}
