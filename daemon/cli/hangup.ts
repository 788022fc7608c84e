/**
 * SIGHUP ends a process that does not listen for it, and loading the daemon takes a while.
 * So this is the first module to run, and imports nothing.
 */
let missed = false;
const note = () => (missed = true);
process.on('SIGHUP', note);

/** Calls `listener` for each SIGHUP, and at once if one has already come. */
export function onHangup(listener: () => void): void {
  process.on('SIGHUP', listener).off('SIGHUP', note);
  if (missed) listener();
}

/** For every command but the daemon, SIGHUP means that the terminal is gone. */
export function restoreHangup(): void {
  process.off('SIGHUP', note);
}
