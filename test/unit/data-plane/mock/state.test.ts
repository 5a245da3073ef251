import { describe, expect, test, vi } from 'vitest';
import { Config } from '../../../../src/foundation/config/config.js';
import { Document } from '../../../../src/foundation/json/document.js';
import { digest } from '../../../../src/foundation/json/digest.js';
import { MockState } from '../../../../src/data-plane/mock/state.js';
import { Model } from '../../../../src/engines/llm/model.js';
import { createMetrics } from '../../../../src/foundation/telemetry/metrics.js';
import { says, startModel } from '../../../harness/model.js';
import { listOf, object } from '../../../harness/schemas.js';
import { newStore, startMock } from './harness.js';

const gives = (status, schema) => ({
  responses: { 400: {}, [status]: schema ? { content: { 'application/json': { schema } } } : {} },
});
const user = object({
  'id!': { type: 'integer', readOnly: true, example: 1 },
  firstName: 'string',
  'fullName!': 'string',
  city: { type: 'string', nullable: true },
  color: 'string',
  password: { type: 'string', writeOnly: true },
  apiKey: 'string',
});
const spec = {
  openapi: '3.0.3',
  servers: [{ url: 'https://api.example.com/{version}', variables: { version: { default: 'v1' } } }],
  paths: {
    '/users': {
      get: gives(200, object({ 'data!': listOf(user), total: 'integer' })),
      post: gives(201, user),
    },
    '/users/{userId}': {
      get: gives(200, user),
      put: gives(200, user),
      patch: gives(200, user),
      delete: gives(204),
    },
    '/users/me': { get: gives(200, object({ 'me!': { const: true } })) },
    '/files/{name}.{type}': {
      get: gives('2XX', object({ data: object({ id: 'integer', name: 'string', type: 'string' }) })),
    },
  },
};
const ada = { firstName: 'Ada', lastName: 'King' };

test('an operation is found with or without the base path, literal segments first', async () => {
  const call = await startMock({ spec });
  expect((await call('GET /v1/users/7?a=b')).json).toEqual((await call('GET /users/7/')).json);
  expect((await call('GET /v1/users/me')).json).toEqual({ me: true });
  expect((await call('GET /files/a.txt')).json.data).toMatchObject({ name: 'a', type: 'txt' });
  expect((await call('HEAD /users/7')).status).toBe(200);
  expect(await call('GET /v1x/users')).toMatchObject({ status: 404, json: { code: 'UNKNOWN_PATH' } });
  expect(await call('DELETE /users')).toMatchObject({
    status: 405,
    json: { code: 'METHOD_NOT_ALLOWED' },
    headers: { allow: 'GET, POST' },
  });
  await expect(startMock({ spec: { paths: {} } })).rejects.toThrow(/spec.json.*not an OpenAPI/);
});

describe.each([
  ['a spec', { spec }, (json) => json.data],
  ['nothing', {}, (json) => json],
])('with %s', (_, settings, itemsOf) => {
  test('reads follow writes', async () => {
    const call = await startMock(settings);
    const list = async () => itemsOf((await call('GET /users')).json);
    const before = await list();
    const { status, json, headers } = await call('POST /users', ada);
    const path = `/users/${json.id}`;
    expect([status, json.firstName, headers.location]).toEqual([201, 'Ada', path]);
    expect((await call(`GET ${path}`)).json).toEqual(json);
    expect(await list()).toEqual([...before, json]);

    await call(`PATCH ${path}`, { city: 'Paris' });
    expect((await call(`GET ${path}`)).json).toEqual({ ...json, city: 'Paris' });
    await call(`PATCH ${path}`, [{ op: 'replace', path: '/city', value: 'Rome' }]);
    expect((await list()).at(-1)).toEqual({ ...json, city: 'Rome' });
    expect((await call(`PATCH ${path}`, [{ op: 'move', path: '/a' }])).status).toBe(422);
    await call(`PUT ${path}`, { firstName: 'Bob', id: 1 });
    const replaced = (await call(`GET ${path}`)).json;
    expect([replaced.id, replaced.firstName, replaced.city === 'Rome']).toEqual([json.id, 'Bob', false]);

    expect(await call(`DELETE ${path}`)).toEqual({ status: 204, body: undefined });
    for (const method of ['GET', 'PATCH', 'DELETE'])
      expect((await call(`${method} ${path}`)).status).toBe(404);
    expect(await list()).toEqual(before);
  });

  test('identical POSTs at once, on two replicas, get different ids and lose nothing', async () => {
    const store = await newStore();
    const replicas = [await startMock(settings, { store }), await startMock(settings, { store })];
    const answers = await Promise.all(
      Array.from({ length: 100 }, (_, index) => replicas[index % 2]('POST /users', { ...ada, id: 5 })),
    );
    const ids = answers.map(({ json }) => json.id);
    expect(new Set(ids).size).toBe(100);
    expect(itemsOf((await replicas[0]('GET /users')).json).map(({ id }) => id)).toEqual(
      expect.arrayContaining(ids),
    );
  });

  test("one caller never sees another's records, and the store sees no secret", async () => {
    const store = await newStore();
    const collection = store.collection.bind(store);
    let shelves;
    store.collection = (...args) => (shelves = collection(...args));
    const call = await startMock(settings, { store });
    const sent = {
      firstName: 'Zebedee',
      password: 'hunter2-hunter2',
      city: 'at hunter2-hunter2',
      color: 'query-secret-1',
    };
    const { headers } = await call('POST /users?key=query-secret-1', sent);
    for (const path of [headers.location, '/users'])
      expect((await call(`GET ${path}`, undefined, { caller: 'bb' })).text).not.toContain('Zebedee');
    const stored = JSON.stringify(await shelves.page({ limit: 10 }));
    expect(stored).toContain('Zebedee');
    expect(stored).not.toMatch(/hunter2|query-secret/);
  });
});

test('the samples of a list can be read, changed and deleted', async () => {
  const call = await startMock({ spec });
  const [first, second, third] = (await call('GET /users')).json.data;
  expect((await call(`GET /users/${first.id}`)).json).toEqual(first);
  await call(`DELETE /users/${first.id}`);
  await call(`PATCH /users/${second.id}`, { city: null });
  expect((await call('GET /users')).json).toEqual({ data: [{ ...second, city: null }, third], total: 2 });
});

describe('behind a path with an extension', () => {
  const note = object({ note: object({ id: { type: 'integer', example: 7 }, text: 'string' }) });
  const paths = (extension) => ({
    [`/notes${extension}`]: {
      get: gives(200, object({ notes: listOf(note.properties.note) })),
      post: gives(201, note),
    },
    [`/notes/{id}${extension}`]: { get: gives(200, note), delete: gives(204) },
  });

  test.for([
    ['.json', { spec: { ...spec, paths: paths('.json') } }],
    ['.{format}', { spec: { ...spec, paths: paths('.{format}') } }],
    ['no spec', {}],
  ])('a record is written, read and deleted (%s)', async ([, settings]) => {
    const call = await startMock(settings);
    const { json, headers } = await call('POST /notes.json', { note: { text: 'Buy milk' } });
    expect(headers.location).toBe(`/notes/${(json.note ?? json).id}.json`);
    expect((await call(`GET ${headers.location}`)).json).toEqual(json);
    expect((await call('GET /notes.json')).text).toContain('Buy milk');
    expect((await call(`DELETE ${headers.location}`)).status).toBe(204);
    expect((await call(`GET ${headers.location}`)).status).toBe(404);
    expect((await call('GET /notes.json')).text).not.toContain('Buy milk');
  });

  test('records that were stored with the extension in their names stay readable', async () => {
    const store = await newStore();
    const put = (path, id, content) =>
      new MockState(store).change('aa', { path }, ({ kept }) =>
        kept.push({ key: digest('aa', id), sent: JSON.stringify(content), isListed: true }),
      );
    await put('/notes.json', '7', { id: 7, text: 'posted' });
    await put('/note', '8.json', { id: '8.json', text: 'put' });
    const call = await startMock({}, { store });
    expect((await call('GET /notes/7.json')).json).toEqual({ id: 7, text: 'posted' });
    await call('PATCH /notes/8.json', { done: true });
    await call('DELETE /notes/7.json');
    expect((await call('GET /notes.json')).json).toEqual([{ id: 8, text: 'put', done: true }]);
    await call('DELETE /notes.json');
    expect((await call('GET /notes.json')).json).toEqual([]);
  });
});

test.for([
  ['an example alone', { example: { noteId: 'n1', text: 'Hi' } }, (json) => json.noteId],
  ['a wrapped example', { example: { data: { id: 1 } } }, (json) => json.data.id],
  [
    'a free-form schema',
    { schema: { type: 'object' }, example: { note: { id: 1 } } },
    (json) => json.note.id,
  ],
  ['a schema', { schema: object({ id: 'string' }), example: { id: 'n1' } }, (json) => json.id],
  [
    'an unusual name',
    { schema: object({ pspReference: 'string' }), example: { pspReference: 'n1' } },
    (json) => json.pspReference,
  ],
])('two POSTs get two ids, though the example has one: %s', async ([, media, idOf]) => {
  const post = { responses: { 201: { content: { 'application/json': media } } } };
  const call = await startMock({ spec: { ...spec, paths: { '/notes': { post } } } });
  const [first, second] = [
    await call('POST /notes', { text: 'a' }),
    await call('POST /notes', { text: 'a' }),
  ];
  expect(idOf(first.json)).not.toBe(idOf(second.json));
});

test('a full name follows a change to one of its parts', async () => {
  const call = await startMock({ spec });
  const { json } = await call('POST /users', ada);
  expect((await call(`PATCH /users/${json.id}`, { lastName: 'Byron' })).json).toEqual({
    ...json,
    fullName: 'Ada Byron',
  });
});

test('state is bounded and expires', async () => {
  const call = await startMock({});
  for (let count = 0; count < 8; count++) await call('POST /notes', { count, text: 'x '.repeat(50_000) });
  expect((await call('GET /notes')).json.map(({ count }) => count)).toEqual([3, 4, 5, 6, 7]);
  expect((await call('POST /notes', { text: 'x '.repeat(600_000) })).status).toBe(413);
  const now = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 25 * 60 * 60 * 1000);
  expect((await call('GET /notes').finally(() => now.mockRestore())).json).toEqual([]);
});

test('a write that the store cannot keep is not acknowledged', async () => {
  const store = await newStore();
  store.lease = () => Promise.reject(new Error('down'));
  expect(await (await startMock({}, { store }))('POST /users', ada)).toMatchObject({
    status: 503,
    json: { code: 'STORE_UNAVAILABLE' },
  });
});

describe('with a scripted model', () => {
  async function start(step, deadlineMs) {
    const [scripted, store] = [await startModel(step), await newStore()];
    const { llm } = new Config(Document.parse(JSON.stringify({ llm: scripted.settings }), 'sqoin.yaml'))
      .settings;
    const model = new Model({
      settings: llm,
      apiKey: 'none',
      maxPromptBytes: 65_536,
      store,
      metrics: createMetrics(),
    });
    return { scripted, call: await startMock({ spec, useModel: true }, { store, model, deadlineMs }) };
  }

  test('it writes the body from masked data, and reads show that body', async () => {
    const { scripted, call } = await start(({ draft }) =>
      says({ result: { ...draft, id: 1, color: 'ultramarine' } }),
    );
    const { json, headers } = await call('POST /users?key=query-secret-1', {
      ...ada,
      password: 'hunter2-hunter2',
    });
    expect(json).toMatchObject({
      fullName: 'Ada King',
      color: 'ultramarine',
      apiKey: expect.stringMatching(/^\w+$/),
    });
    expect((await call(`GET /users/${json.id}`)).json).toEqual(json);
    expect([headers.location, scripted.prompts.length]).toEqual([`/users/${json.id}`, 1]);
    expect(JSON.stringify(scripted.prompts)).not.toMatch(/hunter2|query-secret|Ada|King/);
  });

  test.for([
    ['invalid', says({ result: { fullName: 7 } }), 5000],
    ['late', () => new Promise(() => undefined), 200],
  ])('an answer that is %s gives way to the generated one', async ([, step, deadlineMs]) => {
    const { call } = await start(step, deadlineMs);
    expect((await call('POST /users', ada)).json).toEqual(
      (await (await startMock({ spec }))('POST /users', ada)).json,
    );
  });
});
