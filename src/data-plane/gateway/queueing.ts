// Where the write queue meets an exchange: what goes in, and what the caller is told.
import { codeOf, messageOf } from '../../foundation/util/errors.js';
import { isSuccess, toHeaderMap, toPlainHeaders, type HttpResponse } from '../../foundation/http/message.js';
import { splitTarget } from '../../foundation/http/query.js';
import { fromPlain } from '../../foundation/json/convert.js';
import { writeJson } from '../../foundation/json/write.js';
import type { Answer } from '../prediction/answer.js';
import type { PredictionRequest } from '../prediction/predictor.js';
import type { RequestContext } from '../recording/identity.js';
import type { StoredResponse } from '../recording/recording.js';
import { tryParseJson } from '../../foundation/json/parse-stored.js';
import { findReplay } from '../write-queue/admin.js';
import { provisionalIn } from '../write-queue/provisional.js';
import type { QueuedRequest, PredictedOutcome } from '../write-queue/queued-write.js';
import type { WriteQueue } from '../write-queue/write-queue.js';
import { warnRarely } from '../../foundation/telemetry/log.js';
import { beforeDeadline, standardsOf, toConsumerSide, withTrust, type Outage } from './outage.js';
import { records } from './policy.js';
import { errorResponse } from './refusal.js';
import { withHeaders } from './rewrite.js';

export const STATUS_PATH = '/.sqoin/queue/';

export interface Admission {
  isDirect: boolean;
  wasHanging: boolean;
  /** False if the request has not passed all of Envoy's filters, and so must learn nothing from its answer. */
  isCleared: boolean;
}

/** Stores a write, and only then acknowledges it. Otherwise says why not. */
export async function queueWrite(
  writes: WriteQueue,
  outage: Outage,
  admission: Admission,
): Promise<HttpResponse | 'full' | 'store_error'> {
  const { services, route, inquiry, now } = outage;
  const count = (result: string) => services.metrics.queuedWrites.inc({ route: route.name, result });
  try {
    const lane = await writes.partitionOf(inquiry);
    const asked = await services.fallback.question(inquiry, route.name, now);
    const id = writes.idOf(lane, asked.identity, inquiry.consumerRequest);
    const question = { ...asked, queueId: id };
    // A write that cannot be predicted is queued all the same.
    const forecast = await beforeDeadline(services, () => forecastOf(question, outage)).catch(
      () => undefined,
    );
    const kept = await writes.add(id, lane, route.name, contentsOf(outage, question, admission, forecast));
    count(kept ? 'queued' : 'full');
    if (!kept) return 'full';
    // Reads will not show it, so they must at least doubt what they show.
    if (!kept.forecast?.effect || hasSecretBody(question))
      services.recorder.changes.note({ ...inquiry, method: 'PATCH', at: Date.now(), isWhole: false });
    const isPredicted = route.settings.queue.answer === 'predicted' && admission.isCleared;
    return acknowledgement(id, isPredicted && kept.forecast?.isTrusted ? kept.forecast : undefined);
  } catch (error) {
    if (!codeOf(error)?.startsWith('STORE_'))
      services.log.error({ route: route.name, err: error }, 'A write could not be queued');
    else
      warnRarely(
        services.log,
        'queue',
        { route: route.name, error: messageOf(error) },
        'A write could not be queued',
      );
    count('store_error');
    return 'store_error';
  }
}

/** Keeps a read that was answered during an outage, to compare it with the real answer later. */
export async function queueRead(
  writes: WriteQueue,
  outage: Outage,
  question: PredictionRequest,
  answer: Answer,
  isDirect: boolean,
): Promise<void> {
  const { inquiry, route } = outage;
  const forecast = {
    response: stored(answer.response),
    confidence: answer.confidence,
    isTrusted: true,
    unknown: [],
    provisional: [],
  };
  const lane = await writes.partitionOf(inquiry);
  const contents = contentsOf(outage, question, { isDirect, wasHanging: false, isCleared: true }, forecast);
  await writes.add(writes.idOf(lane, question.identity, inquiry.consumerRequest), lane, route.name, {
    ...contents,
    isIdempotent: true,
  });
}

const hasSecretBody = ({ identity }: PredictionRequest): boolean => identity.readable.length > 1;

function contentsOf(
  { route, inquiry }: Outage,
  question: PredictionRequest,
  { isDirect, wasHanging }: Admission,
  forecast: PredictedOutcome | undefined,
): QueuedRequest {
  return {
    request: inquiry.consumerRequest,
    shown: question.consumerRequest,
    origin: inquiry.origin,
    owner: question.identity.owner,
    isDirect,
    isIdempotent: route.settings.idempotent,
    isRecorded: records(route, inquiry.consumerRequest),
    hasSecretBody: hasSecretBody(question),
    wasHanging,
    forecast,
  };
}

async function forecastOf(
  question: PredictionRequest,
  outage: Outage,
): Promise<PredictedOutcome | undefined> {
  const isUnreadable =
    Boolean(outage.inquiry.serverRequest.body?.length) && question.serverRequest.body === undefined;
  if (isUnreadable) return undefined;
  const { answer, basis, freshIds, miss } = await outage.services.fallback.draft(
    question,
    standardsOf(outage.route),
  );
  if (!isSuccess(answer.response.status)) return undefined;
  const response = stored((await toConsumerSide(answer, outage)).response);
  const request = question.serverRequest;
  // A change to a record that was never seen does not make that record known.
  const isShown = basis === 'evidence' || request.method !== 'PATCH';
  return {
    response,
    confidence: answer.confidence,
    isTrusted: miss === undefined,
    unknown: answer.unknown ?? [],
    provisional: provisionalIn(tryParseJson(response.body), freshIds),
    effect: isShown ? { request, response: stored(answer.response), freshIds } : undefined,
  };
}

function stored({ status, headers, body }: HttpResponse): StoredResponse {
  return { status, headers: toPlainHeaders(headers), body: body?.length ? body.toString() : undefined };
}

function acknowledgement(id: string, forecast: PredictedOutcome | undefined): HttpResponse {
  const statusUrl = STATUS_PATH + id;
  if (!forecast)
    return withHeaders(jsonResponse(202, { queueId: id, state: 'waiting', statusUrl }), {
      location: statusUrl,
      'x-sqoin-status-url': statusUrl,
    });
  const { status, headers, body = '' } = forecast.response;
  const response = { status, headers: toHeaderMap(headers), body: Buffer.from(body) };
  return withHeaders(withTrust({ ...forecast, response, redacted: [] }), { 'x-sqoin-status-url': statusUrl });
}

/** What a caller may know of its own write. Another caller's is as unknown as one that never was. */
export async function statusOf(writes: WriteQueue, inquiry: RequestContext): Promise<HttpResponse> {
  const wanted = splitTarget(inquiry.consumerRequest.target).path.slice(STATUS_PATH.length);
  const found = await Promise.all([findReplay(writes, wanted), writes.partitionOf(inquiry)]).catch(
    () => undefined,
  );
  if (!found) return errorResponse(503, 'STORE_UNAVAILABLE', 'the queue cannot be read for now');
  const [replay, lane] = found;
  if (replay?.lane !== lane)
    return errorResponse(404, 'NOT_FOUND', 'this caller has queued no write with this id');
  const { id, state, attempts, problem, response, ids, hasSecretBody: isWithheld } = replay;
  // This request cannot show the secret that the write's body had.
  const real = response && {
    status: response.status,
    body: isWithheld ? undefined : tryParseJson(response.body),
  };
  return jsonResponse(200, {
    queueId: id,
    state,
    statusUrl: STATUS_PATH + id,
    attempts,
    problem,
    response: real,
    ids,
  });
}

function jsonResponse(status: number, body: object): HttpResponse {
  return {
    status,
    headers: toHeaderMap({ 'content-type': 'application/json' }),
    body: writeJson(fromPlain(body)),
  };
}
