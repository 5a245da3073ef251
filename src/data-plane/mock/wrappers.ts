// Many APIs wrap what they send: `{"data": {…}}`, or `{"items": […], "total": 2}`.
import { asList, asObject, memberAt } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import { idKeyAmong, singular, foldName } from '../../engines/schema/fake-data/field-names.js';
import type { Shape } from '../../engines/schema/shape.js';

const WRAPPER = /^(data|result|item|record|value|content|entry|element|payload|embedded|hit|row|doc|list)$/;

/** The keys under which a body wraps its content, outermost first. Without a key, the body is the content. */
export type Wrapping = readonly string[];

export interface WrappedShape {
  keys: Wrapping;
  shape: Shape;
}

const isWrapper = (key: string, noun: string) =>
  WRAPPER.test(singular(foldName(key))) || singular(foldName(key)) === foldName(noun);
const mayBeRecord = (shape: Shape) =>
  [shape, ...shape.variants].some(
    ({ types, variants, values }) =>
      types.includes('object') || (types.length + variants.length === 0 && !values),
  );
const hasId = (keys: Iterable<string>, noun: string) => idKeyAmong(keys, noun) !== undefined;

export const wrapBody = (keys: Wrapping, value: Json | undefined): Json | undefined =>
  value === undefined ? value : keys.reduceRight<Json>((inner, key) => new Map([[key, inner]]), value);

export const unwrapBody = (keys: Wrapping, body: Json | undefined): Json | undefined =>
  memberAt(body, ...keys);

/** Finds the record in a schema, which may be under a wrapper key. */
export function recordInSchema(shape: Shape, noun: string): WrappedShape {
  const { properties } = shape;
  const found = [...properties].find(
    ([key, child]) => isWrapper(key, noun) && hasId(child.possibleProperties.keys(), noun),
  );
  return found && !hasId(properties.keys(), noun)
    ? { keys: [found[0]], shape: found[1] }
    : { keys: [], shape };
}

/** Finds the record in an example. */
export function recordInBody(body: Json | undefined, noun: string): Wrapping {
  const members = asObject(body) ?? new Map<string, Json>();
  const found = [...members].find(
    ([key, child]) => isWrapper(key, noun) && hasId(asObject(child)?.keys() ?? [], noun),
  );
  return found && !hasId(members.keys(), noun) ? [found[0]] : [];
}

/** Returns the record in a request body, and unwraps it if the wrapper holds nothing else. */
export function recordOf(body: Json | undefined, noun: string): Json | undefined {
  const [only, ...others] = asObject(body) ?? [];
  return only && others.length === 0 && isWrapper(only[0], noun) && asObject(only[1]) ? only[1] : body;
}

/** Finds the list of records in a schema. Returns undefined if the schema does not describe a list. */
export function listInSchema(shape: Shape, noun: string, isNested = false): WrappedShape | undefined {
  const asRecords = (one: Shape) =>
    [one, ...one.variants].find((list) => list.types.includes('array') && mayBeRecord(list.item(0)));
  const whole = asRecords(shape);
  if (whole) return { keys: [], shape: whole };
  const members = [...shape.possibleProperties];
  const lists = members.flatMap(([key, child]) => {
    const list = /^(link|error|warning)s$/.test(foldName(key)) ? undefined : asRecords(child);
    return list ? [{ keys: [key], shape: list }] : [];
  });
  const named = lists.find(({ keys }) => isWrapper(keys.join(), noun));
  if (named || hasId(shape.possibleProperties.keys(), noun)) return named;
  if (lists.length === 1 || isNested) return lists.length === 1 ? lists[0] : undefined;
  const [key, wrapper] = members.find(([name]) => isWrapper(name, noun)) ?? [];
  const inner = wrapper && listInSchema(wrapper, noun, true);
  return inner && key !== undefined ? { ...inner, keys: [key, ...inner.keys] } : undefined;
}

/** Finds the list of records in a body that has no schema. */
export function listInBody(body: Json | undefined, noun: string): Wrapping | undefined {
  if (asList(body)) return [];
  const found = [...(asObject(body) ?? [])].find(([name, value]) => isWrapper(name, noun) && asList(value));
  return found && [found[0]];
}
