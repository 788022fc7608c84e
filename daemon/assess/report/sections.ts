/** The assessment in words and tables, for both the terminal and the page. */
import { percent, size } from '../../../policies/wording';
import { count } from '../../terminal/format';
import type { Amount, Assessment, Forecast, NamedKey } from './assessment';

export interface Section {
  title: string;
  head: string[];
  rows: string[][];
  /** The columns that hold figures. */
  figures: number[];
  /** For each row, the length of a bar and its margin, as shares of the full width. */
  charts: { title: string; bars: { share: number; margin: number }[] }[];
}

const MOST_NAME_CHARACTERS = 60;

/** Both ends stay, since names differ at either. */
function shortened(name: string): string {
  const characters = [...name];
  if (characters.length <= MOST_NAME_CHARACTERS) return name;
  return `${characters.slice(0, MOST_NAME_CHARACTERS - 23).join('')}...${characters.slice(-20).join('')}`;
}

const within = (figure: string, margin: string | false) => (margin ? `${figure} ± ${margin}` : figure);

function amounts<Row extends Amount>(
  title: string,
  head: string[],
  rows: Row[],
  labelsOf: (row: Row) => string[],
  all: number,
): Section {
  return {
    title,
    head: [...head, 'keys', 'memory', 'share'],
    rows: rows.map((row) => [
      ...labelsOf(row),
      within(count(row.keys), row.keys_margin > 0 && count(row.keys_margin)),
      within(size(row.bytes), row.bytes_margin > 0 && size(row.bytes_margin)),
      percent(row.bytes / all),
    ]),
    figures: [0, 1, 2].map((column) => head.length + column),
    charts: [
      {
        title: 'of all memory',
        bars: rows.map((row) => ({ share: row.bytes / all, margin: row.bytes_margin / all })),
      },
    ],
  };
}

function keys(title: string, rows: (NamedKey & { hits_per_second?: number | null })[]): Section {
  const hasRates = rows.some((row) => typeof row.hits_per_second === 'number');
  return {
    title,
    head: ['key', 'database', 'type', 'memory', ...(hasRates ? ['hits a second'] : [])],
    rows: rows.map((row) => [
      shortened(row.key) || '""',
      String(row.database),
      row.type,
      row.bytes === null ? '-' : size(row.bytes),
      ...(hasRates ? [count(row.hits_per_second ?? 0)] : []),
    ]),
    figures: [1, 3, 4],
    charts: [],
  };
}

function forecasts(rows: Forecast[]): Section {
  const wholeOf = (row: Forecast) => row.dram_bytes + row.saved_bytes;
  const bars = (share: (row: Forecast) => number | null, margin: (row: Forecast) => number | null) =>
    rows.map((row) => ({ share: share(row) ?? 0, margin: margin(row) ?? 0 }));
  return {
    title: 'What tiering would do (estimated)',
    head: ['node', 'budget', 'DRAM', 'saved', 'share', 'near hits'],
    rows: rows.map((row) => [
      row.node === 'far' ? 'far (CXL)' : row.node,
      row.budget,
      size(row.dram_bytes),
      within(size(Math.max(0, row.saved_bytes)), size(row.bytes_margin)),
      percent(Math.max(0, row.saved_bytes) / wholeOf(row)),
      row.near_hit_ratio === null
        ? 'cannot tell'
        : within(percent(row.near_hit_ratio), String(Math.ceil(100 * (row.near_hit_ratio_margin ?? 0)))),
    ]),
    figures: [1, 2, 3, 4, 5],
    charts: [
      {
        title: 'DRAM saved',
        bars: bars(
          (row) => row.saved_bytes / wholeOf(row),
          (row) => row.bytes_margin / wholeOf(row),
        ),
      },
      {
        title: 'near hits',
        bars: bars(
          (row) => row.near_hit_ratio,
          (row) => row.near_hit_ratio_margin,
        ),
      },
    ],
  };
}

export function introductionOf({
  server,
  keys,
  used_memory_bytes,
  hits_per_second,
  sample,
}: Assessment): string[] {
  const cluster =
    server.cluster_primaries === null ? '' : `, a Cluster of ${server.cluster_primaries} primaries`;
  const traffic = hits_per_second === null ? '' : `, ${count(hits_per_second)} hits a second`;
  return [
    `${[server.product, server.version].join(' ').trim()} at ${server.url}${cluster}: ${count(keys)} keys in ${size(used_memory_bytes)}${traffic}.`,
    `It read ${percent(sample.share_of_names_read)} of the names, the sizes of ${count(sample.keys_measured)} keys, and ${count(sample.values_read)} values.`,
  ];
}

export function sectionsOf(assessment: Assessment): Section[] {
  const { used_memory_bytes: all, hottest_keys: hottest, sample } = assessment;
  const among = sample.keys_measured < 0.99 * assessment.keys ? ' in the sample' : '';
  const isCounted = hottest.some((key) => key.hits_per_second !== null);
  const prefixLabels = ({ prefix, types }: Assessment['prefixes'][number]) => [
    prefix ? `${shortened(prefix)}*` : '(others)',
    types.join(', '),
  ];
  return [
    amounts('Memory by prefix', ['prefix', 'types'], assessment.prefixes, prefixLabels, all),
    amounts('Memory by type', ['type'], assessment.types, ({ type }) => [type], all),
    keys(`The largest keys${among}`, assessment.largest_keys),
    keys(
      isCounted
        ? 'The hottest keys'
        : `The hottest keys${among}, in rough order (--monitor counts their hits)`,
      hottest,
    ),
    forecasts(assessment.forecasts),
  ].filter(({ rows }) => rows.length > 0);
}

export const configurationTitle = ({ verdict, server }: Assessment) =>
  `For the redis.conf of ${server.cluster_primaries === null ? 'our server' : 'each of our servers'}, on the ${verdict.engine} engine:`;
