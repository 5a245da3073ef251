// What the two questions for a mapping, from schemas and from examples, have in common.
import type { Json } from '../../foundation/json/value.js';
import type { JsonSchema } from '../llm/dialect.js';
import { ANY_VALUE, replyWith } from '../llm/reply-schema.js';
import { compileMapping, type Mapping } from '../mapping/compile.js';
import { TEXT, objectWith } from '../mapping/grammar.js';
import { LANGUAGE_REFERENCE } from '../mapping/reference.js';
import { RULE_KEYS, VALUE_KEYS } from '../mapping/rule.js';
import { STEPS } from '../mapping/steps/index.js';
import { BLOCK_KEYS } from '../mapping/block.js';
import { hintsForPrompt, type Hints } from './hints.js';
import { fillGaps, type Gap } from './open-fields.js';
import { rejectedMapping, withInstructions } from './task.js';

const WHOLE_MAPPING = `Reply with the whole mapping. "draft" is what a search without you found: keep its rules where they are right.`;

/** Small models follow a worked example better than a description. */
const OPEN_FIELDS_ONLY = `The other fields already have rules. Reply with one rule for each target in "openFields", and leave
out a target that the input has no data for. Where "readsElementOf" names a list, the rule reads one element of that list.
A "source" is the name of an input field, never its value. An "expr" names fields plainly, with no $ sign.
For inputs like {"ville":"Lyon","gross":120,"tax":20} and the open fields town, net and taxed, the reply is:
{"fields":[{"target":"town","source":"ville"},{"target":"net","expr":"gross - tax"},{"target":"taxed","expr":"tax > 0"}]}`;

const ABOUT_SIMILAR = '"similarMappings" were made for other data, and show the conventions here.';

/** The reference comes first, so that a server can reuse its cache of that prefix for every mapping. */
export function mappingTask(goal: string, gaps: readonly Gap[] | undefined, instructions?: string): string {
  const task = `${LANGUAGE_REFERENCE}\n\n${ABOUT_SIMILAR} ${gaps ? OPEN_FIELDS_ONLY : WHOLE_MAPPING}\n\n${goal}`;
  return withInstructions(task, instructions);
}

export function hintsFor(hints: Hints, gaps: readonly Gap[] | undefined) {
  const { similarMappings, draft, openFields } = hintsForPrompt(hints);
  if (!gaps) return { similarMappings, draft, openFields };
  return {
    similarMappings,
    openFields: gaps.map(({ target, readsElementOf }) => ({ target, readsElementOf })),
  };
}

/** Compiles a reply. `written` is the model's part, and `merged` also has the rules that the draft had settled. */
export function readReply(
  reply: Json,
  { draft }: Hints,
  gaps: readonly Gap[] | undefined,
): { written: Mapping; merged: Mapping } {
  const whole = (written: Mapping) => ({ written, merged: written });
  const mappings = draft && gaps ? fillGaps(draft, reply) : whole(compileMapping(reply));
  // Text in a sample can steer the model, so what it writes gets no access to credentials or routing.
  if (mappings.written.usesEnvelope) throw rejectedMapping('the mapping may read and write the body only');
  return mappings;
}

/** Without a bound, a small model repeats a rule until its tokens run out. A large bound makes a large grammar. */
const RULES_PER_TARGET = 3;
const MAX_COUNTED_TARGETS = 20;

/** The grammar of a reply, which is derived from the language's own. `targets` restricts the outermost rules. */
export function mappingReplySchema(targets: readonly string[] | undefined): JsonSchema {
  const rule = { $ref: '#/definitions/rule' };
  const block = objectWith({ fields: { type: 'array', items: rule }, others: BLOCK_KEYS.others }, 'fields');
  const definitions = { block, rule: ruleSchema(TEXT) };
  if (!targets) return { ...replyWith({}, definitions), ...block };
  const maxItems = targets.length <= MAX_COUNTED_TARGETS ? targets.length * RULES_PER_TARGET : undefined;
  return replyWith(
    { fields: { type: 'array', items: ruleSchema({ enum: targets }), maxItems } },
    definitions,
  );
}

function ruleSchema(target: JsonSchema): JsonSchema {
  const { when, unless, required, skipNull } = RULE_KEYS;
  const steps = Object.entries(STEPS).flatMap(([name, { argument, options = {} }]) => [
    [name, argument.type === 'object' && !argument.properties ? LOOKUP_TABLE : argument] as const,
    ...Object.entries(options),
  ]);
  const optional = { ...Object.fromEntries(steps), when, unless, default: ANY_VALUE, required, skipNull };
  const values = Object.entries({ ...VALUE_KEYS, constant: ANY_VALUE });
  return {
    anyOf: values.map(([key, value]) => objectWith({ target, [key]: value, ...optional }, 'target', key)),
  };
}

const LOOKUP_TABLE = { type: 'object', additionalProperties: ANY_VALUE };
