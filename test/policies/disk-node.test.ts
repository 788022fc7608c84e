import { estimateHitRatios } from '../../daemon/tiering/estimate';
import { cxlOptimised } from '../../policies/cxl-optimised';
import { sum } from '../../policies/histogram';
import type { NodeSnapshot } from '../../policies/policy';
import { pressureAware } from '../../policies/pressure-aware';
import { movePrices } from '../../policies/prices';
import { watermarkGuard } from '../../policies/watermark-guard';
import { at, COMPRESSION, DISK, MB, NO_KINDS, node, settings, snapshot } from './snapshots';

const [FAR, PACKED, ON_DISK] = [1, 2, 3];
const disk = (given: Partial<NodeSnapshot> = {}) =>
  node(ON_DISK, { disk: DISK, pressure: 0, residentBytes: 0, ...given });
const keys = (score: number, megabytes: number, hits: number) => ({
  bytesByScore: at({ [score]: megabytes * MB }),
  hitsByScore: at({ [score]: hits }),
});

const home = node(0, keys(110, 50, 80_000));
const machine = (...nodes: NodeSnapshot[]) => snapshot(nodes, { budgetBytes: 50 * MB, experience: NO_KINDS });
const movesOf = (from: number, to: number, ...nodes: NodeSnapshot[]) =>
  cxlOptimised
    .plan(machine(...nodes), settings(cxlOptimised))
    .moves.filter((move) => move.from === from && move.to === to);
const megabytesIn = (moves) => sum(moves.map(({ maxBytes }) => maxBytes)) / MB;

test('a hit pays for a read, a demotion for a write, and a promotion for neither', () => {
  // 800 bytes are read in 99 µs and rebuilt in 1; they are put in the log in 1 µs and written in 20.
  const prices = movePrices(NO_KINDS, 800, DISK);
  expect(100 * prices.promotion).toBeCloseTo(1.2 + 1, 1);
  expect(100 * prices.demotion).toBeCloseTo(2.4 + 1 + 20, 1);
});

describe('below far memory', () => {
  const mixed = { bytesByScore: at({ 40: 100 * MB, 90: 100 * MB }), hitsByScore: at({ 40: 25, 90: 19_975 }) };

  test('while that has room, a quicker disk gets more keys', () => {
    const sent = (readSeconds: number) =>
      megabytesIn(movesOf(FAR, ON_DISK, home, node(FAR, mixed), disk({ disk: { ...DISK, readSeconds } })));
    // 50 ns on each of 100,000 hits pay for 50 reads of 100 µs, or 5 of 1 ms.
    expect(sent(100e-6)).toBeCloseTo(100, 0);
    expect(sent(1e-3)).toBeCloseTo(20, 0);
  });

  test('nothing is written before there is traffic to go by', () => {
    const idle = [node(0, keys(110, 50, 0)), node(FAR, keys(40, 200, 0)), disk()];
    expect(movesOf(FAR, ON_DISK, ...idle)).toEqual([]);
  });

  test('once that is full, its coldest keys make room for those that are hit on disk', () => {
    const nodes = [home, node(FAR, { ...mixed, capacityBytes: 300 * MB }), disk(keys(60, 500, 5000))];
    const leaving = movesOf(FAR, ON_DISK, ...nodes);
    expect(leaving.map(({ maxScore }) => maxScore)).toEqual([40]);
    // A tenth under the low watermark.
    expect(leaving[0].floorBytes! / MB).toBeCloseTo(189);
    const [returning] = movesOf(ON_DISK, FAR, ...nodes);
    expect(returning).toMatchObject({ onHit: true, minScore: 44 });
    expect(returning.ceilingBytes! / MB).toBeCloseTo(210);
  });

  test('nothing is exchanged while every key is as likely to be hit', () => {
    const uniform = { ...mixed, hitsByScore: at({ 40: 1000, 90: 1000 }), capacityBytes: 300 * MB };
    const returning = movesOf(ON_DISK, FAR, home, node(FAR, uniform), disk(keys(60, 500, 5000)));
    expect(returning.filter(({ ceilingBytes }) => ceilingBytes! > 189 * MB)).toEqual([]);
  });

  test('with four levels, keys go down one at a time', () => {
    const nodes = [
      home,
      node(FAR, keys(90, 200, 19_000)),
      node(PACKED, { ...mixed, hitsByScore: at({ 40: 50, 90: 950 }), compression: COMPRESSION, pressure: 0 }),
      disk(),
    ];
    expect(megabytesIn(movesOf(FAR, PACKED, ...nodes))).toBeGreaterThan(0);
    expect(megabytesIn(movesOf(PACKED, ON_DISK, ...nodes))).toBeCloseTo(100, 0);
    expect(movesOf(FAR, ON_DISK, ...nodes)).toEqual([]);
  });
});

describe('below a compressed node with a limit', () => {
  const packed = (residentMB: number) =>
    node(PACKED, {
      ...keys(70, 4 * residentMB, 10_000),
      compression: { ...COMPRESSION, savedBytes: 3 * residentMB * MB, limitBytes: 25 * MB },
      residentBytes: residentMB * MB,
      roomBytes: Math.max(0, 4 * (25 - residentMB) * MB),
      pressure: 0,
    });
  const cold = disk({ ...keys(50, 350, 10_000), disk: { ...DISK, savedBytes: 350 * MB } });

  test('spare room goes to any key that is hit on disk, even while DRAM is over its budget', () => {
    const over = node(0, keys(110, 200, 80_000));
    expect(movesOf(ON_DISK, PACKED, over, packed(10), cold)).toContainEqual(
      expect.objectContaining({ onHit: true, minScore: 0 }),
    );
    for (const to of [PACKED, ON_DISK])
      expect(megabytesIn(movesOf(0, to, over, packed(10), cold))).toBeGreaterThan(20);
  });

  test('what is over the limit goes to disk', () => {
    const leaving = movesOf(PACKED, ON_DISK, home, packed(50), cold);
    expect(megabytesIn(leaving)).toBeGreaterThan(4 * (50 - 22.5));
    expect(leaving[0].floorBytes).toBe(22.5 * MB);
  });

  test('the estimate has the limit follow the budget', () => {
    const { points } = estimateHitRatios(machine(home, packed(25), cold))!;
    const memoryAt = (megabytes: number) =>
      points.find(({ bytes }) => bytes === megabytes * MB)!.memoryBytes! / MB;
    expect([50, 150, 500].map(memoryAt)).toEqual([75, 225, 500]);
  });
});

test('a disk that is nearly full is never drained into memory, nor levelled with it', () => {
  const full = machine(home, node(FAR), disk({ ...keys(40, 990, 0), freeBytes: 10 * MB, roomBytes: 0 }));
  for (const policy of [watermarkGuard, pressureAware])
    expect(policy.plan(full, settings(policy)).moves).toEqual([]);
});
