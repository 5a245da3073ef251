// How a response is predicted, step by step:
// 1. history.ts finds this request's own recording and the later writes to its path. Queued writes are applied to
//    an in-memory copy of the caller's entities (entities/: the latest known state of each API record).
//    If nothing can have changed the recording, it is replayed and the prediction is done.
// 2. A vector search finds recordings of similar requests, which draft/nearest-recordings.ts ranks.
// 3. draft/draft.ts picks a status (status.ts) and the kind of body (classify.ts). It builds a list (lists.ts), or
//    follows the best recording's shape (render.ts) with values from the request, the entities or the recordings.
// 4. `chooseAnswer` below picks the draft or the old recording, and lowers the confidence after unseen writes.
// 5. outage-responder.ts then corrects the confidence (calibration.ts), applies the route's threshold (threshold.ts),
//    and may ask an LLM to improve the draft (few-shot.ts).
import { isRead, isSuccess, toHeaderMap } from '../../foundation/http/message.js';
import { isSameJson } from '../../foundation/json/difference.js';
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
import { parseRequest, segmentsOf } from './parsed-request.js';
import { draft, type DraftResponse } from './draft/draft.js';
import { toExchange } from './entities/update.js';
import { EntityStore } from './entities/entity-store.js';
import { applyExchange } from './entities/apply-exchange.js';
import { resolveEntities } from './entities/resolve.js';
import { deletedAnswer, loadHistory, replayRecording, withoutDeletedItems, type History } from './history.js';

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
   * `evidence`: other requests. The other values say why the answer is only a guess.
   */
  provenance: 'history' | 'evidence' | 'no_recording' | 'deleted';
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

/** Predicts the upstream's response with no LLM. Outages, accuracy sampling and `sqoin predict` all use it. */
export class Predictor {
  constructor(
    private readonly recordingStore: RecordingStore,
    private readonly classifier: FieldClassifier,
  ) {}

  async predict(input: PredictionRequest): Promise<Prediction> {
    const { identity, pending, now } = input;
    const { invalidations, collection } = this.recordingStore;
    const history = await loadHistory(invalidations, identity, input.cached.recording);
    const entities = new EntityStore(collection, identity);
    for (const [index, { request, response }] of pending.entries()) {
      await applyExchange(entities, toExchange(request, response, Math.max(now, Date.now()) + index));
    }
    const { recording, deletion } = history;
    if (recording && (await this.isStillValid(recording, history, input, entities))) {
      const answer = { ...replayRecording(recording), sources: [answerSourceOf(recording)] };
      return { answer, provenance: 'history', neighbours: [], freshIds: [], maxConfidence: 1 };
    }

    const neighbours = await this.neighboursOf(input);
    const { serverRequest } = input;
    const drafted = await draft({
      request: parseRequest({ ...serverRequest, method: serverRequest.method.replace('HEAD', 'GET') }),
      now,
      neighbours,
      entities,
      classifier: this.classifier,
      deletion: deletion?.isCertain
        ? { at: deletion.at, levelsUp: segmentsOf(identity.path).length - deletion.depth }
        : undefined,
      seed: input.queueId ?? `${identity.requestKey()} ${now}`,
      isQueued: input.queueId !== undefined,
    });
    const chosen = await this.chooseAnswer(drafted, history, input);
    const { answer } = chosen;
    const others = answer.side === 'server' ? neighbours.filter(({ id }) => id !== recording?.id) : [];
    const sources = [...(recording ? [recording] : []), ...others.slice(0, NAMED_SOURCES)];
    answer.sources = sources.map(answerSourceOf);
    if (pending.length >= MAX_PENDING) chosen.answer = discounted(answer);
    return { ...chosen, neighbours, freshIds: drafted.freshIds, maxConfidence: drafted.maxConfidence };
  }

  /** Whether the recording can be replayed as it is, because no later write can have changed the response. */
  private async isStillValid(
    recording: CachedRecording,
    { deletion, change }: History,
    input: PredictionRequest,
    entities: EntityStore,
  ) {
    if (deletion || input.queueId !== undefined) return false;
    if (input.pending.length > 0) return false;
    const circumstances = isRead(input.identity.method)
      ? undefined
      : (recording.circumstances ?? (await this.recordingStore.examples.circumstancesOf(input.identity)));
    if (circumstances?.makesAnother) return false;
    if (isRead(input.consumerRequest.method) && change.at > recording.at) return false;
    const request = parseRequest(input.serverRequest);
    // The record may have been written through another path, which only the entity store knows.
    const [resolved] = await resolveEntities(entities.scopedTo(request), [request]);
    return (resolved?.atPath?.writtenAt ?? 0) <= recording.at;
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
  ): Promise<ChosenAnswer> {
    const { recording, deletion, change } = history;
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

    const before = recording?.serverResponse;
    const differs = drafted.status !== before?.status || !isSameJson(drafted.body, tryParseJson(before.body));
    if (recording && !(drafted.isGrounded && drafted.updatedAt > recording.at && differs)) {
      const { status, body } = recording.consumerResponse;
      const json = isSuccess(status) ? tryParseJson(body) : undefined;
      const pruned = await this.prune(json, input, recording.at);
      const answer = replayRecording(recording, pruned === json ? undefined : pruned);
      const isTouched = change.at > recording.at;
      return {
        answer: isTouched ? discounted(answer) : answer,
        provenance: json !== undefined && pruned === undefined ? 'deleted' : 'history',
      };
    }
    if (!drafted.isGrounded) return { answer: answerOf(drafted), provenance: 'no_recording' };
    const source = recording ? 'history' : 'evidence';
    if (change.at <= drafted.asOf) return { answer: answerOf(drafted), provenance: source };
    const body = await this.prune(drafted.body, input, drafted.asOf);
    const answer = answerOf({ ...drafted, body: body ?? drafted.body });
    if (body === undefined && drafted.body !== undefined) return { answer, provenance: 'deleted' };
    return { answer: change.isOwn ? answer : discounted(answer), provenance: source };
  }

  private async prune(body: Json | undefined, { identity }: PredictionRequest, since: number) {
    return body === undefined
      ? body
      : withoutDeletedItems(body, this.recordingStore.invalidations, identity, since);
  }
}

const discounted = (answer: FallbackAnswer): FallbackAnswer => ({
  ...answer,
  confidence: answer.confidence * AFTER_UNSEEN_WRITE,
});

function answerOf({ status, headers, body, confidence, unknown, asOf, kind }: DraftResponse): FallbackAnswer {
  const bytes = body === undefined ? Buffer.alloc(0) : writeJson(body);
  const isRedacted = bytes.includes(REDACTED);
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
