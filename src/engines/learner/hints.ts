// What a model is given besides the task itself, and what is noted on the rules that it writes.
import { mapChildren } from '../../foundation/json/convert.js';
import { isSameJson } from '../../foundation/json/difference.js';
import { asList, asObject } from '../../foundation/json/parse.js';
import { JsonNumber, type Json } from '../../foundation/json/value.js';
import { compileMapping, type Mapping } from '../mapping/compile.js';
import type { Draft } from './draft.js';

export interface Hints {
  /** What the learner found with no model. */
  draft?: Draft | undefined;
  similar?: readonly Mapping[];
}

export const ABOUT_HINTS = `"draft" is what a search without you found: keep its rules where they are right. "openFields" are
the targets that it could not explain. "similarMappings" were made for other data, and show the conventions here.`;

const NOTES = new Set(['evidence', 'confidence', 'expect', 'needs', 'guess']);

export function spellHints({ draft, similar = [] }: Hints) {
  return {
    draft: draft && rulesOnly(draft.mapping.definition),
    openFields: draft?.open,
    similarMappings:
      similar.length > 0 ? similar.map(({ definition }) => withoutValues(rulesOnly(definition))) : undefined,
  };
}

function rulesOnly(part: Json): Json {
  const members = [...(asObject(part) ?? [])].filter(([key]) => !NOTES.has(key));
  return new Map(
    members.map(([key, child]) => {
      if (key === 'fields') return [key, mapChildren(child, rulesOnly)];
      return [key, key === 'each' || key === 'with' ? rulesOnly(child) : child];
    }),
  );
}

/** Another mapping's constants are no use as a model, and may be its credentials. */
function withoutValues(part: Json): Json {
  return mapChildren(part, (child, key) =>
    key === 'constant' || key === 'default' ? '…' : withoutValues(child),
  );
}

/** A rule that the draft had too keeps its evidence. Any other gets these, whatever the model claimed. */
export function withEvidence(
  mapping: Mapping,
  { draft }: Hints,
  evidence: string,
  confidence: number,
): Mapping {
  const rulesOf = (block: Json | undefined) => asList(asObject(block)?.get('fields')) ?? [];
  const drafted = rulesOf(draft?.mapping.definition).filter((rule) => !asObject(rule)?.has('guess'));
  const fields = rulesOf(mapping.definition).map(
    (rule) =>
      drafted.find((other) => isSameJson(rulesOnly(other), rulesOnly(rule))) ??
      new Map(asObject(rule))
        .set('evidence', evidence)
        .set('confidence', new JsonNumber(confidence.toFixed(2))),
  );
  return compileMapping(new Map(asObject(mapping.definition)).set('fields', fields));
}
