import { SqoinError } from '../../foundation/util/errors.js';
import { isSuccess, toHeaderMap } from '../../foundation/http/message.js';
import { fromPlain } from '../../foundation/json/convert.js';
import { isSameJson } from '../../foundation/json/difference.js';
import { asList, asObject, asText, memberOf } from '../../foundation/json/parse.js';
import { shapeOf } from '../../foundation/json/shape.js';
import type { Json, JsonObject } from '../../foundation/json/value.js';
import { compactJson, writeJson } from '../../foundation/json/write.js';
import { abridge } from '../../engines/llm/abridge.js';
import { ask } from '../../engines/llm/ask.js';
import type { Model } from '../../engines/llm/model.js';
import { Masker } from '../../engines/privacy/masker.js';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import { REDACTED } from '../../engines/privacy/secrets.js';
import type { StoredRequest, StoredResponse } from '../recording/recording.js';
import { tryParseJson, parseStored } from '../../foundation/json/parse-stored.js';
import { requestDocument } from '../recording/request-document.js';
import type { Schema } from '../../engines/schema/schema.js';
import { intactShare, type FallbackAnswer, type MissReason } from './answer.js';
import { isTrivial } from './draft/field-context.js';

export interface FewShotExample {
  request: StoredRequest;
  response: StoredResponse;
  distance: number;
}

export interface FewShotInput {
  request: StoredRequest;
  /** The examples are in the upstream's format, nearest first. */
  examples: readonly FewShotExample[];
  /** The answer that the predictor drafted from the same examples. */
  draft?: FallbackAnswer;
  /** The same exchanges in the consumer's format. They are not sent, but their field names help to find personal data. */
  maskingHints?: readonly Json[];
  schema: Schema | undefined;
  signal: AbortSignal;
}

const TASK = `An API is down. "examples" are real requests to it, with its responses. Predict its response to "request".
Keep the shape of the example responses, and take values from the request wherever the examples did.
"draft", if given, was made by rule from all that is known of this record; it has null where nothing is. Improve on it.
Never pass off one record's data as another's. If the response depends on data that you cannot see,
reply {"unknown": true}. Otherwise reply {"status": NUMBER, "body": JSON}.`;

/** A prediction never gets a recording's confidence, however near its examples are. */
const MAX_CONFIDENCE = 0.9;

/** Asks the LLM to answer as the upstream would, given the upstream's responses to similar requests. */
export async function predictFromExamples(
  model: Model,
  classifier: FieldClassifier,
  { request, examples, draft, maskingHints = [], schema, signal }: FewShotInput,
): Promise<FallbackAnswer | MissReason> {
  const responses = examples.map(({ response }) => responseDocument(response));
  const drafted = draft?.response;
  const shown = fromPlain({
    examples: examples.map((example, index) => ({
      request: abridge(requestDocument(example.request)),
      response: abridge(responses[index] ?? null),
    })),
    request: requestDocument(request),
    draft:
      drafted && abridge(fromPlain({ status: drafted.status, body: tryParseJson(drafted.body?.toString()) })),
  });
  model.checkSize(compactJson(shown).length);
  const masker = new Masker(classifier, [shown, ...maskingHints.map(abridge)]);
  const data = new Map(asObject(masker.mask(shown)));
  if (schema) data.set('responseSchema', schema.definition);

  return ask(model, {
    purpose: 'prediction',
    task: TASK,
    data: compactJson(data),
    mask: (problem) => masker.maskText(problem),
    signal,
    accept(reply): FallbackAnswer | MissReason {
      const members = asObject(masker.unmask(reply));
      if (asText(members?.get('unknown')) === 'true') return 'model_unsure';
      const status = Number(asText(members?.get('status')));
      const alike = examples.filter(({ response }) => response.status === status);
      const [nearest] = alike;
      if (!nearest) throw invalid('"status" must be that of one of the examples');

      const body = nearest.response.body === undefined ? undefined : members?.get('body');
      if (nearest.response.body !== undefined) checkBody(body, alike, isSuccess(status) ? schema : undefined);
      checkNotCopied(body, examples, draft?.unknown ?? []);
      const bytes = body === undefined ? Buffer.alloc(0) : writeJson(body);
      const headers = toHeaderMap({ 'content-type': nearest.response.headers['content-type'] });
      return {
        mode: 'predicted',
        side: 'server',
        response: { status, headers, body: bytes },
        confidence: MAX_CONFIDENCE * Math.max(0, 1 - nearest.distance) * intactShare(body, 0),
        redacted: bytes.includes(REDACTED) ? ['body'] : [],
      };
    },
  });
}

const invalid = (reason: string): SqoinError => new SqoinError('INVALID_PREDICTION', reason);

export function responseDocument({ status, body }: StoredResponse): JsonObject {
  return fromPlain({ status, body: body === undefined ? body : parseStored(body) }) as JsonObject;
}

/** Without a schema, the body may have no field that all examples lack, and needs every top-level field they share. */
function checkBody(
  body: Json | undefined,
  examples: readonly FewShotExample[],
  schema: Schema | undefined,
): void {
  if (body === undefined) throw invalid('"body" is missing');
  if (schema) {
    const violation = schema.violation(body);
    if (violation) throw invalid(`the body does not fit responseSchema: ${violation}`);
    return;
  }
  const bodies = examples.map(({ response }) => parseStored(response.body ?? 'null'));
  const known = new Set(bodies.flatMap(shapeOf));
  const novel = shapeOf(body).find((part) => !known.has(part));
  if (novel) throw invalid(`no example's body has ${novel}`);
  const missing = [...(asObject(bodies[0])?.keys() ?? [])].find(
    (key) => !asObject(body)?.has(key) && bodies.every((example) => asObject(example)?.has(key)),
  );
  if (missing !== undefined) throw invalid(`the body lacks "${missing}", which every example has`);
}

/** Rejects a body that fills an unknown field with an example's value, which would be another record's data. */
function checkNotCopied(
  body: Json | undefined,
  examples: readonly FewShotExample[],
  unknown: readonly string[],
): void {
  const bodies = examples.map(({ response }) => tryParseJson(response.body));
  for (const path of unknown) {
    const valueIn = (top: Json | undefined) =>
      path.split('.').reduce((holder, key) => memberOf(holder, asList(holder) ? Number(key) : key), top);
    const value = valueIn(body);
    if (!isTrivial(value) && bodies.some((example) => isSameJson(valueIn(example), value))) {
      throw invalid(`"${path}" is copied from an example, which is another record`);
    }
  }
}
