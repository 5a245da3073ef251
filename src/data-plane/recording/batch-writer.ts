import type { Metrics } from '../../foundation/telemetry/metrics.js';
import type { RecordingStore } from './recording-store.js';
import type { Recording } from './recording.js';

export interface BatchWriterOptions {
  recordings: Pick<RecordingStore, 'cache' | 'traffic'>;
  /** While the store is down, the cache may keep this much in memory. */
  maxUnsavedBytes: number;
  onDropped: (route: string) => void;
  onError: (error: unknown) => void;
  metrics: Metrics;
}

/** Other replicas, and this one after a crash, know of a response only once it has been written. */
const WRITE_EVERY_MS = 250;
const RETRY_MS = 1000;

/** Writes the response cache's updates and the traffic log to the store, a few times a second. */
export class BatchWriter {
  private logged: Recording[] = [];
  private loggedBytes = 0;
  private reportedBytes = 0;
  private readonly countsByRoute = new Map<string, number>();
  private timer: NodeJS.Timeout | undefined;
  private writing = Promise.resolve(true);

  constructor(private readonly options: BatchWriterOptions) {}

  get unsavedBytes(): number {
    return this.loggedBytes + this.options.recordings.cache.unsavedBytes;
  }

  log(recording: Recording, bytes: number): void {
    this.logged.push(recording);
    this.loggedBytes += bytes;
  }

  /** Counts an exchange in `sqoin_recordings_total` once the next write has succeeded. */
  count(route: string): void {
    this.countsByRoute.set(route, (this.countsByRoute.get(route) ?? 0) + 1);
  }

  schedule(delayMs = WRITE_EVERY_MS): void {
    this.timer ??= setTimeout(() => void this.write(), delayMs).unref();
  }

  /** Returns whether the store took everything. */
  write(): Promise<boolean> {
    return (this.writing = this.writing.then(() => this.writeNow()));
  }

  private async writeNow(): Promise<boolean> {
    const { recordings, metrics, maxUnsavedBytes, onDropped, onError } = this.options;
    clearTimeout(this.timer);
    this.timer = undefined;
    this.reportBuffer();
    const [logged, counts] = [this.logged.splice(0), [...this.countsByRoute]];
    this.countsByRoute.clear();
    this.loggedBytes = 0;
    try {
      await Promise.all([recordings.cache.flush(), recordings.traffic.add(logged)]);
      for (const [route, count] of counts) metrics.recordings.inc({ route }, count);
      return true;
    } catch (error) {
      onError(error);
      const lost = recordings.cache.shrinkTo(maxUnsavedBytes);
      metrics.droppedRecordings.inc({ reason: 'store_error' }, Math.max(logged.length, lost.length));
      for (const route of lost) onDropped(route);
      this.schedule(RETRY_MS);
      return false;
    } finally {
      this.reportBuffer();
    }
  }

  /** The gauge is changed by the difference, because the recorder from before a reload may still hold some bytes. */
  private reportBuffer(): void {
    this.options.metrics.recordingBuffer.inc(this.unsavedBytes - this.reportedBytes);
    this.reportedBytes = this.unsavedBytes;
  }
}
