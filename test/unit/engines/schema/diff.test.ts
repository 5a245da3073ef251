import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { Document } from '../../../../src/foundation/json/document.js';
import { readContract } from '../../../../src/engines/schema/contract.js';
import { diffContracts } from '../../../../src/engines/schema/diff/diff.js';
import { sharedData } from '../../../harness/shared-data.js';

const contract = (text) => readContract(Document.parse(text, 'api.yaml').value, 'api.yaml');
const diff = (before, after) => diffContracts(contract(before), contract(after));
const lines = (before, after) =>
  diff(before, after).changes.map(({ severity, message }) => `${severity} ${message}`);
const api = (paths, more = '') => `{openapi: 3.1.0, paths: {${paths}}, ${more}}`;
const content = (schema) => `content: {application/json: {schema: ${schema}}}`;
/** The schema is both sent and received. */
const echoing = (schema, schemas = '') =>
  api(
    `/a: {post: {requestBody: {${content(schema)}}, responses: {200: {${content(schema)}}}}}`,
    `components: {schemas: {${schemas}}}`,
  );
const ref = (name) => `{$ref: '#/components/schemas/${name}'}`;
const object = (properties, required = '') => `{properties: {${properties}}, required: [${required}]}`;

describe('a change of schema, in a request and in a response', () => {
  test.each([
    ['{type: string}', '{type: integer}', 'breaking', 'breaking', ' has changed from string to integer'],
    ['{type: integer}', '{type: number}', 'additive', 'breaking', ' has changed from integer to number'],
    ['{type: number}', '{type: integer}', 'breaking', 'info', ' has changed from number to integer'],
    ['{type: string}', '{type: string, nullable: true}', 'additive', 'breaking', ' can now be null'],
    ['{type: [string, null]}', '{type: string}', 'breaking', 'info', ' can no longer be null'],
    ['{}', '{type: string}', 'breaking', 'info', ' is now limited to string'],
    ['{type: string}', '{}', 'additive', 'breaking', ' is no longer limited to string'],
    ['{enum: [a]}', '{enum: [a, b]}', 'additive', 'warning', ' can now be "b"'],
    ['{enum: [a, b]}', '{oneOf: [{const: a}]}', 'breaking', 'info', ' can no longer be "b"'],
    [
      '{type: string}',
      '{type: string, maxLength: 5}',
      'breaking',
      'info',
      ' has its maxLength changed from none to 5',
    ],
    [
      '{type: number, exclusiveMinimum: 0}',
      '{type: number, minimum: 0}',
      'additive',
      'warning',
      ' has its minimum changed from 0, exclusive to 0',
    ],
    [
      '{type: integer, format: int32}',
      '{type: integer, format: int64}',
      'additive',
      'breaking',
      ' has its format changed from "int32" to "int64"',
    ],
    [
      '{type: string}',
      '{type: string, pattern: a}',
      'breaking',
      'info',
      ' has its pattern changed from none to "a"',
    ],
    [
      '{items: {type: string}}',
      '{items: {type: boolean}}',
      'breaking',
      'breaking',
      '[] has changed from string to boolean',
    ],
    [
      '{additionalProperties: {type: string}}',
      '{additionalProperties: {type: boolean}}',
      'breaking',
      'breaking',
      '.* has changed from string to boolean',
    ],
    [object('a: {}'), object('a: {}', 'a'), 'breaking', 'info', '.a is now required'],
    [object('a: {}', 'a'), object('a: {}'), 'additive', 'breaking', '.a is no longer required'],
    [object(''), object('__proto__: {}'), 'additive', 'additive', '.__proto__ is new'],
    [object('a.b: {}'), object(''), 'warning', 'warning', '["a.b"] was removed'],
    [object('a: {}', 'a'), object(''), 'warning', 'breaking', '.a was removed'],
    [object('a: {}'), object('a: {deprecated: true}'), 'warning', 'warning', '.a is deprecated'],
    [
      `{oneOf: [${object('a: {}')}]}`,
      `{oneOf: [{type: string}, ${object('a: {}')}]}`,
      'additive',
      'breaking',
      ' can now be string',
    ],
  ])('from %s to %s gets its severity in each direction', (before, after, sent, received, message) => {
    expect(lines(echoing(before), echoing(after)).sort()).toEqual(
      [`${sent} request${message}`, `${received} response.200${message}`].sort(),
    );
  });

  test.each([
    ['{type: string, nullable: true}', '{anyOf: [{type: "null"}, {type: string}]}'],
    ['{type: [integer, string]}', '{oneOf: [{type: string}, {type: integer}]}'],
    ['{type: string, enum: [a, b]}', '{oneOf: [{const: b}, {const: a, description: x}]}'],
    ['{type: number, minimum: 1, exclusiveMinimum: true}', '{type: number, exclusiveMinimum: 1.0}'],
    ['{type: string}', '{type: string, minLength: 0, description: new}'],
    [object('a: {type: string}, b: {}', 'a'), `{allOf: [${ref('A')}, ${object('b: {}', 'a')}]}`],
    [
      `{oneOf: [${object('k: {const: x}, v: {type: string}')}, ${object('k: {const: y}, v: {type: integer}')}]}`,
      `{oneOf: [${object('k: {const: y}, v: {type: integer}')}, ${object('k: {const: x}, v: {type: string}')}]}`,
    ],
  ])('%s means the same as %s', (before, after) => {
    expect(diff(echoing(before), echoing(after, `A: ${object('a: {type: string}')}`))).toMatchObject({
      hasDiff: false,
      bump: 'none',
    });
  });

  test('a field that is read-only concerns responses alone', () => {
    expect(lines(echoing(object('')), echoing(object('id: {readOnly: true}', 'id')))).toEqual([
      'additive response.200.id is new',
    ]);
  });

  test('renamed and nested fields are suggested', () => {
    const [before, after] = [
      object('user_id: {type: string}, city: {type: string}'),
      object(`userId: {type: string}, address: ${object('city: {type: string}')}`),
    ];
    const suggested = diff(echoing(before), echoing(after)).changes.filter(
      ({ path, suggestion }) => suggestion && path.startsWith('request'),
    );
    expect(suggested).toMatchObject([
      { severity: 'breaking', path: 'request.user_id', suggestion: 'request.userId' },
      { severity: 'breaking', path: 'request.city', suggestion: 'request.address.city' },
    ]);
  });

  test('cycles end, also through a parent whose branches extend it', () => {
    const pets = (type) => `Pet: {oneOf: [${ref('Cat')}, ${ref('Dog')}], properties: {friend: ${ref('Pet')}}},
      Cat: {allOf: [${ref('Pet')}, ${object(`lives: {type: ${type}}`)}]}, Dog: {allOf: [${ref('Pet')}, ${object('bark: {}')}]}`;
    expect(lines(echoing(ref('Pet'), pets('integer')), echoing(ref('Pet'), pets('string')))).toEqual([
      'breaking request.lives has changed from integer to string',
      'breaking response.200.lives has changed from integer to string',
    ]);
  });

  test('a schema with 2 to the 200 paths is compared, and one with as many branches refused', () => {
    const levels = (type, level) =>
      [
        ...Array.from({ length: 200 }, (_, at) => `S${at}: ${level(ref(`S${at + 1}`))}`),
        `S200: {type: ${type}}`,
      ].join();
    const compare = (level) =>
      diff(...['string', 'integer'].map((type) => echoing(ref('S0'), levels(type, level))));
    expect(compare((next) => object(`a: ${next}, b: ${next}`)).breakingCount).toBe(6);
    expect(() => compare((next) => `{oneOf: [${next}, ${next}]}`)).toThrow('more than 1000 combinations');
  });
});

describe('a change of operation', () => {
  const get = (members, path = '/a') =>
    api(
      `'${path}': {get: {${members}}}`,
      'components: {securitySchemes: {k: {type: apiKey, in: header, name: X-Key}, o: {type: oauth2}}}',
    );
  const query = (name, more = '') =>
    `parameters: [{in: query, name: ${name}, schema: {type: string}, ${more}}]`;

  test.each([
    ['', query('q'), ['additive query.q is new']],
    ['', query('q', 'required: true'), ['breaking query.q is new, and required']],
    [query('q'), '', ['warning query.q was removed']],
    [
      query('page_size'),
      query('pageSize'),
      [
        'breaking query.page_size was removed; it seems to be query.pageSize now',
        'additive query.pageSize is new',
      ],
    ],
    ['parameters: [{in: header, name: X-A}]', 'parameters: [{in: header, name: x-a}]', []],
    ['', 'deprecated: true', ['warning the operation is deprecated']],
    [
      '',
      'security: [{k: []}]',
      ['breaking security can no longer be met with no credential; it needs the header x-key'],
    ],
    [
      'security: [{o: [read]}]',
      'security: [{o: [read, write]}]',
      ['breaking security can no longer be met with OAuth 2 (read); it needs OAuth 2 (read, write)'],
    ],
    [
      'security: [{k: []}]',
      'security: [{k: []}, {o: []}]',
      ['additive security can now be met with OAuth 2'],
    ],
    [
      'responses: {200: {}, 404: {}}',
      'responses: {201: {}}',
      [
        'breaking response.200 was removed; it seems to be 201 now',
        'warning response.201 is new',
        'info response.404 was removed',
      ],
    ],
    [
      `responses: {200: {${content('{}')}}}`,
      'responses: {200: {}}',
      ['breaking response.200 can no longer be application/json'],
    ],
    [
      'responses: {200: {headers: {ETag: {required: true}}}}',
      'responses: {200: {}}',
      ['breaking response.200.$header.ETag was removed'],
    ],
    [
      '',
      `requestBody: {required: true, ${content('{}')}}`,
      ['breaking request is now required', 'additive request can now be application/json'],
    ],
  ])('from {%s} to {%s} is reported', (before, after, expected) =>
    expect(lines(get(before), get(after))).toEqual(expected),
  );

  test.each([
    ['/a/{id}', '/a/{key}', []],
    [
      '/v1/pets/{id}',
      '/v2/pets/{id}',
      [
        'breaking the operation was removed; it seems to be GET /v2/pets/{id} now',
        'additive the operation is new',
      ],
    ],
    ['/pets/{id}', '/owners/{id}', ['breaking the operation was removed', 'additive the operation is new']],
  ])('from %s to %s is reported', (before, after, expected) =>
    expect(lines(get('', before), get('', after))).toEqual(expected),
  );

  test('one API is the same in OpenAPI 2, OpenAPI 3 and the short form', () => {
    const pet = object('name: {type: string}', 'name');
    const [first, ...others] = [
      `{swagger: '2.0', host: a.test, basePath: /v1, securityDefinitions: {x: {type: basic}}, security: [{x: []}], paths: {'/pets/{id}': {put: {
        parameters: [{in: path, name: id, type: integer}, {in: body, name: pet, required: true, schema: ${pet}}], responses: {200: {schema: ${pet}}}}}}}`,
      api(
        `'/pets/{id}': {parameters: [{in: path, name: id, schema: {type: integer}}], put: {security: [{y: []}],
          requestBody: {required: true, ${content(pet)}}, responses: {200: {${content(pet)}}}}}`,
        `servers: [{url: 'https://a.test/v1/'}], components: {securitySchemes: {y: {type: http, scheme: Basic}}}`,
      ),
      `{base_url: 'https://a.test/v1', auth: basic, endpoints: [{method: PUT, path: '/pets/:id', response_schema: ${pet},
        parameters: [{name: id, type: integer}, {name: name, in: body, type: string, required: true}]}]}`,
    ];
    for (const other of others) expect([lines(first, other), lines(other, first)]).toEqual([[], []]);
  });
});

const specs = sharedData('specs');
test
  .skipIf(!specs)
  .each([
    'openapi31-meilisearch.json',
    'swagger2-alertmanager.yaml',
    'adyen-transfers/new.json',
    'ory-hydra/old.json',
  ])('%s does not differ from itself', (name) => {
  const [before, after] = [0, 1].map(() => readContract(Document.read(join(specs, name)).value, name));
  expect([before.endpoints.length > 0, diffContracts(before, after).changes]).toEqual([true, []]);
});
