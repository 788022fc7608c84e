import type { PrefixStatus } from '../prefixes';
import type { Families, Series } from './families';

/** Names that differ only in how a byte is written would be one series twice, which fails a whole scrape. */
const distinct = (prefixes: PrefixStatus[]) =>
  prefixes.filter(({ prefix }, at) => prefixes.findIndex((other) => other.prefix === prefix) === at);

export function declarePrefixMetrics(metrics: Families<PrefixStatus[]>): void {
  const gauge = (name: string, help: string, read: (of: PrefixStatus) => number | undefined) =>
    metrics.gauge(`prefix_${name}`, help, (prefixes) =>
      distinct(prefixes).flatMap((each): Series[] => {
        const value = read(each);
        return value === undefined ? [] : [[value, { prefix: each.prefix }]];
      }),
    );
  gauge('keys', 'Keys of the prefix, estimated.', ({ keys }) => keys);
  gauge('near_bytes', 'Their bytes in near memory, estimated.', ({ nearBytes }) => nearBytes);
  gauge('far_bytes', 'Their bytes elsewhere, before packing, estimated.', ({ farBytes }) => farBytes);
  gauge(
    'near_hit_ratio',
    'The share of their recent hits that were near.',
    ({ nearHitRatio }) => nearHitRatio,
  );
  gauge('floor_bytes', 'The floor of the prefix.', ({ floorBytes }) => floorBytes || undefined);
  gauge('cap_bytes', 'The cap of the prefix.', ({ capBytes }) => capBytes || undefined);
}
