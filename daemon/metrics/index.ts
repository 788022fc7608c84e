import { Histogram, Registry } from 'prom-client';
import { diskRoomBytes } from '../redis/totals';
import { declareDaemonMetrics, type MetricSources } from './daemon-metrics';
import { declareDramMetrics } from './dram-metrics';
import { Families, PREFIX } from './families';
import { declareFarMemoryMetrics } from './far-memory-metrics';
import { declareCompressionMetrics, declareDiskMetrics } from './packing-metrics';
import { declarePrefixMetrics } from './prefix-metrics';
import { declareServerMetrics } from './server-metrics';
import { declareTargetMetrics } from './target-metrics';

/** A scrape reads what the last cycle left behind, so it never waits on Redis. */
export function createMetrics(sources: MetricSources): Registry {
  const registry = new Registry();
  declareDaemonMetrics(new Families(registry, () => sources));
  declareServerMetrics(new Families(registry, () => sources.tiering.sample));
  declareDramMetrics(
    new Families(registry, () => sources.tiering.sample && sources.memory.account(sources.tiering.sample)),
  );
  declareCompressionMetrics(new Families(registry, () => sources.tiering.sample?.compression));
  declareDiskMetrics(
    new Families(registry, () => {
      const { sample } = sources.tiering;
      return sample?.disk && { ...sample.disk, roomBytes: diskRoomBytes(sample) };
    }),
  );
  declareFarMemoryMetrics(new Families(registry, () => sources.tiering.sample && sources.tiering));
  declarePrefixMetrics(
    new Families(registry, () => sources.tiering.sample && sources.tiering.prefixes.list()),
  );
  declareTargetMetrics(new Families(registry, () => sources.tiering.sample && sources.tiering.target.status));

  const cycleDuration = new Histogram({
    name: `${PREFIX}cycle_duration_seconds`,
    help: 'Cycles of the daemon: sample, plan and orders.',
    buckets: [0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5],
    registers: [registry],
  });
  sources.tiering.onCycle(({ seconds }) => cycleDuration.observe(seconds));
  return registry;
}
