import { beforeAll, describe, expect, test } from 'vitest';
import { listOf, object } from '../../../harness/schemas.js';
import { ORIGIN, newStore, startMock } from './harness.js';

const pet = object({
  'id!': 'integer',
  name: 'string',
  status: { enum: ['free', 'sold'] },
  price: 'number',
  createdAt: { type: 'string', format: 'date-time' },
  owner: object({ id: 'integer' }),
});
const pets = listOf(pet);
const json = (schema, more) => ({ content: { 'application/json': { schema } }, ...more });
const nullable = (type, more) => ({ type, nullable: true, ...more });

let store;
let callers = 0;
beforeAll(async () => {
  store = await newStore();
});

/** `query` gives each parameter's type or schema. */
async function start(query, schema, { headers, paths, ...settings } = {}) {
  const { properties, required } = object(query);
  const parameters = Object.entries(properties).map(([name, one]) => ({
    name,
    in: 'query',
    required: required.includes(name),
    schema: one,
    ...(one.type === 'object' && { style: 'deepObject' }),
  }));
  const spec = {
    openapi: '3.0.3',
    paths: {
      '/pets': {
        get: { parameters, responses: { 200: json(schema, { headers }) } },
        post: { responses: { 201: json(pet) } },
      },
      '/pets/{id}': { delete: { responses: { 204: {} } } },
      ...paths,
    },
  };
  const call = await startMock({ spec, samples: 5, ...settings }, { store });
  const caller = `a${callers++}`;
  return (line, body) => call(line, body, { caller });
}

const nextLink = ({ headers }) => /<([^>]+)>; rel="next"/.exec(headers.link)?.[1];
const byToken = (name, token) => token && `/pets?limit=2&${name}=${encodeURIComponent(token)}`;
const cursor = { limit: 'integer', cursor: 'string' };
const link = object({ 'href!': 'string' });

describe('following the pages shows every record once, and ends', () => {
  test.for([
    ['a Link header', { limit: 'integer', page: 'integer' }, pets, nextLink],
    ['pages from 0', { limit: 'integer', page: { type: 'integer', minimum: 0 } }, pets, nextLink],
    ['no parameter for the position', { limit: 'integer' }, pets, nextLink],
    [
      'a next URL',
      { limit: 'integer', offset: 'integer' },
      object({
        results: pets,
        'next!': nullable('string', { format: 'uri', example: 'https://example.com/?page=4' }),
      }),
      ({ json }) => json.next,
    ],
    [
      'an optional cursor',
      cursor,
      object({ data: pets, next_cursor: 'string' }),
      ({ json }) => byToken('cursor', json.next_cursor),
    ],
    [
      'a required cursor',
      cursor,
      object({ data: pets, 'meta!': object({ 'nextCursor!': 'string' }) }),
      ({ json }) => byToken('cursor', json.meta.nextCursor),
    ],
    ['a bare next as a link', cursor, object({ data: pets, next: 'string' }), ({ json }) => json.next],
    [
      'a bare next as a token',
      cursor,
      object({ data: pets, next: 'string' }),
      ({ json }) => byToken('cursor', json.next),
    ],
    [
      'a page token with a default',
      { limit: 'integer', page_token: { type: 'string', default: '1' } },
      object({ pets, nextPageToken: 'string' }),
      ({ json }) => byToken('page_token', json.nextPageToken),
    ],
    [
      'the last id',
      { limit: 'integer', starting_after: 'string' },
      object({ data: pets, has_more: 'boolean' }),
      ({ json }) => json.has_more && byToken('starting_after', json.data.at(-1).id),
    ],
    [
      'the first id of the next page',
      { limit: 'integer', from: 'integer' },
      object({ results: pets, next: nullable('integer') }),
      ({ json }) => byToken('from', json.next),
    ],
    [
      'a page number',
      { limit: 'integer', page: 'integer' },
      object({ items: pets, next_page: nullable('integer') }),
      ({ json }) => byToken('page', json.next_page),
    ],
    [
      'HAL',
      cursor,
      object({ _embedded: object({ pets }), _links: object({ self: link, next: link }) }),
      ({ json }) => json._links.next?.href,
    ],
    [
      'JSON:API',
      { limit: 'integer', page: object({ number: 'integer' }) },
      object({ data: pets, links: object({ next: nullable('string') }) }),
      ({ json }) => json.links.next,
    ],
    [
      'a list of links',
      cursor,
      object({ data: pets, links: listOf(object({ rel: 'string', href: 'string' })) }),
      ({ json }) => json.links.find(({ rel }) => rel === 'next')?.href,
    ],
  ])('%s', async ([, query, schema, nextOf]) => {
    const call = await start(query, schema);
    const idsIn = ({ text }) => text.match(/(?<="id":)\d{4}(?=,"name")/g);
    const pages = [];
    for (let target = '/pets?limit=2'; target && pages.length < 5;) {
      const answer = await call(`GET ${target}`);
      pages.push(idsIn(answer));
      target = nextOf(answer);
    }
    expect(pages.map((ids) => ids.length)).toEqual([2, 2, 1]);
    expect(pages.flat()).toEqual(idsIn(await call('GET /pets')));
  });
});

test('the figures in the body and the headers agree', async () => {
  const figures = Object.fromEntries(
    ['total', 'count', 'page', 'perPage', 'totalPages'].map((name) => [name, 'integer']),
  );
  const call = await start(
    { page: 'integer', per_page: { type: 'integer', default: 2 } },
    object({ data: pets, meta: object({ ...figures, hasNext: 'boolean' }) }),
    {
      headers: {
        'X-Next-Page': { schema: { type: 'integer' } },
        'X-Rate-Limit': { schema: { type: 'integer' }, example: 60 },
      },
    },
  );
  const { json, headers } = await call('GET /pets?page=2');
  expect(json.meta).toEqual({ total: 5, count: 2, page: 2, perPage: 2, totalPages: 3, hasNext: true });
  expect(headers).toMatchObject({ 'x-total-count': '5', 'x-next-page': '3', 'x-rate-limit': '60' });
  expect(headers.link.replaceAll(`${ORIGIN}/pets?`, '')).toBe(
    '<page=1>; rel="first", <page=1>; rel="prev", <page=3>; rel="next", <page=3>; rel="last"',
  );
  const beyond = await call('GET /pets?page=9');
  expect([beyond.json.data, beyond.json.meta.hasNext, beyond.headers['x-next-page']]).toEqual([
    [],
    false,
    undefined,
  ]);
  expect(nextLink(await call('GET /pets?per_page=0'))).toBeUndefined();
});

test('a cursor outlives deletions, and one that names nothing ends the list', async () => {
  const call = await start(cursor, object({ data: pets, nextCursor: 'string' }));
  const all = (await call('GET /pets')).json.data;
  const { nextCursor } = (await call('GET /pets?limit=2')).json;
  for (const { id } of all.slice(0, 3)) await call(`DELETE /pets/${id}`);
  expect((await call(`GET ${byToken('cursor', nextCursor)}`)).json).toEqual({ data: all.slice(3) });
  expect((await call('GET /pets?cursor=nonsense')).json).toEqual({ data: [] });
});

test('a list of scalars is its own last page', async () => {
  const call = await start(
    cursor,
    object({ names: listOf({ type: 'string' }), next_cursor: 'string', has_more: 'boolean' }),
  );
  expect((await call('GET /pets')).json).toEqual({ names: expect.any(Array), has_more: false });
});

test('records that the schema does not describe come from the example', async () => {
  const example = { hits: [{ id: 1 }, { id: 2 }], total: 900 };
  const get = {
    responses: {
      200: {
        content: { 'application/json': { schema: object({ hits: listOf({}), total: 'integer' }), example } },
      },
    },
  };
  const call = await start({}, pets, { paths: { '/films': { get } } });
  expect((await call('GET /films?offset=1&limit=5')).json).toEqual({ hits: [{ id: 2 }], total: 2 });
});

test('an offset without a page size skips records', async () => {
  const call = await startMock({}, { store });
  for (const name of ['a', 'b']) await call('POST /tags', { name });
  expect((await call('GET /tags?offset=1')).json).toMatchObject([{ name: 'b' }]);
});

test('a page before a cursor ends at it', async () => {
  const call = await start(
    { limit: 'integer', after: 'string', before: 'string' },
    object({ data: pets, nextCursor: 'string', prevCursor: 'string' }),
  );
  const first = (await call('GET /pets?limit=2')).json;
  const second = (await call(`GET ${byToken('after', first.nextCursor)}`)).json;
  expect((await call(`GET ${byToken('before', second.prevCursor)}`)).json).toEqual(first);
});

test('a search that is posted lists the collection, and stores nothing', async () => {
  const post = {
    requestBody: json(object({ ...cursor, status: 'string' })),
    responses: { 200: json(object({ results: pets, next: 'string' })) },
  };
  const call = await start({}, pets, { paths: { '/pets/search': { post } } });
  const first = (await call('POST /pets/search', { limit: 3 })).json;
  const second = (await call('POST /pets/search', { limit: 3, cursor: first.next })).json;
  expect([[...first.results, ...second.results], second.next]).toEqual([
    (await call('GET /pets')).json,
    undefined,
  ]);
});

const WRITTEN = [
  { name: 'Cy', status: 'sold', price: 9, createdAt: '2024-03-01T10:00:00Z', owner: { id: 1 } },
  { name: 'Al', status: 'free', price: 100, createdAt: '2024-01-01T10:00:00Z', owner: { id: 2 } },
  { name: 'Bo', status: 'free', price: 20.5, createdAt: '2024-02-01T10:00:00Z', owner: { id: 1 } },
];

describe.each(['a schema', 'nothing'])('with %s', (kind) => {
  let call;
  beforeAll(async () => {
    call = kind === 'nothing' ? await startMock({}) : await start({}, pets, { samples: 0 });
    for (const one of WRITTEN) await call('POST /pets', one);
  });

  test.for(
    Object.entries({
      'status=free': 'Al Bo',
      'statuses=free,sold&name=Cy&name=Bo': 'Cy Bo',
      'filter[status]=sold': 'Cy',
      'status_ne=sold': 'Al Bo',
      'ownerId=1': 'Cy Bo',
      'price=20.50': 'Bo',
      'minPrice=10&price[lt]=100': 'Bo',
      'created_after=2024-01-15T00:00:00Z': 'Cy Bo',
      'until=2024-02-01': 'Al Bo',
      'q=BO': 'Bo',
      'from=USD': 'Cy Al Bo',
      'unknown=1&status=': 'Cy Al Bo',
      'sort=price': 'Cy Bo Al',
      'sort=status,-price': 'Al Bo Cy',
      'order=desc&sortBy=name': 'Cy Bo Al',
      'orderBy=price+desc': 'Al Bo Cy',
      'sort=created_asc': 'Al Bo Cy',
      'status=free&sort=-name&limit=1&page=2': 'Al',
    }),
  )('?%s lists %s', async ([query, names]) => {
    expect((await call(`GET /pets?${query}`)).json.map(({ name }) => name).join(' ')).toBe(names);
  });
});

test('only declared parameters filter, and the samples pass a required filter', async () => {
  const call = await start({ filter: object({ status: 'string' }), 'name!': 'string' }, pets);
  const all = (await call('GET /pets?name=Rex&price=1')).json;
  expect(all.map(({ name }) => name)).toEqual(Array(5).fill('Rex'));
  expect((await call('GET /pets?name=Rex&filter[status]=sold')).json).toEqual(
    all.filter(({ status }) => status === 'sold'),
  );
});
