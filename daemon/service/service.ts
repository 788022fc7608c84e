import { isDeepStrictEqual } from 'node:util';
import type { Logger } from 'pino';
import type { Config, Origin } from '../config/config';
import type { LiveConfig } from '../config/live-config';
import { ConfigError } from '../config/problems';
import { describeEndpoint } from '../redis/endpoint';
import { Jobs } from '../redis/jobs';
import { KeySession } from '../redis/keys';
import { Link } from '../redis/link';
import { LinkError, type LinkState } from '../redis/link-state';
import type { Sample } from '../redis/sample';
import { InvalidSetting, judge, logChange, MissingNode, Tiering } from '../tiering';
import { logConfigChanges } from './config-changes';
import { memoryLimitWarnings } from '../topology/memory-limit';
import { RecentHitRatio } from './hit-ratio';
import { MemoryWatch } from './memory-watch';
import { TopologyCheck } from './topology-check';

/** A cycle may wait for a connection, a login and a reply, and beyond that should take no time. */
const stallLimitMs = (config: Config) => 15_000 + 3 * config.redisTimeoutMs;

async function located<T>(work: Promise<T>, config: Config, file = 'numa.conf'): Promise<T> {
  try {
    return await work;
  } catch (error) {
    throw error instanceof InvalidSetting ? ConfigError.at(file, config, [error]) : error;
  }
}

function refuse(mistakes: InvalidSetting[], config: Config, file = 'numa.conf'): void {
  if (mistakes.length > 0) throw ConfigError.at(file, config, mistakes);
}

/** The running parts of the daemon, as HTTP and the metrics see them. */
export class Service {
  readonly startedAt = performance.now();
  readonly hitRatio = new RecentHitRatio();
  readonly jobs = new Jobs();
  readonly memory: MemoryWatch;
  private readonly topology: TopologyCheck;
  private loggedState: LinkState = 'connecting';

  private constructor(
    readonly config: LiveConfig,
    readonly link: Link,
    readonly tiering: Tiering,
    private readonly log: Logger,
  ) {
    this.topology = new TopologyCheck(log);
    this.memory = new MemoryWatch(this, log);
    tiering.onCycle(({ sample }) => {
      this.noteLinkState();
      if (!sample) return;
      for (const observer of [this.hitRatio, this.topology, ...this.jobs.running]) observer.observe(sample);
      this.memory.observe(sample);
    });
  }

  /** Throws a `ConfigError`. */
  static async create(config: LiveConfig, log: Logger): Promise<Service> {
    const { current } = config;
    const { mistakes } = await judge(current);
    // The rest of the machine still wants tiering and watching. Each cycle reports the node as a warning.
    refuse(
      mistakes.filter((mistake) => !(mistake instanceof MissingNode)),
      current,
      config.file,
    );
    const link = new Link(current.redis, { timeoutMs: current.redisTimeoutMs });
    const tiering = await located(Tiering.create({ link, config: current, log }), current, config.file);
    return new Service(config, link, tiering, log);
  }

  get warnings(): string[] {
    const { sample } = this.tiering;
    return [
      ...this.tiering.warnings,
      ...this.topology.warnings,
      ...this.memory.warnings,
      ...(sample ? memoryLimitWarnings(sample) : []),
    ];
  }

  /** How long the loop has stood still; 0 while that is no longer than a cycle may take. */
  get stalledMs(): number {
    const quietMs = performance.now() - (this.tiering.cycles.lastEndedAt ?? this.startedAt);
    return quietMs < stallLimitMs(this.config.current) ? 0 : quietMs;
  }

  /** The latest sample. Throws a `LinkError` while the server is lost. */
  requireSample(): Sample {
    const { sample } = this.tiering;
    if (sample) return sample;
    throw this.link.failure ?? new LinkError('connecting');
  }

  /** The caller closes it. Throws a `LinkError` while the server is lost. */
  openSession(db: number): KeySession {
    this.requireSample();
    return new KeySession(this.config.current.redis, this.config.current.redisTimeoutMs, db);
  }

  /** Throws a `ConfigError`, and then changes nothing. */
  async apply(next: Config, origin: Origin): Promise<void> {
    refuse((await judge(next)).mistakes, next, this.config.file);
    await located(this.tiering.reload(next, origin), next, this.config.file);
    this.renew(next, origin);
  }

  /** Takes over how the server is reached, and leaves the tiering as it is. */
  renew(next: Config, origin: Origin): void {
    const { current } = this.config;
    logConfigChanges(this.log, current, next, origin);
    if (!isDeepStrictEqual(next.redis, current.redis) || next.redisTimeoutMs !== current.redisTimeoutMs)
      this.link.retarget(next.redis, next.redisTimeoutMs);
    void this.tiering.runCycle();
  }

  /** For changes that are made on the server, and not through the tiering loop. */
  logChange(what: string, from: string | undefined, to: string | undefined, origin: Origin): void {
    logChange(this.log, what, from, to, origin);
  }

  async stop(): Promise<void> {
    for (const job of this.jobs.running) job.stop();
    await this.tiering.stop();
  }

  /** Judged by whole cycles: one that fails halfway, again and again, is one state and not two in turn. */
  private noteLinkState(): void {
    const { state, message, failure } = this.link;
    if (state === this.loggedState) return;
    this.loggedState = state;
    this.log[failure ? 'warn' : 'info'](
      { state, server: describeEndpoint(this.config.current.redis) },
      message,
    );
    // A migration has no deadline of its own.
    if (state === 'silent') for (const job of this.jobs.running) job.stop(failure);
  }
}
