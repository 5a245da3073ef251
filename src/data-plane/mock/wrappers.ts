// Many APIs wrap what they send: `{"data": {…}}`, or `{"items": […], "total": 2}`.
import { asList, asObject } from '../../foundation/json/parse.js';
import { JsonNumber, type Json, type JsonObject } from '../../foundation/json/value.js';
import { idKeyAmong, singular, foldName } from '../../engines/schema/fake-data/field-names.js';
import type { Shape } from '../../engines/schema/fake-data/shape.js';

const WRAPPER = /^(data|result|item|record|value|content|entry|element|payload)$/;
const COUNT = /^(total|count|total(count|items|results|elements|records))$/;

/** The key under which a body wraps its content. Without a key, the body is the content. */
export interface Wrapping {
  key?: string;
}

const isWrapper = (key: string, noun: string) =>
  WRAPPER.test(singular(foldName(key))) || singular(foldName(key)) === foldName(noun);
const mayBe = (shape: Shape, type: string) =>
  [shape, ...shape.variants].some(({ types }) => types.includes(type));

export const wrapBody = ({ key }: Wrapping, value: Json | undefined): Json | undefined =>
  key === undefined || value === undefined ? value : new Map([[key, value]]);

export const unwrapBody = ({ key }: Wrapping, body: Json | undefined): Json | undefined =>
  key === undefined ? body : asObject(body)?.get(key);

/** Finds the record in a schema, which may be under a wrapper key. */
export function recordInSchema(shape: Shape, noun: string): Wrapping & { shape: Shape } {
  const { properties } = shape;
  const found = [...properties].find(
    ([key, child]) => isWrapper(key, noun) && idKeyAmong(child.possibleProperties.keys(), noun) !== undefined,
  );
  return found && idKeyAmong(properties.keys(), noun) === undefined
    ? { key: found[0], shape: found[1] }
    : { shape };
}

/** Returns the record in a request body, and unwraps it if the wrapper holds nothing else. */
export function recordOf(body: Json | undefined, noun: string): Json | undefined {
  const [only, ...others] = asObject(body) ?? [];
  return only && others.length === 0 && isWrapper(only[0], noun) && asObject(only[1]) ? only[1] : body;
}

/** Finds the list of records in a schema. Returns undefined if the schema does not describe a list. */
export function listInSchema(shape: Shape, noun: string): (Wrapping & { shape: Shape }) | undefined {
  const asRecords = (one: Shape) =>
    [one, ...one.variants].find((list) => list.types.includes('array') && mayBe(list.item(0), 'object'));
  const whole = asRecords(shape);
  if (whole) return { shape: whole };
  const lists = [...shape.properties].flatMap(([key, child]) => {
    const list = asRecords(child);
    return list ? [{ key, shape: list }] : [];
  });
  const isRecord = idKeyAmong(shape.properties.keys(), noun) !== undefined;
  return (
    lists.find(({ key }) => isWrapper(key, noun)) ?? (lists.length === 1 && !isRecord ? lists[0] : undefined)
  );
}

/** Finds the list of records in a body that has no schema. */
export function listInBody(body: Json | undefined, noun: string): Wrapping | undefined {
  if (asList(body)) return {};
  const key = [...(asObject(body) ?? [])].find(
    ([name, value]) => isWrapper(name, noun) && asList(value),
  )?.[0];
  return key === undefined ? undefined : { key };
}

/** Returns `length` under each of the keys that give a list's size, such as `total` or `count`. */
export function countsOf(keys: Iterable<string>, length: number): JsonObject {
  return new Map(
    [...keys].filter((key) => COUNT.test(foldName(key))).map((key) => [key, new JsonNumber(String(length))]),
  );
}
