/** For a machine with a real far node: all near, all far, the kernel's tiering, and ours. */
import { readFileSync } from 'node:fs';
import { dramHitRatio, movedKeys, total } from '../../daemon/redis/totals';
import { modelledSlowdown } from '../../daemon/tiering/slowdown';
import { Zipf } from '../../daemon/workload/popularity';
import { runWorkload } from '../../daemon/workload/standard';
import { stopDaemons } from '../support/daemon';
import { anonymousMemory, onCpu } from '../support/processes';
import type { TestServer } from '../support/server';
import { requireKernelTiering, withOnlyFree } from './kernel-tiering';
import { raceWorkload, type Rates } from './race';
import { decimal, type Options, type Section, spread, table } from './report';
import { BUDGET, fitBudget, MILLION, sample, start } from './servers';

const TURNS_PER_ROUND = 4;
/** The budget must hold the server itself: up to 13 MB, where the kernel gives it huge pages as it starts. */
export const FEWEST_KEYS = 200_000;

const memoryOf = ({ pid }: TestServer) => anonymousMemory(readFileSync(`/proc/${pid}/numa_maps`, 'utf8'));

/** The standard workload: for `learn` seconds on one server, or round by round on several. */
function workload({ keys = MILLION, learn, rounds }: Options) {
  const popularity = new Zipf(keys);
  return {
    warm: ({ port }: TestServer) =>
      runWorkload(port, popularity, { signal: AbortSignal.timeout(1000 * learn) }),
    async race<Name extends string>(servers: Record<Name, TestServer>) {
      const results: Record<Name, Rates>[] = [];
      const turns = { count: TURNS_PER_ROUND, requests: Math.ceil(keys / 40) * 4 };
      while (results.length < rounds) results.push(await raceWorkload(servers, popularity, turns));
      return (of: Name, to: Name) => results.map((round) => round[of].perCpuSecond / round[to].perCpuSecond);
    },
  };
}

export const hardware: Section = async (options) => {
  const { keys = MILLION } = options;
  if (keys < FEWEST_KEYS)
    throw new Error(`--keys must be ${FEWEST_KEYS} or more, or the server itself may not fit the budget`);
  const ours = await start('ours', keys, { farNodes: 0 });
  const { homeNode, nodes } = await sample(ours);
  const farNode = nodes.find(({ tier, unusable }) => tier === 'far' && !unusable).id;
  requireKernelTiering();

  const stockOn = (node: number) =>
    start('stock', keys, { wrapper: ['numactl', `--membind=${node}`, ...onCpu('server')] });
  const [near, far] = [await stockOn(homeNode), await stockOn(farNode)];
  const { warm, race } = workload(options);
  const row = (name: string, server: TestServer, speeds: number[]) => [
    name,
    decimal(100 * memoryOf(server).shareOn(homeNode), 1),
    spread(speeds, 2),
  ];

  const { daemon } = await fitBudget(ours);
  await warm(ours);
  const before = await sample(ours);
  const speed = await race({ near, far, ours });
  const after = await sample(ours);
  const { far_hit_seconds: farHit, far_hit_source: source } = await daemon.get('/far-memory');
  const rows = [
    row('stock Redis, all near', near, speed('near', 'near')),
    row('stock Redis, all far', far, speed('far', 'near')),
    row('ours', ours, speed('ours', 'near')),
  ];
  const budgetBytes = BUDGET * memoryOf(near).bytesOn(homeNode);
  await stopDaemons();
  await Promise.all([near.stop(), ours.stop()]);

  // A full DRAM node would disturb the others, so only the server that is all far runs beside this one.
  await withOnlyFree(homeNode, budgetBytes, async () => {
    const kernel = await start('stock', keys);
    await warm(kernel);
    const overFar = (await race({ far, kernel }))('kernel', 'far');
    const speeds = speed('far', 'near').map((farOverNear, round) => farOverNear * overFar[round]);
    rows.splice(2, 0, row("stock Redis, the kernel's tiering", kernel, speeds));
  });

  const hits = total(after, 'hits') - total(before, 'hits');
  const traffic = {
    dramHitRatio: dramHitRatio(before, after),
    movesPerHit: (movedKeys(after) - movedKeys(before)) / hits,
  };
  const model = (of: Parameters<typeof modelledSlowdown>[0]) => decimal(modelledSlowdown(of, farHit), 2);
  return [
    table(
      [
        `near node ${homeNode}, far node ${farNode}`,
        'in DRAM, %',
        'requests per second of server CPU, over all near',
      ],
      rows,
    ),
    `Ours served ${decimal(100 * traffic.dramHitRatio, 1)}% of hits from DRAM. A far hit costs ${decimal(1e9 * farHit)} ns (${source}).`,
    `The model's slowdown is ${model(traffic)} for ours, and ${model({ dramHitRatio: 0 })} with all keys far.`,
  ].join('\n\n');
};
