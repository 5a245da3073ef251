import { asList, asObject, asText, memberOf } from '../../foundation/json/parse.js';
import type { Json, JsonObject } from '../../foundation/json/value.js';
import { findReference } from './pointer.js';

/** Example values by name, in the order of the spec. A lone `example` has the name `default`. */
export type Examples = ReadonlyMap<string, Json>;

const MAX_REFERENCES = 10;

/** Examples stay out of an extracted schema, so that they do not reach a model. */
export const examplesLeftOut = new WeakMap<JsonObject, Json[]>();

export function statedExamples(schema: JsonObject): Json[] | undefined {
  const example = schema.get('example');
  return example === undefined ? asList(schema.get('examples')) : [example];
}

/** The examples that the author gave for one node of a schema, whether or not the schema was extracted. */
export const examplesOf = (schema: JsonObject): Json[] =>
  statedExamples(schema) ?? examplesLeftOut.get(schema) ?? [];

/** The examples of a parameter or a media type. One that lies in another file is left out. */
export function namedExamples(document: Json, holder: Json | undefined): Examples {
  const lone = memberOf(holder, 'example');
  const examples = new Map(lone === undefined ? [] : [['default', lone]]);
  for (const [name, stated] of asObject(memberOf(holder, 'examples')) ?? []) {
    let example: Json | undefined = stated;
    for (let count = 0; count < MAX_REFERENCES && asObject(example)?.has('$ref'); count++)
      example = findReference(document, asText(memberOf(example, '$ref')) ?? '');
    const value = memberOf(example, 'value');
    if (value !== undefined) examples.set(name, value);
  }
  return examples;
}
