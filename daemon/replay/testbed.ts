import { setTimeout as sleep } from 'node:timers/promises';
import { sum } from '../../policies/histogram';
import { parseConfig } from '../config/parse';
import { Link } from '../redis/link';
import type { Sample } from '../redis/sample';
import { dramHitRatio, dramShare, movedKeys, packingNodes, total, unpackedTotal } from '../redis/totals';
import { temporaryDiskDirectory } from '../server/disk-directory';
import { PrivateServer } from '../server/private-server';
import { createLogger } from '../service/log';
import { type TargetStatus, Tiering } from '../tiering';
import type { Estimate } from '../tiering/estimate';

const SETTLE_DEADLINE_MS = 120_000;
const POLL_MS = 100;

const FAR_NODES = {
  emulated: () => ['--numa-emulated-far-nodes', '1'],
  compressed: () => ['--numa-compressed-node', 'yes'],
  disk: () => ['--numa-disk-node', temporaryDiskDirectory()],
};

export type FarNode = keyof typeof FAR_NODES;

/** Shares are from 0 to 1. */
export interface Measurement {
  requests: number;
  dramHitRatio: number;
  /** Of the server's resident memory: the mean, and the extremes of the samples. */
  dramShare: number;
  dramShareRange: [number, number];
  /** Keys moved, in either direction. */
  moves: number;
  /** With the compressed node or the disk node: the memory at the end, what it would be unpacked, and the time that packing and unpacking took. */
  packing?: { residentBytes: number; unpackedBytes: number; seconds: number };
  /** With the disk node: its reads, its time for them, and the bytes written. */
  disk?: { reads: number; readSeconds: number; writtenBytes: number };
  /** How the search for a target's budget stood at the end. */
  search?: TargetStatus;
  /** What the daemon says of other budgets at the end. */
  estimate?: Estimate;
}

function packingBetween(before: Sample, after: Sample): Measurement['packing'] {
  if (packingNodes(after).length === 0) return undefined;
  const timeUs = (sample: Sample) =>
    sum(packingNodes(sample).map(({ pack, unpack }) => pack.timeUs + unpack.timeUs));
  return {
    residentBytes: total(after, 'residentBytes'),
    unpackedBytes: unpackedTotal(after, 'residentBytes'),
    seconds: (timeUs(after) - timeUs(before)) / 1e6,
  };
}

function diskBetween({ disk: before }: Sample, { disk: after }: Sample): Measurement['disk'] {
  if (!before || !after) return undefined;
  return {
    reads: after.reads - before.reads,
    readSeconds: (after.readTimeUs - before.readTimeUs) / 1e6,
    writtenBytes: after.writtenBytes - before.writtenBytes,
  };
}

/** A private server with a far node and, once its data is loaded, the daemon's loop. */
export class Testbed {
  tiering?: Tiering;
  private shares?: number[];

  private constructor(
    readonly server: PrivateServer,
    private readonly link: Link,
  ) {}

  /** Stops the server and the loop when `work` ends, however it ends. */
  static async with<T>(work: (testbed: Testbed) => Promise<T>, farNode: FarNode = 'emulated'): Promise<T> {
    const server = await new PrivateServer({ args: FAR_NODES[farNode]() }).start();
    const address = { host: '127.0.0.1', port: server.port };
    const testbed = new Testbed(server, new Link({ address }, { timeoutMs: 60_000 }));
    try {
      return await work(testbed);
    } finally {
      await testbed.tiering?.stop();
      testbed.link.close();
      await server.stop();
    }
  }

  /** Takes lines of numa.conf. Resolves once the first plan has been carried out and its memory returned. */
  async tier(settings: string, signal?: AbortSignal): Promise<void> {
    const log = createLogger();
    log.level = 'silent';
    const tiering = await Tiering.create({ link: this.link, config: parseConfig(settings), log });
    this.tiering = tiering;
    tiering.onCycle(({ sample }) => sample && this.shares?.push(dramShare(sample)));
    await tiering.runCycle();
    if (tiering.sample?.state !== 'active') throw new Error(tiering.explanation);
    tiering.start();
    for (const deadline = performance.now() + SETTLE_DEADLINE_MS; performance.now() < deadline;) {
      const { orders, nodes } = await this.link.sample({ keys: 0 });
      const sweeping = orders.some(({ onHit, state }) => !onHit && state === 'running');
      if (!sweeping && nodes.every((node) => node.residentBytes <= 1.05 * node.settledBytes + 2 ** 20))
        return;
      await sleep(POLL_MS, undefined, { signal });
    }
  }

  /** `play` resolves to the number of requests that it made. */
  async measure(play: () => Promise<number>): Promise<Measurement> {
    const before = await this.link.sample({ keys: 0 });
    const shares: number[] = (this.shares = []);
    const requests = await play();
    const after = await this.link.sample({ keys: 0 });
    shares.push(dramShare(after));
    return {
      requests,
      dramHitRatio: dramHitRatio(before, after),
      dramShare: sum(shares) / shares.length,
      dramShareRange: [Math.min(...shares), Math.max(...shares)],
      moves: movedKeys(after) - movedKeys(before),
      packing: packingBetween(before, after),
      disk: diskBetween(before, after),
      search: this.tiering?.target.status,
      estimate: this.tiering?.estimate(),
    };
  }
}
