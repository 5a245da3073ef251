import { once } from 'node:events';
import { beforeAll, expect, test } from 'vitest';
import { WebSocket } from 'ws';
import { connect } from '../../harness/mcp.js';
import { USERS_V1, USERS_V2, startRegistry } from '../../harness/registry.js';

let registry, provider, consumer;
beforeAll(async () => {
  registry = await startRegistry({ config: { access: { allowedOrigins: ['https://agents.example'] } } });
  [provider, consumer] = [
    await registry.member('acme', 'provider'),
    await registry.member('shop', 'consumer'),
  ];
});

test.each(['HTTP', 'WebSocket', 'stdio'])('two agents work out an integration over %s', async (transport) => {
  const [{ use: give }, { use: take, client }] = await Promise.all(
    [provider, consumer].map((one) => connect(registry, one, transport)),
  );
  expect(await take('ping')).toMatchObject({ org_id: 'shop', role: 'consumer' });
  const service = transport.toLowerCase();
  const { session_id, status } = await give('register_service', { service, consumer_org: 'shop' });
  await give('publish_schema', { session_id, schema: USERS_V1 });
  await give('provide_code_sample', { session_id, language: 'sh', code: 'curl' });
  await expect(take('discover_schema', { session_id })).rejects.toThrow('join the session first');
  expect([status, (await take('join_session', { session_id })).status]).toEqual(['pending', 'active']);
  expect(await take('discover_schema', { session_id })).toMatchObject({
    schema: USERS_V1,
    code_samples: [{ code: 'curl' }],
  });

  const { files } = await take('generate_integration', {
    session_id,
    language: 'python',
    use_case: 'create a user',
  });
  expect(await take('validate_integration', { session_id, files })).toMatchObject({
    valid: true,
    calls: expect.arrayContaining([expect.objectContaining({ endpoint: 'POST /users' })]),
  });
  await take('emit_message', { session_id, text: 'It works.' });
  await give('emit_message', { session_id, text: 'Publishing.' });
  const { messages } = await give('get_session_status', { session_id });
  expect(messages.map(({ from, text }) => `${from}: ${text}`)).toEqual([
    'consumer: It works.',
    'provider: Publishing.',
  ]);

  const { schema_id } = await give('publish_to_registry', { session_id, shared_with: ['shop'] });
  await take('complete_session', { session_id });
  await expect(give('emit_message', { session_id, text: 'Late.' })).rejects.toThrow(
    'this session is complete',
  );
  expect((await take('list_registry', { q: service })).schemas).toMatchObject([{ id: schema_id }]);
  expect(await take('discover_from_registry', { schema_id })).toEqual(
    await consumer.get(`/registry/schemas/${schema_id}`),
  );

  await take('declare_consumer', { service_id: `acme.${service}`, name: 'web', version: '1.0.0' });
  await give('publish_to_registry', { service, schema: USERS_V2 });
  const [{ id: mapping_id }] = (await take('list_mappings', { service_id: `acme.${service}` })).mappings;
  expect(await take('review_mapping', { mapping_id, decision: 'accept' })).toMatchObject({ state: 'active' });
  expect(
    (await take('learn_mapping', { examples: [{ from: { a: 'x1' }, to: { b: 'x1' } }] })).mapping.fields,
  ).toMatchObject([{ target: 'b', source: 'a' }]);

  expect((await client.listTools()).tools.map(({ name }) => name)).not.toContain('publish_schema');
  await expect(take('publish_schema', { session_id, schema: USERS_V1 })).rejects.toMatchObject({
    code: -32001,
  });
  await expect(take('no_such_tool')).rejects.toMatchObject({ code: -32602 });
  await expect(take('join_session', {})).rejects.toThrow('session_id');
});

test('a client that negotiates the latest protocol is served too', async () => {
  const { use } = await connect(registry, consumer, 'HTTP', { versionNegotiation: { mode: 'auto' } });
  expect((await use('ping')).status).toBe('ok');
});

test('a WebSocket survives a malformed message, and stops working when its key is revoked', async () => {
  const own = await registry.member('shop', 'consumer');
  const socket = new WebSocket(`${registry.url.replace('http', 'ws')}/mcp/ws`, { headers: own.headers });
  await once(socket, 'open');
  socket.send('['.repeat(100_000));
  expect(JSON.parse((await once(socket, 'message'))[0]).error.code).toBe(-32700);
  socket.close();

  const { use } = await connect(registry, own, 'WebSocket');
  await registry.operator.delete(`/auth/keys/${own.id}`);
  await expect(use('ping')).rejects.toMatchObject({ code: -32001 });
});

test('an h2c upgrade offer is ignored', async () => {
  const headers = { ...provider.headers, connection: 'upgrade', upgrade: 'h2c' };
  expect((await registry.api('/services', { headers, json: { name: 'offered' } })).json.id).toBe(
    'acme.offered',
  );
});

test('a session that nobody joins expires', async () => {
  const { operator } = await startRegistry({ config: { registry: { joinSeconds: 0.3 } } });
  const { id } = await operator.post('/sessions', { service: 'a' });
  await expect.poll(async () => (await operator.get(`/sessions/${id}`)).status).toBe('expired');
  expect((await operator.send('POST', `/sessions/${id}/join`)).json.error).toContain('nobody joined in time');
});

test.each(['HTTP', 'WebSocket'])('over %s, a page of a foreign origin is refused', async (transport) => {
  const ping = async (headers) =>
    (await connect(registry, { headers: { ...consumer.headers, ...headers } }, transport)).use('ping');
  for (const origin of [registry.url, 'https://agents.example'])
    expect(await ping({ origin })).toMatchObject({ org_id: 'shop' });
  await expect(ping({ origin: 'https://other.example' })).rejects.toThrow(/403|allowedOrigins/);
});

test('a page whose name was rebound gets a 403 from MCP, whatever its credential, and the console still works', async () => {
  const page = { host: 'rebound.example:9480', origin: 'http://rebound.example:9480' };
  for (const method of ['GET', 'POST']) {
    for (const headers of [page, { ...page, ...consumer.headers }]) {
      const { status, json } = await registry.api('/mcp', { method, headers });
      expect([status, json.error]).toEqual([403, expect.stringContaining('access.allowedOrigins')]);
    }
  }
  expect((await registry.api('/auth/me', { headers: { ...page, ...consumer.headers } })).status).toBe(200);
});
