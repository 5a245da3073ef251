import { Validator } from '@seriousme/openapi-schema-validator';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { parseJson } from '../../../src/foundation/json/parse.js';
import { compileSchema } from '../../../src/engines/schema/schema.js';
import { newAuthority } from '../../harness/certificates.js';
import { call } from '../../harness/client.js';
import { ADMIN, RENAME, startServe } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const routes = [
  {
    name: 'users',
    match: { method: 'POST', path: '/users' },
    upstream: { path: '/server/users' },
    request: { mapping: RENAME },
    response: { mapping: RENAME },
    offline: 'predict',
  },
  { name: 'items', match: { path: '/items/{id}' }, response: { mapping: RENAME } },
];

let upstream, sidecar, document;
beforeAll(async () => {
  upstream = await startUpstream(() => ({ body: '{"a":10.50}' }));
  sidecar = await startServe({ config: { upstream: { url: upstream.url, timeoutMs: 1000 }, routes } });
  document = (await sidecar.api('/openapi.json')).json;
});
beforeEach(() => upstream.reset());

/** Calls the API, and validates the answer against the OpenAPI document. */
async function api(path, options = {}) {
  const response = await sidecar.api(path, options);
  const { responses } = document.paths[path.split('?')[0]][options.json === undefined ? 'get' : 'post'];
  const { schema } = (responses[response.status] ?? responses.default).content['application/json'];
  expect(
    compileSchema(parseJson(JSON.stringify(schema))).violation(parseJson(response.text)),
  ).toBeUndefined();
  return response;
}
const translate = (context, payload, headers) => api('/translate', { json: { context, payload }, headers });

test('the OpenAPI document is valid, and lists every endpoint', async () => {
  expect(await new Validator().validate(document)).toEqual({ valid: true });
  // test/integration/auth/every-route.test.ts has those that need a credential.
  expect(Object.keys(document.paths)).toEqual(
    expect.arrayContaining(['/health', '/metrics', '/openapi.json', '/ready', '/status']),
  );
  expect([(await api('/health')).status, (await api('/ready')).json]).toEqual([
    200,
    { status: 'ready', store: 'ok' },
  ]);
});

describe('POST /translate', () => {
  test("calls the route's upstream, with exact numbers both ways", async () => {
    const response = await api('/translate', {
      json: '{"context":{"route":"users","requestId":7},"payload":{"a":9223372036854775801}}',
    });
    expect(upstream.last).toMatchObject({
      method: 'POST',
      url: '/server/users',
      text: '{"b":9223372036854775801}',
    });
    expect(response.text).toContain('"payload":{"b":10.50}');
    expect(response.json.context).toMatchObject({
      processedBy: 'sqoin',
      offlineMode: false,
      dummyMode: false,
      requestId: 7,
      route: 'users',
    });
  });

  test('answers an outage for the same caller only, and /status follows', async () => {
    const context = { path: '/items/1?full=1' };
    await translate(context, undefined, { authorization: 'Bearer caller-one' });
    expect(upstream.last.headers.authorization).toBe('Bearer caller-one');
    expect((await api('/status')).json.status).toBe('online');

    await upstream.stop();
    const answer = await translate({ ...context, headers: { Authorization: 'Bearer caller-one' } });
    expect([answer.mode, answer.json.context.offlineMode, answer.json.payload]).toEqual([
      'cached',
      true,
      { b: 10.5 },
    ]);
    expect(await translate(context)).toMatchObject({ status: 503, json: { code: 'UPSTREAM_UNAVAILABLE' } });
    const { json: status } = await api('/status');
    expect([status.status, ...status.routes.map((route) => route.status)]).toEqual(Array(4).fill('offline'));
    expect(await sidecar.metric('sqoin_upstream_state', { route: 'items', state: 'offline' })).toBe(1);

    await upstream.start();
    await translate(context);
    expect((await api('/status')).json.status).toBe('online');
    upstream.answer = () => undefined;
    expect((await translate({ path: '/items/2' })).status).toBe(504);
    expect((await api('/status')).json).toMatchObject({
      status: 'degraded',
      routes: [{ status: 'online' }, { status: 'degraded', lastFailure: 'timeout' }, {}],
    });
  });

  test("gives the upstream's own error with its status, and never forwards the admin token", async () => {
    upstream.answer = () => ({ status: 404, body: 'not here', headers: { 'content-type': 'text/plain' } });
    expect(await translate({ path: '/items/1' }, undefined, ADMIN)).toMatchObject({
      status: 404,
      json: { payload: 'not here' },
    });
    expect(upstream.last.headers.authorization).toBeUndefined();
  });

  test.each([
    ['{"payload":', 400, 'INVALID_JSON', 'position 11'],
    [`{"payload":${'['.repeat(200)}`, 400, 'JSON_TOO_DEEP', 'limits.maxDepth'],
    [JSON.stringify({ payload: 'x'.repeat(1_200_000) }), 413, 'BODY_TOO_LARGE', 'limits.maxBodyBytes'],
    [{ paylod: {} }, 400, 'INVALID_REQUEST', 'paylod'],
    [{ payload: {} }, 400, 'INVALID_REQUEST', 'context.path is needed'],
    [{ context: { route: 'nope' } }, 404, 'NO_SUCH_ROUTE', 'context.route'],
    [{ context: { route: 'users', path: '/items/1' } }, 400, 'WRONG_ROUTE', '"items"'],
    [{ context: { path: 'http://elsewhere.test/' } }, 400, 'INVALID_REQUEST', 'context.path'],
    [{ context: { path: '/x', headers: { a: 'b\r\nc: d' } } }, 400, 'INVALID_REQUEST', 'control character'],
    [{ context: { path: '/x', method: 'CONNECT' } }, 400, 'INVALID_REQUEST', 'context.method'],
    [{ context: { route: 'users' }, payload: [] }, 422, 'MAPPING_REFUSED', 'expected an object'],
  ])('a bad call is refused with its cause (%#)', async (json, status, code, cause) => {
    const response = await api('/translate', { json });
    expect([response.status, response.json, upstream.requests]).toEqual([
      status,
      { code, error: expect.stringContaining(cause) },
      [],
    ]);
  });

  test('a path that looks like another host stays a path', async () => {
    await translate({ path: '//elsewhere.test/x' });
    expect(upstream.last.url).toBe('//elsewhere.test/x');
  });

  test('takes only JSON, and knows only its endpoints', async () => {
    expect(
      (await sidecar.api('/translate', { body: '{}', headers: { 'content-type': 'text/plain' } })).json.code,
    ).toBe('NOT_JSON');
    expect([(await sidecar.api('/nope')).json.code, (await sidecar.api('/%zz')).json.code]).toEqual([
      'NOT_FOUND',
      'INVALID_REQUEST',
    ]);
  });
});

describe('/logs', () => {
  const DAY_MS = 86_400_000;
  const day = (daysAgo) => new Date(Date.now() - daysAgo * DAY_MS).toISOString().slice(0, 10);
  const add = (id, more = {}) => {
    const json = {
      consumerRequest: { method: 'GET', path: `/items/${id}` },
      serverResponse: { status: 200, body: { a: id, token: 'abc' } },
      ...more,
    };
    return api('/logs', { json, headers: ADMIN });
  };
  const list = async (query) => (await api(`/logs?${query}`, { headers: ADMIN })).json;

  test.each([{}, { authorization: 'Bearer wrong' }, { authorization: 'test-admin-token' }])(
    'refuses %j',
    async (headers) => {
      expect([
        (await api('/logs', { headers })).status,
        (await api('/logs', { headers, json: {} })).status,
      ]).toEqual([401, 401]);
    },
  );

  test('an added exchange is mapped and cleaned, can be paged and filtered, and answers an outage', async () => {
    for (let id = 100; id < 105; id++)
      expect((await add(id, { timestamp: `${day(3)}T12:00:0${id - 100}Z` })).status).toBe(202);
    await add(200, { timestamp: `${day(2)}T00:00:00Z` });

    const query = `from=${day(3)}&to=${day(3)}&route=items&mode=live&limit=2`;
    const pages = [await list(query)];
    while (pages.at(-1).nextCursor) pages.push(await list(`${query}&cursor=${pages.at(-1).nextCursor}`));
    expect(pages.map(({ logs }) => logs.map((entry) => entry.consumerResponse.body.b))).toEqual([
      [104, 103],
      [102, 101],
      [100],
    ]);
    expect(pages[0].logs[0]).toMatchObject({
      status: 200,
      mappingVersion: expect.stringMatching(/^response=/),
      serverResponse: { body: { a: 104, token: '[REDACTED]' } },
    });
    for (const filter of ['route=users', 'mode=cached'])
      expect((await list(`to=${day(2)}&${filter}`)).logs).toEqual([]);

    await upstream.stop();
    expect((await translate({ path: '/items/200' })).json.payload.b).toBe(200);
  });

  test.each(['limit=0', 'from=yesterday', 'mode=odd', 'cursor=x', 'rout=items'])(
    'refuses ?%s',
    async (query) => {
      expect((await list(query)).error).toContain(query.split('=')[0]);
    },
  );

  test.each([
    [{ timestamp: '2999-01-01T00:00:00Z' }, 400, 'future'],
    [{ timestamp: '2001-01-01T00:00:00Z' }, 400, 'recording.maxAgeSeconds'],
    [{ serverResponse: { status: 200, body: [] } }, 422, 'expected an object'],
    [
      { serverResponse: { status: 200, body: {}, headers: { 'cache-control': 'no-store' } } },
      422,
      'does not record',
    ],
  ])('does not claim to have added %j', async (more, status, cause) => {
    expect(await add(1, more)).toMatchObject({ status, json: { error: expect.stringContaining(cause) } });
  });
});

test('metrics are all named sqoin_, and hold no path', async () => {
  await translate({ path: '/items/a-raw-path' });
  const { text } = await sidecar.api('/metrics');
  expect(text.split('\n').filter((line) => !/^(#|sqoin_|$)/.test(line))).toEqual([]);
  expect(text).not.toContain('a-raw-path');
  expect(await sidecar.metric('sqoin_requests_total', { route: 'items', mode: 'live' })).toBeGreaterThan(0);
  expect(await sidecar.metric('sqoin_added_latency_seconds_count')).toBe(
    await sidecar.metric('sqoin_requests_total'),
  );
});

test('an active health check reports the upstream state with no traffic', async () => {
  const checked = await startServe({
    config: { upstream: { url: upstream.url, healthCheck: { path: '/up', intervalSeconds: 0.05 } } },
  });
  const status = async () => (await checked.api('/status')).json;
  await expect.poll(status).toMatchObject({ status: 'online', lastCheck: expect.any(String) });
  upstream.answer = () => ({ status: 500 });
  await expect.poll(status).toMatchObject({ status: 'offline' });
  await upstream.reset();
  await expect.poll(status).toMatchObject({ status: 'online' });
  expect(upstream.last.url).toBe('/up');
  await checked.stop();
});

test('the API can use TLS, and with no admin token /logs is closed', async () => {
  const authority = await newAuthority();
  const { cert, key } = await authority.issue();
  const secure = await startServe({
    config: { http: { tls: { cert: 'cert', key: 'key' } } },
    files: { cert, key },
    env: { SQOIN_ADMIN_TOKEN: '' },
  });
  const get = (path, headers) =>
    call(`https://${secure.addresses.http}`, path, { ca: authority.cert, headers });
  expect((await get('/health')).status).toBe(200);
  expect(await get('/logs', { authorization: 'Bearer ' })).toMatchObject({
    status: 401,
    json: { error: expect.stringContaining('SQOIN_ADMIN_TOKEN') },
  });
});
