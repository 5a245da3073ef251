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
    [
      '{prefixItems: [{}, {maxLength: 9}]}',
      '{prefixItems: [{}, {maxLength: 5}]}',
      'breaking',
      'info',
      '[1] has its maxLength changed from 9 to 5',
    ],
    [
      '{prefixItems: [{}]}',
      '{prefixItems: [{}], unevaluatedItems: false}',
      'breaking',
      'info',
      '[] is now limited to nothing',
    ],
    [
      '{type: array}',
      '{type: array, contains: {const: 1}}',
      'breaking',
      'info',
      ' has a new rule with "contains"',
    ],
    [
      '{contains: {}}',
      '{contains: {}, minContains: 2}',
      'breaking',
      'info',
      ' has its minContains changed from none to 2',
    ],
    [
      '{type: object}',
      '{type: object, patternProperties: {^a: {type: string}}}',
      'breaking',
      'info',
      './^a/ is now limited to string',
    ],
    [
      '{type: object}',
      '{type: object, dependentRequired: {a: [b]}}',
      'breaking',
      'info',
      '.a now requires b',
    ],
    [
      '{type: object}',
      '{type: object, dependentSchemas: {a: {required: [b]}}}',
      'breaking',
      'info',
      '.$with(a).b is now required',
    ],
    [
      '{type: object}',
      '{type: object, unevaluatedProperties: false}',
      'breaking',
      'info',
      ' no longer takes other fields',
    ],
    [
      '{type: object}',
      '{type: object, propertyNames: {maxLength: 3}}',
      'breaking',
      'info',
      '.$key has its maxLength changed from none to 3',
    ],
    [
      '{format: uri}',
      '{format: uri-reference}',
      'additive',
      'breaking',
      ' has its format changed from "uri" to "uri-reference"',
    ],
    [
      '{type: string}',
      '{anyOf: [{enum: [a]}, {type: string}]}',
      'warning',
      'warning',
      ' has gained an alternative that another one includes',
    ],
    [
      '{anyOf: [{type: string, maxLength: 1}, {type: string, minLength: 5}]}',
      '{type: string, maxLength: 1}',
      'breaking',
      'info',
      ' can no longer be string',
    ],
    [
      '{oneOf: [{enum: [a]}, {enum: [b]}]}',
      '{oneOf: [{enum: [a]}, {enum: [a, b]}]}',
      'warning',
      'warning',
      ' has "a" in several branches of a oneOf in only one version',
    ],
    [
      '{not: {type: integer}}',
      '{not: {type: string}}',
      'breaking',
      'warning',
      '.$not has changed from integer to string',
    ],
    [
      '{type: array, contains: {}, unevaluatedItems: false}',
      '{type: array, unevaluatedItems: false}',
      'warning',
      'warning',
      ' has lost a rule with "contains"',
    ],
    [
      '{prefixItems: [{type: string}], items: {maxLength: 1}}',
      '{prefixItems: [{type: string}], allOf: [{items: {maxLength: 1}}]}',
      'breaking',
      'info',
      '[0] has its maxLength changed from none to 1',
    ],
    ['{not: {enum: [a]}}', '{not: {enum: [a, b]}}', 'breaking', 'info', '.$not can now be "b"'],
    ['{not: {enum: [a, b]}}', '{not: {enum: [a]}}', 'additive', 'warning', '.$not can no longer be "b"'],
    [
      '{if: {maximum: 1}, then: false}',
      '{if: {maximum: 2}, then: false}',
      'warning',
      'warning',
      '.$if has its maximum changed from 1 to 2',
    ],
    [
      `{if: {}, else: ${object('')}}`,
      `{if: {}, else: ${object('a: {type: string}')}}`,
      'breaking',
      'info',
      '.$else.a is now limited to string',
    ],
    [
      '{multipleOf: 0.1}',
      '{multipleOf: 0.01}',
      'additive',
      'warning',
      ' has its multipleOf changed from 0.1 to 0.01',
    ],
    [
      '{maximum: 9223372036854775807}',
      '{maximum: 9223372036854775806}',
      'breaking',
      'info',
      ' has its maximum changed from 9223372036854775807 to 9223372036854775806',
    ],
    [
      '{contentMediaType: a/b}',
      '{contentMediaType: a/c}',
      'breaking',
      'breaking',
      ' has its contentMediaType changed from "a/b" to "a/c"',
    ],
    [
      '{xml: {name: a}}',
      '{xml: {name: b}}',
      'warning',
      'warning',
      ' has its xml.name changed from "a" to "b", with an effect that Sqoin cannot rate',
    ],
    [
      ...['string', 'integer'].map(
        (type) => `{allOf: [{additionalProperties: false}, ${object(`a: {type: ${type}}`)}]}`,
      ),
      'breaking',
      'breaking',
      '.a has changed from string to integer',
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
    ['{type: integer, exclusiveMinimum: 0, maximum: 9}', '{type: integer, minimum: 1, exclusiveMaximum: 10}'],
    [object('a: {type: string}, b: {}', 'a'), `{allOf: [${ref('A')}, ${object('b: {}', 'a')}]}`],
    [
      `{oneOf: [${object('k: {const: x}, v: {type: string}')}, ${object('k: {const: y}, v: {type: integer}')}]}`,
      `{oneOf: [${object('k: {const: y}, v: {type: integer}')}, ${object('k: {const: x}, v: {type: string}')}]}`,
    ],
  ])('%s means the same as %s', (before, after) => {
    const schemas = `A: ${object('a: {type: string}')}`;
    expect(diff(echoing(before, schemas), echoing(after, schemas))).toMatchObject({
      hasDiff: false,
      bump: 'none',
    });
  });

  test('a field that is named in a map is compared with the entries of the map', () => {
    const map = (fields) => echoing(`{properties: {${fields}}, additionalProperties: {type: string}}`);
    expect(lines(map(''), map('n: {type: integer}'))).toContain(
      'breaking request.n has changed from string to integer',
    );
    expect(lines(map('n: {type: integer}'), map(''))).toContain(
      'breaking response.200.n has changed from integer to string',
    );
    expect(diff(map(''), map('n: {type: string}')).breakingCount).toBe(0);
  });

  test('a request that no longer needs one of two fields does not break', () => {
    const contact = (more) =>
      api(`/a: {post: {requestBody: {${content(`{properties: {a: {}, b: {}}, ${more}}`)}}}}`);
    const [either, free] = [contact('anyOf: [{required: [a]}, {required: [b]}]'), contact('')];
    expect([diff(either, free).bump, diff(free, either).bump]).toEqual(['minor', 'major']);
  });

  test('subtypes that exchange their tags break', () => {
    const vehicles = (mapping) =>
      echoing(
        `{oneOf: [${ref('Van')}, ${ref('Bus')}], discriminator: {propertyName: k, mapping: {${mapping}}}}`,
        `Van: ${object('k: {type: string}, load: {}')}, Bus: ${object('k: {type: string}, seats: {}')}`,
      );
    expect(lines(vehicles('v: Van, b: Bus'), vehicles('b: Van, v: Bus'))).toContain(
      'breaking request.k can no longer be "v"',
    );
  });

  test('a constraint that comes with a wider type is reported', () => {
    const warnings = (after) => diff(echoing('{type: integer, maximum: 9}'), echoing(after)).warningCount;
    expect([warnings('{maximum: 9}'), warnings('{maximum: 5}')]).toEqual([0, 2]);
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
      'components: {securitySchemes: {k: {type: apiKey, in: header, name: X-Key}, o: {type: oauth2}, p: {type: oauth2}}}',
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
    [
      'parameters: [{in: query, name: q, schema: {type: array}}]',
      'parameters: [{in: query, name: q, explode: false, schema: {type: array}}]',
      ['breaking query.q is written another way in the query: as form, and no longer as form, exploded'],
    ],
    [
      'responses: {200: {links: {next: {operationId: a}}}}',
      'responses: {200: {}}',
      ['warning response.200.$link.next was removed'],
    ],
    [
      '',
      'timeout: 5',
      ['warning the operation has its timeout changed from none to 5, with an effect that Sqoin cannot rate'],
    ],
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
      'security: [{o: []}, {p: []}]',
      'security: [{o: [], p: []}]',
      ['o', 'p'].map(
        (name) =>
          `breaking security can no longer be met with OAuth 2 from ${name}; it needs OAuth 2 from o and OAuth 2 from p`,
      ),
    ],
    [
      'responses: {2XX: {}}',
      'responses: {200: {}}',
      ['info response.2XX is now limited to 200', 'info response.200 is now described apart from 2XX'],
    ],
    [
      `responses: {4XX: {${content('{type: object}')}}}`,
      `responses: {4XX: {${content('{type: object}')}}, 404: {${content('{type: string}')}}}`,
      [
        'breaking response.404 has changed from object to string',
        'info response.404 is now described apart from 4XX',
      ],
    ],
    [
      `responses: {404: {${content('{type: object}')}}}`,
      `responses: {default: {${content('{type: string}')}}}`,
      [
        'warning response.404 has changed from object to string',
        'info response.404 was removed',
        'info response.default is new',
      ],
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
    const pet = '{type: object, properties: {name: {type: string}}, required: [name]}';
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

describe('a call that the provider makes', () => {
  const payload = (schema) => `post: {requestBody: {${content(schema)}}}`;
  const hook = (item) => api('', `webhooks: {born: {${item}}}`);
  const callback = (item, url = '{$url}') => api(`/a: {post: {callbacks: {done: {'${url}': {${item}}}}}}`);
  const reply = (schema) => `post: {responses: {200: {${content(schema)}}}}`;

  test.each([
    [payload(object('a: {}')), payload(object('')), 'breaking', 'request.a was removed'],
    [
      'post: {responses: {200: {}}}',
      reply(object('a: {}', 'a')),
      'breaking',
      'response.200 now needs a body',
    ],
    [payload(object('')), payload(object('a: {}', 'a')), 'additive', 'request.a is new'],
    [
      payload('{type: string}'),
      payload('{type: integer}'),
      'breaking',
      'request has changed from string to integer',
    ],
    [
      payload('{type: integer}'),
      payload('{type: number}'),
      'breaking',
      'request has changed from integer to number',
    ],
    [reply(object('')), reply(object('a: {}', 'a')), 'breaking', 'response.200.a is new, and required'],
    [
      'post: {}',
      'post: {parameters: [{in: header, name: A, required: true}]}',
      'additive',
      'header.A is new',
    ],
  ])('is rated the other way round, from {%s} to {%s}', (before, after, severity, message) => {
    expect(diff(hook(before), hook(after)).changes).toMatchObject([
      { severity, operation: 'webhook POST born', message },
    ]);
    expect(lines(callback(before), callback(after))).toEqual([`${severity} callback.done.post.${message}`]);
  });

  test('breaks its receiver if it ends or moves', () => {
    expect(lines(hook('post: {}'), api(''))).toEqual(['breaking the operation was removed']);
    expect(lines(callback('post: {}'), api('/a: {post: {}}'))).toEqual([
      'breaking callback.done.post was removed',
    ]);
    expect(lines(callback('post: {}'), callback('post: {}', '{$other}'))).toEqual([
      'breaking callback.done.post has its URL changed from {$url} to {$other}',
    ]);
  });

  test('may lead back to itself', () => {
    const again = `callbacks: {again: {$ref: '#/components/callbacks/Again'}}`;
    const looping = (more) =>
      api(`/a: {post: {${again}}}`, `components: {callbacks: {Again: {u: {post: {${again}, ${more}}}}}}`);
    expect(lines(looping(''), looping('deprecated: true'))).toEqual([
      'warning callback.again.post is deprecated',
    ]);
  });
});

describe('a discriminator', () => {
  const pets = ({ tag = 'cat', needs = '', union = '' }) =>
    echoing(
      ref('Pet'),
      `Pet: {${union} properties: {kind: {type: string}}, discriminator: {propertyName: kind, mapping: {${tag}: Cat, dog: Dog}}},
       Cat: ${object('lives: {}', needs)}, Dog: ${object('bark: {}')}`,
    );

  test.each(['', `oneOf: [${ref('Cat')}, ${ref('Dog')}],`, `oneOf: [${ref('Dog')}],`])(
    '{%s} has its tags and subtypes compared',
    (union) => {
      expect(lines(pets({ union }), pets({ union, tag: 'feline' }))).toEqual([
        'breaking request.kind can no longer be "cat"',
        'breaking response.200.kind can now be "feline"',
        'additive request.kind can now be "feline"',
        'info response.200.kind can no longer be "cat"',
      ]);
      expect(lines(pets({ union }), pets({ union, needs: 'lives' }))).toEqual([
        'breaking request.lives is now required',
        'info response.200.lives is now required',
      ]);
    },
  );
});

test('a subtype that leaves the oneOf, but not the mapping, is reported', () => {
  const pets = (...names) =>
    echoing(
      `{oneOf: [${names.map(ref)}], discriminator: {propertyName: kind, mapping: {a: A, b: B}}}`,
      'A: {type: object}, B: {type: object}',
    );
  expect(lines(pets('A', 'B'), pets('A'))).toContain(
    'warning request lists 1 of its subtypes as branches, where it listed 2',
  );
});

test('the branches under a discriminator may be inlined, but not changed on the way', () => {
  const cat = (type) => object(`lives: {type: ${type}}`);
  const pets = (branch) =>
    echoing(
      `{oneOf: [${branch}], discriminator: {propertyName: kind, mapping: {cat: Cat}}}`,
      `Cat: ${cat('integer')}`,
    );
  expect(lines(pets(ref('Cat')), pets(cat('integer')))).toEqual([]);
  expect(lines(pets(ref('Cat')), pets(cat('string')))).toContain('breaking response.200 can now be object');
});

describe('a change to a shared definition', () => {
  const get = (name) => `get: {responses: {200: {${content(ref(name))}}}}`;
  const shop = (states, fields, url = 'a') =>
    api(
      `/a: {${get('A')}}, /b: {${get('B')}}`,
      `security: [{o: []}], components: {securitySchemes: {o: {type: oauth2, flows: {password: {tokenUrl: ${url}}}}},
       schemas: {Base: ${object(`state: {enum: [${states}]}, ${fields}`)}, A: {allOf: [${ref('Base')}, ${object('a: {}')}]}, B: {items: ${ref('Base')}}}}`,
    );

  test('is in `shared` once, and in `changes` for each operation', () => {
    const { shared, changes, warningCount } = diff(shop('x', 'id: {}'), shop('x, y', '', 'b'));
    const operations = ['GET /a', 'GET /b'];
    expect(shared).toMatchObject([
      {
        component: 'securitySchemes.o',
        message: 'o.password has its tokenUrl changed from a to b',
        operations,
      },
      { component: 'schemas.Base', severity: 'warning', message: 'Base.id was removed', operations },
      { component: 'schemas.Base', path: 'Base.state', message: 'Base.state can now be "y"', operations },
    ]);
    expect(warningCount).toBe(6);
    expect(changes.filter((change) => change.shared === 2)).toMatchObject([
      { operation: 'GET /a', path: 'response.200.state' },
      { operation: 'GET /b', path: 'response.200[].state' },
    ]);
  });

  test('is reported if no operation uses it, or sends the field', () => {
    expect(lines(echoing('{}', 'A: {type: string}'), echoing('{}', 'A: {type: integer}'))).toEqual([
      'info components.schemas.A has its type changed from "string" to "integer"; no operation uses it',
    ]);
    const sending = (type) =>
      api(`/a: {post: {requestBody: {${content(object(`id: {readOnly: true, type: ${type}}`))}}}}`);
    expect(lines(sending('string'), sending('integer'))).toEqual([
      'info request.id has changed from string to integer; it is not sent here, being readOnly or writeOnly',
    ]);
  });
});

test('an invalid spec gets a notice, and is compared as its author meant it', () => {
  const spec = (place, maximum) =>
    api(
      `'/a/{id}': {get: {parameters: [{in: ${place}, name: id, required: true, schema: {maximum: ${maximum}}}]}}`,
    );
  const { changes, notices } = diff(spec('path', '200'), spec('PATH', '"100"'));
  expect(changes).toMatchObject([
    { severity: 'breaking', message: 'path.id has its maximum changed from 200 to 100' },
  ]);
  expect(notices.map(({ document, path }) => `${document} ${path.split('.').at(-1)}`).sort()).toEqual([
    'new in',
    'new maximum',
  ]);
});

test('a difference that means nothing is named, but is not a change', () => {
  const { hasDiff, rewritten } = diff(
    echoing(ref('A'), 'A: {type: string}'),
    echoing(ref('A'), 'A: {type: string, minLength: 0}'),
  );
  expect([hasDiff, rewritten]).toEqual([false, ['components.schemas.A.minLength']]);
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
