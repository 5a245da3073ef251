import { withDeadline } from '../../foundation/util/deadline.js';
import { SqoinError } from '../../foundation/util/errors.js';
import { fromPlain, mapChildren } from '../../foundation/json/convert.js';
import { asList, asObject, asText } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import { ask } from '../../engines/llm/ask.js';
import type { Model } from '../../engines/llm/model.js';
import { Masker } from '../../engines/privacy/masker.js';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import { REDACTED, type Secrets } from '../../engines/privacy/secrets.js';
import type { BodySchema } from './body-schema.js';
import { merge } from './merge.js';

const TASK = `You stand in for an HTTP API that does not exist yet. Write a realistic response body for "request".
It must fit "schema", if there is one. "draft" is a valid body with made-up values: keep its ids and whatever it
repeats from the request, and make the rest plausible and consistent. Copy placeholders as they are.
Reply with {"result": BODY}.`;

export interface ModelBodyRequest {
  request: Json;
  secrets: Secrets;
  schema: BodySchema | undefined;
  draft: Json;
  /** The fields that the model may not change: those of the template, and the id. */
  fixed: Json | undefined;
}

/** Asks the model for a realistic body. Returns undefined if it gives no valid one in time. */
export async function writeByModel(
  { model, classifier, deadlineMs }: { model: Model; classifier: FieldClassifier; deadlineMs: number },
  { request, secrets, schema, draft, fixed }: ModelBodyRequest,
): Promise<Json | undefined> {
  try {
    model.checkSize(compactJson([request, draft]).length);
    // The masker sees only these documents, so it would miss secrets that were learned from the query.
    const [shownRequest = null, shownDraft = null] = [request, draft].map((part) =>
      secrets.removeFromJson(part),
    );
    const masker = new Masker(classifier, [shownRequest, shownDraft]);
    const data = {
      request: masker.mask(shownRequest),
      schema: schema?.definition,
      draft: masker.mask(shownDraft),
    };
    const accept = (reply: Json): Json => {
      const members = asObject(reply);
      const wrapped = members?.size === 1 ? members.get('result') : undefined;
      const body = merge(restore(masker.unmask(wrapped ?? reply), draft), fixed) ?? null;
      const problem = schema?.violation(body);
      if (problem !== undefined) throw new SqoinError('SCHEMA_VIOLATION', problem);
      return body;
    };
    const mask = (problem: string) => masker.maskText(secrets.removeFromText(problem));
    const question = { purpose: 'prediction' as const, task: TASK, accept, mask };
    return await withDeadline(
      deadlineMs,
      () => new SqoinError('MODEL_FAILED', `the model did not answer within ${deadlineMs} ms`),
      (signal) => ask(model, { ...question, data: compactJson(fromPlain(data)), signal }),
    );
  } catch (error) {
    if (error instanceof SqoinError) return undefined;
    throw error;
  }
}

/** Restores the draft's values where the model copied `[REDACTED]`. */
function restore(written: Json, draft: Json | undefined): Json {
  if (asText(written) === REDACTED) return draft ?? written;
  return mapChildren(written, (child, key) =>
    restore(child, typeof key === 'number' ? asList(draft)?.[key] : asObject(draft)?.get(key)),
  );
}
