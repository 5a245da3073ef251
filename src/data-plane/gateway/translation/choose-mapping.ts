import type { Mapping } from '../../../engines/mapping/compile.js';
import { missingFields, pickMapping, type Candidate } from '../../../engines/mapping/fingerprint.js';
import type { Json } from '../../../foundation/json/value.js';
import { SqoinError } from '../../../foundation/util/errors.js';

/** Returns the one of a route's mappings that fits the body. If none does, the error says what each one lacks. */
export function chooseMapping(candidates: readonly Candidate[], body: Json): Mapping {
  const chosen = candidates.length === 1 ? candidates[0] : pickMapping(candidates, body);
  if (chosen) return chosen.mapping;
  const needs = candidates.map(
    ({ name, mapping }) => `${name} needs ${missingFields(mapping, body).join(', ')}`,
  );
  throw new SqoinError('NO_MAPPING', `no mapping of this route fits: ${needs.join('; ')}`);
}
