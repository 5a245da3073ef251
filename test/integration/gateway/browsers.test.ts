// CORS through a real Envoy. test/unit/data-plane/cors has the rules for what one answer implies about another.
import { beforeAll, describe, expect, test } from 'vitest';
import { tools } from '../../harness/process.js';
import { RENAME, startProxy } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const [APP, OTHER, FORMER] = ['https://app.test', 'https://other.test', 'https://former.test'];
const ORIGIN = 'access-control-allow-origin';
const corsOf = ({ headers }) => Object.keys(headers).filter((name) => name.startsWith('access-control-'));
const exposedBy = ({ headers }) => headers['access-control-expose-headers'].split(', ');

const env = { GATEWAY_KEY: 'the-gateway-key' };
const config = {
  routes: [
    {
      name: 'mapped',
      match: { method: 'PUT', path: '/old/{id}' },
      upstream: {
        path: '/new/{id}',
        method: 'PATCH',
        headers: { rename: { 'x-who': 'x-user' } },
        credential: { env: 'GATEWAY_KEY', header: 'x-api-key' },
      },
      request: { mapping: RENAME },
      response: { mapping: RENAME },
    },
    { name: 'orders', match: { method: 'POST', path: '/orders' }, offline: 'queue' },
    { name: 'balanced', match: { path: '/balanced/**' }, fallback: { onStatus: [503] } },
    { name: 'mock', match: { path: '/mock/**' }, mode: 'dummy' },
    { name: 'narrow', match: { path: '/narrow/**' }, mode: 'dummy', dummy: { allowOrigins: [APP] } },
    { name: 'shared', match: { path: '/shared' }, key: { ignoreHeaders: ['origin'] } },
    { name: 'sampled', match: { path: '/sampled/**' }, standby: { sample: 0 } },
    { name: 'tapped', match: { path: '/tapped/**' }, standby: { tap: true } },
    { name: 'rest-of-old', match: { path: '/old/**' }, standby: { tap: true } },
  ],
};

describe.skipIf(!tools.envoy)('a page on another origin', () => {
  const allowed = new Set([APP, FORMER]);
  let upstream, proxy;
  const get = (path, origin = APP) => proxy.call(path, { headers: { origin } });
  const preflight = (path, method, { origin = APP, headers = 'authorization' } = {}) =>
    proxy.call(path, {
      method: 'OPTIONS',
      headers: { origin, 'access-control-request-method': method, 'access-control-request-headers': headers },
    });

  function answer({ method, url, headers: { origin } }) {
    const isPreflight = method === 'OPTIONS';
    const granted = {
      [ORIGIN]: origin,
      'access-control-allow-credentials': 'true',
      ...(isPreflight
        ? {
            'access-control-allow-methods': 'GET, POST, PATCH',
            'access-control-allow-headers': 'Authorization, Content-Type, X-User',
            'access-control-max-age': '600',
          }
        : { 'access-control-expose-headers': 'X-Total' }),
    };
    const headers = allowed.has(origin) && url !== '/admin' ? granted : {};
    return isPreflight
      ? { body: 'OK', headers: { ...headers, 'content-type': 'text/plain' } }
      : { json: { id: Number(url.split('/').at(-1)) || 1, a: 'same' }, headers };
  }

  beforeAll(async () => {
    upstream = await startUpstream(answer);
    proxy = await startProxy(upstream, { config, env });
  });

  test('a preflight asks the upstream about the request that it will get', async () => {
    const response = await preflight('/old/7?x=1', 'PUT', { headers: 'content-type,x-who' });
    expect(upstream.last).toMatchObject({
      method: 'OPTIONS',
      url: '/new/7?x=1',
      headers: {
        'access-control-request-method': 'PATCH',
        'access-control-request-headers': 'content-type,x-user',
        'x-api-key': env.GATEWAY_KEY,
      },
    });
    expect([response.status, response.text]).toEqual([200, 'OK']);
    expect(response.headers).toMatchObject({
      'access-control-allow-methods': 'GET, POST, PATCH, PUT',
      'access-control-allow-headers': 'Authorization, Content-Type, X-User, x-who',
    });
  });

  test('a refusal has the grant of the allowed origin only', async () => {
    const refused = (origin) => proxy.call('/old/7', { method: 'PUT', json: '{', headers: { origin } });
    expect(await refused(APP)).toMatchObject({ status: 400, headers: { [ORIGIN]: APP, vary: 'Origin' } });
    expect(corsOf(await refused(OTHER))).toEqual([]);
    // This time it is the upstream's response that cannot be translated.
    upstream.answer = (request) => ({ headers: answer(request).headers, body: '{' });
    const failed = (origin) => proxy.call('/old/7', { method: 'PUT', json: {}, headers: { origin } });
    expect(await failed(APP)).toMatchObject({ status: 502, headers: { [ORIGIN]: APP } });
    expect(corsOf(await failed(OTHER))).toEqual([]);
    await upstream.reset();
  });

  test("a gateway's error has the grant of the allowed origin only, if it counts as an outage", async () => {
    for (const origin of [APP, OTHER]) await get('/balanced/a', origin);
    upstream.answer = () => ({ status: 503, body: 'No healthy upstream' });
    const failed = await get('/balanced/b');
    expect([failed.status, failed.text, failed.headers[ORIGIN]]).toEqual([503, 'No healthy upstream', APP]);
    expect(exposedBy(failed)).toContain('x-sqoin-miss');
    expect(corsOf(await get('/balanced/b', OTHER))).toEqual([]);
    expect(corsOf(await get('/elsewhere'))).toEqual([]);
    await upstream.reset();
  });

  test('a mock allows every origin, unless it has a list', async () => {
    expect(
      (await preflight('/mock/users', 'DELETE', { origin: OTHER, headers: 'x-any' })).headers,
    ).toMatchObject({
      [ORIGIN]: OTHER,
      'access-control-allow-methods': 'DELETE',
      'access-control-allow-headers': 'x-any',
    });
    const created = await proxy.call('/mock/users', { json: { name: 'Ann' }, headers: { origin: OTHER } });
    expect(exposedBy(created)).toEqual(expect.arrayContaining(['location', 'x-sqoin-mode']));
    expect((await preflight('/narrow/users', 'POST')).headers[ORIGIN]).toBe(APP);
    expect(corsOf(await preflight('/narrow/users', 'POST', { origin: OTHER }))).toEqual([]);
    expect(corsOf(await get('/narrow/users', OTHER))).toEqual([]);
  });

  describe('in an outage, after a restart', () => {
    beforeAll(async () => {
      for (const origin of [OTHER, FORMER, APP]) {
        for (const path of ['/items/1', '/sampled/1', '/tapped/1']) await preflight(path, 'GET', { origin });
        for (const path of ['/items/1', '/tapped/1', '/admin']) await get(path, origin);
      }
      await get('/shared');
      await preflight('/orders', 'POST', { headers: 'authorization,content-type' });
      allowed.delete(FORMER);
      await preflight('/items/1', 'GET', { origin: FORMER });
      await proxy.stop();
      await upstream.stop();
      proxy = await startProxy(upstream, { config, env, folder: proxy.folder });
    });

    test.each(['/items/1', '/items/2', '/sampled/2', '/tapped/2'])(
      'a preflight for %s is answered',
      async (path) => {
        expect(await preflight(path, 'PATCH', { headers: 'x-user' })).toMatchObject({
          status: 204,
          mode: 'cached',
          headers: {
            [ORIGIN]: APP,
            'access-control-allow-credentials': 'true',
            'access-control-allow-methods': 'GET, POST, PATCH',
            'access-control-allow-headers': 'Authorization, Content-Type, X-User',
          },
        });
      },
    );

    test.each([
      ['/items/1', 'DELETE', {}],
      ['/items/1', 'GET', { headers: 'x-admin' }],
      ['/items/1', 'GET', { origin: OTHER }],
      ['/tapped/1', 'GET', { origin: FORMER }],
      ['/unseen/1', 'GET', {}],
    ])('a preflight for %s, %s and %j gets the real error', async (...asked) => {
      const response = await preflight(...asked);
      expect([response.status, corsOf(response)]).toEqual([503, []]);
    });

    test.each([
      ['/items/1', 200, ['X-Total', 'x-sqoin-confidence']],
      ['/tapped/1', 200, ['X-Total', 'x-sqoin-mode']],
      ['/unseen', 503, ['x-sqoin-miss']],
      ['/sampled/9', 503, ['x-sqoin-miss']],
    ])('the page can read the answer for %s', async (path, status, exposed) => {
      const response = await get(path);
      expect(response).toMatchObject({
        status,
        headers: { [ORIGIN]: APP, 'access-control-allow-credentials': 'true', vary: 'Origin' },
      });
      expect(exposedBy(response)).toEqual(expect.arrayContaining(exposed));
    });

    test.each([
      ['/shared', OTHER],
      ['/admin', APP],
      ['/tapped/1', FORMER],
    ])('the recording of %s has no grant for %s', async (path, origin) => {
      const response = await get(path, origin);
      expect([response.mode, corsOf(response)]).toEqual(['cached', []]);
    });

    test('the page can read that its write was queued, and follow the status URL', async () => {
      const headers = { origin: APP, authorization: 'Bearer a' };
      expect((await preflight('/orders', 'POST', { headers: 'content-type' })).status).toBe(204);
      const queued = await proxy.call('/orders', { json: { n: 1 }, headers });
      expect(queued).toMatchObject({ status: 202, headers: { [ORIGIN]: APP } });
      expect(exposedBy(queued)).toEqual(expect.arrayContaining(['location', 'x-sqoin-status-url']));
      const { location } = queued.headers;
      expect((await preflight(location, 'GET')).headers[ORIGIN]).toBe(APP);
      expect(corsOf(await preflight(location, 'GET', { origin: OTHER }))).toEqual([]);
      expect(await proxy.call(location, { headers })).toMatchObject({
        status: 200,
        headers: { [ORIGIN]: APP },
      });
    });
  });
});
