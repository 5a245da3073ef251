import { fromPlain } from '../../foundation/json/convert.js';
import { asList, asObject } from '../../foundation/json/parse.js';
import { compileMapping, type Mapping } from '../mapping/compile.js';

/** What a learner gives: a mapping whose rules carry their evidence, and what it could not work out. */
export interface Draft {
  mapping: Mapping;
  /** Target fields that it left out or only guesses at. */
  open: OpenField[];
}

export interface OpenField {
  /** Such as `lines[*].price`. */
  target: string;
  reason: string;
}

/** The same rules, but only as best effort. */
export function refusing({ definition }: Mapping, reason: string): Mapping {
  const members = new Map(asObject(definition));
  members.set('expect', [fromPlain({ refuse: reason }), ...(asList(members.get('expect')) ?? [])]);
  return compileMapping(members);
}
