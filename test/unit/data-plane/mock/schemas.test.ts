import { describe, expect, test } from 'vitest';
import { listOf, object, openApi, schemaOf } from '../../../harness/schemas.js';
import { newStore, startMock } from './harness.js';

const text = (more) => ({ type: 'string', ...more });
const ref = (name) => ({ $ref: `#/$defs/${name}` });
const FORMATS =
  'date time date-time iso-date-time duration email hostname ipv4 ipv6 uri uri-reference uuid byte json-pointer regex';
const HARD = {
  formats: object(Object.fromEntries(FORMATS.split(' ').map((format) => [`${format}!`, text({ format })]))),
  patterns: object({
    'a!': text({ pattern: '^[A-Z]{2}-\\d{4}$' }),
    'b!': text({ pattern: '^\\p{Lu}[\\p{L}]+$', minLength: 12, maxLength: 14 }),
    'd!': text({ pattern: '^\\d{3}\\-\\d{4}$' }),
    'email!': text({ maxLength: 3 }),
    'c!': text({ minLength: 300 }),
  }),
  bounds: object({
    'a!': { type: 'integer', minimum: 1e12, multipleOf: 7 },
    'b!': { type: 'number', exclusiveMinimum: 0, exclusiveMaximum: 0.001 },
    'c!': { type: 'integer', exclusiveMaximum: -5 },
    'd!': { type: 'number', multipleOf: 0.01, minimum: 5, maximum: 6 },
    'e!': { type: 'integer', minimum: 100, maximum: 100 },
  }),
  lists: object({
    'a!': { ...listOf({ enum: [1, 2, 3] }), minItems: 3, uniqueItems: true },
    'b!': { type: 'array', prefixItems: [text(), { type: 'integer' }], items: false, minItems: 2 },
    'c!': { ...listOf({ type: 'integer' }), contains: { const: 7 } },
  }),
  dictionaries: object({
    'a!': { type: 'object', additionalProperties: { type: 'integer' }, minProperties: 3 },
    'b!': {
      type: 'object',
      patternProperties: { '^x-[a-z]+$': text() },
      additionalProperties: false,
      minProperties: 1,
    },
    'c!': object({ a: 'string', b: 'string' }, { maxProperties: 1 }),
  }),
  allOf: {
    allOf: [
      object({ 'n!': { type: 'number', minimum: 500 } }),
      object({ n: { type: 'integer', maximum: 501 } }),
    ],
  },
  'overlapping oneOf': {
    ...object({ a: 'string', b: 'string' }),
    oneOf: [{ required: ['a'] }, { required: ['b'] }],
  },
  anyOf: { anyOf: [false, object({ 'kind!': { const: 'cat' } }), { type: 'null' }] },
  condition: {
    ...object({ 'kind!': { enum: ['a', 'b'] } }),
    if: object({ kind: { const: 'a' } }),
    then: object({ 'x!': 'integer' }),
  },
  recursion: {
    ...ref('node'),
    $defs: {
      node: object({
        'children!': listOf(ref('node')),
        parent: ref('node'),
        'next!': { anyOf: [ref('node'), { type: 'null' }] },
        'sum!': ref('sum'),
      }),
      sum: { oneOf: [object({ 'left!': ref('sum'), 'right!': ref('sum') }), { type: 'integer' }] },
    },
  },
  'draft 7': {
    $schema: 'http://json-schema.org/draft-07/schema#',
    ...object({ 'a!': { items: [{ $ref: '#/definitions/a' }] } }),
    definitions: { a: text() },
  },
  'odd keys': JSON.parse('{"required":["__proto__","a/b~ %"],"properties":{"a/b~ %":{"const":1}}}'),
};

describe('a body fits its schema', () => {
  test.for(Object.entries(HARD))('%s', async ([, schema]) => {
    const [store, validator] = [await newStore(), schemaOf(schema)];
    for (let seed = 0; seed < 15; seed++) {
      const { status, body, text } = await (await startMock({ schema, seed }, { store }))('GET /things/1');
      expect([status, validator.violation(body)], text).toEqual([200, undefined]);
    }
  });
});

test.for([
  object({ 'a!': { type: 'integer', minimum: 2, maximum: 1 } }),
  { ...ref('a'), $defs: { a: object({ 'left!': ref('a'), 'right!': ref('a') }) } },
  { ...ref('a'), $defs: { a: { oneOf: [object({ 'left!': ref('a') }), object({ 'right!': ref('a') })] } } },
])('a schema that nothing fits gives an error and never an invalid body (%#)', async (schema) => {
  const call = await startMock({ schema });
  expect(await call('GET /things/1')).toMatchObject({ status: 500, json: { code: 'DUMMY_FAILED' } });
});

describe('in a spec', () => {
  const named = (name) => ({ $ref: `#/components/schemas/${name}` });
  const schemas = {
    Cat: object({ 'kind!': 'string', name: 'string' }),
    Dog: object({ 'kind!': 'string', name: 'string' }),
    Pet: {
      oneOf: [named('Cat'), named('Dog')],
      discriminator: { propertyName: 'kind', mapping: { dog: 'Dog' } },
    },
    Login: object({ 'name!': 'string', 'password!': { allOf: [named('Password')] } }),
    Password: text({ writeOnly: true }),
  };
  const start = (response) => startMock({ spec: openApi({ response }, { components: { schemas } }) });

  test('a oneOf that only its discriminator tells apart gets a tag, which is that of the request if it has one', async () => {
    const call = await start(named('Pet'));
    expect((await call('POST /things', {})).json.kind).toMatch(/^(Cat|dog)$/);
    for (const kind of ['Cat', 'dog']) expect((await call('POST /things', { kind })).json.kind).toBe(kind);
  });

  test('a required writeOnly field under allOf is left out', async () => {
    const call = await start({ allOf: [named('Login'), { required: ['password'] }] });
    expect((await call('POST /things', { name: 'Ada', password: 'hunter2' })).json).toEqual({ name: 'Ada' });
  });
});

test('examples and defaults are used where they are valid, and names decide the rest', async () => {
  const schema = object({
    a: text({ examples: ['shown'] }),
    b: { type: 'integer', default: 5 },
    c: { type: 'integer', examples: ['wrong'] },
    email: 'string',
    createdAt: 'string',
    hidden: text({ writeOnly: true }),
  });
  expect((await (await startMock({ schema }))('GET /things/1')).json).toEqual({
    a: 'shown',
    b: 5,
    c: expect.any(Number),
    email: expect.stringContaining('@example.'),
    createdAt: expect.stringMatching(/^2025-/),
  });
});

test('a seed gives the same answers everywhere, and another seed others', async () => {
  const schema = object({ id: 'string', name: 'string', age: 'integer' });
  const answers = async (seed) => {
    const call = await startMock({ schema, seed });
    return [(await call('GET /users/1')).text, (await call('POST /users', {})).text];
  };
  const [first, again, other] = [await answers(1), await answers(1), await answers(2)];
  expect(again).toEqual(first);
  expect(other.filter((one) => first.includes(one))).toEqual([]);
});

test('the request is reflected, exactly, as far as it fits', async () => {
  const schema = object({
    id: 'integer',
    fullName: 'string',
    email: 'string',
    zip_code: 'string',
    price: 'number',
    age: 'integer',
    teamId: 'integer',
  });
  const call = await startMock({ schema });
  const sent =
    '{"firstName":"Ada","lastName":"King","emailAddress":"a@b.example","zipCode":12345,"price":10.50,"age":"old"}';
  const { text, json } = await call('PUT /teams/3/users/9223372036854775801', sent, {
    parameters: { teamId: '3' },
  });
  expect(json).toMatchObject({
    fullName: 'Ada King',
    email: 'a@b.example',
    zip_code: '12345',
    age: expect.any(Number),
    teamId: 3,
  });
  expect(text).toMatch(/"id":9223372036854775801,.*"price":10.50,/);
});

describe('a template', () => {
  const fields = [
    { target: 'greeting', expr: "'Hello ' + name" },
    { target: 'team', source: '$path.team' },
    { target: 'lang', source: '$query.lang' },
  ];
  test('is the answer, and the schema fills what it leaves out', async () => {
    const send = async (more) =>
      (await startMock({ template: { fields }, ...more }))(
        'POST /a%20b/users?lang=en',
        { name: 'Ada' },
        { parameters: { team: 'a%20b' } },
      );
    const written = { greeting: 'Hello Ada', team: 'a b', lang: 'en' };
    expect((await send()).json).toEqual(written);
    const filled = await send({ schema: object({ 'age!': 'integer' }), status: 202 });
    expect([filled.status, filled.json]).toEqual([202, { ...written, age: expect.any(Number) }]);
    expect(await send({ schema: object({ greeting: 'integer' }) })).toMatchObject({
      status: 500,
      json: { error: expect.stringContaining('greeting') },
    });
  });

  test('refuses a request that it cannot read, and serves later reads', async () => {
    const call = await startMock({ template: { fields } });
    expect((await call('POST /users', { name: 7 })).status).toBe(422);
    const { headers } = await call('POST /users', { name: 'Ada' });
    expect((await call(`GET ${headers.location}`)).json).toMatchObject({ greeting: 'Hello Ada' });
    expect((await call('GET /users')).json).toMatchObject([{ greeting: 'Hello Ada' }]);
    expect((await call('GET /users/5?lang=de')).json).toEqual({ lang: 'de' });
  });

  test('with a mistake names its place', async () => {
    await expect(startMock({ template: { fields: [{ target: 'a' }] } })).rejects.toThrow(
      /sqoin.yaml:1:\d+: dummy.template.fields/,
    );
  });
});
