import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import type { Options, Settings, Snapshot } from '../../policies/policy';
import { packageRoot } from '../server/paths';

const WORKER = join(packageRoot, 'dist', 'daemon', 'tiering', 'plugin-worker.js');
const LOAD_DEADLINE_MS = 10_000;
const PLAN_DEADLINE_MS = 2000;
const MAX_HEAP_MB = 128;

/** A user's policy, kept in a worker thread so that it can be stopped if it hangs or eats memory. */
export class Plugin {
  name: string;
  defaults?: Options;
  private worker?: Worker;
  private failure?: Error;
  private waiting?: { resolve: (reply: unknown) => void; reject: (error: Error) => void };

  constructor(readonly path: string) {
    this.name = path;
  }

  /** Reads the file afresh. */
  async load(): Promise<void> {
    this.close();
    this.failure = undefined;
    const resourceLimits = { maxOldGenerationSizeMb: MAX_HEAP_MB };
    // The daemon's environment may hold a password.
    const worker = new Worker(WORKER, { workerData: this.path, resourceLimits, env: {} });
    const fail = (cause: string) => worker === this.worker && this.close(new Error(cause));
    worker.on('message', (reply) => worker === this.worker && this.waiting?.resolve(reply));
    worker.on('error', (thrown: unknown) => fail(`threw ${String(thrown).slice(0, 300)}`));
    worker.on('exit', (code) => fail(`exited with code ${code}`));
    worker.unref();
    this.worker = worker;
    const { name, defaults } = (await this.reply(LOAD_DEADLINE_MS)) as Pick<Plugin, 'name' | 'defaults'>;
    this.name = name.slice(0, 64);
    this.defaults = defaults;
  }

  plan(snapshot: Snapshot, settings: Settings): Promise<unknown> {
    this.worker?.postMessage([snapshot, settings]);
    return this.reply(PLAN_DEADLINE_MS);
  }

  close(reason = new Error('was stopped')): void {
    this.failure ??= reason;
    void this.worker?.terminate();
    this.worker = undefined;
    this.waiting?.reject(reason);
  }

  private async reply(deadlineMs: number): Promise<unknown> {
    if (this.failure) throw this.failure;
    // In two halves, so that a daemon that was itself stopped for a while does not blame the plug-in.
    let timer = setTimeout(() => {
      timer = setTimeout(() => this.close(new Error(`gave no answer in ${deadlineMs} ms`)), deadlineMs / 2);
    }, deadlineMs / 2);
    try {
      return await new Promise((resolve, reject) => (this.waiting = { resolve, reject }));
    } finally {
      clearTimeout(timer);
      this.waiting = undefined;
    }
  }
}
