import type { SeededRandom } from './fake-data/seeded-random.js';
import { generateValue } from './fake-data/generate.js';
import { Shape } from './shape.js';
import { SqoinError } from '../../foundation/util/errors.js';
import type { Json } from '../../foundation/json/value.js';
import { extractSchema, type Direction } from './extract.js';
import { isJsonType } from './openapi.js';
import type { MediaTypes, Contract, ContractEndpoint } from './contract.js';

export const jsonIn = (content: MediaTypes): Json | undefined =>
  content.get('application/json') ?? [...content].find(([type]) => isJsonType(type))?.[1];

/** The schema of a JSON body, with references into the document. For a response it is that of the lowest 2xx. */
export function bodyOf({ request, responses }: ContractEndpoint, direction: Direction): Json | undefined {
  if (direction === 'request') return jsonIn(request.content);
  const successes = [...responses]
    .filter(([status]) => status.startsWith('2'))
    .sort(([a], [b]) => a.localeCompare(b));
  return successes.map(([, { content }]) => jsonIn(content)).find((schema) => schema !== undefined);
}

/** Like `bodyOf`, but the result includes every definition that it refers to. */
export function standaloneBodyOf(
  { document }: Contract,
  endpoint: ContractEndpoint,
  direction: Direction,
): Json | undefined {
  const schema = bodyOf(endpoint, direction);
  return schema === undefined ? undefined : extractSchema(document, schema, direction);
}

/** Generates a sample for a standalone schema, always the same for one key. Returns undefined if that fails. */
export function sampleOf(random: SeededRandom, schema: Json, key: string, name = ''): Json | undefined {
  try {
    return generateValue(random, Shape.of(schema), { key, name });
  } catch (error) {
    if (error instanceof SqoinError) return undefined;
    throw error;
  }
}
