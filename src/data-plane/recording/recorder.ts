import { setImmediate as yieldToRequests } from 'node:timers/promises';
import { isRead, isSuccess, withBody } from '../../foundation/http/message.js';
import { warnRarely, type Log } from '../../foundation/telemetry/log.js';
import type { Metrics } from '../../foundation/telemetry/metrics.js';
import { AdmissionMap } from '../../foundation/util/admission-map.js';
import { withDeadline } from '../../foundation/util/deadline.js';
import { messageOf } from '../../foundation/util/errors.js';
import { RateSampler } from '../../foundation/util/rate-sampler.js';
import { BatchWriter } from './batch-writer.js';
import {
  EvidenceBacklog,
  evidenceWeight,
  sampleWeight,
  type EvidenceBacklogOptions,
} from './evidence-backlog.js';
import { EvidenceSelector } from './evidence-selector.js';
import type { IdentityOptions, RequestIdentity } from './identity.js';
import { InvalidationBuffer } from './invalidation-buffer.js';
import {
  HEADERS_ALLOWANCE_BYTES,
  responseDigest,
  sizeOfObservation,
  type PreparedObservation,
} from './prepare.js';
import type { RecordingStore } from './recording-store.js';
import type { Observation } from './recording.js';

export interface RecorderOptions extends Pick<EvidenceBacklogOptions, 'derive' | 'isUnlimited'> {
  recordings: RecordingStore;
  bufferBytes: number;
  maxCallers: number;
  /** A response that should have been recorded was not, so an outage would not answer its request. */
  onDropped: (route: string) => void;
  metrics: Metrics;
  log: Log;
}

export type DropReason = 'buffer_full' | 'overload' | 'too_many_callers' | 'store_error' | 'internal';

/** Exchanges are handled in small batches, which is cheaper than one by one and still frees them while they are young. */
const GATHER_MS = 100;
const GATHER_COUNT = 32;
/** Withdrawals are taken even when the buffer is full, up to this many. */
const MAX_WAITING = 20_000;
const LOG_RATE = { perSecond: 100, burst: 1000, sampledPerSecond: 5 };
/** In the log's rates, a larger exchange counts as several. */
const BYTES_PER_LOG_ENTRY = 16 << 10;

const isKept = ({ isLogged, isEvidence, cacheUpdate }: Observation): boolean =>
  isLogged || isEvidence || cacheUpdate === 'store';

/**
 * Takes exchanges from the pipeline, which never waits for it. For each it updates the response cache, and at modest
 * rates it also adds each to the traffic log and to the backlog of evidence.
 */
export class Recorder {
  readonly invalidations: InvalidationBuffer;
  readonly backlog: EvidenceBacklog;
  private readonly selector: EvidenceSelector;
  private readonly writer: BatchWriter;
  private readonly callers: AdmissionMap<true>;
  /** Failures and outage answers have a log budget of their own, so that healthy traffic cannot crowd them out. */
  private readonly logSamplers = { live: new RateSampler(LOG_RATE), other: new RateSampler(LOG_RATE) };
  private skippedInLog = 0;
  private readonly incoming: Observation[] = [];
  private heldBytes = 0;
  /** Work on observations that has started and not ended. */
  private readonly underWay = new Set<Promise<unknown>>();
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly options: RecorderOptions) {
    const { recordings, derive, isUnlimited, bufferBytes, onDropped, metrics } = options;
    const onError = (error: unknown) => this.warn(error);
    this.invalidations = new InvalidationBuffer(recordings, metrics, (route) => this.noteGap(route));
    this.callers = new AdmissionMap(options.maxCallers);
    this.writer = new BatchWriter({
      recordings,
      maxUnsavedBytes: bufferBytes / 2,
      onDropped,
      onError,
      metrics,
    });
    this.backlog = new EvidenceBacklog({ derive, isUnlimited, maxBytes: bufferBytes / 2, onError });
    this.selector = new EvidenceSelector(this.backlog, recordings.cache, (invalidation) => {
      metrics.sampledOut.inc({ use: 'evidence' });
      if (invalidation) this.invalidations.note({ ...invalidation, isUnrecorded: true });
      this.writer.schedule();
    });
  }

  /** The exchanges that the traffic log has left out since its newest entry, which no entry reports yet. */
  get skippedSinceLogged(): number {
    return this.skippedInLog;
  }

  /** Whether an exchange with bodies of this size would be taken now. If not, its bodies need not be read. */
  hasRoom(bodyBytes: number): boolean {
    return (
      this.heldBytes + this.writer.unsavedBytes + HEADERS_ALLOWANCE_BYTES + bodyBytes <=
      this.options.bufferBytes
    );
  }

  /** Returns whether the exchange was taken whole. If not, it still withdraws the recording that it would have replaced. */
  record(observation: Observation): boolean {
    this.backlog.noteTraffic();
    const size = sizeOfObservation(observation);
    const hasRoom = !isKept(observation) || this.hasRoom(size - HEADERS_ALLOWANCE_BYTES);
    if (!hasRoom) this.drop(observation, 'buffer_full');
    observation.isLogged &&= this.admitToLog(observation, size);
    // The count is taken now, because exchanges from before the skipped ones may still be waiting for their turn.
    if (observation.isLogged && this.skippedInLog > 0) {
      observation.skippedBefore = this.skippedInLog;
      this.skippedInLog = 0;
    }
    if (!observation.cacheUpdate) {
      // The cache does not need this exchange, so if it is no evidence either, its bodies need not even be parsed.
      if (observation.isEvidence && !this.backlog.admit(evidenceWeight(observation, size))) {
        observation.isEvidence = false;
        observation.isEvidenceLost = true;
      }
      if (!observation.isLogged && !observation.isEvidence && !observation.endpoint) {
        if (!observation.isEvidenceLost) return hasRoom;
        releaseBodies(observation);
      }
    }
    if (this.incoming.length + this.underWay.size >= MAX_WAITING) {
      this.noteGap(observation.route);
      return false;
    }
    this.heldBytes += sizeOfObservation(observation);
    if (this.incoming.push(observation) === GATHER_COUNT) setImmediate(() => this.drain());
    this.timer ??= setTimeout(() => this.drain(), GATHER_MS);
    return hasRoom;
  }

  /** Takes observations that are still being worked out. `settle` waits for them. */
  recordWhenReady(route: string, observations: Promise<readonly Observation[]>): void {
    const recordAll = (all: readonly Observation[]) => {
      for (const observation of all) this.record(observation);
    };
    this.track(
      observations.then(recordAll).catch((error: unknown) => {
        this.warn(error);
        this.noteGap(route);
      }),
    );
  }

  /** Counts an exchange as dropped, and reduces its observation to the note that it is missing. */
  drop(observation: Observation, reason: DropReason): void {
    const { route, cacheUpdate, isEvidence, invalidation } = observation;
    this.options.metrics.droppedRecordings.inc({ reason });
    if (cacheUpdate) this.options.onDropped(route);
    releaseBodies(observation);
    Object.assign(observation, {
      cacheUpdate:
        cacheUpdate === 'store' ? 'withdraw' : cacheUpdate === 'redirect' ? undefined : cacheUpdate,
      isLogged: false,
      isEvidence: false,
      isEvidenceLost: isEvidence || cacheUpdate === 'withdraw' || invalidation !== undefined,
      endpoint: undefined,
    });
  }

  /** Some of a route's responses have passed unseen, so none of its recordings up to `at` is known to be the latest. */
  noteGap(route: string, at = Date.now()): void {
    this.options.recordings.cache.noteGap(route, at);
    this.options.metrics.recordingGaps.inc({ route });
    const message =
      'Responses passed unrecorded, so earlier recordings of this route will not answer an outage';
    warnRarely(this.options.log, `gap ${route}`, { route }, message);
    this.writer.schedule(0);
  }

  /** Resolves when lookups in this process reflect every exchange so far. */
  async settle(): Promise<void> {
    this.drain();
    // Work leads to more work: a batch starts to decompress a body, which then starts a renewal.
    for (let round = 0; round < 4 && this.underWay.size > 0; round++) {
      await Promise.all(this.underWay);
      if (round === 0) this.drain();
    }
    await Promise.all([this.invalidations.flush(), this.options.recordings.ignoredInputs.refresh()]);
  }

  /** Writes the response cache now, and returns whether the store reflects every exchange and gap so far. */
  save(): Promise<boolean> {
    return this.settle().then(
      () => this.writer.write(),
      () => this.writer.write().then(() => false),
    );
  }

  /** Resolves when all that is buffered, evidence included, has been written or has failed, or after `timeoutMs`. */
  async flush(timeoutMs: number): Promise<void> {
    const flushAll = async () => {
      await this.save();
      await this.backlog.catchUp(timeoutMs);
    };
    await withDeadline(timeoutMs, Error, flushAll).catch(() => undefined);
  }

  /** Like `flush`, but evidence for which there is no time is marked as missing. */
  async stop(timeoutMs: number): Promise<void> {
    await this.flush(timeoutMs / 2);
    this.backlog.abandon();
    await withDeadline(timeoutMs / 2, Error, () => this.save()).catch(() => undefined);
  }

  private admitToLog({ mode, sample }: Observation, bytes: number): boolean {
    const sampler = this.logSamplers[mode === 'live' ? 'live' : 'other'];
    const weight = Math.max(sampleWeight(sample), bytes / BYTES_PER_LOG_ENTRY);
    if (this.options.isUnlimited || sampler.admit(weight)) return true;
    this.skippedInLog++;
    this.options.metrics.sampledOut.inc({ use: 'log' });
    return false;
  }

  private drain(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
    if (this.incoming.length > 0) this.track(this.process(this.incoming.splice(0)));
  }

  private track(work: Promise<unknown>): void {
    const tracked = work
      .catch((error: unknown) => this.warn(error))
      .finally(() => {
        this.underWay.delete(tracked);
        this.writer.schedule();
      });
    this.underWay.add(tracked);
  }

  private async process(batch: readonly Observation[]): Promise<void> {
    const { recordings } = this.options;
    // While the store is down, the names that were last read from it still apply.
    recordings.ignoredInputs.refresh().catch(() => undefined);
    const options = await recordings.identityOptions().catch((error: unknown) => this.warn(error));
    for (const [index, observation] of batch.entries()) {
      if (index > 0 && index % GATHER_COUNT === 0) await yieldToRequests();
      const size = sizeOfObservation(observation);
      if (!options) this.fail(observation, 'store_error');
      const pending = options && this.handle(options, observation);
      if (pending) this.track(pending.finally(() => (this.heldBytes -= size)));
      else this.heldBytes -= size;
    }
  }

  /** Returns a promise only if the work is not done yet, because a body is compressed or large. */
  private handle(options: IdentityOptions, observation: Observation): Promise<void> | undefined {
    const fail = (error: unknown) => {
      this.warn(error);
      this.fail(observation, 'internal');
    };
    try {
      const prepared = this.options.recordings.prepare(options, observation);
      if (prepared instanceof Promise)
        return prepared.then((ready) => this.commit(options, observation, ready)).catch(fail);
      this.commit(options, observation, prepared);
    } catch (error) {
      fail(error);
    }
    return undefined;
  }

  private commit(options: IdentityOptions, observation: Observation, prepared: PreparedObservation): void {
    const { recordings } = this.options;
    const identity = recordings.identityOf(options, observation, prepared.hashes);
    if (isKept(observation) && !this.callers.admit(identity.caller, true))
      this.drop(observation, 'too_many_callers');
    const { route, at, cacheUpdate, isLogged, call, consumerRequest, consumerResponse } = observation;
    const { cache } = recordings;
    const bytes = sizeOfObservation(observation);
    const isStored = cacheUpdate === 'store' && prepared.isReadable;
    const digest = isStored ? responseDigest(prepared.bodyDigest, observation) : '';
    const last = isStored ? cache.lastResponse(identity) : undefined;
    const isConfirmed =
      isStored &&
      last?.exactKey !== identity.exactKey &&
      isSuccess(consumerResponse.status) &&
      (isRead(identity.method) || call !== undefined) &&
      this.learnInputs(route, identity, prepared);

    if (observation.isEvidenceLost || (observation.invalidation && !prepared.isStudied))
      this.selector.skip(identity, at, observation.invalidation);
    else if (prepared.isStudied && !call && (observation.isEvidence || observation.endpoint || isStored))
      this.selector.offer({
        observation,
        prepared,
        identity,
        bytes,
        repeatOf: last?.digest === digest ? last : undefined,
      });

    if (isStored) cache.store(identity, route, at, { digest, isConfirmed, record: prepared.recording });
    else if (cacheUpdate === 'store' || cacheUpdate === 'withdraw') cache.withdraw(identity, route, at);
    else if (cacheUpdate === 'redirect' && prepared.isReadable)
      cache.storeRedirect(identity, prepared.recording());
    else if (cacheUpdate === 'renew') {
      const { headers } = observation.serverResponse ?? consumerResponse;
      const { headers: conditions } = observation.serverRequest ?? consumerRequest;
      const renewal = cache.renew(identity, route, at, conditions, headers);
      this.track(renewal.catch(() => cache.withdraw(identity, route, at)));
    }

    if (isLogged)
      this.writer.log({ ...prepared.recording(), skippedBefore: observation.skippedBefore }, bytes);
    if (isLogged || (isStored && call?.isCounted !== false)) this.writer.count(route);
  }

  /** Returns whether the read shows that new values of its inputs give the same response as before. */
  private learnInputs(route: string, identity: RequestIdentity, prepared: PreparedObservation): boolean {
    const { rules, inputs } = identity;
    if (!rules.learns || inputs.length === 0) return false;
    const isConfirmed = this.options.recordings.ignoredInputs.observe({
      route,
      endpoint: () => identity.endpoint,
      pathKey: identity.pathKey,
      inputs,
      bodyDigest: prepared.bodyDigest,
      body: () => prepared.recording().consumerResponse.body,
      isLearnable: (name) => !rules.keep.has(name) && identity.isHarmlessName(name),
    });
    identity.forgetIgnored();
    return isConfirmed;
  }

  /** The request's key is not known, so all of its route's recordings have to go. */
  private fail(observation: Observation, reason: DropReason): void {
    this.drop(observation, reason);
    if (observation.cacheUpdate ?? observation.isEvidenceLost) this.noteGap(observation.route);
  }

  private warn(error: unknown): undefined {
    warnRarely(this.options.log, 'recording', { error: messageOf(error) }, 'Exchanges could not be recorded');
  }
}

function releaseBodies(observation: Observation): void {
  const { consumerRequest, serverRequest, serverResponse, consumerResponse } = observation;
  observation.serverResponse = serverResponse && withBody(serverResponse, undefined);
  observation.consumerResponse = withBody(consumerResponse, undefined);
  // The request's body is part of the key that has to be withdrawn.
  if (observation.cacheUpdate) return;
  observation.consumerRequest = withBody(consumerRequest, undefined);
  observation.serverRequest = serverRequest && withBody(serverRequest, undefined);
}
