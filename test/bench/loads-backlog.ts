/** A cache with a replica, and a replication backlog that is larger than the budget would be without it. */
import { sum } from '../../policies/histogram';
import { total } from '../../daemon/redis/totals';
import { type Load, names, storeLoad, values } from '../../daemon/workload/load';
import { seededRandom, Zipf } from '../../daemon/workload/popularity';
import { waitFor } from '../support/server';
import { type Measured, Run } from './loads-run';
import type { Options } from './report';
import { start } from './servers';

const KEYS = 60_000;
const VALUE_BYTES = 1900;
const WRITE_SHARE = 0.1;
const RATE = 20_000;

function cache(): Load {
  const [name, value] = [names('cache:page:'), values(VALUE_BYTES)];
  const [popularity, random] = [new Zipf(KEYS), seededRandom(-1)];
  return {
    stored: KEYS,
    store: (pipeline, index) => pipeline.set(name(index), value(index)),
    request(pipeline) {
      const index = popularity.next();
      if (random() < WRITE_SHARE) pipeline.set(name(index), value(index));
      else pipeline.get(name(index));
    },
  };
}

const hitsOfHottest = (keys: number) => sum(Array.from({ length: keys }, (_, rank) => Zipf.weight(rank)));

export async function besideBacklog(name: string, budget: number, options: Options): Promise<Measured> {
  const settings = { 'repl-backlog-size': '32mb', 'repl-diskless-sync-delay': 0 };
  const server = await start('ours', 0, { wrapper: [], settings });
  const replica = await start('ours', 0, { wrapper: [] });
  const emptyBytes = Number((await server.info('numa')).numa_near_resident_bytes);
  await replica.client.replicaof('127.0.0.1', server.port);
  await waitFor(async () => (await replica.info('replication')).master_link_status === 'up');
  const load = cache();
  await storeLoad(server.port, load);
  const run = await Run.on(server, name, budget, options);
  const whole = await run.play(load, RATE, options.learn + options.window);

  // The best is the hottest keys in all of the budget that an empty server leaves.
  const { sample } = whole.at(-1);
  const keyBytes =
    (total(sample, 'settledBytes', 'far') - sample.farReplicationBytes) / total(sample, 'keys', 'far');
  const fitting = Math.floor((sample.budgetBytes - emptyBytes) / keyBytes);
  return { whole, best: hitsOfHottest(fitting) / hitsOfHottest(KEYS) };
}
