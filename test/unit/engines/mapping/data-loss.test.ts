import { describe, expect, test } from 'vitest';
import { compileMappingDocument } from '../../../../src/engines/mapping/load.js';
import { Document } from '../../../../src/foundation/json/document.js';
import { parseJson } from '../../../../src/foundation/json/parse.js';
import { formatPath } from '../../../../src/foundation/json/value.js';
import { writeJson } from '../../../../src/foundation/json/write.js';

const compile = (fields) => compileMappingDocument(Document.parse(`{fields: ${fields}}`, 'm.yaml'));
const apply = (fields, input, options = {}) =>
  writeJson(compile(fields).apply(parseJson(input), options).body).toString();

const LINES = '{target: l, source: items, each: {fields: [{target: c, source: sku}]}}';
const TREE = '[{target: label, source: name}, {target: children, source: kids, recurse: true}]';

describe('the fields that a mapping does not account for', () => {
  test.each([
    ['[{target: b, source: a}]', '{"a":{"x":1},"c":0,"d":false,"e":null,"f":"","g":{"h":[]}}', ['c', 'd']],
    ['[{target: b, source: a.x}]', '{"a":{"x":1,"y":2}}', ['a.y']],
    ['[{target: b, source: a.x}]', '{"a":"text"}', ['a']],
    ['[{target: b, source: a}], drop: [c], ignore: [d.e]', '{"c":1,"d":{"e":1,"f":1}}', ['d.f']],
    [`[${LINES}]`, '{"items":[{"sku":1},{"sku":2,"note":"x"}]}', ['items[1].note']],
    [`[${LINES}], ignore: ["items[*].note"]`, '{"items":[{"note":"x"}]}', []],
    [`[${LINES}], others: keep`, '{"items":[{"note":"x"}],"more":1}', ['items[0].note']],
    ['[{target: b, source: a.x}], others: keep', '{"a":{"x":1,"y":2},"c":3}', []],
    ['[{target: b, source: "a[0]"}]', '{"a":[1,2]}', ['a[1]']],
    ['[{target: b, source: a, pick: -1}]', '{"a":[1,2]}', ['a[0]']],
    ['[{target: b, source: "a[t=y].v"}]', '{"a":[{"t":"x"},{"t":"y","v":2,"w":3}]}', ['a[0]', 'a[1].w']],
    ['[{target: b, source: "a[*].v"}]', '{"a":[{"v":{"x":1},"w":3}]}', ['a[0].w']],
    ['[{target: b, expr: "a.x + _root.c"}]', '{"a":{"x":1,"y":2},"c":3}', ['a.y']],
    ['[{target: b, constant: 1, when: "has(_.a) && k == 1"}]', '{"a":{"x":1},"k":1}', ['a.x']],
    [
      '[{target: $, source: $, toList: {key: k, value: v}, each: {fields: [{target: n, source: v.n}]}}]',
      '{"u1":{"n":1,"m":2}}',
      ['u1.m'],
    ],
    ['[{target: b, source: a, toObject: {key: k, value: v}}]', '{"a":[{"k":"x","v":1,"w":2}]}', ['a[0].w']],
    [TREE, '{"name":"a","kids":[{"kids":[{"name":"c","age":3}]}]}', ['kids[0].kids[0].age']],
    ['[{target: $header.x-a, constant: b}]', '{"a":1}', []],
  ])('%s on %s', (fields, input, paths) => {
    expect(compile(fields).unaccounted(parseJson(input)).map(formatPath)).toEqual(paths);
  });

  test('are refused if the mapping or the caller says so', () => {
    const input = '{"items":[{"sku":1,"note":"x"}]}';
    expect(apply(`[${LINES}], unknown: report`, input)).toBe('{"l":[{"c":1}]}');
    expect(() => apply(`[${LINES}], unknown: refuse`, input)).toThrow(
      'items[0].note: the mapping does not know',
    );
    expect(() => apply(`[${LINES}]`, input, { unknown: 'refuse' })).toThrow('items[0].note');
    expect(() => apply(`[${LINES}]`, '{"a":null}', { unknown: 'refuse', partial: true })).toThrow('a: ');
  });
});

describe('a partial document', () => {
  const PERSON = `[
    {target: name, expr: "first + ' ' + last"},
    {target: town, source: city, required: true},
    {target: kind, constant: person},
    {target: tier, source: plan, default: free, skipNull: true},
    {target: nick_name, source: nick, skipNull: true},
    {target: active, constant: false},
    {target: active, constant: true, when: "status == 'A'"},
    {target: cents, source: price, scale: 100, when: "currency == 'USD'"},
    {target: zip, source: address.zip},
    {target: job, source: work, with: {fields: [{target: at, source: firm}, {target: v, constant: 1}]}},
    {target: meta, source: $, with: {fields: [{target: by, source: author}, {target: v, constant: 1}]}},
    {target: "pair[0]", source: x}, {target: "pair[1]", source: y},
    {target: l, source: items, each: {fields: [{target: c, source: sku}, {target: n, source: n, default: 1}]}}
  ], expect: [{refuse: other, unless: [has(_.first)]}, {source: [city, last], types: [string]}]`;

  test.each([
    ['{}', '{}'],
    ['{"city":"Graz"}', '{"town":"Graz"}'],
    ['{"city":5}', /city: it is a number/],
    ['{"first":"A","last":"B"}', '{"name":"A B"}'],
    ['{"first":"A"}', /must also have last, to work out name/],
    ['{"plan":null,"nick":null}', '{"tier":"free","nick_name":null}'],
    ['{"status":"B"}', '{"active":false}'],
    ['{"status":"A"}', '{"active":true}'],
    ['{"price":1}', /must also have currency/],
    ['{"address":null}', /address: a partial document cannot clear/],
    ['{"work":{"firm":"F"}}', '{"job":{"at":"F"}}'],
    ['{"author":"me"}', '{"meta":{"by":"me"}}'],
    ['{"x":1}', /must also have y/],
    ['{"x":1,"y":2}', '{"pair":[1,2]}'],
    ['{"items":[{"sku":"a"}]}', '{"l":[{"c":"a","n":1}]}'],
  ])('%s', (input, expected) => {
    const run = () => apply(PERSON, input, { partial: true });
    if (expected instanceof RegExp) expect(run).toThrow(expected);
    else expect(run()).toBe(expected);
  });

  test('still has its path and headers translated', () => {
    const mapping = compile('[{target: $header.x-v, constant: 2}, {target: id, source: $path.id}]');
    const envelope = () => new Map([['id', '7']]);
    const { body, edits } = mapping.apply(parseJson('{}'), { partial: true, envelope });
    expect([writeJson(body).toString(), edits.map(({ name }) => name)]).toEqual(['{"id":"7"}', ['x-v']]);
  });
});

test('a body that the rules do not change keeps its bytes, unless it repeats a key', () => {
  const fields = '[{target: a, source: a, type: string}, {target: b.c, source: b.c}]';
  const pretty = '{\n  "a": "\\u0078",\n  "b": { "c": 1.0 }\n}';
  expect(apply(fields, pretty)).toBe(pretty);
  expect(apply(`${fields}, others: keep`, pretty)).toBe(pretty);
  expect(apply(fields, '{"a": "y", "a": "x"}')).toBe('{"a": "x"}');
});

test('recurse maps a tree of any depth, and must descend', () => {
  expect(apply(TREE, '{"name":"a","kids":[{"name":"b","kids":{"name":"c"}},null]}')).toBe(
    '{"label":"a","children":[{"label":"b","children":{"label":"c"}},null]}',
  );
  expect(() => compile('[{target: a, source: $, recurse: true}]')).toThrow('needs a source below');
});
