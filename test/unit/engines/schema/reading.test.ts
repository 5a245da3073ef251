import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { readContract, responseFor } from '../../../../src/engines/schema/contract.js';
import { extractSchema } from '../../../../src/engines/schema/extract.js';
import { findNotices } from '../../../../src/engines/schema/notices.js';
import { compilePattern } from '../../../../src/engines/schema/patterns.js';
import { compileSchema } from '../../../../src/engines/schema/schema.js';
import { SchemaReader, Shape } from '../../../../src/engines/schema/shape.js';
import { readSpec } from '../../../../src/engines/schema/spec.js';
import { fromPlain, toPlain } from '../../../../src/foundation/json/convert.js';
import { asList, parseJson } from '../../../../src/foundation/json/parse.js';
import { listOf, object, openApi } from '../../../harness/schemas.js';

const ref = (name) => ({ $ref: `#/components/schemas/${name}` });
const specOf = (body, schemas = {}, more = {}) =>
  fromPlain(openApi({ request: body, response: body }, { components: { schemas }, ...more }));
const fits = (schema, value) => schema.violation(fromPlain(value)) === undefined;

describe('numbers are exact', () => {
  test.each([
    ['"multipleOf":0.01', '19.99', '19.995'],
    ['"multipleOf":0.1', '0.3', '0.30000000000000004'],
    ['"multipleOf":2', '9007199254740994', '9007199254740993'],
    ['"multipleOf":0.25', '1e999999', '1e-999999'],
    ['"maximum":9223372036854775807', '9223372036854775807', '9223372036854775808'],
    ['"minimum":9007199254740993', '9007199254740993', '9007199254740992'],
    ['"exclusiveMaximum":100', '99.99999999999999999', '100.0'],
    ['"exclusiveMinimum":0', '1e-400', '-0'],
    ['"enum":[9007199254740993,1]', '1.0', '9007199254740992'],
    ['"const":{"id":9007199254740993}', '{"id":9007199254740993}', '{"id":9007199254740992}'],
    ['"uniqueItems":true', '[9007199254740993,9007199254740992]', '[1,1.0]'],
  ])('%s takes %s and refuses %s', (keyword, good, bad) => {
    const top = compileSchema(parseJson(`{${keyword}}`));
    const deep = compileSchema(
      parseJson(
        `{"properties":{"a":{"items":{"$ref":"#/$defs/n"}}},"$defs":{"n":{"allOf":[{${keyword}},{"$ref":"#/$defs/any"}]},"any":{}}}`,
      ),
    );
    expect([good, bad].map((text) => !top.violation(parseJson(text)))).toEqual([true, false]);
    expect([good, bad].map((text) => !deep.violation(parseJson(`{"a":[${text}]}`)))).toEqual([true, false]);
  });

  test('a long number is exact beside short ones, in any layout', () => {
    const schema = compileSchema(parseJson('{"items":{"minimum":0,"maximum":9007199254740992}}'));
    const verdicts = ['[0,9007199254740992]', '[0,\n 9007199254740993]', '["1e400",0,-1e-400]'].flatMap(
      (text) => [parseJson(text), asList(parseJson(text))].map((value) => !schema.violation(value)),
    );
    expect(verdicts).toEqual([true, true, false, false, false, false]);
  });

  test('a message gives the limit as it was written', () => {
    const schema = compileSchema(parseJson('{"maximum":9223372036854775807}'));
    expect(schema.violation(parseJson('1e19'))).toBe('$ must be <= 9223372036854775807');
  });
});

describe('patterns', () => {
  test.each([
    [String.raw`^\d{3}\-\d{4}$`, '555-1234', '5551234'],
    [String.raw`^[\w-.]+\@[a-z\_]+\:$`, 'a-b.c@d_:', 'a/b@d:'],
    [String.raw`\A(?P<id>[[:alpha:]]+)\z`, 'abc', 'ab1'],
    [String.raw`^{\p{L}+}$`, '{é}', 'é'],
    [String.raw`^(?=.*\d)[a-z\d\!]+$`, 'a1!', 'aa!'],
  ])('%s works in a spec and in a JSON Schema', (pattern, good, bad) => {
    const schema = { type: 'string', pattern };
    for (const compiled of [readSpec(specOf(schema)).request, compileSchema(fromPlain(schema))])
      expect([fits(compiled, good), fits(compiled, bad)]).toEqual([true, false]);
  });

  test.each(['^[a-z&&[^x]]+$', '^[a-c[0-9]]+$', '^[a-z]{,5}$', '^[a-z]{1, 5}$'])(
    '%s means different things in different dialects, and refuses nothing in a spec',
    (pattern) => {
      expect(fits(readSpec(specOf({ type: 'string', pattern })).request, 'abc')).toBe(true);
    },
  );

  test.each(['^(?=a*a*a*a*$)a', '^(a+)+$', '^(a|a)*$', '^(?=a)(a+)+$', '^(a*)*\\1$'])(
    '%s does not backtrack for ever',
    (text) => {
      const pattern = compilePattern(text);
      expect([pattern.test('aaaa'), pattern.test(`${'a'.repeat(5000)}!`)]).toEqual([true, false]);
    },
  );

  test('whichever engine runs a pattern, it matches as JavaScript does', () => {
    const atom = fc.constantFrom(
      ...String.raw`a . \s \S \w \b [^\s] [a\-c] [^] \u00e9 (a|b) (?:\d+) $ ^ |`.split(' '),
    );
    const piece = fc.tuple(atom, fc.constantFrom('', '', '*', '+?', '{1,2}')).map((parts) => parts.join(''));
    const text = fc.string({ unit: fc.constantFrom(...'ab-1é \n\r\u00a0😀'), maxLength: 5 });
    const agrees = (pieces, value) => {
      const pattern = compilePattern(pieces.join(''));
      return !pattern || pattern.test(value) === new RegExp(pieces.join(''), 'u').test(value);
    };
    fc.assert(fc.property(fc.array(piece, { maxLength: 4 }), text, agrees), { seed: 1, numRuns: 500 });
  });
});

describe('a required field that is not sent in one direction', () => {
  const schemas = {
    Id: { type: 'integer', readOnly: true },
    Plain: { type: 'integer' },
    HasId: object({ id: ref('Id') }),
    NeedsId: object({ 'id!': 'integer' }),
  };
  test.each([
    ['behind a reference', object({ 'id!': ref('Id') })],
    ['beside a reference', object({ 'id!': { ...ref('Plain'), readOnly: true } })],
    ['under allOf', object({ 'id!': { allOf: [ref('Id')] } })],
    ['required by a neighbour', { allOf: [ref('HasId'), { required: ['id'] }] }],
    ['marked by a neighbour', { allOf: [ref('NeedsId'), object({ id: { readOnly: true } })] }],
    ['required by a branch', { allOf: [ref('HasId')], oneOf: [ref('NeedsId')] }],
  ])('%s', (_, body) => {
    const { request, response } = readSpec(specOf(object({ it: body, other: ref('NeedsId') }), schemas));
    expect([fits(request, { it: {} }), fits(response, { it: {} })]).toEqual([true, false]);
    expect(fits(request, { other: {} })).toBe(false);
  });

  test.each([{}, { anyOf: [{ type: 'object' }] }])(
    'does not make the branches of a oneOf collide',
    (more) => {
      const oneOf = [{ required: ['id'] }, { required: ['name'] }];
      const { request, response } = readSpec(specOf({ allOf: [ref('HasId')], oneOf, ...more }, schemas));
      expect([fits(request, { name: 'a' }), fits(response, { id: 1, name: 'a' })]).toEqual([true, false]);
    },
  );
});

describe('a discriminator', () => {
  const pet = object({ 'kind!': 'string' });
  const subtypes = {
    Cat: { allOf: [ref('Pet'), object({ lives: 'integer' })] },
    Dog: { allOf: [ref('Pet'), object({ bark: 'string' })] },
  };
  const oneOf = [ref('Cat'), ref('Dog')];
  const discriminator = { propertyName: 'kind', mapping: { cat: 'Cat' } };
  test.each([
    ['beside oneOf', { oneOf, discriminator }, pet],
    ['on a parent', ref('Pet'), { ...pet, discriminator }],
    ['on a parent that lists its subtypes', ref('Pet'), { ...pet, oneOf, discriminator }],
    ['that names a subtype which oneOf lacks', { oneOf: [ref('Dog')], discriminator }, pet],
  ])('%s selects the subtype', (_, body, Pet) => {
    const document = specOf(body, { ...subtypes, Pet });
    const { request } = readSpec(document);
    const values = [{ kind: 'cat', bark: 1 }, { kind: 'Dog', lives: 'x' }, { kind: 'cat', lives: 'x' }, {}];
    const verdicts = [true, true, false, false];
    expect([0, 1, 3].map((at) => fits(request, values[at]))).toEqual([true, true, false]);
    expect(compileSchema(request.definition).violation(fromPlain({ lives: 'x' }), true)).toBeUndefined();

    const extracted = Shape.of(request.definition);
    expect(values.map((value) => extracted.fits(fromPlain(value)))).toEqual(verdicts);
    for (const shape of [extracted, new SchemaReader(document).shapeOf(fromPlain(body))]) {
      const tags = shape.alternatives.map((one) => [
        one.branchName,
        one.member('kind').values,
        one.alternatives,
      ]);
      expect(tags.sort()).toEqual([
        ['Cat', ['cat'], []],
        ['Dog', ['Dog'], []],
      ]);
    }
  });

  test('never refuses a value that the rest of the schema accepts', () => {
    const requestOf = (body, Pet) => readSpec(specOf(body, { ...subtypes, Pet })).request;
    const oddCat = { kind: 'cat', lives: 'x' };
    const union = requestOf({ oneOf, discriminator }, pet);
    expect(fits(requestOf(ref('Pet'), { ...pet, discriminator }), oddCat)).toBe(true);
    expect(fits(union, oddCat)).toBe(true);
    for (const schema of [union, requestOf(ref('Pet'), { ...pet, oneOf, discriminator })])
      expect(schema.violation(fromPlain({ ...oddCat, bark: 1 }))).toBe('lives must be integer');
  });

  test('reaches a grandchild, and is a plain name in OpenAPI 2', () => {
    const extend = (name, more) => ({ allOf: [{ $ref: `#/definitions/${name}` }, object(more)] });
    const definitions = {
      Pet: { ...pet, discriminator: 'kind' },
      Cat: extend('Pet', {}),
      Kitten: extend('Cat', { 'weeks!': 'integer' }),
    };
    const body = fromPlain({ $ref: '#/definitions/Pet' });
    const schema = Shape.of(extractSchema(fromPlain({ swagger: '2.0', definitions }), body, 'response'));
    expect(['Pet', 'Cat', 'Kitten'].map((kind) => schema.fits(fromPlain({ kind })))).toEqual([
      true,
      true,
      false,
    ]);
  });
});

test.each([
  ['an anchor', { $ref: '#name' }, { $anchor: 'name', type: 'string' }],
  ['an $id', { $ref: 'name.json' }, { $id: 'https://example.com/name.json', type: 'string' }],
  ['a dynamic anchor', { $dynamicRef: '#name' }, { $dynamicAnchor: 'name', type: 'string' }],
  ['a sibling of a reference', { ...ref('Name'), type: 'string' }, {}],
])('OpenAPI 3.1 follows %s', (_, body, Name) => {
  const { request } = readSpec(specOf(body, { Name }, { openapi: '3.1.0' }));
  expect([fits(request, 'a'), fits(request, 1)]).toEqual([true, false]);
});

test('a schema that includes itself is named as the cause', () => {
  const { request } = readSpec(specOf(ref('Loop'), { Loop: { allOf: [ref('Loop')] } }));
  expect(() => fits(request, 1)).toThrow(/includes itself/);
});

test('a version is the one that earlier releases stored mappings under', () => {
  const Thing = object({
    'id!': ref('Id'),
    phone: { type: 'string', pattern: '^\\d\\-\\d$', nullable: true },
    size: { type: 'number', minimum: 0, exclusiveMinimum: true },
    parts: listOf({ oneOf: [ref('Thing')], discriminator: { propertyName: 'kind' }, nullable: true }),
  });
  const { request, response } = readSpec(specOf(ref('Thing'), { Thing, Id: { readOnly: true } }));
  expect([request.version, response.version]).toEqual(Array(2).fill('154ffc8fd9ad1b39e866b89ded64bcbc'));
});

test('an invalid spec is read as it was meant, with notices', () => {
  const document = toPlain(
    specOf(ref('Size'), { Size: { maximum: '100', pattern: '(?i', minLength: 'few' } }),
  );
  document.paths['/things'].parameters = [
    { name: 'id', in: 'PATH', required: 'true', style: 'form', schema: { type: 'int' } },
  ];
  expect(findNotices(fromPlain(document)).map(({ path, message }) => `${path} ${message}`)).toEqual([
    'paths./things.parameters[0].in must be one of path, query, header, cookie; "PATH" is read as "path"',
    'paths./things.parameters[0].style must be one of simple, label, matrix in a path; "form" is ignored',
    'paths./things.parameters[0].required must be a boolean; "true" is read as true',
    'paths./things.parameters[0].schema.type "int" is not a type',
    'components.schemas.Size.maximum must be a number; "100" is read as 100',
    'components.schemas.Size.minLength must be a number; "few" is ignored',
    'components.schemas.Size the pattern "(?i" is not one that JavaScript can run, and is ignored',
    'paths./things.parameters[0] the path has no {id}',
  ]);
  expect([100, 101].map((size) => fits(readSpec(fromPlain(document)).request, size))).toEqual([true, false]);
  expect(findNotices(specOf(object({ schema: 'string', in: 'string' })))).toEqual([]);
});

test('a contract has webhooks, callbacks, named examples and security schemes', () => {
  const again = { $ref: '#/components/callbacks/again' };
  const examples = { gone: { $ref: '#/components/examples/gone' }, far: { $ref: 'other.json' } };
  const post = {
    callbacks: { again },
    responses: { '4xx': { content: { 'application/json': { examples } } } },
  };
  const components = {
    callbacks: { again: { '{$request.body#/url}': { post } } },
    examples: { gone: { value: 'no' } },
    securitySchemes: { key: { type: 'apiKey', in: 'header', name: 'X-Key' } },
  };
  const contract = readContract(
    fromPlain({ openapi: '3.1.0', webhooks: { paid: { post } }, components }),
    'api',
  );
  const [webhook] = contract.webhooks;
  expect(webhook.name).toBe('POST paid');
  expect(webhook.callbacks[0].callbacks[0]).toMatchObject({
    callback: 'again',
    path: '{$request.body#/url}',
  });
  expect([...responseFor(webhook, 404).examples.get('application/json')]).toEqual([['gone', 'no']]);
  expect(contract.securitySchemes.get('key').description).toBe('the header x-key');
});
