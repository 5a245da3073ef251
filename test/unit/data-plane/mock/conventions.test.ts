// What the specs of common frameworks expect of a mock.
import { beforeAll, expect, test } from 'vitest';
import { listOf, object } from '../../../harness/schemas.js';
import { newStore, startMock } from './harness.js';

const json = (schema, example) => ({ content: { 'application/json': { schema, example } } });
const query = (name, schema) => ({ name, in: 'query', schema });
const [integer, string] = [{ type: 'integer' }, { type: 'string' }];
const uri = { type: 'string', format: 'uri' };
const book = object({
  'id!': { ...integer, readOnly: true },
  title: 'string',
  state: { enum: ['draft', 'live'] },
  audience: { enum: ['all', 'adults'] },
  created: { ...string, format: 'date', readOnly: true },
});
const spec = {
  openapi: '3.0.3',
  paths: {
    '/books/': {
      get: {
        parameters: [
          query('page[size]', integer),
          query('starting_after', string),
          query('sort', string),
          query('state', { enum: ['draft', 'live', 'all'] }),
          query('audience', { enum: ['all', 'adults'] }),
        ],
        responses: {
          200: json(object({ data: listOf(book), links: object({ 'self!': uri, next: uri }) })),
        },
      },
      post: {
        parameters: [query('dry', { type: 'boolean' })],
        requestBody: json(book),
        responses: { 201: json(book), 400: json({ type: 'object', additionalProperties: listOf(string) }) },
      },
    },
    '/books/{id}/': {
      get: { responses: { 200: json(book) } },
      patch: { requestBody: json(book), responses: { 200: json(book) } },
      delete: { responses: { 204: {} } },
    },
    '/books/{id}/publish/': { post: { responses: { 200: json(book) } } },
    '/books/{id}/reply/': { post: { requestBody: json(book), responses: { 200: json(book) } } },
    '/shelves': {
      get: {
        responses: {
          200: json(listOf(book), [
            { id: 1, title: 'Poetry' },
            { id: 2, title: 'Drama' },
          ]),
        },
      },
    },
    '/shelves/{id}': {
      get: { responses: { 200: json(book, { id: 9, title: 'Travel' }) } },
      patch: { responses: { 200: json(book) } },
    },
    '/books/{id}/clone/': { post: { responses: { 200: json(book) } } },
  },
};

let mock;
let callers = 0;
beforeAll(async () => {
  mock = await startMock({ spec, samples: 6 }, { store: await newStore() });
});

function newCaller() {
  const caller = `a${callers++}`;
  const call = (line, body) => mock(line, body, { caller });
  return { call, list: async (search) => (await call(`GET /books/?${search}`)).json.data };
}

test('links are valid URIs when the request has raw brackets, as a browser sends them', async () => {
  const { call, list } = newCaller();
  const { links } = (await call('GET /books/?page[size]=4')).json;
  expect(links.self).toBe('http://mock.test/books/?page%5Bsize%5D=4');
  expect((await call(`GET ${links.next}`)).json.data).toEqual((await list('')).slice(4));
});

test('an error that is a dictionary of messages names each field', async () => {
  const { json } = await newCaller().call('POST /books/?dry=perhaps', { title: 5 });
  expect(json).toEqual({
    dry: ['query parameter dry must be boolean'],
    title: ['body field title must be string'],
  });
});

test('a location keeps the trailing slash', async () => {
  const { json, headers } = await newCaller().call('POST /books/', {});
  expect(headers.location).toBe(`/books/${json.id}/`);
});

test('a request cannot write a readOnly field', async () => {
  const { call } = newCaller();
  const { json } = await call('POST /books/', { title: 'Dune', created: '1965-08-01' });
  expect(json.created).not.toBe('1965-08-01');
  const changed = await call(`PATCH /books/${json.id}/`, { title: 'Emma', created: '1815-12-23' });
  expect(changed.json).toEqual({ ...json, title: 'Emma' });
});

test('`all` is no filter, unless it is a value of the field', async () => {
  const { call, list } = newCaller();
  await call('POST /books/', { audience: 'adults' });
  const books = await list('');
  expect(await list('state=all')).toEqual(books);
  expect(await list('audience=all')).toEqual(books.filter(({ audience }) => audience === 'all'));
});

test('an action answers with the record that it acts on, and a reply or a copy is another record', async () => {
  const { call } = newCaller();
  const { json } = await call('POST /books/', { title: 'Dune', state: 'draft' });
  expect((await call(`POST /books/${json.id}/publish/`)).json).toEqual(json);
  await call(`POST /books/${json.id}/reply/`, { title: 'Emma' });
  expect((await call(`GET /books/${json.id}/`)).json).toEqual(json);
  expect((await call(`POST /books/${json.id}/clone/`)).json.id).not.toBe(json.id);
  await call(`DELETE /books/${json.id}/`);
  expect((await call(`POST /books/${json.id}/publish/`)).status).toBe(404);
});

test.for(['-id', 'title'])('a cursor outlives its record in a list sorted by %s', async (sort) => {
  const { call, list } = newCaller();
  for (const title of ['Zazie', 'Amok']) await call('POST /books/', { title });
  const books = await list(`sort=${sort}`);
  // Every second record goes, so that each cursor has records that remain before it.
  for (const at of [1, 3, 5]) {
    await call(`DELETE /books/${books[at].id}/`);
    expect(await list(`sort=${sort}&starting_after=${books[at].id}`)).toEqual(books.slice(at + 1));
  }
});

test("a sample from a list's example is the same record when it is read or changed", async () => {
  const { call } = newCaller();
  const [, shelf] = (await call('GET /shelves')).json;
  expect(shelf.title).toBe('Drama');
  expect((await call(`GET /shelves/${shelf.id}`)).json).toEqual(shelf);
  await call(`PATCH /shelves/${shelf.id}`, { state: 'live' });
  expect((await call('GET /shelves')).json[1]).toEqual({ ...shelf, state: 'live' });
});

test('a deleted record gives up its room before a live one does', async () => {
  const { call } = newCaller();
  const create = async () => (await call('POST /books/', { title: 'a '.repeat(100_000) })).json;
  const first = await create();
  await call(`DELETE /books/${(await create()).id}/`);
  await create();
  expect((await call(`GET /books/${first.id}/`)).json.title).toHaveLength(200_000);
});
