import { isRead, type HttpResponse } from '../../foundation/http/message.js';
import { asObject } from '../../foundation/json/parse.js';
import { writeJson } from '../../foundation/json/write.js';
import type { SentRequestContext } from '../prediction/outage-responder.js';
import type { Mode, AnswerSource } from '../recording/recording.js';
import { tryParseJson } from '../../foundation/json/parse-stored.js';
import type { Crossing } from './crossing.js';
import type { UpstreamFailure } from './health.js';
import { answerOutage, withTrust, type Outage } from './outage.js';
import * as policy from './policy.js';
import { queueRead, queueWrite } from './queueing.js';
import { errorResponse } from './refusal.js';
import { withHeaders } from './rewrite.js';
import type { Route } from './routes.js';
import type { Services } from './services.js';

/** What the consumer gets in place of the upstream's response. */
export interface Substitute {
  mode: Mode;
  response: HttpResponse;
}

export interface StandInOptions {
  /** Sqoin calls the upstream itself, so no filter comes after it. */
  isDirect: boolean;
  now: number;
  onWait: (timeoutMs: number) => void;
}

/** On top of the time for a prediction. */
const QUEUEING_MS = 15_000;

/** Decides for one exchange whether Sqoin speaks for the upstream: before the request is sent, or after it has failed. */
export class StandIn {
  /** Of the answer that it gave. */
  sources: readonly AnswerSource[] | undefined;

  constructor(
    private readonly services: Services,
    private readonly route: Route,
    private readonly crossing: Crossing,
    private readonly options: StandInOptions,
  ) {}

  /** Whether `beforeSending` is worth asking. */
  mayStepIn(method: string): boolean {
    const { writes, timeouts } = this.services;
    return policy.predicts(this.route, method)
      ? timeouts.anyHangs || writes?.hasBacklog === true
      : writes?.guardsWrites === true;
  }

  /** In steady traffic, only a write waits here, and only where writes can be queued. */
  async beforeSending(inquiry: SentRequestContext, isWhole: boolean): Promise<Substitute | undefined> {
    const { services, route } = this;
    const { writes, timeouts, metrics } = services;
    const { method, headers } = inquiry.consumerRequest;
    if (policy.isConversation(method, headers)) return undefined;
    // An answer given now skips the filters after Sqoin, which might have turned the request away.
    const isCleared = services.isLastFilter || this.options.isDirect;
    const key = hangingKey(route, inquiry);

    if (policy.predicts(route, method)) {
      if (!isCleared || !isWhole) return undefined;
      const isSpared = timeouts.spares(key);
      if (!isSpared && !(writes?.hasBacklog && isRead(method))) return undefined;
      const answer = await this.predict(inquiry, !isSpared);
      if (answer && isSpared) metrics.fastFailures.inc({ route: route.name });
      return answer;
    }
    if (!writes?.guardsWrites || !policy.isWrite(method)) return undefined;

    this.options.onWait(services.deadlineMs + QUEUEING_MS);
    const isBehind = await writes.isBehind(inquiry);
    const wasHanging = timeouts.isHanging(key);
    if (!isBehind && !(wasHanging && isCleared)) return undefined;
    const isQueueable = policy.queues(route, method) && isWhole;
    const queued = isQueueable
      ? await queueWrite(writes, this.outage(inquiry), { ...this.options, wasHanging, isCleared })
      : 'other';
    if (typeof queued === 'object') {
      if (!isBehind) metrics.fastFailures.inc({ route: route.name });
      return this.flagged('queued', queued);
    }
    if (!isBehind || (!policy.queues(route, method) && (await this.isAnonymous(inquiry)))) return undefined;
    if (!isQueueable) metrics.queuedWrites.inc({ route: route.name, result: 'held_back' });
    const [code, reason] = REASONS[queued];
    const refusal = errorResponse(
      503,
      code,
      `this caller's earlier writes have yet to be replayed, and ${reason}`,
    );
    return { mode: 'refused', response: withHeaders(refusal, { 'retry-after': '5' }) };
  }

  async afterFailure(
    inquiry: SentRequestContext,
    isWhole: boolean,
    failure: UpstreamFailure,
    wasRetried: boolean,
  ): Promise<Substitute | undefined> {
    const { services, route } = this;
    const { writes, metrics } = services;
    const { method, headers } = inquiry.consumerRequest;
    if (policy.isConversation(method, headers)) return undefined;
    if (policy.predicts(route, method)) return isWhole ? this.predict(inquiry, false) : undefined;
    if (!writes || !policy.queues(route, method)) return undefined;

    const isDoubtful = (wasRetried || !policy.provesUnsent(failure)) && !route.settings.idempotent;
    if (!isWhole || isDoubtful) {
      metrics.queuedWrites.inc({ route: route.name, result: isDoubtful ? 'may_have_run' : 'too_large' });
      return undefined;
    }
    this.options.onWait(services.deadlineMs + QUEUEING_MS);
    const queued = await queueWrite(writes, this.outage(inquiry), {
      ...this.options,
      wasHanging: failure === 'timeout',
      isCleared: true,
    });
    return typeof queued === 'object' ? this.flagged('queued', queued) : undefined;
  }

  /** Says that the response did not come from the upstream. */
  flagged(mode: Mode, response: HttpResponse): Substitute {
    const members = this.route.flagsBody ? asObject(tryParseJson(response.body?.toString())) : undefined;
    const body = members
      ? writeJson(new Map(members).set(mode === 'dummy' ? 'dummyMode' : 'offlineMode', true))
      : response.body;
    // A cache further down must not go on serving it after the upstream is back.
    return {
      mode,
      response: withHeaders({ ...response, body }, { 'x-sqoin-mode': mode, 'cache-control': 'no-store' }),
    };
  }

  private async predict(inquiry: SentRequestContext, onlyIfBehind: boolean): Promise<Substitute | undefined> {
    const { services, route, options } = this;
    if (this.crossing.error !== undefined) return undefined;
    options.onWait(services.deadlineMs);
    const outage = this.outage(inquiry);
    const { answer, question } = (await answerOutage(outage, onlyIfBehind)) ?? {};
    if (!answer || !question) return undefined;
    if (services.writes && route.settings.queue.reconcileReads && inquiry.consumerRequest.method === 'GET') {
      // Nothing was promised, so nothing is lost if this fails.
      queueRead(services.writes, outage, question, answer, options.isDirect).catch(() => undefined);
    }
    this.sources = answer.sources;
    const mappingVersion = answer.mappingVersion ?? this.crossing.mappingVersion;
    return this.flagged(answer.mode, withTrust({ ...answer, mappingVersion }));
  }

  /** Callers with no credential share a lane, but one of them must not shut the others out of every route. */
  private isAnonymous(inquiry: SentRequestContext): Promise<boolean> {
    return this.services.archive.isAnonymous(inquiry).catch(() => false);
  }

  private outage(inquiry: SentRequestContext): Outage {
    const { services, route, crossing, options } = this;
    return { services, route, crossing, inquiry, now: options.now };
  }
}

export const hangingKey = ({ name }: Route, { origin }: { origin: string }): string => `${name} ${origin}`;

const REASONS = {
  full: ['QUEUE_FULL', 'the queue is full'],
  store_error: ['STORE_UNAVAILABLE', 'the store cannot take this one'],
  other: ['WRITES_PENDING', 'this one cannot be queued behind them'],
} as const;
