// A field is a path that stands for the same place in every record, such as `lines[*].price`.
import { asText, open } from '../../foundation/json/parse.js';
import { DATA_KEY } from '../../foundation/json/shape.js';
import { formatPath, type Json, type JsonPath } from '../../foundation/json/value.js';

const ROOT = '$';
const MAX_KEY_LENGTH = 100;

function childField(parent: string, key: string | number): string {
  const step =
    typeof key === 'number' ? '[*]' : DATA_KEY.test(key) ? '*' : formatPath([key.slice(0, MAX_KEY_LENGTH)]);
  if (parent === ROOT) return step;
  return step.startsWith('[') ? parent + step : `${parent}.${step}`;
}

export const fieldOf = (path: JsonPath): string => path.reduce<string>(childField, ROOT);

/** Returns the values of each field that has no children, in document order. */
export function leavesByField(
  value: Json,
  field = ROOT,
  found = new Map<string, Json[]>(),
): Map<string, Json[]> {
  const opened = open(value);
  const children = Array.isArray(opened) || opened instanceof Map ? [...opened.entries()] : [];
  for (const [key, child] of children) leavesByField(child, childField(field, key), found);
  if (children.length > 0) return found;
  const values = found.get(field) ?? [];
  values.push(opened);
  return found.set(field, values);
}

/** Returns a field's values as one text that does not depend on their order. */
export const sortedText = (values: Json[] = []): string => values.map(asText).sort().join();

/** Rebuilds a value with what `replace` gives for each of `fields`. A member for which it gives nothing is left out. */
export function replaceFields(
  value: Json,
  fields: ReadonlySet<string>,
  replace: (field: string, value: Json) => Json | undefined,
  field = ROOT,
): Json | undefined {
  if (fields.has(field)) return replace(field, value);
  const opened = open(value);
  if (fields.size === 0 || !(Array.isArray(opened) || opened instanceof Map)) return value;
  const members = [...opened.entries()].flatMap(([key, child]) => {
    const replaced = replaceFields(child, fields, replace, childField(field, key));
    return replaced === undefined ? [] : [[String(key), replaced] as const];
  });
  return Array.isArray(opened) ? members.map(([, child]) => child) : new Map(members);
}
