// Rewrites a schema of any dialect, which may lie inside an OpenAPI document, as standalone JSON Schema 2020-12.
import { SqoinError } from '../../foundation/util/errors.js';
import { fromPlain } from '../../foundation/json/convert.js';
import { asList, asObject, asText } from '../../foundation/json/parse.js';
import { describeKind, kindOf, type Json, type JsonObject } from '../../foundation/json/value.js';
import { discriminatorOf } from './discriminator.js';
import { examplesLeftOut, examplesOf, statedExamples } from './examples.js';
import {
  NAMED_SUBSCHEMAS,
  SUBSCHEMAS,
  TYPES,
  isTrue,
  keywordsOf,
  mapSubschemas,
  textsIn,
  typesIn,
  words,
} from './keywords.js';
import { compilePattern } from './patterns.js';
import { followReference, nameInReference } from './pointer.js';
import { SchemaReader } from './shape.js';

export const DIRECTIONS = ['request', 'response'] as const;
export type Direction = (typeof DIRECTIONS)[number];

/** Other keywords are dropped, because they are specific to OpenAPI or would change what references mean. */
const COPIED = words(
  '$ref type enum const default format title description required dependentRequired readOnly writeOnly deprecated pattern multipleOf minimum maximum exclusiveMinimum exclusiveMaximum minLength maxLength minItems maxItems uniqueItems minContains maxContains minProperties maxProperties',
);
/** The subschemas of these keywords add to what is required of the same value. */
const SAME_VALUE = words('allOf anyOf oneOf then else dependentSchemas');
const HAS_FIELDS = ['properties', 'required', '$ref', '$dynamicRef', 'allOf'];
const COMPOSES = ['$ref', 'allOf', 'anyOf', 'oneOf', 'const', 'discriminator'];
const MAX_PARTS = 50_000;
const MAX_STEPS = 100 * MAX_PARTS;

/** The fields that each schema does not send. Operations share their schemas, so the answers outlive one extraction. */
const UNSENT = {
  request: { flag: 'readOnly', known: new WeakMap<JsonObject, string[]>() },
  response: { flag: 'writeOnly', known: new WeakMap<JsonObject, string[]>() },
} as const;

/**
 * Copies the definitions that `schema` refers to from `document` into the result's `$defs`. Fields that are not sent
 * in this direction stop being required, and a discriminator names all its subtypes in its mapping.
 */
export function extractSchema(
  document: Json,
  schema: Json,
  direction: Direction,
  { keepExamples = false } = {},
): Json {
  const definitions = new Map<string, { name: string; reference: string; unsent: readonly string[] }>();
  const usedNames = new Set<string>();
  let [parts, steps] = [0, 0];
  const tooLarge = () =>
    new SqoinError(
      'SPEC_TOO_LARGE',
      `the ${direction} has more than ${MAX_PARTS} schemas, enum values and required names`,
    );
  const reader = new SchemaReader(document, (count) => {
    if ((steps += count) > MAX_STEPS) throw tooLarge();
  });

  const { flag, known } = UNSENT[direction];
  const unsentIn = (node: Json): string[] => {
    const source = asObject(node);
    if (!source || !HAS_FIELDS.some((key) => source.has(key))) return [];
    const names =
      known.get(source) ??
      [...reader.shapeOf(source).properties].flatMap(([name, one]) => (one.is(flag) ? name : []));
    known.set(source, names);
    return names;
  };

  /** Whether `node` requires a field that is not sent. */
  const losesRequirement = (node: Json, unsentAround: readonly string[]): boolean =>
    [...unsentAround, ...unsentIn(node)].some((name) => reader.shapeOf(node).required.has(name));

  /** A definition gets a copy of its own where a neighbour marks one of its required fields as not sent. */
  const refer = (reference: string, unsentHere: readonly string[]): string => {
    const target = followReference(document, reference);
    const own = unsentIn(target);
    const unsent = unsentHere.filter(
      (name) => !own.includes(name) && reader.shapeOf(target).required.has(name),
    );
    const key = JSON.stringify([reference, unsent]);
    let name = definitions.get(key)?.name;
    if (name === undefined) {
      const base = (nameInReference(reference) ?? 'schema').replace(/[^\w.-]/g, '_');
      name = base;
      for (let count = definitions.size; usedNames.has(name); count++) name = `${base}${count}`;
      definitions.set(key, { name, reference, unsent });
      usedNames.add(name);
    }
    return `#/$defs/${name}`;
  };

  /** `place` names the nearest property or reference, for messages. */
  const convert = (node: Json, place: string, unsentAround: readonly string[] = []): Json => {
    const source = asObject(node);
    parts += 1 + (asList(source?.get('enum'))?.length ?? 0) + (asList(source?.get('required'))?.length ?? 0);
    if (parts > MAX_PARTS) throw tooLarge();
    if (!source) return booleanSchema(node, place);
    const keywords = keywordsOf(document, source);
    const unsent = [...new Set([...unsentAround, ...unsentIn(source)])];
    const kept: JsonObject = new Map();
    for (const [key, value] of keywords) if (isKept(key, value)) kept.set(key, value);
    const reference = asText(kept.get('$ref'));
    if (reference === undefined) kept.delete('$ref');
    else kept.set('$ref', refer(reference, unsent));
    const result = mapSubschemas(kept, (child, keyword, name) =>
      convert(child, name === undefined ? place : `property ${name}`, SAME_VALUE.has(keyword) ? unsent : []),
    );

    // A branch that requires less may come to fit the values of another branch.
    if (asList(kept.get('oneOf'))?.some((branch) => losesRequirement(branch, unsent))) allowOverlap(result);
    const discriminator = discriminatorOf(document, source);
    if (discriminator?.mapping.size) {
      const mapping = new Map([...discriminator.mapping].map(([tag, one]) => [tag, refer(one, unsent)]));
      result.set('discriminator', fromPlain({ propertyName: discriminator.property, mapping }));
    }
    if (result.has('required'))
      result.set(
        'required',
        [...new Set(textsIn(result.get('required')))].filter((name) => !unsent.includes(name)),
      );
    const examples = statedExamples(source);
    if (examples && keepExamples) result.set('examples', examples);
    else if (examples) examplesLeftOut.set(result, examples);
    checkTypes(result, place);
    dropUnusableKeyPatterns(result);
    return isNullable(document, keywords) ? orNull(result) : result;
  };

  const converted = convert(schema, `the ${direction}`);
  const $defs: JsonObject = new Map();
  // `convert` adds references to this map and the loop visits each once, so recursive schemas terminate.
  for (const { name, reference, unsent } of definitions.values())
    $defs.set(name, convert(followReference(document, reference), reference, unsent));
  if (!(converted instanceof Map)) return converted;
  const result: JsonObject = new Map([
    ['$schema', 'https://json-schema.org/draft/2020-12/schema'],
    ...converted,
  ]);
  examplesLeftOut.set(result, examplesOf(converted));
  return $defs.size > 0 ? result.set('$defs', $defs) : result;
}

/** A pattern that only the server's language understands is dropped, so that the rest of the schema still applies. */
const isKept = (key: string, value: Json): boolean =>
  key === 'pattern'
    ? kindOf(value) === 'string' && compilePattern(asText(value) ?? '') !== undefined
    : COPIED.has(key) || SUBSCHEMAS.has(key) || NAMED_SUBSCHEMAS.has(key);

function allowOverlap(schema: JsonObject): void {
  const branches = schema.get('oneOf') ?? [];
  schema.delete('oneOf');
  if (!schema.has('anyOf')) schema.set('anyOf', branches);
  else schema.set('allOf', [...(asList(schema.get('allOf')) ?? []), new Map([['anyOf', branches]])]);
}

function dropUnusableKeyPatterns(schema: JsonObject): void {
  const patterns = asObject(schema.get('patternProperties'));
  for (const pattern of patterns?.keys() ?? []) {
    if (compilePattern(pattern)) continue;
    patterns?.delete(pattern);
    // Without the pattern, the members that it describes would count as additional ones.
    schema.delete('additionalProperties');
  }
}

/** `allOf: [{$ref: …}, {nullable: true}]` is a common way around the rule that a `$ref` has no siblings. */
function isNullable(document: Json, keywords: JsonObject): boolean {
  const members = (asList(keywords.get('allOf')) ?? []).flatMap((member) => asObject(member) ?? []);
  const annotations = members.filter((member) => !member.has('type') && !member.has('$ref'));
  return [keywords, ...annotations.map((member) => keywordsOf(document, member))].some((one) =>
    isTrue(one.get('nullable')),
  );
}

const invalid = (place: string, problem: string): SqoinError =>
  new SqoinError('INVALID_SPEC', `${place.slice(0, 200)}: ${problem}`);

function booleanSchema(node: Json, place: string): Json {
  if (kindOf(node) === 'boolean') return node;
  throw invalid(place, `expected a schema such as {"type": "string"}, found ${describeKind(node)}`);
}

function checkTypes(schema: JsonObject, place: string): void {
  const types = typesIn(schema);
  if (!types) return;
  const unknown = types.find((type) => !TYPES.has(type));
  if (unknown !== undefined) {
    const known = [...TYPES].map((type) => `"${type}"`).join(', ');
    throw invalid(place, `${JSON.stringify(unknown.slice(0, 50))} is not a type; expected one of ${known}`);
  }
  schema.set('type', types.length === 1 ? types.join() : types);
}

function orNull(schema: JsonObject): Json {
  if (COMPOSES.some((key) => schema.has(key)))
    return new Map([['anyOf', [schema, fromPlain({ type: 'null' })]]]);
  const types = typesIn(schema);
  if (types) schema.set('type', [...new Set([...types, 'null'])]);
  const values = asList(schema.get('enum'));
  if (values?.every((value) => kindOf(value) !== 'null')) schema.set('enum', [...values, null]);
  return schema;
}
