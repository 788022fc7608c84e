/** What must hold whatever the traffic does. */
import { hitRatio, type Second, swings, totalOf } from './seconds';
import type { Server } from './server';

const KIB = 1024;
/** Growth may take DRAM to this share of what is held, and a moment later it is within the other of the budget. */
const BUDGET = { peak: 1.2, usual: 1.02, noiseBytes: 256 * KIB, patienceSeconds: 5 };
/** A slice of 100 µs, and the batch of keys that was in hand. */
const LONGEST_SLICE_US = 110;
/** A fall or rise by this share of the budget is a swing. One of each can be room that is made and used. */
const SWING = { share: 0.05, most: 2 };
/** Between the two halves of a steady load. Moves are per hit, beyond those that new keys need. */
const REST = { hitRatio: 0.03, moves: 0.03, leastMoves: 100 };

const percent = (share: number) => `${(100 * share).toFixed(1)}%`;

export class Invariants {
  private withinBudgetAtUs = 0;

  constructor(
    private readonly server: Server,
    private readonly fail: (what: string) => never,
  ) {}

  checkTick(): void {
    const { server } = this;
    const { nearBytes, budget, verdict, nowUs, inFork, memoryLimit, peakResident } = server;
    server.peakResident = 0;
    if (!budget || inFork || nearBytes <= BUDGET.usual * budget + BUDGET.noiseBytes)
      this.withinBudgetAtUs = nowUs;
    else if (
      nearBytes > BUDGET.peak * verdict.held ||
      nowUs - this.withinBudgetAtUs > BUDGET.patienceSeconds * 1e6
    )
      this.fail(`the budget does not hold: DRAM is at ${percent(nearBytes / budget)} of it`);
    if (memoryLimit && peakResident > memoryLimit)
      this.fail(
        `the memory limit does not hold: the server is at ${percent(peakResident / memoryLimit)} of it`,
      );
    if (verdict.longestSliceUs > LONGEST_SLICE_US)
      this.fail(`a slice passed its deadline: it took ${verdict.longestSliceUs} µs`);
  }

  checkSteady(seconds: readonly Second[]): void {
    const count = swings(seconds, SWING.share);
    if (count > SWING.most) this.fail(`DRAM oscillates: it swung ${count} times in ${seconds.length} s`);

    const halves = [seconds.slice(0, seconds.length / 2), seconds.slice(seconds.length / 2)];
    const [before, after] = halves.map(hitRatio);
    if (Math.abs(after - before) > REST.hitRatio)
      this.fail(
        `a steady load does not come to rest: its hits went from ${percent(before)} to ${percent(after)}`,
      );
    const [moves, births, hits] = (['moves', 'births', 'hits'] as const).map((figure) =>
      totalOf(halves[1], figure),
    );
    if (moves - births > REST.moves * hits + REST.leastMoves)
      this.fail(
        `a steady load does not come to rest: ${moves} moves for ${hits} hits and ${births} new keys`,
      );
  }
}
