// The extra context in a prompt for a mapping, and the evidence recorded on the rules that the model writes.
import { mapChildren } from '../../foundation/json/convert.js';
import { isSameJson } from '../../foundation/json/difference.js';
import { asObject } from '../../foundation/json/parse.js';
import { JsonNumber, type Json } from '../../foundation/json/value.js';
import { compileMapping, type Mapping } from '../mapping/compile.js';
import { NESTING_STEPS } from '../mapping/steps/index.js';
import { rulesOf, type MappingDraft } from './draft.js';

export interface Hints {
  /** What the learner found with no model. */
  draft?: MappingDraft | undefined;
  similar?: readonly Mapping[];
}

const NOTES = new Set(['evidence', 'confidence', 'expect', 'needs', 'guess', 'ignore', 'unknown']);

export function hintsForPrompt({ draft, similar = [] }: Hints) {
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
      return [key, NESTING_STEPS.includes(key) ? rulesOnly(child) : child];
    }),
  );
}

/** Hides another mapping's constants, which teach the model nothing and may be credentials. */
function withoutValues(part: Json): Json {
  return mapChildren(part, (child, key) =>
    key === 'constant' || key === 'default' ? '…' : withoutValues(child),
  );
}

/** A rule that is also in the draft keeps the draft's evidence. Others get these values, not the model's own. */
export function withEvidence(
  mapping: Mapping,
  { draft }: Hints,
  evidence: string,
  confidence: number,
): Mapping {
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
