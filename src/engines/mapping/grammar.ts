// Each key of the mapping language states the form of its value as JSON Schema, beside the code that compiles it.
// The compiler takes its lists of allowed keys from these, and scripts/schemas.js publishes them for editors.
export type Grammar = Readonly<Record<string, unknown>>;

export const TEXT = { type: 'string' };
export const FLAG = { type: 'boolean' };
export const TEXTS = { type: 'array', items: TEXT };
export const TEXT_OR_TEXTS = { type: ['string', 'array'], items: TEXT };
export const NESTED_MAPPING = { $ref: '#/definitions/block' };

export const objectWith = (properties: Record<string, Grammar>, ...required: string[]): Grammar => ({
  type: 'object',
  properties,
  required,
  additionalProperties: false,
});
