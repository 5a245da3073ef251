import { randomUUID } from 'node:crypto';
import { join } from 'node:path';
import { CompactSign, UnsecuredJWT, exportJWK, exportSPKI, generateKeyPair } from 'jose';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { tempFolder, writeFiles } from '../../../harness/cleanup.js';
import { startUpstream } from '../../../harness/upstream.js';
import { bearer, callersWith, memoryStore, requestWith } from './harness.js';

const [one, two] = [await generateKeyPair('ES256'), await generateKeyPair('ES256')];
const jwkOf = async ({ publicKey }, kid) => ({ ...(await exportJWK(publicKey)), kid });
const signText = (text, key = one.privateKey, header = { alg: 'ES256' }) =>
  new CompactSign(Buffer.from(text)).setProtectedHeader(header).sign(key);
const sign = (claims, key, header) => signText(JSON.stringify({ jti: randomUUID(), ...claims }), key, header);

function withKeyFile(content, jwt = {}) {
  const folder = tempFolder();
  writeFiles(folder, { 'keys.json': content });
  return callersWith(
    { callers: { jwt: { jwks: 'keys.json', ...jwt } } },
    undefined,
    join(folder, 'sqoin.yaml'),
  );
}
const keyFile = JSON.stringify({ keys: [await jwkOf(two), await jwkOf(one)] });
const { resolver, keyOf } = withKeyFile(keyFile, { ignoreClaims: ['trace'] });
const isSame = async (a, b, headersWith = bearer) =>
  (await keyOf(requestWith(headersWith(await a)))) === (await keyOf(requestWith(headersWith(await b))));
const verifies = async (callers, token, at) =>
  (await callers.resolver.resolve(requestWith(bearer(await token)), at)).length === 1;

afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllEnvs();
});

test.each([
  [{ sub: 'a', iat: 1, trace: 1 }, { sub: 'a', iat: 2, trace: 2 }, true],
  [{ sub: 'a', roles: ['x', 'y'] }, { roles: ['y', 'x'], sub: 'a' }, true],
  [{ user_id: 1, token_type: 'access' }, { user_id: 1, token_type: 'refresh' }, false],
  [{ sub: 'guest', sid: 1 }, { sub: 'guest', sid: 2 }, false],
  [{ iss: 'login', scope: 'read' }, { iss: 'login', scope: 'read' }, false],
])('tokens with the claims %j and %j are one caller: %s', async (a, b, expected) => {
  expect(await isSame(sign(a), sign(b))).toBe(expected);
});

test('user ids that round to the same number are two callers', async () => {
  const [a, b] = ['9007199254740992', '9007199254740993'].map((id) => signText(`{"user_id":${id}}`));
  expect(await isSame(a, b)).toBe(false);
});

test.each([
  ['a cookie', (token) => ({ cookie: `theme=dark; at=${token}` }), true],
  ['a header with any name', (token) => ({ 'x-who': token }), true],
  [
    'a signed request',
    (token) => ({ ...bearer(token), 'x-signature': randomUUID(), 'x-nonce': randomUUID() }),
    true,
  ],
  ['a request with another key', (token) => ({ ...bearer(token), 'x-api-key': randomUUID() }), false],
  [
    'a request whose signature names a key',
    (token) => ({ ...bearer(token), signature: `keyId=${randomUUID()}` }),
    false,
  ],
])('two tokens in %s', async (_, headersWith, expected) => {
  expect(await isSame(sign({ sub: 'a' }), sign({ sub: 'a' }), headersWith)).toBe(expected);
});

test('a token in the query is no part of the key, and the id of a principal is no token', async () => {
  const [a, b] = [await sign({ sub: 'a' }), await sign({ sub: 'a' })];
  const [{ id }] = await resolver.resolve(requestWith(bearer(a)));
  const keys = await Promise.all(
    [a, b, id].map((token) => keyOf(requestWith({}, `/me?access_token=${token}`))),
  );
  expect([keys[0] === keys[1], keys[0] === keys[2]]).toEqual([true, false]);
});

test('a cached token is resolved synchronously, and only between its nbf and its exp', async () => {
  const request = requestWith(bearer(await sign({ sub: 'a', nbf: 100, exp: 200 })));
  await resolver.resolve(request);
  const counts = [90, 100, 199, 200].map((seconds) => resolver.resolve(request, seconds * 1000).length);
  expect(counts).toEqual([0, 1, 1, 0]);
  expect(await verifies({ resolver }, sign({ sub: 'a', exp: 'never' }))).toBe(false);
});

test('a token cannot choose its algorithm', async () => {
  const asSecret = Buffer.from(await exportSPKI(one.publicKey));
  expect(await verifies({ resolver }, sign({ sub: 'a' }, asSecret, { alg: 'HS256' }))).toBe(false);
  expect(await verifies({ resolver }, `${new UnsecuredJWT({ sub: 'a' }).encode()}x`)).toBe(false);

  vi.stubEnv('JWT_SECRET', 'shared');
  const shared = callersWith({ callers: { jwt: { secretEnv: 'JWT_SECRET', issuer: ['x', 'y'] } } });
  const signed = (iss, secret) => sign({ sub: 'a', iss }, Buffer.from(secret), { alg: 'HS256' });
  const tokens = [
    signed('y', 'shared'),
    signed('z', 'shared'),
    signed('y', 'guess'),
    sign({ sub: 'a', iss: 'y' }),
  ];
  expect(await Promise.all(tokens.map((token) => verifies(shared, token)))).toEqual([
    true,
    false,
    false,
    false,
  ]);
});

test("Envoy's payload header vouches for the token that it came from, and for no other", async () => {
  const envoy = callersWith({ callers: { jwt: { payloadHeader: 'x-payload' } } });
  const [a, b, bob] = await Promise.all(['a', 'a', 'bob'].map((sub) => sign({ sub })));
  const keyWith = (token, from = token) =>
    envoy.keyOf(requestWith({ ...bearer(token), 'x-payload': from.split('.')[1] }));
  expect(await keyWith(b)).toBe(await keyWith(a));
  expect(await keyWith(bob)).not.toBe(await keyWith(a));
  expect(await keyWith(b, a)).not.toBe(await keyWith(a));
  expect(await verifies(envoy, a)).toBe(false);
});

describe('keys from a URL', () => {
  const signedBy = (pair, kid) => sign({ sub: 'a' }, pair.privateKey, { alg: 'ES256', kid });

  test('follow a rotation, and outlast an outage', async () => {
    vi.useFakeTimers({ toFake: ['Date'] });
    let keys = [{ kid: 'of no known type' }, await jwkOf(one, '1')];
    const issuer = await startUpstream(() => ({ json: { keys } }));
    const [settings, store] = [{ callers: { jwt: { jwks: issuer.url } } }, memoryStore()];
    const callers = callersWith(settings, store);
    const old = await signedBy(one, '1');
    callers.resolver.warmUp();
    await expect.poll(() => issuer.requests).toHaveLength(1);
    expect(await verifies(callers, old)).toBe(true);
    keys = [await jwkOf(two, '2')];
    expect([await verifies(callers, signedBy(two, '2')), await verifies(callers, old)]).toEqual([
      true,
      false,
    ]);

    issuer.answer = () => ({ status: 503 });
    vi.advanceTimersByTime(24 * 60 * 60 * 1000);
    for (const replica of [callers, callersWith(settings, store)])
      expect([
        await verifies(replica, signedBy(two, '2')),
        await verifies(replica, signedBy(one, '3')),
      ]).toEqual([true, false]);
  });

  test('are not fetched for each unknown key id', async () => {
    vi.useFakeTimers({ toFake: ['Date'] });
    const issuer = await startUpstream(() => ({ body: keyFile }));
    const callers = callersWith({ callers: { jwt: { jwks: issuer.url } } });
    for (let kid = 0; kid < 20; kid++) await verifies(callers, signedBy(one, String(kid)));
    expect(issuer.requests).toHaveLength(3);
  });
});

test.each([
  [() => withKeyFile('{"keys": []}'), /keys\.json: expected a JSON Web Key Set/],
  [() => withKeyFile('{"keys": [{"kty": "oct", "k": "AA"}]}'), /only public keys/],
  [() => withKeyFile('{"keys": [{"kty": "RSA", "e": "AQAB"}]}'), /the first is malformed: .*key\.n/],
  [() => withKeyFile('{"keys": [{"kty": "RSA", "e": "AQAB", "n": "AQAB"}]}'), /RSA needs 2048/],
  [() => withKeyFile('{"jwks_uri": "https://login.example.com/keys"}'), /use the URL in its jwks_uri/],
  [() => callersWith({ callers: { jwt: { jwks: 'https://:secret@login.example.com' } } }), /no credential/],
  [() => callersWith({ callers: { jwt: { secretEnv: 'NO_SUCH_SECRET' } } }), /NO_SUCH_SECRET is not set/],
  [() => callersWith({ callers: { jwt: { issuer: 'login' } } }), /exactly one of jwks, secretEnv/],
])('a mistake in the settings is named: %#', (build, message) => {
  expect(build).toThrow(message);
});
