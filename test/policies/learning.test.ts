import { estimateHitRatios } from '../../daemon/tiering/estimate';
import { chancesOf } from '../../policies/chances';
import {
  AFTER_PAUSE,
  byClass,
  classOf,
  countOf,
  HOT,
  idleFrom,
  IN_A_RUN,
  NEWBORN,
} from '../../policies/classes';
import { cxlOptimised } from '../../policies/cxl-optimised';
import { scoreAtSize } from '../../policies/score';
import type { KindSnapshot, Move, MoveOutcome } from '../../policies/policy';
import { type Behaviour, experience, holding, kind } from './experience';
import { at, MB, node, settings, snapshot } from './snapshots';

const logins: Behaviour = (history, idleStep) =>
  idleStep <= 2 && countOf(history) < 12 ? { hits: 50 } : { hits: 0, deaths: idleStep >= 7 ? 5 : 0 };
const zipf: Behaviour = (history, idleStep) => ({
  hits: 0.2 + 0.55 * countOf(history) * 2 ** -idleFrom(idleStep),
});
const uniform: Behaviour = () => ({ hits: 6 });
const unread: Behaviour = () => ({ hits: 0 });

/** 100 MB near and 300 MB far, all cold but for the given kinds' own holdings. */
function atBudget(kinds: KindSnapshot[], farHitsPerMove?: number, nearHitShare = 0.8) {
  const nodes = [
    node(0, { bytesByScore: at({ 70: 100 * MB }), hitsByScore: at({ 70: nearHitShare * 1e5 }) }),
    node(1, { bytesByScore: at({ 70: 300 * MB }), hitsByScore: at({ 70: (1 - nearHitShare) * 1e5 }) }),
  ];
  return snapshot(nodes, { budgetBytes: 100 * MB, experience: experience(kinds, farHitsPerMove) });
}

const idle = [holding(0, AFTER_PAUSE, 6, 100 * MB), holding(1, AFTER_PAUSE, 6, 300 * MB)];
const cache = kind(1, zipf, { holdings: idle, hitsPerSecond: byClass(() => 100) });
const planFor = (state) => cxlOptimised.plan(state, settings(cxlOptimised));

/** The lowest count at which a far key of the first kind is promoted in exchange for another. */
function promotedFrom(state, keyBytes = 256) {
  const { lessons, moves } = planFor(state);
  const { minLearnedScore } = moves.find((move) => move.onHit && move.ceilingBytes === 100 * MB);
  const passes = (score, history) =>
    history >= AFTER_PAUSE && scoreAtSize(score, keyBytes) >= minLearnedScore;
  return Math.min(
    ...lessons[0].onHitScores.flatMap((score, history) => (passes(score, history) ? [countOf(history)] : [])),
  );
}

describe('births', () => {
  const born = (id: number, behaviour: Behaviour, more = {}) =>
    kind(id, behaviour, { birthsPerSecond: 1000, ...more });

  test('each kind is born where it pays, and the sentence says so', () => {
    const plan = planFor(
      atBudget([cache, born(2, logins, { expires: true }), born(3, unread, { type: 'hash' })]),
    );
    expect(plan.lessons.map(({ bornNearBytes }) => bornNearBytes > 256)).toEqual([false, true, false]);
    expect(plan.explanation).toContain('new strings with a TTL are used while young, so they start near');
    expect(plan.explanation).toContain('new hashes are seldom used, so they start far');
    const [first, last] = plan.moves.filter(({ byBirth }) => byBirth);
    expect(first).toMatchObject({ from: 0, to: 1 });
    // Should the cheapest keys run out, any that is worth less than a new one makes room.
    expect(last.maxLearnedScore).toBeGreaterThan(first.maxLearnedScore);
    expect(last.floorBytes).toBeGreaterThan(first.floorBytes);
  });

  test('go on while keys in use fill DRAM, if others have cooled meanwhile; and displace none in use', () => {
    const inUse = [holding(0, IN_A_RUN + 2, 0, 100 * MB), holding(1, AFTER_PAUSE, 6, 300 * MB)];
    const state = atBudget([born(1, logins, { holdings: inUse })]);
    const { lessons, moves } = planFor(state);
    expect(lessons[0].bornNearBytes).toBeLessThan(256);

    const move = moves.find(({ byBirth }) => byBirth);
    const left = { move, state: 'running', movedBytes: 50 * MB, passedOverBytes: 0, meanLearnedScore: 80 };
    const next = planFor({ ...state, lastMoves: [left] });
    expect(next.lessons[0].bornNearBytes).toBeGreaterThan(256);
    for (const { maxLearnedScore } of next.moves.filter(({ from }) => from === 0))
      expect(maxLearnedScore).toBeLessThan(lessons[0].scores[classOf(IN_A_RUN + 2, 0)]);
  });

  test('use up the room of keys that cool, so those make no promotion cheaper', () => {
    const inUse = [holding(0, IN_A_RUN + 2, 0, 100 * MB), holding(1, AFTER_PAUSE, 6, 300 * MB)];
    const state = atBudget([born(1, logins, { holdings: inUse })]);
    const entry = ({ moves }) => moves.find(({ onHit }) => onHit).minLearnedScore;
    const first = planFor(state);
    const move = first.moves.find(({ byBirth }) => byBirth);
    const left = { move, state: 'running', movedBytes: 50 * MB, passedOverBytes: 0, meanLearnedScore: 80 };
    expect(entry(first)).toBeGreaterThan(80);
    expect(entry(planFor({ ...state, lastMoves: [left] }))).toBe(entry(first));
  });

  test('hits are not bought with a move that costs more', () => {
    const bornNear = (price) =>
      planFor(atBudget([cache, born(2, logins)], price)).lessons[1].bornNearBytes >= 256;
    expect([3, 100].map(bornNear)).toEqual([true, false]);
  });

  test('keys that nobody reads are born far, however cheap DRAM is', () => {
    const large = [holding(0, AFTER_PAUSE, 6, 100 * MB, 4096)];
    const state = atBudget([kind(1, unread, { holdings: large }), born(2, unread), born(3, logins)]);
    state.experience.moveSeconds.sweep *= 3;
    expect(planFor(state).lessons.map(({ bornNearBytes }) => bornNearBytes > 0)).toEqual([
      false,
      false,
      true,
    ]);
  });

  test('a large key must earn more to be born near', () => {
    const { bornNearBytes } = planFor(atBudget([cache, born(2, logins)])).lessons[1];
    expect(bornNearBytes).toBeLessThan(64 * 1024);
  });

  test('what new keys did long ago does not speak for an import', () => {
    expect(planFor(atBudget([cache, kind(2, logins)])).lessons[1].bornNearBytes).toBe(0);
  });
});

test('an idle login makes room before a young one, though its count is higher', () => {
  const { scores } = planFor(atBudget([kind(1, logins, { holdings: idle })])).lessons[0];
  expect(scores[classOf(IN_A_RUN + 6, 4)]).toBeLessThan(scores[classOf(NEWBORN, 0)] - 8);
});

test('idle keys are kept until they expire only if DRAM can hold them all that long', () => {
  const expiring: Behaviour = (_, idleStep) => ({ hits: 0, deaths: idleStep === 3 ? 8 : 0 });
  const scoreWith = (behaviour: Behaviour, bytes: number) =>
    planFor(atBudget([cache, kind(2, behaviour, { holdings: [holding(1, IN_A_RUN, 3, bytes)] })])).lessons[1]
      .scores[classOf(IN_A_RUN, 3)];
  expect(scoreWith(expiring, 10 * MB)).toBeGreaterThan(scoreWith(unread, 10 * MB) + 8);
  expect(scoreWith(expiring, 200 * MB)).toBe(scoreWith(unread, 200 * MB));
});

test('dear sweeps do not keep a dying key near, since it could leave by birth', () => {
  const expiring = kind(2, () => ({ hits: 0, deaths: 8 }), { holdings: [holding(1, IN_A_RUN, 3, 10 * MB)] });
  const scoreWhenSweepsCost = (births: number) => {
    const state = atBudget([cache, expiring]);
    state.experience.moveSeconds.sweep *= births;
    return planFor(state).lessons[1].scores[classOf(IN_A_RUN, 3)];
  };
  expect(scoreWhenSweepsCost(1)).toBeGreaterThan(60);
  expect(scoreWhenSweepsCost(10)).toBeLessThanOrEqual(scoreWhenSweepsCost(1) + 2);
});

describe('a promotion', () => {
  test('takes more hits the more a move costs, and the larger the key', () => {
    const [cheap, dear] = [2, 20].map((price) => promotedFrom(atBudget([cache], price)));
    expect(cheap).toBeGreaterThan(1.5);
    expect(dear).toBeGreaterThan(2 * cheap);
    expect(promotedFrom(atBudget([cache], 2), 4096)).toBeGreaterThan(4 * cheap);
  });

  test('of a very hot key pays even if its move costs as much as hundreds of far hits', () => {
    expect(promotedFrom(atBudget([cache], 600), MB)).toBeLessThan(Infinity);
  });

  test('never pays if all keys draw the same hits, whatever their counts', () => {
    expect(promotedFrom(atBudget([kind(1, uniform, { holdings: idle })], 1))).toBe(Infinity);
  });
});

test('room that has only just come free is not filled with lesser keys, unless the budget has grown', () => {
  const fillsRoom = (budget: number, recentlyFreedBytes: number) =>
    planFor({ ...atBudget([cache]), budgetBytes: budget * MB, recentlyFreedBytes }).moves.some(
      ({ to, onHit }) => to === 0 && !onHit,
    );
  expect([fillsRoom(105, 0), fillsRoom(105, 5 * MB), fillsRoom(150, 5 * MB)]).toEqual([true, false, true]);
});

test('after a change, new keys go by what they have done, and the old ones by the hits that they still get', () => {
  const dying: Behaviour = (history, idleStep) => (idleStep < 2 ? zipf(history, idleStep) : { hits: 0.2 });
  const mixedUp = kind(1, dying, { holdings: idle });
  const changed = { ...mixedUp, sinceChange: { ...kind(1, zipf), halfLives: 0.3 } };
  expect(promotedFrom(atBudget([changed]))).toBeLessThan(promotedFrom(atBudget([mixedUp])) / 2);
  const { scores } = planFor(atBudget([changed])).lessons[0];
  expect(scores[classOf(HOT, 5)]).toBeLessThan(scores[classOf(IN_A_RUN + 3, 3)]);
});

test('a class that was hardly sampled takes after its neighbour, and a well sampled one does not', () => {
  const lucky = classOf(IN_A_RUN + 3, 0);
  const rateWith = (keyTime: number) => {
    const plain = kind(1, uniform);
    const record = {
      ...plain,
      keyTime: plain.keyTime.with(lucky, keyTime),
      hits: plain.hits.with(lucky, 60 * keyTime),
    };
    return chancesOf(record, { ...experience([record]), keyTimeGrain: 10 }).hit[lucky];
  };
  expect(rateWith(1)).toBeLessThan(8);
  expect(rateWith(1e4)).toBeGreaterThan(59);
});

test('with too little experience, or none, the plan has nothing that an old server would refuse', () => {
  const few = { ...cache, hits: byClass(() => 1) };
  for (const state of [atBudget([few]), { ...atBudget([cache]), experience: undefined }]) {
    const { moves, lessons } = planFor({ ...state, budgetBytes: 50 * MB });
    expect(lessons).toBeUndefined();
    expect(moves.length).toBeGreaterThan(0);
    expect(JSON.stringify(moves)).not.toMatch(/Learned|steady|byBirth|middles/);
  }
});

test('middles are sent far only while the data does not all fit', () => {
  const state = atBudget([cache]);
  const middles = (budgetBytes: number) =>
    planFor({ ...state, budgetBytes, experience: { ...state.experience, hasLongChains: true } })
      .moves.filter((move) => move.middles)
      .map(({ from, minScore }) => [from, minScore > 0]);
  expect(middles(100 * MB)).toEqual([
    [0, false],
    [1, true],
  ]);
  expect(middles(600 * MB)).toEqual([[1, false]]);
});

test('room is made for a middle that has reached its price, and kept for it at that price', () => {
  const state = atBudget([cache]);
  const plan = (lastMoves: MoveOutcome[]) =>
    planFor({ ...state, lastMoves, experience: { ...state.experience, hasLongChains: true } }).moves;
  const joinOf = (moves: readonly Move[]) => moves.find(({ middles, to }) => middles && to === 0);
  const ceilingOfKeys = (moves: readonly Move[]) =>
    Math.max(...moves.filter(({ onHit }) => onHit).map(({ ceilingBytes }) => ceilingBytes));
  const before = plan([]);
  const offer = { ...joinOf(before), minScore: 7 };
  const after = plan([{ move: offer, movedBytes: 0, passedOverBytes: MB, state: 'running' }]);
  expect(ceilingOfKeys(after)).toBe(ceilingOfKeys(before) - MB);
  expect(joinOf(after)).toMatchObject({ minScore: 7, ceilingBytes: offer.ceilingBytes });
});

test('room is made for the index of a collection, and given back once that has come', () => {
  const state = atBudget([cache]);
  const entering = (lastMoves: MoveOutcome[]) =>
    planFor({
      ...state,
      lastMoves,
      experience: { ...state.experience, hasLargeCollections: true },
    }).moves.filter(({ elements, to }) => elements && to === 0);
  const [usual] = entering([]);
  const [offer, others] = entering([
    { move: usual, movedBytes: 0, passedOverBytes: 8 * MB, state: 'running' },
  ]);
  expect(offer).toEqual({ ...usual, minKeyBytes: 4 * MB });
  expect(others.ceilingBytes).toBe(usual.ceilingBytes - 8 * MB);
  expect(
    entering([{ move: offer, movedBytes: 8 * MB, passedOverBytes: 8 * MB, state: 'running' }])[0],
  ).toEqual(usual);
});

test('elements are exchanged at the price of keys, joined when all fits, and never ordered of a server that cannot', () => {
  const state = atBudget([cache]);
  const elements = (budgetBytes: number, hasLargeCollections?: boolean) =>
    planFor({ ...state, budgetBytes, experience: { ...state.experience, hasLargeCollections } }).moves.filter(
      (move) => move.elements,
    );
  const [leaving, displacing, filling] = elements(100 * MB, true);
  expect([leaving.from, displacing.from, filling.from]).toEqual([0, 1, 1]);
  expect(displacing.minScore).toBeGreaterThan(leaving.maxScore);
  expect(leaving.floorBytes).toBeLessThan(filling.ceilingBytes);
  expect(filling.ceilingBytes).toBeLessThan(displacing.ceilingBytes);
  expect(elements(600 * MB, true)).toMatchObject([{ from: 1, minScore: 0 }]);
  expect(elements(100 * MB)).toEqual([]);
});

describe('the estimate for other budgets', () => {
  const hot = classOf(HOT, 0);
  const skewed = kind(1, zipf, {
    birthsPerSecond: 1000,
    holdings: [
      holding(0, HOT, 0, 40 * MB),
      holding(0, AFTER_PAUSE, 6, 60 * MB),
      holding(1, AFTER_PAUSE, 6, 300 * MB),
    ],
    hitsPerSecond: byClass((at) => (at === hot ? 82_000 : at === classOf(AFTER_PAUSE, 6) ? 18_000 : 0)),
  });
  const ratios = ({ points }) =>
    points.map(({ dramShare, hitRatio }) => [dramShare, hitRatio].map((share) => +share.toFixed(2)));

  test('gives the hits of the highest learned scores', () => {
    expect(ratios(estimateHitRatios(atBudget([skewed])))).toEqual([
      [0, 0],
      [0.1, 0.82],
      [1, 1],
    ]);
  });

  test('is bent to what the policy really reaches', () => {
    const estimate = estimateHitRatios(atBudget([skewed], 3, 0.8), true);
    expect(estimate.cannotTell).toBeUndefined();
    expect(ratios(estimate)).toEqual([
      [0, 0],
      [0.1, 0.77],
      [1, 1],
    ]);
  });

  test('says that it cannot tell where moves take much of what new keys gain', () => {
    const hitsPerSecond = byClass((at) => (at === hot ? 11_000 : 0));
    const verdict = (price: number, bornOn: number) => {
      const holdings = [...skewed.holdings, holding(bornOn, NEWBORN, 0, MB)];
      const born = kind(1, logins, { holdings, birthsPerSecond: 1000, hitsPerSecond });
      return estimateHitRatios(atBudget([born], price)).cannotTell;
    };
    expect([verdict(1, 0), verdict(8, 1)]).toEqual([undefined, undefined]);
    expect(verdict(8, 0)).toMatch(/only just repay their moves/);
  });

  test('says that it cannot tell while placement is far from it', () => {
    expect(estimateHitRatios(atBudget([skewed], 3, 0.3), true).cannotTell).toMatch(
      /30% of hits are near where 85% should be/,
    );
  });
});
