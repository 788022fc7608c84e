/** Stock, and ours with a disk node, filled with the same records. */
import { execFileSync } from 'node:child_process';
import { realpathSync } from 'node:fs';
import { temporaryDiskDirectory } from '../../daemon/server/disk-directory';
import { Pipeline } from '../../daemon/workload/pipeline';
import { Zipf } from '../../daemon/workload/popularity';
import { sum } from '../../policies/histogram';
import { logsOf } from '../server/support/disk';
import { stopDaemons } from '../support/daemon';
import { stopServers, type TestServer } from '../support/server';
import { READ_RATE, startBoth } from './beside-stock';
import { fill, type Strings } from './compression-data';
import type { Options } from './report';
import { eachSide, type Pair, sample } from './servers';

export const diskOf = async (server: TestServer) => (await sample(server)).disk;

/** Rows that only read share one pair of servers, since learning takes most of their time. */
export class DiskServers {
  readonly directory: string;
  readonly popularity: Zipf;
  private shared?: Pair;

  constructor(
    readonly data: Strings,
    readonly options: Options,
  ) {
    this.directory = realpathSync(options.diskDir ?? temporaryDiskDirectory());
    this.popularity = new Zipf(data.keys);
  }

  get settings() {
    return {
      ...(this.options.withCompressed && { 'numa-compressed-node': 'yes' }),
      'numa-disk-node': this.directory,
      'numa-dram-budget': `${this.options.budget}%`,
    };
  }

  /** A new pair, which no other row will see. */
  async filled() {
    await this.stop();
    const servers = await startBoth(this.settings);
    await eachSide((side) => fill(servers[side].port, this.data));
    return servers;
  }

  async warmed() {
    if (this.shared) return this.shared;
    const servers = await this.filled();
    await this.read(servers.ours, this.options.warm);
    return (this.shared = servers);
  }

  /** For a row that leaves them unfit for the next. */
  async warmedForLastUse() {
    const servers = await this.warmed();
    this.shared = undefined;
    return servers;
  }

  /** Bounded by time, as the disk may not keep up with the rate. Resolves to the number of reads. */
  read({ port }: TestServer, seconds: number) {
    const pace = { rate: READ_RATE * this.data.keys, signal: AbortSignal.timeout(1000 * seconds) };
    return Pipeline.run(port, pace, (to) => this.data.read(to, this.popularity.next()));
  }

  /** What the kernel caches of the log. */
  pageCacheBytes(server: TestServer) {
    const files = logsOf(server);
    if (files.length === 0) return 0;
    const sizes = execFileSync('fincore', ['--bytes', '--noheadings', '--output', 'RES', ...files]);
    return sum(String(sizes).trim().split(/\s+/).map(Number));
  }

  async stop() {
    this.shared = undefined;
    await stopDaemons();
    await stopServers();
  }
}
