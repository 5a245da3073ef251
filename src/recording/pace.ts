import { performance } from 'node:perf_hooks';

const WINDOW_MS = 250;
/** Requests queue up more and more as the event loop gets busier than this. */
const BUSY = 0.4;
/** Batches, in the bytes that the buffer counts. One small batch in each window keeps a trickle going under any load. */
const BATCH_BYTES = 128 << 10;
const TRICKLE_BYTES = 16 << 10;

/** Gives recording the time that requests leave. */
export class Pace {
  /** Whether requests alone kept the process busy in the last window. */
  isBusy = false;
  private windowStart = performance.eventLoopUtilization();
  private batchesInWindow = 0;
  private debt = 0;

  /** How long to wait before the next batch. */
  delayMs(): number {
    const { active, idle, utilization } = performance.eventLoopUtilization(this.windowStart);
    const leftMs = WINDOW_MS - active - idle;
    if (leftMs > 0) return this.isBusy ? leftMs : Math.min(leftMs, active / BUSY - active - idle);
    this.isBusy = utilization > BUSY && this.batchesInWindow <= 1;
    this.debt = this.isBusy ? Math.max(0, this.debt - TRICKLE_BYTES) : 0;
    this.windowStart = performance.eventLoopUtilization();
    this.batchesInWindow = 0;
    return this.debt > 0 ? WINDOW_MS : 0;
  }

  get batchBytes(): number {
    return this.isBusy ? TRICKLE_BYTES : BATCH_BYTES;
  }

  /** An exchange that is larger than a batch is paid for in the windows to come. */
  spend(bytes: number): void {
    this.batchesInWindow++;
    this.debt = this.isBusy ? bytes : 0;
  }
}
