// These tests call every route and tool with no token, the wrong role, another organisation and a revoked key.
import { beforeAll, expect, test } from 'vitest';
import { connect } from '../../harness/mcp.js';
import { USERS_V1, USERS_V2, startRegistry, withCallers, withEndpoint } from '../../harness/registry.js';
import { startServe } from '../../harness/sqoin.js';

/**
 * Each row: the route, its tool, who has the right, the input, and what an admin of another organisation gets.
 * `own` is a success that shows nothing of the first organisation. A name in braces stands for something that the first has.
 */
const session = { session_id: '{session}' };
const service = { service_id: 'acme.users' };
const schema = { schema_id: 'acme.users@1.0.0' };
const mapping = { mapping_id: '{mapping}' };
const consumer = { ...service, name: 'web', version: '1.0.0' };
const sample = { language: 'sh', code: 'curl' };
const REGISTRY = [
  [null, 'ping', 'any', {}, 'own'],
  ['POST /services', null, 'provider', { name: 'users', org_id: 'acme' }, 403],
  ['GET /services', null, 'any', {}, 'own'],
  ['GET /services/{service_id}', null, 'any', service, 404],
  [
    'POST /registry/schemas',
    'publish_to_registry',
    'provider',
    { service: 'users', org_id: 'acme', schema: USERS_V1, dry_run: true },
    403,
  ],
  ['POST /registry/schemas', 'publish_to_registry', 'provider', { ...session, dry_run: true }, 404],
  ['GET /registry/schemas', 'list_registry', 'any', {}, 'own'],
  ['GET /registry/schemas/{schema_id}', 'discover_from_registry', 'any', schema, 404],
  ['GET /registry/schemas/{schema_id}/openapi', null, 'any', schema, 404],
  [
    'POST /registry/schemas/{schema_id}/samples',
    'provide_code_sample',
    'provider',
    { ...schema, ...sample },
    404,
  ],
  [
    'POST /registry/schemas/{schema_id}/samples',
    'provide_code_sample',
    'provider',
    { schema_id: 'acme.open@1.0.0', ...sample },
    403,
  ],
  ['GET /registry/services/{service_id}/schemas', null, 'any', service, 404],
  ['GET /registry/services/{service_id}/latest', null, 'any', service, 404],
  ['GET /registry/services/{service_id}/diff', 'diff_schemas', 'any', service, 404],
  ['GET /registry/services/{service_id}/conflicts', 'list_conflicts', 'any', service, 404],
  ['GET /registry/services/{service_id}/consumers', null, 'any', service, 404],
  ['GET /registry/services/{service_id}/consumers', null, 'any', { service_id: 'acme.open' }, 'own'],
  ['POST /registry/services/{service_id}/consumers', 'declare_consumer', 'consumer', consumer, 404],
  ['POST /registry/services/{service_id}/check-in', null, 'consumer', consumer, 404],
  [
    'POST /registry/services/{service_id}/check-in',
    null,
    'consumer',
    { ...consumer, service_id: 'acme.open', org_id: 'acme' },
    403,
  ],
  [
    'DELETE /registry/services/{service_id}/consumers',
    null,
    'consumer',
    { ...consumer, service_id: 'acme.open' },
    404,
  ],
  ['GET /registry/mappings', 'list_mappings', 'consumer', {}, 'own'],
  ['GET /registry/mappings/{mapping_id}', 'get_mapping', 'consumer', mapping, 404],
  [
    'POST /registry/mappings/{mapping_id}/{decision}',
    'review_mapping',
    'consumer',
    { ...mapping, decision: 'reject' },
    404,
  ],
  [
    'POST /registry/mappings/{mapping_id}/edit',
    'edit_mapping',
    'consumer',
    { ...mapping, operation: 'POST /users', direction: 'request', mapping: { fields: [] } },
    404,
  ],
  ['POST /sessions', 'register_service', 'provider', { service: 'users', org_id: 'acme' }, 403],
  ['GET /sessions', 'list_sessions', 'any', {}, 'own'],
  ['GET /sessions/{session_id}', 'get_session_status', 'any', session, 404],
  ['POST /sessions/{session_id}/join', 'join_session', 'consumer', session, 404],
  ['POST /sessions/{session_id}/schema', 'publish_schema', 'provider', { ...session, schema: USERS_V1 }, 404],
  ['GET /sessions/{session_id}/schema', 'discover_schema', 'any', session, 404],
  ['POST /sessions/{session_id}/samples', 'provide_code_sample', 'provider', { ...session, ...sample }, 404],
  ['POST /sessions/{session_id}/messages', 'emit_message', 'any', { ...session, text: 'hello' }, 404],
  ['POST /generate', 'generate_integration', 'any', service, 404],
  ['POST /generate', 'generate_integration', 'any', session, 404],
  ['GET /generate/status/{job_id}', 'get_generation', 'any', { job_id: '{job}' }, 404],
  ['POST /validate', 'validate_integration', 'any', { ...schema, code: '' }, 404],
  ['POST /sessions/{session_id}/complete', 'complete_session', 'any', session, 404],
];
const SHARED = [
  ['POST /learn', 'learn_mapping', 'any', { examples: [{ from: 1, to: 1 }] }, 'own'],
  ['POST /preview', 'preview_mapping', 'any', { mapping: { fields: [] }, inputs: [] }, 'own'],
  ['GET /llm/status', null, 'any', {}, 'own'],
  ['GET /auth/me', null, 'any', {}, 'own'],
  ['POST /auth/keys', null, 'admin', { name: 'k', role: 'admin', org_id: 'acme' }, 403],
  ['GET /auth/keys', null, 'admin', {}, 'own'],
  ['POST /auth/keys/{key_id}/rotate', null, 'admin', { key_id: '{key}' }, 404],
  ['DELETE /auth/keys/{key_id}', null, 'admin', { key_id: '{key}' }, 404],
  ['POST /auth/token', null, 'any', { org_id: 'acme' }, 403],
  ['POST /auth/token/revoke', null, 'any', { token: '{token}' }, 403],
  ['POST /orgs', null, 'operator', { id: 'third' }, 403],
  ['GET /orgs', null, 'any', {}, 'own'],
  ['GET /audit', null, 'admin', { category: 'auth' }, 'own'],
];
/** For these routes, the tests check only who is admitted. */
const GATED = {
  registry: ['POST /mcp', 'GET /mcp', 'GET /events/audit'],
  sidecar: [
    'GET /events/audit',
    'POST /translate',
    'POST /generate-bridge',
    'GET /overview',
    'GET /shadows',
    'GET /shadows/{route}',
    'POST /explain',
    'GET /logs',
    'GET /logs/{id}',
    'POST /logs',
    'GET /drift',
    'GET /mappings',
    'GET /mappings/{id}',
    'GET /replays',
    'GET /replays/{id}',
  ]
    .concat(['accept', 'reject', 'rollback', 'edit'].map((name) => `POST /mappings/{id}/${name}`))
    .concat(['retry', 'drop'].map((name) => `POST /replays/{id}/${name}`)),
};
const OPEN = /^GET \/(health|ready|metrics|status|openapi.json)$/;

async function populate(server) {
  const [provider, user, admin, stranger, revoked, spare] = [
    await server.member('acme', 'provider'),
    await server.member('acme', 'consumer'),
    await server.member('acme', 'admin'),
    await server.member('rival', 'admin'),
    await server.member('acme', 'admin'),
    await server.member('acme', 'admin'),
  ];
  const orphan = server.as((await revoked.post('/auth/token')).access_token);
  await admin.delete(`/auth/keys/${revoked.id}`);
  const things = { key: spare.id, token: (await admin.post('/auth/token')).access_token };
  const rightful = { any: user, consumer: user, provider, admin, operator: server.operator };
  const wrongRole = { consumer: provider, provider: user, admin: provider, operator: provider };
  return {
    ...server,
    pod: await server.member('acme', 'sidecar'),
    things,
    rightful,
    wrongRole,
    stranger,
    outsiders: [server.as(undefined), server.as('a-guess'), revoked, orphan],
  };
}

const servers = {};
beforeAll(async () => {
  const config = { access: { org: 'acme', failuresPerMinute: 10_000 } };
  servers.sidecar = await populate(withCallers(await startServe({ config }), 'test-admin-token'));
  const { things, rightful } = (servers.registry = await populate(await startRegistry({ config })));
  const { admin } = rightful;
  await admin.post('/registry/schemas', { service: 'users', schema: USERS_V1 });
  await admin.post('/registry/schemas', {
    service: 'open',
    schema: withEndpoint(USERS_V1, '/sixth'),
    visibility: 'public',
  });
  for (const name of ['users', 'open'])
    await admin.post(`/registry/services/${name}/consumers`, { name: 'web', version: '1.0.0' });
  things.mapping = (
    await admin.post('/registry/schemas', { service: 'users', schema: USERS_V2 })
  ).conflicts[0].consumer.proposed_mapping;
  things.job = (await admin.post('/generate', { service_id: 'open' })).job_id;
  things.session = (await admin.post('/sessions', { service: 'users' })).id;
  await admin.post(`/sessions/${things.session}/schema`, { schema: USERS_V1 });
});

function send(caller, route, input) {
  const [method, template] = route.split(' ');
  const rest = Object.fromEntries(Object.entries(input).filter(([key]) => !template.includes(`{${key}}`)));
  const path = template.replace(/\{(\w+)\}/g, (_, key) => input[key]);
  return method === 'POST'
    ? caller.send(method, path, rest)
    : caller.send(method, `${path}?${new URLSearchParams(rest)}`);
}

const CODES = { 403: 'FORBIDDEN', 404: 'NOT_FOUND' };
const SECRETS = /acme\.users|"web"|"org_id":"acme".*"role"|"id":"acme"|ses-|map-/;

test.each([
  ...[...REGISTRY, ...SHARED].map((row) => ['registry', ...row]),
  ...SHARED.map(([route, , ...rest]) => ['sidecar', route, null, ...rest]),
])(
  'the %s admits only rightful callers to route %s and tool %s',
  async (part, route, tool, role, template, foreign) => {
    const server = servers[part];
    const { things, outsiders, wrongRole, stranger, rightful } = server;
    const input = JSON.parse(
      JSON.stringify(template).replace(/"\{(\w+)\}"/g, (_, name) => JSON.stringify(things[name])),
    );
    if (tool) {
      if (wrongRole[role])
        await expect((await connect(server, wrongRole[role])).use(tool, input)).rejects.toMatchObject({
          code: -32001,
        });
      const outcome = await (
        await connect(server, stranger)
      )
        .use(tool, input)
        .then(JSON.stringify, ({ code }) => code);
      expect(outcome).toEqual(CODES[foreign] ?? expect.not.stringMatching(SECRETS));
      const call = { jsonrpc: '2.0', id: 1, method: 'tools/call', params: { name: tool, arguments: input } };
      for (const outsider of outsiders) expect((await outsider.send('POST', '/mcp', call)).status).toBe(401);
    }
    if (!route) return;
    for (const outsider of outsiders) expect((await send(outsider, route, input)).status).toBe(401);
    if (wrongRole[role]) expect((await send(wrongRole[role], route, input)).status).toBe(403);
    const { status, text } = await send(stranger, route, input);
    expect(status).toBe(foreign === 'own' ? 200 : foreign);
    if (foreign === 'own') expect(text).not.toMatch(SECRETS);
    if (!/check-in|openapi/.test(route)) expect((await send(server.pod, route, input)).status).toBe(403);
    // The rightful caller must succeed, or the refusals above could come from a mistake in the row.
    const success = await send(rightful[role], route, input);
    expect(success.status, success.text).toBeLessThan(300);
  },
);

test.each(Object.entries(GATED).flatMap(([part, routes]) => routes.map((route) => [part, route])))(
  'the %s admits only rightful callers to %s',
  async (part, route) => {
    const { api, outsiders, rightful, stranger } = servers[part];
    const [method, path] = route.replace('{id}', 'x').split(' ');
    // With this Host header, the call does not count as one from loopback.
    const statusFor = async ({ headers }) =>
      (await api(path, { method, headers: { ...headers, host: 'sqoin.example' } })).status;
    for (const outsider of outsiders) expect(await statusFor(outsider)).toBe(401);
    if (path !== '/mcp')
      expect([await statusFor(rightful.provider), await statusFor(rightful.consumer)]).toEqual([403, 403]);
    if (part === 'registry' || path === '/events/audit') return;
    expect(await statusFor(stranger)).toBe(403);
    expect([401, 403]).not.toContain(await statusFor(rightful.admin));
  },
);

test('/mcp/ws refuses a caller with no valid key', async () => {
  for (const outsider of servers.registry.outsiders)
    await expect(connect(servers.registry, outsider, 'WebSocket')).rejects.toThrow('401');
});

test.each([
  ['registry', [...REGISTRY, ...SHARED]],
  ['sidecar', SHARED],
])('no route or tool of the %s is left out above', async (part, rows) => {
  const { api, operator } = servers[part];
  const { paths } = (await api('/openapi.json')).json;
  const routes = Object.entries(paths).flatMap(([path, methods]) =>
    Object.keys(methods).map((method) => `${method.toUpperCase()} ${path}`),
  );
  expect(new Set(routes.filter((route) => !OPEN.test(route)))).toEqual(
    new Set([...rows.flatMap(([route]) => route ?? []), ...GATED[part]]),
  );
  if (part === 'sidecar') return;
  const { tools } = await (await connect(servers.registry, operator)).client.listTools();
  expect(new Set(tools.map(({ name }) => name))).toEqual(new Set(rows.flatMap(([, tool]) => tool ?? [])));
});

test.each(['/translate', '/generate-bridge'])(
  '%s needs a credential from a page of a foreign origin',
  async (path) => {
    const statusFor = async (origin) =>
      (await servers.sidecar.api(path, { json: {}, headers: { origin } })).status;
    expect(await statusFor('https://other.example')).toBe(401);
    expect(await statusFor('http://localhost:3000')).toBe(400);
  },
);
