// These tests cover what an operator sees of an outage: the log, /logs, `sqoin status` and `sqoin explain`.
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { tempFolder } from '../../harness/cleanup.js';
import { startEnvoy } from '../../harness/envoy.js';
import { tools } from '../../harness/process.js';
import { ADMIN, RENAME, sqoin, startProxy, startServe } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const ALICE = { authorization: 'Bearer alice-s-own-token', accept: '*/*' };
const AS_ALICE = ['-H', `authorization: ${ALICE.authorization}`];
const answer = ({ url }) => ({ body: `{"id":9007199254740993,"url":"${url}"}` });
const named = (name, more = {}) => ({ name, match: { path: `/${name}/{id}` }, ...more });

const run = (sidecar, ...args) =>
  sqoin([...args, '--url', `http://${sidecar.addresses.http}`], {
    env: { SQOIN_ADMIN_TOKEN: 'test-admin-token' },
  });
const explain = async (sidecar, path, more = {}) =>
  (await sidecar.api('/explain', { headers: ADMIN, json: { path, headers: ALICE, ...more } })).json;
const logLines = ({ output }, route, pattern) =>
  output.stderr
    .split('\n')
    .filter((line) => line.includes(`"route":"${route}"`) && pattern.test(line))
    .map((line) => JSON.parse(line));

describe.skipIf(!tools.envoy)('through sqoin proxy', () => {
  let upstream, proxy;
  const get = (path, headers = {}) => proxy.call(path, { headers: { ...ALICE, ...headers } });
  beforeAll(async () => {
    upstream = await startUpstream(answer);
    const routes = [
      ...['users', 'flaky', 'gateway', 'fresh', 'search'].map((name) => named(name)),
      named('shop', { offline: 'queue', fallback: { sample: 1 } }),
      named('orders', { offline: 'queue', request: { mapping: RENAME } }),
      named('sampled', { standby: { sample: 1 } }),
      named('lookup', { offline: 'predict', standby: { sample: 1 } }),
      named('tapped', { offline: 'predict', standby: { tap: true } }),
      named('bare', { offline: 'off' }),
      named('mock', { mode: 'dummy' }),
    ];
    proxy = await startProxy(upstream, { config: { routes } });
  });
  beforeEach(() => upstream.reset());

  test('an outage gets one line at its start and one at its end, and sqoin status shows it', async () => {
    await get('/shop/1');
    await proxy.logs();
    await get('/shop/1');
    await proxy.logs();
    await upstream.stop();
    for (const path of ['/shop/1', '/shop/1', '/shop/1']) await get(path);
    await proxy.call('/shop/2');
    await proxy.call('/shop/3', { json: {} });

    const [table, json] = await Promise.all([run(proxy, 'status'), run(proxy, 'status', '--json')]);
    expect(table.stdout).toMatch(
      /^ROUTE +STATE +COVERAGE +ACCURACY +REQUESTS +ANSWERED +MISSED +QUEUED +OUTAGE$/m,
    );
    expect(table.stdout).toMatch(/^shop +offline +50% +100% +7 +3 +1 +1 +connect_failure for \d+s$/m);
    expect(JSON.parse(json.stdout).routes.find(({ name }) => name === 'shop')).toMatchObject({
      status: 'offline',
      coverage: 0.5,
    });

    await upstream.start();
    await get('/shop/1');
    await expect
      .poll(() => logLines(proxy, 'shop', /An outage/))
      .toMatchObject([
        { msg: 'An outage started', cause: 'connect_failure' },
        { msg: 'An outage ended', answered: 3, missed: 1, missedBy: { no_recording: 1 }, queued: 1 },
      ]);
    expect(logLines(proxy, 'users', /An outage/)).toEqual([]);
  });

  test('an upstream that fails every other request does not flood the log', async () => {
    upstream.answer = (request, response) =>
      upstream.requests.length % 2 === 0 ? void response.destroy() : answer(request);
    for (let count = 0; count <= 40; count++) await get('/flaky/1');
    const lines = () => logLines(proxy, 'flaky', /An outage/);
    await expect.poll(() => lines().reduce((sum, { answered = 0 }) => sum + answered, 0)).toBe(20);
    // A pause of a second on a busy machine may split the outage in two.
    expect([2, 4]).toContain(lines().length);
  });

  test('fallback.onStatus is suggested once, and only where it would have helped', async () => {
    await get('/gateway/1');
    upstream.answer = () => ({ status: 502 });
    for (let count = 0; count < 20; count++)
      for (const path of ['/fresh/1', '/gateway/1']) expect((await get(path)).status).toBe(502);
    await expect
      .poll(() => logLines(proxy, 'gateway', /set fallback\.onStatus/))
      .toMatchObject([{ status: 502 }]);
    expect(logLines(proxy, 'fresh', /set fallback\.onStatus/)).toEqual([]);
  });

  test('sqoin explain shows the answer that the outage then gives', async () => {
    await get('/users/7');
    const [text, json] = await Promise.all([
      run(proxy, 'explain', '/users/7', ...AS_ALICE),
      run(proxy, 'explain', 'GET', `${proxy.url}/users/7`, ...AS_ALICE, '--json'),
    ]);
    await upstream.stop();
    const real = await get('/users/7');
    expect(real.mode).toBe('cached');
    expect(text.stdout).toMatch(
      /mode +cached\n +status +200\n +confidence +1\n +age +\d+s\n +from +GET \/users\/7 /,
    );
    for (const { stdout } of [text, json]) expect(stdout).toContain(real.text);
    const { sources } = JSON.parse(json.stdout);
    expect((await proxy.api(`/logs/${sources[0].id}`, { headers: ADMIN })).json.mode).toBe('live');
  });

  test('a miss has the reason that the outage then gives, and says what was nearly the same', async () => {
    await get('/search/1?page=1', { 'x-cursor': 'a' });
    const requests = [
      [
        '/search/1?page=1',
        { 'x-cursor': 'a', authorization: 'Bearer somebody-else' },
        /only for other callers/,
      ],
      ['/search/1?page=1', { 'x-cursor': 'b' }, /x-cursor: a/],
      ['/search/1?page=2', { 'x-cursor': 'a' }, /\/search\/1\?page=1/],
      ['/bare/1', {}, /offline/],
    ];
    await upstream.stop();
    for (const [path, headers, hint] of requests) {
      const { mode, miss, hints, advice } = await explain(proxy, path, { headers: { ...ALICE, ...headers } });
      const real = await get(path, headers);
      expect([path, mode, real.status, miss]).toEqual([path, 'failed', 503, real.headers['x-sqoin-miss']]);
      expect([...hints, advice].join()).toMatch(hint);
    }
  });

  test('sqoin explain agrees with the outage on a prediction, on standby, and behind queued writes', async () => {
    const person = (id) => ({ id, name: `Person ${id}` });
    upstream.answer = ({ url }) => ({
      json: url === '/people' ? [1, 2, 3, 4].map(person) : person(Number(url.split('/')[2])),
    });
    const headers = { authorization: 'Bearer carol-s-own-token', 'content-type': 'application/json' };
    const send = (method, path, body, more) =>
      proxy.call(path, { method, body, headers: { ...headers, ...more } });
    for (const path of ['/people', '/people/1', '/people/2', '/people/3']) await send('GET', path);
    await send('GET', '/sampled/1', undefined, { 'x-not-forwarded': '1' });
    for (const path of ['/lookup/1', '/tapped/1']) await send('POST', path, '{}');
    await expect.poll(() => proxy.logs('route=tapped')).toHaveLength(1);
    await upstream.stop();
    const outcomes = [];
    for (const [method, path, body, more] of [
      ['GET', '/people/4'],
      ['GET', '/sampled/1', undefined, { 'x-not-forwarded': '1' }],
      ['POST', '/lookup/1', '{}'],
      ['POST', '/tapped/1', '{}'],
      ['POST', '/orders/1', '{"a":1}'],
      ['DELETE', '/users/1'],
    ]) {
      const told = await explain(proxy, path, { method, body, headers: { ...headers, ...more } });
      const real = await send(method, path, body, more);
      expect([path, told.status, told.miss]).toEqual([path, real.status, real.headers['x-sqoin-miss']]);
      if (method === 'GET') expect(told.body).toEqual(real.json);
      outcomes.push(told.miss ?? told.body.code ?? told.mode);
    }
    expect(outcomes).toEqual(['predicted', 'cached', 'unread_body', 'cached', 'queued', 'WRITES_PENDING']);
    await upstream.start();
    const waiting = async () => (await proxy.api('/replays?state=waiting', { headers: ADMIN })).json.replays;
    await expect.poll(waiting).toEqual([]);
    await expect
      .poll(() => logLines(proxy, 'tapped', /An outage/))
      .toMatchObject([{}, { answered: 1, missed: 0 }]);
  });

  test('explaining says whether a write would be queued, and leaves no trace', async () => {
    await get('/users/8');
    const traces = async () => [
      await proxy.logs(),
      (await proxy.api('/replays', { headers: ADMIN })).json,
      (await proxy.api('/status')).json,
      (await proxy.api('/metrics')).text.split('\n').filter((line) => /route=/.test(line)),
      upstream.requests.length,
    ];
    const before = await traces();
    const logged = proxy.output.stderr.length;
    const headers = { ...ALICE, 'content-type': 'application/json' };
    const modeOf = async (method, path, body) => (await explain(proxy, path, { method, headers, body })).mode;
    expect([
      await modeOf('POST', '/orders/1', '{"a":1}'),
      await modeOf('POST', '/orders/1', '{"a":'),
      await modeOf('DELETE', '/users/8'),
      await modeOf('POST', '/mock/1', '{}'),
      (await explain(proxy, '/users/8')).mode,
      (await explain(proxy, '/fresh/9')).mode,
    ]).toEqual(['queued', 'refused', 'failed', 'dummy', 'cached', 'failed']);
    const folder = tempFolder({ body: '{"a":1}', headers: 'content-type: application/json\n' });
    const { stdout } = await run(
      proxy,
      'explain',
      '/orders/1',
      '-H',
      `@${folder}/headers`,
      '-d',
      `@${folder}/body`,
    );
    expect(stdout).toMatch(/would be queued.*POST \/orders\/1.*status +202/s);
    expect(await traces()).toEqual(before);
    // The end of an earlier test's outage may be logged at any time.
    expect(proxy.output.stderr.slice(logged).replace(/.*An outage ended.*\n/g, '')).toBe('');
  });

  test('sqoin explain refuses a malformed header without printing it', async () => {
    const { code, stderr } = await run(proxy, 'explain', '/users/7', '-H', 'Bearer my-token');
    expect([code, stderr]).toEqual([1, "sqoin: --header: expected 'name: value'\n"]);
  });

  test('/logs has the miss reason, and is searched by path, request id and trace id', async () => {
    const trace = '4bf92f3577b34da6a3ce929d0e0e4736';
    upstream.answer = () => ({ json: {}, headers: { 'x-amzn-requestid': 'from-upstream' } });
    await get('/notes/1', { traceparent: `00-${trace}-00f067aa0ba902b7-01` });
    await upstream.stop();
    await proxy.call('/notes/2', { headers: { 'x-request-id': 'req-2' } });
    const found = async (query) => (await proxy.logs(query)).map((one) => one.consumerRequest.path);
    const queries = ['path=/notes/', `requestId=${trace}`, 'requestId=from-upstream', 'requestId=req'];
    expect(await Promise.all(queries.map(found))).toEqual([
      ['/notes/2', '/notes/1'],
      ['/notes/1'],
      ['/notes/1'],
      [],
    ]);
    expect(await proxy.logs('requestId=req-2')).toMatchObject([{ requestId: 'req-2', miss: 'no_recording' }]);
  });
});

describe.skipIf(!tools.envoy)('behind an Envoy of your own', () => {
  test('sqoin explain finds the host in the log, and asks for it if there are several', async () => {
    const upstream = await startUpstream(answer);
    const sidecar = await startServe();
    const envoy = await startEnvoy(sidecar, upstream);
    const get = (host, path) => envoy.call(path, { headers: { ...ALICE, host } });
    await Promise.all([get('a.test', '/one'), get('a.test', '/both'), get('b.test:8080', '/both')]);

    expect(await explain(sidecar, '/one')).toMatchObject({ mode: 'cached', request: { host: 'a.test' } });
    expect((await explain(sidecar, '/both')).error).toMatch(/a\.test, b\.test:8080/);
    const elsewhere = await explain(sidecar, '/one', { host: 'b.test:8080' });
    expect(elsewhere).toMatchObject({ mode: 'failed', hints: [expect.stringContaining('a.test')] });
    const { stdout } = await run(sidecar, 'explain', 'http://b.test:8080/both', ...AS_ALICE);
    expect(stdout).toMatch(/mode +cached/);
  });

  test('several workers log one outage between them', async () => {
    const upstream = await startUpstream(answer);
    const proxy = await startProxy(upstream, { config: { workers: 2 } });
    await upstream.stop();
    await Promise.all(Array.from({ length: 20 }, () => proxy.call('/unknown')));
    await upstream.start();
    await proxy.call('/unknown');
    await expect
      .poll(() => logLines(proxy, 'default', /An outage/))
      .toMatchObject([{ msg: 'An outage started' }, { msg: 'An outage ended', missed: 20 }]);
  });
});
