import { setTimeout as sleep } from 'node:timers/promises';
import { startTiered, type TieredServer } from '../server/support/tiered-server';
import { startTestDaemon } from '../support/daemon';
import { type TestServer, waitFor } from '../support/server';

export const QUICK_SYNC = { 'repl-diskless-sync-delay': 0 };

/** Our server with a daemon beside it. The budget is not the server's own, so only the daemon can meet it. */
export async function startMember(settings = {}) {
  const server = await startTiered({ settings: { ...QUICK_SYNC, ...settings } });
  await startTestDaemon(server, 'dram_budget = 50%\nrebalance_interval = 1s');
  return server;
}

export function withinBudget(server: TieredServer) {
  return waitFor(async () => expect(await server.dramShare()).toBeLessThan(0.56));
}

/** The primary reaps its snapshot's child only at its next cron, and until then counts no hit and moves no key. */
export function following(replica: TestServer, primary: TestServer) {
  return waitFor(async () => {
    expect(await replica.info('replication')).toMatchObject({
      master_port: String(primary.port),
      master_link_status: 'up',
    });
    expect(await primary.info('persistence')).toMatchObject({ rdb_bgsave_in_progress: '0' });
  });
}

/** Calls `write` with 0, 1, 2 and so on for as long as `work` takes. */
export async function whileWriting(write: (turn: number) => Promise<unknown>, work: () => Promise<unknown>) {
  let working = true;
  const writing = async () => {
    for (let turn = 0; working; turn++) await Promise.all([write(turn), sleep(1)]);
  };
  await Promise.all([writing(), work().finally(() => (working = false))]);
}
