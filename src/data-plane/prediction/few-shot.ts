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
import { intactShare, type Answer, type Miss } from './answer.js';
import { isBlank } from './draft/spot.js';

export interface Example {
  request: StoredRequest;
  response: StoredResponse;
  distance: number;
}

export interface FewShotQuestion {
  request: StoredRequest;
  /** Nearest first, and on the server's side. */
  examples: readonly Example[];
  /** What the predictor made of the same examples. */
  draft?: Answer;
  /** The consumer's side. It is not shown, but its names may tell of personal data that the server's names hide. */
  unshown?: readonly Json[];
  schema: Schema | undefined;
  signal: AbortSignal;
}

const TASK = `An API is down. "examples" are real requests to it, with its responses. Predict its response to "request".
Keep the shape of the example responses, and take values from the request wherever the examples did.
"draft", if given, was made by rule from all that is known of this record; it has null where nothing is. Improve on it.
Never pass off one record's data as another's. If the response depends on data that you cannot see,
reply {"unknown": true}. Otherwise reply {"status": NUMBER, "body": JSON}.`;

/** However near its examples, a prediction is not a recording. */
const MAX_CONFIDENCE = 0.9;

/** Has the model answer as the server would, given the server's answers to similar requests. */
export async function predictFromExamples(
  model: Model,
  names: FieldClassifier,
  { request, examples, draft, unshown = [], schema, signal }: FewShotQuestion,
): Promise<Answer | Miss> {
  const responses = examples.map(({ response }) => responseDocument(response));
  const shown = fromPlain({
    examples: examples.map((example, index) => ({
      request: abridge(requestDocument(example.request)),
      response: abridge(responses[index] ?? null),
    })),
    request: requestDocument(request),
    draft:
      draft &&
      abridge(
        fromPlain({ status: draft.response.status, body: tryParseJson(draft.response.body?.toString()) }),
      ),
  });
  model.checkSize(compactJson(shown).length);
  const masker = new Masker(names, [shown, ...unshown.map(abridge)]);
  const data = new Map(asObject(masker.mask(shown)));
  if (schema) data.set('responseSchema', schema.definition);

  return ask(model, {
    purpose: 'prediction',
    task: TASK,
    data: compactJson(data),
    mask: (problem) => masker.maskText(problem),
    signal,
    accept(reply): Answer | Miss {
      const members = asObject(masker.unmask(reply));
      if (asText(members?.get('unknown')) === 'true') return 'model_unsure';
      const status = Number(asText(members?.get('status')));
      const alike = examples.filter(({ response }) => response.status === status);
      const [nearest] = alike;
      if (!nearest) throw invalid('"status" must be that of one of the examples');

      const body = nearest.response.body === undefined ? undefined : members?.get('body');
      if (nearest.response.body !== undefined) checkBody(body, alike, isSuccess(status) ? schema : undefined);
      checkOwnership(body, examples, draft?.unknown ?? []);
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

/** With no schema the examples are one: nothing that they never had, and all top-level fields that they always had. */
function checkBody(body: Json | undefined, examples: readonly Example[], schema: Schema | undefined): void {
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

/** Where nothing is known of this record, the value of an example is somebody else's. */
function checkOwnership(
  body: Json | undefined,
  examples: readonly Example[],
  unknown: readonly string[],
): void {
  const bodies = examples.map(({ response }) => tryParseJson(response.body));
  for (const path of unknown) {
    const valueIn = (top: Json | undefined) =>
      path.split('.').reduce((holder, key) => memberOf(holder, asList(holder) ? Number(key) : key), top);
    const value = valueIn(body);
    if (!isBlank(value) && bodies.some((example) => isSameJson(valueIn(example), value))) {
      throw invalid(`"${path}" is copied from an example, which is another record`);
    }
  }
}
