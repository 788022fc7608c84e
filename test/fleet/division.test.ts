import fc from 'fast-check';
import { sum } from '../../policies/histogram';
import { type Claim, type Demand, divide, heldBytes } from '../../daemon/fleet/division';
import { hitRatioAt } from '../../daemon/tiering/estimate';

const MB = 2 ** 20;
const RUNS = {
  numRuns: Number(process.env.RUNS ?? 25),
  ...(process.env.SEED && { seed: Number(process.env.SEED) }),
};

/** `skew` 1 is uniform traffic, and less is more skewed. The first 4 MB cannot move. */
function demand(hitsPerSecond: number, { totalMb = 100, skew = 0.2, ...rest }: any = {}): Demand {
  const curve = Array.from({ length: 41 }, (_, i) => ({
    bytes: (4 + (totalMb - 4) * (i / 40) ** 2) * MB,
    hitRatio: (i / 40) ** (2 * skew),
  }));
  return {
    shareBytes: 0,
    leastBytes: 5 * MB,
    mostBytes: Infinity,
    totalBytes: totalMb * MB,
    hitsPerSecond,
    curve,
    ...rest,
  };
}

const holding = (bytes: number, each: Demand): Claim => ({
  budgetBytes: bytes,
  usedBytes: Math.min(bytes, each.totalBytes),
  demand: { ...each, shareBytes: bytes },
});

/** In MB, once servers that follow at once have had a few divisions. */
function settled(
  budgetMb: number,
  demands: Demand[],
  startMb = demands.map(() => budgetMb / demands.length),
) {
  let shares = startMb.map((each) => each * MB);
  for (let round = 0; round < 6; round++)
    shares = divide(
      budgetMb * MB,
      demands.map((each, i) => holding(shares[i], each)),
    );
  return shares.map((bytes) => bytes / MB);
}

const hitRatio = (demands: Demand[], sharesMb: number[]) =>
  sum(demands.map(({ curve, hitsPerSecond }, i) => hitsPerSecond * hitRatioAt(curve, sharesMb[i] * MB))) /
  sum(demands.map(({ hitsPerSecond }) => hitsPerSecond));

describe('where the budget goes', () => {
  test('to the busy server, down to what the idle ones cannot move', () => {
    expect(settled(60, [demand(0), demand(10_000), demand(0)])).toEqual([5, 50, 5]);
  });

  test('not to a busy server that has no use for more', () => {
    const [small, large] = settled(60, [demand(10_000, { totalMb: 20 }), demand(1000)]);
    expect(small).toBeGreaterThanOrEqual(20);
    expect(small).toBeLessThan(24);
    expect(large).toBeGreaterThan(35);
  });

  test('across a plateau, to the hits behind it', () => {
    const curve = [
      [4, 0],
      [40, 0.01],
      [45, 1],
      [100, 1],
    ].map(([mb, hitRatio]) => ({ bytes: mb * MB, hitRatio }));
    expect(settled(60, [demand(1000, { curve }), demand(1000)])[0]).toBe(45);
  });

  test('never past a ceiling', () => {
    expect(settled(60, [demand(10_000, { mostBytes: 12 * MB }), demand(10)])).toEqual([12, 48]);
    expect(settled(60, [demand(10_000, { mostBytes: 2 * MB }), demand(10)])).toEqual([2, 58]);
  });

  test('nowhere else while no server has traffic', () => {
    expect(settled(60, [demand(0), demand(0), demand(0)], [40, 12, 8])).toEqual([40, 12, 8]);
  });

  test('nowhere else for a difference that could be noise', () => {
    expect(settled(60, [demand(1000), demand(1100), demand(950)])).toEqual([20, 20, 20]);
  });

  test("to an idle server's data rather than to one that would not fill it", () => {
    expect(settled(60, [demand(10_000, { totalMb: 10 }), demand(0)])).toEqual([11.5, 48.5]);
  });

  test('all of it, where it is more than the data', () => {
    expect(settled(600, [demand(10_000), demand(0)], [5, 5])).toEqual([300, 300]);
  });

  test('in proportion, where it is less than what cannot move', () => {
    expect(settled(8, [demand(10_000), demand(0, { leastBytes: 9 * MB })])).toEqual([3, 5]);
  });

  test('to within a point of the best of all fixed splits', () => {
    const server = fc
      .record({
        rate: fc.integer({ min: 1, max: 50_000 }),
        totalMb: fc.integer({ min: 10, max: 200 }),
        skew: fc.integer({ min: 1, max: 10 }),
      })
      .map(({ rate, totalMb, skew }) => demand(rate, { totalMb, skew: skew / 10 }));
    const gaps = fc.sample(fc.tuple(server, server, server), { numRuns: 40, seed: 1 }).map((demands) => {
      let best = 0;
      for (let a = 5; a <= 50; a++)
        for (let b = 5; a + b <= 55; b++) best = Math.max(best, hitRatio(demands, [a, b, 60 - a - b]));
      return best - hitRatio(demands, settled(60, demands));
    });
    expect(sum(gaps) / gaps.length).toBeLessThan(0.01);
    expect(Math.max(...gaps)).toBeLessThan(0.03);
  });
});

describe('the sum', () => {
  test('a share grows only once the giver has the lower budget, and its keys have left', () => {
    const step = (budgetMb: number, usedMb: number) =>
      divide(60 * MB, [
        { ...holding(budgetMb * MB, demand(0)), usedBytes: usedMb * MB },
        holding(10 * MB, demand(10_000)),
      ]).map((bytes) => bytes / MB);
    expect(step(50, 50)).toEqual([5, 10]);
    expect(step(50, 20)).toEqual([5, 10]);
    expect(step(5, 50)).toEqual([5, 10]);
    expect(step(5, 20)).toEqual([5, 40]);
    expect(step(5, 5)).toEqual([5, 55]);
  });

  test('a server that cannot be reached keeps what it holds, and the others share the rest', () => {
    const lost = { budgetBytes: 20 * MB, usedBytes: 0 };
    const shares = divide(60 * MB, [lost, holding(5 * MB, demand(0)), holding(20 * MB, demand(10_000))]);
    expect(shares).toEqual([20 * MB, 5 * MB, 35 * MB]);
  });

  test('never passes the budget, however late servers hear of their shares, give up DRAM, or answer', () => {
    const turn = fc.record({
      rate: fc.oneof(fc.constant(0), fc.integer({ min: 1, max: 100_000 })),
      totalMb: fc.integer({ min: 5, max: 300 }),
      leastMb: fc.integer({ min: 1, max: 40 }),
      answers: fc.boolean(),
      hears: fc.boolean(),
      follows: fc.boolean(),
    });
    const history = fc
      .integer({ min: 1, max: 16 })
      .chain((count) =>
        fc.array(fc.array(turn, { minLength: count, maxLength: count }), { minLength: 10, maxLength: 30 }),
      );
    fc.assert(
      fc.property(fc.integer({ min: 16 * MB, max: 500 * MB }), history, (budget, rounds) => {
        const start = Math.floor(budget / rounds[0].length);
        const servers = rounds[0].map(() => ({ share: start, inForce: start, used: start }));
        for (const round of rounds) {
          const claims = servers.map(({ share, inForce, used }, i): Claim => {
            const { rate, totalMb, leastMb, answers } = round[i];
            const wants = demand(rate, { totalMb, leastBytes: leastMb * MB, shareBytes: share });
            return {
              budgetBytes: Math.max(share, inForce),
              usedBytes: used,
              demand: answers ? wants : undefined,
            };
          });
          const shares = divide(budget, claims);
          expect(sum(claims.map((claim, i) => Math.max(heldBytes(claim), shares[i])))).toBeLessThanOrEqual(
            budget,
          );
          servers.forEach((server, i) => {
            if (round[i].answers) server.share = shares[i];
            if (round[i].hears) server.inForce = server.share;
            if (round[i].follows) server.used = server.inForce;
            expect(Number.isInteger(server.share) && server.share >= MB).toBe(true);
          });
        }
      }),
      RUNS,
    );
  });

  test('comes down to a lowered budget in one step, and no share grows meanwhile', () => {
    const shares = divide(30 * MB, [holding(50 * MB, demand(0)), holding(10 * MB, demand(10_000))]);
    expect(shares).toEqual([5 * MB, 10 * MB]);
  });
});
