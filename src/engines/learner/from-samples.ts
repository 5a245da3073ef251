import type { Json } from '../../foundation/json/value.js';
import { inferSchema } from '../schema/infer.js';
import { compileSchema, type Schema } from '../schema/schema.js';
import type { MappingDraft } from './draft.js';
import { learnFromSchemas } from './schemas/learn.js';

/** Matches two schemas. If the input has no schema, one is inferred from its samples. */
export function draftFromSchemas(
  from: Schema | undefined,
  samples: readonly Json[],
  to: Schema,
): MappingDraft {
  return learnFromSchemas(from ?? compileSchema(inferSchema(samples)), to, { from: samples });
}
