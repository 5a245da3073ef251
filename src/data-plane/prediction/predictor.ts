// How a response is predicted, step by step:
// 1. history.ts finds this request's own recording and the later writes to its path. Queued writes are applied to
//    an in-memory copy of the caller's entities (entities/: the latest known state of each API record).
//    own-recording.ts checks the recording against the later changes. If they leave it valid, or if they change only
//    the record in it, the prediction is done.
// 2. A vector search finds recordings of similar requests, which draft/nearest-recordings.ts ranks.
// 3. draft/draft.ts picks a status (status.ts) and the kind of body (classify.ts). It builds a list (lists/), or
//    follows the best recording's shape (render.ts) with values from the request, the entities or the recordings.
// 4. choose-answer.ts picks the draft or the old recording, and doubts one that may not show a write (staleness/).
// 5. outage-responder.ts then corrects the confidence (calibration.ts), applies the route's threshold (threshold.ts),
//    and may ask an LLM to improve the draft (few-shot.ts).
import { isRead } from '../../foundation/http/message.js';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import type { NearbyRecording } from '../recording/example-index.js';
import type { RecordingStore } from '../recording/recording-store.js';
import { answerSourceOf } from '../recording/recording.js';
import { embeddedDocument } from '../recording/request-document.js';
import { chooseAnswer } from './choose-answer.js';
import { discounted, type ChosenAnswer } from './doubt.js';
import { fromOwnRecording } from './own-recording.js';
import { parseRequest, segmentsOf } from './parsed-request.js';
import { draft } from './draft/draft.js';
import { toExchange } from './entities/update.js';
import { EntityStore } from './entities/entity-store.js';
import { applyExchange } from './entities/apply-exchange.js';
import { loadHistory } from './history.js';
import { isTextRecording, predictFromText } from './text-recording.js';
import type { History, PredictionRequest } from './context.js';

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
    const context = { ...input, ...history, request, entities, recordings: this.recordingStore };
    const own = deletion || input.queueId !== undefined ? undefined : await fromOwnRecording(context);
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
    const chosen = await chooseAnswer(drafted, context);
    const { answer } = chosen;
    const others = answer.side === 'server' ? neighbours.filter(({ id }) => id !== recording?.id) : [];
    const sources = [...(recording ? [recording] : []), ...others.slice(0, NAMED_SOURCES)];
    answer.sources = sources.map(answerSourceOf);
    if (pending.length >= MAX_PENDING) chosen.answer = discounted(answer);
    return { ...chosen, neighbours, freshIds: drafted.freshIds, maxConfidence: drafted.maxConfidence };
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
}

/** The example index may lack the request's own recording, or have an older one. */
function withOwn(neighbours: NearbyRecording[], own: History['recording']): NearbyRecording[] {
  if (!own) return neighbours;
  const { circumstances } =
    neighbours.find((one) => one.consumerRequest.target === own.consumerRequest.target) ?? own;
  return [{ ...own, circumstances, distance: 0 }, ...neighbours.filter(({ id }) => id !== own.id)];
}
