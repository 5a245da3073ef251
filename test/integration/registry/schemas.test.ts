import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { tempFolder } from '../../harness/cleanup.js';
import { tools } from '../../harness/process.js';
import { startRedis } from '../../harness/redis.js';
import { USERS_V1, USERS_V2, startRegistry, withEndpoint } from '../../harness/registry.js';
import { sharedData } from '../../harness/shared-data.js';
import { sqoin } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

let registry, provider, consumer;
beforeAll(async () => {
  registry = await startRegistry({ config: { limits: { maxSpecBytes: 1_000_000 } } });
  [provider, consumer] = [
    await registry.member('acme', 'provider'),
    await registry.member('shop', 'consumer'),
  ];
});
const publish = (service, schema, more = {}) =>
  provider.post('/registry/schemas', { service, schema, ...more });
const refusal = async (schema, more = {}) => {
  const { status, json } = await provider.send('POST', '/registry/schemas', {
    service: 'refused',
    schema,
    ...more,
  });
  return `${status} ${json.error}`;
};

describe('versions', () => {
  test('follow from the change', async () => {
    const wider = withEndpoint(USERS_V1, '/more');
    const published = [];
    for (const schema of [USERS_V1, stringify(USERS_V1), { ...USERS_V1, note: 'words' }, wider, USERS_V2])
      published.push(await publish('versions', schema));
    expect(published.map(({ version, result }) => `${version} ${result}`)).toEqual([
      '1.0.0 published',
      '1.0.0 unchanged',
      '1.0.1 published',
      '1.1.0 published',
      '2.0.0 published',
    ]);
    const { schemas } = await provider.get('/registry/services/acme.versions/schemas');
    expect(schemas.map(({ id }) => id)).toEqual(
      ['2.0.0', '1.1.0', '1.0.1', '1.0.0'].map((one) => `acme.versions@${one}`),
    );
    expect((await provider.get('/registry/services/versions/latest')).schema).toEqual(USERS_V2);
    expect(await provider.get('/registry/services/versions/diff?from=1.0.0&to=1.1.0')).toMatchObject({
      breakingCount: 0,
      additiveCount: 1,
    });
    expect(await provider.get('/registry/services/versions/diff')).toMatchObject({
      from: '1.1.0',
      to: '2.0.0',
      bump: 'major',
    });
  });

  test('may be chosen, but not so as to hide a break', async () => {
    expect((await publish('chosen', USERS_V1, { version: '3.1.0' })).version).toBe('3.1.0');
    expect(await refusal(USERS_V2, { service: 'chosen', version: '3.10.0' })).toMatch(
      /^409 .* at least 4.0.0/,
    );
    expect(await publish('chosen', USERS_V2, { dry_run: true })).toMatchObject({
      version: '4.0.0',
      result: 'dry_run',
    });
    expect((await provider.get('/services/chosen')).latest_version).toBe('3.1.0');
  });

  test.skipIf(!tools.redis)('are each given once, by two replicas at the same time', async () => {
    const config = { store: (await startRedis()).url };
    const replicas = await Promise.all([startRegistry({ config }), startRegistry({ config })]);
    const published = await Promise.all(
      [0, 1, 2, 3, 4, 5].map((n) =>
        replicas[n % 2].operator.post('/registry/schemas', { service: 'race', schema: { ...USERS_V1, n } }),
      ),
    );
    expect(published.map(({ version }) => version).sort()).toEqual([0, 1, 2, 3, 4, 5].map((n) => `1.0.${n}`));
  });

  test('keep their samples until a break, and their numbers exactly', async () => {
    const code_samples = [{ language: 'sh', code: 'curl …', endpoint: 'get /users/:id' }];
    await publish('sampled', USERS_V1, { code_samples });
    await publish(
      'sampled',
      JSON.stringify(withEndpoint(USERS_V1, '/more')).replace(/}$/, ',"n":9007199254740993}'),
    );
    const { json, text } = await provider.send('GET', '/registry/schemas/acme.sampled@1.1.0');
    expect(json.code_samples).toEqual([{ ...code_samples[0], endpoint: 'GET /users/{id}' }]);
    expect(text).toContain('9007199254740993');
    await publish('sampled', USERS_V2);
    expect((await provider.get('/registry/schemas/acme.sampled')).code_samples).toEqual([]);
  });
});

test('lists are filtered, and hold only what the caller may see', async () => {
  await publish('private', USERS_V1, { tags: ['pay'] });
  await publish('shared', USERS_V1, { tags: ['pay', 'eu'], shared_with: ['shop'] });
  await publish('open', USERS_V1, { tags: ['eu'], visibility: 'public', description: 'Bank transfers' });
  const names = async (query) =>
    (await consumer.get(`/registry/schemas?${query}`)).schemas.map(({ service_id }) => service_id).join();
  expect(await Promise.all(['', 'tags=pay,eu', 'tags=eu', 'q=TRANSFER', 'org_id=shop'].map(names))).toEqual([
    'acme.open,acme.shared',
    'acme.shared',
    'acme.open,acme.shared',
    'acme.open',
    '',
  ]);
  expect(await consumer.get('/services/acme.shared')).not.toHaveProperty('shared_with');
  await provider.post('/services', { name: 'shared', shared_with: [] });
  expect(await names('')).toBe('acme.open');
});

test('conflicts are within the endpoints that each consumer declares', async () => {
  await publish('scoped', USERS_V1, { shared_with: ['shop'] });
  const declare = (name, endpoints) =>
    consumer.post('/registry/services/acme.scoped/consumers', { name, version: '1.0.0', endpoints });
  await Promise.all([
    declare('reader', ['GET /users/{x}']),
    declare('safe', ['GET /teams']),
    declare('unknown', []),
  ]);
  const { conflicts } = await publish('scoped', USERS_V2);
  expect(
    conflicts.map(({ consumer: one, changes }) => [
      one.name,
      new Set(changes.map(({ operation }) => operation)).size,
    ]),
  ).toEqual([
    ['reader', 1],
    ['unknown', 3],
  ]);
  expect(
    (await consumer.get('/registry/mappings?service_id=acme.scoped')).mappings
      .map(({ consumer: name }) => name)
      .sort(),
  ).toEqual(['reader', 'unknown']);
  expect((await declare('late', ['POST /users'])).proposed_mapping).toMatch(/^map-/);
  await consumer.delete('/registry/services/acme.scoped/consumers?name=unknown&version=1.0.0');
  expect((await publish('scoped', withEndpoint(USERS_V2, '/more'))).conflicts).toEqual([]);
  expect((await provider.get('/registry/services/scoped/conflicts')).conflicts).toHaveLength(2);
});

describe('a spec that cannot be used', () => {
  const referring = ($ref) => ({
    openapi: '3.0.0',
    paths: {
      '/a': { get: { responses: { 200: { content: { 'application/json': { schema: { $ref } } } } } } },
    },
  });

  test('is refused if it refers to a URL or a file, and neither is read', async () => {
    const elsewhere = await startUpstream();
    for (const target of [`${elsewhere.url}/x.json`, join(tempFolder({ 'x.json': {} }), 'x.json')])
      expect(await refusal(referring(target))).toMatch(/^422 .* is not followed/);
    expect(elsewhere.requests).toEqual([]);
  });

  test.each([
    [referring('#/nowhere'), /^422 .* points to nothing/],
    ['a: [', /^422 schema.yaml:1/],
    [{ hello: 1 }, /^422 .* expected an OpenAPI/],
    [{ openapi: '3.1.0', paths: {} }, /^422 .* no endpoints/],
    [{ endpoints: [{ path: 'a', method: 'GET' }] }, /^422 .*endpoints\[0\].path/],
    [{ endpoints: [{ path: '/a', method: 'GET', responseSchema: {} }] }, /^422 .*responseSchema/],
    [
      { endpoints: [{ path: '/a', method: 'GET', response_schema: { type: 'str' } }] },
      /^422 .*GET \/a: .*"str" is not a type/,
    ],
    [{ endpoints: [{ path: `/${'{'.repeat(500_000)}`, method: 'GET' }] }, /^422 .*a path is longer/],
    ['x'.repeat(1_000_001), /^413 .*limits.maxSpecBytes/],
    ['x'.repeat(1_100_000), /^413 .*limits.maxSpecBytes/],
  ])('is refused with the cause, and leaves nothing behind (%#)', async (schema, expected) => {
    expect(await refusal(schema)).toMatch(expected);
    expect((await provider.send('GET', '/services/refused')).status).toBe(404);
  });
});

test.for(['swagger2-alertmanager.yaml', 'openapi31-meilisearch.json', 'ory-hydra/new.json'])(
  '%s is published',
  async (name, { skip }) => {
    const file = sharedData(`specs/${name}`) ?? skip();
    const { id, endpoint_count } = await publish(name.slice(0, 3), readFileSync(file, 'utf8'));
    expect(endpoint_count).toBeGreaterThan(5);
    expect((await provider.get(`/registry/schemas/${id}/openapi`)).paths).toBeDefined();
  },
);

test('sqoin publish tells whom a version would break, for CI', async () => {
  const folder = tempFolder({ 'v1.json': USERS_V1, 'v2.json': USERS_V2 });
  const run = (file, ...flags) =>
    sqoin(['publish', join(folder, file), '--service', 'cli', '--url', registry.url, ...flags], {
      env: { SQOIN_REGISTRY_KEY: provider.key },
    });
  expect(await run('v1.json', '--share-with', 'shop')).toMatchObject({
    code: 0,
    stdout: 'Published acme.cli@1.0.0.\n',
  });
  await run('v1.json', '--share-with', 'another');
  await consumer.post('/registry/services/acme.cli/consumers', { name: 'web', version: '1.0.0' });
  expect(await run('v2.json', '--dry-run')).toMatchObject({
    code: 1,
    stdout: expect.stringContaining('It breaks web of shop, on 1.0.0.'),
  });
});

test('the registry does not start without a secret', async () => {
  const { code, stderr } = await sqoin(['registry', '--port', '0'], {
    env: { SQOIN_ADMIN_TOKEN: '', SQOIN_STORE: tempFolder() },
  });
  expect([code, stderr]).toEqual([1, expect.stringContaining('SQOIN_ADMIN_TOKEN')]);
});
