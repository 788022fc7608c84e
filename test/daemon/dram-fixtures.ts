import { execFile } from 'node:child_process';
import { CLI, stopDaemons } from '../support/daemon';
import { stopServers } from '../support/server';

export const MIB = 2 ** 20;

let stopReading = async () => {};

afterEach(async () => {
  await stopReading();
  await stopDaemons();
  await stopServers();
});

export const cli = (...args: string[]) =>
  new Promise<{ code; stdout: string }>((resolve) =>
    execFile(process.execPath, [CLI, ...args], (error, stdout) =>
      resolve({ code: error?.code ?? 0, stdout }),
    ),
  );

export function keepReading(read: (turn: number) => Promise<unknown>) {
  let isStopped = false;
  const reading = (async () => {
    for (let turn = 0; !isStopped; turn++) await read(turn);
  })();
  stopReading = () => ((isStopped = true), reading);
}
