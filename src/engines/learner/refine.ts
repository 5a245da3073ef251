import { fromPlain, leavesOf } from '../../foundation/json/convert.js';
import { asObject, asText } from '../../foundation/json/parse.js';
import { compactJson } from '../../foundation/json/write.js';
import { abridge } from '../llm/abridge.js';
import { ask } from '../llm/ask.js';
import type { Model } from '../llm/model.js';
import { compileMapping, type Mapping } from '../mapping/compile.js';
import { Masker } from '../privacy/masker.js';
import type { FieldClassifier } from '../privacy/field-classifier.js';
import type { MappingDraft } from './draft.js';
import { findFailures, type Example } from './example.js';
import { ValuePool, isLabel, containsInputWord, type PooledValue } from './examples/value.js';
import { withEvidence, type Hints } from './hints.js';
import { hintsFor, mappingReplySchema, mappingTask, readReply } from './mapping-prompt.js';
import { expectationsOf, gapsOf, narrowValue } from './open-fields.js';
import { publicTextTest, rejectedMapping, type TaskDescription } from './task.js';

const GOAL = `Write the rules that turn the "from" of every example into exactly its "to", and that will be as right for
inputs that you have not seen. Work each value out from the input; never list the examples' own ids, names or amounts.
Long lists and texts in the examples are cut short.`;

const MAX_SHOWN = 8;

/** Asks the model to finish or improve a draft. Its mapping must reproduce every example exactly. */
export async function refineMapping(
  model: Model,
  classifier: FieldClassifier,
  examples: readonly Example[],
  hints: Hints & { draft: MappingDraft },
  description: TaskDescription = {},
): Promise<Mapping> {
  const unexplained = findFailures(hints.draft.mapping, examples).map(({ example }) => example);
  const shown = [...new Set([...unexplained.slice(0, MAX_SHOWN - 2), ...examples])].slice(0, MAX_SHOWN);
  const gaps = gapsOf(hints.draft);
  const { similarMappings, ...drafted } = hintsFor(hints, gaps);
  const data = fromPlain({
    similarMappings,
    examples: shown.map(({ from, to }) =>
      abridge(fromPlain({ from, to: gaps ? narrowValue(to, gaps) : to })),
    ),
    ...drafted,
  });
  model.checkSize(compactJson(data).length);
  // The outputs are scanned in full, because a settled field's name can show that a value in the input is personal.
  const masker = new Masker(classifier, [data, ...shown.map(({ to }) => abridge(to))]);
  const isPublic = publicTextTest(description);

  const mapping = await ask(model, {
    purpose: 'mapping',
    task: mappingTask(GOAL, gaps, description.instructions),
    data: compactJson(masker.mask(data)),
    replySchema: mappingReplySchema(gaps?.map(({ target }) => masker.maskText(target))),
    mask: (problem) => masker.maskText(problem),
    accept(reply) {
      const { written, merged } = readReply(masker.unmask(reply), hints, gaps);
      const [failure] = findFailures(merged, examples);
      if (failure) {
        const position = shown.indexOf(failure.example);
        const which = position === -1 ? 'an example that you were not shown' : `example ${position + 1}`;
        throw rejectedMapping(`for ${which}, ${failure.problem}`);
      }
      if (
        memorisesExample(
          written.literals.filter((text) => !isPublic(text)),
          examples,
        )
      )
        throw rejectedMapping("it spells out one example's own value; work it out from the input");
      return merged;
    },
  });
  const count = examples.length;
  const evidence = `written by ${model.settings.model}; right in ${count} of ${count} examples`;
  const noted = withEvidence(mapping, hints, evidence, count / (count + 2));
  return gaps ? noted : withKnownLimits(noted, hints.draft);
}

/** Whether one of a mapping's literals is a value that only one example has, other than an enum-like label. */
function memorisesExample(literals: readonly string[], examples: readonly Example[]): boolean {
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
