import type { Logger } from 'pino';
import type { Sample } from '../redis/sample';
import { topologyDisagreements } from '../topology/agreement';
import { readMachineNodes } from '../topology/machine';

const RECHECK_MS = 60_000;

/** Compares the server's nodes with this machine's. It asks libnuma only when there is a reason to. */
export class TopologyCheck {
  warnings: string[] = [];
  private checked = '';
  private checkedAt = 0;

  constructor(private readonly log: Logger) {}

  observe(sample: Sample): void {
    const topology = [sample.runId, ...sample.nodes.map(({ id }) => id)].join();
    const mayHaveHealed = this.warnings.length > 0 && performance.now() - this.checkedAt > RECHECK_MS;
    if (topology === this.checked && !mayHaveHealed) return;
    this.checked = topology;
    this.checkedAt = performance.now();
    const warnings = topologyDisagreements(readMachineNodes(), sample);
    for (const warning of warnings) if (!this.warnings.includes(warning)) this.log.warn(warning);
    this.warnings = warnings;
  }
}
