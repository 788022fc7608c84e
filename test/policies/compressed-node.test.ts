import { cxlOptimised } from '../../policies/cxl-optimised';
import { sum } from '../../policies/histogram';
import type { NodeSnapshot } from '../../policies/policy';
import { pressureAware } from '../../policies/pressure-aware';
import { movePrices } from '../../policies/prices';
import { watermarkGuard } from '../../policies/watermark-guard';
import { at, COMPRESSION, MB, NO_KINDS as experience, node, settings, snapshot } from './snapshots';

const compressed = (given: Partial<NodeSnapshot> = {}) =>
  node(2, { compression: COMPRESSION, pressure: 0, ...given });

test('a move is priced in hits on the compressed node, which are dearer for large values and for writes', () => {
  // 800 bytes unpack in 1 µs and pack in 4.
  const prices = movePrices(experience, 800, COMPRESSION);
  expect(prices.promotion).toBeCloseTo(1.2 + 1, 1);
  expect(prices.demotion).toBeCloseTo(2.4 + 4, 1);
  expect(movePrices(experience, 800, { ...COMPRESSION, writeShare: 1 }).demotion).toBeCloseTo(
    prices.demotion / 5,
  );
  expect(movePrices(experience, 100, COMPRESSION).demotion).toBeGreaterThan(prices.demotion);
});

describe('beside far memory', () => {
  const home = node(0, { bytesByScore: at({ 110: 50 * MB }), hitsByScore: at({ 110: 80_000 }) });
  const movesOf = (...far: NodeSnapshot[]) =>
    cxlOptimised.plan(snapshot([home, ...far], { budgetBytes: 50 * MB, experience }), settings(cxlOptimised))
      .moves;
  const warm = { bytesByScore: at({ 90: 100 * MB }), hitsByScore: at({ 90: 19_000 }) };
  const cold = { bytesByScore: at({ 40: 100 * MB }), hitsByScore: at({ 40: 1000 }) };
  const both = {
    bytesByScore: at({ 40: 100 * MB, 90: 100 * MB }),
    hitsByScore: at({ 40: 1000, 90: 19_000 }),
  };

  test('only as many keys are packed as cost next to nothing, the coldest first', () => {
    const packing = movesOf(node(1, both), compressed()).filter(({ to }) => to === 2);
    expect(packing[0]).toMatchObject({ from: 1, maxScore: 89, maxBytes: 100 * MB });
    // 50 ns on each of 100,000 hits pay for about 11,000 of 456 ns.
    expect(sum(packing.map(({ maxBytes }) => maxBytes)) / MB).toBeCloseTo(152.4, 0);
  });

  test('a packed key must repay its return, unless too many hits are on packed keys', () => {
    const returning = (...far: NodeSnapshot[]) =>
      movesOf(...far).find(({ from, to }) => from === 2 && to === 1);
    expect(returning(node(1, warm), compressed(cold))?.minHits).toBeGreaterThan(3);
    const eager = returning(node(1), compressed({ ...both, hitsPerSecond: 40_000 }));
    expect(eager).toMatchObject({ onHit: true });
    expect(eager).not.toHaveProperty('minHits');
  });

  test('the guard relieves a full far node by packing', () => {
    const full = snapshot([home, node(1, { ...both, pressure: 0.85 }), compressed()]);
    expect(watermarkGuard.plan(full, settings(watermarkGuard)).moves[0]).toMatchObject({ from: 1, to: 2 });
  });
});

test('pressure-aware does not level a node with memory that is its own', () => {
  const half = snapshot([node(0, { bytesByScore: at({ 80: 500 * MB }) }), compressed()]);
  expect(pressureAware.plan(half, settings(pressureAware)).moves).toEqual([]);
});
