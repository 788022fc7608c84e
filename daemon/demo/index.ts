import { randomBytes } from 'node:crypto';
import { isLoopback } from '../config/access';
import { listenAddress } from '../config/values';
import { buildServer } from '../server/build';
import { PrivateServer } from '../server/private-server';
import { showFarNode } from './far-node';
import { COMPRESSED_NODE, diskNode, showSaving } from './saving';
import { Stage } from './stage';

const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;

interface DemoOptions {
  listen: string;
  farNode?: boolean;
  /** A directory, or true for a temporary one. */
  disk?: string | true;
}

/** Runs a private server, the daemon and traffic, until it is interrupted. */
export async function demo({ listen, farNode, disk }: DemoOptions): Promise<void> {
  const node = disk === undefined ? COMPRESSED_NODE : diskNode(disk);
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
    await (farNode ? showFarNode(stage) : showSaving(stage, node));
  } finally {
    abort();
    await stage?.close();
    await server.stop();
  }
}
