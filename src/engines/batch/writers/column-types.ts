import { asList, asObject, asText } from '../../../foundation/json/parse.js';
import { kindOf, type Json, type JsonObject } from '../../../foundation/json/value.js';
import { followReference, keysOfPointer } from '../../schema/pointer.js';
import type { Schema } from '../../schema/schema.js';

/** `number` is a float64 that may not round, and `timestamp` has a zone only if its values do. */
export type ScalarKind =
  | 'boolean'
  | 'string'
  | 'int32'
  | 'int64'
  | 'float32'
  | 'float64'
  | 'number'
  | 'date'
  | 'timestamp'
  | 'utcTimestamp'
  | 'json';

export type ColumnType =
  | { kind: ScalarKind }
  | { kind: 'decimal'; precision: number; scale: number }
  | { kind: 'list'; item: ColumnType }
  | { kind: 'struct'; fields: ReadonlyMap<string, ColumnType> };

export interface DeclaredColumns {
  /** The schema's properties in order. One that states no type has undefined. */
  types: ReadonlyMap<string, ColumnType | undefined>;
  /** Whether the schema forbids any other field. */
  isComplete: boolean;
}

const JSON_TEXT: ColumnType = { kind: 'json' };
const MAX_PRECISION = 38;
const DEFAULT_SCALE = 9;
/** A schema may expand without end, so a value that lies deeper or later than this is written as JSON text. */
const MAX_DEPTH = 8;
const MAX_NESTED_TYPES = 2000;

const BY_FORMAT = new Map<string, ColumnType>([
  ['string date', { kind: 'date' }],
  ['string date-time', { kind: 'utcTimestamp' }],
  ['string iso-date-time', { kind: 'timestamp' }],
  ['integer int32', { kind: 'int32' }],
  ['integer uint64', { kind: 'decimal', precision: 20, scale: 0 }],
  ['number float', { kind: 'float32' }],
  ['number double', { kind: 'float64' }],
]);

/** Reads the columns of a table from the schema of its rows. */
export function declaredColumns(schema: Schema | undefined): DeclaredColumns {
  const root = schema?.definition ?? true;
  let typesLeft = MAX_NESTED_TYPES;

  /** The subschemas that say something about one value. With `keywords`, the branches of a choice count too. */
  const partsOf = (schemas: readonly Json[], keywords = ['allOf', 'anyOf', 'oneOf']): JsonObject[] => {
    const pending = new Set(schemas.map(asObject));
    for (const part of pending) {
      const reference = asText(part?.get('$ref'));
      if (reference !== undefined && keysOfPointer(reference))
        pending.add(asObject(followReference(root, reference)));
      for (const keyword of keywords)
        asList(part?.get(keyword))?.forEach((one) => pending.add(asObject(one)));
    }
    return [...pending].filter((part) => part !== undefined);
  };

  const typeOf = (schemas: readonly Json[], depth: number): ColumnType | undefined => {
    const parts = partsOf(schemas);
    const types = new Set(textsOf(parts, 'type').filter((type) => type !== 'null'));
    if (types.has('number')) types.delete('integer');
    const [type] = types;
    if (type === undefined) return undefined;
    if (types.size > 1) return JSON_TEXT;
    if (type !== 'object' && type !== 'array') return scalarOf(type, parts);
    if (depth >= MAX_DEPTH || --typesLeft < 0) return JSON_TEXT;
    const nested = (inner: readonly Json[]) => typeOf(inner, depth + 1) ?? JSON_TEXT;
    if (type === 'array') {
      const item = valuesOf(parts, 'prefixItems').length > 0 ? JSON_TEXT : nested(valuesOf(parts, 'items'));
      return item === JSON_TEXT ? JSON_TEXT : { kind: 'list', item };
    }
    const properties = [...propertiesOf(parts)];
    if (properties.length === 0 || parts.some(describesOtherKeys)) return JSON_TEXT;
    return { kind: 'struct', fields: new Map(properties.map(([name, inner]) => [name, nested(inner)])) };
  };

  const properties = [...propertiesOf(partsOf([root]))];
  return {
    types: new Map(properties.map(([name, schemas]) => [name, typeOf(schemas, 0)])),
    isComplete: partsOf([root], ['allOf']).some(
      (part) => asText(part.get('additionalProperties')) === 'false' && !describesOtherKeys(part),
    ),
  };
}

const valuesOf = (parts: readonly JsonObject[], keyword: string): Json[] =>
  parts.map((part) => part.get(keyword)).filter((value) => value !== undefined);

const textsOf = (parts: readonly JsonObject[], keyword: string): string[] =>
  valuesOf(parts, keyword).flatMap((value) => (asList(value) ?? [value]).flatMap((one) => asText(one) ?? []));

const describesOtherKeys = (part: JsonObject): boolean =>
  part.has('patternProperties') || kindOf(part.get('additionalProperties') ?? null) === 'object';

function propertiesOf(parts: readonly JsonObject[]): Map<string, Json[]> {
  const properties = new Map<string, Json[]>();
  for (const members of valuesOf(parts, 'properties')) {
    for (const [name, schema] of asObject(members) ?? [])
      properties.set(name, [...(properties.get(name) ?? []), schema]);
  }
  return properties;
}

function scalarOf(type: string, parts: readonly JsonObject[]): ColumnType {
  const formats = new Set(textsOf(parts, 'format'));
  const [format] = formats.size === 1 ? formats : [];
  const named = BY_FORMAT.get(`${type} ${format}`);
  if (named) return named;
  if (type === 'boolean' || type === 'string') return { kind: type };
  const count = (keyword: string) =>
    textsOf(parts, keyword)
      .map(Number)
      .find((n) => Number.isInteger(n) && n >= 0);
  const stepDigits = /^0\.(\d+)$/.exec(textsOf(parts, 'multipleOf')[0] ?? '')?.[1]?.length;
  if (format !== 'decimal' && stepDigits === undefined)
    return { kind: type === 'integer' ? 'int64' : 'number' };
  const precision = Math.min(count('precision') || MAX_PRECISION, MAX_PRECISION);
  const scale = count('scale') ?? stepDigits ?? (type === 'integer' ? 0 : DEFAULT_SCALE);
  return { kind: 'decimal', precision, scale: Math.min(scale, precision) };
}
