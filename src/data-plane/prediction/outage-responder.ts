import { withDeadline } from '../../foundation/util/deadline.js';
import { SqoinError } from '../../foundation/util/errors.js';
import { isRead, isSuccess, type HttpRequest } from '../../foundation/http/message.js';
import { splitTarget } from '../../foundation/http/query.js';
import { NoUsableAnswer } from '../../engines/llm/ask.js';
import { ModelFailure, type FailureReason } from '../../engines/llm/errors.js';
import type { Model } from '../../engines/llm/model.js';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import type { RecordingStore } from '../recording/recording-store.js';
import type { RequestIdentity, RequestContext } from '../recording/identity.js';
import type { Recorder } from '../recording/recorder.js';
import type { StoredRequest } from '../recording/recording.js';
import { tryParseJson } from '../../foundation/json/parse-stored.js';
import { requestDocument } from '../recording/request-document.js';
import type { Schema } from '../../engines/schema/schema.js';
import type { FallbackAnswer, MissReason } from './answer.js';
import type { Calibration } from './calibration.js';
import { predictFromExamples, responseDocument } from './few-shot.js';
import type { PendingWrite, PredictionRequest } from './context.js';
import type { Prediction, Predictor } from './predictor.js';
import { ModelBreaker } from './model-breaker.js';
import { missReason, statedConfidence } from './threshold.js';

export type PendingWriteLookup = (
  context: RequestContext,
  identity: RequestIdentity,
  request: StoredRequest,
) => Promise<PendingWrite[]>;

export interface OutageResponderOptions {
  recordings: RecordingStore;
  recorder: Recorder;
  predictor: Predictor;
  calibration: Calibration;
  pendingWrites: PendingWriteLookup | undefined;
  model: Model | undefined;
  classifier: FieldClassifier;
  exampleCount: number;
  deadlineMs: number;
}

export type SentRequestContext = RequestContext & { serverRequest: HttpRequest };

/** The conditions that a route sets for serving an answer. */
export interface AnswerCriteria {
  minConfidence: number;
  maxDistance: number;
  /** The schema of the upstream's successful response. */
  schema: Schema | undefined;
}

/** The LLM gets this share of the remaining time. The rest is kept for serving the draft if the LLM is late. */
const MODEL_SHARE = 0.9;

/** Answers for an upstream that is down, with the predictor's draft or with an LLM's improvement of it. */
export class OutageResponder {
  private readonly breaker = new ModelBreaker();

  constructor(private readonly options: OutageResponderOptions) {}

  async prepareRequest(context: SentRequestContext, route: string, now: number): Promise<PredictionRequest> {
    const { recorder, recordings, pendingWrites } = this.options;
    await recorder.settle();
    const identity = await recordings.identify(context);
    const cached = await recordings.cache.lookUp(identity, route);
    // Even a recording needs the caller's later evidence, which may show a newer version of its records.
    if (!cached.withheld && !(await recorder.backlog.catchUp(this.options.deadlineMs / 2, identity.caller)))
      cached.evidenceGapAt = now;
    const [consumerRequest, serverRequest] = await recordings.sanitizeRequests(
      context.consumerRequest,
      context.serverRequest,
    );
    const pending = (await pendingWrites?.(context, identity, serverRequest)) ?? [];
    return { identity, route, consumerRequest, serverRequest, now, cached, pending };
  }

  /** Predicts without the LLM, calibrates the confidence, and says in `miss` if the answer must not be served. */
  async draft(
    input: PredictionRequest,
    { minConfidence, schema }: AnswerCriteria,
  ): Promise<Prediction & { miss: MissReason | undefined }> {
    const prediction = await this.options.predictor.predict(input);
    const calibrated = await this.options.calibration.confidenceOf(input.route, prediction.answer);
    const confidence = statedConfidence(prediction, calibrated);
    const miss =
      missReason(prediction, confidence, minConfidence) ??
      (fits(prediction.answer, schema) ? undefined : 'low_confidence');
    return { ...prediction, answer: { ...prediction.answer, confidence }, miss };
  }

  /** Predicts, and asks the LLM where it can help. `endsAt` is the time at which the caller stops waiting. */
  async answer(
    input: PredictionRequest,
    criteria: AnswerCriteria,
    endsAt: number,
  ): Promise<FallbackAnswer | MissReason> {
    const { model } = this.options;
    const drafted = await this.draft(input, criteria);
    const { answer: draft, miss } = drafted;
    // The examples do not reflect later changes, so an LLM that follows them would undo those.
    const followsChanges =
      !['evidence', 'no_recording'].includes(drafted.provenance) ||
      input.pending.length > 0 ||
      (isRead(input.identity.method) && input.cached.recording !== undefined);
    // An LLM knows no more than the draft about which items a list has.
    if (!model || followsChanges || draft.kind?.startsWith('list') || drafted.guesses === 'items')
      return miss ?? draft;

    const examples = await this.examplesIn(drafted, input.identity);
    const near = examples.filter(({ distance }) => distance <= criteria.maxDistance);
    if (near.length === 0) return miss ? (examples.length > 0 ? 'too_far' : miss) : draft;
    const isProbe = this.breaker.isOpen;
    if (isProbe && !this.breaker.takeProbe()) return miss ?? draft;
    const maskingHints = [requestDocument(input.consumerRequest), ...near.flatMap((one) => one.maskingHints)];
    const { schema, minConfidence } = criteria;
    const asked = { request: input.serverRequest, examples: near, draft, maskingHints, schema };
    const asking = withDeadline(
      (endsAt - Date.now()) * MODEL_SHARE,
      () => new SqoinError('DEADLINE', 'the model gave no answer within fallback.deadlineMs'),
      (signal) => predictFromExamples(model, this.options.classifier, { ...asked, signal }),
    );
    asking.then(
      () => this.breaker.succeeded(),
      (error: unknown) => (isUnavailable(error) ? this.breaker.failed() : undefined),
    );
    // No caller waits for a probe.
    if (isProbe) return miss ?? draft;
    try {
      const improved = await asking;
      if (typeof improved !== 'string' && improved.confidence >= minConfidence)
        return { ...improved, sources: draft.sources };
      return miss ? (typeof improved === 'string' ? improved : 'low_confidence') : draft;
    } catch (error) {
      if (miss || !(error instanceof SqoinError)) throw error;
      return draft;
    }
  }

  private async examplesIn({ neighbours }: Prediction, identity: RequestIdentity) {
    const { exampleCount } = this.options;
    // Take twice as many as are needed, because those of deleted resources are dropped.
    const examples = neighbours
      .slice(0, exampleCount * 2)
      .map(async ({ consumerRequest, consumerResponse, serverRequest, serverResponse, at, distance }) => {
        const { path } = splitTarget(consumerRequest.target);
        const deletion = await this.options.recordings.invalidations.lastDeletion(identity, path);
        if (!serverRequest || !serverResponse || (deletion && deletion.at > at)) return [];
        const maskingHints = [requestDocument(consumerRequest), responseDocument(consumerResponse)];
        return [{ request: serverRequest, response: serverResponse, maskingHints, distance }];
      });
    return (await Promise.all(examples)).flat().slice(0, exampleCount);
  }
}

/** Other failures, such as a reply that fails validation, say nothing about the next request. */
const UNAVAILABLE = new Set<FailureReason>([
  'timeout',
  'unreachable',
  'rate_limited',
  'server_error',
  'rejected',
]);

function isUnavailable(error: unknown): boolean {
  if (error instanceof NoUsableAnswer) return error.attempts.every(({ reason }) => UNAVAILABLE.has(reason));
  if (error instanceof ModelFailure) return UNAVAILABLE.has(error.reason);
  return error instanceof SqoinError && error.code === 'DEADLINE';
}

function fits({ side, response: { status, body } }: FallbackAnswer, schema: Schema | undefined): boolean {
  const json = side === 'server' && isSuccess(status) ? tryParseJson(body?.toString()) : undefined;
  return json === undefined || schema?.violation(json) === undefined;
}
