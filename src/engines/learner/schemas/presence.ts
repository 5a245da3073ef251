// Builds CEL expressions that test whether the input has a field.
import { ancestryOf, type SchemaField } from './fields.js';

/** A field that a rule reads, and whether the rule treats null as absent. */
export interface FieldUse {
  source: SchemaField;
  skipsNull: boolean;
}

const MAX_TERMS = 8;

/** The nearest field, from this one upwards, that may be absent or null. */
export function nearestOptional(field: SchemaField | undefined): SchemaField | undefined {
  return ancestryOf(field).find(
    ({ parent, isRequired, outline }) => parent && (!isRequired || outline.isNullable),
  );
}

const isIdentifier = (key: string): boolean => /^[a-z]\w*$/i.test(key) && !/^(in|true|false|null)$/.test(key);

function access({ keys }: SchemaField, mark: '' | '?'): string {
  const steps = keys.map((key) => (isIdentifier(key) ? `.${mark}${key}` : `[${mark}${JSON.stringify(key)}]`));
  return `_${steps.join('')}`;
}

export const plainValue = (field: SchemaField): string => access(field, '');

export const valueOrNull = (field: SchemaField): string =>
  field.parent ? `${access(field, '?')}.orValue(null)` : '_';

/** A condition that holds whenever one of these gives a value. Undefined if that may be always. */
export function anyPresent(uses: readonly FieldUse[]): string | undefined {
  const terms = new Set(uses.map(presence));
  if (terms.has(undefined)) return undefined;
  if (terms.size <= MAX_TERMS) return [...terms].join(' || ');
  // The condition would be too long to read, so test the nearest object that contains all the fields.
  const lines = uses.map(({ source }) => ancestryOf(source));
  const shared = lines[0]?.find((field) => lines.every((line) => line.includes(field)));
  return shared && presence({ source: shared, skipsNull: true });
}

function presence({ source, skipsNull }: FieldUse): string | undefined {
  const optional = nearestOptional(source);
  if (!optional) return undefined;
  const countsNull = optional === source && !skipsNull;
  return countsNull ? `${access(source, '?')}.hasValue()` : `${valueOrNull(optional)} != null`;
}
