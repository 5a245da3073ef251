// What docs/reference/http.md promises: links, conditional requests, old clients and signed requests.
import { connect } from 'node:net';
import { text } from 'node:stream/consumers';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { writeFiles } from '../../harness/cleanup.js';
import { tools } from '../../harness/process.js';
import { RENAME, startProxy } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const configWith = (target) => ({
  routes: [
    { name: 'taken', match: { path: '/store/taken' } },
    {
      name: 'store',
      match: { path: '/store/**' },
      upstream: { path: '/api/**', query: { rename: { page: 'p' }, set: { client: 'x' } } },
    },
    {
      name: 'order',
      match: { method: 'GET', path: '/orders/{id}' },
      upstream: { path: '/v2/bills/{id}.json' },
    },
    { name: 'create', match: { method: 'POST', path: '/orders' } },
    { name: 'tenant', match: { path: '/t/{tenant}/notes/{id}' }, upstream: { path: '/notes/{id}' } },
    { name: 'stable', match: { method: 'GET', path: '/stable/**' }, response: { mapping: RENAME } },
    {
      name: 'changing',
      match: { path: '/changing' },
      response: { mapping: { fields: [{ target, source: 'a' }] } },
    },
    {
      name: 'signed',
      match: { method: ['GET', 'PUT'], path: '/buckets/{bucket}/objects/**' },
      upstream: { preserveHost: true },
    },
  ],
});

/** Sends `head` as it is, and returns all that arrives until the connection closes. */
function raw({ port }, ...heads) {
  const socket = connect(port, '127.0.0.1');
  socket.write(heads.map((head) => `${head.replaceAll('\n', '\r\n')}\r\n\r\n`).join(''));
  return text(socket);
}

let upstream, proxy;
beforeAll(async () => {
  if (!tools.envoy) return;
  upstream = await startUpstream(() => ({ json: { a: 1 } }));
  proxy = await startProxy(upstream, { config: { ...configWith('b'), upstream: { url: upstream.url } } });
});
beforeEach(() => upstream?.reset());

describe.skipIf(!tools.envoy)('links', () => {
  const filled = (value) => value.replaceAll('UPSTREAM', upstream.url).replaceAll('PROXY', proxy.url);

  test.each([
    ['GET /store/items', 'UPSTREAM/api/7', '/store/7'],
    ['GET /store/items', 'PROXY/api/7#top', 'PROXY/store/7#top'],
    ['GET /store/items', '/api/items?p=2&client=x&q=a%2Fb', '/store/items?page=2&q=a%2Fb'],
    ['GET /store/items', '?p=2', '/store/items?page=2'],
    ['GET /store/a/b', '../c', '../c'],
    ['GET /store/items', '../v2/bills/7.json', '/orders/7'],
    ['GET /orders/7', '8.json', '/orders/8'],
    ['GET /orders/7', 'help', '/v2/bills/help'],
    ['POST /orders', 'UPSTREAM/v2/bills/7.json', '/orders/7'],
    ['GET /t/acme/notes/1', '/notes/2', '/t/acme/notes/2'],
    ['GET /store/items', '/notes/2', '/notes/2'],
    ['GET /store/items', '/api/taken', '/api/taken'],
    ['GET /store/items', '/apiary', '/apiary'],
    ['GET /store/items', 'https://elsewhere.test/api/7', 'https://elsewhere.test/api/7'],
    ['GET /store/items', '//elsewhere.test/api/7', '//elsewhere.test/api/7'],
    ['GET /store/items', 'urn:api/7', 'urn:api/7'],
    ['GET /api/items', '/api/7', '/api/7'],
  ])('%s: %s becomes %s', async (request, given, expected) => {
    const [method, path] = request.split(' ');
    const url = filled(given);
    upstream.answer = () => ({ json: {}, headers: { location: url, 'content-location': url } });
    const { headers } = await proxy.call(path, { method });
    expect([headers.location, headers['content-location']]).toEqual([filled(expected), filled(expected)]);
  });

  test('a write invalidates the recording that its Location leads to', async () => {
    upstream.answer = () => ({ json: { n: 1 } });
    await proxy.call('/store/totals/today');
    upstream.answer = () => ({ status: 303, headers: { location: '/api/totals/today' } });
    await proxy.call('/store/actions/recount', { method: 'POST' });
    await upstream.stop();
    expect((await proxy.call('/store/totals/today')).headers['x-sqoin-confidence']).not.toBe('1');
  });

  test('each target in Link is mapped, also in a recorded answer', async () => {
    const links = (base, page) =>
      `<${base}/list?${page}=2>; rel="next"; title="</api/1>, b", <https://elsewhere.test/api/1>; anchor="${base}/1"`;
    upstream.answer = () => ({ json: [], headers: { link: links('/api', 'p') } });
    expect((await proxy.call('/store/list')).headers.link).toBe(links('/store', 'page'));
    await upstream.stop();
    expect(await proxy.call('/store/list')).toMatchObject({
      mode: 'cached',
      headers: { link: links('/store', 'page') },
    });
  });
});

describe.skipIf(!tools.envoy)('conditional requests', () => {
  const DATE = 'Wed, 01 Jan 2020 00:00:00 GMT';
  const serve = (json, etag = '"v1"', date = DATE) => {
    upstream.answer = ({ headers }) => {
      const validators = { etag, 'last-modified': date };
      if ((headers['if-match'] ?? etag) !== etag) return { status: 412, json: {} };
      const isHeld =
        headers['if-none-match']?.includes(etag) ??
        Date.parse(headers['if-modified-since']) >= Date.parse(date);
      return isHeld ? { status: 304, headers: validators } : { json, headers: validators };
    };
  };
  const BY = { 'if-none-match': 'etag', 'if-modified-since': 'last-modified' };
  const revalidate = (path, { headers }, name) =>
    proxy.call(path, { headers: { [name]: headers[BY[name]] } });

  test.each(Object.keys(BY))('%s reaches the upstream, until its data changes', async (name) => {
    const path = `/stable/${name}`;
    serve({ a: 1 });
    const first = await proxy.call(path);
    const { etag, 'last-modified': date } = first.headers;
    expect(await revalidate(path, first, name)).toMatchObject({
      status: 304,
      headers: { etag, 'last-modified': date },
    });
    expect(upstream.last.headers[name]).toBe(name === 'if-none-match' ? '"v1"' : DATE);
    serve({ a: 2 }, '"v2"', 'Thu, 02 Jan 2020 00:00:00 GMT');
    await proxy.call(path);
    expect((await revalidate(path, first, name)).json).toEqual({ b: 2 });
  });

  test.each(Object.keys(BY))("the upstream's own validator in %s gets the mapped body", async (name) => {
    serve({ a: 1 });
    const held = { headers: { etag: '"v1"', 'last-modified': DATE } };
    expect((await revalidate('/stable/own', held, name)).json).toEqual({ b: 1 });
  });

  test.each([false, true])(
    'a body that the mapping leaves alone gets its 304 (chunked: %s)',
    async (chunked) => {
      upstream.answer = () => ({ json: { c: 1 }, headers: { etag: '"v1"' }, chunked });
      const answers = await raw(
        proxy,
        'GET /stable/c HTTP/1.1\nhost: a\nif-none-match: W/"v1"',
        'GET /plain HTTP/1.1\nhost: a\nconnection: close',
      );
      expect(answers).toMatch(/^HTTP\/1.1 304 [^\r]*(\r\n[^\r]+)+\r\n\r\nHTTP\/1.1 200/);
    },
  );

  test('a write on another route can use the tag of a mapped read', async () => {
    serve({ a: 1 });
    const { etag } = (await proxy.call('/stable/1', { method: 'HEAD' })).headers;
    expect(etag).toBe((await proxy.call('/stable/1')).headers.etag);
    const write = () => proxy.call('/stable/1', { method: 'PUT', json: {}, headers: { 'if-match': etag } });
    expect((await write()).status).toBe(200);
    serve({ a: 2 }, '"v2"');
    expect((await write()).status).toBe(412);
  });

  test('a date guards a write, however quickly the writes follow each other', async () => {
    // The upstream's clock gives each write the date that Sqoin last gave out, as happens within one second.
    let [modified, now] = [DATE, DATE];
    upstream.answer = ({ method, headers }) => {
      if (Date.parse(headers['if-unmodified-since']) < Date.parse(modified)) return { status: 412, json: {} };
      if (method === 'PUT') modified = now;
      return { json: { a: 1 }, headers: { 'last-modified': modified } };
    };
    const write = ({ headers }) => {
      now = headers['last-modified'];
      return proxy.call('/stable/dated', {
        method: 'PUT',
        json: {},
        headers: { 'if-unmodified-since': now },
      });
    };
    const read = await proxy.call('/stable/dated');
    const written = await write(read);
    await proxy.call('/stable/dated');
    expect([written.status, (await write(read)).status, (await write(written)).status]).toEqual([
      200, 412, 200,
    ]);
  });

  test.each(Object.keys(BY))('a 304 to %s renews the recording', async (name) => {
    const path = `/stable/renewed-${name}`;
    const expired = { etag: '"v1"', 'last-modified': DATE, 'cache-control': 'stale-if-error=0' };
    upstream.answer = () => ({ json: { a: 1 }, headers: expired });
    const first = await proxy.call(path);
    upstream.answer = () => ({ status: 304, headers: { 'cache-control': 'stale-if-error=600' } });
    await revalidate(path, first, name);
    await upstream.stop();
    await expect.poll(() => proxy.call(path)).toMatchObject({ mode: 'cached', text: '{"b":1}' });
  });

  test('a new mapping ends the 304s on its own route only', async () => {
    serve({ a: 1 });
    const [changing, stable] = [await proxy.call('/changing'), await proxy.call('/stable/2')];
    writeFiles(proxy.folder, { 'sqoin.yaml': { ...configWith('c'), upstream: { url: upstream.url } } });
    await expect.poll(async () => (await proxy.call('/changing')).json).toEqual({ c: 1 });
    for (const name of Object.keys(BY)) {
      const fresh = await revalidate('/changing', changing, name);
      expect(fresh.json).toEqual({ c: 1 });
      expect((await revalidate('/changing', fresh, name)).status).toBe(304);
      expect((await revalidate('/stable/2', stable, name)).status).toBe(304);
    }
  });
});

describe.skipIf(!tools.envoy)('preserveHost', () => {
  test('a signed request arrives as it was sent', async () => {
    const target = '/buckets/b/objects//a%2fb/../c%20d+e?z=%7E&a&z=';
    const headers = {
      host: 'Proxy.test:80',
      'accept-encoding': 'gzip, snappy',
      'x-amz-meta-note': 'a  b',
      authorization:
        'AWS4-HMAC-SHA256 Credential=a/b, SignedHeaders=accept-encoding;content-length;host, Signature=0',
    };
    await proxy.call(target, { method: 'PUT', json: '{ "a" : 1 }', headers });
    expect(upstream.last).toMatchObject({
      url: target,
      text: '{ "a" : 1 }',
      headers: { ...headers, 'content-length': '11' },
    });
  });

  test.each([
    ['/buckets/b/objects/1', true],
    ['/buckets/b', false],
  ])('for %s it is %s, through Envoy and POST /translate', async (path, isPreserved) => {
    const headers = { host: 'proxy.test' };
    await proxy.call(path, { headers });
    await proxy.api('/translate', { json: { context: { path, headers } } });
    const expected = isPreserved ? 'proxy.test' : `127.0.0.1:${upstream.port}`;
    expect(upstream.requests.map((request) => request.headers.host)).toEqual([expected, expected]);
  });
});

describe.each(['envoy', 'oldEnvoy'])('clients of %s', (tool) => {
  let own;
  beforeAll(async () => {
    if (!tools[tool]) return;
    const config = { ...configWith('b'), upstream: { preserveHost: true } };
    const options = { config, env: { ENVOY_BIN: tools[tool] }, args: ['--upstream', `${upstream.url}/base`] };
    own = tool === 'envoy' ? proxy : await startProxy(upstream, options);
  });

  test
    .skipIf(!tools[tool])
    .each([
      'HTTP/1.0',
      'HTTP/1.0\nhost: a',
      'HTTP/1.1\nhost: a\nconnection: upgrade, close\nupgrade: TLS/1.2',
      'HTTP/1.1\nhost: a\nconnection: upgrade, close\nupgrade: web, websockets, IRC/6.9',
      'HTTP/1.1\nhost: a\nconnection: upgrade, http2-settings, close\nupgrade: h2c\nhttp2-settings: AAMAAABk',
    ])('%j is translated and recorded', async (rest) => {
    const path = `/stable/${rest.length}`;
    expect(await raw(own, `GET ${path} ${rest}`)).toMatch(/^HTTP\/1.. 200 .*\r\n\r\n\{"b":1\}$/s);
    await upstream.stop();
    expect(await raw(own, `GET ${path} ${rest}`)).toMatch(/x-sqoin-mode: cached.*\r\n\{"b":1\}/s);
  });

  // Only this proxy has a base path, and `preserveHost` at the top level.
  if (tool === 'oldEnvoy')
    test.skipIf(!tools[tool])("the upstream's base path is taken off its links", async () => {
      upstream.answer = () => ({ json: {}, headers: { link: '</base/api/7>, </base/x>, </basement>' } });
      const { headers } = await own.call('/store/1', { headers: { host: 'proxy.test' } });
      expect([headers.link, upstream.last.headers.host]).toEqual([
        '</store/7>, </x>, </basement>',
        'proxy.test',
      ]);
    });
});
