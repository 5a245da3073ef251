import { isRead, isSuccess, toHeaderMap } from '../../foundation/http/message.js';
import { isSameJson } from '../../foundation/json/difference.js';
import type { Json } from '../../foundation/json/value.js';
import { writeJson } from '../../foundation/json/write.js';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import { REDACTED } from '../../engines/privacy/secrets.js';
import type { NearbyRecording, CachedRecording } from '../recording/response-cache.js';
import type { RecordingStore } from '../recording/recording-store.js';
import type { RequestIdentity } from '../recording/identity.js';
import { answerSourceOf, type StoredRequest, type StoredResponse } from '../recording/recording.js';
import { tryParseJson } from '../../foundation/json/parse-stored.js';
import { embeddedDocument } from '../recording/request-document.js';
import { intactShare, type Answer } from './answer.js';
import { callOf, segmentsOf } from './call.js';
import { draft, type Draft } from './draft/draft.js';
import { observedIn } from './entities/update.js';
import { EntityStore } from './entities/entity-store.js';
import { observe } from './entities/observe.js';
import { subjectsOf } from './entities/subject.js';
import { gone, historyOf, replay, withoutDeletedItems, type History } from './recall.js';

/** A queued write and the response that is expected for it, both on the server's side. */
export interface PendingWrite {
  request: StoredRequest;
  response: StoredResponse;
}

/** A request with its secrets gone. */
export interface PredictionRequest {
  identity: RequestIdentity;
  route: string;
  consumerRequest: StoredRequest;
  serverRequest: StoredRequest;
  now: number;
  /** Those that bear on it, oldest first. */
  pending: readonly PendingWrite[];
  /** Set for a write that is being queued. */
  queueId?: string;
}

export interface Prediction {
  /** Its confidence is not yet calibrated. */
  answer: Answer;
  /**
   * `history`: this request's own recording or deletion, brought up to date. `evidence`: other requests.
   * Anything else says why the answer is only a guess.
   */
  basis: 'history' | 'evidence' | 'no_recording' | 'deleted';
  neighbours: readonly NearbyRecording[];
  freshIds: readonly string[];
  /** The confidence of an answer that is right in all but its fresh ids. */
  ceiling: number;
}

/** More queued writes than these are left out of an answer. */
export const MAX_PENDING = 100;
const NEIGHBOURS = 64;
const NAMED_SOURCES = 5;
/** A write came after what is known, and nothing tells whether it touched this answer. */
const AFTER_UNSEEN_WRITE = 0.5;

/** Answers as the server would, with no model. Outages, the live sample and `sqoin predict` all come here. */
export class Predictor {
  constructor(
    private readonly archive: RecordingStore,
    private readonly names: FieldClassifier,
  ) {}

  async predict(question: PredictionRequest): Promise<Prediction> {
    const { identity, consumerRequest, pending, now } = question;
    const { answers } = this.archive;
    const history = await historyOf(answers, identity, consumerRequest.method);
    const ledger = new EntityStore(answers.collection, identity);
    for (const [index, { request, response }] of pending.entries()) {
      await observe(ledger, observedIn(request, response, Math.max(now, Date.now()) + index));
    }
    const { recording, deletion } = history;
    if (recording && (await this.stillHolds(recording, history, question, ledger)))
      return recalled({ ...replay(recording), sources: [answerSourceOf(recording)] });

    const neighbours = await this.neighboursOf(question);
    const drafted = await draft({
      call: callOf({
        ...question.serverRequest,
        method: question.serverRequest.method.replace('HEAD', 'GET'),
      }),
      now,
      neighbours,
      ledger,
      names: this.names,
      deletion: deletion?.isCertain
        ? { at: deletion.at, levelsUp: segmentsOf(identity.path).length - deletion.depth }
        : undefined,
      seed: question.queueId ?? `${identity.requestKey()} ${now}`,
      isQueued: question.queueId !== undefined,
    });
    const { answer, basis } = await this.weigh(drafted, history, question);
    const others = answer.side === 'server' ? neighbours.filter(({ id }) => id !== recording?.id) : [];
    answer.sources = [...(recording ? [recording] : []), ...others.slice(0, NAMED_SOURCES)].map(
      answerSourceOf,
    );
    const { freshIds, ceiling } = drafted;
    return {
      answer: pending.length < MAX_PENDING ? answer : discounted(answer),
      basis,
      neighbours,
      freshIds,
      ceiling,
    };
  }

  /** Whether no write since the recording can have touched it. */
  private async stillHolds(
    recording: CachedRecording,
    { deletion, change }: History,
    question: PredictionRequest,
    ledger: EntityStore,
  ) {
    if (deletion || question.queueId !== undefined) return false;
    if (recording.circumstances?.makesAnother || question.pending.length > 0) return false;
    if (isRead(question.consumerRequest.method) && change.at > recording.at) return false;
    const call = callOf(question.serverRequest);
    // A record may have been written by way of another path.
    const [subject] = await subjectsOf(ledger.under(call), [call]);
    return (subject?.own?.writtenAt ?? 0) <= recording.at;
  }

  private async neighboursOf({
    identity,
    route,
    consumerRequest,
  }: PredictionRequest): Promise<NearbyRecording[]> {
    const { answers, embedder } = this.archive;
    const [vector] = await embedder.embed([embeddedDocument(consumerRequest)]);
    if (!vector) return [];
    const found = identity.readable.map((one) =>
      answers.nearest(identity, { vector, partition: one.partition(route, embedder.name) }, NEIGHBOURS),
    );
    return (await Promise.all(found)).flat().sort((a, b) => a.distance - b.distance);
  }

  /** A draft knows only this caller's ledger. The history also tells of what others did. */
  private async weigh(
    drafted: Draft,
    history: History,
    question: PredictionRequest,
  ): Promise<Pick<Prediction, 'answer' | 'basis'>> {
    const { recording, deletion, change } = history;
    const isReading = isRead(question.consumerRequest.method);
    if (deletion && !deletion.isCertain && drafted.asOf <= deletion.at) {
      return { answer: discounted(answerOf(drafted)), basis: 'deleted' };
    }
    if (drafted.isDeleted)
      return { answer: drafted.hasPrecedent ? answerOf(drafted) : gone(), basis: 'history' };
    if (!isReading)
      return { answer: answerOf(drafted), basis: drafted.isGrounded ? 'evidence' : 'no_recording' };

    const before = recording?.serverResponse;
    const isNews = drafted.status !== before?.status || !isSameJson(drafted.body, tryParseJson(before.body));
    if (recording && !(drafted.isGrounded && drafted.updatedAt > recording.at && isNews)) {
      const { status, body } = recording.consumerResponse;
      const json = isSuccess(status) ? tryParseJson(body) : undefined;
      const pruned = await this.prune(json, question, recording.at);
      const answer = replay(recording, pruned === json ? undefined : pruned);
      const isTouched = change.at > recording.at;
      return {
        answer: isTouched ? discounted(answer) : answer,
        basis: json !== undefined && pruned === undefined ? 'deleted' : 'history',
      };
    }
    if (!drafted.isGrounded) return { answer: answerOf(drafted), basis: 'no_recording' };
    const basis = recording ? 'history' : 'evidence';
    if (change.at <= drafted.asOf) return { answer: answerOf(drafted), basis };
    const body = await this.prune(drafted.body, question, drafted.asOf);
    const answer = answerOf({ ...drafted, body: body ?? drafted.body });
    if (body === undefined && drafted.body !== undefined) return { answer, basis: 'deleted' };
    return { answer: change.isOwn ? answer : discounted(answer), basis };
  }

  private async prune(
    body: Json | undefined,
    { identity }: PredictionRequest,
    since: number,
  ): Promise<Json | undefined> {
    return body === undefined ? body : withoutDeletedItems(body, this.archive.answers, identity, since);
  }
}

const recalled = (answer: Answer): Prediction => ({
  answer,
  basis: 'history',
  neighbours: [],
  freshIds: [],
  ceiling: 1,
});

const discounted = (answer: Answer): Answer => ({
  ...answer,
  confidence: answer.confidence * AFTER_UNSEEN_WRITE,
});

function answerOf({ status, headers, body, confidence, unknown, asOf, kind }: Draft): Answer {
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
