import { Zipf } from '../../daemon/workload/popularity';
import { loadKeys, runWorkload } from '../../daemon/workload/standard';

/** Loads the standard workload and keeps it running, lightly, until the function it resolves to is called. */
export async function startTraffic(server: { port: number }, keys: number): Promise<() => Promise<unknown>> {
  await loadKeys(server.port, keys);
  const stop = new AbortController();
  const running = runWorkload(server.port, new Zipf(keys), { rate: 10_000, signal: stop.signal });
  return () => (stop.abort(), running);
}
