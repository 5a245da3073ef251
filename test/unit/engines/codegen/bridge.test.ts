import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { generateBridge } from '../../../../src/engines/codegen/bridge.js';
import { fromPlain } from '../../../../src/foundation/json/convert.js';
import { compileMapping } from '../../../../src/engines/mapping/compile.js';
import { tempFolder } from '../../../harness/cleanup.js';
import { listOf, object, openApi, schemaOf } from '../../../harness/schemas.js';
import { RENAME, sqoin, startServe } from '../../../harness/sqoin.js';
import { load, typeErrors } from './harness.js';

const codeFor = (definition, schemas = {}) =>
  generateBridge({ request: { mapping: compileMapping(fromPlain(definition)), ...schemas } });

const consumerSpec = openApi({
  request: object({ 'firstName!': 'string', 'lastName!': 'string' }),
  response: object({ 'fullName!': 'string', rank: 'integer' }),
});
const serverSpec = {
  request: object({ 'f_name!': 'string', 'l_name!': 'string' }),
  response: object({ 'full_name!': 'string' }),
};

function expectBothWays(code) {
  const { toServerRequest, toConsumerResponse } = load(code);
  expect(toServerRequest({ firstName: 'Ada', lastName: 'King' })).toEqual({ f_name: 'Ada', l_name: 'King' });
  expect(toConsumerResponse({ full_name: 'Ada King' })).toEqual({ fullName: 'Ada King' });
}

describe('a generated module', () => {
  test('keeps numbers exact in text, and never rounds an id in a value', () => {
    const { toServerRequest, toServerRequestJson } = load(codeFor(RENAME));
    expect(toServerRequestJson('{"a": 9223372036854775801, "c": 10.50}')).toBe(
      '{"b":9223372036854775801,"c":10.50}',
    );
    expect(() => toServerRequestJson('{')).toThrow(expect.objectContaining({ code: 'INVALID_JSON' }));
    expect(toServerRequest({ a: 7n, c: new Date(0) })).toEqual({ b: 7, c: '1970-01-01T00:00:00.000Z' });
    expect(() => toServerRequest({ a: 9223372036854775801n })).toThrow(
      expect.objectContaining({ code: 'INEXACT_NUMBER' }),
    );
  });

  test("keeps a user's text as text, and has types that catch a mistake", () => {
    const odd = '*/ throw 1; /* \n throw 2; // \u2028 throw 3; "\'`${4}` \\ @ts-nocheck';
    const key = `[${JSON.stringify(odd)}]`;
    const rules = [
      { target: key, source: key, values: { [odd]: odd }, description: odd },
      { target: 'e', expr: JSON.stringify(odd), evidence: odd },
    ];
    const schema = schemaOf({
      ...object({ [`${odd}!`]: { enum: [odd], description: odd }, e: { $ref: '#/$defs/class%20*~1' } }),
      $defs: { 'class */': { type: 'string', description: odd } },
    });
    const definition = { description: odd, expect: [{ refuse: odd, when: 'has(_.no)' }], fields: rules };
    const code = codeFor(definition, { from: schema, to: schema });
    expect(load(code).toServerRequest({ [odd]: odd })).toEqual({ [odd]: odd, e: odd });
    expect(() => load(code).toServerRequest({ no: 1 })).toThrow(odd);
    const use = `import { toServerRequest } from './bridge.js';\ntoServerRequest({ ${JSON.stringify(odd)}: 5 });`;
    expect(typeErrors({ 'bridge.ts': code, 'use.ts': use })).toEqual([
      expect.stringContaining("Type 'number' is not assignable"),
    ]);
  });

  test.each([
    [{ source: '$header.x-id' }, 'source: a bridge cannot carry $header'],
    [{ expr: '_query.q' }, 'expr: a bridge cannot carry _query'],
    [{ expr: 'timestamp(a)' }, 'expr: a bridge cannot carry the CEL function timestamp()'],
    [{ expr: 'a.matches("(a+)+")' }, 'expr: a bridge cannot carry this pattern'],
    [
      { source: 'a', date: { from: 'iso', to: 'iso', zone: 'Europe/Paris' } },
      'date.zone: a bridge cannot carry a time zone',
    ],
  ])('is not made for %j', (rule, message) => {
    expect(() => codeFor({ fields: [{ target: 'b', ...rule }] })).toThrow(`request.fields[0].${message}`);
  });
});

describe('sqoin bridge', () => {
  const files = { 'consumer.yaml': consumerSpec, 'server.json': serverSpec, 'rename.json': RENAME };
  const cwd = tempFolder(files);
  const bridge = (args) => sqoin(['bridge', ...args.split(' ')], { cwd });

  test('matches two specs, and lists what is open', async () => {
    const { code, stderr } = await bridge('--consumer consumer.yaml --server server.json --out bridge.ts');
    expect([code, stderr]).toEqual([0, 'open in the response: rank: no field of the input matches it\n']);
    expectBothWays(readFileSync(join(cwd, 'bridge.ts'), 'utf8'));
  });

  test('takes a mapping file', async () => {
    const { stdout } = await bridge('--response-mapping rename.json');
    expect(load(stdout).toConsumerResponse({ a: 1 })).toEqual({ b: 1 });
  });

  test('names the file that is no spec', async () => {
    const { code, stderr } = await bridge('--consumer rename.json --server server.json');
    expect([code, stderr]).toEqual([1, expect.stringContaining('rename.json: expected an OpenAPI document')]);
  });
});

describe('POST /generate-bridge', () => {
  let sidecar;
  beforeAll(async () => void (sidecar = await startServe()));
  const generate = (json) => sidecar.api('/generate-bridge', { json });
  const many = (count, make) => Object.fromEntries(Array.from({ length: count }, (_, index) => make(index)));

  test('gives the module and what is open', async () => {
    const { json } = await generate({ consumerSpec, serverSpec, operation: 'addThing' });
    expectBothWays(json.bridgeCode);
    expect(json.open).toMatchObject([{ direction: 'response', target: 'rank' }]);
  });

  test.each([
    [400, 'INVALID_REQUEST', undefined],
    [400, 'INVALID_SPEC', { $ref: 'other.json' }],
    [413, 'SPEC_TOO_LARGE', { enum: Array.from({ length: 60_000 }, (_, index) => index) }],
  ])('answers %i %s', async (status, code, spec) => {
    expect(await generate({ consumerSpec, serverSpec: spec })).toMatchObject({
      status,
      json: { code, error: expect.stringContaining('serverSpec') },
    });
  });

  test.each([
    ['objects', (next) => next],
    ['lists', listOf],
  ])('ends on %s whose references fan out', async (_, hold) => {
    const spec = (suffix) => ({
      $ref: '#/$defs/d0',
      $defs: many(40, (level) => {
        const next = level < 39 ? hold({ $ref: `#/$defs/d${level + 1}` }) : { type: 'string' };
        return [`d${level}`, object(many(10, (index) => [`key${index}${suffix}`, next]))];
      }),
    });
    expect((await generate({ consumerSpec: spec(''), serverSpec: spec('_') })).status).toBe(200);
  });
});
