// Each case is a mapping in YAML, an input, and the output or the refusal.
import { describe, expect, test } from 'vitest';
import { Document } from '../../../../src/foundation/json/document.js';
import { parseJson } from '../../../../src/foundation/json/parse.js';
import { writeJson } from '../../../../src/foundation/json/write.js';
import { compileMappingDocument } from '../../../../src/engines/mapping/load.js';
import { LANGUAGE_REFERENCE } from '../../../../src/engines/mapping/reference.js';
import { STEPS } from '../../../../src/engines/mapping/steps/index.js';

const compile = (yaml) => compileMappingDocument(Document.parse(yaml, 'm.yaml'));
const apply = (yaml, input) => writeJson(compile(yaml).apply(parseJson(input)).body).toString();

function check(mapping, input, expected) {
  if (expected instanceof RegExp) expect(() => apply(mapping, input)).toThrow(expected);
  else expect(apply(mapping, input)).toBe(expected);
}

describe('a list of rules', () => {
  test.each([
    [
      '[{target: user.id, source: user_id}, {target: name, expr: "first + \' \' + last"}], others: keep',
      '{"user_id":1,"first":"A","last":"B"}',
      '{"user":{"id":1},"first":"A","last":"B","name":"A B"}',
    ],
    ['[{target: b, source: a}]', '{"a":1,"c":2}', '{"b":1}'],
    ['[{target: b, source: a}]', '{}', '{}'],
    ['[{target: b, source: a}]', '[]', /expected an object, found a list/],
    ['[{target: b, source: a}], others: keep', '{"a":1,"c":2,"b":3}', '{"c":2,"b":1}'],
    ['[{target: b, source: a}, {target: a, source: b}], others: keep', '{"a":1,"b":2}', '{"a":2,"b":1}'],
    ['[{target: id, source: u.id}], others: keep', '{"u":{"id":1},"v":{}}', '{"id":1,"v":{}}'],
    ['[{target: id, source: u.id}], others: keep', '{"u":{"id":1,"n":2}}', '{"u":{"n":2},"id":1}'],
    [
      '[{target: u.id, source: u.id, type: string}], others: keep',
      '{"u":{"id":1,"n":2}}',
      '{"u":{"id":"1","n":2}}',
    ],
    [
      '[{target: u.id, source: id}], others: keep',
      '{"u":"text","id":1}',
      /needs an object where the output has a string/,
    ],
    ['[{target: b, source: a, when: "a > 1"}], others: keep', '{"a":1}', '{"a":1}'],
    ['[], others: keep, drop: [a, u.x]', '{"a":1,"u":{"x":1,"y":2}}', '{"u":{"y":2}}'],
    ['[{target: b, source: a}], others: refuse', '{"a":1,"c":2}', /^c: no rule takes this field/],
    ['[{target: b, source: u.a}], others: refuse, drop: [c]', '{"u":{"a":1},"c":2}', '{"b":1}'],
    ['[{target: data, source: $}], others: keep', '{"a":1.0}', '{"data":{"a":1.0}}'],
    ['[{target: $, source: data}, {target: n, constant: 1.50}]', '{"data":{"a":1}}', '{"a":1,"n":1.50}'],
    [
      '[{target: x, source: a}, {target: y, source: a}, {target: x.n, constant: 1}]',
      '{"a":{}}',
      '{"x":{"n":1},"y":{}}',
    ],
    [
      '[{target: $, source: $, each: {fields: [{target: b, source: a}]}}]',
      '[{"a":1},null]',
      '[{"b":1},null]',
    ],
    [
      '[{target: "l[]", source: a}, {target: "l[*]", source: b}, {target: "l[0].n", constant: 0}]',
      '{"a":{},"b":[2,3]}',
      '{"l":[{"n":0},2,3]}',
    ],
    ['[{target: "l[1]", source: a}]', '{"a":1}', /outside a list of 0/],
    ['[{target: __proto__.x, source: constructor}]', '{"constructor":1}', '{"__proto__":{"x":1}}'],
    ['[{target: x, source: toString}]', '{}', '{}'],
    ['[{target: \'["a.b"]\', source: $ref}]', '{"$ref":1}', '{"a.b":1}'],
    ['[{target: id, constant: 9223372036854775801}]', '{}', '{"id":9223372036854775801}'],
    [
      '[{target: l, source: l, each: {fields: [{target: n, source: n, type: integer}]}}]',
      '{"l":[{"n":1},{"n":"x"}]}',
      /^l\[1\]\.n: expected a number, found a string \(rule fields\[0\]\.each\.fields\[0\]\)$/,
    ],
  ])('%s gives the expected result for %s', (mapping, input, expected) =>
    check(`{fields: ${mapping}}`, input, expected),
  );
});

describe('one rule', () => {
  test.each([
    ['source: "a[-1]"', '[1,2]', '2'],
    ['source: "a[5]"', '[1,2]', undefined],
    ['source: "a[*].x"', '[{"x":[1]},{},{"x":2}]', '[[1],2]'],
    ['source: "a[*].x[*].y"', '[{"x":[{"y":1},{"y":[2]}]},{"x":[]}]', '[1,[2]]'],
    ['source: [b, a]', 'null', 'null'],
    ['source: [a.x, a.y], skipNull: true', '{"x":null,"y":0}', '0'],
    ['source: b, default: []', '1', '[]'],
    ['source: a, default: 1', 'null', 'null'],
    ['source: b, required: true', '1', /^b: a required value is absent/],
    ['source: a, when: "b == 1"', '1', undefined],
    ['source: a, when: "a"', '1', /neither true nor false/],
    ['source: a, type: string', '10.50', '"10.50"'],
    ['source: a, type: string', 'null', 'null'],
    ['source: a, type: string', '{}', /found an object/],
    ['source: a, type: number', '"10.50"', '10.50'],
    ['source: a, type: number', '"007"', '7'],
    ['source: a, type: number', '""', /expected a number/],
    ['source: a, type: integer', '"9223372036854775801"', '9223372036854775801'],
    ['source: a, type: integer', '1E3', '1000'],
    ['source: a, type: integer', '1.5', /fraction/],
    ['source: a, type: integer', '1e999999999', /more than 400 digits/],
    ['source: a, type: boolean', '"FALSE"', 'false'],
    ['source: a, type: boolean', '"no"', /true, false/],
    ['source: a, type: array', '{}', /expected a list/],
    ['source: a, scale: 100', '19.99', '1999'],
    ['source: a, scale: 0.01', '9223372036854775801', '92233720368547758.01'],
    ['source: a, values: {A: active, 1: one}', '1', '"one"'],
    ['source: a, values: {A: null}', '"A"', 'null'],
    ['source: a, values: {A: active}', '"constructor"', /not in the table/],
    ['source: a, values: {A: active}', 'null', 'null'],
    ['source: a, values: {"null": none}', 'null', '"none"'],
    ['source: a, values: {A: active}, unlisted: keep', '"B"', '"B"'],
    ['source: a, values: {A: active}, unlisted: drop, default: other', '"B"', '"other"'],
    [
      'source: a, keyCase: camelCase',
      '[{"user_ID":{"_links":1,"HTTPCode":1.0}}]',
      '[{"userId":{"_links":1,"httpCode":1.0}}]',
    ],
    ['source: a, keyCase: snake_case', '{"x":{"aB":1,"a_b":2}}', /^a\.x\.a_b: another key has the same name/],
    [
      'source: a, with: {fields: [{target: ID, source: u_id}], others: keep, keyCase: camelCase}',
      '{"u_id":1,"b_c":2}',
      '{"bC":2,"ID":1}',
    ],
    ['source: a, parse: true', '"{\\"n\\":1.0}"', '{"n":1.0}'],
    ['source: a, parse: true', '"{"', /the string is not JSON/],
    ['source: a, stringify: true', '{ "n": 1.0 }', '"{\\"n\\":1.0}"'],
    ['expr: "a.titleCase()"', '"IN_progress"', '"In Progress"'],
    ['source: a, wrap: true', '{}', '[{}]'],
    ['source: a, wrap: true', '[1]', '[1]'],
    ['source: a, flatten: true', '[[1],[],[2,[3]],4]', '[1,2,[3],4]'],
    [
      'source: a, filter: "ok && _index > 0", pick: 0',
      '[{"ok":true},{},{"ok":true,"n":1.0}]',
      '{"ok":true,"n":1.0}',
    ],
    [
      'source: a, each: {fields: [{target: i, source: $index}, {target: first, source: "$root.a[0]"}]}',
      '[7,8]',
      '[{"i":0,"first":7},{"i":1,"first":7}]',
    ],
    ['source: a, each: {fields: []}', '{}', /expected a list, found an object/],
    ['source: a, with: {fields: [{target: y, source: x}], others: keep}', '{"x":1,"z":2}', '{"y":1,"z":2}'],
    ['source: a, toList: {key: k, value: v}', '{"x":1.0}', '[{"k":"x","v":1.0}]'],
    ['source: a, toList: {key: id}', '{"x":{"n":1}}', '[{"id":"x","n":1}]'],
    ['source: a, toObject: {key: k, value: v}', '[{"k":"__proto__","v":1}]', '{"__proto__":1}'],
    ['source: a, toObject: {key: k}', '[{"k":1},{"k":1}]', /^a\[1\]: an earlier element has the same key/],
    ['source: a, date: {from: epoch, to: iso}', '1700000000', '"2023-11-14T22:13:20Z"'],
    ['source: a, date: {from: epoch, to: isoMillis}', '"1700000000.5"', '"2023-11-14T22:13:20.500Z"'],
    [
      'source: a, date: {from: iso, to: epochMicros}',
      '"2023-11-14T23:13:20.123456+01:00"',
      '1700000000123456',
    ],
    [
      'source: a, date: {from: epochNanos, to: iso}',
      '1700000000123456789',
      '"2023-11-14T22:13:20.123456789Z"',
    ],
    ['source: a, date: {from: iso, to: epoch}', '"1969-12-31T23:59:59.5Z"', '-1'],
    [
      'source: a, date: {from: dd/MM/yyyy, to: iso, zone: Europe/Paris}',
      '"01/02/2024"',
      '"2024-02-01T00:00:00+01:00"',
    ],
    ['source: a, date: {from: http, to: date}', '"Tue, 14 Nov 2023 22:13:20 GMT"', '"2023-11-14"'],
    ['source: a, date: {from: iso, to: epoch}', '"2023-02-30"', /expected a date as iso/],
    ['source: a, date: {from: iso, to: epoch}', '"12:30"', /expected a date as iso/],
    ['source: a, date: {from: epoch, to: iso}', '1e30', /expected a date as epoch/],
    ['expr: "a + 1"', '9223372036854775801', '9223372036854775802'],
    ['expr: "a + 10"', '9223372036854775801', /numeric overflow/],
    ['expr: "a * 2"', '1.25', '2.5'],
    ['expr: "a / 0.0"', '1', /JSON cannot hold/],
    ['expr: "round(a * 100)"', '19.99', '1999'],
    ['expr: "a.sum()"', '[0.1,0.2,1]', '1.3'],
    ['expr: "size(a) > 1 ? a[1] : a"', '[1.0]', '[1.0]'],
    ['expr: "a.filter(x, has(x.n))"', '[{"n":1.0},{}]', '[{"n":1.0}]'],
    ['expr: "a.map(k, k + string(a[k]))"', '{"x":1}', '["x1"]'],
    ['expr: "a.x == a.y"', '{"x":{"n":[1]},"y":{"n":[1]}}', 'true'],
    ["expr: \"{'__proto__': a, 'constructor': 2}\"", '1', '{"__proto__":1,"constructor":2}'],
    ["expr: \"a.split(' ').join('-').replace('b', 'c').upperAscii()\"", '"a b"', '"A-C"'],
    ['expr: "sha256(a).substring(0, 8)"', '"abc"', '"ba7816bf"'],
    ['expr: "a.matches(\'^(x+)+$\')"', `"${'x'.repeat(60)}y"`, 'false'],
    ['expr: "_.?b.orValue(\'none\')"', '1', '"none"'],
    ['expr: "a.b"', '{}', /reads a\.b, which is absent/],
    ['expr: "b + 1", default: 0', '1', '0'],
    ['expr: "a + 1", default: 0', '"text"', /no such overload/],
    [
      'expr: "bool(a)"',
      '"hunter2"',
      /^the expression cannot be worked out: bool conversion error \(rule fields\[0\]\)$/,
    ],
  ])('%s gives the expected result for %s', (rule, value, expected) => {
    const output =
      expected === undefined ? '{}' : expected instanceof RegExp ? expected : `{"t":${expected}}`;
    check(`{fields: [{target: t, ${rule}}]}`, `{"a":${value}}`, output);
  });

  test("a field may have the name of one of CEL's types", () => {
    const mapping = `{fields: [{target: t, expr: "type == 'user' && type(list) == list ? list[0] : map"}]}`;
    expect(apply(mapping, '{"type":"user","list":[7],"map":8}')).toBe('{"t":7}');
  });
});

test.each([
  ['nested loops', 'a.map(x, a.map(y, a.map(z, 1)))'],
  ['loops whose errors are swallowed', 'a.exists(x, a.exists(y, a.exists(z, false))) || true'],
  ['a search in a loop', 'a.map(x, -1 in a)'],
  ['a string that doubles', `[s]${'.map(x, x + x)'.repeat(40)}`],
  ['a list that doubles', `[s]${'.map(x, [x, x])'.repeat(40)}`],
  ['a join that explodes', 'a.map(x, "").join(s)'],
  ['a replacement that explodes', 's.replace("x", s)'],
])('%s runs out of steps', (_, expr) => {
  const input = JSON.stringify({ a: Array(5000).fill(1), s: 'x'.repeat(200_000) });
  expect(() => apply(JSON.stringify({ fields: [{ target: 't', expr }] }), input)).toThrow(
    'limits.maxMappingSteps',
  );
});

test.each([
  ['{}', 'm.yaml:1:1: "fields" is missing'],
  [
    'fields:\n  - target: a\n    sorce: b',
    'm.yaml:3:5: fields[0].sorce: unknown key; did you mean "source"?',
  ],
  ['fields: [{target: a}]', 'exactly one of source, expr and constant'],
  ['fields: [{target: a, source: b, constant: 1}]', 'exactly one of source, expr and constant'],
  ['fields: [{target: "a..b", source: b}]', 'fields[0].target: not a path'],
  ['fields: [{target: "a[*].b", source: b}]', 'to map a list, use "each"'],
  ['fields: [{target: a, expr: "b +"}]', 'fields[0].expr: not valid CEL'],
  ['fields: [{target: a, expr: "1) + dyn(2"}]', 'not valid CEL'],
  ['fields: [{target: a, expr: "fetch(b)"}]', "no matching overload for 'fetch"],
  ['fields: [{target: a, expr: "b.matches(c)"}]', 'must be written out'],
  ['fields: [{target: a, source: b, type: text}]', 'expected one of string, number'],
  ['fields: [{target: a, source: b, date: {from: unix, to: iso}}]', 'fields[0].date.from: expected iso,'],
  ['fields: [{target: $header.content-length, source: b}]', 'may not set this header'],
  ['fields: [{target: $header.x-sqoin-mode, source: b}]', 'may not set this header'],
  ['fields: [{target: a, source: b, each: {fields: [{target: $query.x, source: b}]}}]', 'outermost'],
  ['{version: 2, fields: []}', 'reads version 1'],
])('the mapping %j is refused', (yaml, message) => {
  expect(() => compile(yaml)).toThrow(message);
});

test('a version follows the content and not its layout', () => {
  const { version } = compile('fields:\n  - target: a\n    source: b');
  expect(compile('{"fields": [{"source": "b", "target": "a"}]}').version).toBe(version);
  expect(compile('{"fields": [{"target": "a", "source": "c"}]}').version).not.toBe(version);
});

test('the reference that a model reads names every step, in order, and its example runs', () => {
  expect(
    [...LANGUAGE_REFERENCE.split('run in this order')[1].matchAll(/^- "(\w+)"/gm)].map(([, name]) => name),
  ).toEqual(Object.keys(STEPS));
  expect(
    apply(
      LANGUAGE_REFERENCE.split('\n').at(-1),
      '{"cust_no":7,"city":"Oslo","country":"NO","items":[{"price":1.5}]}',
    ),
  ).toBe('{"customer":{"id":"7"},"label":"Oslo, NO","lines":[{"cents":150}]}');
});

test.each([
  [
    'expect: [{source: a, values: [1, "2"], reason: so it was}]',
    '{"a":2}',
    /^a: this value is not expected: so it was \(rule expect\[0\]\)/,
  ],
  [
    'expect: [{source: "l[*].a", values: [1]}]',
    '{"a":2,"l":[{"a":1},{"a":2}]}',
    /^l: this value is not expected/,
  ],
  ['expect: [{source: $, keys: [a]}]', '{"a":2,"z":1}', /^z: this field is not expected/],
  ['expect: [{source: z, types: [string]}]', '{"a":2}', /^z: it is absent/],
  ['expect: [{source: a, that: "a > 5", when: "!has(_.z)"}]', '{"a":2}', /^a: it is not as expected/],
  ['others: refuse', '{"a":2,"z":1}', /^z: no rule takes/],
])('%s refuses %s, and best effort does not', (doubt, input, refusal) => {
  const mapping = compile(`{fields: [{target: b, source: a}], ${doubt}}`);
  expect(() => mapping.apply(parseJson(input))).toThrow(refusal);
  expect(writeJson(mapping.apply(parseJson(input), { bestEffort: true }).body).toString()).toBe('{"b":2}');
});

test('a guess is written only as best effort, which also leaves out a rule that fails', () => {
  const mapping = compile(
    'fields: [{target: t, constant: 1, guess: unclear, when: a}, {target: n, source: n, type: number}]',
  );
  expect(writeJson(mapping.apply(parseJson('{"a":false}')).body).toString()).toBe('{}');
  const input = parseJson('{"a":true,"n":"x"}');
  expect(() => mapping.apply(input)).toThrow('t would be a guess: unclear');
  expect(writeJson(mapping.apply(input, { bestEffort: true }).body).toString()).toBe('{"t":1}');
});

describe('selectors, cuts and compound conditions', () => {
  const links = '{"l":["x",{"rel":"up","to":1},{"rel":7,"to":2},{"rel":"up","to":3}]}';
  const both = 'fields: [{target: t, constant: 1, when: [a > 0, b > 0], unless: [c > 0, d > 0]}]';
  const fence = 'fields: [], expect: [{refuse: not learned, when: has(_.a), unless: b == 1}]';
  test.each([
    ['fields: [{target: t, source: "l[rel=up].to"}]', links, '{"t":1}'],
    ['fields: [{target: t, source: "l[rel=7].to"}]', links, '{"t":2}'],
    ['fields: [{target: t, source: "l[rel=down].to"}]', links, '{}'],
    ['fields: [{target: "l[rel=up]", constant: 1}]', '{}', /belongs in a source/],
    [`fields: [{target: t, expr: "[a.before('/'), a.after('/')]"}]`, '{"a":"x/y/z"}', '{"t":["x","y/z"]}'],
    [`fields: [{target: t, expr: "a.beforeLast('/') + a.afterLast('y/')"}]`, '{"a":"x/y/z"}', '{"t":"x/yz"}'],
    [`fields: [{target: t, expr: "a.after('_')"}]`, '{"a":"x"}', /lacks the mark that after\(\) looks for/],
    [both, '{"a":1,"b":1,"c":0}', '{"t":1}'],
    [both, '{"a":1}', '{}'],
    [both, '{"a":1,"b":1,"d":1}', '{}'],
    [fence, '{"a":1}', /^not learned \(rule expect\[0\]\)/],
    [fence, '{"a":1,"b":1}', '{}'],
    [fence, '{}', '{}'],
  ])('%s gives the expected result for %s', (mapping, input, expected) =>
    check(`{${mapping}}`, input, expected),
  );
});
