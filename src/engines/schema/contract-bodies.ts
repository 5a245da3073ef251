// An endpoint's JSON bodies.
import type { SeededRandom } from './fake-data/seeded-random.js';
import { generate } from './fake-data/generate.js';
import { Shape } from './fake-data/shape.js';
import { SqoinError } from '../../foundation/util/errors.js';
import type { Json } from '../../foundation/json/value.js';
import { extractSchema, type Direction } from './extract.js';
import { isJsonType } from './openapi.js';
import type { Content, Contract, Endpoint } from './contract.js';

export const jsonIn = (content: Content): Json | undefined =>
  content.get('application/json') ?? [...content].find(([type]) => isJsonType(type))?.[1];

/** As the document has it, with references into that. A response's is that of the first success. */
export function bodyOf({ request, responses }: Endpoint, direction: Direction): Json | undefined {
  if (direction === 'request') return jsonIn(request.content);
  const successes = [...responses]
    .filter(([status]) => status.startsWith('2'))
    .sort(([a], [b]) => a.localeCompare(b));
  return successes.map(([, { content }]) => jsonIn(content)).find((schema) => schema !== undefined);
}

/** As a JSON Schema that needs nothing else. */
export function standaloneBodyOf(
  { document }: Contract,
  endpoint: Endpoint,
  direction: Direction,
): Json | undefined {
  const schema = bodyOf(endpoint, direction);
  return schema === undefined ? undefined : extractSchema(document, schema, direction);
}

/** A made-up value for a standalone schema, always the same for one key. Undefined if none can be made. */
export function sampleOf(chance: SeededRandom, schema: Json, key: string, name = ''): Json | undefined {
  try {
    return generate(chance, Shape.of(schema), { key, name });
  } catch (error) {
    if (error instanceof SqoinError) return undefined;
    throw error;
  }
}
