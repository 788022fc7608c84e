/** A model of the server's standing moves, and of the three ways in which they find keys. */
import type { MoveOrder } from '../../daemon/redis/orders';
import { TOP_SCORE } from '../../policies/histogram';
import { type Key, type Keyspace, NEAR } from './keyspace';

const { max, min } = Math;

/** The figures of the real server, in orders.c, scans.c and queues.c. */
const CEILING_GAP_BYTES = 1024;
const STEADY = { seenPerMoved: 32, seenInVain: 4096 };
const BIRTHS = { turns: 3, passedRounds: 4, passCredit: 8, mostCredit: 2048 };
const HIT_QUEUE_LENGTH = 4096;
const BATCH_KEYS = 16;

export type Way = 'onHit' | 'byBirth' | 'sweep';

export class Order {
  readonly way: Way;
  readonly move: Required<
    Omit<MoveOrder, 'onHit' | 'byBirth' | 'middles' | 'minLearnedScore' | 'maxLearnedScore'>
  >;
  readonly learned?: [min: number, max: number];
  movedKeys = 0;
  movedBytes = 0;
  learnedScoreSum = 0;
  passedOverBytes = 0;
  seen = 0;
  scanned = 0;
  isExhausted = false;

  constructor(
    readonly slot: number,
    given: MoveOrder,
  ) {
    const { from, to, minScore, maxScore, maxBytes, minLearnedScore, maxLearnedScore } = given;
    const { steady = false, minSize = 0, minHits = 0, floor = 0, ceiling = 0 } = given;
    this.move = { from, to, minScore, maxScore, maxBytes, steady, minSize, minHits, floor, ceiling };
    this.way = given.onHit ? 'onHit' : given.byBirth ? 'byBirth' : 'sweep';
    if ((minLearnedScore ?? maxLearnedScore) !== undefined)
      this.learned = [minLearnedScore ?? 0, maxLearnedScore ?? TOP_SCORE];
  }
}

class Queue<T> {
  private items: T[] = [];
  private first = 0;

  get length(): number {
    return this.items.length - this.first;
  }

  get head(): T {
    return this.items[this.first];
  }

  push(item: T): void {
    this.items.push(item);
  }

  shift(): T {
    const item = this.items[this.first++];
    if (this.first > 1024 + this.length) [this.items, this.first] = [this.items.slice(this.first), 0];
    return item;
  }
}

/** Carries a move out, and counts what was looked at on the way. */
export interface Mover {
  move(key: Key, order: Order): void;
  look(way: Way, order?: Order): void;
}

export class Orders {
  all: Order[] = [];
  private byWay: Record<Way, Order[]> = { onHit: [], byBirth: [], sweep: [] };
  private readonly hits = new Queue<Key>();
  private readonly born = new Queue<{ key: Key; turns: number }>();
  private readonly passed = new Queue<{ key: Key; turns: number }>();
  private credit = 0;
  private passedDue = 0;
  private cursor = 0;

  constructor(
    private readonly keyspace: Keyspace,
    private readonly mover: Mover,
  ) {}

  replace(slot: number, moves: readonly MoveOrder[]): void {
    const added = moves.filter(({ middles }) => !middles).map((move) => new Order(slot, move));
    this.all = [...this.all.filter((order) => order.slot !== slot), ...added];
    const of = (way: Way) => this.all.filter((order) => order.way === way);
    this.byWay = { onHit: of('onHit'), byBirth: of('byBirth'), sweep: of('sweep') };
  }

  followBudget(growth: number): void {
    for (const { move } of this.all) {
      if (move.steady && move.floor) move.floor = max(1, move.floor + growth);
      if (move.steady && move.ceiling) move.ceiling = max(1, move.ceiling + growth);
    }
  }

  stateOf({ move, movedBytes, isExhausted }: Order) {
    const { memory } = this.keyspace;
    if (movedBytes >= move.maxBytes) return 'done';
    if (isExhausted) return 'exhausted';
    if (move.floor && memory[move.from].settled <= move.floor) return 'waiting';
    return move.ceiling && memory[move.to].settled + CEILING_GAP_BYTES >= move.ceiling
      ? 'waiting'
      : 'running';
  }

  offerHit(key: Key): void {
    if (this.hits.length < HIT_QUEUE_LENGTH && this.orderFor(key, 'onHit')) this.hits.push(key);
  }

  /** Whether any order stands that would take it. */
  offerBirth(key: Key): boolean {
    if (key.node !== NEAR || this.byWay.byBirth.length === 0) return false;
    this.born.push({ key, turns: BIRTHS.turns });
    while (this.born.length > 1.25 * this.keyspace.keysOn[NEAR]) this.born.shift();
    return true;
  }

  /** Each of these does a little, and answers whether there was anything to do. */
  takeHit(): boolean {
    if (this.hits.length === 0) return false;
    const key = this.hits.shift();
    this.mover.look('onHit');
    this.carryOut(key, this.orderFor(key, 'onHit'));
    return true;
  }

  takeBirth(): boolean {
    const { born, passed } = this;
    const queue = passed.length > 0 && (this.passedDue >= 1 || born.length === 0) ? passed : born;
    if (queue.length === 0 || !this.byWay.byBirth.some((order) => this.isRunning(order))) return false;
    const { key, turns } = queue.head;
    const order = this.orderFor(key, 'byBirth');
    if (order) this.credit += BIRTHS.passCredit - 1;
    else if (key.place >= 0 && key.node === NEAR) {
      if (this.credit < BIRTHS.passCredit) return false;
      this.credit -= BIRTHS.passCredit;
      if (turns > 1) passed.push({ key, turns: turns - 1 });
    }
    this.passedDue += queue === born ? (BIRTHS.passedRounds * passed.length) / born.length : -1;
    this.passedDue = min(max(this.passedDue, 0), passed.length);
    queue.shift();
    this.mover.look('byBirth');
    this.carryOut(key, order);
    return true;
  }

  sweep(): boolean {
    const { table } = this.keyspace;
    const running = this.byWay.sweep.filter((order) => this.isRunning(order));
    if (running.length === 0 || table.length === 0) return false;
    for (let i = 0; i < BATCH_KEYS; i++) {
      const key = table[(this.cursor = (this.cursor + 1) % table.length)];
      const taking = running.filter(({ move }) => move.from === key.node);
      this.mover.look('sweep', taking[0]);
      for (const order of taking) order.seen++;
      this.carryOut(
        key,
        taking.find((order) => this.wants(order, key)),
      );
    }
    for (const order of running) {
      const earned = STEADY.seenPerMoved * order.movedKeys;
      const hasComeRound = (order.scanned += BATCH_KEYS) >= table.length;
      order.seen = max(order.seen, earned);
      order.isExhausted =
        order.move.steady && order.seen ? order.seen > earned + STEADY.seenInVain : hasComeRound;
    }
    return true;
  }

  private isRunning(order: Order): boolean {
    return this.stateOf(order) === 'running';
  }

  private orderFor(key: Key, way: Way): Order | undefined {
    for (const order of this.byWay[way]) if (this.wants(order, key)) return order;
    return undefined;
  }

  private wants(order: Order, key: Key): boolean {
    const { keyspace } = this;
    const { move, learned } = order;
    if (key.place < 0 || key.node !== move.from || key.bytes < move.minSize) return false;
    if (keyspace.countOf(key) < move.minHits || !this.isRunning(order)) return false;
    if (move.minScore > 0 || move.maxScore < TOP_SCORE) {
      const score = keyspace.scoreOf(key);
      if (score < move.minScore || score > move.maxScore) return false;
    }
    if (learned) {
      const score = keyspace.learnedScoreOf(key, order.way === 'onHit');
      if (score < learned[0] || score > learned[1]) return false;
    }
    if (!move.ceiling || keyspace.memory[move.to].settled + key.bytes <= move.ceiling) return true;
    if (key.bytes <= move.ceiling / 2) order.passedOverBytes = max(order.passedOverBytes, key.bytes);
    return false;
  }

  private carryOut(key: Key, order?: Order): void {
    if (!order) return;
    order.movedKeys++;
    order.movedBytes += key.bytes;
    if (order.learned) order.learnedScoreSum += this.keyspace.learnedScoreOf(key, order.way === 'onHit');
    if (key.bytes > order.passedOverBytes / 2) order.passedOverBytes = 0;
    if (key.node === NEAR) this.credit = min(this.credit + 1, BIRTHS.mostCredit);
    this.mover.move(key, order);
  }
}
