import { bandwidthBalancer } from '../../policies/bandwidth-balancer';
import { cxlOptimised } from '../../policies/cxl-optimised';
import { sum } from '../../policies/histogram';
import { interleave } from '../../policies/interleave';
import { localFirst } from '../../policies/local-first';
import { type Move, type Policy, SMALL_KEY_BYTES, type Snapshot } from '../../policies/policy';
import { pressureAware } from '../../policies/pressure-aware';
import { watermarkGuard } from '../../policies/watermark-guard';
import { weighted } from '../../policies/weighted';
import { at, MB, node, settings, snapshot } from './snapshots';

const plan = (policy: Policy, state: Snapshot) => policy.plan(state, settings(policy));
const megabytes = (moves: readonly Move[]) => Math.round(sum(moves.map(({ maxBytes }) => maxBytes)) / MB);
const holding = (id: number, mb: number, more = {}) =>
  node(id, { bytesByScore: at({ 80: mb * MB }), ...more });

describe('cxl-optimised', () => {
  /** At the budget, with cold and warm keys on both nodes. */
  const atBudget = (nearHits: Record<number, number>, farHits: Record<number, number>) =>
    snapshot(
      [
        node(0, { bytesByScore: at({ 72: 30 * MB, 90: 70 * MB }), hitsByScore: at(nearHits) }),
        node(1, { bytesByScore: at({ 72: 290 * MB, 90: 10 * MB }), hitsByScore: at(farHits) }),
      ],
      { budgetBytes: 100 * MB },
    );

  test('exchanges keys when high scores draw more hits', () => {
    const { moves } = plan(cxlOptimised, atBudget({ 72: 300, 90: 70_000 }, { 72: 2900, 90: 10_000 }));
    const [sweep, promotion] = [0, 1].map((id) => moves.find(({ from }) => from === id));
    expect([sweep, promotion]).toMatchObject([
      { from: 0, to: 1, maxScore: 72, floorBytes: expect.closeTo(99 * MB, -6) },
      { from: 1, to: 0, onHit: true, ceilingBytes: 100 * MB },
    ]);
    expect(promotion.minScore).toBeGreaterThanOrEqual(76);
    expect(promotion.minHits).toBeGreaterThan(2);
  });

  test('moves nothing when the same scores all draw the same hits per byte', () => {
    expect(plan(cxlOptimised, atBudget({ 72: 3000, 90: 7000 }, { 72: 29_000, 90: 1000 })).moves).toEqual([]);
  });

  test('is not fooled by keys that decayed into the next score after their hits were counted', () => {
    const state = atBudget({ 73: 3000, 90: 7000 }, { 73: 29_000, 90: 1000 });
    expect(plan(cxlOptimised, state).moves).toEqual([]);
  });

  test('demotes nothing without a budget until the high watermark is passed', () => {
    expect(plan(cxlOptimised, snapshot([holding(0, 790), node(1)])).moves).toEqual([]);
    expect(megabytes(plan(cxlOptimised, snapshot([holding(0, 810), node(1)])).moves)).toBe(117);
  });

  test('takes only part of a score that all keys share', () => {
    const nodes = [node(0, { bytesByScore: at({ 0: 400 * MB }) }), node(1)];
    const { moves } = plan(cxlOptimised, snapshot(nodes, { budgetBytes: 100 * MB }));
    expect(moves).toMatchObject([{ minScore: 0, maxScore: 0, floorBytes: 99 * MB }]);
    expect(megabytes(moves)).toBe(301);
  });

  test.each([
    [10, SMALL_KEY_BYTES],
    [400, undefined],
  ])('with %d MB of 400 in small keys, the least size to demote is %s', (small, minKeyBytes) => {
    const nodes = [holding(0, 400, { smallBytesByScore: at({ 80: small * MB }) }), node(1)];
    const { moves } = plan(cxlOptimised, snapshot(nodes, { budgetBytes: 100 * MB }));
    expect(moves.map((move) => move.minKeyBytes)).toEqual([minKeyBytes]);
  });

  test('says so when no far node has room', () => {
    const nodes = [holding(0, 400), node(1, { pressure: 0.96 })];
    expect(plan(cxlOptimised, snapshot(nodes, { budgetBytes: 100 * MB }))).toMatchObject({
      moves: [],
      explanation: expect.stringContaining('no far node has room'),
    });
  });
});

describe.each([localFirst, pressureAware, watermarkGuard])('$name between the watermarks', (policy) => {
  const nodes = [holding(0, 750), holding(1, 500)];

  test('starts no drain', () => {
    expect(plan(policy, snapshot(nodes)).moves).toEqual([]);
  });

  test('finishes one that began above the high one', () => {
    const [move] = plan(policy, snapshot([holding(0, 850), holding(1, 400)])).moves;
    const lastMoves = [{ move, movedBytes: 100 * MB, passedOverBytes: 0, state: 'running' as const }];
    expect(megabytes(plan(policy, snapshot(nodes, { lastMoves })).moves)).toBe(50);
  });

  test('finishes it also if another process has grown meanwhile', () => {
    const [move] = plan(policy, snapshot([holding(0, 810), holding(1, 400)])).moves;
    const lastMoves = [{ move, movedBytes: 80 * MB, passedOverBytes: 0, state: 'running' as const }];
    const crowded = [{ ...holding(0, 730), pressure: 0.79 }, holding(1, 480)];
    expect(megabytes(plan(policy, snapshot(crowded, { lastMoves })).moves)).toBe(90);
  });
});

test('pressure-aware levels two nodes only past balance_threshold, or on request', () => {
  expect(megabytes(plan(pressureAware, snapshot([holding(0, 500), holding(1, 100)])).moves)).toBe(200);
  const close = [holding(0, 400), holding(1, 200)];
  expect(plan(pressureAware, snapshot(close)).moves).toEqual([]);
  expect(megabytes(plan(pressureAware, snapshot(close, { rebalance: true })).moves)).toBe(100);
});

test('an even spread gives what the budget refuses to the other nodes', () => {
  const { moves } = plan(
    interleave,
    snapshot([holding(0, 600), node(1), node(2)], { budgetBytes: 100 * MB }),
  );
  expect(moves.map((move) => [move.to, megabytes([move])])).toEqual([
    [1, 250],
    [2, 250],
  ]);
});

test('weighted empties a node of weight 0', () => {
  const { moves } = plan(weighted, snapshot([holding(0, 500), holding(1, 1, { weight: 0 })]));
  expect(moves).toMatchObject([{ from: 1, to: 0, maxBytes: MB }]);
});

test('the bandwidth balancer takes warm keys, and leaves the hottest and the cold', () => {
  const busy = node(0, {
    bytesByScore: at({ 60: 300 * MB, 90: 100 * MB, 100: 20 * MB, 127: MB }),
    hitsByScore: at({ 60: 1000, 90: 47_000, 100: 47_000, 127: 5000 }),
    bandwidthBytesPerSecond: 100_000 * 256,
  });
  const { moves, closedNodes } = plan(bandwidthBalancer, snapshot([busy, node(1)]));
  expect(moves).toMatchObject([{ from: 0, to: 1, minScore: 100, maxScore: 100 }]);
  expect(megabytes(moves)).toBe(12);
  expect(closedNodes).toEqual([0]);
});
