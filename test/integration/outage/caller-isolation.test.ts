// Callers, secrets and personal data are recognised by field name, so a route's renames must not hide them.
import { beforeAll, beforeEach, describe, expect, test, vi } from 'vitest';
import { says, startModel } from '../../harness/model.js';
import { tools } from '../../harness/process.js';
import { RENAME, startProxy } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const moving = (names) => ({
  mapping: { fields: Object.entries(names).map(([source, target]) => ({ source, target })), others: 'keep' },
});
const routes = [
  { name: 'tenant-a', match: { host: 'a.test', path: '/account' }, upstream: { path: '/a' } },
  { name: 'tenant-b', match: { host: 'b.test', path: '/account' }, upstream: { path: '/b' } },
  {
    name: 'legacy',
    match: { path: '/me' },
    upstream: { headers: { rename: { 'x-legacy': 'authorization' } } },
  },
  { name: 'region', match: { path: '/stock' }, request: moving({ '$header.x-region': '$query.r' }) },
  {
    name: 'pay',
    match: { path: '/pay' },
    request: moving({ card_number: 'pan', cvv: 'c', password: '$query.p' }),
  },
  {
    name: 'care',
    match: { path: '/care' },
    request: moving({ diagnosis: 'dx', zip: 'z' }),
    offline: 'predict',
  },
  { name: 'mapped', match: { path: '/mapped' }, request: { mapping: RENAME } },
  {
    name: 'checked',
    match: { path: '/checked' },
    request: { serverSchema: { required: ['items'], properties: { items: { uniqueItems: true } } } },
  },
];

describe.skipIf(!tools.envoy)('a route that renames or validates', () => {
  let upstream, proxy, model;
  beforeAll(async () => {
    upstream = await startUpstream(({ url, headers }) => ({
      json: { url, size: headers.authorization?.length },
    }));
    model = await startModel(says({ unknown: true }));
    const config = {
      routes,
      llm: model.settings,
      privacy: { personalFields: ['diagnosis'] },
      fallback: { maxDistance: 1 },
    };
    proxy = await startProxy(upstream, { config });
  });
  beforeEach(() => upstream.reset());

  const token = (name) => `eyJhbGciOiJub25lIn0.eyJzdWIiOi${name}xxxxxx.sig`;
  test.each([
    ['/account', { host: 'a.test' }, [{ host: 'b.test' }, { host: 'c.test' }]],
    ['/me', { 'x-legacy': 'alice' }, [{ 'x-legacy': 'bob' }, {}]],
    ['/profile', { 'x-who': token('A') }, [{ 'x-who': token('B') }, {}]],
    ['/stock', { 'x-region': 'eu' }, [{ 'x-region': 'us' }, {}]],
  ])('the answer to %s with %o goes to nobody else', async (path, headers, others) => {
    const live = await proxy.call(path, { headers });
    await upstream.stop();
    for (const other of others) expect((await proxy.call(path, { headers: other })).status).toBe(503);
    expect(await proxy.call(path, { headers })).toMatchObject({ mode: 'cached', text: live.text });
  });

  test.each([0, 100_000])('renamed secrets are not stored, beside %i bytes of other data', async (size) => {
    upstream.answer = () => ({ json: { size } });
    const config = JSON.stringify({ password: 'inner-one', pin: 9911, page: 'kept' });
    const json = {
      card_number: 4242424242424242,
      cvv: 737,
      password: 's3c!',
      config,
      rest: 'x'.repeat(size),
    };
    await proxy.call('/pay', { json });
    const recording = await vi.waitUntil(
      async () =>
        (await proxy.logs('route=pay')).find((one) => JSON.stringify(one).includes(`"size":${size}`)),
      { timeout: 10_000 },
    );
    const stored = JSON.stringify(
      [recording.consumerRequest, recording.serverRequest].map(({ headers, ...rest }) => headers && rest),
    );
    expect(stored).not.toMatch(/4242|737|s3c|inner-one|9911/);
    expect(stored).toContain('kept');
  });

  test('renamed personal data does not reach the model', async () => {
    await proxy.call('/care', { json: { diagnosis: 'asthma', zip: 90210 } });
    await upstream.stop();
    await proxy.call('/care', { json: { diagnosis: 'gout', zip: 10115 } });
    expect(model.lastData.request.body).toEqual({ dx: expect.any(String), z: expect.any(String) });
    expect(JSON.stringify(model.lastData)).not.toMatch(/asthma|gout|90210|10115/);
  });

  test.each([
    ['/mapped', 'text/event-stream', '{"a":1}', 415],
    ['/checked', 'text/event-stream', '{}', 415],
    ['/checked', 'application/grpc', '{}', 200],
    ['/checked', 'application/json', '', 422],
    ['/checked', 'application/json', '{"items":[{"a":1,"b":2},{"b":2,"a":1}]}', 422],
  ])('%s labelled %s with the body %j does not reach the upstream', async (path, type, body, status) => {
    // Envoy tells a gRPC client of an error in a header.
    expect((await proxy.call(path, { method: 'POST', body, headers: { 'content-type': type } })).status).toBe(
      status,
    );
    expect(upstream.requests).toEqual([]);
  });

  test('a secret that ends in half a character is recorded like any other', async () => {
    await proxy.call('/pay?q=abcdefgh%F0%9F%98%80&mark=1', { json: '{"token":"abcdefgh\\ud83d"}' });
    await vi.waitUntil(async () => JSON.stringify(await proxy.logs('route=pay')).includes('mark=1'));
    expect(await proxy.metric('sqoin_recordings_dropped_total')).toBe(0);
  });

  test.each([
    ['/u/1', ['PUT', '/u/1'], '/u/1/profile'],
    ['/cart', ['POST', '/cart/items'], '/cart'],
  ])('after DELETE %s and %j, %s is not said to be gone', async (deleted, [method, path], asked) => {
    await proxy.call(deleted, { method: 'DELETE' });
    await new Promise((resolve) => setTimeout(resolve, 5));
    await proxy.call(path, { method, json: {} });
    await upstream.stop();
    expect((await proxy.call(asked)).status).toBe(503);
  });

  test('a deletion counts however its path was spelled', async () => {
    await proxy.call('/users/a%40x');
    await proxy.call('/users/a@x', { method: 'DELETE' });
    await upstream.stop();
    expect((await proxy.call('/users/a%40x')).status).toBe(404);
  });

  test('/translate on loopback needs the token under a name that is not local', async () => {
    const json = { context: { method: 'GET', path: '/x' } };
    expect((await proxy.api('/translate', { json, headers: { host: 'other.test' } })).status).toBe(401);
    expect((await proxy.api('/translate', { json, headers: { host: 'localhost:1' } })).status).not.toBe(401);
  });
});
