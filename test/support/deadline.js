/**
 * A jest reporter that ends a run which overruns, and names the suites that had not finished.
 * jest's own timeouts are timers, which never fire in a process that spins. In band that process is
 * this one, so the clock is watched from a thread.
 */
const { readdirSync, readFileSync, writeSync } = require('node:fs');
const { relative } = require('node:path');
const { isMainThread, parentPort, Worker } = require('node:worker_threads');

const RUN_SECONDS = Number(process.env.TEST_DEADLINE_SECONDS ?? 33 * 60);
const SUITE_SECONDS = RUN_SECONDS / 2;
if (!(RUN_SECONDS > 0)) throw new Error('TEST_DEADLINE_SECONDS must be a number above 0');

function descendants(pid) {
  try {
    return readdirSync(`/proc/${pid}/task`)
      .flatMap((task) => readFileSync(`/proc/${pid}/task/${task}/children`, 'utf8').match(/\d+/g) ?? [])
      .flatMap((child) => [Number(child), ...descendants(child)]);
  } catch {
    return [];
  }
}

function endRun(cause) {
  writeSync(2, `\nFAIL ${cause}. TEST_DEADLINE_SECONDS gives a slow machine more time.\n`);
  for (const pid of [...descendants(process.pid), process.pid]) {
    try {
      process.kill(pid, 'SIGKILL');
    } catch {
      // It ended with its parent.
    }
  }
}

function watchClock() {
  const timers = new Map();
  parentPort.on('message', ({ started, finished }) => {
    clearTimeout(timers.get(finished));
    timers.delete(finished);
    if (started === undefined) return;
    const overrun = () => endRun(`${started} overran its ${SUITE_SECONDS} s`);
    timers.set(started, setTimeout(overrun, SUITE_SECONDS * 1000));
  });
  setTimeout(() => {
    const where =
      [...timers.keys()].join(' and ') || 'no suite; --detectOpenHandles shows what was left open';
    endRun(`the run overran its ${RUN_SECONDS} s, in ${where}`);
  }, RUN_SECONDS * 1000);
}

module.exports = class DeadlineReporter {
  constructor({ rootDir, watch, watchAll }) {
    this.rootDir = rootDir;
    if (watch || watchAll) return;
    this.clock = new Worker(__filename);
    this.clock.unref();
  }

  /** A file may be running on both engines at once. */
  nameOf({ path, context }) {
    const engine = context.config.displayName?.name;
    return relative(this.rootDir, path) + (engine ? ` on ${engine}` : '');
  }

  onTestFileStart(test) {
    this.clock?.postMessage({ started: this.nameOf(test) });
  }

  onTestFileResult(test) {
    this.clock?.postMessage({ finished: this.nameOf(test) });
  }
};

if (!isMainThread) watchClock();
