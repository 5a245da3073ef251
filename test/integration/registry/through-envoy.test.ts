// A provider publishes a breaking version, and a consumer behind a real Envoy must keep working.
import { readFileSync } from 'node:fs';
import { beforeAll, describe, expect, test } from 'vitest';
import { tempFolder } from '../../harness/cleanup.js';
import { says, startModel } from '../../harness/model.js';
import { freePort, tools } from '../../harness/process.js';
import { USERS_V1, USERS_V2, startRegistry } from '../../harness/registry.js';
import { sharedData } from '../../harness/shared-data.js';
import { startProxy } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

describe.skipIf(!tools.envoy)('a breaking version', () => {
  let registry, provider, consumer, pods, port;
  const folder = tempFolder();
  beforeAll(async () => {
    port = await freePort();
    registry = await startRegistry({ port, folder });
    [provider, consumer] = [
      await registry.member('acme', 'provider'),
      await registry.member('shop', 'consumer'),
    ];
    pods = await registry.member('shop', 'sidecar');
  });
  const publish = (service, schema) =>
    provider.post('/registry/schemas', { service, schema, shared_with: ['shop'] });
  const sidecar = (upstream, route, more = {}) =>
    startProxy(upstream, {
      config: {
        registry: { url: registry.url, consumer: 'web', pollSeconds: 0.25 },
        routes: [{ name: 'api', ...route }],
      },
      env: { SQOIN_REGISTRY_KEY: pods.key },
      ...more,
    });
  const untilObserved = (service, endpoints) =>
    expect
      .poll(async () => (await provider.get(`/registry/services/${service}/consumers`)).consumers[0].observed)
      .toEqual(endpoints);
  const decide = (id, decision) => consumer.post(`/registry/mappings/${id}/${decision}`);

  test('is drafted for what the sidecar saw, loaded on approval, and kept while the registry is down', async () => {
    await publish('users', USERS_V1);
    const upstream = await startUpstream(() => ({ body: '{"userId":7,"fullName":"Ada"}' }));
    const proxy = await sidecar(upstream, { contract: 'acme.users@1.0.0' });
    const read = async () => (await proxy.call('/v1/users/7')).text;
    await Promise.all([read(), proxy.call('/v1/users?pageSize=2'), proxy.call('/elsewhere')]);
    await untilObserved('users', ['GET /users', 'GET /users/{id}']);

    const [{ consumer: affected }] = (await publish('users', USERS_V2)).conflicts;
    const draft = await consumer.get(`/registry/mappings/${affected.proposed_mapping}`);
    expect(draft.operations.map(({ operation }) => operation)).toEqual(['GET /users/{id}', 'GET /users']);
    expect(Object.keys(draft.operations[0].response.samples[0].after)).toEqual(['userId', 'fullName']);

    const inNewShape = '{"user_id":9007199254740993,"full_name":"Ada"}';
    const inOldShape = '{"userId":9007199254740993,"fullName":"Ada"}';
    upstream.answer = () => ({ body: inNewShape });
    expect(await read()).toBe(inNewShape);
    await decide(draft.id, 'accept');
    await expect.poll(read).toBe(inOldShape);
    await proxy.call('/users?pageSize=2&x=1');
    expect(upstream.last.url).toBe('/users?page_size=2&x=1');
    // This path is not mistaken for /users/{id}.
    expect((await proxy.call('/v1/users/search')).text).toBe(inNewShape);

    // An endpoint that it calls only now is added to what was approved.
    const write = async () => {
      await proxy.call('/v1/users', { json: { fullName: 'Bo' } });
      return `${upstream.last.url} ${upstream.last.text}`;
    };
    await write();
    const proposed = async () => (await consumer.get('/registry/mappings?state=proposed')).mappings;
    await expect.poll(proposed).toHaveLength(1);
    const [wider] = await proposed();
    await decide(wider.id, 'accept');
    await expect.poll(write).toBe('/v1/accounts/users {"full_name":"Bo"}');
    await decide(wider.id, 'rollback');
    await expect.poll(write).toBe('/v1/users {"fullName":"Bo"}');
    expect(await read()).toBe(inOldShape);

    await Promise.all([registry.stop(), proxy.stop()]);
    const restarted = await sidecar(upstream, { contract: 'acme.users@1.0.0' }, { folder: proxy.folder });
    expect((await restarted.call('/v1/users/8')).text).toBe(inOldShape);
    expect(await restarted.metric('sqoin_registry_out_of_sync')).toBe(1);
    await upstream.stop();
    await expect.poll(async () => (await restarted.call('/v1/users/8')).text).toBe(inOldShape);
    registry = await startRegistry({ port, folder });
    await expect.poll(() => restarted.metric('sqoin_registry_out_of_sync')).toBe(0);
    await restarted.stop();
  });

  test("of Adyen's transfers keeps a consumer of v3 working against v4", async ({ skip }) => {
    const [v3, v4] = ['old', 'new'].map((name) =>
      readFileSync(sharedData(`specs/adyen-transfers/${name}.json`) ?? skip(), 'utf8'),
    );
    await publish('transfers', v3);
    const same = {
      id: 'T1',
      amount: { currency: 'EUR', value: 15000 },
      balancePlatform: 'P',
      bookingDate: '2026-01-02T10:00:00Z',
      creationDate: '2026-01-01T10:00:00Z',
      status: 'booked',
      valueDate: '2026-01-03T10:00:00Z',
    };
    const transaction = {
      ...same,
      accountHolder: { id: 'AH1' },
      balanceAccount: { id: 'BA1' },
      transfer: { id: 'X1', reference: 'R1', categoryData: { type: 'bank' } },
    };
    const upstream = await startUpstream(({ url }) =>
      url === '/btl/v4/transactions/T1' ? { json: transaction } : { status: 410, json: {} },
    );
    const proxy = await sidecar(upstream, { contract: 'acme.transfers@1.0.0' });
    const read = async () => (await proxy.call('/btl/v3/transactions/T1')).json;
    await read();
    await untilObserved('transfers', ['GET /transactions/{id}']);

    await publish('transfers', v4);
    await expect
      .poll(async () => (await consumer.get('/registry/mappings?service_id=acme.transfers')).mappings)
      .toHaveLength(1);
    const [{ id }] = (await consumer.get('/registry/mappings?service_id=acme.transfers')).mappings;
    const [{ response }] = (await consumer.get(`/registry/mappings/${id}`)).operations;
    expect(response.open.map(({ target }) => target)).toEqual(
      expect.arrayContaining(['category', 'counterparty']),
    );
    await decide(id, 'accept');
    const asInV3 = {
      ...same,
      accountHolderId: 'AH1',
      balanceAccountId: 'BA1',
      transferId: 'X1',
      reference: 'R1',
      createdAt: same.creationDate,
      counterparty: {},
    };
    await expect.poll(read).toEqual(asInV3);

    const fields = [...response.mapping.fields, { target: 'category', source: 'transfer.categoryData.type' }];
    const edited = await consumer.post(`/registry/mappings/${id}/edit`, {
      operation: 'GET /transactions/{id}',
      direction: 'response',
      mapping: { fields },
    });
    await decide(edited.id, 'accept');
    await expect.poll(read).toEqual({ ...asInV3, category: 'bank' });
  });

  test("a route's schema may be a version in the registry", async () => {
    await publish('pinned', USERS_V1);
    const upstream = await startUpstream(() => ({ json: { user_id: 7, full_name: 'Ada' } }));
    const response = {
      consumerSchema: 'registry:acme.pinned@1.0.0',
      consumerOperation: 'GET /users/{id}',
      serverSchema: {
        type: 'object',
        properties: { user_id: { type: 'integer' }, full_name: { type: 'string' } },
      },
    };
    expect((await (await sidecar(upstream, { response })).call('/users/7')).json).toEqual({
      userId: 7,
      fullName: 'Ada',
    });
  });

  test.each([
    [{ contract: 'acme.none@1.0.0' }, 'the registry says: there is no service "acme.none"'],
    [{ contract: 'acme.users@1.0.0', upstream: { path: '/x' } }, 'cannot have its own'],
    [{ response: { consumerSchema: 'registry:acme.users' } }, 'expected a version'],
  ])('the sidecar refuses to start with %j', async (route, message) => {
    await expect(sidecar({ url: 'http://127.0.0.1:9' }, route)).rejects.toThrow(message);
  });
});

test('a model finishes what the draft leaves open, and where it fails the draft stands', async () => {
  const api = (field) => ({
    endpoints: [
      {
        method: 'GET',
        path: '/a',
        response_schema: {
          type: 'object',
          properties: { [field]: { type: 'string' }, id: { type: 'integer' } },
          required: [field],
        },
      },
    ],
  });
  const model = await startModel(says({ fields: [{ target: 'colour', source: 'zzz' }] }), says('nonsense'));
  const { operator } = await startRegistry({ config: { llm: { ...model.settings, retries: 0 } } });
  await operator.post('/registry/schemas', { service: 'a', schema: api('colour') });
  for (const name of ['first', 'second'])
    await operator.post('/registry/services/a/consumers', { name, version: '1.0.0' });
  await operator.post('/registry/schemas', { service: 'a', schema: api('zzz') });
  const { mappings } = await operator.get('/registry/mappings');
  expect(mappings.map(({ origin, open_count }) => `${origin} ${open_count}`).sort()).toEqual([
    'model 0',
    'schemas 1',
  ]);
  const unfinished = mappings.find(({ origin }) => origin === 'schemas');
  const { status, json } = await operator.send('POST', `/registry/mappings/${unfinished.id}/accept`);
  expect([status, json.error]).toEqual([409, expect.stringContaining('every response of GET /a')]);
});
