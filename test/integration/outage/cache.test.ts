// These tests answer outages from recordings, with no model, through a real Envoy and on both stores.
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { freePort, tools } from '../../harness/process.js';
import { startRedis } from '../../harness/redis.js';
import { RENAME, startProxy } from '../../harness/sqoin.js';
import { dumpEmbeddedStore } from '../../harness/store.js';
import { startUpstream } from '../../harness/upstream.js';

const routes = [
  {
    name: 'opted-in',
    match: { path: '/opted-in' },
    request: { mapping: RENAME },
    response: { mapping: RENAME },
    offline: 'predict',
  },
  { name: 'login', match: { path: '/login' }, offline: 'predict' },
  { name: 'off', match: { path: '/off' }, offline: 'off' },
  { name: 'unrecorded', match: { path: '/unrecorded' }, record: false },
  { name: 'always', match: { path: '/always' }, record: 'always' },
  { name: 'own-errors', match: { path: '/own-errors/**' }, fallback: { onStatus: [502, 503] } },
  {
    name: 'hidden',
    match: { path: '/hidden' },
    response: { mapping: { fields: [{ target: 'harmless', source: 'access_token' }] } },
  },
];

describe.skipIf(!tools.envoy).each(['embedded', 'redis'])('outages with the %s store', (kind) => {
  const it = test.skipIf(kind === 'redis' && !tools.redis);
  let upstream, proxy, redis, config;
  let serial = 0;
  beforeAll(async () => {
    redis = kind === 'redis' && tools.redis ? await startRedis() : undefined;
    upstream = await startUpstream(() => ({ json: { serial: ++serial } }));
    config = { store: redis?.url, routes, upstream: { timeoutMs: 2000 }, log: { level: 'debug' } };
    proxy = await startProxy(upstream, { config });
  });
  beforeEach(() => upstream.reset());

  const expectRealError = (response) => expect([response.status, response.mode]).toEqual([503, undefined]);

  /** Makes each call live, stops the upstream, and makes each again. */
  async function liveThenDown(...calls) {
    const callAll = async () => {
      const responses = [];
      for (const [path, options] of calls) responses.push(await proxy.call(path, options));
      return responses;
    };
    const live = await callAll();
    await upstream.stop();
    return [live, await callAll()];
  }

  it('an identical request gets the latest recorded answer, byte for byte and flagged', async () => {
    await proxy.call('/same?x=1&y=2');
    const body = '{ "id" : 9223372036854775801, "price": 10.50 }';
    const headers = {
      'content-encoding': 'gzip',
      link: '</same?page=2>; rel="next"',
      'x-ratelimit-remaining': '5',
    };
    upstream.answer = () => ({ body: gzipSync(body), headers, chunked: true });
    await proxy.call('/same?x=1&y=2');
    await upstream.stop();

    const answer = await proxy.call('/same?y=2&x=1');
    expect([answer.status, answer.text]).toEqual([200, body]);
    expect(answer.headers).toMatchObject({
      'x-sqoin-mode': 'cached',
      'x-sqoin-confidence': '1',
      age: expect.stringMatching(/^\d+$/),
      'cache-control': 'no-store',
      'content-type': 'application/json',
      link: headers.link,
    });
    expect([answer.headers['content-encoding'], answer.headers['x-ratelimit-remaining']]).toEqual([
      undefined,
      undefined,
    ]);
    expect(await proxy.call('/same?x=1&y=2', { method: 'HEAD' })).toMatchObject({
      status: 200,
      mode: 'cached',
      text: '',
    });
    expectRealError(await proxy.call('/same?x=1&y=3'));

    await upstream.reset();
    expect((await proxy.call('/same?x=1&y=2')).mode).toBe('live');
  });

  it.each(['GET', 'HEAD'])('after a %s, the answer to a HEAD has the length and the ETag', async (method) => {
    upstream.answer = () => ({ body: 'a,b\n1,2\n', headers: { 'content-type': 'text/csv', etag: '"1"' } });
    await proxy.call(`/file-${method}`, { method });
    await upstream.stop();
    const { headers } = await proxy.call(`/file-${method}`, { method: 'HEAD' });
    expect(headers).toMatchObject({ 'x-sqoin-mode': 'cached', 'content-length': '8', etag: '"1"' });
  });

  it.each([
    ['a timeout', () => undefined, 504],
    ['a reset', (_, response) => void response.destroy(), 503],
  ])('%s is an outage too', async (name, fail, status) => {
    const path = `/fails/${encodeURIComponent(name)}`;
    const live = await proxy.call(path);
    upstream.answer = fail;
    const [known, unknown] = await Promise.all([proxy.call(path), proxy.call(`${path}/unknown`)]);
    expect([known.mode, known.text, unknown.status]).toEqual(['cached', live.text, status]);
  });

  it("the upstream's own 5xx counts only where a route lists it, and never replaces a good answer", async () => {
    const live = await proxy.call('/own-errors/x');
    await proxy.call('/not-listed');
    for (const reply of [
      { status: 503, json: { down: true } },
      { status: 502 },
      { status: 503, body: 'x'.repeat(3 << 20), chunked: true },
    ]) {
      upstream.answer = () => reply;
      expect(await proxy.call('/own-errors/x')).toMatchObject({
        status: 200,
        mode: 'cached',
        text: live.text,
      });
    }
    upstream.answer = () => ({ status: 503, json: { down: true } });
    for (const path of ['/own-errors/unknown', '/not-listed']) {
      expect(await proxy.call(path)).toMatchObject({ status: 503, text: '{"down":true}' });
    }
    await upstream.stop();
    expect(await proxy.call('/not-listed')).toMatchObject({ status: 200, mode: 'cached' });
  });

  it('a write is answered only on a route that opts in, and only for the same body', async () => {
    upstream.answer = () => ({ status: 201, json: { a: 1 } });
    const post = { json: '{"a":1,"c":2}' };
    const [, [optedIn, ...others]] = await liveThenDown(
      ['/opted-in', post],
      ['/write', post],
      ['/off'],
      ['/unrecorded'],
    );
    expect(optedIn).toMatchObject({ status: 201, mode: 'cached', text: '{"b":1}' });
    others.forEach(expectRealError);
    expect((await proxy.call('/opted-in', { json: '{ "c": 2, "a": 1 }', chunked: true })).mode).toBe(
      'cached',
    );
    expectRealError(await proxy.call('/opted-in', { json: '{"a":1,"c":3}' }));
  });

  it.each([
    ['a bearer token', (who) => ['/me', { headers: { authorization: `Bearer token-of-${who}` } }]],
    ['a cookie', (who) => ['/me', { headers: { cookie: `theme=dark; sid=${who}` } }]],
    ['an API key', (who) => ['/me', { headers: { 'x-api-key': who } }]],
    ["a vendor's key", (who) => ['/me', { headers: { 'ocp-apim-subscription-key': who } }]],
    ["a gateway's user header", (who) => ['/me', { headers: { 'x-forwarded-user': who } }]],
    ['a key in the query', (who) => [`/me?api_key=${who}`]],
    ['a password in the body', (who) => ['/login', { json: { password: who } }]],
  ])('callers with %s get only their own answers', async (_, as) => {
    const [live, down] = await liveThenDown(as('a'), as('b'));
    expect(live[0].text).not.toBe(live[1].text);
    expect(down.map(({ mode, text }) => [mode, text])).toEqual(live.map(({ text }) => ['cached', text]));
    expectRealError(await proxy.call(...as('c')));
    expectRealError(await proxy.call('/me'));
  });

  it('no secret reaches the store or the log, and an answer that lost one says so', async () => {
    upstream.answer = ({ url }) => ({
      json: { id: 1, access_token: 'SECRET-in-field', self: url, note: 'you sent SECRET-in-header' },
      headers: { 'set-cookie': 'sid=SECRET-in-cookie; HttpOnly', link: '</next?token=SECRET-in-link>' },
    });
    const headers = { authorization: 'Bearer SECRET-in-header', cookie: 'sid=SECRET-from-client' };
    const form = {
      body: 'user=a&password=SECRET-in-form',
      headers: { 'content-type': 'application/x-www-form-urlencoded' },
    };
    await proxy.call('/opted-in', { json: '{"password":"SECRET-in-broken-json' });
    const [, [answer, renamed]] = await liveThenDown(
      ['/secrets?token=SECRET-in-query', { headers }],
      ['/hidden', { headers }],
      ['/login', { ...form, headers: { ...form.headers, ...headers } }],
    );

    expect(answer.json).toEqual({
      id: 1,
      access_token: '[REDACTED]',
      self: '/secrets?token=[REDACTED]',
      note: 'you sent [REDACTED]',
    });
    expect(answer.headers).toMatchObject({
      'x-sqoin-mode': 'predicted',
      'x-sqoin-redacted': 'body, set-cookie, link',
    });
    expect(Number(answer.headers['x-sqoin-confidence'])).toBeLessThan(0.5);
    expect([answer.headers['set-cookie'], answer.headers.link]).toEqual([undefined, undefined]);
    expect(renamed.json).toEqual({ harmless: '[REDACTED]' });

    const logs = JSON.stringify(await proxy.logs());
    const stored = redis ? await redis.dump() : dumpEmbeddedStore(join(proxy.folder, '.sqoin'));
    expect(stored).toContain('"target":"/secrets?token=');
    for (const text of [logs, stored, proxy.output.stderr, (await proxy.api('/metrics')).text]) {
      expect(text.match(/SECRET-[\w-]+/g)).toBeNull();
    }
  });

  it('an answer that lost only a cookie keeps its body, and says what it lacks', async () => {
    upstream.answer = () => ({ json: { id: 1 }, headers: { 'set-cookie': 'sid=abc' } });
    const [, [answer]] = await liveThenDown(['/cookie-only']);
    expect([answer.mode, answer.text, answer.headers['x-sqoin-redacted']]).toEqual([
      'cached',
      '{"id":1}',
      'set-cookie',
    ]);
    expect(Number(answer.headers['x-sqoin-confidence'])).toBeLessThan(1);
  });

  it('no-store is not recorded, unless the route says so', async () => {
    upstream.answer = ({ url }) => ({
      json: {},
      headers: url === '/asked-not-to' ? {} : { 'cache-control': 'private, No-Store' },
    });
    const asksNotTo = { headers: { 'cache-control': 'no-store' } };
    const [, [always, ...others]] = await liveThenDown(
      ['/always'],
      ['/no-store'],
      ['/asked-not-to', asksNotTo],
    );
    expect(always.mode).toBe('cached');
    others.forEach(expectRealError);
    expect(
      (await proxy.logs('mode=live')).filter(({ consumerRequest }) => consumerRequest.path === '/no-store'),
    ).toEqual([]);
  });

  it('an answer that varies is served only to its own variant', async () => {
    upstream.answer = ({ url }) => ({
      json: { serial: ++serial },
      headers: { vary: url === '/any' ? '*' : 'Accept-Language, Accept-Encoding' },
    });
    const speaking = (language) => ['/greeting', { headers: { 'accept-language': language } }];
    const [live, [english, french, any]] = await liveThenDown(speaking('en'), speaking('fr'), ['/any']);
    expect([english.text, french.text]).toEqual([live[0].text, live[1].text]);
    [any, await proxy.call(...speaking('de')), await proxy.call('/greeting')].forEach(expectRealError);
  });

  it('an answer is not served for another API version, even without a Vary header', async () => {
    const [, [same]] = await liveThenDown(['/versioned', { headers: { 'acme-version': '2' } }]);
    expect(same.mode).toBe('cached');
    expectRealError(await proxy.call('/versioned', { headers: { 'acme-version': '3' } }));
  });

  it('a deleted item is not served, nor what is under it, nor in its list, nor to another caller', async () => {
    const other = { headers: { authorization: 'Bearer other' } };
    upstream.answer = ({ url }) => ({
      json: url === '/items' ? { data: [{ id: 1 }, { id: 10 }] } : { id: url },
    });
    for (const path of ['/items', '/items/1', '/items/1/notes', '/items/10', '/items/2', '/items/3'])
      await proxy.call(path);
    await proxy.call('/items/1', other);
    await proxy.call('/items/1', { method: 'DELETE' });
    await proxy.call('/items/2?force=true', { method: 'DELETE' });
    upstream.answer = () => ({ status: 403, json: {} });
    await proxy.call('/items/3', { method: 'DELETE' });
    await upstream.stop();

    expect(await proxy.call('/items/1')).toMatchObject({
      status: 404,
      mode: 'predicted',
      json: { code: 'DELETED' },
    });
    expectRealError(await proxy.call('/items/1/notes'));
    expect(await proxy.call('/items')).toMatchObject({ mode: 'predicted', text: '{"data":[{"id":10}]}' });
    expectRealError(await proxy.call('/items/1', other));
    expectRealError(await proxy.call('/items/2'));
    for (const path of ['/items/10', '/items/3']) expect((await proxy.call(path)).mode).toBe('cached');
  });

  it('an answer from before the write of another caller has less confidence, until it is read again', async () => {
    await proxy.call('/notes/1');
    await new Promise((resolve) => setTimeout(resolve, 5));
    await proxy.call('/notes/1', { method: 'PATCH', json: {}, headers: { authorization: 'Bearer other' } });
    await upstream.stop();
    expect((await proxy.call('/notes/1')).headers['x-sqoin-confidence']).toBe('0.5');
    await upstream.start();
    const [, [fresh]] = await liveThenDown(['/notes/1']);
    expect(fresh.headers['x-sqoin-confidence']).toBe('1');
  });

  it('recordings survive a restart, and one made just before it is not lost', async () => {
    const first = await startProxy(upstream, { config });
    const options = { headers: { authorization: 'Bearer restarts' } };
    const live = await first.call('/restart', options);
    expect((await first.stop()).code).toBe(0);
    await upstream.stop();
    const second = await startProxy(upstream, { config, folder: first.folder });
    expect(await second.call('/restart', options)).toMatchObject({ mode: 'cached', text: live.text });
  });
});

describe.skipIf(!tools.envoy)('recording settings', () => {
  test('a configured header names the caller, whatever its token is today', async () => {
    const upstream = await startUpstream(({ headers }) => ({ json: { for: headers['x-team'] } }));
    const proxy = await startProxy(upstream, { config: { callers: { header: 'X-Team' } } });
    const as = (team, token) => ({ headers: { 'x-team': team, authorization: `Bearer ${token}` } });
    await proxy.call('/me', as('red', 'monday'));
    await upstream.stop();
    expect((await proxy.call('/me', as('red', 'tuesday'))).json).toEqual({ for: 'red' });
    expect((await proxy.call('/me', as('blue', 'monday'))).status).toBe(503);
  });

  test('a recording past its age is not served', async () => {
    const upstream = await startUpstream(() => ({ json: {} }));
    const proxy = await startProxy(upstream, { config: { recording: { maxAgeSeconds: 3 } } });
    await proxy.call('/soon-old');
    await upstream.stop();
    expect((await proxy.call('/soon-old')).mode).toBe('cached');
    await expect.poll(async () => (await proxy.call('/soon-old')).status, { interval: 250 }).toBe(503);
  });

  test('a full buffer drops recordings and counts them, and requests go on', async () => {
    const upstream = await startUpstream(() => ({ json: { text: 'x'.repeat(50_000) } }));
    const proxy = await startProxy(upstream, { config: { recording: { bufferBytes: 10_000 } } });
    expect((await proxy.call('/large')).status).toBe(200);
    expect(await proxy.metric('sqoin_recordings_dropped_total', { reason: 'buffer_full' })).toBe(1);
    expect(await proxy.logs()).toEqual([]);
  });

  test.skipIf(!tools.redis)(
    'traffic goes on while Redis is away, and a DELETE from that time still invalidates',
    async () => {
      const port = await freePort();
      const upstream = await startUpstream(() => ({ json: {} }));
      const proxy = await startProxy(upstream, { config: { store: `redis://127.0.0.1:${port}` } });
      expect((await proxy.call('/items/1')).mode).toBe('live');
      expect((await proxy.call('/items/1', { method: 'DELETE' })).mode).toBe('live');
      expect((await proxy.api('/ready')).json).toEqual({ status: 'ready', store: 'unavailable' });
      await expect
        .poll(() => proxy.metric('sqoin_recordings_dropped_total', { reason: 'store_error' }))
        .toBe(2);
      await upstream.stop();
      expect((await proxy.call('/items/1')).status).toBe(503);
      expect(await proxy.metric('sqoin_fallbacks_total', { result: 'store_error' })).toBe(1);

      await startRedis({ port });
      await expect.poll(async () => (await proxy.call('/items/1')).status).toBe(404);
    },
  );
});
