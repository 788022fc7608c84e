/** What the sections on the compressed node and the disk node share. */
import { DaemonProcess } from '../support/daemon';
import { statusBytes } from '../support/peak-memory';
import type { TestServer } from '../support/server';
import { decimal, megabytes, sideBySide, table } from './report';
import { eachSide, type Pair, start } from './servers';

export const KEYS = 500_000;
/** Reads a second, for each key. */
export const READ_RATE = 0.2;
export const HITS_SECONDS = 5;

/** Ours has the lines of `tiering` in redis.conf, and a daemon with no settings. */
export async function startBoth(tiering: object, settings = {}): Promise<Pair> {
  const servers = await eachSide((side) =>
    start(side, 0, { farNodes: 0, settings: { ...settings, ...(side === 'ours' && tiering) } }),
  );
  await (await new DaemonProcess(servers.ours, '').spawn().listening()).waitForLink();
  return servers;
}

export async function compare(
  name: string,
  servers: Pair,
  read: (server: TestServer) => unknown,
  digits = 1,
) {
  const both = await eachSide(async (side) => Number(await read(servers[side])));
  return [name, ...sideBySide([both], (value) => value, digits)];
}

export const resident = ({ pid }: TestServer) => megabytes(statusBytes(pid, 'VmRSS'));
export const peak = ({ pid }: TestServer) => megabytes(statusBytes(pid, 'VmHWM'));
export const oursAlone = (name: string, value: number, digits = 1) => [name, '', decimal(value, digits), ''];
export const sideBySideTable = (title: string, rows: string[][]) =>
  table([title, 'stock', 'ours', 'ours / stock'], rows);

/** The rows that were asked for, which must all be this section's. */
export function chosenRows(rows: object, asked: string[] | undefined, byDefault: object) {
  const unknown = asked?.find((name) => !Object.hasOwn(rows, name));
  if (unknown) throw new Error(`it has no row ${unknown}, only ${Object.keys(rows).join(', ')}`);
  return asked ?? Object.keys(byDefault);
}
