import { kindOf } from '../../../foundation/json/value.js';
import type { Schema } from '../../schema/schema.js';
import { Shape } from '../../schema/shape.js';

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
const MAX_BRANCHES = 256;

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
  let typesLeft = MAX_NESTED_TYPES;

  /** The type of a value that has any one of these shapes. */
  const typeOf = (shapes: readonly Shape[], depth: number): ColumnType | undefined => {
    const branches = branchesOf(shapes);
    if (!branches) return JSON_TEXT;
    if (branches.some(({ statedTypes }) => !statedTypes)) return undefined;
    const types = new Set(branches.flatMap(({ types }) => types).filter((type) => type !== 'null'));
    if (types.has('number')) types.delete('integer');
    const [type] = types;
    if (type === undefined) return undefined;
    if (types.size > 1) return JSON_TEXT;
    if (type !== 'object' && type !== 'array') return scalarOf(type, branches);
    if (depth >= MAX_DEPTH || --typesLeft < 0) return JSON_TEXT;
    const nested = (inner: readonly Shape[]) => typeOf(inner, depth + 1) ?? JSON_TEXT;
    if (type === 'array') {
      const isTuple = branches.some((branch) => branch.first('prefixItems'));
      const item = isTuple ? JSON_TEXT : nested(branches.map((branch) => branch.under('items')));
      return item === JSON_TEXT ? JSON_TEXT : { kind: 'list', item };
    }
    const properties = [...propertiesOf(branches)];
    if (properties.length === 0 || branches.some(describesOtherKeys)) return JSON_TEXT;
    return { kind: 'struct', fields: new Map(properties.map(([name, inner]) => [name, nested(inner)])) };
  };

  const rows = branchesOf([Shape.of(schema?.definition ?? true)]) ?? [];
  const isClosed = (row: Shape) => row.under('additionalProperties').isForbidden && !describesOtherKeys(row);
  return {
    types: new Map([...propertiesOf(rows)].map(([name, shapes]) => [name, typeOf(shapes, 0)])),
    isComplete: rows.length > 0 && rows.every(isClosed),
  };
}

/** Splits the shapes at each union, and leaves out those that allow only null. Undefined if there are too many. */
function branchesOf(shapes: readonly Shape[]): Shape[] | undefined {
  const pending = new Set(shapes);
  const branches: Shape[] = [];
  for (const shape of pending) {
    const { alternatives, statedTypes } = shape;
    for (const alternative of alternatives) pending.add(alternative);
    if (pending.size > MAX_BRANCHES) return undefined;
    if (alternatives.length === 0 && !statedTypes?.every((type) => type === 'null')) branches.push(shape);
  }
  return branches;
}

const describesOtherKeys = (shape: Shape): boolean =>
  shape.keyPatterns.length > 0 || shape.all('additionalProperties').some((one) => kindOf(one) === 'object');

function propertiesOf(branches: readonly Shape[]): Map<string, Shape[]> {
  const properties = new Map<string, Shape[]>();
  for (const branch of branches) {
    for (const [name, shape] of branch.properties)
      properties.set(name, [...(properties.get(name) ?? []), shape]);
  }
  return properties;
}

function scalarOf(type: string, branches: readonly Shape[]): ColumnType {
  /** A keyword counts only if every branch has the same value for it. */
  const agreed = (keyword: string): string | undefined => {
    const values = new Set(branches.map((branch) => branch.texts(keyword)[0]));
    return values.size === 1 ? [...values][0] : undefined;
  };
  const count = (keyword: string) =>
    /^\d+$/.test(agreed(keyword) ?? '') ? Number(agreed(keyword)) : undefined;
  const format = agreed('format');
  const named = BY_FORMAT.get(`${type} ${format}`);
  if (named) return named;
  if (type === 'boolean' || type === 'string') return { kind: type };
  const stepDigits = /^0\.(\d+)$/.exec(agreed('multipleOf') ?? '')?.[1]?.length;
  if (format !== 'decimal' && stepDigits === undefined)
    return { kind: type === 'integer' ? 'int64' : 'number' };
  const precision = Math.min(count('precision') || MAX_PRECISION, MAX_PRECISION);
  const scale = count('scale') ?? stepDigits ?? (type === 'integer' ? 0 : DEFAULT_SCALE);
  return { kind: 'decimal', precision, scale: Math.min(scale, precision) };
}
