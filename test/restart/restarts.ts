import type { PrivateServerOptions } from '../../daemon/server/private-server';
import { Pipeline } from '../../daemon/workload/pipeline';
import { fields } from '../server/support/tiered-server';
import { type TestServer, waitFor } from '../support/server';

export const KEYS = 16_000;
/** Every so manyth key is hot, so that none is near only because it was loaded first. */
const HOT_STEP = 40;
export const HOT_KEYS = Array.from({ length: KEYS / HOT_STEP }, (_, i) => `key:${i * HOT_STEP}`);

export const argumentsOf = (settings: object) =>
  Object.entries(settings).flatMap(([name, value]) => [`--${name}`, `${value}`]);

/** Resolves once the server's client is back too. */
export async function restart(server: TestServer, changes: PrivateServerOptions = {}) {
  await server.restart(changes);
  await waitFor(() => server.client.ping());
}

/** 32 MB. */
export function fill(server: TestServer) {
  const value = Buffer.alloc(1900, 'value');
  return Pipeline.run(server.port, { requests: KEYS }, (pipeline, i) =>
    pipeline.set(Buffer.from(`key:${i}`), value),
  );
}

export function readHotKeys(server: TestServer, times = 20) {
  return Pipeline.run(server.port, { requests: times * HOT_KEYS.length }, (pipeline, i) =>
    pipeline.get(Buffer.from(HOT_KEYS[i % HOT_KEYS.length])),
  );
}

export async function whereAre(server: TestServer, keys = HOT_KEYS) {
  const replies = await Promise.all(keys.map((key) => server.client.call('NUMA.WHERE', key)));
  return replies.map(fields);
}

/** The shares of the hot keys that are on node 0, and that have a high count. */
export async function hotShares(server: TestServer) {
  const places = await whereAre(server);
  const share = (holds) => places.filter(holds).length / places.length;
  return { near: share(({ node }) => node === 0), warm: share(({ access_count }) => access_count >= 10) };
}
