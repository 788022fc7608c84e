import type { DramAccount } from '../redis/dram-account';
import type { Families } from './families';

export function declareDramMetrics(metrics: Families<DramAccount>): void {
  metrics.gauge('dram_bytes', "What the server's DRAM holds, by use.", (account) =>
    Object.entries(account).map(([use, bytes]) => [bytes, { use }]),
  );
}
