// Many APIs wrap what they send: `{"data": {…}}`, or `{"items": […], "total": 2}`.
import { asList, asObject } from '../../foundation/json/parse.js';
import { JsonNumber, type Json, type JsonObject } from '../../foundation/json/value.js';
import { idKeyAmong, singular, squeeze } from '../../engines/schema/fake-data/field-names.js';
import type { Shape } from '../../engines/schema/fake-data/shape.js';

const WRAPPER = /^(data|result|item|record|value|content|entry|element|payload)$/;
const COUNT = /^(total|count|total(count|items|results|elements|records))$/;

/** Where the thing itself lies in a body. With no key, it is the body. */
export interface Wrapping {
  key?: string;
}

const isWrapper = (key: string, noun: string) =>
  WRAPPER.test(singular(squeeze(key))) || singular(squeeze(key)) === squeeze(noun);
const mayBe = (shape: Shape, type: string) =>
  [shape, ...shape.variants].some(({ types }) => types.includes(type));

export const wrap = ({ key }: Wrapping, value: Json | undefined): Json | undefined =>
  key === undefined || value === undefined ? value : new Map([[key, value]]);

export const unwrap = ({ key }: Wrapping, body: Json | undefined): Json | undefined =>
  key === undefined ? body : asObject(body)?.get(key);

/** Where a schema has one record. */
export function recordIn(shape: Shape, noun: string): Wrapping & { shape: Shape } {
  const { properties } = shape;
  const found = [...properties].find(
    ([key, child]) => isWrapper(key, noun) && idKeyAmong(child.possibleProperties.keys(), noun) !== undefined,
  );
  return found && idKeyAmong(properties.keys(), noun) === undefined
    ? { key: found[0], shape: found[1] }
    : { shape };
}

/** A request's record, out of a wrapper that holds nothing else. */
export function recordOf(body: Json | undefined, noun: string): Json | undefined {
  const [only, ...others] = asObject(body) ?? [];
  return only && others.length === 0 && isWrapper(only[0], noun) && asObject(only[1]) ? only[1] : body;
}

/** Where a schema has a list of records, if it is about one. */
export function listIn(shape: Shape, noun: string): (Wrapping & { shape: Shape }) | undefined {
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

/** The same for a body that has no schema. */
export function listOf(body: Json | undefined, noun: string): Wrapping | undefined {
  if (asList(body)) return {};
  const key = [...(asObject(body) ?? [])].find(
    ([name, value]) => isWrapper(name, noun) && asList(value),
  )?.[0];
  return key === undefined ? undefined : { key };
}

/** The members beside a list that say how long it is. */
export function countsOf(keys: Iterable<string>, length: number): JsonObject {
  return new Map(
    [...keys].filter((key) => COUNT.test(squeeze(key))).map((key) => [key, new JsonNumber(String(length))]),
  );
}
