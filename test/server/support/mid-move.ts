import { decodeSample } from '../../../daemon/redis/sample';
import { waitFor } from '../../support/server';
import { type Command, FAIL_FAST, type TieredServer } from './tiered-server';

/**
 * Runs `commands` a few slices into `NUMA.MIGRATE ...migration`, and checks that it was still under way.
 * Both sides are queued in the server beforehand, so a slow test process cannot miss the moment.
 */
export async function duringMove(server: TieredServer, migration: Command, commands: Command[]) {
  const [mover, meddler] = [server.connect(FAIL_FAST), server.connect(FAIL_FAST)];
  const [moverId, meddlerId] = await Promise.all([mover.client('ID'), meddler.client('ID')]);

  const meddling = meddler.pipeline().blpop('gate', 0).blpop('gate', 0.004);
  meddling.callBuffer('NUMA.AGENT', 'SAMPLE', 'KEYS', 0);
  for (const [name, ...args] of commands)
    meddling.call(String(name), ...args.map((arg) => (arg === MOVER ? moverId : arg)));
  const meddled = meddling.exec();
  await waitFor(async () => /flags=b/.test(await server.call('CLIENT', 'LIST', 'ID', meddlerId)), {
    intervalMs: 2,
  });

  const moving = mover
    .pipeline()
    .call('CLIENT', 'UNBLOCK', meddlerId)
    .call('NUMA.MIGRATE', ...migration)
    .exec();
  const [, , [, sample], ...results] = await meddled;
  expect(decodeSample(sample, 'SAMPLE').jobs).toMatchObject([{ clientId: moverId }]);
  expect(results.map(([error]) => error).filter(Boolean)).toEqual([]);
  meddler.disconnect();
  return {
    replies: results.map(([, reply]) => reply),
    /** The migration's reply, or its error. */
    outcome: moving.then(([, [error, reply]]) => error ?? reply).finally(() => mover.disconnect()),
  };
}

/** Stands for the id of the migrating client in a command. */
export const MOVER = '<mover>';
