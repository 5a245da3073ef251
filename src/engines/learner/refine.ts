import { fromPlain, leavesOf } from '../../foundation/json/convert.js';
import { asList, asObject, asText } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import { abridge } from '../llm/abridge.js';
import { ask } from '../llm/ask.js';
import type { Model } from '../llm/model.js';
import { compileMapping, type Mapping } from '../mapping/compile.js';
import { LANGUAGE_REFERENCE } from '../mapping/reference.js';
import { Masker } from '../privacy/masker.js';
import type { FieldClassifier } from '../privacy/field-classifier.js';
import type { MappingDraft } from './draft.js';
import { findFailures, type Example } from './example.js';
import { ValuePool, isLabel, containsInputWord, type PooledValue } from './examples/value.js';
import { ABOUT_HINTS, hintsForPrompt, withEvidence, type Hints } from './hints.js';
import { rejectedMapping, withInstructions } from './task.js';

const TASK = `Write a mapping that turns the "from" of every example into exactly its "to", and that will be as right for
inputs that you have not seen. Work each value out from the input; never list the examples' own ids, names or amounts.
Long lists and texts in the examples are cut short. ${ABOUT_HINTS} Reply with the mapping.

${LANGUAGE_REFERENCE}`;

const MAX_SHOWN = 8;

/** Asks the model to finish or improve a draft. Its mapping must reproduce every example exactly. */
export async function refineMapping(
  model: Model,
  classifier: FieldClassifier,
  examples: readonly Example[],
  hints: Hints & { draft: MappingDraft },
  instructions?: string,
): Promise<Mapping> {
  const unexplained = findFailures(hints.draft.mapping, examples).map(({ example }) => example);
  const shown = [...new Set([...unexplained.slice(0, MAX_SHOWN - 2), ...examples])].slice(0, MAX_SHOWN);
  const data = fromPlain({
    examples: shown.map((example) => abridge(fromPlain(example))),
    ...hintsForPrompt(hints),
  });
  model.checkSize(compactJson(data).length);
  const masker = new Masker(classifier, [data]);

  const mapping = await ask(model, {
    purpose: 'mapping',
    task: withInstructions(TASK, instructions),
    data: compactJson(masker.mask(data)),
    mask: (problem) => masker.maskText(problem),
    accept(reply) {
      const written = compileMapping(masker.unmask(reply));
      if (written.usesEnvelope) throw rejectedMapping('the mapping may read and write the body only');
      const [failure] = findFailures(written, examples);
      if (failure) {
        const position = shown.indexOf(failure.example);
        const which = position === -1 ? 'an example that you were not shown' : `example ${position + 1}`;
        throw rejectedMapping(`for ${which}, ${failure.problem}`);
      }
      if (memorisesExample(written, examples))
        throw rejectedMapping("it spells out one example's own value; work it out from the input");
      return written;
    },
  });
  const count = examples.length;
  const evidence = `written by ${model.settings.model}; right in ${count} of ${count} examples`;
  return withKnownLimits(withEvidence(mapping, hints, evidence, count / (count + 2)), hints.draft);
}

/** Whether the mapping hard-codes a value that only one example has, other than an enum-like label. */
function memorisesExample({ literals }: Mapping, examples: readonly Example[]): boolean {
  const pool = new ValuePool();
  const counts = new Map<string | undefined, number>();
  for (const { from, to } of examples) {
    const input = pool.of(from);
    const isOwn = (value: PooledValue) => !isLabel(value) || containsInputWord(value, input);
    const own = leavesOf([from, to]).filter((leaf) => isOwn(pool.of(leaf)));
    for (const text of new Set(own.map(asText))) counts.set(text, (counts.get(text) ?? 0) + 1);
  }
  return examples.length > 1 && literals.some((literal) => counts.get(literal) === 1);
}

/** Copies the draft's `expect` and `needs`: the model has seen no more kinds of input than the draft covers. */
function withKnownLimits(mapping: Mapping, draft: MappingDraft): Mapping {
  const expectationsOf = (definition: Json) => asList(asObject(definition)?.get('expect')) ?? [];
  const limits = expectationsOf(draft.mapping.definition).filter((entry) => !asObject(entry)?.has('refuse'));
  const expect = [...expectationsOf(mapping.definition), ...limits];
  const needs = asObject(draft.mapping.definition)?.get('needs');
  const limited = {
    ...Object.fromEntries(asObject(mapping.definition) ?? []),
    needs,
    expect: expect.length > 0 ? expect : undefined,
  };
  return compileMapping(fromPlain(limited));
}
