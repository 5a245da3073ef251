// GraphQL, JSON-RPC and declared reads, through a real Envoy.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { gzipSync } from 'node:zlib';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { tools } from '../../harness/process.js';
import { startProxy } from '../../harness/sqoin.js';
import { JSON_TYPE, startUpstream } from '../../harness/upstream.js';

const renamed = { fields: [{ target: 'data.mapped', source: 'data.serial' }] };
const routes = [
  { name: 'named', match: { path: '/named', operation: 'Get*' }, response: { mapping: renamed } },
  { name: 'queue', match: { path: '/queue' }, offline: 'queue', reads: ['user.get'] },
  { name: 'labelled', match: { path: '/queue/graphql' }, offline: 'queue' },
  { name: 'predict', match: { path: '/predict' }, offline: 'predict' },
  { name: 'mutations', match: { path: '/mutations' }, offline: 'predict', fallback: { mutations: true } },
  { name: 'tap', match: { path: '/tap' }, standby: { tap: true }, reads: ['user.get', 'GetItem'] },
  {
    name: 'search',
    match: { path: '/books/search' },
    reads: true,
    key: { ignoreFields: ['meta.trace'], round: { time: 60 } },
  },
];

describe.skipIf(!tools.envoy)('protocol profiles', () => {
  let upstream, proxy, headers;
  let serial = 0;
  const reply = (call) =>
    call?.jsonrpc ? { jsonrpc: '2.0', id: call.id, result: ++serial } : { data: { serial: ++serial } };
  function answer({ body }) {
    const sent = /^[{[]/.test(body) ? JSON.parse(body) : undefined;
    return { json: Array.isArray(sent) ? sent.map(reply) : reply(sent) };
  }
  beforeAll(async () => {
    upstream = await startUpstream(answer);
    proxy = await startProxy(upstream, { config: { routes } });
  });
  beforeEach(async () => {
    headers = { authorization: `Bearer caller-number-${++serial}` };
    await upstream.reset();
  });

  const post = (path, json, options) => proxy.call(path, { method: 'POST', json, headers, ...options });
  const rpc = (id, method, params = [1]) => ({ jsonrpc: '2.0', id, method, params });
  const outcome = (response) => [response.status, response.mode];
  const MISSED = [503, undefined];

  test.each(['/graphql', '/api', '/queue', '/tap'])(
    'a query to %s is answered by its document, variables and name, in any spelling',
    async (path) => {
      const query = 'query Book($id: ID, $x: Int) { book(id: $id, x: $x) { title } }';
      const live = await post(path, { query, variables: { id: 1, x: 2 } });
      await upstream.stop();
      const variables = { x: 2, id: 1 };
      const respelled = {
        operationName: 'Book',
        variables,
        query: `# A comment\n${query.replaceAll(' ', '\n')}`,
      };
      const byGet = `${path}?${new URLSearchParams({ query, variables: JSON.stringify(variables) })}`;
      for (const again of [await post(path, respelled), await proxy.call(byGet, { headers })])
        expect([again.mode, again.json]).toEqual(['cached', live.json]);
      expect(outcome(await post(path, { query, variables: { id: 2, x: 2 } }))).toEqual(MISSED);
      expect(outcome(await post(path, respelled, { headers: {} }))).toEqual(MISSED);
    },
  );

  test('a mutation is queued where the route queues, and answered only where the route says so', async () => {
    const query = 'query Read { shelf { name } } mutation Write { pay { ok } }';
    const mutation = { query, operationName: 'Write' };
    for (const path of ['/predict', '/mutations']) await post(path, mutation);
    await upstream.stop();
    expect(outcome(await post('/predict', mutation))).toEqual(MISSED);
    expect(outcome(await post('/mutations', mutation))).toEqual([200, 'cached']);
    expect(outcome(await post('/queue', { query, operationName: 'Read' }))).toEqual(MISSED);
    expect(outcome(await post('/queue', mutation))).toEqual([202, 'queued']);
  });

  const form = (path, query) =>
    post(path, undefined, {
      body: String(new URLSearchParams({ query })),
      headers: { ...headers, 'content-type': 'application/x-www-form-urlencoded' },
    });
  const part = (name, text) => `--b\r\ncontent-disposition: form-data; name="${name}"\r\n\r\n${text}\r\n`;
  const pay = { query: 'mutation { pay }' };

  test('a mutation is not answered as a form, an upload, with unknown members, compressed or past the limits', async () => {
    upstream.answer = () => ({ json: { data: { pay: true } } });
    const send = () =>
      Promise.all([
        form('/predict', pay.query),
        post('/predict', { ...pay, client: 'app' }),
        post('/predict', { query: `mutation { ${'pay '.repeat(10_000)}}` }),
        post('/predict', Array(101).fill(pay)),
        post('/predict', undefined, {
          body: gzipSync(JSON.stringify(pay)),
          headers: { ...headers, ...JSON_TYPE, 'content-encoding': 'gzip' },
        }),
        post('/predict', undefined, {
          body: `${part('operations', JSON.stringify(pay))}${part('map', '{}')}--b--\r\n`,
          headers: { ...headers, 'content-type': 'multipart/form-data; boundary=b' },
        }),
      ]);
    await post('/predict', pay);
    await send();
    await upstream.stop();
    expect((await send()).map(outcome)).toEqual(Array(6).fill(MISSED));
  });

  test('a query is not queued as a form, with unknown members, or past the limits', async () => {
    const send = async () => [
      await form('/queue', '{ a }'),
      await post('/queue/graphql', { query: '{ a }', client: 'app' }),
      await post('/queue/graphql', { query: `{ ${'a '.repeat(10_000)}}` }),
    ];
    await send();
    await upstream.stop();
    expect((await send()).map(outcome)).toEqual([[200, 'cached'], [200, 'cached'], MISSED]);
  });

  test('a REST search that looks like a query is still recorded', async () => {
    upstream.answer = () => ({ json: [{ id: 1 }] });
    await proxy.call('/find?query=%7Bname%7D', { headers });
    await upstream.stop();
    expect((await proxy.call('/find?query=%7Bname%7D', { headers })).json).toEqual([{ id: 1 }]);
  });

  test('chunked queries are recorded on any path, from the second one on', async () => {
    const ask = () => post('/chunks', { query: '{ a }' }, { chunked: true });
    await ask();
    const live = await ask();
    await upstream.stop();
    expect((await ask()).json).toEqual(live.json);
  });

  test('a read in a batch with a write replaces its recording', async () => {
    await post('/graphql', { query: '{ a }' });
    const live = await post('/graphql', [{ query: '{ a }' }, pay]);
    await upstream.stop();
    expect((await post('/graphql', { query: '{ a }' })).json).toEqual(live.json[0]);
  });

  test('a search or a query whose newer answer bypasses an overloaded Sqoin is not given the older one', async () => {
    const search = { name: 'search', match: { path: '/search' }, reads: true };
    const small = await startProxy(upstream, { config: { limits: { maxInFlight: 1 }, routes: [search] } });
    const ask = async () => [
      await small.call('/search', { json: { q: 'a' }, headers }),
      await small.call('/api', { json: { query: '{ a }' }, headers }),
    ];
    await ask();
    const arrived = once(upstream.server, 'request');
    upstream.answer = (request) => (request.url === '/slow' ? undefined : answer(request));
    const slow = small.call('/slow');
    await arrived;
    expect((await ask()).map(outcome)).toEqual(Array(2).fill([200, undefined]));
    // Another caller's write to the path must not hide that.
    await small.call('/api', { json: pay });
    await upstream.stop();
    await slow;
    expect((await ask()).map(({ headers }) => headers['x-sqoin-miss'])).toEqual(
      Array(2).fill('low_confidence'),
    );
  });

  test('adding to something outdates the queries about it', async () => {
    await post('/graphql', { query: '{ cart { sum } }' });
    await post('/graphql', { query: 'mutation { addToCart(sku: 1) { id } }' });
    await upstream.stop();
    expect(outcome(await post('/graphql', { query: '{ cart { sum } }' }))).toEqual(MISSED);
  });

  test('a JSON-RPC 1.0 call gets its own result with the new id, and no other', async () => {
    upstream.answer = () => ({ json: { id: 1, result: 7, error: null } });
    const call = (id, method) => post('/predict', { id, method, params: [] });
    await call(1, 'height');
    await upstream.stop();
    expect((await call(2, 'height')).json).toEqual({ id: 2, result: 7, error: null });
    expect(outcome(await call(3, 'balance'))).toEqual(MISSED);
  });

  test("a mutation outdates its caller's queries about the same thing, and lowers the confidence of others", async () => {
    const queries = ['{ books { title } }', '{ book(id: 1) { title } }', '{ me { email } }'];
    const confidences = async () => {
      await upstream.stop();
      const answers = await Promise.all(queries.map((query) => post('/graphql', { query })));
      await upstream.reset();
      return answers.map((one) => one.headers['x-sqoin-miss'] ?? Number(one.headers['x-sqoin-confidence']));
    };
    for (const query of queries) await post('/graphql', { query });
    expect(await confidences()).toEqual([1, 1, 1]);
    await post('/graphql', { query: 'mutation { addBook(title: "x") { id } }' });
    expect(await confidences()).toEqual(['low_confidence', 0.8, 0.8]);
    await post('/graphql', { query: 'mutation { rename(id: 1, title: "y") { id } }' });
    expect(await confidences()).toEqual(['low_confidence', 'low_confidence', 0.8]);
  });

  const errors = [{ message: 'the database is down' }];
  test.each([
    ['/graphql', { query: '{ a }' }, { errors }, 'cached'],
    ['/graphql', { query: '{ a }' }, { data: { a: null }, errors }, 'cached'],
    ['/graphql', { query: '{ a }' }, { data: { a: { __typename: 'A', b: null } }, errors }, 'cached'],
    ['/tap', { query: '{ a }' }, { data: null, errors }, 'cached'],
    [
      '/predict',
      rpc(1, 'sum'),
      { jsonrpc: '2.0', id: 1, error: { code: -32603, message: 'down' } },
      'cached',
    ],
    ['/graphql', { query: '{ a }' }, { errors: [{ extensions: { code: 'FORBIDDEN' } }] }, undefined],
  ])('on %s, %j followed by the compressed 200 %j is then %s', async (path, request, failure, mode) => {
    const good = await post(path, request);
    const body = gzipSync(JSON.stringify(failure));
    upstream.answer = () => ({ headers: { ...JSON_TYPE, 'content-encoding': 'gzip' }, body });
    await post(path, request);
    await upstream.stop();
    const again = await post(path, request);
    expect([again.mode, mode && again.json]).toEqual([mode, mode && good.json]);
  });

  test('a persisted query is recorded once its document is known, and a persisted mutation never', async () => {
    const stored = (query) => ({
      extensions: {
        persistedQuery: { version: 1, sha256Hash: createHash('sha256').update(query).digest('hex') },
      },
    });
    const [query, mutation, unseen] = ['{ persisted }', 'mutation { send }', '{ unseen }'];
    await post('/queue', stored(unseen));
    await post('/queue', { ...stored(mutation), query: mutation });
    // A client cannot pass off a mutation's hash as that of a query.
    await post('/queue', { ...stored(mutation), query });
    const live = await post('/queue', { ...stored(query), query });
    await upstream.stop();
    expect((await post('/queue', stored(query))).json).toEqual(live.json);
    expect(outcome(await post('/queue', stored(unseen)))).toEqual(MISSED);
    expect(outcome(await post('/queue', stored(mutation)))).toEqual([202, 'queued']);
  });

  test('the operations of a batch are recorded one by one, and a batch needs all of its own', async () => {
    const [a, b] = [{ query: '{ a }' }, { query: '{ b }' }];
    const live = await post('/graphql', [a, b]);
    await upstream.stop();
    expect((await post('/graphql', b)).json).toEqual(live.json[1]);
    expect((await post('/graphql', [b, a])).json).toEqual(live.json.toReversed());
    expect(outcome(await post('/graphql', [a, { query: '{ c }' }]))).toEqual(MISSED);
  });

  test.each(['/predict', '/queue', '/tap'])(
    'a JSON-RPC read on %s gets its result with the new id',
    async (path) => {
      const [one] = (await post(path, [rpc(1, 'user.get')])).json;
      const two = (await post(path, rpc(2, 'user.get', [2]))).json;
      await upstream.stop();
      const big = '{"jsonrpc":"2.0","id":9223372036854775801,"method":"user.get","params":[1]}';
      expect((await post(path, big)).text).toContain('"id":9223372036854775801');
      expect((await post(path, [rpc('b', 'user.get', [2]), rpc('a', 'user.get')])).json).toEqual([
        { ...two, id: 'b' },
        { ...one, id: 'a' },
      ]);
      expect(outcome(await post(path, rpc(3, 'user.get', [3])))).toEqual(MISSED);
      expect(outcome(await post(path, rpc(3, 'user.drop')))).toEqual(
        path === '/queue' ? [202, 'queued'] : MISSED,
      );
    },
  );

  test('an AWS operation is named by its target header, and only a listed one is a read', async () => {
    const aws = (name) =>
      post('/tap', { Key: 1 }, { headers: { ...headers, 'x-amz-target': `Store_1.${name}` } });
    await aws('PutItem');
    const live = await aws('GetItem');
    await upstream.stop();
    expect([(await aws('GetItem')).json, outcome(await aws('PutItem'))]).toEqual([live.json, MISSED]);
  });

  test('a queued mutation that the upstream answers with errors alone becomes a dead letter', async () => {
    await upstream.stop();
    const { statusUrl } = (await post('/queue', { query: 'mutation { refused }' })).json;
    upstream.answer = () => ({ json: { errors } });
    await upstream.start();
    await expect
      .poll(async () => (await proxy.call(statusUrl, { headers })).text)
      .toContain('with errors and no result');
  });

  test('a JSON-RPC method that no route lists is not answered', async () => {
    await post('/rpc', rpc(1, 'transfer'));
    await upstream.stop();
    expect(outcome(await post('/rpc', rpc(1, 'transfer')))).toEqual(MISSED);
  });

  test('a route matches on the operation, also in a chunked body, and refuses a batch that would evade it', async () => {
    const [named, other] = [{ query: 'query GetUser { a }' }, { query: 'query Other { a }' }];
    expect((await post('/named', named, { chunked: true })).json.data).toHaveProperty('mapped');
    expect((await post('/named', other)).json.data).toHaveProperty('serial');
    expect((await post('/named', [other, named])).json.code).toBe('BATCHED_CALL');
  });

  test('a declared search ignores and rounds the named parameters, until its caller writes', async () => {
    const search = (q, time, trace) => post('/books/search', { q, time, meta: { trace } });
    const form = (time) =>
      proxy.call('/books/search', {
        method: 'POST',
        body: `query=up&time=${time}`,
        headers: { ...headers, 'content-type': 'application/x-www-form-urlencoded' },
      });
    const live = [await search('a', 120.5, 'x'), await form('2024-01-01T00:00:01Z')];
    await upstream.stop();
    const again = [await search('a', 179, 'y'), await form('2024-01-01T00:00:59.5Z')];
    expect(again.map(({ json }) => json)).toEqual(live.map(({ json }) => json));
    for (const other of [await search('a', 180, 'x'), await search('b', 120, 'x')])
      expect(outcome(other)).toEqual(MISSED);
    await upstream.reset();
    await post('/books', { title: 'new' });
    await upstream.stop();
    expect(outcome(await search('a', 120, 'x'))).toEqual(MISSED);
  });

  test('a secret in a document or behind a variable does not reach the log', async () => {
    await post('/graphql', { query: '{ check(password: "hunter2", apiKey: """block-secret""") }' });
    await post('/graphql', {
      query: 'query($p: String) { check(password: $p) }',
      variables: { p: 'behind-a-name' },
    });
    const text = JSON.stringify(await proxy.logs());
    expect(text).toContain('check(password');
    expect(text).not.toMatch(/hunter2|block-secret|behind-a-name/);
  });
});
