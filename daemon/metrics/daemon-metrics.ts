import type { LiveConfig } from '../config/live-config';
import type { Link } from '../redis/link';
import { LINK_STATES } from '../redis/link-state';
import { PROTOCOL_VERSION } from '../redis/sample';
import type { MemoryWatch } from '../service/memory-watch';
import type { SlotStatus, Tiering } from '../tiering';
import { version } from '../version';
import type { Families, Series } from './families';

export interface MetricSources {
  tiering: Tiering;
  link: Link;
  config: LiveConfig;
  memory: MemoryWatch;
  warnings: string[];
}

const perSlot =
  (read: (slot: SlotStatus) => number | boolean) =>
  ({ tiering }: MetricSources): Series[] =>
    tiering.slots().map((slot) => [read(slot), { slot: slot.id, policy: slot.policy }]);

/** What the daemon knows of itself, with or without a server. */
export function declareDaemonMetrics(metrics: Families<MetricSources>): void {
  metrics.gauge('build_info', 'Versions of the daemon, its protocol and Node.js.', () => [
    [1, { version, protocol: PROTOCOL_VERSION, node_version: process.versions.node }],
  ]);
  metrics.gauge('up', 'Whether the last cycle could sample the server.', ({ tiering }) => [
    [tiering.sample !== undefined],
  ]);
  metrics.gauge('link_state', '1 for the state that the link to the server is in.', ({ link }) =>
    Object.keys(LINK_STATES).map((state) => [link.state === state, { state }]),
  );
  metrics.gauge('acting', "Whether this daemon's plans are carried out.", ({ tiering }) => [
    [tiering.role === 'acting'],
  ]);
  metrics.gauge('paused', 'Whether an operator has paused tiering.', ({ tiering }) => [[tiering.paused]]);
  metrics.gauge('dry_run', 'Whether dry_run is on.', ({ tiering }) => [[tiering.policy().values.dryRun]]);
  metrics.gauge('warnings', 'How many warnings the status lists.', ({ warnings }) => [[warnings.length]]);

  metrics.counter('cycles_failed_total', 'Cycles that ended in an error.', ({ tiering }) => [
    [tiering.cycles.failed],
  ]);
  metrics.counter('cycles_missed_total', 'Cycles dropped because another ran late.', ({ tiering }) => [
    [tiering.cycles.missed],
  ]);

  metrics.gauge(
    'slot_enabled',
    'Whether the slot is switched on.',
    perSlot((slot) => slot.enabled),
  );
  // The counter cannot show a failure that came before its first scrape.
  metrics.gauge(
    'slot_failed',
    'Whether the slot is off because its policy failed.',
    perSlot((slot) => slot.lastError !== undefined),
  );
  metrics.counter(
    'slot_runs_total',
    "Runs of the slot's policy.",
    perSlot((slot) => slot.runs),
  );
  metrics.counter(
    'slot_failures_total',
    'Runs that failed.',
    perSlot((slot) => slot.failures),
  );
  metrics.counter(
    'slot_run_seconds_total',
    'Time spent planning.',
    perSlot((slot) => slot.totalSeconds),
  );

  metrics.gauge('config_last_reload_successful', 'Whether numa.conf was last read well.', ({ config }) => [
    [config.error === undefined],
  ]);
  metrics.gauge(
    'config_last_reload_success_timestamp_seconds',
    'When the configuration in force was read.',
    ({ config }) => [[config.loadedAt.getTime() / 1000]],
  );
  metrics.gauge('config_restart_pending', 'Whether a changed setting needs a restart.', ({ config }) => [
    [config.pendingRestart.length > 0],
  ]);

  // prom-client's default metrics would wake the daemon every 10 ms, and have names that promtool rejects.
  metrics.gauge('daemon_resident_bytes', 'Resident memory of the daemon.', () => [
    [process.memoryUsage.rss()],
  ]);
  metrics.counter('daemon_cpu_seconds_total', 'User and system time of the daemon.', () => {
    const { user, system } = process.cpuUsage();
    return [[(user + system) / 1e6]];
  });
}
