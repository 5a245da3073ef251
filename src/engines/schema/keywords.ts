// Respells the keywords of one schema, from any draft or version of OpenAPI, as JSON Schema 2020-12 has them.
import { asList, asObject, asText } from '../../foundation/json/parse.js';
import { JSON_NUMBER, JsonNumber, kindOf, type Json, type JsonObject } from '../../foundation/json/value.js';
import { compactJson } from '../../foundation/json/write.js';
import { findReference } from './pointer.js';

export const words = (text: string): ReadonlySet<string> => new Set(text.split(' '));
export const isTrue = (value: Json | undefined): boolean => asText(value) === 'true';
export const textsIn = (list: Json | undefined): string[] =>
  (asList(list) ?? []).flatMap((item) => asText(item) ?? []);

export const TYPES = words('null boolean integer number string array object');
/** The keywords that hold a schema or a list of schemas. */
export const SUBSCHEMAS = words(
  'items prefixItems additionalProperties unevaluatedProperties unevaluatedItems propertyNames contains allOf anyOf oneOf not if then else',
);
/** The keywords that hold schemas by name. */
export const NAMED_SUBSCHEMAS = words('properties patternProperties dependentSchemas');

const NUMBERS = words(
  'multipleOf minimum maximum exclusiveMinimum exclusiveMaximum minLength maxLength minItems maxItems minContains maxContains minProperties maxProperties',
);
const FLAGS = words('nullable readOnly writeOnly deprecated uniqueItems');
const LISTS = words('required enum allOf anyOf oneOf prefixItems');
/** OpenAPI 2 and 3.0 ignore the siblings of a `$ref`. Authors put these there all the same, and mean them. */
const KEPT_BESIDE_REFERENCE = words(
  '$ref description nullable x-nullable readOnly writeOnly deprecated example examples',
);

/** Is told of each keyword that is invalid, and of how it was read. */
export type Report = (keyword: string, problem: string) => void;

const known = new WeakMap<JsonObject, JsonObject>();

/** The keywords of one schema in `document`, unknown ones included. The result is shared, so do not change it. */
export function keywordsOf(document: Json, node: JsonObject): JsonObject {
  let keywords = known.get(node);
  if (!keywords) known.set(node, (keywords = readKeywords(document, node)));
  return keywords;
}

export function readKeywords(document: Json, node: JsonObject, report?: Report): JsonObject {
  const isOnlyReference = asText(node.get('$ref')) !== undefined && ignoresSiblings(document);
  const keywords = new Map([...node].filter(([key]) => !isOnlyReference || KEPT_BESIDE_REFERENCE.has(key)));
  renameOldKeywords(keywords);
  // A dynamic reference is an ordinary one when only one schema has its anchor.
  const dynamic = asText(keywords.get('$dynamicRef'));
  if (dynamic !== undefined && !keywords.has('$ref') && findReference(document, dynamic) !== undefined)
    keywords.set('$ref', dynamic).delete('$dynamicRef');
  for (const [key, value] of keywords) {
    const wanted = wantedKind(key);
    if (wanted === undefined || kindOf(value) === wanted) continue;
    const meant = convert(value, wanted);
    const outcome = meant === undefined ? 'is ignored' : `is read as ${compactJson(meant)}`;
    const found = compactJson(value).slice(0, 50);
    report?.(key, `must be ${wanted === 'array' ? 'a list' : `a ${wanted}`}; ${found} ${outcome}`);
    if (meant === undefined) keywords.delete(key);
    else keywords.set(key, meant);
  }
  return keywords;
}

/** The types that one schema states. YAML reads the `null` in `type: [string, null]` as a value, not as a name. */
export function typesIn(keywords: JsonObject): string[] | undefined {
  const type = keywords.get('type');
  if (type === undefined) return undefined;
  return asList(type)?.map((one) => asText(one) ?? kindOf(one)) ?? [asText(type) ?? ''];
}

/** Copies a schema, with `replace` applied to each of its direct subschemas. */
export function mapSubschemas(
  node: JsonObject,
  replace: (subschema: Json, keyword: string, name?: string) => Json,
): JsonObject {
  const result = new Map(node);
  for (const [key, value] of node) {
    if (SUBSCHEMAS.has(key))
      result.set(key, asList(value)?.map((item) => replace(item, key)) ?? replace(value, key));
    else if (NAMED_SUBSCHEMAS.has(key) || key === '$defs') {
      const named = [...(asObject(value) ?? [])];
      result.set(key, new Map(named.map(([name, child]) => [name, replace(child, key, name)])));
    }
  }
  return result;
}

function ignoresSiblings(document: Json): boolean {
  const root = asObject(document);
  return /^(2|3\.0|3$)/.test(asText(root?.get('openapi') ?? root?.get('swagger')) ?? '');
}

const wantedKind = (key: string) =>
  NUMBERS.has(key) ? 'number' : FLAGS.has(key) ? 'boolean' : LISTS.has(key) ? 'array' : undefined;

function convert(value: Json, kind: string): Json | undefined {
  const text = asText(value)?.trim() ?? '';
  if (kind === 'number') return JSON_NUMBER.test(text) ? new JsonNumber(text) : undefined;
  return kind === 'boolean' && /^(true|false)$/.test(text) ? text === 'true' : undefined;
}

function renameOldKeywords(keywords: JsonObject): void {
  const rename = (from: string, to: string) => {
    const value = keywords.get(from);
    if (value !== undefined && !keywords.has(to)) keywords.set(to, value);
    keywords.delete(from);
  };
  rename('x-nullable', 'nullable');
  if (asList(keywords.get('items'))) {
    rename('items', 'prefixItems');
    rename('additionalItems', 'items');
  }
  for (const [exclusive, bound] of [
    ['exclusiveMinimum', 'minimum'],
    ['exclusiveMaximum', 'maximum'],
  ] as const) {
    const flag = asText(keywords.get(exclusive));
    if (flag === 'true' || flag === 'false') keywords.delete(exclusive);
    if (flag === 'true') rename(bound, exclusive);
  }
  const dependencies = [...(asObject(keywords.get('dependencies')) ?? [])];
  keywords.delete('dependencies');
  for (const key of ['dependentRequired', 'dependentSchemas']) {
    const own = dependencies.filter(([, one]) => (kindOf(one) === 'array') === (key === 'dependentRequired'));
    if (own.length > 0) keywords.set(key, new Map([...own, ...(asObject(keywords.get(key)) ?? [])]));
  }
  // OpenAPI 2's `file` is not JSON, so it constrains nothing.
  if (asText(keywords.get('type')) === 'file') keywords.delete('type');
}
