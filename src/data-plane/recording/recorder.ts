import { EventEmitter, once } from 'node:events';
import { setImmediate as yieldToRequests } from 'node:timers/promises';
import { withDeadline } from '../../foundation/util/deadline.js';
import { messageOf } from '../../foundation/util/errors.js';
import { isRead } from '../../foundation/http/message.js';
import { AdmissionMap } from '../../foundation/util/admission-map.js';
import { warnRarely, type Log } from '../../foundation/telemetry/log.js';
import type { Metrics } from '../../foundation/telemetry/metrics.js';
import type { RecordingStore, PreparedRecording } from './recording-store.js';
import { InvalidationBuffer } from './invalidation-buffer.js';
import type { RecordingThrottle } from './throttle.js';
import { messagesOf } from './prepare.js';
import type { Observation } from './recording.js';

export interface RecorderOptions {
  recordings: RecordingStore;
  /** Sees each batch while the store still has what it will replace. Must not throw. */
  beforeWrite: (batch: readonly PreparedRecording[]) => Promise<void>;
  bufferBytes: number;
  maxCallers: number;
  /** This is absent in commands that serve no requests. */
  throttle: RecordingThrottle | undefined;
  metrics: Metrics;
  log: Log;
}

/** Recordings are gathered for this long, because a batch costs the store about as much as one entry. */
const GATHER_MS = 200;
const CATCH_UP_MS = 250;
const MAX_BATCH = 100;
/** Requests get the event loop back this often. */
const SLICE_MS = 2;
const HEADERS_ALLOWANCE_BYTES = 4096;
/** No route can have this name. */
const ANY_WRITE = '*';

/** The bounded buffer between requests and the store. Requests never wait for it; when it is full, it drops. */
export class Recorder {
  readonly invalidations: InvalidationBuffer;
  private readonly queue: {
    observation: Observation;
    size: number;
    count: number;
    answers: string | undefined;
  }[] = [];
  private queuedBytes = 0;
  private readonly callers: AdmissionMap<true>;
  /** These count the observations that have been buffered, and those that have been written or dropped. */
  private taken = 0;
  private done = 0;
  /** The position in the buffer of each route's latest observation that an outage answer might depend on. */
  private readonly latest = new Map<string, number>();
  /** Something is waiting for the observations up to this position, so they are written without throttling. */
  private urgent = 0;
  private isDraining = false;
  private endPause: (() => void) | undefined;
  private readonly progress = new EventEmitter().setMaxListeners(0);

  constructor(private readonly options: RecorderOptions) {
    this.invalidations = new InvalidationBuffer(options.recordings, options.metrics);
    this.callers = new AdmissionMap(options.maxCallers);
  }

  /** Whether an exchange with bodies of this size would be taken now. If not, its bodies need not be read. */
  hasRoom(bodyBytes: number): boolean {
    const { bufferBytes, throttle } = this.options;
    // While recording is throttled, a longer queue would just hold older exchanges.
    return this.queuedBytes + HEADERS_ALLOWANCE_BYTES + bodyBytes <= bufferBytes / (throttle?.isBusy ? 2 : 1);
  }

  /** Returns whether it was taken. */
  record(observation: Observation): boolean {
    const size = sizeOf(observation);
    if (!this.hasRoom(size - HEADERS_ALLOWANCE_BYTES)) {
      this.drop([observation], 'buffer_full');
      return false;
    }
    detachBodies(observation);
    const { route, isAnswer, isEvidence, consumerRequest } = observation;
    const answers = isAnswer ? consumerRequest.target : undefined;
    this.queue.push({ observation, size, count: ++this.taken, answers });
    this.account(size);
    if (isAnswer || isEvidence)
      this.latest.set(isRead(consumerRequest.method) ? route : ANY_WRITE, this.taken);
    if (!this.isDraining) void this.drain();
    return true;
  }

  /**
   * Runs before an outage is answered. It waits for all invalidations, briefly for the route's latest recordings,
   * and for up to `timeoutMs` for a recording of the same target.
   */
  async catchUp(route: string, target: string, timeoutMs: number): Promise<void> {
    const own = this.queue.findLast(({ answers }) => answers === target);
    const latest = Math.max(this.latest.get(route) ?? 0, this.latest.get(ANY_WRITE) ?? 0);
    await Promise.all([this.reach(latest, CATCH_UP_MS), this.reach(own?.count ?? 0, timeoutMs)]);
    await this.invalidations.flush();
  }

  /** Resolves when all that is buffered has been written or dropped, or after `timeoutMs`. */
  async flush(timeoutMs: number): Promise<void> {
    const changes = withDeadline(timeoutMs, Error, () => this.invalidations.flush());
    await Promise.allSettled([this.reach(this.taken, timeoutMs), changes]);
  }

  private async reach(count: number, timeoutMs: number): Promise<void> {
    if (this.done >= count) return;
    this.urgent = Math.max(this.urgent, count);
    this.endPause?.();
    await withDeadline(timeoutMs, Error, async (signal) => {
      while (this.done < count) await once(this.progress, 'batch', { signal });
    }).catch(() => undefined);
  }

  private async drain(): Promise<void> {
    const { throttle } = this.options;
    this.isDraining = true;
    await this.pause(GATHER_MS);
    throttle?.resume();
    while (this.queue.length > 0) {
      const isUrgent = this.urgent > this.done;
      const delayMs = isUrgent ? 0 : (throttle?.delayMs() ?? 0);
      if (delayMs > 0) {
        await this.pause(delayMs);
        continue;
      }
      const maxBytes = isUrgent || !throttle ? Infinity : throttle.batchBytes;
      let bytes = 0;
      const last = this.queue.findIndex(
        ({ size }, index) => (bytes += size) >= maxBytes || index === MAX_BATCH - 1,
      );
      const batch = this.queue.splice(0, last + 1 || MAX_BATCH);
      // An urgent batch does not count against the throttle, or a long pause would follow it.
      if (!isUrgent) throttle?.spend(bytes);
      await this.write(batch.map(({ observation }) => observation));
      this.account(-bytes);
      this.done += batch.length;
      this.progress.emit('batch');
    }
    this.isDraining = false;
  }

  private pause(ms: number): Promise<void> {
    return new Promise((resolve) => {
      this.endPause = resolve;
      setTimeout(resolve, ms);
    });
  }

  private async write(observations: readonly Observation[]): Promise<void> {
    const { recordings, throttle, metrics } = this.options;
    const ready = new Map<Observation, PreparedRecording>();
    let sliceEnd = performance.now() + SLICE_MS;
    for (const observation of observations) {
      if (throttle?.isBusy) observation.accuracySample = undefined;
      try {
        const item = await recordings.prepare(observation);
        if (this.callers.admit(item.identity.caller, true)) ready.set(observation, item);
        else this.drop([observation], 'too_many_callers');
      } catch (error) {
        this.fail([observation], error);
      }
      if (performance.now() < sliceEnd) continue;
      await yieldToRequests();
      sliceEnd = performance.now() + SLICE_MS;
    }
    const prepared = [...ready.values()];
    await this.options.beforeWrite(prepared);
    try {
      await recordings.write(prepared);
      for (const { recording, isLogged } of prepared)
        if (isLogged) metrics.recordings.inc({ route: recording.route });
    } catch (error) {
      this.fail([...ready.keys()], error);
    }
  }

  private fail(observations: readonly Observation[], error: unknown): void {
    this.drop(observations, 'store_error');
    warnRarely(this.options.log, 'recording', { error: messageOf(error) }, 'Recordings are being dropped');
  }

  private drop(observations: readonly Observation[], reason: string): void {
    this.options.metrics.droppedRecordings.inc({ reason }, observations.length);
    for (const { invalidation } of observations)
      if (invalidation) this.invalidations.note({ ...invalidation, isUnrecorded: true });
  }

  private account(bytes: number): void {
    this.queuedBytes += bytes;
    this.options.metrics.recordingBuffer.inc(bytes);
  }
}

function sizeOf(observation: Observation): number {
  let size = HEADERS_ALLOWANCE_BYTES + observation.consumerRequest.target.length;
  for (const body of new Set(messagesOf(observation).map((message) => message?.body)))
    size += body?.length ?? 0;
  return size;
}

/** A small body is a view of all that came in one read, and would keep all of that alive while it waits. */
function detachBodies(observation: Observation): void {
  const copies = new Map<Buffer, Buffer>();
  for (const message of new Set(messagesOf(observation))) {
    const body = message?.body;
    if (!message || !body?.length || body.buffer.byteLength <= 2 * body.length) continue;
    message.body = copies.get(body) ?? Buffer.allocUnsafeSlow(body.length).fill(body);
    copies.set(body, message.body);
  }
}
