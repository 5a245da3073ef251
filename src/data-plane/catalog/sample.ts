import { SqoinError } from '../../foundation/util/errors.js';
import type { Json } from '../../foundation/json/value.js';
import { abridge } from '../../engines/llm/abridge.js';
import type { Mapping } from '../../engines/mapping/compile.js';
import { Masker } from '../../engines/privacy/masker.js';
import type { FieldClassifier } from '../../engines/privacy/field-classifier.js';
import type { Example } from '../../engines/learner/example.js';

/** Returns a live body and its translation, shortened and masked so that they can be stored for a reviewer. */
export function maskedSample(mapping: Mapping, body: Json, classifier: FieldClassifier): Example[] {
  try {
    const from = abridge(body);
    const to = mapping.apply(from, { bestEffort: true }).body;
    const masker = new Masker(classifier, [from, to]);
    return [{ from: masker.mask(from), to: masker.mask(to) }];
  } catch (error) {
    if (error instanceof SqoinError) return [];
    throw error;
  }
}
