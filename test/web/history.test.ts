import type { Sample } from '../../daemon/redis/sample';
import { History } from '../../daemon/web/history';

/** A server that has run for `seconds` with 900 near hits, 100 far hits, 5 promotions and 7 demotions in each. */
const after = (seconds: number, changes = {}) =>
  ({
    runId: 'first',
    resets: 0,
    dramBudget: '200',
    budgetBytes: 200,
    nodes: [
      { tier: 'near', residentBytes: 250, hits: 900 * seconds },
      { tier: 'far', residentBytes: 750, hits: 100 * seconds },
    ],
    migrations: { promotedKeys: 5 * seconds, demotedKeys: 7 * seconds },
    ...changes,
  }) as Sample;

function pointsOf(...samples: (Sample | undefined)[]) {
  const history = new History();
  samples.forEach((sample, index) => history.record(sample, 1000 * (index + 1)));
  return history.after(0).points;
}

test('turns counters into rates', () => {
  expect(pointsOf(after(10), after(11))[1]).toEqual({
    time: 2000,
    dram_share: 0.25,
    budget_share: 0.2,
    hit_ratio: 0.9,
    hits_per_second: 1000,
    promotions_per_second: 5,
    demotions_per_second: 7,
  });
});

test('has no hit ratio without traffic, and no budget line without a budget', () => {
  expect(pointsOf(after(10), after(10, { dramBudget: '0', budgetBytes: 0 }))[1]).toMatchObject({
    hit_ratio: null,
    hits_per_second: 0,
    budget_share: null,
  });
});

test('draws a budget in percent as it was set', () => {
  expect(pointsOf(after(1, { dramBudget: '25%' }))[0].budget_share).toBe(0.25);
});

test.each([{ runId: 'second' }, { resets: 1 }])('takes no rate across %j', (change) => {
  const points = pointsOf(after(10), after(11), after(0, change), after(1, change));
  expect(points.map((point) => point.hits_per_second)).toEqual([null, 1000, null, 1000]);
});

test('leaves a gap while the server is lost', () => {
  expect(pointsOf(after(1), undefined, after(3)).map(({ time }) => time)).toEqual([1000, 3000]);
});

test('stays bounded however often it is fed, and gives only what is new', () => {
  const history = new History();
  for (let time = 100; time <= 3_600_000; time += 100) history.record(after(time / 1000), time);
  const { points, kept_ms } = history.after(0);
  expect(points[0].time).toBeGreaterThanOrEqual(3_600_000 - kept_ms);
  expect(points.length).toBeLessThanOrEqual(kept_ms / 500);
  expect(history.after(points.at(-2).time).points).toEqual([points.at(-1)]);
});
