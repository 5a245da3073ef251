import { SqoinError } from '../../foundation/util/errors.js';
import { isSameJson } from '../../foundation/json/difference.js';
import type { Json } from '../../foundation/json/value.js';
import type { Mapping } from '../mapping/compile.js';
import type { Example } from './example.js';

/** One sample as a reviewer sees it. */
export interface Preview {
  before: Json;
  /** Absent if the mapping refuses it. */
  after?: Json;
  refusal?: string;
  /** What the example wants, where the mapping gives something else. */
  expected?: Json;
}

export function previewsOf(
  mapping: Mapping,
  samples: readonly (Pick<Example, 'from'> & Partial<Example>)[],
): Preview[] {
  return samples.map(({ from, to }) => {
    try {
      const after = mapping.apply(from).body;
      return { before: from, after, ...(to !== undefined && !isSameJson(after, to) && { expected: to }) };
    } catch (error) {
      if (!(error instanceof SqoinError)) throw error;
      return { before: from, refusal: error.message, ...(to !== undefined && { expected: to }) };
    }
  });
}
