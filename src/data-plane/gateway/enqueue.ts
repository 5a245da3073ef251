// Turns an exchange into an entry of the write queue, and into the acknowledgement that its caller gets.
import {
  toHeaderMap,
  toPlainHeaders,
  withHeaders,
  type HttpResponse,
} from '../../foundation/http/message.js';
import { tryParseJson } from '../../foundation/json/parse-stored.js';
import { warnRarely } from '../../foundation/telemetry/log.js';
import { codeOf, messageOf } from '../../foundation/util/errors.js';
import type { FallbackAnswer } from '../prediction/answer.js';
import type { PredictionRequest } from '../prediction/context.js';
import type { Recorder } from '../recording/recorder.js';
import type { StoredResponse } from '../recording/recording.js';
import { provisionalIn } from '../write-queue/provisional.js';
import type { PredictedOutcome, QueuedRequest } from '../write-queue/queued-write.js';
import type { WriteQueue } from '../write-queue/write-queue.js';
import type { Exchange } from './exchange.js';
import { withConfidenceHeaders, type OutageAnswers } from './outage-answers.js';
import { mayRecord } from './policy.js';
import { QUEUE_STATUS_PATH, answer, jsonResponse, type LocalReply } from './replies.js';
import type { Telemetry } from './telemetry.js';

export interface EnqueueDependencies extends Telemetry {
  outageAnswers: OutageAnswers;
  recorder: Recorder;
}

/**
 * Stores a write, and only then acknowledges it. Otherwise it returns why the write was not queued.
 * `isAuthorised` is false if a later filter might yet deny the request, whose caller must then be shown no data.
 */
export async function enqueueWrite(
  { outageAnswers, recorder, metrics, log }: EnqueueDependencies,
  writes: WriteQueue,
  exchange: Exchange,
  {
    isAuthorised,
    ...attempt
  }: { isAuthorised: boolean } & Pick<QueuedRequest, 'wasHanging' | 'mayHaveArrived'>,
): Promise<LocalReply | 'full' | 'store_error'> {
  const { route } = exchange;
  const context = exchange.context();
  const count = (result: string) => metrics.queuedWrites.inc({ route: route.name, result });
  try {
    const partition = await writes.partitionOf(context);
    const query = await outageAnswers.queryFor(exchange);
    const id = writes.idOf(partition, query.identity, context.consumerRequest);
    // A write whose response cannot be predicted is queued all the same.
    const predicted = await predictOutcome(outageAnswers, exchange, { ...query, queueId: id }).catch(
      () => undefined,
    );
    const principals = await writes.options.recordings.principalsOf(context);
    const entry = { ...entryOf(exchange, query, predicted), ...attempt, principals };
    const isDryRun = exchange.source.kind === 'explain';
    const queued = isDryRun
      ? (await writes.hasRoom()) && entry
      : await writes.add(id, partition, route.name, entry);
    count(queued ? 'queued' : 'full');
    if (!queued) return 'full';
    const { forecast } = queued;
    // Outage answers cannot show this write's effect, so the recordings that it touches must lose confidence.
    if (!isDryRun && (!forecast?.effect || query.identity.hasSecretBody))
      recorder.invalidations.note({ ...context, method: 'PATCH', at: Date.now(), isWhole: false });
    const showsPrediction =
      route.settings.queue.answer === 'predicted' && isAuthorised && forecast?.isTrusted;
    return answer(route, 'queued', acknowledgement(id, showsPrediction ? forecast : undefined));
  } catch (error) {
    const message = 'A write could not be queued';
    if (codeOf(error)?.startsWith('STORE_'))
      warnRarely(log, 'queue', { route: route.name, error: messageOf(error) }, message);
    else log.error({ route: route.name, err: error }, message);
    count('store_error');
    return 'store_error';
  }
}

/** Queues a read that was answered during an outage, so that the answer can be compared with the real one later. */
export async function enqueueRead(
  writes: WriteQueue,
  exchange: Exchange,
  query: PredictionRequest,
  { response, confidence }: FallbackAnswer,
): Promise<void> {
  const predicted = { response: stored(response), confidence, isTrusted: true, unknown: [], provisional: [] };
  const entry = { ...entryOf(exchange, query, predicted), isIdempotent: true };
  const partition = await writes.partitionOf(exchange.context());
  await writes.add(
    writes.idOf(partition, query.identity, entry.request),
    partition,
    exchange.route.name,
    entry,
  );
}

function entryOf(
  exchange: Exchange,
  query: PredictionRequest,
  forecast: PredictedOutcome | undefined,
): QueuedRequest {
  return {
    request: exchange.request.received,
    shown: query.consumerRequest,
    origin: exchange.origin,
    owner: query.identity.owner,
    isDirect: exchange.directUrl !== undefined,
    isIdempotent: exchange.route.settings.idempotent,
    isRecorded: mayRecord(exchange),
    hasSecretBody: query.identity.hasSecretBody,
    wasHanging: false,
    forecast,
  };
}

async function predictOutcome(
  outageAnswers: OutageAnswers,
  exchange: Exchange,
  query: PredictionRequest,
): Promise<PredictedOutcome | undefined> {
  const request = query.serverRequest;
  const isUnreadable = Boolean(exchange.request.translated?.body?.length) && request.body === undefined;
  const prediction = isUnreadable ? undefined : await outageAnswers.predictSuccess(exchange, query);
  if (!prediction) return undefined;
  const { answer: draft, provenance, freshIds, miss } = prediction;
  const response = stored(prediction.consumerResponse);
  // A change to a record that was never seen does not make that record known.
  const showsInReads = provenance === 'evidence' || request.method !== 'PATCH';
  return {
    response,
    confidence: draft.confidence,
    isTrusted: miss === undefined,
    unknown: draft.unknown ?? [],
    provisional: provisionalIn(tryParseJson(response.body), freshIds),
    effect: showsInReads ? { request, response: stored(draft.response), freshIds } : undefined,
  };
}

function stored({ status, headers, body }: HttpResponse): StoredResponse {
  return { status, headers: toPlainHeaders(headers), body: body?.length ? body.toString() : undefined };
}

function acknowledgement(id: string, predicted: PredictedOutcome | undefined): HttpResponse {
  const statusUrl = QUEUE_STATUS_PATH + id;
  if (!predicted) {
    const accepted = jsonResponse(202, { queueId: id, state: 'waiting', statusUrl });
    return withHeaders(accepted, { location: statusUrl, 'x-sqoin-status-url': statusUrl });
  }
  const { status, headers, body = '' } = predicted.response;
  const response = { status, headers: toHeaderMap(headers), body: Buffer.from(body) };
  return withHeaders(withConfidenceHeaders({ ...predicted, response, redacted: [] }), {
    'x-sqoin-status-url': statusUrl,
  });
}
