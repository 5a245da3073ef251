// These tests mirror reads through a real Envoy, and switch routes over and back.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { beforeAll, describe, expect, test, vi } from 'vitest';
import { parse } from 'yaml';
import { tempFolder } from '../../harness/cleanup.js';
import { startEnvoy, upstreamCluster } from '../../harness/envoy.js';
import { freePort, tools } from '../../harness/process.js';
import { ADMIN, sqoin, startProxy, startServe } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const RECORDS = 100;
const CALLER = { authorization: 'Bearer a-callers-credential', cookie: 'session=0123456789abcdef' };
const oldOf = (id) => ({ id, totalCents: 100 + id * 37, status: id % 3 ? 'paid' : 'open' });
const newOf = (id) => ({ bill: { key: id, cents: 100 + id * 37 }, state: id % 3 ? 'SETTLED' : 'DUE' });
const NEW_TO_OLD = {
  fields: [
    { target: 'id', source: 'bill.key' },
    { target: 'totalCents', source: 'bill.cents' },
    { target: 'status', source: 'state', values: { SETTLED: 'paid', DUE: 'open' } },
  ],
};

function answer({ method, url, headers }) {
  const [, version, id] = /\/(v\d)\/\w+\/(\w+)/.exec(url);
  if (method !== 'GET' && method !== 'HEAD') return { json: { written: version } };
  if (id === 'missing') return { status: 404, json: { error: version } };
  if (id === 'private') return { json: {}, headers: { 'cache-control': 'no-store' } };
  if (version === 'v2' && id === '666') return { json: { ...newOf(666), state: 'DISPUTED' } };
  if (version === 'v2' && headers['if-none-match']) return { status: 304 };
  const body = JSON.stringify((version === 'v1' ? oldOf : newOf)(Number(id)));
  const isCompressed = headers['accept-encoding'] === 'gzip';
  return {
    body: isCompressed ? gzipSync(body) : body,
    headers: {
      etag: `"${version}"`,
      link: `<http://${headers.host}${url.split('?')[0]}?page=2>; rel=next, <https://docs.test${url}>`,
      ...(isCompressed && { 'content-encoding': 'gzip' }),
    },
  };
}

const routeOf = (name, shadow = {}, more = {}) => ({
  name,
  match: { path: `/v1/${name}/{id}` },
  shadow: { path: `/v2/${name}/{id}`, sample: 1, maxPerSecond: 1000, ...shadow },
  ...more,
});
const reportOf = async (sidecar, route) => (await sidecar.api(`/shadows/${route}`, { headers: ADMIN })).json;
const decide = (sidecar, id, decision) =>
  sidecar.api(`/mappings/${id}/${decision}`, { method: 'POST', headers: ADMIN });
const mirrored = ({ requests }) => requests.filter(({ headers }) => headers['x-sqoin-shadow']);

/** Reads `count` records on each route, and returns the reports that cover them. */
async function mirror(envoy, sidecar, routes, count = RECORDS) {
  const headers = { ...CALLER, 'accept-encoding': 'gzip', 'if-none-match': '"stale"' };
  for (let id = 1; id <= count; id++)
    await Promise.all(
      routes.map((route) => envoy.call(`/v1/${route}/${id}?api_key=secret-key&a=1`, { headers })),
    );
  const reports = () => Promise.all(routes.map((route) => reportOf(sidecar, route)));
  await vi.waitUntil(async () => (await reports()).every(({ pairs }) => pairs === count), {
    timeout: 60_000,
    interval: 200,
  });
  return reports();
}

describe.skipIf(!tools.envoy)('under sqoin proxy', () => {
  let upstream, otherHost, proxy, bills, moved;
  const rename = { fields: [{ target: 'number', source: 'id' }], others: 'keep' };
  const renamed = ({ id, ...rest }) => ({ number: id, ...rest });
  const cli = (...args) =>
    sqoin([...args, '--url', `http://${proxy.addresses.http}`], {
      env: { SQOIN_ADMIN_TOKEN: 'test-admin-token' },
    });

  beforeAll(async () => {
    [upstream, otherHost] = [await startUpstream(answer), await startUpstream(answer)];
    const routes = [
      routeOf('bills', {}, { response: { mapping: rename } }),
      routeOf(
        'moved',
        { url: `${otherHost.url}/base` },
        { upstream: { credential: { env: 'KEY', header: 'x-pass' } } },
      ),
      routeOf('graphql', {}, { offline: 'predict' }),
      routeOf(
        'search',
        { url: otherHost.url, mapping: { fields: [{ target: 'by', source: 'written' }] } },
        { reads: true },
      ),
      routeOf('hangs', { url: otherHost.url }),
      routeOf('slow', { url: otherHost.url }, { upstream: { timeoutMs: 1500 } }),
      routeOf('down', { url: `http://127.0.0.1:${await freePort()}` }),
    ];
    proxy = await startProxy(upstream, { config: { routes }, env: { KEY: 'the-routes-credential' } });
    await proxy.call('/v1/bills/1', { method: 'DELETE' });
    await proxy.call('/v1/bills/1', { json: {} });
    [bills, moved] = await mirror(proxy, proxy, ['bills', 'moved']);
  });

  test('only reads are mirrored, with a mark, and with credentials only to the same host', async () => {
    expect(upstream.requests.filter(({ method }) => method !== 'GET').map(({ url }) => url)).toEqual([
      '/v1/bills/1',
      '/v1/bills/1',
    ]);
    const sameHost = upstream.requests.filter(({ url }) => url.startsWith('/v2/'));
    expect([sameHost.length, mirrored(upstream).length, mirrored(otherHost).length]).toEqual([
      RECORDS,
      3 * RECORDS,
      RECORDS,
    ]);
    expect(sameHost[0]).toMatchObject({
      url: expect.stringContaining('?api_key=secret-key&a=1'),
      headers: CALLER,
    });
    expect(otherHost.last.url).toMatch(/^\/base\/v2\/moved\/\d+\?a=1$/);
    expect(JSON.stringify(otherHost.requests)).not.toMatch(/credential|secret-key|session/);
    expect(await proxy.metric('sqoin_requests_total', { route: 'moved' })).toBe(RECORDS);
  });

  test('the API, the metrics and the command give the agreement on unseen records', async () => {
    expect(bills).toMatchObject({ route: 'bills', state: 'mirroring', agreement: 1, differences: [] });
    expect(bills.measured).toBeLessThan(RECORDS);
    expect(await proxy.metric('sqoin_shadow_agreement', { route: 'bills' })).toBe(1);
    expect((await proxy.api('/shadows', { headers: ADMIN })).json.shadows).toHaveLength(7);
    expect([
      (await proxy.api('/shadows')).status,
      (await proxy.api('/shadows/default', { headers: ADMIN })).status,
    ]).toEqual([401, 404]);
    expect((await cli('shadows', 'bills')).stdout).toMatch(
      new RegExp(`bills +mirroring.* 100% [^]*accept ${bills.mappingId}`),
    );
  });

  test('a new endpoint that hangs or is down delays no read, and what gives no pair is counted', async () => {
    otherHost.answer = () => undefined;
    for (const path of ['hangs/1', 'slow/1', 'down/1', 'bills/private'])
      expect((await proxy.call(`/v1/${path}`)).status).toBe(200);
    await proxy.call('/v1/bills/missing');
    const problems = async () => [
      (await reportOf(proxy, 'down')).problem,
      (await reportOf(proxy, 'bills')).problem,
    ];
    await expect
      .poll(problems)
      .toEqual([expect.stringContaining('connect failure'), expect.stringContaining('no-store')]);
    await expect.poll(() => proxy.metric('sqoin_shadow_reads_total', { result: 'same_error' })).toBe(1);
    await expect
      .poll(async () => (await reportOf(proxy, 'slow')).differences, { timeout: 20_000 })
      .toMatchObject([{ kind: 'status', examples: [{ expected: '200', actual: '504' }] }]);
    await otherHost.reset();
  });

  test("accepting switches reads, under the route's own mapping, and leaves writes where they were", async () => {
    await decide(proxy, bills.mappingId, 'accept');
    await upstream.reset();
    const read = await proxy.call('/v1/bills/500', {
      headers: { 'accept-encoding': 'gzip', 'if-none-match': '"v1"' },
    });
    expect(JSON.parse(gunzipSync(read.body))).toEqual(renamed(oldOf(500)));
    expect([read.headers.etag, read.headers['x-sqoin-mapping']]).toEqual([
      undefined,
      expect.stringMatching(/^shadow=\w+, response=/),
    ]);
    expect(read.headers.link).toMatch(
      /\/v1\/bills\/500\?page=2>; rel=next, <https:\/\/docs.test\/v2\/bills\/500>$/,
    );
    expect((await proxy.call('/v1/bills/501', { method: 'HEAD' })).headers.etag).toBeUndefined();
    expect((await proxy.call('/v1/bills/502', { method: 'PUT', json: {} })).json).toEqual({ written: 'v1' });
    expect((await proxy.call('/v1/bills/missing')).status).toBe(404);
    expect((await proxy.call('/v1/bills/666')).status).toBe(502);
    const paths = ['/v2/bills/500', '/v2/bills/501', '/v1/bills/502', '/v2/bills/missing', '/v2/bills/666'];
    expect(upstream.requests.map(({ url }) => url)).toEqual(paths);
    expect((await reportOf(proxy, 'bills')).state).toBe('switched');
  });

  test('export writes a route that has the mapping pinned', async () => {
    const folder = tempFolder();
    await cli('mappings', 'export', folder);
    const file = join(folder, 'routes/bills.yaml');
    const { routes } = parse(readFileSync(file, 'utf8'));
    expect(routes).toEqual([
      routeOf('bills', { mapping: '../bills.shadow.json' }, { response: { mapping: rename } }),
    ]);
    expect(readFileSync(join(folder, 'bills.shadow.json'), 'utf8')).toContain('bill.cents');
  });

  test('Envoy sends switched reads to another host, which a consumer cannot choose', async () => {
    const chosen = { headers: { 'x-sqoin-upstream': `${otherHost.url}/base` } };
    await decide(proxy, moved.mappingId, 'accept');
    const read = await proxy.call('/v1/moved/700?api_key=secret-key', { headers: CALLER });
    expect([read.json, read.headers.link]).toEqual([
      oldOf(700),
      expect.stringMatching(/^<\/v1\/moved\/700\?page=2>/),
    ]);
    await proxy.call('/v1/moved/700', { method: 'DELETE', ...chosen });
    expect(otherHost.requests.map(({ url }) => url)).toEqual(['/base/v2/moved/700']);
    expect(JSON.stringify(otherHost.last.headers)).not.toMatch(/credential|session|x-sqoin/);
  });

  test('a POST is mirrored and switched only if it is a read', async () => {
    await Promise.all([upstream.reset(), otherHost.reset()]);
    await proxy.call('/v1/graphql/1', { json: { query: 'mutation { pay }' } });
    await proxy.call('/v1/graphql/1', { json: { jsonrpc: '2.0', id: 1, method: 'pay', params: [] } });
    await proxy.call('/v1/graphql/2?_method=DELETE');
    await proxy.call('/v1/graphql/3', { headers: { 'x-http-method-override': 'PUT' } });
    await proxy.call('/v1/graphql/1', { json: { query: '{ bills }' } });
    await expect
      .poll(() => mirrored(upstream).map(({ url, text }) => url + text))
      .toEqual(['/v2/graphql/1{"query":"{ bills }"}', '/v1/graphql/1{"query":"{ bills }"}']);

    expect((await proxy.call('/v1/search/1', { json: { q: 'x' } })).json).toEqual({ by: 'v2' });
    // Envoy cannot change the route of a body of unknown length.
    expect((await proxy.call('/v1/search/1', { json: { q: 'x' }, chunked: true })).json).toEqual({
      written: 'v1',
    });
    expect((await proxy.call('/v1/search/1', { json: { api_key: 'secret-key' } })).json.code).toBe(
      'SHADOW_CREDENTIAL',
    );
    expect(otherHost.requests.map(({ text }) => text)).toEqual(['{"q":"x"}']);
  });

  test('outage answers keep the old format through a switch and a rollback, which goes back to the old endpoint', async () => {
    const inOutage = async () => {
      await upstream.stop();
      const answers = [
        await proxy.call('/v1/bills/500'),
        await proxy.call('/v1/bills/9?api_key=secret-key&a=1', { headers: CALLER }),
      ];
      await upstream.reset();
      return answers.map(({ mode, json }) => [mode, json]);
    };
    const recorded = [500, 9].map((id) => ['cached', renamed(oldOf(id))]);
    expect(await inOutage()).toEqual(recorded);
    await decide(proxy, bills.mappingId, 'rollback');
    expect(await inOutage()).toEqual(recorded);
    expect((await proxy.call('/v1/bills/666')).json).toEqual(renamed(oldOf(666)));
    expect(upstream.requests[0].url).toBe('/v1/bills/666');
  });
});

describe.skipIf(!tools.envoy)("behind a user's Envoy", () => {
  let upstream, otherHost, sidecar, replica, envoy, bills, moved;
  beforeAll(async () => {
    [upstream, otherHost] = [await startUpstream(answer), await startUpstream(answer)];
    const port = await freePort();
    const routes = [
      routeOf('bills'),
      routeOf('moved', { url: otherHost.url }),
      routeOf('pinned', { url: otherHost.url, routed: true, mapping: NEW_TO_OLD }),
    ];
    const config = { store: tempFolder(), queue: { replayUrl: `http://127.0.0.1:${port}` }, routes };
    sidecar = await startServe({ config });
    replica = await startServe({ config: { ...config, upstream: { url: upstream.url } } });
    const [change] = (await reportOf(sidecar, 'moved')).requiredChange.match(/^routes:[^#]*/m);
    const [route] = parse(change).routes;
    const edit = (parts) => {
      parts.routes.unshift(route);
      parts.clusters.push(upstreamCluster(route.route.cluster, otherHost.port));
    };
    envoy = await startEnvoy(sidecar, upstream, { port, edit });
    [bills, moved] = await mirror(envoy, sidecar, ['bills', 'moved'], 40);
  });

  test('a mirrored call that passes Envoy is not mirrored, counted or recorded, and a forged mark changes nothing', async () => {
    expect([mirrored(upstream).length, await sidecar.metric('sqoin_requests_total')]).toEqual([120, 80]);
    expect((await sidecar.logs()).length).toBe(80);
    const headers = { 'x-sqoin-shadow': mirrored(upstream)[0].headers['x-sqoin-shadow'] };
    expect((await envoy.call('/v1/pinned/1', { headers })).mode).toBe('live');
  });

  test('another replica reports the same, and follows a switch and a rollback', async () => {
    const pathTaken = async () => {
      upstream.requests = [];
      await replica.api('/translate', { json: { context: { method: 'GET', path: '/v1/bills/300' } } });
      return upstream.requests.find(({ headers }) => !headers['x-sqoin-shadow']).url;
    };
    expect((await reportOf(replica, 'bills')).mappingId).toBe(bills.mappingId);
    await decide(sidecar, bills.mappingId, 'accept');
    await expect.poll(pathTaken).toBe('/v2/bills/300');
    await decide(sidecar, bills.mappingId, 'rollback');
    await expect.poll(pathTaken).toBe('/v1/bills/300');
  });

  test('reads move to another host only once the user has made the printed change', async () => {
    expect((await decide(sidecar, moved.mappingId, 'accept')).json.requiredChange).toContain(
      'shadow.routed: true',
    );
    expect((await reportOf(sidecar, 'moved')).state).toBe('awaiting-routing');
    expect((await envoy.call('/v1/moved/300')).headers.etag).toBe('"v1"');
    expect((await envoy.call('/v1/pinned/300')).json).toEqual(oldOf(300));
    expect(otherHost.requests.map(({ url }) => url)).toContain('/v2/pinned/300');
    await envoy.call('/v1/pinned/301', { method: 'DELETE', headers: { 'x-sqoin-upstream': otherHost.url } });
    expect(otherHost.requests.filter(({ method }) => method !== 'GET')).toEqual([]);
  });
});
