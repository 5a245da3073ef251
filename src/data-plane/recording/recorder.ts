import { hash } from 'node:crypto';
import { setImmediate as yieldToRequests } from 'node:timers/promises';
import {
  header,
  headerItems,
  isRead,
  isSuccess,
  withBody,
  type HttpResponse,
} from '../../foundation/http/message.js';
import { tryParseJson } from '../../foundation/json/parse-stored.js';
import { asList, asObject } from '../../foundation/json/parse.js';
import { warnRarely, type Log } from '../../foundation/telemetry/log.js';
import type { Metrics } from '../../foundation/telemetry/metrics.js';
import { AdmissionMap } from '../../foundation/util/admission-map.js';
import { withDeadline } from '../../foundation/util/deadline.js';
import { messageOf } from '../../foundation/util/errors.js';
import { RateSampler } from '../../foundation/util/rate-sampler.js';
import { EvidenceBacklog, type EvidenceBacklogOptions } from './evidence-backlog.js';
import { EvidenceSelector } from './evidence-selector.js';
import type { IdentityOptions, RequestIdentity } from './identity.js';
import { InvalidationBuffer } from './invalidation-buffer.js';
import { messagesOf, type PreparedObservation } from './prepare.js';
import type { RecordingStore } from './recording-store.js';
import type { Observation, Recording } from './recording.js';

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
/** Other replicas, and this one after a crash, know of a response only once it has been written. */
const WRITE_EVERY_MS = 250;
const RETRY_MS = 1000;
/** An observation counts as this many bytes beside its bodies. */
const HEADERS_ALLOWANCE_BYTES = 2048;
/** Withdrawals are taken even when the buffer is full, up to this many. */
const MAX_WAITING = 20_000;
const LOG_RATE = { perSecond: 100, burst: 1000, sampledPerSecond: 5 };

/** These change with every response, so they do not make it a different one. */
const CHANGING_HEADER =
  /^(date|expires|server-timing|set-cookie|x-envoy-.*)$|rate-?limit|(request|trace|correlation)-id|(-|^)(time|runtime|ray)$/;

/**
 * Takes exchanges from the pipeline, which never waits for it. For each it updates the response cache, and at modest
 * rates it also adds each to the traffic log and to the backlog of evidence. Writes to the store go in batches.
 */
export class Recorder {
  readonly invalidations: InvalidationBuffer;
  readonly backlog: EvidenceBacklog;
  private readonly selector: EvidenceSelector;
  private readonly callers: AdmissionMap<true>;
  /** Failures and outage answers have a log budget of their own, so that healthy traffic cannot crowd them out. */
  private readonly logSamplers = { live: new RateSampler(LOG_RATE), other: new RateSampler(LOG_RATE) };
  private incoming: Observation[] = [];
  private heldBytes = 0;
  private reportedBytes = 0;
  /** Work on observations that has started and not ended. */
  private readonly underWay = new Set<Promise<unknown>>();
  private logged: Recording[] = [];
  private skippedInLog = 0;
  private readonly unsavedCounts = new Map<string, number>();
  private gatherTimer: NodeJS.Timeout | undefined;
  private writeTimer: NodeJS.Timeout | undefined;
  private writing = Promise.resolve();
  private hasWriteFailed = false;

  constructor(private readonly options: RecorderOptions) {
    const { recordings, derive, isUnlimited, bufferBytes, metrics } = options;
    this.invalidations = new InvalidationBuffer(recordings, metrics, (route) => this.noteGap(route));
    this.callers = new AdmissionMap(options.maxCallers);
    this.backlog = new EvidenceBacklog({
      derive,
      isUnlimited,
      maxBytes: bufferBytes / 2,
      onError: (error) => this.warn(error),
    });
    this.selector = new EvidenceSelector(this.backlog, recordings.cache, ({ invalidation }) => {
      metrics.sampledOut.inc({ use: 'evidence' });
      if (invalidation) this.invalidations.note({ ...invalidation, isUnrecorded: true });
      this.scheduleWrite(WRITE_EVERY_MS);
    });
  }

  /** The exchanges that the traffic log has left out since its newest entry, which no entry reports yet. */
  get skippedSinceLogged(): number {
    return this.skippedInLog;
  }

  /** Whether an exchange with bodies of this size would be taken now. If not, its bodies need not be read. */
  hasRoom(bodyBytes: number): boolean {
    const { bufferBytes, recordings } = this.options;
    return (
      this.heldBytes + recordings.cache.unsavedBytes + HEADERS_ALLOWANCE_BYTES + bodyBytes <= bufferBytes
    );
  }

  /** Returns whether the exchange was taken whole. If not, it still withdraws the recording that it would have replaced. */
  record(observation: Observation): boolean {
    this.backlog.noteTraffic();
    const isTaken =
      observation.cacheUpdate === 'withdraw' || this.hasRoom(sizeOf(observation) - HEADERS_ALLOWANCE_BYTES);
    if (!isTaken) observation = this.drop(observation, 'buffer_full');
    observation.isLogged &&= this.admitToLog(observation);
    if (!observation.cacheUpdate && !observation.isLogged && !observation.isEvidence && !observation.endpoint)
      return isTaken;
    if (this.incoming.length + this.underWay.size >= MAX_WAITING) {
      this.noteGap(observation.route);
      return false;
    }
    this.heldBytes += sizeOf(observation);
    if (this.incoming.push(observation) === GATHER_COUNT) setImmediate(() => this.drain());
    this.gatherTimer ??= setTimeout(() => this.drain(), GATHER_MS);
    return isTaken;
  }

  /** Counts an exchange as dropped, and returns what is left to do for it, which is to withdraw its recording. */
  drop(observation: Observation, reason: DropReason): Observation {
    const { route, cacheUpdate, invalidation, consumerResponse } = observation;
    this.countDrop(route, reason, cacheUpdate !== undefined);
    if (invalidation) this.invalidations.note({ ...invalidation, isUnrecorded: true });
    return {
      ...observation,
      cacheUpdate:
        cacheUpdate === 'store' ? 'withdraw' : cacheUpdate === 'redirect' ? undefined : cacheUpdate,
      consumerResponse: withBody(consumerResponse, undefined),
      serverResponse: observation.serverResponse && withBody(observation.serverResponse, undefined),
      isLogged: false,
      isEvidence: false,
      endpoint: undefined,
    };
  }

  /** Some of a route's responses have passed unseen, so none of its recordings up to `at` is known to be the latest. */
  noteGap(route: string, at = Date.now()): void {
    this.options.recordings.cache.noteGap(route, at);
    this.options.metrics.recordingGaps.inc({ route });
    const message =
      'Responses passed unrecorded, so earlier recordings of this route will not answer an outage';
    warnRarely(this.options.log, `gap ${route}`, { route }, message);
    this.scheduleWrite(0);
  }

  /** Resolves when lookups in this process reflect every exchange so far. */
  async settle(): Promise<void> {
    this.drain();
    // A renewal starts only once its observation has been prepared, so the work can come in two rounds.
    for (let round = 0; round < 3 && this.underWay.size > 0; round++) await Promise.all(this.underWay);
    await Promise.all([this.invalidations.flush(), this.options.recordings.ignoredInputs.refresh()]);
  }

  /** Resolves when all that is buffered has been written or has failed, or after `timeoutMs`. */
  async flush(timeoutMs: number): Promise<void> {
    const flushAll = async () => {
      await this.settle().catch(() => undefined);
      await Promise.all([this.write(), this.backlog.catchUp(timeoutMs)]);
      await this.write();
    };
    await withDeadline(timeoutMs, Error, flushAll).catch(() => undefined);
  }

  /** Writes the response cache now, and returns whether the store reflects every exchange and gap so far. */
  async save(): Promise<boolean> {
    try {
      await this.settle();
      await this.write();
      return !this.hasWriteFailed;
    } catch {
      return false;
    }
  }

  private admitToLog({ mode }: Observation): boolean {
    if (this.options.isUnlimited || this.logSamplers[mode === 'live' ? 'live' : 'other'].admit()) return true;
    this.skippedInLog++;
    this.options.metrics.sampledOut.inc({ use: 'log' });
    return false;
  }

  private drain(): void {
    clearTimeout(this.gatherTimer);
    this.gatherTimer = undefined;
    if (this.incoming.length > 0) this.track(this.process(this.incoming.splice(0)));
  }

  private track(work: Promise<unknown>): void {
    const tracked = work
      .catch((error: unknown) => this.warn(error))
      .finally(() => {
        this.underWay.delete(tracked);
        this.scheduleWrite(WRITE_EVERY_MS);
      });
    this.underWay.add(tracked);
  }

  private async process(batch: readonly Observation[]): Promise<void> {
    const { recordings } = this.options;
    // While the store is down, the names that were last read from it still apply.
    recordings.ignoredInputs.refresh().catch(() => undefined);
    const options = await recordings.identityOptions().catch((error: unknown) => this.warn(error));
    for (const [index, observation] of batch.entries()) {
      const release = () => void (this.heldBytes -= sizeOf(observation));
      const fail = (error: unknown) => this.fail(observation, options ? 'internal' : 'store_error', error);
      try {
        if (!options) throw new Error('the key for hashing callers cannot be read from the store');
        const prepared = recordings.prepare(options, observation);
        if (prepared instanceof Promise) {
          this.track(
            prepared
              .then((ready) => this.commit(options, observation, ready))
              .catch(fail)
              .finally(release),
          );
          continue;
        }
        this.commit(options, observation, prepared);
      } catch (error) {
        fail(error);
      }
      release();
      if (index % GATHER_COUNT === GATHER_COUNT - 1 && index < batch.length - 1) await yieldToRequests();
    }
  }

  private commit(options: IdentityOptions, observation: Observation, prepared: PreparedObservation): void {
    const { recordings } = this.options;
    const identity = recordings.identityOf(options, observation, prepared.hashes);
    if (observation.cacheUpdate !== 'withdraw' && !this.callers.admit(identity.caller, true))
      observation = this.drop(observation, 'too_many_callers');
    const { route, at, cacheUpdate, isLogged, consumerRequest, consumerResponse } = observation;
    const { cache } = recordings;
    const isStored = cacheUpdate === 'store' && prepared.isReadable;
    const digest = isStored ? responseDigest(prepared.bodyDigest, observation) : '';
    const last = isStored ? cache.lastResponse(identity) : undefined;
    if (isStored && last?.exactKey !== identity.exactKey)
      this.learnInputs(identity, prepared, consumerResponse);

    if (prepared.isReadable && (observation.isEvidence || observation.endpoint || isStored)) {
      const repeatOf = last?.digest === digest ? last : undefined;
      this.selector.offer({ observation, prepared, identity, repeatOf, bytes: sizeOf(observation) });
    }
    if (isStored) cache.store(identity, route, at, digest, prepared.recording);
    else if (cacheUpdate === 'store' || cacheUpdate === 'withdraw') cache.withdraw(identity, route, at);
    else if (cacheUpdate === 'redirect' && prepared.isReadable)
      this.track(cache.storeRedirect(identity, prepared.recording()));
    else if (cacheUpdate === 'renew') {
      const { headers } = observation.serverResponse ?? consumerResponse;
      const renewal = cache.renew(identity, route, at, consumerRequest.headers, headers);
      this.track(renewal.catch(() => cache.withdraw(identity, route, at)));
    }

    if (isLogged) {
      this.logged.push({ ...prepared.recording(), skippedBefore: this.skippedInLog || undefined });
      this.skippedInLog = 0;
    }
    if (isLogged || isStored) this.unsavedCounts.set(route, (this.unsavedCounts.get(route) ?? 0) + 1);
  }

  private learnInputs(
    identity: RequestIdentity,
    prepared: PreparedObservation,
    { status }: HttpResponse,
  ): void {
    const { rules, inputs } = identity;
    if (!rules.learns || inputs.length === 0 || !isRead(identity.method) || !isSuccess(status)) return;
    this.options.recordings.ignoredInputs.observe({
      endpoint: () => identity.endpoint,
      pathKey: identity.pathKey,
      inputs,
      bodyDigest: prepared.bodyDigest,
      isEmpty: () => isEmptyResult(prepared.recording().consumerResponse.body),
      isLearnable: (name) => !rules.keep.has(name) && identity.isHarmlessName(name),
    });
    identity.forgetIgnored();
  }

  private scheduleWrite(delayMs: number): void {
    this.writeTimer ??= setTimeout(() => void this.write(), delayMs).unref();
  }

  private write(): Promise<void> {
    return (this.writing = this.writing.then(async () => {
      clearTimeout(this.writeTimer);
      this.writeTimer = undefined;
      const { recordings, metrics, bufferBytes } = this.options;
      const { cache, traffic } = recordings;
      const [logged, counts] = [this.logged.splice(0), [...this.unsavedCounts]];
      this.unsavedCounts.clear();
      try {
        await Promise.all([cache.flush(), traffic.add(logged)]);
        this.hasWriteFailed = false;
        for (const [route, count] of counts) metrics.recordings.inc({ route }, count);
      } catch (error) {
        this.hasWriteFailed = true;
        this.warn(error);
        metrics.droppedRecordings.inc({ reason: 'store_error' }, logged.length);
        for (const route of cache.shrinkTo(bufferBytes / 2)) this.options.onDropped(route);
        this.scheduleWrite(RETRY_MS);
      }
      const bytes = this.heldBytes + cache.unsavedBytes;
      metrics.recordingBuffer.inc(bytes - this.reportedBytes);
      this.reportedBytes = bytes;
    }));
  }

  /** The request's key is not known, so all of its route's recordings have to go. */
  private fail(observation: Observation, reason: DropReason, error: unknown): void {
    this.warn(error);
    if (this.drop(observation, reason).cacheUpdate) this.noteGap(observation.route);
  }

  private countDrop(route: string, reason: DropReason, lowersCoverage: boolean): void {
    this.options.metrics.droppedRecordings.inc({ reason });
    if (lowersCoverage) this.options.onDropped(route);
  }

  private warn(error: unknown): undefined {
    warnRarely(this.options.log, 'recording', { error: messageOf(error) }, 'Exchanges could not be recorded');
  }
}

function sizeOf(observation: Observation): number {
  const [request, serverRequest, serverResponse, response] = messagesOf(observation).map(
    (message) => message?.body,
  );
  const sizeOfPair = (a: Buffer | undefined, b: Buffer | undefined) =>
    (a?.length ?? 0) + (b === a ? 0 : (b?.length ?? 0));
  return HEADERS_ALLOWANCE_BYTES + sizeOfPair(request, serverRequest) + sizeOfPair(response, serverResponse);
}

function responseDigest(
  bodyDigest: string,
  { consumerRequest, consumerResponse, mappingVersion }: Observation,
): string {
  const { status, headers } = consumerResponse;
  let text = `${status} ${bodyDigest} ${mappingVersion ?? ''}`;
  headers.forEach(
    (values, name) => (text += CHANGING_HEADER.test(name) ? `\n${name}` : `\n${name} ${values.join()}`),
  );
  // The stored value says which variant it is, so it cannot be reused for another.
  for (const name of headerItems(headers, 'vary')) text += `\n${header(consumerRequest.headers, name) ?? ''}`;
  return hash('sha256', text, 'base64');
}

/** Whether a body is empty, an empty list, or an envelope around only empty lists. */
function isEmptyResult(body: string | undefined): boolean {
  const json = tryParseJson(body);
  const members = [...(asObject(json)?.values() ?? [json])];
  const lists = members.map(asList).filter((list) => list !== undefined);
  return (
    json === undefined ||
    members.length === 0 ||
    (lists.length > 0 && lists.every((list) => list.length === 0))
  );
}
