import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { parse } from 'csv-parse/sync';
import { connect } from '../../harness/mcp.js';
import { USERS_V1, startRegistry, withCallers } from '../../harness/registry.js';
import { startServe } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

let registry, admin;
beforeAll(async () => {
  registry = await startRegistry();
  admin = await registry.member('acme', 'admin');
});
const statusOf = async (key) => (await registry.as(key).send('GET', '/auth/me')).status;

describe('a key', () => {
  test('is shown once, and is neither stored nor logged', async () => {
    const { key } = await admin.post('/auth/keys', { name: 'ci', role: 'provider' });
    const traces = [
      JSON.stringify([await admin.get('/auth/keys'), await admin.get('/audit')]),
      readFileSync(join(registry.folder, '.sqoin/data.mdb'), 'latin1'),
      registry.output.stderr,
    ];
    expect(traces.map((text) => text.includes(key.slice(-64)))).toEqual([false, false, false]);
    expect([await statusOf(key), await statusOf(`${key.slice(0, -1)}x`)]).toEqual([200, 401]);
  });

  test('works on for its grace period after a rotation', async () => {
    const old = await admin.post('/auth/keys', { name: 'ci', role: 'provider' });
    const next = await admin.post(`/auth/keys/${old.id}/rotate`, { grace_seconds: 2 });
    expect([await statusOf(old.key), await statusOf(next.key), next.role]).toEqual([200, 200, 'provider']);
    expect((await admin.send('POST', `/auth/keys/${old.id}/rotate`)).status).toBe(409);
    await expect.poll(() => statusOf(old.key)).toBe(401);
  });

  test('is not passed on to an upstream by /translate', async () => {
    const upstream = await startUpstream();
    const sidecar = withCallers(
      await startServe({ config: { upstream: { url: upstream.url } } }),
      'test-admin-token',
    );
    const own = await sidecar.member('default', 'admin');
    const token = sidecar.as((await own.post('/auth/token')).access_token);
    for (const caller of [own, token, sidecar.as('for-the-upstream')])
      await caller.post('/translate', { context: { method: 'POST', path: '/' }, payload: {} });
    expect(upstream.requests.map(({ headers }) => headers.authorization)).toEqual([
      undefined,
      undefined,
      'Bearer for-the-upstream',
    ]);
  });
});

describe('a token', () => {
  const tokenOf = async (caller, input) => (await caller.post('/auth/token', input)).access_token;

  test('carries the organisation and role, expires, and can be revoked', async () => {
    const [brief, lesser] = [
      await tokenOf(admin, { ttl_seconds: 1 }),
      await tokenOf(admin, { role: 'consumer', ttl_seconds: 99_999 }),
    ];
    const { org, role, exp, iat } = JSON.parse(Buffer.from(lesser.split('.')[1], 'base64url'));
    expect([org, role, exp - iat <= 3601, await statusOf(lesser)]).toEqual(['acme', 'consumer', true, 200]);
    await registry.as(lesser).post('/auth/token/revoke');
    expect(await statusOf(lesser)).toBe(401);
    await expect.poll(() => statusOf(brief)).toBe(401);
  });

  test('cannot be given a higher role, renewed or forged', async () => {
    const consumer = await registry.member('acme', 'consumer');
    const token = await tokenOf(consumer);
    expect((await consumer.send('POST', '/auth/token', { role: 'admin' })).status).toBe(403);
    expect((await registry.as(token).send('POST', '/auth/token')).status).toBe(403);
    const [header, claims, signature] = token.split('.');
    const raised = Buffer.from(
      Buffer.from(claims, 'base64url').toString().replace('consumer', 'admin'),
    ).toString('base64url');
    expect([
      await statusOf(`${header}.${raised}.${signature}`),
      await statusOf(`${header}.${claims}.`),
    ]).toEqual([401, 401]);
    expect(
      (await registry.as(await tokenOf(registry.operator, { org_id: 'acme' })).get('/auth/me')).is_operator,
    ).toBe(false);
  });
});

test('calls and failed sign-ins are rate-limited, and the failures lock out no valid key', async () => {
  const limited = await startRegistry({ config: { access: { requestsPerMinute: 2, failuresPerMinute: 2 } } });
  const [busy, other] = [await limited.member('acme', 'admin'), await limited.member('acme', 'admin')];
  const statuses = async (...callers) => {
    const replies = [];
    for (const caller of callers) replies.push(await caller.send('GET', '/auth/me'));
    return replies.map(({ status, headers }) => (headers['retry-after'] > 0 ? `${status} later` : status));
  };
  expect(await statuses(busy, busy, busy)).toEqual([200, 200, '429 later']);
  expect(await statuses(...['a', 'b', 'c'].map(limited.as), other, limited.operator)).toEqual([
    401,
    401,
    '429 later',
    200,
    200,
  ]);
});

test('every reply has the security headers', async () => {
  for (const path of ['/health', '/services', '/nowhere'])
    expect((await registry.api(path)).headers).toMatchObject({
      'x-content-type-options': 'nosniff',
      'content-security-policy': "default-src 'none'; frame-ancestors 'none'",
      'cache-control': 'no-store',
    });
});

describe('the audit log', () => {
  test('has each kind of event, in pages', async () => {
    const own = await registry.member('audited', 'admin');
    const { use } = await connect(registry, own);
    await use('register_service', { service: 'users' });
    await own.post('/registry/schemas', { service: 'users', schema: USERS_V1 });
    await own.post('/generate', { service_id: 'users' });
    await own.send('POST', '/registry/mappings/none/accept');
    const first = await own.get('/audit?limit=4');
    const second = await own.get(`/audit?cursor=${first.next_cursor}`);
    expect([...first.events, ...second.events].map(({ event, outcome }) => `${event} ${outcome}`)).toEqual([
      'mapping.review failed',
      'codegen.generate ok',
      'schema.published ok',
      'tool.call ok',
      'session.opened ok',
      'auth.key_created ok',
      'auth.org_created ok',
    ]);
    expect((await own.get('/audit?category=schema&q=USERS')).events).toMatchObject([
      { actor: own.id, target: 'audited.users@1.0.0' },
    ]);
  });

  test('keeps a formula as text in CSV', async () => {
    await admin.send('DELETE', `/auth/keys/${encodeURIComponent('=SUM(1,"2")')}`);
    const [row] = parse((await admin.send('GET', '/audit?format=csv&limit=1')).text, { columns: true });
    expect(row.target).toBe(`'=SUM(1,"2")`);
  });

  test('streams the events of its own organisation, resumes, and ends with the key', async () => {
    const listener = await registry.member('streamed', 'admin');
    const listen = async (headers = {}) => {
      const { body } = await fetch(`${registry.url}/events/audit?category=schema`, {
        headers: { ...listener.headers, ...headers },
      });
      const heard = {
        text: '',
        events: () => [...heard.text.matchAll(/^data: (.*)$/gm)].map(([, json]) => JSON.parse(json)),
      };
      heard.ended = (async () => {
        for await (const chunk of body) heard.text += Buffer.from(chunk);
      })();
      return heard;
    };
    const live = await listen();
    for (const [caller, name] of [
      [listener, 'a'],
      [admin, 'foreign'],
      [listener, 'b'],
    ])
      await caller.post('/services', { name });
    await expect.poll(() => live.events().map(({ target }) => target)).toEqual(['streamed.a', 'streamed.b']);
    const resumed = await listen({ 'last-event-id': live.events()[0].id });
    await expect.poll(() => resumed.events().map(({ target }) => target)).toEqual(['streamed.b']);
    await listener.delete(`/auth/keys/${listener.id}`);
    await Promise.all([live.ended, resumed.ended]);
  });
});
