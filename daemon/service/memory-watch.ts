import type { Logger } from 'pino';
import type { LiveConfig } from '../config/live-config';
import { accountForDram, type DramAccount, type MemoryInfo, readMemoryInfo } from '../redis/dram-account';
import type { Link } from '../redis/link';
import { CommandRefused, LinkError } from '../redis/link-state';
import type { HotKey, Sample } from '../redis/sample';
import type { Tiering } from '../tiering';
import { arePoor, explainPoorHits, HOT_KEYS_EXAMINED, type PoorHits } from '../tiering/poor-hits';
import type { DramEvidence } from '../tiering/verdict';
import { describeFarRoom, FAR_ROOM_REMEDY, type FarRoom, farRoomBytes } from '../topology/far-room';
import type { RecentHitRatio } from './hit-ratio';

const ASK_EVERY_MS = 5000;
/** The rate at which far memory fills is taken over this long. */
const FILLING_MS = 5 * 60_000;

interface Sources {
  config: LiveConfig;
  link: Link;
  tiering: Tiering;
  hitRatio: RecentHitRatio;
}

/** Follows what the server's DRAM holds and how its far memory fills. Tiering depends on none of it. */
export class MemoryWatch {
  private farRoom?: FarRoom;
  private info?: MemoryInfo;
  private hotKeys: HotKey[] = [];
  private rooms: { uptimeMs: number; bytes: number }[] = [];
  private runId = '';
  private askedAt = -Infinity;
  /** The configuration under which the server refused INFO. Each refusal is an entry in its ACL log. */
  private refusedUnder?: Date;

  constructor(
    private readonly sources: Sources,
    private readonly log: Logger,
  ) {}

  observe(sample: Sample): void {
    if (sample.runId !== this.runId) {
      this.runId = sample.runId;
      this.info = this.refusedUnder = undefined;
      this.rooms = [];
      this.askedAt = -Infinity;
    }
    this.followFarRoom(sample);
    if (sample.uptimeMs - this.askedAt < ASK_EVERY_MS) return;
    this.askedAt = sample.uptimeMs;
    // The next cycle reports a server that is lost.
    this.ask(sample).catch(() => undefined);
  }

  get warnings(): string[] {
    return this.farRoom && this.sources.tiering.sample ? [`${this.farRoom.message}; ${FAR_ROOM_REMEDY}`] : [];
  }

  account(sample: Sample): DramAccount {
    return accountForDram(sample, this.info);
  }

  evidence(sample: Sample): DramEvidence {
    return { account: this.account(sample), poorHits: this.poorHits(sample), farRoom: this.farRoom };
  }

  private poorHits(sample: Sample): PoorHits | undefined {
    const { tiering, hitRatio } = this.sources;
    const { traffic } = hitRatio;
    if (!traffic) return undefined;
    return explainPoorHits({
      sample,
      account: this.account(sample),
      hits: traffic.hits,
      hitRatio: traffic.dramHitRatio,
      target: tiering.target.status?.dramHits,
      isPaused: tiering.role === 'paused',
      hotKeys: this.hotKeys,
      estimate: () => tiering.estimate(),
    });
  }

  private followFarRoom(sample: Sample): void {
    const now = { uptimeMs: sample.uptimeMs, bytes: farRoomBytes(sample) };
    this.rooms = [...this.rooms.filter(({ uptimeMs }) => uptimeMs > now.uptimeMs - FILLING_MS), now];
    const [then = now] = this.rooms;
    const farRoom = describeFarRoom(
      sample,
      (1000 * (then.bytes - now.bytes)) / (now.uptimeMs - then.uptimeMs),
    );
    if (farRoom && farRoom.state !== this.farRoom?.state) this.log.warn(farRoom.message);
    this.farRoom = farRoom;
  }

  private async ask(sample: Sample): Promise<void> {
    const { config, link, tiering, hitRatio } = this.sources;
    const isPoor = arePoor(hitRatio.value ?? 1, tiering.target.status?.dramHits);
    this.hotKeys = isPoor ? await link.hotKeys(HOT_KEYS_EXAMINED) : [];
    if (this.refusedUnder === config.loadedAt) return;
    try {
      this.info = readMemoryInfo(await link.memoryInfo(), sample.engine);
    } catch (error) {
      this.info = undefined;
      if (error instanceof CommandRefused || (error instanceof LinkError && error.state === 'forbidden'))
        this.refusedUnder = config.loadedAt;
    }
  }
}
