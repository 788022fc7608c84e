import './small-heap';
import { startAnyDaemon } from '../daemon';
import { createLogger } from '../service/log';
import { Systemd } from '../service/systemd';
import { onHangup } from './hangup';

const STOP_SIGNALS = ['SIGTERM', 'SIGINT'] as const;

/** A second signal finds no listener, and ends the process at once. */
function stopRequested(): Promise<NodeJS.Signals> {
  return new Promise((resolve) => {
    const stop = (signal: NodeJS.Signals) => {
      for (const each of STOP_SIGNALS) process.off(each, stop);
      resolve(signal);
    };
    for (const signal of STOP_SIGNALS) process.on(signal, stop);
  });
}

/** Runs the daemon until it is told to stop. */
export async function run(configFile: string): Promise<void> {
  const stopping = stopRequested();
  const log = createLogger();
  const daemon = await startAnyDaemon({ configFile }, log, new Systemd(log));
  onHangup(() => void daemon.reload({ via: 'SIGHUP' }));
  log.info(`stopping on ${await stopping}; the server keeps running`);
  await daemon.stop();
}
