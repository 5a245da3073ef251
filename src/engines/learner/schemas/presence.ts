// CEL that asks whether the input has a field.
import { lineOf, type Field } from './fields.js';

/** A field that a rule reads, and whether the rule takes null for absent. */
export interface Reading {
  source: Field;
  skipsNull: boolean;
}

const MAX_TERMS = 8;

/** The nearest field, from this one upwards, that may be absent or null. */
export function nearestOptional(field: Field | undefined): Field | undefined {
  return lineOf(field).find(
    ({ parent, isRequired, outline }) => parent && (!isRequired || outline.isNullable),
  );
}

const isIdentifier = (key: string): boolean => /^[a-z]\w*$/i.test(key) && !/^(in|true|false|null)$/.test(key);

function access({ keys }: Field, mark: '' | '?'): string {
  const steps = keys.map((key) => (isIdentifier(key) ? `.${mark}${key}` : `[${mark}${JSON.stringify(key)}]`));
  return `_${steps.join('')}`;
}

export const plainValue = (field: Field): string => access(field, '');

export const valueOrNull = (field: Field): string =>
  field.parent ? `${access(field, '?')}.orValue(null)` : '_';

/** A condition that holds whenever one of these gives a value. Undefined if that may be always. */
export function anyPresent(readings: readonly Reading[]): string | undefined {
  const terms = new Set(readings.map(presence));
  if (terms.has(undefined)) return undefined;
  if (terms.size <= MAX_TERMS) return [...terms].join(' || ');
  // Too many to read: the object that holds them all stands for them.
  const lines = readings.map(({ source }) => lineOf(source));
  const shared = lines[0]?.find((field) => lines.every((line) => line.includes(field)));
  return shared && presence({ source: shared, skipsNull: true });
}

function presence({ source, skipsNull }: Reading): string | undefined {
  const optional = nearestOptional(source);
  if (!optional) return undefined;
  const countsNull = optional === source && !skipsNull;
  return countsNull ? `${access(source, '?')}.hasValue()` : `${valueOrNull(optional)} != null`;
}
