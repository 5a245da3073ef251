// These tests rotate tokens in front of a real Envoy, and check what an outage answers and what the queue replays.
import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { SignJWT, decodeJwt, exportJWK, generateKeyPair } from 'jose';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { httpFilter, startEnvoy } from '../../harness/envoy.js';
import { freePort, tools } from '../../harness/process.js';
import { ADMIN, sqoin, startProxy, startServe } from '../../harness/sqoin.js';
import { dumpEmbeddedStore } from '../../harness/store.js';
import { startUpstream } from '../../harness/upstream.js';

const { publicKey, privateKey } = await generateKeyPair('ES256');
const keys = [{ ...(await exportJWK(publicKey)), kid: 'one', alg: 'ES256' }];
const jwt = (claims, key = privateKey) =>
  new SignJWT({
    iss: 'login',
    aud: 'shop',
    exp: Math.floor(Date.now() / 1000) + 600,
    jti: randomUUID(),
    ...claims,
  })
    .setProtectedHeader({ alg: 'ES256', kid: 'one' })
    .sign(key);
const as = (token) => ({ headers: { authorization: `Bearer ${token}` } });

const routes = [
  { name: 'login', match: { method: 'POST', path: '/oauth/token' }, issuesTokens: true },
  { name: 'orders', match: { path: '/orders/**' }, offline: 'queue' },
  { name: 'notes', match: { path: '/notes/**' }, mode: 'dummy' },
  { name: 'people', match: { path: '/people/{id}' } },
  { name: 'tapped', match: { path: '/tapped/**' }, standby: { tap: true } },
  { name: 'sampled', match: { path: '/sampled/**' }, standby: { sample: 1 } },
];

/** The users of opaque tokens, and the tokens that the API no longer takes. */
const users = new Map();
const revoked = new Set();

function api({ method, url, headers, text }) {
  if (url === '/oauth/token') {
    const form = new URLSearchParams(text);
    const user = users.get(form.get('refresh_token')) ?? (form.get('password') && form.get('username'));
    if (!user) return { status: 400, json: { error: 'invalid_grant' } };
    const issued = { access_token: randomUUID(), refresh_token: randomUUID() };
    for (const token of Object.values(issued)) users.set(token, user);
    return {
      headers: { 'cache-control': 'no-store', 'content-encoding': 'gzip' },
      body: gzipSync(JSON.stringify({ ...issued, token_type: 'Bearer', expires_in: 600 })),
    };
  }
  const token = headers.authorization?.slice('Bearer '.length) ?? '';
  if (revoked.has(token)) return { status: 401, json: { error: 'expired' } };
  const user = token.startsWith('ey') ? decodeJwt(token).sub : users.get(token);
  return { status: method === 'POST' ? 201 : 200, json: { user: user ?? 'guest' } };
}

describe.skipIf(!tools.envoy)('callers whose tokens rotate', () => {
  let upstream, issuer, config, proxy;
  const read = async (path, token) => {
    const reply = await proxy.call(path, as(token));
    return reply.status === 200 ? `${reply.mode} ${reply.json.user}` : reply.status;
  };
  const grant = async (form) => {
    const headers = { 'content-type': 'application/x-www-form-urlencoded' };
    await proxy.call('/oauth/token', { body: new URLSearchParams(form).toString(), headers });
    const [access, refresh] = [...users.keys()].slice(-2);
    return { access, refresh };
  };
  const logIn = (username) => grant({ grant_type: 'password', username, password: `${username}-password` });
  const refresh = (tokens) => grant({ grant_type: 'refresh_token', refresh_token: tokens.refresh });
  const order = (token, n) => proxy.call('/orders', { ...as(token), json: { n } });
  const replay = async ({ json }) => (await proxy.api(`/replays/${json.queueId}`, { headers: ADMIN })).json;
  const accepted = () =>
    upstream.requests.filter(
      ({ url, headers }) => url === '/orders' && !revoked.has(headers.authorization.slice(7)),
    );

  beforeAll(async () => {
    [upstream, issuer] = [await startUpstream(api), await startUpstream(() => ({ json: { keys } }))];
    const callers = { jwt: { jwks: issuer.url, issuer: 'login', audience: 'shop' } };
    config = { callers, routes, queue: { tokenWaitSeconds: 3 } };
    proxy = await startProxy(upstream, { config });
  });
  beforeEach(() => upstream.reset());

  test('a new JWT gets the recordings of the last, and no other token does', async () => {
    const ada = { sub: 'ada', scope: 'read write' };
    const forged = await jwt(ada, (await generateKeyPair('ES256')).privateKey);
    const paths = ['/me', '/tapped/me', '/sampled/me'];
    for (const path of paths) await read(path, await jwt(ada));
    expect(await read('/public', forged)).toBe('live ada');
    await upstream.stop();

    for (const path of paths)
      expect(await read(path, await jwt({ ...ada, scope: 'write read' })), path).toBe('cached ada');
    const others = [{ sub: 'bob' }, { scope: 'read' }, { tenant: 'b' }, { aud: 'bank' }, { exp: 1 }];
    for (const other of others) expect(await read('/me', await jwt({ ...ada, ...other }))).toBe(503);
    expect([await read('/me', forged), await read('/public', await jwt(ada))]).toEqual([503, 503]);
  });

  test("a 401 for a revoked token is that token's answer alone", async () => {
    const [old, current] = [await jwt({ sub: 'cy' }), await jwt({ sub: 'cy' })];
    await read('/me', old);
    revoked.add(old);
    await read('/me', old);
    await upstream.stop();
    expect([await read('/me', old), await read('/me', current)]).toEqual([401, 'cached cy']);
  });

  test('a token that was refused does not get what its successor was given', async () => {
    const [old, current] = [await jwt({ sub: 'quin' }), await jwt({ sub: 'quin' })];
    revoked.add(old);
    for (const token of [old, current]) await read('/me', token);
    await upstream.stop();
    expect([await read('/me', old), await read('/me', current)]).toEqual([503, 'cached quin']);
  });

  test('a response to a token that has just expired hides the older recording from its successor', async () => {
    for (const path of ['/me', '/other']) await read(path, await jwt({ sub: 'rex' }));
    upstream.answer = () => ({ json: { user: 'renamed' } });
    await read('/me', await jwt({ sub: 'rex', exp: Math.floor(Date.now() / 1000) - 10 }));
    await upstream.stop();
    const next = await jwt({ sub: 'rex' });
    expect([await read('/me', next), await read('/other', next)]).toEqual([503, 'cached rex']);
  });

  test("a mutation makes its caller's queries stale across a refresh", async () => {
    upstream.answer = () => ({ json: { data: { user: { id: '1', name: 'Sam' } } } });
    const call = async (query) =>
      proxy.call('/graphql', { ...as(await jwt({ sub: 'sam' })), json: { query } });
    await call('{ user { id name } }');
    await call('mutation { updateUser(name: "Samuel") { id } }');
    await call('{ user { name } }');
    await upstream.stop();
    expect((await call('{ user { id name } }')).status).toBe(503);
    expect((await call('{ user { name } }')).mode).toBe('cached');
  });

  test('drift is noticed across a refresh', async () => {
    const readAll = async (shape) => {
      upstream.answer = ({ url }) => ({ json: shape(url.at(-1)) });
      for (const id of [1, 2, 3]) await proxy.call(`/people/${id}`, as(await jwt({ sub: `reader-${id}` })));
      await proxy.logs();
    };
    await readAll((id) => ({ id, name: `Person ${id}` }));
    await readAll((id) => ({ id, full_name: `Person ${id}` }));
    // The first pair may be proposed for review before the others arrive, which counts too.
    await expect
      .poll(() => proxy.metric('sqoin_drift_repairs_total', { route: 'people' }))
      .toBeGreaterThan(0);
  });

  test('dummy state follows its caller', async () => {
    const { json } = await proxy.call('/notes', { ...as(await jwt({ sub: 'max' })), json: { text: 'mine' } });
    const seenBy = async (sub) => (await proxy.call(`/notes/${json.id}`, as(await jwt({ sub })))).json.text;
    expect(await seenBy('max')).toBe('mine');
    expect(await seenBy('ned')).not.toBe('mine');
  });

  test("the payload that Envoy's jwt_authn filter forwards identifies a caller", async () => {
    const port = await freePort();
    const callers = { jwt: { payloadHeader: 'x-jwt-payload' } };
    const queue = { replayUrl: `http://127.0.0.1:${port}` };
    const sidecar = await startServe({ config: { callers, queue, routes: [routes[1]] } });
    const provider = {
      local_jwks: { inline_string: JSON.stringify({ keys }) },
      forward: true,
      forward_payload_header: 'x-jwt-payload',
    };
    const authn = httpFilter('authn', 'filters.http.jwt_authn.v3.JwtAuthentication', {
      providers: { login: provider },
      rules: [{ match: { prefix: '/' }, requires: { provider_name: 'login' } }],
    });
    const envoy = await startEnvoy(sidecar, upstream, {
      port,
      edit: ({ filters }) => filters.unshift(authn),
    });
    const [old, current] = [await jwt({ sub: 'oz', iat: 1 }), await jwt({ sub: 'oz', iat: 2 })];
    await envoy.call('/me', as(old));
    await upstream.stop();
    await envoy.call('/orders', { ...as(old), json: { n: 1 } });
    expect((await envoy.call('/me', as(current))).mode).toBe('cached');
    const posing = { ...as(await jwt({ sub: 'pat' })).headers, 'x-jwt-payload': old.split('.')[1] };
    expect((await envoy.call('/me', { headers: posing })).status).toBe(503);
    // An attempt that began before the newer token was seen may still be on its way.
    revoked.add(old);
    await upstream.start();
    await expect
      .poll(() => accepted().map(({ headers }) => headers.authorization))
      .toEqual([`Bearer ${current}`]);
    await sidecar.stop();
  });

  test('opaque tokens from one login or its refreshes are one caller, and a login is never answered', async () => {
    const first = await logIn('dee');
    await read('/me', first.access);
    const refreshed = await refresh(await refresh(first));
    const [again, stranger] = [await logIn('dee'), await logIn('eve')];
    await upstream.stop();
    const tokens = [refreshed.access, again.access, stranger.access, refreshed.refresh, randomUUID()];
    expect(await Promise.all(tokens.map((token) => read('/me', token)))).toEqual([
      'cached dee',
      'cached dee',
      503,
      503,
      503,
    ]);
    expect((await proxy.call('/oauth/token', { body: 'username=dee&password=dee-password' })).status).toBe(
      503,
    );
  });

  test('queued writes keep their order across a refresh, and go with the newest token', async () => {
    const [old, current] = [await jwt({ sub: 'fay', iat: 1 }), await jwt({ sub: 'fay', iat: 2 })];
    await upstream.stop();
    const first = await order(old, 1);
    await order(current, 2);
    const last = await order(old, 3);
    expect((await proxy.call(first.json.statusUrl, as(current))).json.state).toBe('waiting');
    expect(dumpEmbeddedStore(join(proxy.folder, '.sqoin'))).not.toContain(current.split('.')[2]);
    await upstream.start();
    await expect.poll(() => replay(last)).toMatchObject({ state: 'done' });
    expect(upstream.requests.map(({ text, headers }) => [JSON.parse(text).n, headers.authorization])).toEqual(
      [1, 2, 3].map((n) => [n, `Bearer ${current}`]),
    );
  });

  test('after a 401 a write waits for a refresh, and becomes a dead letter if none comes', async () => {
    const [gus, hal] = [await logIn('gus'), await logIn('hal')];
    await upstream.stop();
    const acks = [await order(gus.access, 1), await order(gus.access, 2)];
    const abandoned = [await order(hal.access, 3), await order(hal.access, 4)];
    revoked.add(gus.access).add(hal.access);
    await upstream.start();
    await expect.poll(() => replay(acks[0])).toMatchObject({ problem: { code: 'AWAITING_TOKEN' } });
    await refresh(gus);
    await expect.poll(() => replay(acks[1])).toMatchObject({ state: 'done' });
    expect(accepted().map(({ text }) => text)).toEqual(['{"n":1}', '{"n":2}']);
    await expect
      .poll(() => replay(abandoned[1]))
      .toMatchObject({ state: 'dead', problem: { code: 'REFUSED' } });
    expect(upstream.requests.filter(({ text }) => text === '{"n":3}')).toHaveLength(1);
  });

  test('callers are known after a restart while the upstream and the issuer are down', async () => {
    const first = await logIn('ivy');
    await Promise.all([read('/me', first.access), read('/me', await jwt({ sub: 'jo' }))]);
    const { access, refresh: refreshToken } = await refresh(first);
    await proxy.stop();
    const stored = dumpEmbeddedStore(join(proxy.folder, '.sqoin'));
    for (const secret of [access, refreshToken, 'ivy-password']) expect(stored).not.toContain(secret);
    await Promise.all([upstream.stop(), issuer.stop()]);
    proxy = await startProxy(upstream, { config, folder: proxy.folder });
    expect([await read('/me', access), await read('/me', await jwt({ sub: 'jo' }))]).toEqual([
      'cached ivy',
      'cached jo',
    ]);
  });

  test('without the settings Sqoin says what to set, and what it stored then still counts afterwards', async () => {
    await proxy.stop();
    await issuer.start();
    proxy = await startProxy(upstream, { config: { routes: [routes[1]] } });
    const token = await jwt({ sub: 'kim' });
    for (const one of [await jwt({ sub: 'kim' }), token]) await read('/me', one);
    for (let count = 0; count < 2; count++) await read('/me', (await logIn('lee')).access);
    const doctor = await sqoin([
      'doctor',
      '--config',
      proxy.configFile,
      '--url',
      `http://${proxy.addresses.http}`,
    ]);
    for (const output of [doctor.stdout, proxy.output.stderr])
      expect(output).toMatch(/Set callers\.jwt[^]*Set issuesTokens/);

    await upstream.stop();
    const before = await order(token, 1);
    await proxy.stop();
    proxy = await startProxy(upstream, { config, folder: proxy.folder });
    expect(await read('/me', token)).toBe('cached kim');
    expect((await proxy.call(before.json.statusUrl, as(token))).json.state).toBe('waiting');
    const after = await order(token, 2);
    await upstream.start();
    await expect.poll(() => replay(after)).toMatchObject({ state: 'done' });
    expect(accepted().map(({ text }) => text)).toEqual(['{"n":1}', '{"n":2}']);
  });
});
