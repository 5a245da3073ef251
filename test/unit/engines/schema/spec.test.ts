import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { fromPlain, toPlain } from '../../../../src/foundation/json/convert.js';
import { inferSchema } from '../../../../src/engines/schema/infer.js';
import { isOpenApi } from '../../../../src/engines/schema/openapi.js';
import { loadFromSpec, readSpec } from '../../../../src/engines/schema/spec.js';
import { tempFolder } from '../../../harness/cleanup.js';
import { listOf, object, openApi } from '../../../harness/schemas.js';

const read = (document, operation) => readSpec(fromPlain(document), operation);
const fits = (schema, value) => schema.violation(fromPlain(value)) === undefined;

describe('OpenAPI', () => {
  const thing = object({
    'id!': { type: 'integer', readOnly: true },
    size: { type: 'number', minimum: 0, exclusiveMinimum: true, nullable: true },
    parts: listOf({ $ref: '#/components/schemas/Thing' }),
  });
  const reference = { $ref: '#/components/schemas/Thing' };
  const document = openApi(
    { request: reference, response: reference },
    { components: { schemas: { Thing: thing } } },
  );

  test.each([undefined, 'addThing', 'post /things'])('3.0 becomes JSON Schema, given %s', (operation) => {
    const { request, response } = read(document, operation);
    expect([fits(request, {}), fits(response, {})]).toEqual([true, false]);
    const sizes = [1, null, 0].map((size) => fits(request, { parts: [{ size }] }));
    expect(sizes).toEqual([true, true, false]);
  });

  test('2.0 has its request among the parameters', () => {
    const post = { parameters: [{ in: 'body', schema: { type: 'string' } }], responses: { 204: {} } };
    const swagger = { swagger: '2.0', paths: { '/a': { post } } };
    const { request, response } = read(swagger);
    expect([isOpenApi(fromPlain(swagger)), fits(request, 1), response]).toEqual([true, false, undefined]);
  });

  test('a mistyped operation names the nearest', () => {
    expect(() => read(document, 'POST /thing')).toThrow(/the nearest are POST \/things \(addThing\)/);
  });
});

test.each([
  [{ $ref: 'other.json#/a' }, /outside the document/],
  [{ $ref: '#/nowhere' }, /points to nothing/],
  [{ $ref: '#name' }, /points to nothing/],
  [object({ a: 'text' }), /property a: "text" is not a type/],
  [{ type: null }, /"" is not a type/],
  [{ properties: { a: 'string' } }, /expected a schema/],
  [{ name: 'a sample body' }, /expected an OpenAPI document/],
  [{ request: { name: 'a sample body' } }, /the request is not a JSON Schema/],
  [{ openapi: '4.0.0' }, /not an OpenAPI 2, 3.0 or 3.1 document/],
])('%j is refused', (document, message) => {
  expect(() => read(document)).toThrow(message);
});

test('a file gives the schema of the direction asked for, or says that it has none', () => {
  const file = join(tempFolder({ 'spec.yaml': '\uFEFFrequest:\r\n  type: [string, null]\r\n' }), 'spec.yaml');
  expect([null, 1].map((value) => fits(loadFromSpec(file), value))).toEqual([true, false]);
  expect(() => loadFromSpec(file, { direction: 'response' })).toThrow(/spec.yaml: it has no JSON response/);
});

test('an inferred schema claims only what the samples show', () => {
  const samples = [
    { id: 1, note: null, tags: [], name: 'a' },
    { id: 2, note: null, tags: ['t', null] },
  ];
  expect(toPlain(inferSchema(samples.map(fromPlain)))).toEqual(
    object({ 'id!': 'number', 'note!': {}, 'tags!': listOf({ type: ['null', 'string'] }), name: 'string' }),
  );
});
