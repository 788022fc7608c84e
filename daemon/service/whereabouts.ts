/**
 * Where the daemon for a numa.conf really listens, which the file does not say while a restart is pending.
 * A client sends its token there, so the note is kept, and believed, only in folders that no stranger owns.
 */
import { createHash } from 'node:crypto';
import {
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import type { ListenAddress } from '../config/config';

export interface Whereabouts {
  listen: ListenAddress;
  /** Present if it serves HTTPS. */
  certificate?: string;
}

const FOLDER = 'redis-cxl-tierd';

const noteName = (configFile: string) =>
  `${createHash('sha256').update(resolve(configFile)).digest('hex').slice(0, 16)}.json`;

const ownUser = () => process.geteuid?.() ?? 0;

/** For a daemon outside systemd. Undefined if it is missing, or is not that user's. */
function folderOf(user: number, { create = false } = {}): string | undefined {
  const folder = join(tmpdir(), `${FOLDER}-${user}`);
  if (create) mkdirSync(folder, { recursive: true, mode: 0o700 });
  const stats = lstatSync(folder, { throwIfNoEntry: false });
  return stats?.isDirectory() && stats.uid === user ? folder : undefined;
}

export function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}

/** Undefined unless the daemon that wrote it still runs. */
function readNote(path: string): Whereabouts | undefined {
  try {
    const { pid, ...whereabouts } = JSON.parse(readFileSync(path, 'utf8')) as Whereabouts & { pid: number };
    return isRunning(pid) ? whereabouts : undefined;
  } catch {
    return undefined;
  }
}

/** Returns the function that takes the note away. Throws if there is nowhere to leave it. */
export function leaveNote(configFile: string, whereabouts: Whereabouts): () => void {
  const [fromSystemd] = process.env.RUNTIME_DIRECTORY?.split(':') ?? [];
  const folder = fromSystemd?.startsWith(`/run/${FOLDER}`)
    ? fromSystemd
    : folderOf(ownUser(), { create: true });
  if (!folder) throw new Error(`${join(tmpdir(), `${FOLDER}-${ownUser()}`)} belongs to another user`);
  for (const name of readdirSync(folder)) {
    if (name.endsWith('.json') && !readNote(join(folder, name))) rmSync(join(folder, name), { force: true });
  }
  const path = join(folder, noteName(configFile));
  writeFileSync(`${path}.new`, JSON.stringify({ pid: process.pid, ...whereabouts }));
  renameSync(`${path}.new`, path);
  return () => rmSync(path, { force: true });
}

export function findDaemon(configFile: string): Whereabouts | undefined {
  try {
    const ofUnits = readdirSync('/run').flatMap((name) =>
      name.startsWith(FOLDER) ? [join('/run', name)] : [],
    );
    return [...ofUnits, folderOf(ownUser()), folderOf(statSync(configFile).uid)]
      .map((folder) => (folder ? readNote(join(folder, noteName(configFile))) : undefined))
      .find(Boolean);
  } catch {
    return undefined;
  }
}
