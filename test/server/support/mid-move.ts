import { decodeSample } from '../../../daemon/redis/sample';
import { waitFor } from '../../support/server';
import { type Command, FAIL_FAST, type TieredServer } from './tiered-server';

/** Turns of the event loop before the commands run. Each has one slice at most. */
const TURNS = 3;

/**
 * Runs `commands` a few slices into `NUMA.MIGRATE ...migration`, and checks that it was still under way.
 * All is queued in the server beforehand, so a slow test process cannot miss the moment. Nor can a late
 * server: a pause lasts exactly one turn, because another client sleeps through its timeout.
 */
export async function duringMove(server: TieredServer, migration: Command, commands: Command[]) {
  const clients = Array.from({ length: 3 }, () => server.connect(FAIL_FAST));
  const [mover, meddler, sleeper] = clients;
  const [moverId, meddlerId, sleeperId] = await Promise.all(clients.map((client) => client.client('ID')));

  const [meddling, sleeping] = [meddler.pipeline().blpop('gate', 0), sleeper.pipeline()];
  for (let turn = 0; turn < TURNS; turn++) {
    meddling.call('CLIENT', 'UNBLOCK', sleeperId).blpop('gate', 0.001);
    sleeping.blpop('gate', 0).call('DEBUG', 'SLEEP', 0.003);
  }
  const pausing = meddling.length;
  meddling.callBuffer('NUMA.AGENT', 'SAMPLE', 'KEYS', 0);
  for (const [name, ...args] of commands)
    meddling.call(String(name), ...args.map((arg) => (arg === MOVER ? moverId : arg)));
  const queued = Promise.all([meddling.exec(), sleeping.exec()]);
  const waiting = async () =>
    (await server.call('CLIENT', 'LIST', 'ID', meddlerId, sleeperId)).match(/flags=b/g);
  await waitFor(async () => (await waiting())?.length === 2, { intervalMs: 2 });

  const moving = mover
    .pipeline()
    .call('CLIENT', 'UNBLOCK', meddlerId)
    .call('NUMA.MIGRATE', ...migration)
    .exec();
  const [meddled] = await queued;
  const [[, sample], ...results] = meddled.slice(pausing);
  expect(decodeSample(sample, 'SAMPLE').jobs).toMatchObject([{ clientId: moverId }]);
  expect(meddled.map(([error]) => error).filter(Boolean)).toEqual([]);
  meddler.disconnect();
  sleeper.disconnect();
  return {
    replies: results.map(([, reply]) => reply),
    /** The migration's reply, or its error. */
    outcome: moving.then(([, [error, reply]]) => error ?? reply).finally(() => mover.disconnect()),
  };
}

/** Stands for the id of the migrating client in a command. */
export const MOVER = '<mover>';
