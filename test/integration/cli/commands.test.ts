import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { isListening } from '../../../src/foundation/http/listen.js';
import { newAuthority } from '../../harness/certificates.js';
import { tempFolder } from '../../harness/cleanup.js';
import { RIGHT_ANSWERS } from '../../harness/model-answers.js';
import { says, startModel } from '../../harness/model.js';
import { tools } from '../../harness/process.js';
import { RENAME, sqoin, startProxy } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

describe.skipIf(!tools.envoy)('sqoin demo', () => {
  test('translates, answers an outage, recovers, and migrates a route', async () => {
    const { code, stdout } = await sqoin(['demo']);
    const story = [
      'POST /users {"firstName":"Alice","lastName":"Smith"}',
      'POST /server/users {"f_name":"Alice","l_name":"Smith"}',
      '{"full_name":"Alice Smith","user_id":"xyz123"}',
      '{"fullName":"Alice Smith","id":"xyz123"}',
      'x-sqoin-mode: cached',
      '{"fullName":"Bob Jones"',
      'x-sqoin-mode: predicted',
      '503',
      'x-sqoin-mode: live',
      'GET /v2/bills/151',
      '"customer":"Lise Meitner"',
    ];
    let position = 0;
    expect(story.filter((line) => (position = stdout.indexOf(line, position)) === -1)).toEqual([]);
    expect(code).toBe(0);
  });
});

describe.skipIf(!tools.envoy)('sqoin proxy', () => {
  test('verifies an https upstream: its authority and its name', async () => {
    const authority = await newAuthority();
    const env = { NODE_EXTRA_CA_CERTS: join(tempFolder({ 'ca.pem': authority.cert }), 'ca.pem') };
    const config = { routes: [{ name: 's', match: { path: '/signed' }, upstream: { preserveHost: true } }] };
    const outcomes = [];
    for (const [name, trust] of [
      ['127.0.0.1', env],
      ['other.test', env],
      ['127.0.0.1', {}],
    ]) {
      const upstream = await startUpstream(() => ({ json: {} }), await authority.issue(name));
      const proxy = await startProxy(upstream, { env: trust, config });
      const headers = { host: 'other.test' };
      const viaApi = async (path) =>
        (await proxy.api('/translate', { json: { context: { path, headers } } })).status;
      const statuses = [(await proxy.call('/a')).status, await viaApi('/b'), await viaApi('/signed')];
      outcomes.push([...statuses, upstream.requests.length]);
    }
    expect(outcomes).toEqual([
      [200, 200, 200, 3],
      [503, 503, 503, 0],
      [503, 503, 503, 0],
    ]);
  });

  test("keeps the upstream's name and path prefix", async () => {
    const upstream = await startUpstream(() => ({ json: {} }));
    const config = { routes: [{ name: 'r', match: { path: '/old' }, upstream: { path: '/new' } }] };
    const proxy = await startProxy({ url: `http://localhost:${upstream.port}/api/` }, { config });
    await proxy.call('/old?x=1');
    expect([upstream.last.url, upstream.last.headers.host]).toEqual([
      '/api/new?x=1',
      `localhost:${upstream.port}`,
    ]);
  });

  test.skipIf(!tools.oldEnvoy)(
    'sees outages behind Envoy 1.36 too, and warns of the CVE that this reopens',
    async () => {
      const upstream = await startUpstream(() => ({ json: { a: 1 } }));
      const config = { routes: [{ name: 'r', response: { mapping: RENAME } }] };
      const proxy = await startProxy(upstream, { config, env: { ENVOY_BIN: tools.oldEnvoy } });
      await proxy.call('/');
      await upstream.stop();
      expect(await proxy.call('/')).toMatchObject({ mode: 'cached', text: '{"b":1}' });
      expect(proxy.output.stderr).toContain('CVE-2025-30157');
    },
  );

  test.each(['SIGTERM', 'SIGKILL'])('stops its Envoy on %s', async (signal) => {
    const proxy = await startProxy(await startUpstream());
    expect((await proxy.stop(signal)).code).toBe(signal === 'SIGTERM' ? 0 : null);
    await expect.poll(() => isListening({ host: '127.0.0.1', port: proxy.port })).toBe(false);
  });

  test('refuses a port that is in use', async () => {
    const upstream = await startUpstream();
    const result = await sqoin(['proxy', '--upstream', upstream.url, '--port', String(upstream.port)], {
      cwd: tempFolder(),
    });
    expect(result).toMatchObject({
      code: 1,
      stderr: `sqoin: cannot listen on 127.0.0.1:${upstream.port}: it is in use\n`,
    });
  });
});

test.each([
  [
    ['proxy', '--upstream', 'localhost:1', '--port', '1'],
    {},
    '--upstream: expected an http:// or https:// URL',
  ],
  [['proxy', '--upstream', 'http://127.0.0.1:1', '--port', '99999'], {}, 'Expected a port'],
  [['serve', '--config', 'absent.yaml'], {}, 'cannot read absent.yaml: there is no such file'],
  [
    ['serve'],
    { routes: [{ name: 'r', upstream: { credential: { env: 'NOT_SET' } } }] },
    'credential.env: the variable NOT_SET is not set',
  ],
  [['serve'], { llm: { provider: 'openrouter', model: 'm' } }, 'set SQOIN_LLM_API_KEY or OPENROUTER_API_KEY'],
  [['serve'], { store: 'postgres://db' }, 'store: expected a folder, or a redis:// or rediss:// URL'],
  [
    ['serve'],
    { http: { tls: { cert: 'sqoin.yaml', key: 'sqoin.yaml' } } },
    'http.tls: cert and key are not a matching pair',
  ],
  [['envoy-config'], { extproc: { tls: { cert: 'c', key: 'k' } } }, 'Envoy needs --ca'],
])('%j with %j fails with the cause and no stack trace', async (args, config, cause) => {
  const { code, stderr } = await sqoin(args, { cwd: tempFolder({ 'sqoin.yaml': config }) });
  expect([code, stderr]).toEqual([1, expect.stringContaining(cause)]);
  expect(stderr).not.toContain('    at ');
});

test('sqoin try-llm tells a right model from a wrong one, and both from a broken endpoint', async () => {
  const model = await startModel(...Object.values(RIGHT_ANSWERS));
  const run = (...flags) =>
    sqoin(['try-llm', '--base-url', model.settings.baseUrl, '--model', 'scripted', ...flags]);
  expect(await run()).toMatchObject({ code: 0, stdout: expect.stringContaining('20 of 20') });
  model.script(says({ result: { sentiment: 'positive' } }));
  expect(await run('--task', 'direct')).toMatchObject({
    code: 2,
    stdout: expect.stringContaining('Direct translation: 0 right, 1 valid but wrong, 2 rejected. Unsafe'),
  });
  model.script({ status: 404, json: {} });
  expect(await run()).toMatchObject({ code: 1, stderr: expect.stringContaining('answered 404') });
});

test('sqoin diff exits with 1 on a break, and with 2 on a spec that cannot be read', async () => {
  const api = (paths) => `{openapi: 3.1.0, paths: {${paths}}}`;
  const outside = `{content: {application/json: {schema: {$ref: 'http://127.0.0.1:1/a.json'}}}}`;
  const cwd = tempFolder({
    'old.yaml': api('/a: {get: {}}'),
    'new.yaml': api('/a: {get: {}}, /b: {get: {}}'),
    'outside.yaml': api(`/a: {post: {requestBody: ${outside}, responses: {200: ${outside}}}}`),
    'short.yaml': '{endpoints: [{path: /a, method: fetch}]}',
  });
  const run = (...args) => sqoin(['diff', ...args], { cwd });
  expect(await run('old.yaml', 'new.yaml')).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^GET \/b\n {2}additive .*minor version.\n$/s),
  });
  const { code, stdout } = await run('new.yaml', 'old.yaml', '--format', 'json');
  const changes = [
    { severity: 'breaking', operation: 'GET /b', path: '', message: 'the operation was removed' },
  ];
  expect([code, JSON.parse(stdout)]).toEqual([
    1,
    { hasDiff: true, breakingCount: 1, warningCount: 0, additiveCount: 0, bump: 'major', changes },
  ]);
  for (const [file, problem] of [
    ['outside.yaml', 'is not followed'],
    ['short.yaml', 'endpoints[0].method'],
  ])
    expect(await run(file, file)).toMatchObject({
      code: 2,
      stderr: expect.stringMatching(new RegExp(`^sqoin: ${file}: .*${problem.replace('[', '\\[')}`)),
    });
});
