/** Logins come and go beside a lasting set of keys, and the cold ones go to a far node. */
import type { Sample } from '../redis/sample';
import { dramHitRatio, dramShare, movedKeys } from '../redis/totals';
import { count, percent } from '../terminal/format';
import { runLoad, storeLoad, together } from '../workload/load';
import { Logins } from '../workload/logins';
import { Zipf } from '../workload/popularity';
import { standard } from '../workload/standard';
import { BUDGET_PERCENT, type Stage } from './stage';
import { type Turnover, TurnoverCounter } from './turnover';

const LASTING_KEYS = 300_000;
const REQUESTS_PER_SECOND = 30_000;
const LOGINS = { rate: REQUESTS_PER_SECOND / 2, inUse: 5000, ttlSeconds: 40 };
/** How long each act of the show lasts, at most. */
const ACT_SECONDS = 90;

type Reading = Turnover & { sample: Sample };

export async function showFarNode(stage: Stage): Promise<void> {
  const { server, signal, line } = stage;
  await ensureFarNode(stage);
  const popularity = new Zipf(LASTING_KEYS);
  const load = together(standard(LASTING_KEYS, popularity), new Logins(LOGINS));
  line.note(`Loading ${count(load.stored)} keys into a private server at ${server.url}`);
  await storeLoad(server.port, load, signal);
  if (signal.aborted) return;

  const turnover = new TurnoverCounter(server.url);
  try {
    const read = async () => ({ sample: await stage.sample(), ...(await turnover.read()) });
    let latest = await read();
    const rows = async () => describe(latest, (latest = await read()));
    await stage.startDaemon();
    line.note(`The DRAM budget is ${BUDGET_PERCENT}%, so most keys are demoted.`);
    line.show(describe(latest, latest));
    await stage.watch(rows, ACT_SECONDS, () => dramShare(latest.sample) < (BUDGET_PERCENT + 2) / 100);
    if (signal.aborted) return;

    line.note(
      `Now ${count(REQUESTS_PER_SECOND)} requests a second. Half go to lasting keys, a few of which are hot.`,
    );
    line.note(
      `Half go to logins, which are created, read for a few seconds, and expire after ${LOGINS.ttlSeconds} s.`,
    );
    const watchActs = async (): Promise<void> => {
      for (;;) {
        await stage.watch(rows, ACT_SECONDS);
        if (signal.aborted) return;
        popularity.reshuffle();
        line.note('Now other lasting keys are the hot ones.');
      }
    };
    await Promise.all([runLoad(server.port, load, { rate: REQUESTS_PER_SECOND, signal }), watchActs()]);
  } finally {
    turnover.close();
  }
}

/** The server is the judge of whether this machine has a far node that it may use. */
async function ensureFarNode(stage: Stage): Promise<void> {
  const { state, reason, nodes } = await stage.sample();
  if (state === 'active') {
    const far = nodes.filter((node) => node.tier === 'far' && !node.unusable).map((node) => node.id);
    stage.line.note(`Using this machine's real far memory: node ${far.join(', ')}.`);
    return;
  }
  stage.line.note(
    `No far node can be used here (${reason}), so one is emulated: keys really move, but no DRAM is saved.`,
  );
  stage.link.close();
  await stage.server.restart({ args: ['--numa-emulated-far-nodes', '1'] });
}

/** The hit ratio and the rates are those of the time between the two. */
function describe(previous: Reading, reading: Reading): string[] {
  const { sample } = reading;
  const seconds = (sample.uptimeMs - previous.sample.uptimeMs) / 1000 || 1;
  const rate = (field: 'born' | 'expired') =>
    `${count(Math.round((reading[field] - previous[field]) / seconds))}/s`;
  const placement = [
    `DRAM share ${percent(dramShare(sample)).padStart(6)}`,
    `DRAM hits ${percent(dramHitRatio(previous.sample, sample)).padStart(6)}`,
    `moved ${count(movedKeys(sample))}`,
    ...(sample.nodes.some((node) => node.emulated) ? ['(emulated)'] : []),
  ];
  return [
    placement.join('  '),
    `keys ${count(reading.keys)}  new ${rate('born')}  expired ${rate('expired')}`,
  ];
}
