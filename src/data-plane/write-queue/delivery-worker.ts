import { SqoinError } from '../../foundation/util/errors.js';
import { header, type HttpRequest } from '../../foundation/http/message.js';
import type { StoredResponse } from '../recording/recording.js';
import { warnRarely, type Log } from '../../foundation/telemetry/log.js';
import type { Metrics } from '../../foundation/telemetry/metrics.js';
import { Hangs } from './hangs.js';
import { realIds } from './provisional.js';
import { reconcile } from './reconcile.js';
import {
  DEAD_LANE,
  itemOf,
  openContents,
  summaryOf,
  type QueuedRequest,
  type QueuedWrite,
} from './queued-write.js';
import { verdictOn, type Delivery, type Verdict } from './verdict.js';
import { READS, type WriteQueue } from './write-queue.js';

export type Deliver = (request: HttpRequest, isDirect: boolean) => Promise<Delivery>;

export interface DeliveryWorkerOptions {
  writes: WriteQueue;
  deliver: Deliver;
  metrics: Metrics;
  log: Log;
}

const FIRST_BACKOFF_MS = 250;
/** So that recovery is noticed soon, however long the outage was. */
const MAX_OUTAGE_BACKOFF_MS = 5000;
const MAX_RETRY_AFTER_MS = 300_000;

type Setback = Exclude<Verdict, { action: 'complete' }>;

/** Makes one attempt at one queued request, and files the result. */
export class DeliveryWorker {
  private readonly hangs = new Hangs();

  constructor(private readonly options: DeliveryWorkerOptions) {}

  /** `isHeld` is asked just before sending. Returns when the lane may go on: at once, unless the request must wait. */
  async attempt(ticket: QueuedWrite, isHeld: () => Promise<boolean>): Promise<number> {
    const { writes, deliver } = this.options;
    const { sealer, archive, store } = writes.options;
    // A replica may have died between noting the outcome and removing the request.
    if (ticket.kind === 'write' && (await writes.outcomes.get(ticket.id))?.state === 'done') {
      await store.queue.remove(ticket.id);
      return 0;
    }
    const contents = openContents(sealer, ticket);
    if (!contents) {
      const advice =
        'A queued write was sealed with another key, and holds up its caller; restore that key, or drop the write';
      warnRarely(this.options.log, 'queue key', { id: ticket.id }, advice);
      return this.setBack(ticket, {
        action: 'wait',
        code: 'WRONG_KEY',
        error: 'SQOIN_QUEUE_KEY does not open it',
      });
    }

    let request: HttpRequest;
    try {
      request = await writes.provisional.resolve(ticket.lane.replace(READS, ''), contents.request);
    } catch (error) {
      if (!(error instanceof SqoinError) || error.code !== 'UNRESOLVED_ID') throw error;
      return this.setBack(ticket, { action: 'bury', code: error.code, error: error.message });
    }
    if (await this.stillHangs(ticket, contents)) {
      return this.setBack(ticket, {
        action: 'wait',
        code: 'UPSTREAM_UNAVAILABLE',
        error: 'the upstream does not answer',
      });
    }
    if (!(await isHeld())) return 0;

    const delivery = await deliver(request, contents.isDirect);
    if (ticket.kind === 'write') this.hangs.noteWrite(contents.origin, delivery);
    const verdict = verdictOn(delivery, contents.isIdempotent);
    const response = await archive.sanitizeResponse(request, delivery.response);
    const isCompared = ticket.kind === 'read' && delivery.fate === 'answered' && verdict.action === 'bury';
    if (verdict.action === 'complete' || isCompared) return this.complete(ticket, contents, response);
    const retryAfterMs = Number(header(delivery.response.headers, 'retry-after')) * 1000 || 0;
    const isRefusal = delivery.fate === 'answered' || delivery.fate === 'stopped';
    return this.setBack(
      { ...ticket, refusal: isRefusal ? kept(response, contents) : undefined },
      verdict,
      retryAfterMs,
    );
  }

  /** A write that must not run twice is not sent to an upstream that was hanging, until a HEAD gets through. */
  private async stillHangs(
    { at }: QueuedWrite,
    { request, origin, isDirect, isIdempotent, wasHanging }: QueuedRequest,
  ): Promise<boolean> {
    if (isIdempotent || !this.hangs.isSuspect(origin, wasHanging ? at : 0)) return false;
    const headers = new Map(
      [...request.headers].filter(([name]) => !/^(content-|idempotency-key$)/.test(name)),
    );
    const probe = await this.options.deliver(
      { ...request, method: 'HEAD', headers, body: undefined },
      isDirect,
    );
    return !this.hangs.clears(origin, probe);
  }

  private async complete(
    ticket: QueuedWrite,
    contents: QueuedRequest,
    response: StoredResponse,
  ): Promise<number> {
    const { writes, metrics } = this.options;
    const { id, lane, route, kind } = ticket;
    const { forecast, shown, isRecorded } = contents;
    const ids = realIds(forecast?.provisional ?? [], response);
    await writes.provisional.note(lane, id, forecast?.provisional ?? [], ids);
    await writes.outcomes.put({
      ...summaryOf({ ...ticket, attempts: ticket.attempts + 1, problem: undefined }),
      state: 'done',
      endedAt: Date.now(),
      request: isRecorded ? shown : undefined,
      response: kept(response, contents),
      forecast:
        isRecorded && forecast
          ? {
              response: forecast.response,
              confidence: forecast.confidence,
              provisional: forecast.provisional,
            }
          : undefined,
      ids,
    });
    await writes.options.store.queue.remove(id);
    metrics.replays.inc({ route, result: 'done' });
    metrics.reconciliations.inc({
      route,
      kind,
      result: forecast ? reconcile(forecast, response).result : 'unpredicted',
    });
    return 0;
  }

  private async setBack(
    before: QueuedWrite,
    { action, code, error }: Setback,
    retryAfterMs = 0,
  ): Promise<number> {
    const { writes, metrics, log } = this.options;
    const { store, settings } = writes.options;
    const failures = before.failures + Number(action === 'retry');
    const ticket = { ...before, attempts: before.attempts + 1, failures, problem: { code, error } };
    const { id, route, kind } = ticket;
    if (action === 'bury' || failures >= settings.maxAttempts) {
      await (kind === 'read' ? store.queue.remove(id) : store.queue.update(itemOf(ticket, DEAD_LANE)));
      metrics.replays.inc({ route, result: kind === 'read' ? 'abandoned' : 'dead' });
      if (kind === 'write') log.error({ id, route, code, error }, 'A queued write is now a dead letter');
      return 0;
    }
    const ceiling = Math.min(
      settings.maxBackoffSeconds * 1000,
      action === 'wait' ? MAX_OUTAGE_BACKOFF_MS : Infinity,
    );
    const backoff = Math.min(
      ceiling,
      FIRST_BACKOFF_MS * 2 ** (action === 'wait' ? before.attempts : failures),
    );
    const notBefore =
      Date.now() + Math.max(backoff * (0.5 + Math.random() / 2), Math.min(retryAfterMs, MAX_RETRY_AFTER_MS));
    await store.queue.update(itemOf({ ...ticket, notBefore }));
    metrics.replays.inc({ route, result: action });
    return notBefore;
  }
}

const kept = (response: StoredResponse, { isRecorded }: QueuedRequest): StoredResponse =>
  isRecorded ? response : { status: response.status, headers: {} };
