// A recording answers only the request that it was made for, except in what has been shown not to matter.
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { tools } from '../../harness/process.js';
import { startProxy } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const routes = [
  { name: 'ignoring', match: { path: '/ignoring' }, key: { ignoreHeaders: ['X-Mood'], ignoreQuery: ['t'] } },
  { name: 'keeping', match: { path: '/keeping' }, key: { keepHeaders: ['user-agent'], keepQuery: ['n'] } },
  { name: 'not-learning', match: { path: '/not-learning' }, key: { learn: false } },
];
const FIVE = [1, 2, 3, 4, 5];

describe.skipIf(!tools.envoy)('the key of a request', () => {
  let upstream, proxy;
  beforeAll(async () => {
    upstream = await startUpstream(() => ({ json: { rows: [{ id: 1 }] } }));
    proxy = await startProxy(upstream, { config: { routes } });
  });
  beforeEach(() => upstream.reset());

  const get = (path, headers = {}) => proxy.call(path, { headers });
  /** Returns the body of an outage answer, or the status of the real error. */
  const outcome = async (path, headers, from = proxy) => {
    const { status, mode, text } = await from.call(path, { headers });
    return mode ? `${mode} ${text}` : status;
  };
  const ROWS = 'cached {"rows":[{"id":1}]}';

  test.each([
    'range',
    'x-cursor',
    'accept',
    'accept-language',
    'accept-profile',
    'prefer',
    'x-amz-target',
    'x-never-heard-of',
  ])('includes the header %s, though the response has no Vary', async (name) => {
    upstream.answer = ({ headers }) => ({ json: [{ id: 1, page: headers[name] }] });
    const path = `/by-${name}`;
    for (const value of ['items=0-9', 'items=10-19']) await get(path, { [name]: value });
    await upstream.stop();
    expect(await outcome(path, { [name]: 'items=0-9' })).toBe('cached [{"id":1,"page":"items=0-9"}]');
    expect(await outcome(path, { [name]: 'items=10-19' })).toBe('cached [{"id":1,"page":"items=10-19"}]');
    expect([await outcome(path, { [name]: 'items=20-29' }), await outcome(path)]).toEqual([503, 503]);
  });

  test('keeps two endpoints apart that show different things under one id', async () => {
    upstream.answer = ({ url }) => ({ json: { id: 1, name: url.split('/').at(-1) } });
    for (const path of ['/my/user', '/my/team']) await get(path);
    await upstream.stop();
    expect(await outcome('/my/user')).toBe('cached {"id":1,"name":"user"}');
  });

  test('lets a 206 for a range of items answer that range', async () => {
    upstream.answer = () => ({ status: 206, json: [{ id: 1 }], headers: { 'content-range': 'items 0-0/7' } });
    await get('/ranged', { range: 'items=0-0' });
    await upstream.stop();
    expect(await get('/ranged', { range: 'items=0-0' })).toMatchObject({
      status: 206,
      headers: { 'content-range': 'items 0-0/7' },
    });
  });

  test('leaves out tracing, request ids and the like', async () => {
    const noise = (n) => ({
      'x-request-id': `r${n}`,
      traceparent: `00-${n}`,
      'user-agent': `ua/${n}`,
      'x-amz-date': `${n}`,
    });
    await get('/traced', { ...noise(1), accept: '*/*' });
    await upstream.stop();
    expect(await outcome('/traced', noise(2))).toBe(ROWS);
  });

  test('drops a header and a parameter that changed on five reads while the body did not, for the whole endpoint', async () => {
    for (const n of FIVE) await get(`/rates/1?currency=EUR&zz=${n}`, { 'x-nonce': `n${n}` });
    for (const n of [6, 7]) await get(`/rates/2?currency=EUR&zz=${n}`, { 'x-nonce': `n${n}` });
    await proxy.logs();
    const replica = await startProxy(upstream, { folder: proxy.folder, config: { routes } });
    await upstream.stop();
    for (const from of [proxy, replica]) {
      for (const id of [1, 2])
        expect(await outcome(`/rates/${id}?currency=EUR&zz=77`, { 'x-nonce': 'new' }, from)).toBe(ROWS);
      expect(await outcome('/rates/1?currency=USD&zz=77', { 'x-nonce': 'new' }, from)).toBe(503);
    }
  });

  test("shares a path's first response only once five different responses have confirmed the lesson", async () => {
    upstream.answer = ({ url }) => ({ json: { rows: [url.split('?')[0]] } });
    for (const n of FIVE) await get(`/reports/1?day=${n}`);
    await get('/reports/7?day=6');
    for (const id of [2, 3, 4, 5]) for (const n of [1, 2]) await get(`/reports/${id}?day=${id}${n}`);
    await get('/reports/8?day=7');
    await upstream.stop();
    expect(await outcome('/reports/7?day=99')).toBe(503);
    expect(await outcome('/reports/8?day=99')).toBe('cached {"rows":["/reports/8"]}');
  });

  test('does not answer with a shared response when the same request once got another', async () => {
    upstream.answer = ({ url }) => ({ json: { rows: [url.endsWith('=0')] } });
    for (let n = 0; n < 12; n++) await get(`/holiday?day=${n}`);
    await upstream.stop();
    expect(await outcome('/holiday?day=99')).toBe('cached {"rows":[false]}');
    expect(await outcome('/holiday?day=0')).toBe(503);
  });

  test.each([
    ['the body changed with it', '/changing', 'since', (n) => ({ rows: [{ id: n }] })],
    [
      'the body changed with it after five reads',
      '/changing-late',
      'since',
      (n) => ({ rows: [{ id: n < 6 ? 0 : n }] }),
    ],
    ['every result was empty', '/empty', 'term', () => ({ total: 0, rows: [] })],
    ['every result was empty inside', '/nested', 'term', () => ({ took: 1, hits: { total: 0, hits: [] } })],
    ['every result was zero', '/zero', 'term', () => ({ count: 0, next: null })],
    ['its name ends in Id', '/owned', 'accountId', () => ({ rows: [{ id: 1 }] })],
    ['its name always means something', '/limited', 'limit', () => ({ rows: [{ id: 1 }] })],
    ['the route keeps it', '/keeping', 'n', () => ({ rows: [{ id: 1 }] })],
    ['the route does not learn', '/not-learning', 'n', () => ({ rows: [{ id: 1 }] })],
  ])('keeps a parameter if %s', async (_, path, name, bodyOf) => {
    for (const n of [...FIVE, 6]) {
      upstream.answer = () => ({ json: bodyOf(n) });
      await get(`${path}?${name}=${n}`);
    }
    await upstream.stop();
    expect((await get(`${path}?${name}=0`)).mode).not.toBe('cached');
    expect(await outcome(`${path}?${name}=6`)).toBe(`cached ${JSON.stringify(bodyOf(6))}`);
  });

  test('does not bring back an old body when a parameter that was dropped turns out to matter', async () => {
    for (const n of FIVE) await get(`/flip?v=${n}`);
    upstream.answer = () => ({ json: { rows: [{ id: 2 }] } });
    await get('/flip?v=1');
    upstream.answer = () => ({ json: { rows: [{ id: 3 }] } });
    await get('/flip?v=9');
    await upstream.stop();
    expect([503, 'cached {"rows":[{"id":2}]}']).toContain(await outcome('/flip?v=1'));
  });

  test('includes a header that looks like a token when callers.header names the caller', async () => {
    const named = await startProxy(upstream, { config: { callers: { header: 'x-user' } } });
    const page = (n) => ({ 'x-user': 'ada', 'x-next': `eyJhbGciOiJIUzI1NiJ9.eyJwYWdlIjoi${n}In0.sig${n}` });
    await named.call('/paged', { headers: page(1) });
    await upstream.stop();
    expect([await outcome('/paged', page(1), named), await outcome('/paged', page(2), named)]).toEqual([
      ROWS,
      503,
    ]);
  });

  test("follows the route's own lists", async () => {
    await get('/ignoring?t=1', { 'x-mood': 'good' });
    await get('/keeping', { 'user-agent': 'phone' });
    await upstream.stop();
    expect(await outcome('/ignoring?t=2')).toBe(ROWS);
    expect([
      await outcome('/keeping', { 'user-agent': 'phone' }),
      await outcome('/keeping', { 'user-agent': 'tv' }),
    ]).toEqual([ROWS, 503]);
  });
});
