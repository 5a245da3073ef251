// How a response is predicted, step by step:
// 1. history.ts finds this request's own recording and the later writes to its path. Queued writes are applied to
//    an in-memory copy of the caller's entities (entities/: the latest known state of each API record).
//    own-recording.ts checks the recording against the later changes. If they leave it valid, or if they change only
//    the record in it, the prediction is done.
// 2. A vector search finds recordings of similar requests, which draft/nearest-recordings.ts ranks.
// 3. draft/draft.ts picks a status (status.ts) and the kind of body (classify.ts). It builds a list (lists/), or
//    follows the best recording's shape (render.ts) with values from the request, the entities or the recordings.
// 4. `chooseAnswer` below picks the draft or the old recording, and doubts one that may not show a write (staleness.ts).
// 5. outage-responder.ts then corrects the confidence (calibration.ts), applies the route's threshold (threshold.ts),
//    and may ask an LLM to improve the draft (few-shot.ts).
import { isRead, isSuccess, toHeaderMap } from '../../foundation/http/message.js';
import { isSameJson } from '../../foundation/json/difference.js';
import { mapChildren } from '../../foundation/json/convert.js';
import { asText } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { writeJson } from '../../foundation/json/write.js';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import { REDACTED } from '../../engines/privacy/secrets.js';
import type { NearbyRecording } from '../recording/example-index.js';
import type { CacheLookup } from '../recording/response-cache.js';
import type { RecordingStore } from '../recording/recording-store.js';
import type { RequestIdentity } from '../recording/identity.js';
import {
  answerSourceOf,
  type CachedRecording,
  type StoredRequest,
  type StoredResponse,
} from '../recording/recording.js';
import { tryParseJson } from '../../foundation/json/parse-stored.js';
import { embeddedDocument } from '../recording/request-document.js';
import { intactShare, type FallbackAnswer } from './answer.js';
import { changesSince, withoutDiscoveredUpdates } from './entities/change-log.js';
import { findList, findRecord } from './entities/entity.js';
import { reviseRecording } from './own-recording.js';
import { changesToRecord, intactShareAfter, withCurrentCopies } from './staleness.js';
import { parseRequest, segmentsOf, type ParsedRequest } from './parsed-request.js';
import { draft, type DraftResponse } from './draft/draft.js';
import { toExchange } from './entities/update.js';
import { EntityStore } from './entities/entity-store.js';
import { applyExchange } from './entities/apply-exchange.js';
import { resolveEntities } from './entities/resolve.js';
import { deletedAnswer, loadHistory, replayRecording, withoutDeletedItems, type History } from './history.js';
import { isTextRecording, predictFromText } from './text-recording.js';

/** A queued write and the response that is expected for it, both in the upstream's format. */
export interface PendingWrite {
  request: StoredRequest;
  response: StoredResponse;
}

/** The request to predict a response for, with its secrets already redacted. */
export interface PredictionRequest {
  identity: RequestIdentity;
  route: string;
  consumerRequest: StoredRequest;
  serverRequest: StoredRequest;
  now: number;
  /** The request's own recording, and the time up to which the caller's evidence is incomplete. */
  cached: CacheLookup;
  /** The queued writes that may affect the response, oldest first. */
  pending: readonly PendingWrite[];
  /** Set if the request is itself a write that is being queued. */
  queueId?: string;
}

interface ChosenAnswer {
  /** The answer's confidence is not yet calibrated. */
  answer: FallbackAnswer;
  /**
   * Where the answer comes from. `history`: this request's own recording or deletion, brought up to date.
   * `evidence`: other requests, or a recording that another caller's write may have changed. `outdated`: evidence that
   * a later change has probably overtaken. The other values say why the answer is only a guess.
   */
  provenance: 'history' | 'evidence' | 'outdated' | 'no_recording' | 'deleted';
  /** The answer is a list for a filter, an order or a page that has not been seen to work. */
  guessesSelection?: boolean;
}

export interface Prediction extends ChosenAnswer {
  neighbours: readonly NearbyRecording[];
  freshIds: readonly string[];
  /** The highest confidence that this answer could have, given that a generated id is never the real one. */
  maxConfidence: number;
}

/** At most this many queued writes are applied. An answer that reaches the limit has its confidence lowered. */
export const MAX_PENDING = 100;
const NEIGHBOURS = 64;
const NAMED_SOURCES = 5;
/** Scales the confidence of an answer when a later write, whose effect is unknown, may have changed it. */
const AFTER_UNSEEN_WRITE = 0.5;
const CONFIDENCE_OF_OUTDATED = 0.8;
const CONFIDENCE_OF_UPDATED_RECORD = 0.99;

/** Predicts the upstream's response with no LLM. Outages, accuracy sampling and `sqoin predict` all use it. */
export class Predictor {
  constructor(
    private readonly recordingStore: RecordingStore,
    private readonly classifier: FieldClassifier,
  ) {}

  async predict(input: PredictionRequest): Promise<Prediction> {
    const { identity, pending, now } = input;
    const { invalidations, collection } = this.recordingStore;
    if (input.cached.recording && isTextRecording(input.cached.recording) && input.queueId === undefined)
      return predictFromText(input.cached.recording, input, invalidations);
    const history = await loadHistory(invalidations, identity, input.cached.recording);
    const entities = new EntityStore(collection, identity);
    for (const [index, { request, response }] of pending.entries()) {
      await applyExchange(entities, toExchange(request, response, Math.max(now, Date.now()) + index));
    }
    const { recording, deletion } = history;
    const { serverRequest } = input;
    const request = parseRequest({ ...serverRequest, method: serverRequest.method.replace('HEAD', 'GET') });
    const own =
      recording && !deletion && input.queueId === undefined
        ? await this.fromOwnRecording(recording, history, input, request, entities)
        : undefined;
    if (recording && own) {
      own.answer.sources = [answerSourceOf(recording)];
      return { ...own, neighbours: [], freshIds: [], maxConfidence: 1 };
    }

    const neighbours = await this.neighboursOf(input);
    const drafted = await draft({
      request,
      now,
      neighbours: isRead(request.method) ? withOwn(neighbours, recording) : neighbours,
      ownId: isRead(request.method) ? recording?.id : undefined,
      entities,
      classifier: this.classifier,
      deletion: deletion?.isCertain
        ? { at: deletion.at, levelsUp: segmentsOf(identity.path).length - deletion.depth }
        : undefined,
      seed: input.queueId ?? `${identity.requestKey()} ${now}`,
      isQueued: input.queueId !== undefined,
    });
    const chosen = await this.chooseAnswer(drafted, history, input, request, entities);
    const { answer } = chosen;
    const others = answer.side === 'server' ? neighbours.filter(({ id }) => id !== recording?.id) : [];
    const sources = [...(recording ? [recording] : []), ...others.slice(0, NAMED_SOURCES)];
    answer.sources = sources.map(answerSourceOf);
    if (pending.length >= MAX_PENDING) chosen.answer = discounted(answer);
    return { ...chosen, neighbours, freshIds: drafted.freshIds, maxConfidence: drafted.maxConfidence };
  }

  /** Answers from the request's own recording alone. Returns undefined if that takes a draft. */
  private async fromOwnRecording(
    recording: CachedRecording,
    history: History,
    input: PredictionRequest,
    request: ParsedRequest,
    entities: EntityStore,
  ): Promise<ChosenAnswer | undefined> {
    const { at, serverResponse = recording.consumerResponse } = recording;
    // The record may have been written through another path, which only the entity store knows.
    const [[resolved], changed] = await Promise.all([
      resolveEntities(entities.scopedTo(request), [request]),
      changesSince(entities, at).then(withoutDiscoveredUpdates),
    ]);
    const entity = resolved?.atPath;
    const isWritten = (entity?.writtenAt ?? 0) > at;
    const replayed = (): ChosenAnswer => ({ answer: replayRecording(recording), provenance: 'history' });
    if (!isRead(request.method)) {
      const circumstances =
        recording.circumstances ?? (await this.recordingStore.examples.circumstancesOf(input.identity));
      return circumstances?.makesAnother || isWritten || input.pending.length > 0 ? undefined : replayed();
    }
    if (changed.length === 0 && !isWritten && history.change.at <= at) return replayed();

    const { status, headers } = serverResponse;
    const recorded = { status, body: tryParseJson(serverResponse.body), at };
    const revision = await reviseRecording(entities, request, recorded, entity, changed);
    if (revision.verdict === 'redraft') return undefined;
    if (revision.verdict !== 'updated') {
      if (revision.verdict === 'outdated') return outdated(replayRecording(recording));
      const isLogged = changed.length > 0 && changed.every(({ isComplete }) => isComplete);
      const answer = scaled(replayRecording(recording), revision.intact);
      return hasUnseenWrite(history, input, at, isLogged)
        ? doubted(answer, history, input)
        : { answer, provenance: 'history' };
    }
    const answer = answerOf({
      kind: 'record',
      status,
      headers: { 'content-type': headers['content-type'] ?? 'application/json' },
      body: revision.body,
      confidence: CONFIDENCE_OF_UPDATED_RECORD * revision.intact,
      unknown: [],
      asOf: revision.at,
    });
    if (revision.at <= input.cached.evidenceGapAt) return outdated(answer);
    return hasUnseenWrite(history, input, revision.at, true)
      ? doubted(answer, history, input)
      : { answer, provenance: 'history' };
  }

  private async neighboursOf(input: PredictionRequest): Promise<NearbyRecording[]> {
    const { identity, route, consumerRequest } = input;
    const { examples } = this.recordingStore;
    const { embedder } = examples;
    const [vector] = await embedder.embed([embeddedDocument(consumerRequest)]);
    if (!vector) return [];
    const found = identity.readable.map((one) =>
      examples.nearest(
        identity,
        { vector, partition: one.partition(route, embedder.name) },
        NEIGHBOURS,
        input.queueId !== undefined,
      ),
    );
    return (await Promise.all(found)).flat().sort((a, b) => a.distance - b.distance);
  }

  /** Picks the draft or the recording. A draft knows only this caller's writes; the history has everyone's. */
  private async chooseAnswer(
    drafted: DraftResponse,
    history: History,
    input: PredictionRequest,
    request: ParsedRequest,
    entities: EntityStore,
  ): Promise<ChosenAnswer> {
    const { recording, deletion } = history;
    const isReading = isRead(input.consumerRequest.method);
    if (deletion && !deletion.isCertain && drafted.asOf <= deletion.at) {
      return { answer: discounted(answerOf(drafted)), provenance: 'deleted' };
    }
    if (drafted.isDeleted)
      return {
        answer: drafted.isStatusRecorded ? answerOf(drafted) : deletedAnswer(),
        provenance: 'history',
      };
    if (!isReading)
      return { answer: answerOf(drafted), provenance: drafted.isGrounded ? 'evidence' : 'no_recording' };

    const { asOf, isGrounded } = drafted;
    const changed = asOf > 0 ? await changesSince(entities, asOf) : [];
    const isRecord = drafted.kind.startsWith('record');
    const revised =
      drafted.body === undefined ? undefined : await withCurrentCopies(entities, drafted.body, changed);
    const isUpdated = revised !== drafted.body || drafted.updatedAt > (recording?.at ?? 0);
    const intact = await intactShareAfter(entities, request, revised, changed);
    const mayMissChange =
      intact === 0 || (isRecord && changesToRecord(request, findRecord(revised)?.fields, changed).length > 0);
    drafted = { ...drafted, body: revised, confidence: drafted.confidence * (intact || 1) };
    const isUnseen = hasUnseenWrite(history, input, asOf, isRecord || changed.length > 0);
    const before = recording?.serverResponse;
    const differs = drafted.status !== before?.status || !isSameJson(drafted.body, tryParseJson(before.body));
    if (recording && !(isUpdated && differs)) {
      const { status, body } = recording.consumerResponse;
      const json = isSuccess(status) ? tryParseJson(body) : undefined;
      const pruned = isUnseen || !isGrounded ? await this.prune(json, input, recording.at) : json;
      const answer = replayRecording(recording, pruned === json ? undefined : pruned);
      if (json !== undefined && pruned === undefined) return { answer, provenance: 'deleted' };
      if (mayMissChange || (!isGrounded && (changed.length > 0 || asOf === 0))) return outdated(answer);
      return isUnseen ? doubted(answer, history, input) : { answer, provenance: 'history' };
    }
    if (!isGrounded) {
      const guessesSelection = request.selectors.length > 0 && findList(drafted.body) !== undefined;
      return {
        answer: answerOf(drafted),
        provenance: recording ? 'outdated' : 'no_recording',
        guessesSelection,
      };
    }
    // The caller may have received a newer version in one of the exchanges that never reached the predictor.
    const isBeforeGap = input.cached.evidenceGapAt > 0 && asOf <= input.cached.evidenceGapAt;
    if (mayMissChange || isBeforeGap) return outdated(answerOf(drafted));
    if (!isUnseen) return { answer: answerOf(drafted), provenance: 'evidence' };
    const body = await this.prune(drafted.body, input, asOf);
    const answer = answerOf({ ...drafted, body: body ?? drafted.body });
    return body === undefined && drafted.body !== undefined
      ? { answer, provenance: 'deleted' }
      : doubted(answer, history, input);
  }

  private async prune(body: Json | undefined, { identity }: PredictionRequest, since: number) {
    return body === undefined
      ? body
      : withoutDeletedItems(body, this.recordingStore.invalidations, identity, since);
  }
}

/** The example index may lack the request's own recording, or have an older one. */
function withOwn(
  neighbours: readonly NearbyRecording[],
  own: CachedRecording | undefined,
): readonly NearbyRecording[] {
  if (!own) return neighbours;
  const { circumstances } =
    neighbours.find((one) => one.consumerRequest.target === own.consumerRequest.target) ?? own;
  return [{ ...own, circumstances, distance: 0 }, ...neighbours.filter(({ id }) => id !== own.id)];
}

/** Whether the path was written to after `asOf` by a request that the caller's entities do not show. */
function hasUnseenWrite(
  { change }: History,
  { cached }: PredictionRequest,
  asOf: number,
  isLogged: boolean,
): boolean {
  return change.at > asOf && !(change.isOwn && isLogged && cached.evidenceGapAt < asOf);
}

/** Another caller's write may not concern this one, but its own does. Each kind of doubt is calibrated apart. */
const doubted = (answer: FallbackAnswer, { change }: History, { cached }: PredictionRequest): ChosenAnswer =>
  change.isOwnUnrecorded || (change.isOwn && cached.evidenceGapAt >= (answer.recordedAt ?? 0))
    ? outdated(answer)
    : { answer: { ...discounted(answer), kind: 'doubted' }, provenance: 'evidence' };

const outdated = (answer: FallbackAnswer): ChosenAnswer => ({
  answer: { ...answer, kind: 'outdated', confidence: Math.min(answer.confidence, CONFIDENCE_OF_OUTDATED) },
  provenance: 'outdated',
});

const scaled = (answer: FallbackAnswer, factor: number): FallbackAnswer => ({
  ...answer,
  confidence: answer.confidence * factor,
});

const discounted = (answer: FallbackAnswer): FallbackAnswer => scaled(answer, AFTER_UNSEEN_WRITE);

/** A secret's value is unknown like any other, and a client could mistake its placeholder for the real thing. */
const withoutPlaceholders = (value: Json): Json =>
  asText(value) === REDACTED ? null : mapChildren(value, withoutPlaceholders);

function answerOf({
  status,
  headers,
  body,
  confidence,
  unknown,
  asOf,
  kind,
}: Pick<
  DraftResponse,
  'status' | 'headers' | 'body' | 'confidence' | 'unknown' | 'asOf' | 'kind'
>): FallbackAnswer {
  let bytes = body === undefined ? Buffer.alloc(0) : writeJson(body);
  const isRedacted = bytes.includes(REDACTED);
  if (isRedacted && body !== undefined && /^(record|list|unseen)/.test(kind))
    bytes = writeJson(withoutPlaceholders(body));
  return {
    mode: 'predicted',
    side: 'server',
    kind,
    response: { status, headers: toHeaderMap(headers), body: bytes },
    confidence: Math.min(0.99, confidence) * (isRedacted ? intactShare(body, 0) : 1),
    recordedAt: asOf || undefined,
    redacted: isRedacted ? ['body'] : [],
    unknown,
  };
}
