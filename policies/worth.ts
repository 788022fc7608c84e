/**
 * What being near is worth to a key, in far hits, once it has paid for its DRAM and its moves.
 *
 * The price of DRAM is written as a score: that of a key whose hits just pay it. For each price, the worth of a
 * class follows from that of the classes which a hit or more idleness leads to. The highest price at which a
 * class is still worth something is its learned score.
 */
import type { Chances } from './chances';
import {
  byClass,
  classOf,
  HISTORIES,
  HOT,
  IDLE_STEPS,
  idleFrom,
  idleStepOf,
  NEWBORN,
  type Successor,
  SUCCESSORS,
} from './classes';
import { countAt, scoreOfCount } from './score';

/** What each move costs, in far hits. */
export interface MovePrices {
  promotion: number;
  demotion: number;
  /** Of a key that was born near, and so needs no finding. */
  demotionByBirth: number;
}

/** The highest prices of DRAM, for a key of 256 bytes, at which each thing pays; 0 if it never does. */
export interface Worth {
  /** By class: staying near. */
  staying: number[];
  /** By history: a promotion just after a hit. */
  promotion: number[];
  birth: number;
}

/** No load lasts: a gain that is this many half-lives away counts for about a third. */
export const HORIZON = 8;
/** Worth spreads by one hit a round. Each price starts from the result of the one above, so few are needed. */
const ROUNDS = 3;
const MAX_LEARNED_SCORE = 176;
/** Falling, and close together where the budget usually runs out. */
const PRICES = Array.from({ length: MAX_LEARNED_SCORE - 59 }, (_, i) => MAX_LEARNED_SCORE - i).filter(
  (score) => score <= 108 || score % 4 === 0,
);

/** What a key can expect of one class. */
interface Step {
  /** The time that a key stays in the class, and its chances of leaving it by a hit, by dying and by growing idle. */
  time: number;
  hit: number;
  death: number;
  survival: number;
  next: Successor;
}

function stepsOf({ hit, death }: Chances): Step[] {
  return SUCCESSORS.map((next, keyClass) => {
    const idleStep = idleStepOf(keyClass);
    const [hitRate, deathRate] = [hit[keyClass] ?? 0, death[keyClass] ?? 0];
    const ending = hitRate + deathRate + 1 / HORIZON;
    const survival = Math.exp(-ending * (idleFrom(idleStep + 1) - idleFrom(idleStep)));
    const time = (1 - survival) / ending;
    return { time, hit: time * hitRate, death: time * deathRate, survival, next };
  });
}

/** The learned score of a key that will go on getting so many hits in a half-life, whatever class they lead to. */
export function worthOfRate(hits: number, { demotion }: MovePrices): number {
  return Math.floor(scoreOfCount((hits + demotion / HORIZON) / Math.LN2));
}

export function worthOf(chances: Chances, { promotion, demotion, demotionByBirth }: MovePrices): Worth {
  const steps = stepsOf(chances);
  // Every demotion is reckoned as a sweep, but a key that lives briefly leaves by birth. Dying near saves only that.
  const discountByBirth = Math.max(0, demotion - demotionByBirth);
  const found: Worth = {
    staying: byClass(() => 0),
    promotion: new Array<number>(HISTORIES).fill(0),
    birth: 0,
  };
  // How far a near key is ahead of a far one just after a hit. A promotion closes any larger gap.
  const ahead = new Float64Array(HISTORIES).fill(-demotion);

  function settle(history: number, score: number, rent: number): void {
    let worth = 0;
    for (let at = classOf(history, IDLE_STEPS - 1), end = classOf(history, 0); at >= end; at--) {
      const { time, hit, death, survival, next } = steps[at] as Step;
      const lower = ahead[next.lower] ?? 0;
      const upper = ahead[next.upper] ?? 0;
      const gain = hit * (1 + lower + next.share * (upper - lower));
      worth = gain - time * rent - death * discountByBirth + survival * worth;
      if (worth > -demotion) found.staying[at] ||= score;
      else worth = -demotion;
    }
    // A hot key's next hit leaves it as it was. Going round that loop a hit at a time would take too many rounds.
    const [before, again] = [ahead[history] ?? 0, steps[classOf(history, 0)]?.hit ?? 0];
    if (history >= HOT && worth > before) worth = before + (worth - before) / (1 - again);
    ahead[history] = Math.min(promotion, worth);
    if (worth > promotion) found.promotion[history] ||= score;
    // At a rent so low that an idle key would stay, there is no demotion to save on.
    const discount = rent * HORIZON > demotion ? discountByBirth : 0;
    if (history === NEWBORN && worth > -discount) found.birth ||= score;
  }

  // Above this rent nothing in a history's row can pay, and once its lowest price is found nothing can change.
  const highestRent = Array.from(ahead, (_, history) => {
    const rates = chances.hit.slice(classOf(history, 0), classOf(history, IDLE_STEPS));
    const deaths = chances.death.slice(classOf(history, 0), classOf(history, IDLE_STEPS));
    return (1 + promotion + demotion) * Math.max(...rates) + demotion * (Math.max(...deaths) + 1 / HORIZON);
  });
  const isDone = (history: number) =>
    found.promotion[history] && found.staying[classOf(history, IDLE_STEPS - 1)] && history !== NEWBORN;

  const histories = [...ahead.keys()].reverse();
  for (const score of PRICES) {
    const rent = countAt(score) * Math.LN2;
    const open = histories.filter((history) => !isDone(history) && rent <= (highestRent[history] ?? 0));
    for (let round = 0; round < ROUNDS; round++) {
      for (const history of open) if (!isDone(history)) settle(history, score, rent);
    }
  }
  return found;
}
