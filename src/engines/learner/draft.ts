import { fromPlain } from '../../foundation/json/convert.js';
import { asList, asObject, memberOf } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { compileMapping, type Mapping } from '../mapping/compile.js';
import { NESTING_STEPS } from '../mapping/steps/index.js';

/** A learner's result: a mapping whose rules carry their evidence, and the fields that it could not explain. */
export interface MappingDraft {
  mapping: Mapping;
  /** The target fields that the mapping leaves out or only guesses at. */
  open: OpenField[];
}

export interface OpenField {
  /** Such as `lines[*].price`. */
  target: string;
  reason: string;
}

export const rulesOf = (block: Json | undefined): Json[] => asList(memberOf(block, 'fields')) ?? [];

export const nestedMappingOf = (rule: Json): Json | undefined =>
  NESTING_STEPS.map((name) => memberOf(rule, name)).find(Boolean);

/** Makes a mapping refuse every input, so that its rules run only in best-effort mode. */
export function refusingAll({ definition }: Mapping, reason: string): Mapping {
  const members = new Map(asObject(definition));
  members.set('expect', [fromPlain({ refuse: reason }), ...(asList(members.get('expect')) ?? [])]);
  return compileMapping(members);
}
