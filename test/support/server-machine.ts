/** The machine that test servers run on: this one, or the emulated one of `npm run test:arm64`. */
import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { buildDirectory, packageRoot } from '../../daemon/server/paths';

export interface GuestFacts {
  pageKib: number;
  /** The folder of its libraries. */
  system: string;
  commandPort: number;
  serverPorts: number[];
}

export const ARM64_GUEST: GuestFacts | undefined = JSON.parse(process.env.ARM64_GUEST ?? 'null') ?? undefined;

/** Goes before a command that is to run there. */
export const ON_SERVER_MACHINE = ARM64_GUEST
  ? ['bash', join(packageRoot, 'test/arm64/in-guest.sh'), String(ARM64_GUEST.commandPort)]
  : [];

/** The counterpart of a file in this machine's build. */
export const builtForServerMachine = (path: string) =>
  ARM64_GUEST ? join(buildDirectory(), 'arm64', relative(buildDirectory(), path)) : path;

export function compileForServerMachine(...args: string[]): void {
  if (ARM64_GUEST) execFileSync('aarch64-linux-gnu-gcc', [`--sysroot=${ARM64_GUEST.system}`, ...args]);
  else execFileSync('cc', args);
}

/** Returns the output, and throws if the command fails. */
export function runOnServerMachine(...command: string[]): string {
  const [program, ...args] = [...ON_SERVER_MACHINE, ...command];
  const output = execFileSync(program, args, { encoding: 'utf8' });
  if (!ARM64_GUEST) return output;
  const SUCCESS = '[status 0]';
  if (!output.endsWith(SUCCESS)) throw new Error(`in the guest, ${command.join(' ')} failed:\n${output}`);
  return output.slice(0, -SUCCESS.length);
}

export function readProc(pid: number, file: string): string {
  const path = `/proc/${pid}/${file}`;
  return ARM64_GUEST ? runOnServerMachine('cat', path) : readFileSync(path, 'utf8');
}

export function writeProc(pid: number, file: string, text: string): void {
  const path = `/proc/${pid}/${file}`;
  if (ARM64_GUEST) runOnServerMachine('sh', '-c', 'echo "$1" >"$2"', 'sh', text, path);
  else writeFileSync(path, text);
}

export function sendSignal(pid: number, signal: NodeJS.Signals): void {
  if (ARM64_GUEST) runOnServerMachine('kill', `-${signal.slice('SIG'.length)}`, String(pid));
  else process.kill(pid, signal);
}
