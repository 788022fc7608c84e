/** What the look could not tell, and why. */
import { sum } from '../../../policies/histogram';
import { percent, size } from '../../../policies/wording';
import { count } from '../../terminal/format';
import { isAtLeast } from '../model/layout';
import type { ServerModel } from '../model/server-model';
import type { Survey } from '../survey';
import type { Forecast } from './assessment';
import { WIDEST_USEFUL_MARGIN } from './verdict';

const NOTABLE_SHARE = 0.1;

const WITHOUT: Record<string, string> = {
  INFO: 'only database 0 was seen, and the memory is the sum of its keys',
  SCAN: 'keys were drawn by RANDOMKEY, which can miss a few large ones and those created during the look',
  RANDOMKEY: 'without SCAN either, no key could be found',
  TYPE: 'types are not known',
  'MEMORY USAGE': 'sizes were worked out from the values of a smaller sample',
  'CONFIG GET': 'lfu-log-factor is taken to be 10',
  MONITOR: 'the look went on without it',
};

const OBSTACLES: Record<NonNullable<ServerModel['obstacle']>, string> = {
  'no-gauge':
    'the server does not say when its keys were used (OBJECT IDLETIME or FREQ); replay can, from a recording',
  'no-counters': 'the server does not count its commands (INFO commandstats)',
  idle: 'there was almost no traffic; look again at a busy time',
  'too-short': 'keys were watched for too short a time, or while a snapshot ran; give a longer --duration',
};

function denials({ visits }: Survey): string[] {
  const denied = new Set(visits.flatMap(({ session }) => [...session.denied]));
  const clustered = visits.some(({ info }) => info.text('cluster_enabled') === '1');
  const alone = denied.delete('CLUSTER NODES') && clustered;
  const others = [...denied].filter((title) => !WITHOUT[title]);
  return [
    ...[...denied]
      .filter((title) => WITHOUT[title])
      .map((title) => `${title} is denied or renamed: ${WITHOUT[title]}.`),
    ...(others.length > 0 ? [`Denied or renamed: ${others.join(', ')}.`] : []),
    ...(alone ? ['CLUSTER NODES is denied or renamed: only this one server of the Cluster was seen.'] : []),
  ];
}

export function notesOn(survey: Survey, models: ServerModel[], forecasts: Forecast[]): string[] {
  const { visits, product, layout } = survey;
  const used = sum(models.map(({ usedBytes }) => usedBytes));
  const unexplained = sum(models.map(({ unexplainedBytes }) => unexplainedBytes));
  const unseenKeys = sum(
    visits.flatMap(({ census, closedDatabases }) => [
      census.unmeasuredKeys,
      ...closedDatabases.map(({ keys }) => keys),
    ]),
  );
  const allKeys = sum(visits.flatMap(({ databases }) => databases.map(({ keys }) => keys)));
  const isUnread = visits.some(({ census }) =>
    census.sample.some((key) => layout.packableBytes(key) > 0 && !survey.shrinkageOf(key)),
  );
  const obstacles = models.flatMap((model) => (model.isEmpty ? [] : (model.obstacle ?? [])));
  const hasNoRatio = forecasts.some(({ near_hit_ratio }) => near_hit_ratio === null);
  const isVague = forecasts.some(
    ({ near_hit_ratio_margin }) => (near_hit_ratio_margin ?? 0) > WIDEST_USEFUL_MARGIN / 2,
  );
  const hasReplicas = visits.some(({ info }) => info.number('connected_slaves') > 0);
  const notes = [
    ...denials(survey),
    ...(hasNoRatio
      ? [...new Set(obstacles)].map((each) => `It cannot tell the hit ratio: ${OBSTACLES[each]}.`)
      : []),
    isVague &&
      !visits.some(({ monitored }) => monitored) &&
      'Some hit ratios have wide margins. A longer --duration narrows them, and so does --monitor where many keys are hit several times a second.',
    !hasNoRatio &&
      visits.some(({ gauge }) => gauge === 'FREQ') &&
      'Under an LFU policy the server tells cool keys apart only coarsely, so the hit ratios tend to be too low.',
    isUnread &&
      `It cannot tell how some values shrink, as ${survey.zstdFailure ? `zstd cannot be loaded (${survey.zstdFailure})` : 'none of them could be read'}. The compressed node's margins allow for that.`,
    unseenKeys > 0.01 * allKeys &&
      `About ${count(Math.round(unseenKeys))} keys could not be measured; the user may lack the right to them.`,
    unexplained > NOTABLE_SHARE * used &&
      unexplained > 2 ** 20 &&
      `${size(unexplained)} (${percent(unexplained / used)}) is not in the sampled keys. It may be in a few large ones or in a module's index, and is taken not to shrink.`,
    visits.some(({ info }) => info.text('role') === 'slave') &&
      "This is a replica: its hits are its own reads and the primary's writes.",
    hasReplicas && 'Replicas were not looked at. Each would save about as much, and has its own hit ratio.',
    product.name === 'Redis' &&
      isAtLeast(product, 7, 4) &&
      'Our server cannot load the files of Redis 7.4 or later: docs/migrating.md has the way in and back.',
  ];
  return notes.filter((note) => typeof note === 'string');
}
