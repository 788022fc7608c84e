import { Pipeline } from '../../daemon/workload/pipeline';
import { startTestDaemon, type TestDaemon } from '../support/daemon';
import { startServer, type TestServer, type TestServerOptions, waitFor } from '../support/server';

export const KEYS = 20_000;
/** Keys below this number are the hot ones. */
export const HOT = 500;

const name = (index: number, prefix = 'key') => Buffer.from(`${prefix}:${index}`);

export function write(server: TestServer, { keys = KEYS, bytes = 2000, prefix = 'key' } = {}) {
  const value = Buffer.alloc(bytes, 'v');
  return Pipeline.run(server.port, { requests: keys }, (pipeline, i) => pipeline.set(name(i, prefix), value));
}

/** Hits each of `count` keys ten times. */
export function read(server: TestServer, first = 0, count = HOT) {
  return Pipeline.run(server.port, { requests: 10 * count }, (pipeline, i) =>
    pipeline.get(name(first + (i % count))),
  );
}

/** Three nodes, with about 40 MB of keys on the first. */
export async function loadedServer(settings: TestServerOptions['settings'] = {}) {
  const server = await startServer({ farNodes: 2, settings });
  await write(server);
  await read(server);
  return server;
}

export async function tiered(server: TestServer, settings: string) {
  const daemon = await startTestDaemon(server, `rebalance_interval = 1s\n${settings}`);
  return Object.assign(daemon, { tiering: daemon.daemon.tiering });
}

/** The share of these keys on each of the three nodes, by asking for every key. */
export async function shares(server: TestServer, first = 0, count = KEYS, prefix = 'key') {
  const step = Math.ceil(count / 2000);
  const asked = Array.from({ length: Math.floor(count / step) }, (_, i) => [
    'call',
    'NUMA.WHERE',
    `${prefix}:${first + i * step}`,
  ]);
  const replies = (await server.client.pipeline(asked).exec())!.map(([, reply]) => reply as unknown[]);
  const nodes = replies.map((reply) => reply[reply.indexOf('node') + 1]);
  return [0, 1, 2].map((id) => nodes.filter((node) => node === id).length / nodes.length);
}

export function waitForShares(
  server: TestServer,
  expected: number[],
  first = 0,
  count = KEYS,
  prefix = 'key',
) {
  const probe = async () => {
    const actual = await shares(server, first, count, prefix);
    const close = actual.every(
      (share, id) => Math.abs(share - expected[id]) <= (expected[id] % 1 ? 0.06 : 0),
    );
    if (!close) throw new Error(`the shares are ${actual}, not ${expected}`);
  };
  return waitFor(probe, { intervalMs: 250 });
}

export const migrated = async (server: TestServer) => Number((await server.info('numa')).numa_keys_migrated);

/** Waits for the heartbeat, so that "nothing happened" covers several runs of every slot. */
export function afterBeats({ daemon: { tiering } }: TestDaemon, beats = 3) {
  const wanted = tiering.slots()[0].runs + beats;
  return waitFor(() => tiering.slots()[0].runs >= wanted);
}

/** A cycle is run for each look, so that no test waits for the clock. */
export function until(daemon, probe: (figures) => unknown) {
  return waitFor(async () => {
    await daemon.tiering.runCycle();
    return probe({ ...(await daemon.get('/status')), ...(await daemon.get('/nodes')) });
  });
}
