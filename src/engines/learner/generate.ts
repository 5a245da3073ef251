import { fromPlain, leavesOf } from '../../foundation/json/convert.js';
import { asText } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import { abridge } from '../llm/abridge.js';
import { ask } from '../llm/ask.js';
import type { Model } from '../llm/model.js';
import { compileMapping, type Mapping } from '../mapping/compile.js';
import { LANGUAGE_REFERENCE } from '../mapping/reference.js';
import { Masker } from '../privacy/masker.js';
import type { FieldClassifier } from '../privacy/field-classifier.js';
import { ABOUT_HINTS, hintsForPrompt, withEvidence, type Hints } from './hints.js';
import { checkOutput, rejectedMapping, withInstructions, type TranslationTask } from './task.js';

const TASK = `Write a mapping that turns any document of sourceSchema into the equivalent document of targetSchema.
The samples show what arrives. The mapping will serve other people's documents too, so it must not contain values
from the samples. Never invent data. ${ABOUT_HINTS} Reply with the mapping.

${LANGUAGE_REFERENCE}`;

/** Shorter texts are separators and codes, which a mapping may have in common with a sample by chance. */
const MIN_MEMORISED_LENGTH = 3;

/** Asks the model for a mapping, and accepts only one that gives valid output for every unmasked sample. */
export async function generateMapping(
  model: Model,
  classifier: FieldClassifier,
  task: TranslationTask,
  samples: readonly Json[],
  hints: Hints = {},
): Promise<Mapping> {
  const abridged = samples.map(abridge);
  model.checkSize(compactJson(abridged).length);
  const masker = new Masker(classifier, abridged);
  const shown = abridged.map((sample) => masker.mask(sample));
  const schemas = { sourceSchema: task.from?.definition, targetSchema: task.to.definition };

  const { similarMappings, ...drafted } = hintsForPrompt(hints);
  const help = { ...drafted, similarMappings: similarMappings && masker.mask(fromPlain(similarMappings)) };

  const publicText = (compactJson(fromPlain(schemas)) + (task.instructions ?? '')).toLowerCase();
  const sampleValues = leavesOf([...abridged, ...shown])
    .filter((leaf) => leaf !== true && leaf !== false)
    .map((leaf) => asText(leaf) ?? '')
    .filter((text) => text.length >= MIN_MEMORISED_LENGTH && !publicText.includes(text.toLowerCase()));

  const mapping = await ask(model, {
    purpose: 'mapping',
    task: withInstructions(TASK, task.instructions),
    data: compactJson(fromPlain({ ...schemas, samples: shown, ...help })),
    mask: (problem) => masker.maskText(problem),
    accept(reply) {
      const written = compileMapping(reply);
      // Text in a sample can steer the model, so what it writes gets no access to credentials or routing.
      if (written.usesEnvelope) throw rejectedMapping('the mapping may read and write the body only');
      checkNotMemorised(written, sampleValues);
      for (const sample of samples) {
        const { body } = written.apply(sample);
        checkOutput(task, body);
        if (leavesOf(body).length === 0 && leavesOf(sample).length > 0)
          throw rejectedMapping('it drops all of the input');
      }
      return written;
    },
  });
  return withEvidence(mapping, hints, `written by ${model.settings.model}; only its form was checked`, 0.5);
}

/** A value kept from one caller's sample would be handed to every other caller. */
function checkNotMemorised({ literals }: Mapping, sampleValues: readonly string[]): void {
  const holds = (literal: string, value: string) =>
    value.length < 8 ? literal === value : literal.includes(value);
  if (literals.some((literal) => sampleValues.some((value) => holds(literal, value)))) {
    throw rejectedMapping('the mapping spells out a value from a sample; read it from the input instead');
  }
}
