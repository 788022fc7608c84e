/** `status` of a daemon that may serve several instances. */
import { size } from '../../policies/wording';
import type { FleetStatus, InstanceSummary } from '../fleet/shapes';
import type { Status } from '../http/shapes';
import { EXIT } from '../terminal/exit-codes';
import { count, percent, table } from '../terminal/format';
import { type ClientOptions, DaemonClient } from './daemon-client';
import { status } from './status';

const shown = (value: number | null, format: (value: number) => string) =>
  value === null ? '-' : format(value);

function instanceTable(instances: InstanceSummary[]): string {
  const rows = instances.map((instance) => [
    instance.name,
    instance.standing,
    shown(instance.share_bytes, size),
    shown(instance.near_resident_bytes, size),
    shown(instance.total_bytes, size),
    shown(instance.hits_per_second, count),
    shown(instance.dram_hit_ratio, percent),
    instance.link.url,
  ]);
  return table(
    [['INSTANCE', 'STANDING', 'SHARE', 'NEAR', 'OF', 'HITS/S', 'NEAR HITS', 'SERVER'], ...rows],
    [2, 3, 4, 5, 6],
  );
}

/** What an operator must act on. */
function problemsIn({ instances, config, warnings }: FleetStatus): string[] {
  return [
    ...(config.error === null ? [] : [`the last reload was refused: ${config.error}`]),
    ...config.pending_restart.map((name) => `${name} has changed, and needs a restart`),
    ...warnings,
    ...instances.flatMap(({ name, link, warnings }) =>
      [...(link.state === 'connected' ? [] : [link.message]), ...warnings].map((each) => `${name}: ${each}`),
    ),
  ];
}

export async function statusOfAll(options: ClientOptions & { json?: boolean }): Promise<number> {
  const report = await DaemonClient.from(options).get<FleetStatus | Status>('/status');
  if (!('instances' in report)) return status(options);
  const problems = problemsIn(report);
  const sections = [
    table([
      ['daemon', `version ${report.version}`],
      ['now', `${report.explanation} For all about one, add --instance NAME.`],
    ]),
    instanceTable(report.instances),
    problems.map((problem) => `warning: ${problem}`).join('\n'),
  ];
  console.log(options.json ? JSON.stringify(report, null, 2) : sections.filter(Boolean).join('\n\n'));
  return problems.length > 0 ? EXIT.failed : EXIT.ok;
}
