// Building blocks for the JSON Schemas that constrain a model's reply.
import { asList, asObject, asText } from '../../foundation/json/parse.js';
import type { Json } from '../../foundation/json/value.js';
import type { JsonSchema } from './dialect.js';

/** Any JSON value. The empty schema would not do, because llama.cpp takes it for an object. */
export const ANY_VALUE = { $ref: '#/definitions/value' };

const SCALAR_TYPES = ['string', 'number', 'boolean', 'null'];
const SCALAR = { anyOf: SCALAR_TYPES.map((type) => ({ type })) };

const VALUE = {
  anyOf: [
    ...SCALAR.anyOf,
    { type: 'array', items: ANY_VALUE },
    { type: 'object', additionalProperties: ANY_VALUE },
  ],
};

/** The schema of a reply that has exactly these members. */
export function replyWith(
  properties: Record<string, JsonSchema>,
  definitions: Record<string, JsonSchema> = {},
): JsonSchema {
  return {
    type: 'object',
    properties,
    required: Object.keys(properties),
    additionalProperties: false,
    definitions: { ...definitions, value: VALUE },
  };
}

const ADDS_KEYS = ['$ref', 'allOf', 'anyOf', 'oneOf', 'if', 'patternProperties', 'prefixItems', 'nullable'];

/**
 * Keeps only the keys and the nesting of a user's schema. A constraint on a value, such as `format: email` or
 * `type: integer`, would force the model to invent a value where it should copy a placeholder.
 */
export function structureOf(schema: Json | undefined): JsonSchema {
  const keywords = asObject(schema);
  if (!keywords || ADDS_KEYS.some((keyword) => keywords.has(keyword))) return ANY_VALUE;
  const type = asText(keywords.get('type'));
  if (type === 'integer' || SCALAR_TYPES.includes(type ?? '')) return SCALAR;
  if (type === 'array') return { type, items: structureOf(keywords.get('items')) };
  const properties = asObject(keywords.get('properties'));
  if (type !== 'object' || !properties) return ANY_VALUE;
  return {
    type,
    properties: Object.fromEntries([...properties].map(([key, child]) => [key, structureOf(child)])),
    required: asList(keywords.get('required'))?.map(asText),
    additionalProperties: asText(keywords.get('additionalProperties')) === 'false' ? false : ANY_VALUE,
  };
}
