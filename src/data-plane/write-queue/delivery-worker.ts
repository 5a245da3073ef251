import { setTimeout as sleep } from 'node:timers/promises';
import { retryAfterMs } from '../../foundation/http/retry-after.js';
import { SqoinError, codeOf, messageOf } from '../../foundation/util/errors.js';
import { header, type HttpRequest } from '../../foundation/http/message.js';
import type { StoredResponse } from '../recording/recording.js';
import { warnRarely, type Log } from '../../foundation/telemetry/log.js';
import type { Metrics } from '../../foundation/telemetry/metrics.js';
import type { Principal } from '../callers/principal.js';
import { replaceTokens } from '../callers/request-tokens.js';
import type { WriteProbation } from '../health/write-probation.js';
import type { ReplayOutcome } from './outcome-store.js';
import { realIds } from './provisional.js';
import { reconcile } from './reconcile.js';
import {
  DEAD_LETTERS,
  toQueueItem,
  decryptContents,
  summaryOf,
  type PredictedOutcome,
  type QueuedRequest,
  type QueuedWrite,
} from './queued-write.js';
import { mayBeRunning, nextStepAfter, type Delivery, type NextStep } from './delivery.js';
import { READS_SUFFIX, type WriteQueue } from './write-queue.js';

export type Deliver = (request: HttpRequest, isDirect: boolean) => Promise<Delivery>;

export interface DeliveryWorkerOptions {
  writes: WriteQueue;
  deliver: Deliver;
  probation: WriteProbation;
  metrics: Metrics;
  log: Log;
}

const FIRST_BACKOFF_MS = 250;
/** The backoff during an outage is capped, so that recovery is noticed soon however long the outage was. */
const MAX_OUTAGE_BACKOFF_MS = 5000;
const MAX_RETRY_AFTER_MS = 60 * 60 * 1000;
const STORE_RETRY_MS = 250;
/** A replica that is stopping tries for this long to store the result of an attempt. */
const STORE_AT_STOP_MS = 5000;
/** A write that waits for a newer token looks for one this often. */
const TOKEN_POLL_MS = 500;

type FailureStep = Exclude<NextStep, { action: 'complete' }>;

const AWAITING_TOKEN: FailureStep = {
  action: 'wait',
  code: 'AWAITING_TOKEN',
  error: 'its token got a 401, so it waits for its caller to present a newer one',
};
const NO_NEWER_TOKEN: FailureStep = {
  action: 'dead-letter',
  code: 'REFUSED',
  error: 'it got a 401, and its caller presented no token that works within queue.tokenWaitSeconds',
};

/** A request as it was sent, with the tokens that it carried, and what came back. */
interface Attempt {
  request: HttpRequest;
  principals: readonly Principal[];
  newest: ReadonlyMap<string, string>;
  tokens: string;
  delivery: Delivery;
}

/** Makes one attempt to send one queued request, and stores the result. */
export class DeliveryWorker {
  private giveUpAt = Infinity;

  constructor(private readonly options: DeliveryWorkerOptions) {}

  stop(): void {
    this.giveUpAt = Date.now() + STORE_AT_STOP_MS;
  }

  /** Returns when to try again, or 0 if the partition can continue now. It sends only if `renewClaim` succeeds. */
  async attempt(write: QueuedWrite, renewClaim: () => Promise<boolean>): Promise<number> {
    const { writes, deliver } = this.options;
    const { keyring, store, classifier } = writes.options;
    // A replica may have died between storing the outcome and removing the request from the queue.
    if (write.kind === 'write' && (await writes.outcomes.get(write.id))?.state === 'done') {
      await store.queue.remove(write.id);
      return 0;
    }
    const contents = decryptContents(keyring, write);
    if (!contents) {
      const advice =
        'A queued write was encrypted with another key and blocks the writes behind it; restore that key, or drop the write';
      warnRarely(this.options.log, 'queue key', { id: write.id }, advice);
      const error = 'SQOIN_QUEUE_KEY does not open it';
      return this.recordFailure(write, { action: 'wait', code: 'WRONG_KEY', error });
    }

    let request: HttpRequest;
    try {
      request = await writes.provisional.resolve(write.lane.replace(READS_SUFFIX, ''), contents.request);
    } catch (error) {
      if (!(error instanceof SqoinError) || error.code !== 'UNRESOLVED_ID') throw error;
      return this.recordFailure(write, { action: 'dead-letter', code: error.code, error: error.message });
    }
    const principals = await this.principalsOf(write, contents);
    const newest = await writes.newestTokens.follow(write.lane, principals);
    const tokens = keyring.sign('tokens', ...newest.values());
    if (write.unauthorized?.tokens === tokens) {
      if (!this.hasWaitedOut(write.unauthorized.since)) return Date.now() + TOKEN_POLL_MS;
      return this.recordFailure({ ...write, attempts: write.attempts - 1 }, NO_NEWER_TOKEN);
    }
    if (newest.size > 0) request = replaceTokens(request, classifier, (token) => newest.get(token));

    if (await this.stillHangs(write, { ...contents, request })) {
      const error = 'the upstream does not answer';
      return this.recordFailure(write, { action: 'wait', code: 'UPSTREAM_UNAVAILABLE', error });
    }
    if (!(await renewClaim())) return 0;

    const delivery = await deliver(request, contents.isDirect);
    if (write.kind === 'write') this.options.probation.noteWrite(contents.origin, delivery);
    // Only this replica knows that the request was sent. If it gave up, the request would be sent again.
    for (;;) {
      try {
        return await this.storeResult(write, contents, { request, principals, newest, tokens, delivery });
      } catch (error) {
        if (!codeOf(error)?.startsWith('STORE_') || Date.now() > this.giveUpAt) throw error;
        const message = 'The result of a replay cannot be stored yet, so its partition waits';
        warnRarely(this.options.log, 'replay result', { id: write.id, error: messageOf(error) }, message);
      }
      await sleep(STORE_RETRY_MS);
    }
  }

  private async storeResult(
    write: QueuedWrite,
    contents: QueuedRequest,
    { request, principals, newest, tokens, delivery }: Attempt,
  ): Promise<number> {
    const { writes } = this.options;
    const response = await writes.options.recordings.sanitizeResponse(request, delivery.response);
    const isRepeat = contents.mayHaveArrived === true || write.mayHaveArrived === true;
    const next = nextStepAfter(delivery, {
      isIdempotent: contents.isIdempotent,
      isRepeat,
      text: response.body ?? '',
    });
    // A read is replayed only for comparison, so an error from the upstream also completes it.
    const isCompared =
      write.kind === 'read' && delivery.result === 'answered' && next.action === 'dead-letter';
    if (next.action === 'complete' || isCompared) {
      await this.complete(write, contents, response);
      // The next trim releases the tokens if this fails.
      await writes.newestTokens.release(principals).catch(() => undefined);
      return 0;
    }
    const { headers } = delivery.response;
    const askedMs = retryAfterMs(header(headers, 'retry-after'), header(headers, 'date'));
    const isRefusal = delivery.result === 'answered' || delivery.result === 'stopped';
    const refusal = isRefusal ? retainedPart(response, contents) : undefined;
    const failed = { ...write, refusal, mayHaveArrived: isRepeat || mayBeRunning(delivery) };
    if (!isRefusal || delivery.status !== 401 || newest.size === 0 || write.kind === 'read')
      return this.recordFailure(failed, next, askedMs);

    // The wait counts from the caller's first 401, so that the writes behind this one do not each wait in turn.
    const refusedAt = await writes.newestTokens.noteRefusal(principals, newest);
    const since = Math.min(refusedAt, write.unauthorized?.since ?? Infinity);
    const step = this.hasWaitedOut(since) ? NO_NEWER_TOKEN : AWAITING_TOKEN;
    return this.recordFailure({ ...failed, unauthorized: { since, tokens } }, step);
  }

  /** A write may have been queued before its token could be verified. */
  private async principalsOf({ at }: QueuedWrite, { principals, origin, request }: QueuedRequest) {
    if (principals?.length) return principals;
    const context = {
      origin,
      at,
      consumerRequest: request,
      serverRequest: undefined,
      dependsOnHeaders: false,
    };
    return this.options.writes.options.recordings.principalsOf(context);
  }

  private hasWaitedOut(since: number): boolean {
    const { maxAttempts, maxBackoffSeconds, tokenWaitSeconds } = this.options.writes.options.settings;
    return Date.now() - since >= (tokenWaitSeconds ?? maxAttempts * maxBackoffSeconds) * 1000;
  }

  /** A write that is not idempotent is kept from an upstream that was hanging until a HEAD probe gets through. */
  private async stillHangs(
    { at }: QueuedWrite,
    { request, origin, isDirect, isIdempotent, wasHanging }: QueuedRequest,
  ): Promise<boolean> {
    if (isIdempotent || !this.options.probation.isSuspect(origin, wasHanging ? at : 0)) return false;
    const headers = new Map(
      [...request.headers].filter(([name]) => !/^(content-|idempotency-key$)/.test(name)),
    );
    const probe = await this.options.deliver(
      { ...request, method: 'HEAD', headers, body: undefined },
      isDirect,
    );
    return !this.options.probation.clears(origin, probe);
  }

  private async complete(
    write: QueuedWrite,
    contents: QueuedRequest,
    response: StoredResponse,
  ): Promise<void> {
    const { writes, metrics } = this.options;
    const { id, lane, route, kind } = write;
    const { forecast, shown, isRecorded } = contents;
    const ids = realIds(forecast?.provisional ?? [], response);
    await writes.provisional.save(lane, id, forecast?.provisional ?? [], ids);
    await writes.outcomes.put({
      ...summaryOf({ ...write, attempts: write.attempts + 1, problem: undefined }),
      state: 'done',
      endedAt: Date.now(),
      request: isRecorded ? shown : undefined,
      response: retainedPart(response, contents),
      forecast: isRecorded && forecast ? predictionOf(forecast) : undefined,
      ids,
    });
    await writes.options.store.queue.remove(id);
    metrics.replays.inc({ route, result: 'done' });
    const result = forecast ? reconcile(forecast, response).result : 'unpredicted';
    metrics.reconciliations.inc({ route, kind, result });
  }

  private async recordFailure(
    before: QueuedWrite,
    { action, code, error }: FailureStep,
    askedMs = 0,
  ): Promise<number> {
    const { writes, metrics, log } = this.options;
    const { store, settings } = writes.options;
    const failures = before.failures + Number(action === 'retry');
    const write = { ...before, attempts: before.attempts + 1, failures, problem: { code, error } };
    const { id, route, kind } = write;
    if (action === 'dead-letter' || failures >= settings.maxAttempts) {
      await (kind === 'read' ? store.queue.remove(id) : store.queue.update(toQueueItem(write, DEAD_LETTERS)));
      metrics.replays.inc({ route, result: kind === 'read' ? 'abandoned' : 'dead' });
      if (kind === 'write') log.error({ id, route, code, error }, 'A queued write is now a dead letter');
      return 0;
    }
    const isOutage = action === 'wait';
    const ceiling = Math.min(settings.maxBackoffSeconds * 1000, isOutage ? MAX_OUTAGE_BACKOFF_MS : Infinity);
    const backoff = Math.min(ceiling, FIRST_BACKOFF_MS * 2 ** (isOutage ? before.attempts : failures));
    const delayMs = code === AWAITING_TOKEN.code ? TOKEN_POLL_MS : backoff * (0.5 + Math.random() / 2);
    const notBefore = Date.now() + Math.max(delayMs, Math.min(askedMs, MAX_RETRY_AFTER_MS));
    // While this replica was cut off from the store, another may have sent the write and made it a dead letter.
    const [stored] = await store.queue.get([id]);
    if (stored?.partition === write.lane) await store.queue.update(toQueueItem({ ...write, notBefore }));
    metrics.replays.inc({ route, result: action });
    return notBefore;
  }
}

/** On a route that records nothing, only the status of a response is stored. */
const retainedPart = (response: StoredResponse, { isRecorded }: QueuedRequest): StoredResponse =>
  isRecorded ? response : { status: response.status, headers: {} };

function predictionOf({ response, confidence, provisional }: PredictedOutcome): ReplayOutcome['forecast'] {
  return { response, confidence, provisional };
}
