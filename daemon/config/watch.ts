import { statSync } from 'node:fs';

const POLL_MS = 500;

function stampOf(path: string): string {
  try {
    const { dev, ino, size, mtimeMs, ctimeMs } = statSync(path);
    return `${dev}:${ino}:${size}:${mtimeMs}:${ctimeMs}`;
  } catch (error) {
    return String((error as NodeJS.ErrnoException).code);
  }
}

/**
 * Tells when files have changed and then stood still, so that one being written is left until it is whole.
 * It polls by path: inotify would lose a file that is replaced by a rename or through a symlink.
 */
export class FileWatch {
  private read = new Map<string, string>();
  private lastPoll = '';
  private timer?: NodeJS.Timeout;

  /** Call before reading `path`, so that a write during the read is seen as a change. */
  add(path: string): void {
    this.read.set(path, stampOf(path));
  }

  clear(): void {
    this.read.clear();
  }

  start(onChange: () => void): void {
    this.timer = setInterval(() => {
      const poll = [...this.read.keys()].map(stampOf).join();
      const settled = poll === this.lastPoll;
      this.lastPoll = poll;
      if (settled && poll !== [...this.read.values()].join()) onChange();
    }, POLL_MS);
  }

  stop(): void {
    clearInterval(this.timer);
  }
}
