/** Several servers answer the same requests for real values, in short turns. */
import { word } from '../../daemon/workload/load';
import { type Popularity, seededRandom } from '../../daemon/workload/popularity';
import { sum } from '../../policies/histogram';
import { mainThreadSeconds } from '../support/processes';
import type { TestServer } from '../support/server';
import { key, type Strings } from './compression-data';
import { encodeTurn, startPlayer, type Turn } from './player';
import { PIPELINES } from './redis-benchmark';
import { inTurn } from './servers';

const [GET, SET] = [word('GET'), word('SET')];
const TURNS_PER_ROUND = 8;
/** Bounds a turn where values are long. */
const MOST_BYTES_PER_TURN = 50_000_000;

export const MIXES = {
  'GET, plain': { writes: 0, requests: 10_000 },
  'GET, pipelined': { writes: 0, requests: 48_000, pipeline: PIPELINES.pipelined },
  '95:5, plain': { writes: 0.05, requests: 10_000 },
  '50:50, plain': { writes: 0.5, requests: 10_000 },
};

export type Mix = keyof typeof MIXES;

export async function inRounds<T>(rounds: number, measure: () => Promise<T>) {
  const results: T[] = [];
  for (let round = 0; round < rounds; round++) results.push(await measure());
  return results;
}

/** Until `end`, a server runs only in its own turn, so ours has no spare time in which to pack. */
export async function takingTurns<Name extends string>(
  servers: Record<Name, TestServer>,
  data: Strings,
  popularity: Popularity,
) {
  const names = Object.keys(servers) as Name[];
  const players = await inTurn(names, async (name) => startPlayer(servers[name].port));
  const random = seededRandom(-1);
  const signalAll = (signal: string) => names.forEach((name) => process.kill(servers[name].pid, signal));
  let turns = 0;

  const play = (turn: Turn, writes: number) => {
    const encoded = encodeTurn(turn, () => {
      const name = key(popularity.next());
      return random() < writes ? [SET, name, data.value(Math.floor(random() * data.keys))] : [GET, name];
    });
    const playOn = async (name: Name) => {
      const { pid } = servers[name];
      const before = mainThreadSeconds(pid);
      const played = await players[name].play(encoded, () => process.kill(pid, 'SIGCONT'));
      process.kill(pid, 'SIGSTOP');
      return { ...played, cpuSeconds: mainThreadSeconds(pid) - before };
    };
    return inTurn(names, playOn, turns++);
  };

  const race = async ({ writes, ...turn }: Turn & { writes: number }) => {
    const requests = Math.min(turn.requests, Math.ceil(MOST_BYTES_PER_TURN / data.value(0).length));
    const results = await inRounds(TURNS_PER_ROUND, () => play({ ...turn, requests }, writes));
    return inTurn(names, async (name) => {
      const per = (time: string) =>
        (TURNS_PER_ROUND * requests) / sum(results.map((each) => each[name][time]));
      return { perSecond: per('seconds'), perCpuSecond: per('cpuSeconds') };
    });
  };

  const end = () => {
    signalAll('SIGCONT');
    for (const name of names) players[name].end();
  };

  signalAll('SIGSTOP');
  return { play, race, end };
}
