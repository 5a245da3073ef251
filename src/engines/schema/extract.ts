// Rewrites a schema of any dialect, which may lie inside an OpenAPI document, as standalone JSON Schema 2020-12.
import { SqoinError } from '../../foundation/util/errors.js';
import { fromPlain } from '../../foundation/json/convert.js';
import { asList, asObject, asText, open } from '../../foundation/json/parse.js';
import { describeKind, kindOf, type Json, type JsonObject } from '../../foundation/json/value.js';
import { followReference, keysOfPointer } from './pointer.js';

export const DIRECTIONS = ['request', 'response'] as const;
export type Direction = (typeof DIRECTIONS)[number];

const words = (text: string) => new Set(text.split(' '));
const HOLDS_SCHEMAS = words(
  'items prefixItems additionalProperties unevaluatedProperties unevaluatedItems propertyNames contains allOf anyOf oneOf not if then else',
);
const HOLDS_NAMED_SCHEMAS = words('properties patternProperties dependentSchemas');
/** Other keywords are dropped, because they are specific to OpenAPI or would change what references mean. */
const COPIED = words(
  'type enum const default format title description required dependentRequired readOnly writeOnly deprecated pattern multipleOf minimum maximum exclusiveMinimum exclusiveMaximum minLength maxLength minItems maxItems uniqueItems minContains maxContains minProperties maxProperties',
);
const COMPOSES = ['$ref', 'allOf', 'anyOf', 'oneOf', 'const'];
const TYPES = words('null boolean integer number string array object');
const MAX_PARTS = 50_000;

/** Examples stay out of an extracted schema, so that they neither change its version nor reach a model. */
const examplesLeftOut = new WeakMap<JsonObject, Json[]>();

function statedExamples(schema: JsonObject): Json[] | undefined {
  const example = schema.get('example');
  return example === undefined ? asList(schema.get('examples')) : [example];
}

/** The examples that the author gave for one node of a schema, whether or not the schema was extracted. */
export const examplesOf = (schema: JsonObject): Json[] =>
  statedExamples(schema) ?? examplesLeftOut.get(schema) ?? [];

/** Copies the definitions that `schema` refers to from `document` into the result's `$defs`. */
export function extractSchema(
  document: Json,
  schema: Json,
  direction: Direction,
  { keepExamples = false } = {},
): Json {
  const root = asObject(document);
  const ignoresRefSiblings = /^(2|3\.0|3$)/.test(asText(root?.get('openapi') ?? root?.get('swagger')) ?? '');
  const unsent = direction === 'request' ? 'readOnly' : 'writeOnly';
  const names = new Map<string, string>();
  const usedNames = new Set<string>();
  let parts = 0;

  const nameOf = (reference: string): string => {
    let name = names.get(reference);
    if (name !== undefined) return name;
    const base = (keysOfPointer(reference)?.at(-1) ?? 'schema').replace(/[^\w.-]/g, '_');
    name = base;
    for (let count = names.size; usedNames.has(name); count++) name = `${base}${count}`;
    names.set(reference, name);
    usedNames.add(name);
    return name;
  };

  /** `place` names the nearest property or reference, for messages. */
  const convert = (node: Json, place: string): Json => {
    const members = asObject(node);
    parts +=
      1 + (asList(members?.get('enum'))?.length ?? 0) + (asList(members?.get('required'))?.length ?? 0);
    if (parts > MAX_PARTS) {
      const problem = `the ${direction} has more than ${MAX_PARTS} schemas, enum values and required names`;
      throw new SqoinError('SPEC_TOO_LARGE', problem);
    }
    if (!members) return asList(node)?.map((item) => convert(item, place)) ?? booleanSchema(node, place);
    const reference = asText(members.get('$ref'));
    const result: JsonObject = new Map(
      reference === undefined ? [] : [['$ref', `#/$defs/${nameOf(reference)}`]],
    );
    for (const [key, value] of members) {
      if (reference !== undefined && ignoresRefSiblings && key !== 'description') continue;
      if (COPIED.has(key)) result.set(key, value);
      else if (HOLDS_SCHEMAS.has(key)) {
        result.set(key === 'items' && asList(value) ? 'prefixItems' : key, convert(value, place));
      } else if (HOLDS_NAMED_SCHEMAS.has(key)) {
        result.set(
          key,
          new Map(
            [...(asObject(value) ?? [])].map(([name, child]) => [name, convert(child, `property ${name}`)]),
          ),
        );
      }
    }
    const examples = statedExamples(members);
    if (examples && keepExamples) result.set('examples', examples);
    else if (examples) examplesLeftOut.set(result, examples);
    modernise(result);
    checkTypes(result, place);
    const properties = asObject(members.get('properties'));
    const isSent = (name: Json) => !isTrue(asObject(properties?.get(asText(name) ?? ''))?.get(unsent));
    const required = asList(result.get('required'))?.filter(isSent);
    if (required) result.set('required', [...new Set(required.map((name) => asText(name) ?? ''))]);
    else result.delete('required');
    return isTrue(members.get('nullable') ?? members.get('x-nullable')) ? orNull(result) : result;
  };

  const converted = convert(schema, `the ${direction}`);
  const definitions: JsonObject = new Map();
  // `convert` adds references to this map and the loop visits each once, so recursive schemas terminate.
  for (const [reference, name] of names)
    definitions.set(name, convert(followReference(document, reference), reference));
  if (!(converted instanceof Map)) return converted;
  const result: JsonObject = new Map([
    ['$schema', 'https://json-schema.org/draft/2020-12/schema'],
    ...converted,
  ]);
  examplesLeftOut.set(result, examplesOf(converted));
  return definitions.size > 0 ? result.set('$defs', definitions) : result;
}

const isTrue = (value: Json | undefined): boolean => value !== undefined && open(value) === true;

const invalid = (place: string, problem: string): SqoinError =>
  new SqoinError('INVALID_SPEC', `${place.slice(0, 200)}: ${problem}`);

function booleanSchema(node: Json, place: string): Json {
  if (kindOf(node) === 'boolean') return node;
  throw invalid(place, `expected a schema such as {"type": "string"}, found ${describeKind(node)}`);
}

function checkTypes(schema: JsonObject, place: string): void {
  const stated = schema.get('type');
  if (stated === undefined) return;
  // YAML reads the `null` in `type: [string, null]` as a value. A lone null may be an empty `type:`, so it fails.
  const types = asList(stated)?.map((type) => asText(type) ?? kindOf(type)) ?? [asText(stated) ?? ''];
  const unknown = types.find((type) => !TYPES.has(type));
  if (unknown !== undefined) {
    const known = [...TYPES].map((type) => `"${type}"`).join(', ');
    throw invalid(place, `${JSON.stringify(unknown.slice(0, 50))} is not a type; expected one of ${known}`);
  }
  schema.set('type', types.length === 1 ? types.join() : types);
}

function modernise(schema: JsonObject): void {
  for (const [exclusive, bound] of [
    ['exclusiveMinimum', 'minimum'],
    ['exclusiveMaximum', 'maximum'],
  ] as const) {
    const flag = schema.get(exclusive);
    if (flag === undefined || kindOf(flag) !== 'boolean') continue;
    schema.delete(exclusive);
    const limit = schema.get(bound);
    if (isTrue(flag) && limit !== undefined) schema.set(exclusive, limit).delete(bound);
  }
  if (asText(schema.get('type')) === 'file') schema.delete('type');
  try {
    new RegExp(asText(schema.get('pattern')) ?? '', 'u');
  } catch {
    // Specs carry patterns in the dialect of the server's language, which the validator would reject.
    schema.delete('pattern');
  }
}

function orNull(schema: JsonObject): Json {
  if (COMPOSES.some((key) => schema.has(key)))
    return new Map([['anyOf', [schema, fromPlain({ type: 'null' })]]]);
  const type = schema.get('type');
  if (type !== undefined) {
    schema.set('type', [
      ...new Set([...(asList(type) ?? [type]).map((one) => asText(one) ?? 'null'), 'null']),
    ]);
  }
  const values = asList(schema.get('enum'));
  if (values?.every((value) => kindOf(value) !== 'null')) schema.set('enum', [...values, null]);
  return schema;
}
