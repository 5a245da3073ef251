import { randomUUID } from 'node:crypto';
import { UnsecuredJWT } from 'jose';
import { describe, expect, test } from 'vitest';
import { toHeaderMap } from '../../../../src/foundation/http/message.js';
import { bearer, callersWith, memoryStore, requestWith } from './harness.js';

const SETTINGS = { routes: [{ name: 'login', issuesTokens: true }] };
const callers = callersWith(SETTINGS);
const ADA = { grant_type: 'password', username: 'ada', password: 'secret', scope: 'read write' };
const oauth = (access, refresh) => ({ access_token: access, refresh_token: refresh, token_type: 'Bearer' });

/** Passes one exchange of a token route, and returns its tokens and the key of a request with the access token. */
async function issue(
  sent,
  { reply = oauth, extra, headers, path = '/oauth/token', status = 200, on = callers } = {},
) {
  const [access, refresh] = [randomUUID(), randomUUID()];
  const isText = typeof sent === 'string' || sent instanceof URLSearchParams;
  const type = { 'content-type': isText ? 'application/x-www-form-urlencoded' : 'application/json' };
  const body = Buffer.from(isText ? String(sent) : JSON.stringify(sent));
  await on.noteExchange(requestWith({ ...type, ...headers }, path, { method: 'POST', body }), {
    status,
    headers: new Map(),
    body: Buffer.from(JSON.stringify({ ...reply(access, refresh), ...extra })),
  });
  return { access, refresh, key: await on.keyOf(requestWith(bearer(access))) };
}
const refreshOf = ({ refresh }, fields, options) =>
  issue(new URLSearchParams({ grant_type: 'refresh_token', refresh_token: refresh, ...fields }), options);
const assertion = (sub) => `${new UnsecuredJWT({ sub, jti: randomUUID() }).encode()}signature`;

test.each([
  ['the same login as a form', new URLSearchParams(ADA), {}, true],
  ['scopes in another order', { ...ADA, scope: 'write read' }, {}, true],
  ['a CSRF token', { ...ADA, csrfmiddlewaretoken: randomUUID() }, {}, true],
  ['a wrapped response', ADA, { reply: (token) => ({ data: { token } }) }, true],
  ['another user with the same password', { ...ADA, username: 'bob' }, {}, false],
  ['another password', { ...ADA, password: 'guess' }, {}, false],
  ['another audience', { ...ADA, audience: 'bank' }, {}, false],
  ['a narrower granted scope', ADA, { extra: { scope: 'read' } }, false],
  ['a tenant in a header', ADA, { headers: { 'x-realm': 'b' } }, false],
  ['a tenant in the path', ADA, { path: '/b/oauth/token' }, false],
  ['a 401', ADA, { status: 401 }, false],
  ['a 200 with an error', ADA, { extra: { error: 'locked' } }, false],
  ['a 200 with an error object', ADA, { extra: { error: { code: 'locked' } } }, false],
  ['a 200 with a list of errors', ADA, { extra: { errors: ['captcha'] } }, false],
  ['a 200 with the status "error"', ADA, { extra: { status: 'error' } }, false],
  ['an empty list of errors', ADA, { extra: { errors: [], error: null, status: 'ok' } }, true],
  ["a role in the user's record", ADA, { extra: { user: { role: 'admin' } } }, false],
  ['a token of another kind', ADA, { reply: (token) => ({ mfa_token: token }) }, false],
])('a second login with %s', async (_, sent, options, expected) => {
  expect((await issue(sent, options)).key === (await issue(ADA)).key).toBe(expected);
});

test.each([
  [
    'client credentials',
    () => ['grant_type=client_credentials', { headers: { authorization: 'Basic YTpi' } }],
    true,
  ],
  [
    'a client assertion',
    () => [{ grant_type: 'client_credentials', client_assertion: assertion('app') }],
    true,
  ],
  ["other clients' assertions", () => [{ client_assertion: assertion(randomUUID()) }], false],
  [
    'authorization codes',
    () => [{ grant_type: 'authorization_code', code: randomUUID(), client_secret: 's' }],
    false,
  ],
  ['no secret', () => [{ device: 'phone' }], false],
  [
    'a long cookie that anyone has',
    () => [{}, { headers: { cookie: 'theme=dark-with-high-contrast' } }],
    false,
  ],
  [
    "an application's key, for two guests",
    () => [
      {},
      {
        path: '/signUp?key=public',
        extra: { idToken: assertion(randomUUID()) },
        reply: (access) => ({ access }),
      },
    ],
    false,
  ],
  [
    'a multipart login',
    (boundary = randomUUID()) => [
      `--${boundary}\r\nContent-Disposition: form-data; name="password"\r\n\r\nsecret\r\n--${boundary}--\r\n`,
      { headers: { 'content-type': `multipart/form-data; boundary=${boundary}` } },
    ],
    true,
  ],
])('two grants by %s', async (_, grant, expected) => {
  expect((await issue(...grant())).key === (await issue(...grant())).key).toBe(expected);
});

test('a refresh continues its login, on another route and on another replica', async () => {
  const store = memoryStore();
  const [here, there] = [callersWith(SETTINGS, store), callersWith(SETTINGS, store)];
  const reply = (access, refresh) => ({ access, refresh });
  const first = await issue(
    { username: 'ada', password: 'secret' },
    { reply, path: '/api/token/', on: here },
  );
  const options = { reply, path: '/api/token/refresh/', headers: bearer(first.access), on: there };
  expect((await issue({ refresh: first.refresh }, options)).key).toBe(first.key);
  expect((await issue({}, options)).key).toBe(first.key);
  expect((await issue({ username: 'ada', password: 'secret' }, options)).key).toBe(first.key);
  expect((await issue({ refresh: first.refresh, username: 'bob', password: 'his' }, options)).key).not.toBe(
    first.key,
  );
});

test('a refresh token from before Sqoin starts a chain of its own', async () => {
  const first = await refreshOf({ refresh: randomUUID() });
  expect((await refreshOf(first, { client_id: 'app' })).key).toBe(first.key);
});

test('a refresh cannot ask its way into the rights of another token', async () => {
  const [wide, narrow] = [await issue(ADA), await issue({ ...ADA, scope: 'read' })];
  expect((await refreshOf(wide, { scope: ADA.scope })).key).toBe(wide.key);
  expect((await refreshOf(narrow, { scope: ADA.scope })).key).not.toBe(wide.key);

  const narrowed = await refreshOf(wide, { scope: 'read' });
  expect(narrowed.key).not.toBe(wide.key);
  expect((await refreshOf(narrowed, { scope: 'read' })).key).toBe(narrowed.key);
  // Without a scope in the response, the next token may have either.
  expect([wide.key, narrowed.key]).not.toContain((await refreshOf(narrowed)).key);
  expect((await refreshOf(narrowed, {}, { extra: { scope: ADA.scope } })).key).toBe(wide.key);
});

test('a token stays with its caller when another login gets it too, and ends when it expires', async () => {
  const ada = await issue(ADA, { extra: { expires_in: 60 } });
  await issue({ ...ADA, username: 'eve' }, { extra: { access_token: ada.access, expires_in: 60 } });
  const request = requestWith(bearer(ada.access));
  expect(await callers.keyOf(request)).toBe(ada.key);
  expect(await callers.keyOf(request, Date.now() + 61_000)).not.toBe(ada.key);
});

test('session cookies from two logins are one caller, but one cookie cannot stand in for another', async () => {
  const logIn = async () => {
    const [session, csrf] = [randomUUID(), randomUUID()];
    await callers.noteExchange(requestWith({}, '/login', { body: Buffer.from(JSON.stringify(ADA)) }), {
      status: 302,
      headers: toHeaderMap({ 'set-cookie': [`sid=${session}; HttpOnly`, `csrftoken=${csrf}; Max-Age=60`] }),
    });
    return [session, csrf];
  };
  const keyWith = (session, csrf) =>
    callers.keyOf(requestWith({ cookie: `sid=${session}; csrftoken=${csrf}` }));
  const [first, second] = [await logIn(), await logIn()];
  expect(await keyWith(...second)).toBe(await keyWith(...first));
  expect(await keyWith(first[1], first[1])).not.toBe(await keyWith(...first));
});

test('a secret that a login echoes does not make its next bearer that caller', async () => {
  const options = {
    headers: { 'x-api-key': 'the-key-of-the-app' },
    extra: { api_key: 'the-key-of-the-app' },
  };
  const ada = await issue(ADA, options);
  expect((await issue({}, options)).key).not.toBe(ada.key);
});

describe('session cookies', () => {
  const post = (sent, cookie, setCookie, { status = 204, headers } = {}) =>
    callers.noteExchange(requestWith({ cookie }, '/login', { body: Buffer.from(JSON.stringify(sent)) }), {
      status,
      headers: toHeaderMap({ 'set-cookie': setCookie, ...headers }),
    });
  const keyWith = (cookie) => callers.keyOf(requestWith({ cookie }));
  async function session(sent, cookie = '', response = undefined) {
    const issued = `sid=${randomUUID()}`;
    await post(sent, cookie, [issued], response);
    return issued;
  }

  test.each([
    ['a redirect to the home page', { status: 302, headers: { location: '/home' } }, true],
    ['a redirect to the form', { status: 302, headers: { location: '/login?next=/home' } }, false],
    ['the form again', { status: 200, headers: { 'content-type': 'text/html' } }, false],
  ])('a login that is answered with %s', async (_, response, expected) => {
    const [first, second] = [await session(ADA), await session(ADA, '', response)];
    expect((await keyWith(first)) === (await keyWith(second))).toBe(expected);
  });

  test.each([
    ['sets it again', (cookie) => [cookie]],
    ['sets nothing', () => []],
  ])('a session is no longer its first user after a login of another that %s', async (_, setCookie) => {
    const [own, takenOver] = [await session(ADA), await session(ADA)];
    expect(await keyWith(takenOver)).toBe(await keyWith(own));
    await post({ ...ADA, username: 'bob' }, takenOver, setCookie(takenOver));
    expect(await keyWith(takenOver)).not.toBe(await keyWith(own));
  });

  test('a cookie that every login is given refreshes nobody', async () => {
    const [region, ada, guest] = [
      'region=eu-west-1-production',
      `sid=${randomUUID()}`,
      `sid=${randomUUID()}`,
    ];
    await post(ADA, '', [ada, region]);
    await post({ ...ADA, username: 'bob' }, '', [region]);
    await post({}, region, [guest]);
    expect(await keyWith(guest)).not.toBe(await keyWith(ada));
  });

  test("a refresh by cookie continues its login beside the browser's other cookies", async () => {
    const consent = `consent=${randomUUID()}`;
    const first = await session(ADA, consent);
    expect(await keyWith(await session({}, `${first}; ${consent}`))).toBe(await keyWith(first));
  });
});

test('a token that is issued while the store is down counts here at once, and elsewhere later', async () => {
  const store = Object.assign(memoryStore(), { isDown: true });
  const here = callersWith(SETTINGS, store);
  const [first, second] = [await issue(ADA, { on: here }), await issue(ADA, { on: here })];
  expect(second.key).toBe(first.key);
  store.isDown = false;
  await here.resolver.trim();
  expect(await callersWith(SETTINGS, store).keyOf(requestWith(bearer(second.access)))).toBe(first.key);
});
