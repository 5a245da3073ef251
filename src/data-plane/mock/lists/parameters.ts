import { parseQuery } from '../../../foundation/http/query.js';
import { asList, asObject, asText } from '../../../foundation/json/parse.js';
import type { Json } from '../../../foundation/json/value.js';
import type { Shape } from '../../../engines/schema/shape.js';

/** A parameter that may filter, sort or page a list. A member of an object has a name such as `page[size]`. */
export interface ListParameter {
  name: string;
  /** The values that the request sent, which is none for a parameter that the spec only declares. */
  values: string[];
  isRequired: boolean;
  shape: Shape | undefined;
}

const MAX_PARAMETERS = 100;
const MAX_VALUES = 1000;
const MAX_NESTING = 2;

export const sentOrDefault = (parameter: ListParameter | undefined): string | undefined =>
  parameter?.values[0] ?? parameter?.shape?.texts('default')[0];

/** Reads a query that no spec describes. */
export function undeclaredParameters(query: string): ListParameter[] {
  const byName = new Map<string, ListParameter>();
  for (const { name, value } of parseQuery(query).slice(0, MAX_VALUES)) {
    const parameter = byName.get(name) ?? { name, values: [], isRequired: false, shape: undefined };
    if (value !== '') parameter.values.push(value);
    byName.set(name, parameter);
  }
  return [...byName.values()].slice(0, MAX_PARAMETERS);
}

/** Splits an object into one parameter for each member. With an empty `name`, the members keep their own names. */
export function flatten(
  { name, isRequired, shape }: Omit<ListParameter, 'values'>,
  value: Json | undefined,
  depth = 0,
): ListParameter[] {
  const members = asObject(value);
  const declared = shape?.possibleProperties;
  if (!members && !declared?.size) {
    const values = (asList(value) ?? [value]).slice(0, MAX_VALUES).flatMap((one) => asText(one) || []);
    return [{ name, values, isRequired, shape }];
  }
  if (depth > MAX_NESTING) return [];
  const keys = [...new Set([...(declared?.keys() ?? []), ...(members?.keys() ?? [])])];
  return keys.slice(0, MAX_PARAMETERS).flatMap((key) => {
    const member = {
      name: name === '' ? key : `${name}[${key}]`,
      isRequired: isRequired && shape?.required.has(key) === true,
      shape: declared?.get(key),
    };
    return flatten(member, members?.get(key), depth + 1);
  });
}
