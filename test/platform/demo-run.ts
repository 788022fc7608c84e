import { spawn, type SpawnOptions } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { Redis } from 'ioredis';
import { waitFor } from '../support/server';
import { isRunning } from '../support/processes';

export interface RunningDemo {
  output: string;
  url: string;
  serverBinary: string;
}

export interface Show {
  hasSettled(output: string): boolean;
  /** `info` is the server's INFO. */
  check(output: string, info: string): void;
}

/** The default: ours takes far less memory than the other server. */
export const SAVING: Show = {
  hasSettled: (output) =>
    [...output.matchAll(/(\d+) MB +ours (\d+) MB/g)].some(
      ([, other, ours]) => Number(ours) < 0.65 * Number(other),
    ),
  check(output, info) {
    expect(output).not.toContain('(emulated)');
    expect(info).toMatch(/^numa_packed_keys:[1-9]/m);
  },
};

/** With --far-node: it holds its budget with most hits in DRAM while keys are born and expire. */
export const FAR_NODE: Show = {
  hasSettled: (output) =>
    [...output.matchAll(/DRAM share +([\d.]+)% +DRAM hits +([\d.]+)%.* new [1-9].* expired [1-9]/g)].some(
      ([, share, hits]) => Number(share) < 28 && Number(hits) > 75,
    ),
  check(output) {
    expect(output).toMatch(/one is emulated|real far memory/);
    expect(Number(/DRAM share +([\d.]+)%/.exec(output)![1])).toBeGreaterThan(95);
  },
};

/** Runs a demo until it has settled, inspects it, and ends it as Ctrl-C does. */
export async function expectDemoToWork(
  [program, ...args]: string[],
  options: SpawnOptions,
  show: Show,
  inspect: (demo: RunningDemo) => Promise<void>,
): Promise<void> {
  const demo = spawn(program, args, { ...options, detached: true });
  const closed = once(demo, 'close');
  let output = '';
  for (const stream of [demo.stdout, demo.stderr]) stream!.on('data', (text) => (output += text));
  const settled = () => show.hasSettled(output);

  let pid: number, dir: string;
  try {
    await waitFor(() => demo.exitCode !== null || settled(), { timeoutMs: 400_000 }).catch(() => {});
    if (!settled()) throw new Error(`the demo did not settle:\n${output}`);

    const client = new Redis(/redis:\S+/.exec(output)![0]);
    const info = await client.info('everything');
    [, dir] = (await client.config('GET', 'dir')) as string[];
    client.disconnect();
    pid = Number(/process_id:(\d+)/.exec(info)![1]);
    show.check(output, info);
    await inspect({
      output,
      url: /http:\S+/.exec(output)![0],
      serverBinary: /executable:(.*)/.exec(info)![1],
    });
  } finally {
    if (demo.exitCode === null) process.kill(-demo.pid!, 'SIGINT');
    await closed;
  }
  expect(demo.exitCode).toBe(0);
  expect(isRunning(pid)).toBe(false);
  expect(existsSync(dir)).toBe(false);
}
