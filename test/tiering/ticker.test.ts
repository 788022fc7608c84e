import { Ticker } from '../../daemon/tiering/ticker';

const HOUR = 3_600_000;
let ticker: Ticker;
let lost: number[];

beforeEach(async () => {
  jest.useFakeTimers({ now: Date.UTC(2030, 0, 1, 0, 0, 0, 250) });
  lost = [];
  ticker = new Ticker((ticks) => lost.push(ticks));
  ticker.start();
  await jest.advanceTimersByTimeAsync(10_000);
});

afterEach(() => {
  ticker.stop();
  jest.useRealTimers();
});

test('ticks once a second, and leaves no timer when stopped', () => {
  expect(lost).toEqual(Array(10).fill(0));
  ticker.stop();
  expect(jest.getTimerCount()).toBe(0);
});

test.each([
  ['back an hour', -HOUR],
  ['back two seconds', -2000],
  ['forward ten years', 87_600 * HOUR],
])('goes on when the clock jumps %s', async (_, jump) => {
  jest.setSystemTime(Date.now() + jump);
  await jest.advanceTimersByTimeAsync(10_000);
  expect(lost.length).toBeGreaterThanOrEqual(20);
  expect(lost.length).toBeLessThanOrEqual(21);
  expect(Math.max(...lost)).toBe(0);
});

test('counts the ticks that a frozen process lost', async () => {
  const now = performance.now.bind(performance);
  jest.spyOn(performance, 'now').mockImplementation(() => now() + 30_000);
  jest.setSystemTime(Date.now() + 30_000);
  await jest.advanceTimersByTimeAsync(3000);
  expect(lost.filter(Boolean)).toEqual([30]);
});
