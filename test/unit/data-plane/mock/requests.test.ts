import { beforeAll, describe, expect, test } from 'vitest';
import { listOf, object, schemaOf } from '../../../harness/schemas.js';
import { newStore, startMock } from './harness.js';

const json = (schema, more) => ({ content: { 'application/json': { schema, ...more } } });
const integer = { type: 'integer' };
const note = object({
  'id!': { ...integer, readOnly: true },
  'text!': 'string',
  stars: { ...integer, maximum: 5 },
});
const problem = object({ 'status!': 'integer', 'title!': 'string', detail: 'string', instance: 'string' });
const problems = { content: { 'application/problem+json': { schema: problem } } };
const FORM = 'application/x-www-form-urlencoded';
const spec = {
  openapi: '3.0.3',
  paths: {
    '/notes': {
      post: {
        parameters: [{ name: 'dry', in: 'query', schema: { type: 'boolean' } }],
        requestBody: {
          required: true,
          content: {
            'application/json': { schema: note },
            [FORM]: { schema: note },
            'multipart/form-data': { schema: note },
          },
        },
        responses: { 201: json(note), 202: json(note), 400: problems, 422: problems },
      },
    },
    '/notes/{id}': {
      get: {
        responses: {
          200: json(note, {
            examples: { short: { value: { id: 1, text: 'Hi' } }, long: { value: { id: 2, text: 'Hello' } } },
          }),
          404: problems,
          410: json(problem, { examples: { purged: { value: { status: 410, title: 'Purged' } } } }),
        },
      },
      delete: { responses: { 204: {} } },
    },
    '/styles/{ids}': {
      get: {
        parameters: [
          { name: 'ids', in: 'path', style: 'matrix', schema: listOf(integer) },
          { name: 'tags', in: 'query', style: 'pipeDelimited', schema: listOf(integer) },
          { name: 'range', in: 'query', style: 'deepObject', schema: object({ min: 'integer' }) },
          { name: 'where', in: 'query', ...json(object({ a: 'integer' })) },
          { name: 'X-Count', in: 'header', required: true, schema: integer },
          { name: 'size', in: 'cookie', schema: integer },
        ],
        responses: { 204: {}, 422: problems },
      },
    },
    '/split': {
      post: {
        parameters: [{ $ref: 'shared.yaml#/page' }],
        requestBody: json({ $ref: 'shared.yaml#/note' }),
        responses: { 201: json(note), 400: { $ref: 'shared.yaml#/error' } },
      },
    },
  },
};

let call;
let store;
beforeAll(async () => {
  store = await newStore();
  call = await startMock({ spec }, { store });
});
const typed = (type) => ({ headers: { 'content-type': type } });

describe('validation', () => {
  test.for([
    ['', { stars: 1 }, 422, /the body must have required property 'text'/],
    ['', { text: 'a', stars: 6 }, 422, /body field stars must be <= 5/],
    ['', undefined, 400, /the body is required/],
    ['?dry=maybe', {}, 400, /query parameter dry must be boolean; the body must/],
  ])('POST /notes%s with %j is a %i in the declared form', async ([query, body, status, detail]) => {
    expect(await call(`POST /notes${query}`, body)).toMatchObject({
      status,
      headers: { 'content-type': 'application/problem+json', 'x-sqoin-fault': expect.stringMatching(detail) },
      json: { status, detail: expect.stringMatching(detail) },
    });
  });

  test('parameters are read in their styles, and each fault is named', async () => {
    const send = (value) =>
      call(
        `GET /styles/;ids=1,${value}?tags=1|${value}&range[min]=${value}&where={"a":${value}}`,
        undefined,
        {
          headers: { 'x-count': value, cookie: `theme=dark; size=${value}` },
        },
      );
    expect((await send('2')).status).toBe(204);
    const { status, json } = await send('true');
    expect([status, json.detail.match(/(?<=parameter )[\w-]+/g)]).toEqual([
      422,
      ['ids', 'tags', 'range', 'where', 'X-Count', 'size'],
    ]);
    expect((await call('GET /styles/;ids=1')).json.detail).toBe('header parameter X-Count is required');
  });

  test('forms are validated and stored in their declared types', async () => {
    const part = (name, value) => `--b\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n${value}\r\n`;
    for (const [type, form] of [
      [FORM, (stars) => `text=%C3%A9&stars=${stars}`],
      ['multipart/form-data; boundary=b', (stars) => `${part('text', 'é')}${part('stars', stars)}--b--`],
    ]) {
      expect((await call('POST /notes', form(4), typed(type))).json).toMatchObject({ text: 'é', stars: 4 });
      expect((await call('POST /notes', form(6), typed(type))).status).toBe(422);
    }
  });

  test('an undeclared media type is a 415 or a 406, and stores nothing', async () => {
    expect(await call('POST /notes', 'Hi', typed('text/plain'))).toMatchObject({
      status: 415,
      json: { error: expect.stringContaining('application/json') },
    });
    const accepting = (accept) => call('POST /notes', { text: 'a' }, { caller: 'bb', headers: { accept } });
    expect([
      (await accepting('text/html')).status,
      (await accepting('*/*, application/json;q=0')).status,
    ]).toEqual([406, 406]);
    const untouched = await call('POST /notes', { text: 'a' }, { caller: 'cc' });
    expect((await accepting('text/html, application/*;q=0.1')).json).toEqual(untouched.json);
  });

  test('it can be turned off', async () => {
    const lenient = await startMock({ spec, validate: false }, { store });
    expect(
      (await lenient('POST /notes?dry=maybe', { stars: 6 }, { headers: { accept: 'text/html' } })).status,
    ).toBe(201);
  });

  test('a part of the spec that is in another file is passed over, and the answer says so', async () => {
    expect(await call('POST /split', {})).toMatchObject({
      status: 201,
      headers: { 'x-sqoin-warning': expect.stringContaining('shared.yaml') },
    });
  });
});

test.for([
  ['a string', { type: 'string' }, expect.stringContaining('stars')],
  [
    'an enum of codes',
    object({ 'code!': { enum: ['not_found', 'bad_request'] }, 'message!': 'string', trace: 'string' }),
    { code: 'bad_request', message: expect.stringContaining('stars') },
  ],
  [
    'a wrapped error',
    object({ error: object({ code: 'integer', message: 'string', param: 'string' }) }),
    { error: { code: 400, message: expect.stringContaining('stars'), param: 'stars' } },
  ],
  [
    'a list of faults',
    object({
      detail: listOf(object({ 'loc!': listOf({ type: 'string' }), 'msg!': 'string', 'type!': 'string' })),
    }),
    { detail: [{ loc: ['body', 'stars'], msg: expect.stringContaining('<= 5'), type: 'INVALID_REQUEST' }] },
  ],
  [
    'messages by field',
    object({ errors: { type: 'object', additionalProperties: listOf({ type: 'string' }) } }),
    { errors: { stars: [expect.stringContaining('<= 5')] } },
  ],
])('an error that is declared as %s names the fault', async ([, schema, expected]) => {
  const post = { requestBody: json(note), responses: { 201: {}, default: json(schema) } };
  const send = await startMock({ spec: { ...spec, paths: { '/notes': { post } } } }, { store });
  const answer = await send('POST /notes', { text: 'a', stars: 6 });
  expect([answer.status, answer.json, schemaOf(schema).violation(answer.body)]).toEqual([
    400,
    expected,
    undefined,
  ]);
});

test('a deleted record gets the declared 404', async () => {
  await call('DELETE /notes/9');
  expect((await call('GET /notes/9')).json).toEqual({
    status: 404,
    title: 'Not Found',
    detail: 'there is no such record',
  });
});

describe('Prefer', () => {
  const prefer = (value, line = 'GET /notes/5', body) => call(line, body, { headers: { prefer: value } });

  test.for([
    ['example=long', 200, { id: 2, text: 'Hello' }],
    ['respond-async, code=404', 404, { status: 404, title: 'Not Found', detail: 'Not Found' }],
    ['code=410', 410, { status: 410, title: 'Purged' }],
    ['example="purged"', 410, { status: 410, title: 'Purged' }],
    ['code=200; example=short', 200, { id: 1, text: 'Hi' }],
  ])('%s', async ([value, status, body]) => {
    const answer = await prefer(value);
    expect([answer.status, answer.json]).toEqual([status, body]);
    expect(answer.headers['preference-applied']).toContain(`code=${status}`);
  });

  test.for([
    ['code=418', '200, 404, 410'],
    ['code=teapot', '200 to 599'],
    ['example=other', 'short, long, purged'],
    ['code=404, example=short', 'none'],
  ])('%s is refused with the choices', async ([value, choices]) => {
    expect(await prefer(value)).toMatchObject({
      status: 400,
      json: { error: expect.stringContaining(choices) },
    });
  });

  test('a preferred success still writes, and a preferred error does not', async () => {
    const { status, json } = await prefer('code=202', 'POST /notes', { text: 'Kept' });
    expect((await prefer('code=422', 'POST /notes', { text: 'Lost' })).status).toBe(422);
    expect([status, (await call(`GET /notes/${json.id}`)).json.text]).toEqual([202, 'Kept']);
    expect((await call('POST /notes', { text: 'Next' })).json.id).toBe(json.id + 1);
  });
});
