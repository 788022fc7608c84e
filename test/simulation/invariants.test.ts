/** The real daemon and the server's real controller, over a model of the keyspace. */
import { seed } from '../server/support/random-commands';
import { EPISODES, Life } from './episodes';
import type { Defect } from './server';

type Episode = keyof typeof EPISODES;
const ALL = Object.keys(EPISODES) as Episode[];
const HOURS = 2;
/** It only computes, so on a busy machine it takes many times as long. */
const STARVED_MS = 600_000;

test(
  `every invariant holds through ${HOURS} hours of a server's life (SEED=${seed})`,
  async () => {
    const life = await new Life(seed).begin();
    let toCome: Episode[] = [];
    while (life.server.nowUs < HOURS * 3600e6) {
      // Each comes once in a round, in any order. Loads change more often than the rest.
      if (toCome.length === 0) toCome = [...ALL, 'another load begins', 'another load begins'];
      const [episode] = toCome.splice(Math.floor(life.server.random() * toCome.length), 1);
      await life.liveThrough(episode);
    }
    expect(life.server.runs).toBeGreaterThan(1);
  },
  STARVED_MS,
);

test('a seed replays exactly', async () => {
  const secondsOf = async (given: number) => (await new Life(given).begin()).goOn(10);
  const first = await secondsOf(seed);
  expect(await secondsOf(seed)).toEqual(first);
  expect(await secondsOf(seed + 1)).not.toEqual(first);
});

test.each<[Defect, Episode, string]>([
  ['never demotes', 'near keys grow while no daemon runs', 'the budget does not hold'],
  [
    'never waits for a round',
    'the budget falls close under a memory limit',
    'the memory limit does not hold',
  ],
  ['keeps a lower budget of its own', 'other keys become popular', 'DRAM oscillates'],
  ['ignores ranks', 'other keys become popular', 'does not come to rest'],
  ['ignores deadlines', 'other keys become popular', 'a slice passed its deadline'],
])('a server that %s fails when %s: %s', async (defect, episode, complaint) => {
  const life = await new Life(1).begin();
  life.server.defect = defect;
  await expect(life.liveThrough(episode)).rejects.toThrow(new RegExp(`${complaint}.*SEED=1 replays it`));
});
