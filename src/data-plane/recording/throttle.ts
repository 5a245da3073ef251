import { performance } from 'node:perf_hooks';

const WINDOW_MS = 100;
/** Requests queue up more and more as they keep the event loop busier than this. */
const BUSY = 0.3;
/** After this long without a pause, recording makes one, to see how busy requests alone keep the process. */
const STRETCH_MS = 500;
/** Even under load a few recordings are written. Both sizes are in the bytes that the recorder's buffer counts. */
const BATCH_BYTES = 128 << 10;
const TRICKLE_BYTES_PER_WINDOW = 6 << 10;

/** Limits recording to the event-loop time that requests leave free. */
export class RecordingThrottle {
  /** Whether requests alone kept the process busy in the last pause. */
  isBusy = false;
  private pauseStart: ReturnType<typeof performance.eventLoopUtilization> | undefined;
  private stretchEnd = 0;
  private allowance = 0;
  private utilization = 0;

  /** How long to wait before asking again, or 0 if a batch may go now. */
  delayMs(): number {
    if (this.pauseStart) this.judge(performance.eventLoopUtilization(this.pauseStart).utilization);
    this.pauseStart = undefined;
    if (this.isBusy ? this.allowance > 0 : performance.now() < this.stretchEnd) return 0;
    this.pauseStart = performance.eventLoopUtilization();
    return WINDOW_MS;
  }

  /** The recorder calls this when it starts again after a time with nothing to record. */
  resume(): void {
    this.pauseStart = undefined;
    if (!this.isBusy) this.stretchEnd = performance.now() + WINDOW_MS;
  }

  get batchBytes(): number {
    return this.isBusy ? this.allowance : BATCH_BYTES;
  }

  /** An exchange that is larger than the allowance is paid for in the windows to come. */
  spend(bytes: number): void {
    if (this.isBusy) this.allowance -= bytes;
  }

  private judge(utilization: number): void {
    // One calm window in a busy time is chance.
    this.utilization = Math.max(utilization, (this.utilization * 3 + utilization) / 4);
    this.isBusy = this.utilization > BUSY;
    this.allowance = this.isBusy ? Math.min(0, this.allowance) + TRICKLE_BYTES_PER_WINDOW : 0;
    this.stretchEnd = performance.now() + STRETCH_MS;
  }
}
