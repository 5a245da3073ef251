import { isSuccess, toHeaderMap, withHeaders, type HttpResponse } from '../../foundation/http/message.js';
import { labelledUtf8 } from '../../foundation/http/charset.js';
import { contentTypeOf } from '../../foundation/http/media.js';
import { percentEncode } from '../../foundation/http/query.js';
import { withDeadline } from '../../foundation/util/deadline.js';
import { SqoinError } from '../../foundation/util/errors.js';
import type { FallbackAnswer, MissReason } from '../prediction/answer.js';
import type { AnswerCriteria, OutageResponder } from '../prediction/outage-responder.js';
import type { PredictionRequest } from '../prediction/context.js';
import { usableForMs } from '../recording/http-caching.js';
import type { CacheLookup } from '../recording/response-cache.js';
import type { InvalidationIndex } from '../recording/invalidation-index.js';
import { answerCall, joinAnswers, keysOf } from './call-answers.js';
import { callContext, type Exchange } from './exchange.js';
import type { CallSet } from './protocols/profile.js';
import type { Route } from './routing/routes.js';
import { validateRecorded } from './translation/body-translator.js';
import { ExchangeTranslator, type TranslatorDependencies } from './translation/exchange-translator.js';

const MAX_NAMED_UNKNOWN_FIELDS = 20;

interface Found {
  answer: FallbackAnswer;
  query: PredictionRequest;
}
type Miss = MissReason | NonNullable<CacheLookup['withheld']> | 'expired';

/** Gets recorded and predicted answers for an exchange, in the consumer's format and within `fallback.deadlineMs`. */
export class OutageAnswers {
  constructor(
    private readonly responder: OutageResponder,
    private readonly invalidations: InvalidationIndex,
    private readonly translation: TranslatorDependencies,
    private readonly deadlineMs: number,
  ) {}

  /** Removes the request's secrets, and looks up its caller and that caller's queued writes. */
  queryFor(exchange: Exchange, context = exchange.context()): Promise<PredictionRequest> {
    const { route, startedAt } = exchange;
    const serverRequest = context.serverRequest ?? context.consumerRequest;
    return this.responder.prepareRequest({ ...context, serverRequest }, route.name, startedAt);
  }

  /** Returns an answer, or the reason why there is none. */
  find(exchange: Exchange, onlyIfWritesPending: boolean): Promise<Found | Miss | undefined> {
    const endsAt = Date.now() + this.deadlineMs;
    return this.withinDeadline(async () => {
      if (exchange.callSet)
        return onlyIfWritesPending ? undefined : this.findCalls(exchange, exchange.callSet);
      const query = await this.queryFor(exchange);
      if (onlyIfWritesPending && query.pending.length === 0) return undefined;
      const withheld = query.cached.withheld ?? (isExpired(exchange, query) ? 'expired' : undefined);
      if (withheld) return withheld;
      const answer = await this.responder.answer(query, criteriaOf(exchange.route), endsAt);
      return typeof answer === 'string'
        ? answer
        : { answer: await this.forConsumer(answer, exchange), query };
    });
  }

  /** Whether `find` would have an answer without the help of a model. */
  hasAnswer(exchange: Exchange): Promise<boolean> {
    return this.withinDeadline(async () => {
      if (exchange.callSet) return typeof (await this.findCalls(exchange, exchange.callSet)) === 'object';
      const query = await this.queryFor(exchange);
      if (query.cached.withheld || isExpired(exchange, query)) return false;
      return (await this.responder.draft(query, criteriaOf(exchange.route))).miss === undefined;
    });
  }

  /** Predicts a write's response without a model. It returns nothing unless the write is predicted to succeed. */
  predictSuccess(exchange: Exchange, query: PredictionRequest) {
    return this.withinDeadline(async () => {
      if (exchange.callSet) return undefined;
      const prediction = await this.responder.draft(query, criteriaOf(exchange.route));
      if (!isSuccess(prediction.answer.response.status)) return undefined;
      return {
        ...prediction,
        consumerResponse: (await this.forConsumer(prediction.answer, exchange)).response,
      };
    });
  }

  private async findCalls(exchange: Exchange, callSet: CallSet): Promise<Found | Miss> {
    const answers: FallbackAnswer[] = [];
    const context = exchange.context();
    let query: PredictionRequest | undefined;
    for (const call of callSet.calls) {
      for (const key of keysOf(call, callSet, exchange.request.received)) {
        query = await this.queryFor(exchange, callContext(context, key));
        if (query.cached.recording ?? query.cached.withheld) break;
      }
      if (!query?.cached.recording) return query?.cached.withheld ?? 'no_recording';
      if (isExpired(exchange, query)) return 'expired';
      answers.push(
        await answerCall(call, callSet, query.cached.recording, query.identity, this.invalidations),
      );
    }
    const answer = joinAnswers(callSet, answers);
    if (!answer || !query) return 'no_recording';
    if (answer.confidence < exchange.route.fallback.minConfidence) return 'low_confidence';
    return { answer: await this.forConsumer(answer, exchange), query };
  }

  /**
   * A prediction is translated like a real response. A recording is served as the consumer first got it, because it
   * may be from before the upstream changed its format, and today's mapping would then be the wrong one.
   */
  private async forConsumer(answer: FallbackAnswer, exchange: Exchange): Promise<FallbackAnswer> {
    const { side, response, mode } = answer;
    if (side === 'server') {
      // A prediction is written in UTF-8, whatever charset the recordings behind it had.
      const label = { 'content-type': labelledUtf8(contentTypeOf(response.headers)) || undefined };
      const translator = new ExchangeTranslator(this.translation, exchange);
      const translated = await translator.prediction(withHeaders(response, label));
      return { ...answer, side: 'consumer', ...translated };
    }
    const translation = exchange.route.response;
    if (mode === 'cached' && translation && isSuccess(response.status))
      validateRecorded(translation, response);
    return answer;
  }

  private withinDeadline<T>(work: () => Promise<T>): Promise<T> {
    const tooLate = () =>
      new SqoinError('DEADLINE', `no answer within fallback.deadlineMs (${this.deadlineMs})`);
    return withDeadline(this.deadlineMs, tooLate, work);
  }
}

/** Whether `stale-if-error` or `must-revalidate` forbids serving the request's recording by now. */
function isExpired({ route, request }: Exchange, { cached: { recording }, now }: PredictionRequest): boolean {
  if (!recording || route.fallback.ignoreCacheControl) return false;
  return (
    now - recording.at >=
    usableForMs(toHeaderMap(recording.consumerResponse.headers), request.received.headers)
  );
}

function criteriaOf({ fallback, serverResponseSchema: schema }: Route): AnswerCriteria {
  return { minConfidence: fallback.minConfidence, maxDistance: fallback.maxDistance, schema };
}

/**
 * Says in headers how old an answer is, what it lacks, and how far to trust it. On a route that records only a `sample` of
 * its responses, no answer is certain to be the latest.
 */
export function withConfidenceHeaders(
  answer: Omit<FallbackAnswer, 'mode' | 'side'>,
  sample?: number,
): HttpResponse {
  const { response, confidence, recordedAt, redacted, unknown = [], mappingVersion } = answer;
  const named = unknown.slice(0, MAX_NAMED_UNKNOWN_FIELDS).map((path) => percentEncode(path.slice(0, 100)));
  return withHeaders(response, {
    'x-sqoin-confidence': String(
      Math.min(Math.floor(confidence * 100 + 1e-9), sample === undefined ? 100 : 99) / 100,
    ),
    'x-sqoin-sampled': sample?.toString(),
    'x-sqoin-mapping': mappingVersion,
    'x-sqoin-redacted': redacted.join(', ') || undefined,
    'x-sqoin-unknown': [...named, ...(unknown.length > named.length ? ['*'] : [])].join(', ') || undefined,
    age:
      recordedAt === undefined
        ? undefined
        : String(Math.max(0, Math.floor((Date.now() - recordedAt) / 1000))),
  });
}
