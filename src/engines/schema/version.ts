// The version of a schema that lies in a spec. Stored mappings are keyed by it, so what this file computes for a
// given spec must never change. That is why it shares nothing with `extractSchema`, which may be improved.
import { digest } from '../../foundation/json/digest.js';
import { asList, asObject, asText, open } from '../../foundation/json/parse.js';
import { kindOf, type Json, type JsonObject } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import type { Direction } from './extract.js';
import { followReference, keysOfPointer } from './pointer.js';

const NESTED =
  /^(items|prefixItems|additionalProperties|unevaluated(Properties|Items)|propertyNames|contains|(all|any|one)Of|not|if|then|else)$/;
const NAMED = /^(properties|patternProperties|dependentSchemas)$/;
const COPIED =
  /^(type|enum|const|default|format|title|description|required|dependentRequired|(read|write)Only|deprecated|pattern|multipleOf|minimum|maximum|exclusive(Minimum|Maximum)|(min|max)(Length|Items|Contains|Properties)|uniqueItems)$/;

export const versionOf = (definition: Json): string => digest(compactJson(definition, { sortKeys: true }));

/** A digest of what `schema` and its definitions say. Examples, extensions and the rest of the spec do not count. */
export function versionInSpec(document: Json, schema: Json, direction: Direction): string {
  const root = asObject(document);
  const ignoresSiblings = /^(2|3\.0|3$)/.test(asText(root?.get('openapi') ?? root?.get('swagger')) ?? '');
  const names = new Map<string, string>();
  const usedNames = new Set<string>();

  const nameOf = (reference: string): string => {
    let name = names.get(reference);
    if (name !== undefined) return name;
    const base = (name = (keysOfPointer(reference)?.at(-1) ?? 'schema').replace(/[^\w.-]/g, '_'));
    for (let count = names.size; usedNames.has(name); count++) name = `${base}${count}`;
    names.set(reference, name);
    usedNames.add(name);
    return name;
  };

  const project = (node: Json): Json => {
    const members = asObject(node);
    if (!members) return asList(node)?.map(project) ?? node;
    const reference = asText(members.get('$ref'));
    const result: JsonObject = new Map();
    if (reference !== undefined) result.set('$ref', `#/$defs/${nameOf(reference)}`);
    for (const [key, value] of members) {
      if (reference !== undefined && ignoresSiblings && key !== 'description') continue;
      if (COPIED.test(key)) result.set(key, value);
      if (NESTED.test(key))
        result.set(key === 'items' && asList(value) ? 'prefixItems' : key, project(value));
      if (NAMED.test(key))
        result.set(key, new Map([...(asObject(value) ?? [])].map(([name, one]) => [name, project(one)])));
    }
    const properties = asObject(members.get('properties'));
    const flag = direction === 'request' ? 'readOnly' : 'writeOnly';
    const required = asList(result.get('required'))?.map((name) => asText(name) ?? '');
    const isSent = (name: string) => !isTrue(asObject(properties?.get(name))?.get(flag));
    if (required) result.set('required', [...new Set(required.filter(isSent))]);
    else result.delete('required');
    return respell(result, isTrue(members.get('nullable') ?? members.get('x-nullable')));
  };

  const top = project(schema);
  if (!(top instanceof Map)) return versionOf(top);
  const definitions: JsonObject = new Map();
  for (const [reference, name] of names) definitions.set(name, project(followReference(document, reference)));
  if (definitions.size > 0) top.set('$defs', definitions);
  return versionOf(top.set('$schema', 'https://json-schema.org/draft/2020-12/schema'));
}

const isTrue = (value: Json | undefined): boolean => value !== undefined && open(value) === true;

function respell(schema: JsonObject, isNullable: boolean): Json {
  for (const bound of ['Minimum', 'Maximum']) {
    const [flag, limit] = [schema.get(`exclusive${bound}`), schema.get(bound.toLowerCase())];
    if (flag === undefined || kindOf(flag) !== 'boolean') continue;
    schema.delete(`exclusive${bound}`);
    if (isTrue(flag) && limit !== undefined)
      schema.set(`exclusive${bound}`, limit).delete(bound.toLowerCase());
  }
  try {
    new RegExp(asText(schema.get('pattern')) ?? '', 'u');
  } catch {
    schema.delete('pattern');
  }
  if (asText(schema.get('type')) === 'file') schema.delete('type');
  const type = schema.get('type');
  const types = type === undefined ? undefined : (asList(type) ?? [type]).map((one) => asText(one) ?? 'null');
  if (types) schema.set('type', types.length === 1 ? types.join() : types);
  if (!isNullable) return schema;
  if (['$ref', 'allOf', 'anyOf', 'oneOf', 'const'].some((key) => schema.has(key)))
    return new Map([['anyOf', [schema, new Map([['type', 'null']])]]]);
  if (types) schema.set('type', [...new Set([...types, 'null'])]);
  const values = asList(schema.get('enum'));
  return values?.every((value) => kindOf(value) !== 'null') ? schema.set('enum', [...values, null]) : schema;
}
