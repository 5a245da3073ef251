import { expect, test } from 'vitest';
import { parameterOf } from '../../../../src/engines/schema/parameters.js';
import { ParameterValidator, decodeForm, decodeParameters } from '../../../../src/engines/schema/request.js';
import { fromPlain, toPlain } from '../../../../src/foundation/json/convert.js';
import { compactJson } from '../../../../src/foundation/json/write.js';
import { listOf, object } from '../../../harness/schemas.js';
import { CASES } from './style-table.js';

const document = fromPlain({ openapi: '3.1.0' });
const read = (parameter) => parameterOf(document, fromPlain({ name: 'color', in: 'query', ...parameter }));
const partsOf = (text) => ({
  path: new Map([['color', text]]),
  query: text,
  headers: new Map(['color', 'cookie'].map((name) => [name, [text]])),
});

test.each(CASES)('$text is decoded in a $parameter.in', ({ parameter, value, text }) => {
  expect([...decodeParameters(document, [read(parameter)], partsOf(text)).values()].map(toPlain)).toEqual([
    value,
  ]);
});

const deep = {
  style: 'deepObject',
  schema: object({ ids: listOf({ type: 'integer' }), size: object({ max: 'number' }) }),
};
test.each([
  [{ schema: { type: 'integer' } }, 'color=9223372036854775807', '9223372036854775807'],
  [{ schema: { type: ['integer', 'string'] } }, 'color=7', '"7"'],
  [{ schema: { oneOf: [{ type: 'string', enum: ['all'] }, { type: 'integer' }] } }, 'color=7', '7'],
  [{ schema: { enum: [1, 2] } }, 'color=2', '2'],
  [{ type: 'array', items: { type: 'integer' } }, 'color=1,2', '[1,2]'],
  [{ type: 'array', collectionFormat: 'tsv' }, 'color=a%09b', '["a","b"]'],
  [{ type: 'array', collectionFormat: 'multi' }, 'color=a,b&color=c', '["a,b","c"]'],
  [deep, 'color[ids][]=1&color[size][max]=2', '{"ids":[1],"size":{"max":2}}'],
  [deep, 'color[ids][0]=1&color[ids][1]=2', '{"ids":[1,2]}'],
])('%j reads %s as %s', (parameter, text, json) => {
  const { values, problems } = new ParameterValidator(document, [read(parameter)]).check(partsOf(text));
  expect([[...values.values()].map((value) => compactJson(value)), problems]).toEqual([[json], []]);
});

test.each([
  [{ required: true, schema: {} }, '', 'query parameter color is required'],
  [{ schema: { type: 'integer', maximum: 100 } }, 'color=101', 'query parameter color must be <= 100'],
  [{ schema: { type: 'integer' } }, 'color=1&color=2', 'query parameter color must be integer'],
  [{ schema: listOf({ type: 'boolean' }) }, 'color=True', 'query parameter color[0] must be boolean'],
  [deep, 'color[size][max]=x', 'query parameter color.size.max must be number'],
  [{ content: { 'application/json': {} } }, 'color={', 'query parameter color must be JSON'],
  [
    { in: 'path', style: 'label', schema: {} },
    'blue',
    'path parameter color must be written in the label style',
  ],
])('%j refuses %s', (parameter, text, message) => {
  const { problems } = new ParameterValidator(document, [read(parameter)]).check(partsOf(text));
  expect(problems.map((problem) => problem.message)).toEqual([message]);
});

test('a form is typed by its schema', () => {
  const schema = object({ n: 'integer', tags: listOf({}), at: object({ x: 'number' }), to: object({}) });
  const form = decodeForm(document, fromPlain(schema), 'n=1&tags=a+b&at[x]=2&to={"y":3}&other=4');
  expect(toPlain(form)).toEqual({ n: 1, tags: ['a b'], at: { x: 2 }, to: { y: 3 }, other: '4' });
});
