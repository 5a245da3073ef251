export interface MirrorTask {
  bytes: number;
  /** This must not reject. */
  run(): Promise<void>;
}

const MAX_WAITING = 1000;
const MAX_WAITING_BYTES = 16 << 20;
const MAX_WAIT_MS = 30_000;
const MAX_IN_FLIGHT = 8;

/**
 * Starts one route's mirrored calls at a bounded rate. The newest goes first and the oldest is dropped, because the
 * longer a read waits, the likelier it is that its record has changed.
 */
export class MirrorQueue {
  private readonly waiting: (MirrorTask & { at: number })[] = [];
  private bytes = 0;
  private inFlight = 0;
  private nextStartAt = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(
    private readonly perSecond: number,
    private readonly onDropped: () => void,
  ) {}

  add(task: MirrorTask): void {
    this.waiting.push({ ...task, at: performance.now() });
    this.bytes += task.bytes;
    while (this.waiting.length > MAX_WAITING || (this.bytes > MAX_WAITING_BYTES && this.waiting.length > 1))
      this.dropOldest();
    this.schedule();
  }

  /** Starts no call for this long. */
  pause(ms: number): void {
    this.nextStartAt = Math.max(this.nextStartAt, performance.now() + ms);
    clearTimeout(this.timer);
    this.timer = undefined;
    this.schedule();
  }

  clear(): void {
    while (this.waiting.length > 0) this.dropOldest();
  }

  private schedule(): void {
    if (this.timer || this.inFlight >= MAX_IN_FLIGHT || this.waiting.length === 0) return;
    this.timer = setTimeout(
      () => this.startNext(),
      Math.max(0, this.nextStartAt - performance.now()),
    ).unref();
  }

  private startNext(): void {
    this.timer = undefined;
    const now = performance.now();
    while (now - (this.waiting[0]?.at ?? now) > MAX_WAIT_MS) this.dropOldest();
    const task = this.waiting.pop();
    if (!task) return;
    this.bytes -= task.bytes;
    this.nextStartAt = now + 1000 / this.perSecond;
    this.inFlight++;
    void task.run().finally(() => {
      this.inFlight--;
      this.schedule();
    });
    this.schedule();
  }

  private dropOldest(): void {
    this.bytes -= this.waiting.shift()?.bytes ?? 0;
    this.onDropped();
  }
}
