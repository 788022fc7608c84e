/** A model of the keys, each with its size, node and heat, as docs/architecture.md describes them. */
import {
  AFTER_PAUSE,
  CLASS_COUNT,
  HISTORIES,
  HOT,
  IDLE_STEPS,
  IN_A_RUN,
  LOADED,
  NEWBORN,
} from '../../policies/classes';
import { scoreAtSize, scoreOf } from '../../policies/score';
import type { LessonOrder } from '../../daemon/redis/orders';
import { NodeMemory } from './memory';

const { clz32, floor, max, min } = Math;

export const [NEAR, FAR] = [0, 1];
export const TICKS_PER_HALF_LIFE = 64;
const PAUSE_TICKS = 4;
const DECAY = Float64Array.from({ length: 4096 }, (_, ticks) => 2 ** (-ticks / TICKS_PER_HALF_LIFE));

export class Kind {
  births = 0;
  readonly hits = new Float64Array(CLASS_COUNT);
  readonly deaths = new Float64Array(CLASS_COUNT);
  lesson?: LessonOrder;

  constructor(
    readonly id: number,
    readonly type: string,
    readonly expires: boolean,
  ) {}
}

export class Key {
  node = NEAR;
  history = NEWBORN;
  /** Just after its last hit, and when that was. */
  count = 1;
  tick = 0;
  /** Its place in the table; -1 once it is deleted. */
  place = -1;

  constructor(
    readonly kind: Kind,
    public bytes: number,
  ) {}
}

const octaveOf = (value: number) => 31 - clz32(value);

function historyAfter(exactCount: number, idleTicks: number): number {
  // Quick hits give a whole count or one just under it, and the two are of one history.
  const count = max(1, exactCount * (1 - 1 / 128));
  if (count >= 32) return min(HOT + ((octaveOf(count) - 5) >> 1), HISTORIES - 1);
  const octave = octaveOf(count);
  return (
    (idleTicks >= PAUSE_TICKS ? AFTER_PAUSE : IN_A_RUN) + 2 * octave + (count >= 1.5 * (1 << octave) ? 1 : 0)
  );
}

export class Keyspace {
  /** In no order, as in a hash table. */
  readonly table: Key[] = [];
  readonly kinds: Kind[] = [];
  readonly memory = [new NodeMemory(), new NodeMemory()];
  readonly keysOn = [0, 0];
  /** The clock of heat. */
  ticks = 0;

  constructor(private readonly random: () => number) {}

  kind(type = 'string', expires = false): Kind {
    this.kinds.push(new Kind(this.kinds.length + 1, type, expires));
    return this.kinds.at(-1);
  }

  add(key: Key, node: number): void {
    const { table } = this;
    const place = floor(this.random() * (table.length + 1));
    const other = table[place] ?? key;
    table[(other.place = table.length)] = other;
    table[(key.place = place)] = key;
    key.tick = floor(this.ticks);
    this.arrive(key, node);
  }

  remove(key: Key): void {
    const last = this.table.pop();
    if (last !== key) this.table[(last.place = key.place)] = last;
    key.place = -1;
    this.leave(key);
  }

  move(key: Key, node: number): void {
    this.memory[key.node].departed += key.bytes;
    this.leave(key);
    this.arrive(key, node);
  }

  /** As after a restart: the first keys of the file fill DRAM, and none has heat. */
  reload(nearBytes: number): void {
    for (const key of this.table) this.leave(key);
    for (const key of this.table) {
      this.arrive(key, this.memory[NEAR].settled + key.bytes <= nearBytes ? NEAR : FAR);
      [key.history, key.count, key.tick] = [LOADED, 0, floor(this.ticks)];
    }
    for (const memory of this.memory) memory.holes = memory.dirty = 0;
  }

  warm(key: Key): void {
    const idle = this.idleTicks(key);
    key.count = key.count * DECAY[idle] + 1;
    key.history = historyAfter(key.count, idle);
    key.tick = floor(this.ticks);
  }

  countOf(key: Key): number {
    return key.count * DECAY[this.idleTicks(key)];
  }

  classOf(key: Key): number {
    return key.history * IDLE_STEPS + min(octaveOf(this.idleTicks(key) | 1), IDLE_STEPS - 1);
  }

  scoreOf(key: Key): number {
    return scoreOf(this.countOf(key), key.bytes);
  }

  learnedScoreOf(key: Key, onHit = false): number {
    const { lesson } = key.kind;
    if (!lesson) return this.scoreOf(key);
    return scoreAtSize(onHit ? lesson.onHitScores[key.history] : lesson.scores[this.classOf(key)], key.bytes);
  }

  private idleTicks(key: Key): number {
    return min(floor(this.ticks) - key.tick, DECAY.length - 1);
  }

  private arrive(key: Key, node: number): void {
    key.node = node;
    this.keysOn[node]++;
    this.memory[node].allocate(key.bytes);
    this.memory[node].arrived += key.bytes;
  }

  private leave(key: Key): void {
    this.keysOn[key.node]--;
    this.memory[key.node].free(key.bytes);
  }
}
