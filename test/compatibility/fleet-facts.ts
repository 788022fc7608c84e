/** What shows only with several instances, or with a compressed or a disk node. */
import assert from 'node:assert';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { FleetProcess } from '../fleet/fixtures';
import { DISK, keysUpTo, writeValues } from '../server/support/disk';
import { startServer, waitFor } from '../support/server';
import { metricFacts, routeFacts } from './daemon-facts';
import { cliOf, DAEMON_ENVIRONMENT, type Programs } from './releases';
import { infoFacts, nodesOf, replyFacts } from './server-facts';

async function startWithKeysFar(programs: Programs, settings: Record<string, string>) {
  const server = await startServer({ binary: programs.server, farNodes: 0, settings });
  await writeValues(server.client, keysUpTo(100));
  await server.client.call('NUMA.MIGRATE', 'DB', (await nodesOf(server)).far);
  return server;
}

/** Runs the instances.conf of `folder`, with only the addresses changed. */
export async function fleetFacts(programs: Programs, folder: string): Promise<string[]> {
  const compressed = await startWithKeysFar(programs, { 'numa-compressed-node': 'yes' });
  const disk = await startWithKeysFar(programs, DISK);
  const facts = [];
  for (const server of [compressed, disk])
    facts.push(...(await infoFacts(server)), ...(await replyFacts(server, ['NUMA.STATS'])));

  const read = (name: string) => readFileSync(join(folder, name), 'utf8');
  const daemon = new FleetProcess(read('instances.conf').replace(':6379', `:${compressed.port}`));
  daemon.cli = cliOf(programs);
  writeFileSync(
    join(daemon.folder, 'instance.conf'),
    read('instance.conf').replace(':6380', `:${disk.port}`),
  );
  await daemon.spawn(DAEMON_ENVIRONMENT).listening();
  await waitFor(async () => {
    const { instances } = await daemon.get('/status');
    assert.deepEqual(
      instances.map(({ name, share_bytes }) => [name, share_bytes > 0]),
      [
        ['compressed', true],
        ['disk', true],
      ],
    );
  });
  // The misplaced ratio comes when it will, and httpFacts() waits for it.
  const metrics = metricFacts(await daemon.get('/metrics')).filter((fact) => !fact.includes('misplaced'));
  return [...facts, ...routeFacts(await daemon.get('/openapi.json')), ...metrics];
}
