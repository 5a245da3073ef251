import { fromPlain } from '../../src/foundation/json/convert.js';
import { compileSchema } from '../../src/engines/schema/schema.js';

const compiled = new Map();

/** Compiling a schema is slow, so each object is compiled once. */
export function schemaOf(plain) {
  if (!compiled.has(plain)) compiled.set(plain, compileSchema(fromPlain(plain)));
  return compiled.get(plain);
}

/** Returns an object schema. A key that ends in `!` is required, and a string stands for a type. */
export function object(fields, more = {}) {
  const bare = (key) => key.replace(/!$/, '');
  const entries = Object.entries(fields).map(([key, type]) => [
    bare(key),
    typeof type === 'string' ? { type } : type,
  ]);
  const required = Object.keys(fields)
    .filter((key) => key.endsWith('!'))
    .map(bare);
  return { type: 'object', properties: Object.fromEntries(entries), required, ...more };
}

export const listOf = (items) => ({ type: 'array', items });

/** Returns an OpenAPI 3 document whose one operation is `POST /things`. */
export function openApi({ request, response }, more = {}) {
  const body = (schema) => schema && { content: { 'application/json': { schema } } };
  const post = { operationId: 'addThing', requestBody: body(request), responses: { 201: body(response) } };
  return { openapi: '3.0.3', paths: { '/things': { post } }, ...more };
}
