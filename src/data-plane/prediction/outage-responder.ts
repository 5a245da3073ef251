import { withDeadline } from '../../foundation/util/deadline.js';
import { SqoinError } from '../../foundation/util/errors.js';
import { isSuccess, type HttpRequest } from '../../foundation/http/message.js';
import { splitTarget } from '../../foundation/http/query.js';
import type { Model } from '../../engines/llm/model.js';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import type { RecordingStore } from '../recording/recording-store.js';
import type { RequestIdentity, RequestContext } from '../recording/identity.js';
import type { Recorder } from '../recording/recorder.js';
import type { StoredRequest } from '../recording/recording.js';
import { tryParseJson } from '../../foundation/json/parse-stored.js';
import { requestDocument } from '../recording/request-document.js';
import type { Schema } from '../../engines/schema/schema.js';
import type { Answer, Miss } from './answer.js';
import type { Calibration } from './calibration.js';
import { predictFromExamples, responseDocument } from './few-shot.js';
import type { PendingWrite, Prediction, Predictor, PredictionRequest } from './predictor.js';
import { missOf } from './threshold.js';

export type PendingWriteLookup = (
  inquiry: RequestContext,
  identity: RequestIdentity,
  request: StoredRequest,
) => Promise<PendingWrite[]>;

export interface OutageResponderOptions {
  archive: RecordingStore;
  recorder: Recorder;
  predictor: Predictor;
  calibration: Calibration;
  pendingWrites: PendingWriteLookup | undefined;
  model: Model | undefined;
  names: FieldClassifier;
  exampleCount: number;
  deadlineMs: number;
}

export type SentRequestContext = RequestContext & { serverRequest: HttpRequest };

/** What a route asks of an answer. */
export interface AnswerCriteria {
  minConfidence: number;
  maxDistance: number;
  /** The server's successful response. */
  schema: Schema | undefined;
}

/** The model gets this share of the time that is left, and the rest is for serving the draft in its place. */
const MODEL_SHARE = 0.9;

/** Answers for an upstream that is down: the predictor's draft, which a model may improve on. */
export class OutageResponder {
  constructor(private readonly options: OutageResponderOptions) {}

  async question(inquiry: SentRequestContext, route: string, now: number): Promise<PredictionRequest> {
    const { archive, recorder, pendingWrites } = this.options;
    await recorder.catchUp(route, inquiry.consumerRequest.target, this.options.deadlineMs / 2);
    const identity = await archive.identify(inquiry);
    const [consumerRequest, serverRequest] = await archive.sanitizeRequests(
      inquiry.consumerRequest,
      inquiry.serverRequest,
    );
    const pending = (await pendingWrites?.(inquiry, identity, serverRequest)) ?? [];
    return { identity, route, consumerRequest, serverRequest, now, pending };
  }

  /** The draft alone, with its confidence calibrated. */
  async draft(
    question: PredictionRequest,
    { minConfidence, schema }: AnswerCriteria,
  ): Promise<Prediction & { miss: Miss | undefined }> {
    const prediction = await this.options.predictor.predict(question);
    const confidence = await this.options.calibration.confidenceOf(question.route, prediction.answer);
    const miss =
      missOf(prediction, confidence, minConfidence) ??
      (fits(prediction.answer, schema) ? undefined : 'low_confidence');
    return { ...prediction, answer: { ...prediction.answer, confidence }, miss };
  }

  /** `endsAt` is the moment at which the caller stops waiting. */
  async answer(
    question: PredictionRequest,
    standards: AnswerCriteria,
    endsAt: number,
  ): Promise<Answer | Miss> {
    const { model, names } = this.options;
    const drafted = await this.draft(question, standards);
    const { answer: draft, basis, miss } = drafted;
    // The examples know nothing of a deletion or a queued write, and would talk the model out of it.
    if (!model || basis === 'history' || basis === 'deleted' || question.pending.length > 0)
      return miss ?? draft;

    const examples = await this.examplesIn(drafted, question.identity);
    const near = examples.filter(({ distance }) => distance <= standards.maxDistance);
    if (near.length === 0) return miss ? (examples.length > 0 ? 'too_far' : miss) : draft;
    const unshown = [
      requestDocument(question.consumerRequest),
      ...near.flatMap((example) => example.unshown),
    ];
    const asked = {
      request: question.serverRequest,
      examples: near,
      draft,
      unshown,
      schema: standards.schema,
    };
    try {
      const improved = await withDeadline(
        (endsAt - Date.now()) * MODEL_SHARE,
        () => new SqoinError('DEADLINE', 'the model gave no answer within fallback.deadlineMs'),
        (signal) => predictFromExamples(model, names, { ...asked, signal }),
      );
      if (typeof improved !== 'string' && improved.confidence >= standards.minConfidence)
        return { ...improved, sources: draft.sources };
      return miss ? (typeof improved === 'string' ? improved : 'low_confidence') : draft;
    } catch (error) {
      if (miss || !(error instanceof SqoinError)) throw error;
      return draft;
    }
  }

  private async examplesIn({ neighbours }: Prediction, identity: RequestIdentity) {
    const { archive, exampleCount } = this.options;
    // Some will prove to be deleted.
    const examples = neighbours
      .slice(0, exampleCount * 2)
      .map(async ({ consumerRequest, consumerResponse, serverRequest, serverResponse, at, distance }) => {
        const deletion = await archive.answers.lastDeletion(
          identity,
          splitTarget(consumerRequest.target).path,
        );
        if (!serverRequest || !serverResponse || (deletion && deletion.at > at)) return [];
        const unshown = [requestDocument(consumerRequest), responseDocument(consumerResponse)];
        return [{ request: serverRequest, response: serverResponse, unshown, distance }];
      });
    return (await Promise.all(examples)).flat().slice(0, exampleCount);
  }
}

function fits({ side, response: { status, body } }: Answer, schema: Schema | undefined): boolean {
  const json = side === 'server' && isSuccess(status) ? tryParseJson(body?.toString()) : undefined;
  return json === undefined || schema?.violation(json) === undefined;
}
