import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { digest, writeEveryShape, writeStrings } from '../server/support/data';
import { dataCommand, seed, send } from '../server/support/random-commands';
import { startStock, startTiered, stopAndCheckServers } from '../server/support/tiered-server';
import { stopDaemons, temporaryFolder } from '../support/daemon';
import { runRecipe } from '../support/manual';
import { type TestServer, waitFor } from '../support/server';
import { following, QUICK_SYNC, startMember, whileWriting, withinBudget } from './members';

afterEach(async () => {
  await stopDaemons();
  await stopAndCheckServers();
});

const commands = fc.sample(dataCommand, { seed, numRuns: 2000 });

async function expectInStep(primary: TestServer, replica: TestServer, work: () => Promise<unknown>) {
  let written = 0;
  await whileWriting(
    (turn) => send(primary.client, commands[(written = turn) % commands.length]),
    () => work().then(() => waitFor(() => written > 500)),
  );
  await primary.client.set('last', written);
  await primary.client.wait(1, 0);
  expect(await digest(replica.client)).toBe(await digest(primary.client));
}

async function handOver(from: TestServer, to: TestServer) {
  await from.client.call('FAILOVER', 'TO', '127.0.0.1', to.port);
  await following(from, to);
}

test(`data goes from stock Redis to ours and back, by replication and failover (SEED=${seed})`, async () => {
  const [stock, ours] = await Promise.all([startStock({ settings: QUICK_SYNC }), startMember()]);
  await writeEveryShape(stock.client);
  await writeStrings(stock.client, 'key', 20_000, 2000);

  await ours.client.replicaof('127.0.0.1', stock.port);
  await expectInStep(stock, ours, () => following(ours, stock).then(() => withinBudget(ours)));

  await handOver(stock, ours);
  await expectInStep(ours, stock, () =>
    ours.call('NUMA.MIGRATE', 'DB', ours.near).then(() => withinBudget(ours)),
  );
  expect(await ours.info('stats')).toMatchObject({ sync_full: '0', sync_partial_ok: '1' });

  const newStock = await startStock({ args: ['--replicaof', '127.0.0.1', String(ours.port)] });
  await following(newStock, ours);
  await stock.stop();
  await expectInStep(ours, newStock, () => withinBudget(ours));

  await handOver(ours, newStock);
  await expectInStep(newStock, ours, () => withinBudget(ours));
});

test("the manual's recipes make ours the primary, and then stock Redis again", async () => {
  const [stock, ours] = await Promise.all([startStock({ settings: QUICK_SYNC }), startMember()]);
  await writeEveryShape(stock.client);
  const before = await digest(stock.client);
  const ports = { 6379: stock.port, 6380: ours.port };

  expect(await runRecipe('take-over-by-replication', { ports })).toContain('role:master');
  await following(stock, ours);
  expect(await digest(ours.client)).toBe(before);
  await runRecipe('hand-back-by-replication', { ports });
  await following(ours, stock);
  expect(await digest(stock.client)).toBe(before);
});

test('stock Redis refuses the numa lines that CONFIG REWRITE leaves, and starts once they are removed', async () => {
  const configFile = join(temporaryFolder(), 'redis.conf');
  writeFileSync(configFile, '');
  const ours = await startTiered({ configFile });
  await ours.client.config('SET', 'numa-dram-budget', '25%');
  await ours.client.config('REWRITE');
  await ours.kill();

  await expect(startStock({ configFile })).rejects.toThrow(/numa-[^]*Bad directive/);
  await runRecipe('remove-numa-lines', { cwd: dirname(configFile) });
  expect(await (await startStock({ configFile })).client.ping()).toBe('PONG');
});
