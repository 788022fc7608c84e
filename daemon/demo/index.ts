import { randomBytes } from 'node:crypto';
import { isLoopback } from '../config/access';
import { listenAddress } from '../config/values';
import { buildServer } from '../server/build';
import { PrivateServer } from '../server/private-server';
import { showCompression } from './compression';
import { showFarNode } from './far-node';
import { Stage } from './stage';

const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

/** Runs a private server, the daemon and traffic, until it is interrupted. */
export async function demo({ listen, farNode }: { listen: string; farNode?: boolean }): Promise<void> {
  const token = isLoopback(listenAddress.parse(listen).host) ? undefined : randomBytes(16).toString('hex');
  const server = new PrivateServer({ binary: await buildServer() });
  const stop = new AbortController();
  const abort = () => stop.abort();
  // npm passes on the Ctrl-C that the terminal has already sent, so the listeners stay for the second one.
  for (const signal of STOP_SIGNALS) process.on(signal, abort);
  process.stdout.on('error', abort);

  let stage: Stage | undefined;
  try {
    stage = new Stage(await server.start(), stop.signal, { listen, token });
    await (farNode ? showFarNode : showCompression)(stage);
  } finally {
    abort();
    await stage?.close();
    await server.stop();
  }
}
