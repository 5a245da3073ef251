import { SqoinError } from '../../foundation/util/errors.js';
import { memberAt } from '../../foundation/json/parse.js';
import { formatPath, type Json } from '../../foundation/json/value.js';
import type { Mapping } from './compile.js';
import { needsOf, startsWith, type Need } from './needs.js';
import { Syntax } from './syntax.js';

export interface Candidate {
  /** The name to use in error messages. */
  readonly name: string;
  readonly mapping: Mapping;
}

/** A mapping's fingerprint is the fields that it needs. It is cached so that picking only looks up keys. */
const fingerprints = new WeakMap<Mapping, readonly Need[]>();

/** The paths that an input must have. Alternatives, of which one is enough, are written `a or b`. */
export function neededFields(mapping: Mapping): string[] {
  return fingerprintOf(mapping).map(describe);
}

/** Those of `neededFields` that the input lacks. A field that is null is present. */
export function missingFields(mapping: Mapping, input: Json): string[] {
  return fingerprintOf(mapping)
    .filter((need) => !isMet(need, input))
    .map(describe);
}

/**
 * Returns the most specific candidate whose required fields are all in the input, or undefined if there is none.
 * Throws AMBIGUOUS_MAPPING on a tie. `input` may be a function, to show each candidate the input its own way.
 */
export function pickMapping<T extends Candidate>(
  candidates: readonly T[],
  input: Json | ((candidate: T) => Json),
): T | undefined {
  let best: T[] = [];
  let mostNeeds = 0;
  for (const candidate of candidates) {
    const needs = fingerprintOf(candidate.mapping);
    if (needs.length < mostNeeds) continue;
    const value = typeof input === 'function' ? input(candidate) : input;
    if (!needs.every((need) => isMet(need, value))) continue;
    if (needs.length > mostNeeds) best = [];
    mostNeeds = needs.length;
    best.push(candidate);
  }
  const [first] = best;
  // A tie between copies of the same mapping is not ambiguous.
  if (best.every(({ mapping }) => mapping.version === first?.mapping.version)) return first;
  const names = best.map(({ name }) => name).join(', ');
  throw new SqoinError('AMBIGUOUS_MAPPING', `these mappings fit equally well: ${names}`);
}

function fingerprintOf(mapping: Mapping): readonly Need[] {
  let fingerprint = fingerprints.get(mapping);
  if (!fingerprint) {
    const needs = [
      ...new Map(needsOf(new Syntax(mapping.definition)).map((need) => [describe(need), need])).values(),
    ];
    // `a` beside `a.b` asks for nothing more, and must not make a mapping look more specific.
    fingerprint = needs.filter((need) => !needs.some((other) => other !== need && implies(other, need)));
    fingerprints.set(mapping, fingerprint);
  }
  return fingerprint;
}

function implies([keys, alternative]: Need, need: Need): boolean {
  return keys !== undefined && !alternative && need.some((prefix) => startsWith(keys, prefix));
}

function isMet(need: Need, input: Json): boolean {
  return need.some((keys) => memberAt(input, ...keys) !== undefined);
}

function describe(need: Need): string {
  return [...new Set(need.map(formatPath))].join(' or ');
}
