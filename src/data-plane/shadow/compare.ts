import { differences } from '../../foundation/json/difference.js';
import type { Json, JsonPath } from '../../foundation/json/value.js';
import { SqoinError } from '../../foundation/util/errors.js';
import type { Mapping } from '../../engines/mapping/compile.js';
import { MappingRefusal } from '../../engines/mapping/errors.js';

export interface Comparison {
  isExact: boolean;
  /** Why the consumer would get an error in place of this record. */
  refusal: { at: JsonPath; message: string } | undefined;
  /** What the mapping gives. For a record that it refuses, this is its best effort, which shows the fields at fault. */
  actual: Json | undefined;
  mismatches: { path: JsonPath; expected: Json | undefined; actual: Json | undefined }[];
}

/** Maps the new endpoint's body, and compares the result with `expected` after `normalize` has been applied to it. */
export function compare(
  mapping: Mapping,
  body: Json,
  expected: Json,
  normalize = (mapped: Json): Json => mapped,
): Comparison {
  const strict = attempt(() => mapping.apply(body).body);
  const isRefused = strict instanceof SqoinError;
  const mapped = isRefused ? attempt(() => mapping.apply(body, { bestEffort: true }).body) : strict;
  const actual = mapped instanceof SqoinError ? undefined : normalize(mapped);
  const found = actual === undefined ? [] : [...differences(expected, actual)];
  return {
    isExact: !isRefused && found.length === 0,
    refusal: isRefused
      ? { at: strict instanceof MappingRefusal ? strict.at : [], message: strict.message }
      : undefined,
    actual,
    mismatches: found.map(({ path, left, right }) => ({ path, expected: left, actual: right })),
  };
}

function attempt(apply: () => Json): Json | SqoinError {
  try {
    return apply();
  } catch (error) {
    if (error instanceof SqoinError) return error;
    throw error;
  }
}
