/** Logins under a budget that is too small for all those in use. */
import { total } from '../../daemon/redis/totals';
import { Logins } from '../../daemon/workload/logins';
import { type Measured, Run } from './loads-run';
import type { Options } from './report';

const RATE = 50_000;
const IN_USE = 20_000;

export async function tightLogins(name: string, budget: number, options: Options): Promise<Measured> {
  const load = new Logins({ rate: RATE, inUse: IN_USE });
  const run = await Run.start(name, load, budget, options);
  const whole = await run.play(load, RATE, options.learn + options.window);
  // All logins in use are hit alike, so the best is that every near key is one of them.
  const nearKeys = whole.slice(options.learn).map(({ sample }) => total(sample, 'keys', 'near'));
  return { whole, best: Math.min(1, nearKeys.reduce((a, b) => a + b) / nearKeys.length / IN_USE) };
}
