// These tests check how routes rewrite paths, queries, methods and headers, through a real Envoy.
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { tools } from '../../harness/process.js';
import { RENAME, startProxy } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const fields = (...rules) => ({ mapping: { fields: rules.map(([target, source]) => ({ target, source })) } });
const needs = (key) => ({ type: 'object', required: [key], properties: { [key]: { type: 'integer' } } });

const routes = [
  { name: 'rename', match: { method: ['GET', 'POST'], path: '/rename' }, response: { mapping: RENAME } },
  {
    name: 'moved',
    match: { path: '/v1/{team}/**' },
    upstream: {
      path: '/v2/teams/{team}/**',
      query: { set: { api: 2 }, rename: { per_page: 'limit' }, remove: ['debug'] },
      headers: { set: { 'X-Api-Version': 2 }, rename: { 'x-old': 'x-new' }, remove: ['x-debug'] },
      credential: { env: 'SERVER_TOKEN' },
    },
    response: { headers: { rename: { 'x-total': 'x-count' } } },
  },
  {
    name: 'to-envelope',
    match: { method: 'POST', path: '/lookup' },
    upstream: { method: 'GET', path: '/users/{id}' },
    request: fields(['$path.id', 'id'], ['$query.q', 'q'], ['$header.x-note', 'note']),
  },
  {
    name: 'to-body',
    match: { method: 'GET', path: '/search/{kind}' },
    upstream: { method: 'POST', path: '/query' },
    request: fields(['kind', '$path.kind'], ['term', '$query.q'], ['locale', '$header.x-locale']),
    response: fields(['total', '$header.x-total'], ['$status', 'code'], ['hits', 'results']),
  },
  { name: 'header-only', match: { path: '/upload' }, request: fields(['$header.x-name', '$query.name']) },
  {
    name: 'checked',
    match: { path: '/checked' },
    request: { mapping: RENAME, serverSchema: needs('b') },
    response: { consumerSchema: needs('n') },
  },
  { name: 'by-host', match: { host: '*.example.test', path: '/where' }, upstream: { path: '/by-host' } },
];

describe.skipIf(!tools.envoy)('routes', () => {
  let upstream, proxy;
  beforeAll(async () => {
    upstream = await startUpstream(() => ({ json: { a: 1 } }));
    proxy = await startProxy(upstream, { config: { routes }, env: { SERVER_TOKEN: 'server-token-1234\n' } });
  });
  beforeEach(() => upstream.reset());

  test('a route rewrites path, query and headers, and adds the credential', async () => {
    upstream.answer = () => ({ json: {}, headers: { 'x-total': '7' } });
    const headers = { 'x-old': 'kept', 'x-debug': '1', authorization: 'Bearer the-consumers-own' };
    const response = await proxy.call('/v1/a%20b/items/7?per_page=5&debug=1&tag=x+y&tag=%7E', { headers });
    expect(upstream.last.url).toBe('/v2/teams/a%20b/items/7?limit=5&tag=x+y&tag=%7E&api=2');
    expect(upstream.last.headers).toMatchObject({
      'x-new': 'kept',
      'x-api-version': '2',
      authorization: 'Bearer server-token-1234',
    });
    expect(Object.keys(upstream.last.headers).filter((name) => /old|debug/.test(name))).toEqual([]);
    expect([response.headers['x-count'], response.headers['x-total']]).toEqual(['7', undefined]);
  });

  test("the route's credential is not recorded, even when the upstream echoes it", async () => {
    upstream.answer = ({ headers }) => ({ json: { youSent: headers.authorization } });
    await proxy.call('/v1/a/echo');
    const [entry] = await proxy.logs('route=moved');
    expect(entry.serverResponse.body).toEqual({ youSent: 'Bearer [REDACTED]' });
    expect(JSON.stringify(entry)).not.toContain('server-token');
  });

  test.each(['/v1/a/../../admin', '/v1/a/%2e%2E/admin', '/v1/a/..%2fadmin', '/v1/../x', '/v1/a/..;/admin'])(
    '%s cannot take the credential out of the route',
    async (path) => {
      const response = await proxy.call(path);
      expect([response.status, response.json.code, upstream.requests]).toEqual([400, 'INVALID_PATH', []]);
    },
  );

  test('a POST becomes a GET, and each value is escaped for its place', async () => {
    await proxy.call('/lookup', { json: { id: 'a/b?c#d', q: 'x&admin=1', note: 'café' } });
    const { method, url, text, headers } = upstream.last;
    expect([method, url, text]).toEqual(['GET', '/users/a%2Fb%3Fc%23d?q=x%26admin%3D1', '']);
    expect(Buffer.from(headers['x-note'], 'latin1').toString()).toBe('café');
  });

  test.each([
    [{ id: 1, note: 'a\r\nx-admin: 1' }, 422],
    [{ id: 1, note: 'a\0' }, 422],
    [{ id: 1, note: 'x'.repeat(70_000) }, 422],
    [{ id: '../admin' }, 422],
    [{ id: '..' }, 422],
    [{ id: '' }, 422],
    [{ id: { nested: 1 } }, 422],
    [{}, 400],
  ])('a value that cannot go into a path or a header is refused (%#)', async (json, status) => {
    const response = await proxy.call('/lookup', { json });
    expect([response.status, upstream.requests]).toEqual([status, []]);
    expect(response.json.error).toMatch(/\$(header|path)|\{id\}/);
  });

  test('a GET becomes a POST with a body, and the response maps its header and status', async () => {
    upstream.answer = () => ({ json: { code: 203, results: [1] }, headers: { 'x-total': '12' } });
    const response = await proxy.call('/search/caf%C3%A9?q=a+b&page=2', { headers: { 'x-locale': 'fr' } });
    const { method, url, text, headers } = upstream.last;
    expect([method, url, text]).toEqual([
      'POST',
      '/query?page=2',
      '{"kind":"café","term":"a b","locale":"fr"}',
    ]);
    expect(headers['content-type']).toBe('application/json');
    expect([response.status, response.text]).toEqual([203, '{"total":"12","hits":[1]}']);
  });

  test('a mapping that is only about headers and the query leaves any body alone', async () => {
    await proxy.call('/upload?name=a.png', { body: '\x89PNG', headers: { 'content-type': 'image/png' } });
    expect([upstream.last.url, upstream.last.headers['x-name'], upstream.last.text]).toEqual([
      '/upload',
      'a.png',
      '\x89PNG',
    ]);
  });

  test('output is validated against the schema of the side that it goes to', async () => {
    const request = await proxy.call('/checked', { json: { a: 'one' } });
    expect([request.status, request.json.code, upstream.requests]).toEqual([422, 'SCHEMA_VIOLATION', []]);
    expect(request.json.error).toContain("server's schema: b must be integer");

    const response = await proxy.call('/checked', { json: { a: 1 } });
    expect([response.status, response.json.code]).toEqual([502, 'SCHEMA_VIOLATION']);
    upstream.answer = () => ({ body: '{ "n": 1 }' });
    expect((await proxy.call('/checked', { json: { a: 1 } })).text).toBe('{ "n": 1 }');
  });

  test.each([
    ['API.example.test:8443', '/by-host'],
    ['example.test', '/where'],
    ['api.example.test.evil.test', '/where'],
  ])('the host %s goes to %s', async (host, path) => {
    await proxy.call('/where', { headers: { host } });
    expect(upstream.last.url).toBe(path);
  });

  const VALIDATORS = {
    etag: '"v1"',
    digest: 'sha-256=x',
    'content-digest': 'sha-256=:x:',
    'repr-digest': 'sha-256=:x:',
    'content-md5': 'x',
  };

  test.each(['GET', 'HEAD'])(
    'a rewritten response to %s has no validator of the old bytes',
    async (method) => {
      upstream.answer = () => ({ json: { a: 1 }, headers: VALIDATORS });
      const { headers } = await proxy.call('/rename', { method });
      expect(Object.keys(VALIDATORS).filter((name) => name in headers)).toEqual(['etag']);
      expect(headers.etag).toMatch(/^"v1-sqoin-\w+"$/);
    },
  );

  test('an unchanged response keeps its validators, and a mapped route does not forward Range', async () => {
    upstream.answer = () => ({ json: { c: 1 }, headers: VALIDATORS });
    expect((await proxy.call('/rename', { headers: { range: 'bytes=0-3' } })).headers).toMatchObject(
      VALIDATORS,
    );
    expect(upstream.last.headers.range).toBeUndefined();
  });

  test('both set-cookie headers arrive', async () => {
    const cookies = ['a=1; Expires=Wed, 21 Oct 2037 07:28:00 GMT', 'b=2'];
    upstream.answer = () => ({ json: { a: 1 }, headers: { 'set-cookie': cookies } });
    const response = await proxy.call('/rename');
    expect([response.text, response.headers['set-cookie']]).toEqual(['{"b":1}', cookies]);
    expect(response.headers['x-sqoin-mapping']).toMatch(/^response=[\da-f]{12}$/);
  });

  test.each(['/rename', '/other'])(
    'x-sqoin headers from a client or upstream are dropped on %s',
    async (path) => {
      const forged = { 'x-sqoin-mode': 'cached', 'x-sqoin-confidence': '1', 'X-Sqoin-Redacted': 'body' };
      upstream.answer = () => ({ json: { a: 1 }, headers: forged });
      for (const options of [{}, { json: { a: 1 } }]) {
        const { headers } = await proxy.call(path, { ...options, headers: forged });
        expect(Object.keys(upstream.last.headers).filter((name) => name.includes('sqoin'))).toEqual([]);
        expect([headers['x-sqoin-mode'], headers['x-sqoin-confidence'], headers['x-sqoin-redacted']]).toEqual(
          ['live', undefined, undefined],
        );
      }
    },
  );
});
