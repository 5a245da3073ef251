import { describe, expect, test } from 'vitest';
import { generateBridge } from '../../../../src/engines/codegen/bridge.js';
import { fromPlain } from '../../../../src/foundation/json/convert.js';
import { compileMapping } from '../../../../src/engines/mapping/compile.js';
import { object, schemaOf } from '../../../harness/schemas.js';
import { RENAME } from '../../../harness/sqoin.js';
import { load, typeErrors } from './harness.js';

const codeFor = (definition, schemas = {}) =>
  generateBridge({ request: { mapping: compileMapping(fromPlain(definition)), ...schemas } });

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

  test('maps a tree, selects by a nested member, and takes the keys of a learned mapping', () => {
    const fields = [
      { target: 'cpu', source: 'metrics[resource.name=cpu].use' },
      { target: 'children', source: 'kids', recurse: true },
    ];
    const code = codeFor({ fields, needs: ['metrics'], ignore: ['a[*].b'], unknown: 'report' });
    const metrics = [{ use: 1 }, { resource: { name: 'cpu' }, use: 2 }];
    expect(load(code).toServerRequest({ kids: [{ kids: { metrics } }, null] })).toEqual({
      children: [{ children: { cpu: 2 } }, null],
    });
    expect(() => codeFor({ fields, unknown: 'refuse' })).toThrow('unknown: a bridge cannot carry');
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
