import type { Metrics } from '../../foundation/telemetry/metrics.js';
import { ANY_ROUTE } from './response-cache.js';
import type { RecordingStore } from './recording-store.js';
import type { ObservedInvalidation } from './recording.js';

const SOON_MS = 20;
/** A commit costs far more than the writes in it, so under steady traffic they are this far apart. */
const BETWEEN_COMMITS_MS = 250;
const RETRY_MS = 1000;
const MAX_BATCH = 100;
const MAX_PENDING = 10_000;

/** Buffers invalidations on their way to the store. Losing one would cause a wrong answer, so load never sheds them. */
export class InvalidationBuffer {
  private readonly pending = new Map<string | ObservedInvalidation, ObservedInvalidation>();
  private writing: Promise<void> | undefined;
  private timer: NodeJS.Timeout | undefined;
  private writtenAt = 0;

  constructor(
    private readonly recordings: RecordingStore,
    private readonly metrics: Metrics,
    private readonly onLost: (route: string) => void,
  ) {}

  note(change: ObservedInvalidation): void {
    // Subjects concern one caller, who is not known yet, so such a change cannot take the place of another.
    const key = change.subjects
      ? change
      : `${change.method} ${change.origin} ${change.consumerRequest.target}`;
    if (this.pending.size >= MAX_PENDING && !this.pending.has(key)) {
      this.metrics.droppedRecordings.inc({ reason: 'changes_full' });
      this.onLost(ANY_ROUTE);
      return;
    }
    if ((this.pending.get(key)?.at ?? 0) <= change.at) this.pending.set(key, change);
    if (!this.timer) this.schedule(Math.max(SOON_MS, this.writtenAt + BETWEEN_COMMITS_MS - Date.now()));
  }

  /** Resolves when all that has been noted so far is in the store. */
  async flush(): Promise<void> {
    if (this.pending.size === 0) return;
    // A write that is under way does not include what was noted after it began.
    await this.writing;
    await (this.writing ??= this.write().finally(() => (this.writing = undefined)));
  }

  private schedule(delayMs: number): void {
    this.timer ??= setTimeout(() => {
      this.timer = undefined;
      this.writtenAt = Date.now();
      this.flush().catch(() => this.schedule(RETRY_MS));
    }, delayMs).unref();
  }

  private async write(): Promise<void> {
    for (const changes = [...this.pending]; changes.length > 0;) {
      const batch = changes.splice(0, MAX_BATCH);
      const { recordings } = this;
      const identified = batch.map(
        async ([, change]) => [await recordings.identify(change), change] as const,
      );
      await recordings.invalidations.add(await Promise.all(identified));
      for (const [key, change] of batch) if (this.pending.get(key) === change) this.pending.delete(key);
    }
  }
}
