import { temporaryDiskDirectory } from '../../daemon/server/disk-directory';
import { type Load, names, runLoad, storeLoad } from '../../daemon/workload/load';
import { Zipf } from '../../daemon/workload/popularity';
import { texts } from '../../daemon/workload/text';
import { startServer, type TestServer, type TestServerOptions } from './server';

export const TEXT_BYTES = 840;

const key = names('text:');
const textOf = texts(TEXT_BYTES);

export const textKey = (index: number) => key(index).toString();

export async function nodeOfText(server: TestServer, index: number) {
  const reply = (await server.client.call('NUMA.WHERE', textKey(index))) as unknown[];
  return reply[reply.indexOf('node') + 1];
}

/** Settings that put the disk node in the compressed node's place. */
export const diskAlone = () => ({ 'numa-compressed-node': 'no', 'numa-disk-node': temporaryDiskDirectory() });

/** A server whose compressed node is on, with JSON text that `read` asks for by Zipf 0.99. */
export async function serverWithTexts(keys: number, { settings, ...options }: TestServerOptions = {}) {
  const server = await startServer({
    farNodes: 0,
    settings: { 'numa-compressed-node': 'yes', ...settings },
    ...options,
  });
  const zipf = new Zipf(keys);
  const load: Load = {
    stored: keys,
    store: (pipeline, index) => pipeline.set(key(index), textOf(index, TEXT_BYTES)),
    request: (pipeline) => pipeline.get(key(zipf.next())),
  };
  await storeLoad(server.port, load);
  return Object.assign(server, {
    zipf,
    read: (requests: number) => runLoad(server.port, load, { requests }),
  });
}
