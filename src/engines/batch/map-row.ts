import { SqoinError } from '../../foundation/util/errors.js';
import { adviceOnNumber, whyNoNumber } from './readers/numbers.js';
import type { Row } from './readers/row.js';
import { asObject } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import type { Mapping } from '../mapping/compile.js';
import { MappingRefusal } from '../mapping/errors.js';
import type { Schema } from '../schema/schema.js';
import { alignColumns } from './columns.js';

export interface MapRowOptions {
  /** What each result must fit. */
  schema?: Schema;
  /** Guess, or leave a field out, where the mapping would refuse. */
  bestEffort?: boolean;
}

/** Maps one row and validates the result. The caller adds the row's position to errors. */
export function mapRow(row: Row, mapping: Mapping, { schema, bestEffort }: MapRowOptions): Json {
  const input = alignColumns(row, mapping);
  let result: Json;
  try {
    result = mapping.apply(input, { bestEffort }).body;
  } catch (error) {
    throw row.columns && error instanceof MappingRefusal ? withAdvice(error, input) : error;
  }
  const violation = schema?.violation(result);
  if (violation === undefined) return result;
  throw new SqoinError('SCHEMA_VIOLATION', `the result does not fit the schema: ${violation}`);
}

/** Adds a hint to a mapping error when a reader option, which the mapping engine does not know of, may fix it. */
function withAdvice(refusal: MappingRefusal, input: Json): SqoinError {
  const cell = asObject(input)?.get(String(refusal.at[0]));
  const advise = (advice: string) => new SqoinError(refusal.code, `${refusal.message}; ${advice}`);
  const reading = typeof cell === 'string' ? adviceOnNumber(cell) : undefined;
  if (reading !== undefined) return advise(reading);
  if (typeof cell === 'string' && refusal.reason.startsWith('expected a number'))
    return advise(whyNoNumber(cell));
  if (/overload.*string/.test(refusal.reason)) return advise('to read cells as numbers, add --numbers');
  return refusal;
}
