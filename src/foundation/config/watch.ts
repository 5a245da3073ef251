import { statSync } from 'node:fs';

const POLL_MS = 250;

/**
 * Reports when any tracked file has changed and then stayed the same for one poll. It polls because Kubernetes
 * updates a ConfigMap by swapping a symlink above the file, which raises no event on the file.
 */
export class FileWatcher {
  /** Each file's state when it was read. */
  private read = new Map<string, string>();
  private lastSeen = '';
  private timer: NodeJS.Timeout | undefined;

  /** Call before reading a file, so that a change during the read is not missed. */
  readonly track = (file: string): void => {
    if (!this.read.has(file)) this.read.set(file, stateOf(file));
  };

  /** `onChange` is expected to read the files again and `track` them anew. */
  start(onChange: () => void): void {
    this.timer = setInterval(() => {
      const seen = [...this.read.keys()].map(stateOf).join();
      const settled = seen === this.lastSeen;
      this.lastSeen = seen;
      if (!settled || seen === [...this.read.values()].join()) return;
      this.read = new Map();
      onChange();
    }, POLL_MS).unref();
  }

  stop(): void {
    clearInterval(this.timer);
  }
}

function stateOf(file: string): string {
  try {
    const { ino, size, mtimeMs, ctimeMs } = statSync(file);
    return `${ino}:${size}:${mtimeMs}:${ctimeMs}`;
  } catch {
    return 'unreadable';
  }
}
