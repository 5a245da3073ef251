// Whatever carries data and is not accounted for by a mapping is refused in a request, and reported in a response.
import type { EnvelopeEdit } from '../../../engines/mapping/block.js';
import type { ApplyOptions, Mapping } from '../../../engines/mapping/compile.js';
import { lostSignOfMore } from '../../../engines/mapping/paging.js';
import { stepOfKey } from '../../../foundation/json/shape.js';
import type { Json } from '../../../foundation/json/value.js';
import { SqoinError } from '../../../foundation/util/errors.js';

export class MoreDataLost extends SqoinError {
  constructor(readonly field: string) {
    super('MORE_DATA', `${field} says that the list goes on, and the mapping would drop it`);
  }
}

/** How one message is to be mapped. It is plain data, because the mapping thread gets it too. */
export interface LossPolicy {
  isRequest: boolean;
  /** The body is a PATCH, in which an absent field is one that stays as it is. */
  isPartial: boolean;
  /** The route says `allowDataLoss`. */
  isAllowed: boolean;
  /** Sqoin or a model wrote the mapping from schemas or traffic, so no person has approved what it leaves out. */
  isUnapproved: boolean;
}

/** Applies a mapping, and returns with its result the paths of the data that it dropped without approval. */
export function applyAccountably(
  mapping: Mapping,
  input: Json,
  { isRequest, isPartial, isAllowed, isUnapproved }: LossPolicy,
  options: ApplyOptions,
): { body: Json; edits: EnvelopeEdit[]; unknown: string[] } {
  const reports = !isAllowed && mapping.unknown === 'report';
  const refuses = reports && isRequest;
  const { body, edits } = mapping.apply(input, {
    ...options,
    partial: isPartial,
    unknown: refuses ? 'refuse' : mapping.unknown,
  });
  if (refuses || isAllowed || !(reports || isUnapproved)) return { body, edits, unknown: [] };
  const lost = isRequest ? undefined : lostSignOfMore(mapping, input, { body, edits });
  if (lost !== undefined) throw new MoreDataLost(lost);
  const paths = mapping.unaccounted(input, { partial: isPartial });
  const spelled = paths.map(
    (path) => `$${path.map((key) => (typeof key === 'number' ? '[]' : stepOfKey(key))).join('')}`,
  );
  return { body, edits, unknown: [...new Set(spelled)] };
}
