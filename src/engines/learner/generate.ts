import { fromPlain, leavesOf } from '../../foundation/json/convert.js';
import { asText } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import { abridge } from '../llm/abridge.js';
import { ask } from '../llm/ask.js';
import type { Model } from '../llm/model.js';
import type { Mapping } from '../mapping/compile.js';
import { namedFields } from '../mapping/needs.js';
import { Syntax } from '../mapping/syntax.js';
import { Masker } from '../privacy/masker.js';
import type { FieldClassifier } from '../privacy/field-classifier.js';
import { withEvidence, type Hints } from './hints.js';
import { hintsFor, mappingReplySchema, mappingTask, readReply } from './mapping-prompt.js';
import { gapsOf, narrowSchema } from './open-fields.js';
import { checkOutput, publicTextTest, rejectedMapping, type TranslationTask } from './task.js';

const GOAL = `Write the rules that turn any document of sourceSchema into the equivalent document of targetSchema.
The samples show what arrives. The rules will serve other people's documents too, so they must not contain values
from the samples, unless a schema lists them. Never invent data.`;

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
  const gaps = gapsOf(hints.draft);
  const { similarMappings, ...drafted } = hintsFor(hints, gaps);
  const data = {
    similarMappings: similarMappings && masker.mask(fromPlain(similarMappings)),
    samples: shown,
    sourceSchema: task.from?.definition,
    targetSchema: gaps ? narrowSchema(task.to.definition, gaps) : task.to.definition,
    ...drafted,
  };

  const isPublic = publicTextTest(task);
  const sampleValues = leavesOf([...abridged, ...shown])
    .filter((leaf) => leaf !== true && leaf !== false)
    .map((leaf) => asText(leaf) ?? '')
    .filter((text) => text.length >= MIN_MEMORISED_LENGTH && !isPublic(text));

  const mapping = await ask(model, {
    purpose: 'mapping',
    task: mappingTask(GOAL, gaps, task.instructions),
    data: compactJson(fromPlain(data)),
    replySchema: mappingReplySchema(gaps?.map(({ target }) => target)),
    mask: (problem) => masker.maskText(problem),
    accept(reply) {
      const { written, merged } = readReply(reply, hints, gaps);
      checkNotMemorised(written, sampleValues);
      checkReadsFields(written, task, abridged, sampleValues);
      for (const sample of samples) {
        const { body } = merged.apply(sample);
        checkOutput(task, body);
        if (leavesOf(body).length === 0 && leavesOf(sample).length > 0)
          throw rejectedMapping('it drops all of the input');
      }
      return merged;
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

/**
 * Small models give a sample's value, or the target's own name, as a source. Such a rule finds nothing, so an optional
 * field would be lost in silence. Without a source schema, only the first mistake can be told from an absent field.
 */
function checkReadsFields(
  { definition }: Mapping,
  { from, instructions }: TranslationTask,
  samples: readonly Json[],
  sampleValues: readonly string[],
): void {
  const text = compactJson([...samples]);
  const isDescribed = publicTextTest({ from, instructions });
  for (const name of namedFields(new Syntax(definition))) {
    if (text.includes(`${JSON.stringify(name)}:`) || isDescribed(name)) continue;
    if (sampleValues.includes(name))
      throw rejectedMapping(
        'a rule reads a value from a sample as if it were a field; name the field instead',
      );
    if (from) throw rejectedMapping(`a rule reads "${name}", which is no field of the input`);
  }
}
