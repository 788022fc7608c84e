/** What `replay` prints. */
import { size } from '../../policies/wording';
import { count, percent, table } from '../terminal/format';
import { type Estimate, hitRatioAt } from '../tiering/estimate';
import { modelledSlowdown } from '../tiering/slowdown';
import type { Measurement } from './testbed';
import type { Trace } from './trace';

/** A share this far over a percentage budget is more than tiering's own slack. */
const OVER_BUDGET = 0.03;
const ESTIMATED_SHARES = [0.1, 0.25, 0.5, 0.75];

export type Result = Measurement & { policy: string; budget: string; target?: string; farHitSeconds: number };

const movesPer100 = ({ moves, requests }: Result) => (100 * moves) / requests;

const slowdown = ({ dramHitRatio, moves, requests, farHitSeconds }: Result) =>
  modelledSlowdown({ dramHitRatio, movesPerHit: moves / requests }, farHitSeconds);

const modelNote = ({ farHitSeconds }: Result) =>
  `The slowdown against all-DRAM is a model, at ${Math.round(1e9 * farHitSeconds)} ns more for each far hit.`;

/** The costs of the compressed node and the disk node are measured. An emulated one has none, so those of CXL are modelled. */
function costs(result: Result): Record<string, string> {
  const { packing, disk, requests } = result;
  if (!packing) {
    return {
      'modelled slowdown': Number.isFinite(slowdown(result)) ? `${slowdown(result).toFixed(2)}x` : '-',
    };
  }
  const memory = `${size(packing.residentBytes)} of ${size(packing.unpackedBytes)}`;
  const perRequest = (seconds: number) => `${((1e6 * seconds) / requests).toFixed(2)} µs`;
  return disk
    ? { memory, 'reading per request': perRequest(disk.readSeconds), written: size(disk.writtenBytes) }
    : { memory, 'packing per request': perRequest(packing.seconds) };
}

function aboutFigures(result: Result): string[] {
  const half = 'The figures are for the second half.';
  if (result.disk) return [`${half} They are measured on the disk node, with this machine's disk.`];
  return result.packing
    ? [
        `${half} They are measured on the compressed node.`,
        'The values are generated JSON text: yours may shrink more, or less.',
      ]
    : [`${half} The far node is emulated, so they show placement, not speed.`, modelNote(result)];
}

function lives({ counts: { born, expired, deleted }, seconds }: Trace): string[] {
  const time =
    seconds === undefined ? '' : `In the ${seconds.toFixed(seconds < 10 ? 1 : 0)} s of the recording, `;
  const events = `${count(born)} keys are created, ${count(expired)} expire and ${count(deleted)} are deleted.`;
  return born + expired + deleted > 0 ? [time + events] : [];
}

/** The estimate is of what cxl-optimised would do, and only its own runs can check it. */
function estimateOf({ policy, estimate }: Result): Estimate | undefined {
  if (policy !== 'cxl-optimised') return undefined;
  return estimate ?? { points: [], cannotTell: 'it has seen too few hits' };
}

function estimatedHits({ points, cannotTell }: Estimate): { share: number; hits: number }[] {
  const resident = points.at(-1)?.bytes ?? 0;
  return cannotTell
    ? []
    : ESTIMATED_SHARES.map((share) => ({ share, hits: hitRatioAt(points, share * resident) }));
}

function estimateLine(result: Result): string[] {
  const estimate = estimateOf(result);
  if (!estimate) return [];
  const figures = estimatedHits(estimate).map(({ share, hits }) => `${percent(hits)} at ${100 * share}%`);
  const answer = estimate.cannotTell ? `cannot tell: ${estimate.cannotTell}` : figures.join(', ');
  return [`  from the run ${result.target ? `for ${result.target} hits` : `at ${result.budget}`}: ${answer}`];
}

function estimateJson(result: Result): object | null {
  const estimate = estimateOf(result);
  if (!estimate) return null;
  return {
    cannot_tell: estimate.cannotTell ?? null,
    points: estimatedHits(estimate).map(({ share, hits }) => ({ dram_share: share, dram_hit_ratio: hits })),
  };
}

export function asTable(trace: Trace, dataBytes: number, results: Result[]): string {
  const rows = results.map((result) => [
    result.policy,
    result.target ? `for ${result.target} hits` : result.budget,
    percent(result.dramHitRatio),
    percent(result.dramShare),
    String(result.moves),
    movesPer100(result).toFixed(2),
    ...Object.values(costs(result)),
  ]);
  const tier = results[0]?.packing && !results[0].disk ? 'near' : 'DRAM';
  const head = [
    'policy',
    'budget',
    `${tier} hits`,
    `${tier} share`,
    'moves',
    'per 100 requests',
    ...results.slice(0, 1).flatMap((result) => Object.keys(costs(result))),
  ];
  const overBudget = results.some(
    ({ budget, dramShare }) =>
      budget.endsWith('%') && dramShare > Number.parseFloat(budget) / 100 + OVER_BUDGET,
  );
  const estimates = results.flatMap(estimateLine);
  return [
    `${trace.length} requests for ${trace.namedKeys} keys, about ${size(dataBytes)}.`,
    ...lives(trace),
    ...trace.notes,
    ...results.slice(0, 1).flatMap(aboutFigures),
    '',
    table([head, ...rows], [1, 2, 3, 4, 5, 6, 7, 8]),
    ...results.flatMap(({ policy, search }) =>
      search ? [`At the end of ${policy}'s run: ${search.explanation}`] : [],
    ),
    ...(estimates.length > 0
      ? ['', `The daemon's estimate of ${tier} hits at other budgets`, ...estimates]
      : []),
    ...(overBudget
      ? [
          '',
          "A share is over its budget: the server's own memory stays in DRAM, which shows in a small data set.",
        ]
      : []),
  ].join('\n');
}

export function asJson(trace: Trace, dataBytes: number, results: Result[]): string {
  const report = {
    requests: trace.length,
    keys: trace.namedKeys,
    earlier_keys: trace.earlierKeys,
    born_keys: trace.counts.born,
    expired_keys: trace.counts.expired,
    deleted_keys: trace.counts.deleted,
    recorded_seconds: trace.seconds ?? null,
    data_bytes: dataBytes,
    emulated: !results.some(({ packing }) => packing),
    notes: trace.notes,
    results: results.map((result) => ({
      policy: result.policy,
      budget: result.budget,
      target_dram_hits: result.search?.dramHits ?? null,
      target_state: result.search?.state ?? null,
      chosen_budget_bytes: result.search?.budgetBytes ?? null,
      measured_requests: result.requests,
      dram_hit_ratio: result.dramHitRatio,
      dram_share: result.dramShare,
      moves: result.moves,
      moves_per_100_requests: movesPer100(result),
      far_hit_seconds: result.packing ? null : result.farHitSeconds,
      modelled_slowdown: result.packing ? null : slowdown(result),
      resident_bytes: result.packing?.residentBytes ?? null,
      unpacked_resident_bytes: result.packing?.unpackedBytes ?? null,
      packing_seconds: result.packing?.seconds ?? null,
      disk_reads: result.disk?.reads ?? null,
      disk_read_seconds: result.disk?.readSeconds ?? null,
      disk_written_bytes: result.disk?.writtenBytes ?? null,
      estimate: estimateJson(result),
    })),
  };
  return JSON.stringify(report, undefined, 2);
}
