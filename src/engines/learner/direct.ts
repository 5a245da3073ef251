import { fromPlain } from '../../foundation/json/convert.js';
import { asObject, openAll } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import { ask } from '../llm/ask.js';
import type { Model } from '../llm/model.js';
import { replyWith, structureOf } from '../llm/reply-schema.js';
import { Masker } from '../privacy/masker.js';
import type { FieldClassifier } from '../privacy/field-classifier.js';
import { checkOutput, withInstructions, type TranslationTask } from './task.js';

const TASK = `Convert "document" into the equivalent document of targetSchema. Copy numbers digit for digit, and
copy placeholders as they are. Never invent data. Reply with {"result": CONVERTED_DOCUMENT}.`;

/** Asks the model to convert one body. Masked values are restored, and the result is validated. */
export async function translateDirectly(
  model: Model,
  classifier: FieldClassifier,
  task: TranslationTask,
  document: Json,
  signal: AbortSignal,
): Promise<Json> {
  model.checkSize(compactJson(document).length);
  const masker = new Masker(classifier, [openAll(document)]);
  const data = {
    sourceSchema: task.from?.definition,
    targetSchema: task.to.definition,
    document: masker.mask(document),
  };
  return ask(model, {
    purpose: 'direct',
    task: withInstructions(TASK, task.instructions),
    data: compactJson(fromPlain(data)),
    replySchema: replyWith({ result: structureOf(task.to.definition) }),
    mask: (problem) => masker.maskText(problem),
    signal,
    accept(reply) {
      // Models often leave the wrapper out; it exists because JSON mode cannot return a list.
      const members = asObject(reply);
      const wrapped = members?.size === 1 ? members.get('result') : undefined;
      const output = masker.unmask(wrapped === undefined ? reply : wrapped);
      checkOutput(task, output);
      return output;
    },
  });
}
