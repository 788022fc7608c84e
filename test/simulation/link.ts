/** NUMA.AGENT, answered by the model. */
import type { Link } from '../../daemon/redis/link';
import { CommandRefused, LinkError } from '../../daemon/redis/link-state';
import type { LessonOrder, MoveOrder } from '../../daemon/redis/orders';
import type { NodeSample, Sample } from '../../daemon/redis/sample';
import { CLASS_COUNT } from '../../policies/classes';
import { byScore, TOP_SCORE } from '../../policies/histogram';
import { FAR, NEAR, TICKS_PER_HALF_LIFE } from './keyspace';
import { CENSUS_KEYS, GUARD_SLOT, HITS_PER_SAMPLE, type Server } from './server';

const { clz32, max } = Math;

const CAPACITY_BYTES = 2 ** 34;

type Agent = Pick<
  Link,
  | 'id'
  | 'sample'
  | 'lease'
  | 'release'
  | 'configure'
  | 'pins'
  | 'order'
  | 'cancel'
  | 'close'
  | 'remember'
  | 'recall'
>;

function pairs(counts: Float64Array): number[] {
  const flat = [];
  for (let at = 0; at < counts.length; at++) if (counts[at]) flat.push(at, counts[at]);
  return flat;
}

export class SimulatedLink implements Agent {
  readonly id = 'simulated';
  isDown = false;
  private leasedRun = 0;

  /** `canLearn`: false for release 0.1.0, which reports no experience and refuses all that came with it. */
  constructor(
    private readonly server: Server,
    private readonly canLearn = true,
  ) {}

  sample(): Promise<Sample> {
    return this.isDown ? Promise.reject(new LinkError('connecting')) : Promise.resolve(this.report());
  }

  lease(): Promise<string> {
    this.leasedRun = this.server.runs;
    return Promise.resolve(this.id);
  }

  release(): Promise<void> {
    this.leasedRun = 0;
    return this.cancel();
  }

  close(): void {
    void this.release();
  }

  configure(given: Record<string, string | number>): Promise<void> {
    const { server } = this;
    server.setBudget(String(given.dram_budget ?? server.settings.dramBudget));
    server.settings.halfLife = Number(given.half_life) || server.settings.halfLife;
    server.settings.migrationCpu = Number(given.migration_cpu) || server.settings.migrationCpu;
    return Promise.resolve();
  }

  /** The model keeps no notes, as released servers do not. */
  recall(): Promise<never> {
    return Promise.reject(new CommandRefused('ERR unknown subcommand'));
  }

  remember(): Promise<never> {
    return this.recall();
  }

  pins(): Promise<void> {
    return Promise.resolve();
  }

  order(slot: number, moves: readonly MoveOrder[], lessons: readonly LessonOrder[] = []): Promise<void> {
    const isNew = (move: MoveOrder) =>
      move.steady || move.byBirth || move.middles || (move.minLearnedScore ?? move.maxLearnedScore) >= 0;
    if (!this.canLearn && (lessons.length > 0 || moves.some(isNew)))
      return Promise.reject(new CommandRefused('ERR syntax error'));
    const anyKey = { maxScore: TOP_SCORE, minLearnedScore: 0, maxLearnedScore: TOP_SCORE, minHits: 0 };
    const ignoresRanks = this.server.defect === 'ignores ranks';
    this.server.orders.replace(slot, ignoresRanks ? moves.map((move) => ({ ...move, ...anyKey })) : moves);
    for (const kind of this.server.keyspace.kinds)
      kind.lesson = lessons.find((each) => each.kind === kind.id);
    return Promise.resolve();
  }

  async cancel(): Promise<void> {
    const slots = new Set(this.server.orders.all.map(({ slot }) => slot));
    slots.delete(GUARD_SLOT);
    await Promise.all([...slots].map((slot) => this.order(slot, [])));
  }

  private report(): Sample {
    const { server } = this;
    const { keyspace, counters, settings, orders } = server;
    server.isWatched = true;
    const bytesByScore = [byScore(() => 0), byScore(() => 0)];
    const rows = keyspace.kinds.map(() => new Map<number, number[]>());
    server.census((key, weight) => {
      bytesByScore[key.node][keyspace.scoreOf(key)] += key.bytes * weight;
      const keyClass = keyspace.classOf(key);
      const id = (2 * clz32(key.bytes) + key.node) * CLASS_COUNT + keyClass;
      const ofKind = rows[key.kind.id - 1];
      const row = ofKind.get(id) ?? ofKind.set(id, [key.node, keyClass, 0, 0]).get(id);
      row[2] += weight;
      row[3] += key.bytes * weight;
    });
    const learning = {
      clock: (1e6 * keyspace.ticks) / TICKS_PER_HALF_LIFE,
      keysPerSample: max(1, keyspace.table.length / CENSUS_KEYS),
      hitsPerSample: HITS_PER_SAMPLE,
      hasLongChains: false,
      kinds: keyspace.kinds.map(({ id, type, expires, births, hits, deaths }) => {
        const holdings: number[] = [].concat(...rows[id - 1].values());
        return { id, type, expires, births, hits: pairs(hits), deaths: pairs(deaths), holdings };
      }),
      sweep: { ...counters.ways.sweep },
      onHit: { ...counters.ways.onHit },
      byBirth: { ...counters.ways.byBirth },
      compactionUs: counters.compactionUs,
      queuedBirths: counters.queuedBirths,
      unqueuedBirths: 0,
    };
    const sample: Partial<Sample> = {
      runId: String(server.runs),
      uptimeMs: (server.nowUs - server.startedAtUs) / 1000,
      resets: 0,
      state: 'active',
      paused: server.inFork ? 'fork' : '',
      homeNode: NEAR,
      leaseHolder: this.leasedRun === server.runs ? this.id : '',
      startupStrategy: 'cxl-optimised',
      startupDramBudget: '0',
      dramBudget: settings.dramBudget,
      halfLife: settings.halfLife,
      overrides: [],
      rebalanceRequests: 0,
      nodes: [NEAR, FAR].map((id) => this.reportNode(id, bytesByScore[id])),
      migrations: {
        promotedKeys: counters.movedKeys[NEAR],
        promotedBytes: counters.movedBytes[NEAR],
        demotedKeys: counters.movedKeys[FAR],
        demotedBytes: counters.movedBytes[FAR],
        lateralKeys: 0,
        lateralBytes: 0,
        compactedBytes: counters.compactedBytes,
        timeUs: counters.timeUs,
      } as Sample['migrations'],
      orders: orders.all.map((order) => {
        const { slot, move, movedKeys, movedBytes, learnedScoreSum, passedOverBytes } = order;
        const outcome = {
          movedKeys,
          movedBytes,
          learnedScoreSum,
          passedOverBytes,
          state: orders.stateOf(order),
        } as const;
        return { slot, from: move.from, to: move.to, onHit: order.way === 'onHit', ...outcome };
      }),
      learning: this.canLearn ? learning : undefined,
    };
    return sample as Sample;
  }

  private reportNode(id: number, bytesByScore: number[]): NodeSample {
    const { keyspace, counters } = this.server;
    const { settled, resident } = keyspace.memory[id];
    return {
      id,
      tier: id === NEAR ? 'near' : 'far',
      distance: 10 + 10 * id,
      emulated: id === FAR,
      unusable: '',
      capacityBytes: CAPACITY_BYTES,
      availableBytes: CAPACITY_BYTES - resident,
      roomBytes: CAPACITY_BYTES - resident,
      weight: 100,
      bandwidthMbps: 0,
      keys: keyspace.keysOn[id],
      usedBytes: settled,
      settledBytes: settled,
      residentBytes: resident,
      hits: counters.hits[id],
      hitBytes: counters.hitBytes[id],
      bytesByScore,
      smallBytesByScore: byScore(() => 0),
      hitsByScore: [...counters.hitsByScore[id]],
    } as NodeSample;
  }
}
