import { withDeadline } from '../../foundation/util/deadline.js';
import { SqoinError, codeOf, messageOf } from '../../foundation/util/errors.js';
import { isSuccess, type HttpResponse } from '../../foundation/http/message.js';
import { percentEncode } from '../../foundation/http/query.js';
import type { Answer } from '../prediction/answer.js';
import type { SentRequestContext, AnswerCriteria } from '../prediction/outage-responder.js';
import type { PredictionRequest } from '../prediction/predictor.js';
import { parseStored } from '../../foundation/json/parse-stored.js';
import { warnRarely } from '../../foundation/telemetry/log.js';
import type { Crossing } from './crossing.js';
import { findRepair } from './repair.js';
import { withHeaders } from './rewrite.js';
import type { Route } from './routes.js';
import type { Services } from './services.js';
import { validate } from './translator.js';

/** One request that the upstream will not answer. */
export interface Outage {
  services: Services;
  route: Route;
  crossing: Crossing;
  inquiry: SentRequestContext;
  now: number;
}

const MAX_NAMED_UNKNOWN = 20;

export function standardsOf({ fallback, serverResponseSchema: schema }: Route): AnswerCriteria {
  return { minConfidence: fallback.minConfidence, maxDistance: fallback.maxDistance, schema };
}

export function beforeDeadline<T>({ deadlineMs }: Services, work: () => Promise<T>): Promise<T> {
  return withDeadline(
    deadlineMs,
    () => new SqoinError('DEADLINE', `no answer within fallback.deadlineMs (${deadlineMs})`),
    work,
  );
}

/**
 * An answer in the consumer's shape, or undefined when the upstream's own word must stand. Never throws.
 * With `onlyIfBehind`, only a request that a queued write bears on is answered.
 */
export async function answerOutage(
  outage: Outage,
  onlyIfBehind = false,
): Promise<{ answer: Answer; question: PredictionRequest } | undefined> {
  const { services, route, inquiry, now } = outage;
  const { fallback, deadlineMs, metrics, log } = services;
  const endsAt = Date.now() + deadlineMs;
  const count = (result: string) => metrics.fallbacks.inc({ route: route.name, result });
  try {
    const found = await beforeDeadline(services, async () => {
      const question = await fallback.question(inquiry, route.name, now);
      if (onlyIfBehind && question.pending.length === 0) return undefined;
      const answer = await fallback.answer(question, standardsOf(route), endsAt);
      return typeof answer === 'string' ? answer : { answer: await toConsumerSide(answer, outage), question };
    });
    if (found) count(typeof found === 'string' ? found : found.answer.mode);
    return typeof found === 'string' ? undefined : found;
  } catch (error) {
    const result = resultOf(codeOf(error));
    count(result);
    warnRarely(
      log,
      `fallback ${route.name} ${result}`,
      { route: route.name, error: messageOf(error) },
      'An outage went unanswered',
    );
    return undefined;
  }
}

/**
 * A prediction is mapped like a real response. A recording is served as the consumer got it: it may be from
 * before the server changed shape, and today's mapping would then be the wrong one.
 */
export async function toConsumerSide(
  answer: Answer,
  { services, route, crossing, inquiry }: Outage,
): Promise<Answer> {
  const { side, response, mode } = answer;
  if (side === 'server') {
    const repair = findRepair(services.catalog, route, inquiry, response.status);
    const { response: translated, mappingVersion } = await crossing.prediction(response, repair);
    return { ...answer, side: 'consumer', response: translated, mappingVersion };
  }
  if (mode === 'cached' && route.response?.to && isSuccess(response.status) && response.body?.length) {
    validate(route.response, parseStored(response.body.toString()));
  }
  return answer;
}

function resultOf(code: string | undefined): string {
  if (code === 'DEADLINE') return 'deadline';
  if (code === 'MODEL_FAILED') return 'model_error';
  return code === undefined || code.startsWith('STORE_') ? 'store_error' : 'untranslatable';
}

/** Says in the headers how far to trust an answer. */
export function withTrust(answer: Omit<Answer, 'mode' | 'side'>): HttpResponse {
  const { response, confidence, recordedAt, redacted, unknown = [], mappingVersion } = answer;
  const named = unknown.slice(0, MAX_NAMED_UNKNOWN).map((path) => percentEncode(path.slice(0, 100)));
  return withHeaders(response, {
    'x-sqoin-confidence': String(Math.floor(confidence * 100 + 1e-9) / 100),
    'x-sqoin-mapping': mappingVersion,
    'x-sqoin-redacted': redacted.join(', ') || undefined,
    'x-sqoin-unknown': [...named, ...(unknown.length > named.length ? ['*'] : [])].join(', ') || undefined,
    age:
      recordedAt === undefined
        ? undefined
        : String(Math.max(0, Math.floor((Date.now() - recordedAt) / 1000))),
  });
}
