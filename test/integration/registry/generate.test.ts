import { existsSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { tempFolder } from '../../harness/cleanup.js';
import { says, startModel } from '../../harness/model.js';
import { start, tools } from '../../harness/process.js';
import { inProject } from '../../harness/project.js';
import { USERS_V1, startRegistry, withEndpoint } from '../../harness/registry.js';
import { sharedData } from '../../harness/shared-data.js';
import { sqoin, startProxy } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const HOSTILE = '*/ """ \\ ${process.exit(3)} {x} `\n# \u2028';
const json = (schema) => ({ content: { 'application/json': { schema } } });
const node = { $ref: '#/components/schemas/Array' };
/** The names and texts of this spec could break out of the generated code if they were not escaped. */
const AWKWARD = {
  openapi: '3.1.0',
  info: { title: HOSTILE },
  security: [{ key: [], bearer: [] }, { oauth: [] }],
  components: {
    securitySchemes: {
      key: { type: 'apiKey', in: 'header', name: 'X-Api-Key' },
      bearer: { type: 'http', scheme: 'bearer' },
      oauth: { type: 'oauth2', flows: {} },
    },
    schemas: {
      Pair: { type: 'array', minItems: 2, maxItems: 2, items: { const: 1 } },
      Pet: { oneOf: [{ $ref: '#/components/schemas/Cat' }], discriminator: { propertyName: 'kind' } },
      Cat: { allOf: [{ $ref: '#/components/schemas/Pet' }], properties: { kind: { type: 'string' } } },
      Array: {
        type: 'object',
        description: HOSTILE,
        properties: {
          [HOSTILE]: { enum: [HOSTILE] },
          class: { type: ['integer', 'null'] },
          id: { type: 'integer', format: 'int64', minimum: 2 ** 62 },
          pet: { $ref: '#/components/schemas/Pet' },
          children: { type: 'array', items: node },
        },
      },
    },
  },
  paths: {
    '/things/{thing-id}': {
      get: {
        operationId: 'constructor',
        summary: HOSTILE,
        parameters: [
          {
            name: 'from',
            in: 'query',
            required: true,
            explode: false,
            schema: { type: 'array', minItems: 2, items: { type: 'boolean' } },
          },
          {
            name: 'pipes',
            in: 'query',
            required: true,
            style: 'pipeDelimited',
            schema: { $ref: '#/components/schemas/Pair' },
          },
          {
            name: 'filter',
            in: 'query',
            required: true,
            schema: { properties: { colour: { const: 'red' } } },
          },
          { name: 'toString', in: 'query', schema: { type: 'string' } },
          { name: 'body', in: 'header', required: true, schema: { type: 'integer' } },
          { name: HOSTILE, in: 'query', schema: { type: 'string' } },
        ],
        responses: { 200: json(node) },
      },
      delete: { operationId: '名前', responses: { 204: {} } },
    },
    '/things': {
      post: {
        operationId: 'Constructor',
        requestBody: { required: true, ...json(node) },
        responses: { 201: json(node) },
      },
    },
  },
};

async function generateAndTest(spec, language, framework, env) {
  const out = tempFolder();
  const flags = ['--spec', spec, '--language', language, '--framework', framework, '--out', out];
  const generated = await sqoin(['generate', ...flags]);
  expect(generated.code, generated.stderr).toBe(0);
  symlinkSync(inProject('node_modules'), join(out, 'node_modules'));
  const [command, ...args] =
    language === 'python' ? ['python3', '-W', 'error::SyntaxWarning', '-m', 'unittest'] : ['npm', 'test'];
  const { code, stdout, stderr } = await start(command, args, {
    cwd: out,
    env: { PYTHONPATH: tools.pythonClients ?? '', ...env },
  }).ended;
  expect(code, stdout + stderr).toBe(0);
  return Number(/(?:# pass|ℹ pass|Ran) (\d+)/.exec(stdout + stderr)[1]);
}

describe.skipIf(!tools.envoy)("a generated client compiles, and its tests pass against Sqoin's mock", () => {
  const awkward = () => join(tempFolder({ 'api.json': AWKWARD }), 'api.json');
  const shared = (name) => () => sharedData(`specs/${name}`);
  test.for([
    ['awkward names', awkward, 4, { typescript: 'axios', python: 'requests' }],
    ['a list of endpoints', () => inProject('examples/orders/v2.yaml'), 4, { python: 'urllib' }],
    ["Adyen's transfers", shared('adyen-transfers/new.json'), 10, { typescript: 'fetch', python: 'httpx' }],
    ["Alertmanager's API", shared('swagger2-alertmanager.yaml'), 9, { python: 'urllib' }],
  ])('for the spec with %s', async ([, locate, atLeast, frameworks], { skip }) => {
    const spec = (tools.pythonClients && locate()) || skip();
    // Each client gets a mock of its own, because the mock remembers what was deleted.
    for (const [language, framework] of Object.entries(frameworks)) {
      const mock = await startProxy(undefined, { args: ['--spec', spec] });
      expect(
        await generateAndTest(spec, language, framework, { API_BASE_URL: mock.url }),
      ).toBeGreaterThanOrEqual(atLeast);
      await expect
        .poll(() => mock.metric('sqoin_requests_total', { mode: 'dummy' }))
        .toBeGreaterThanOrEqual(atLeast - 1);
      await mock.stop();
    }
  });
});

test('both languages send the same requests, with the credentials', async () => {
  const spec = join(tempFolder({ 'api.json': AWKWARD }), 'api.json');
  const sent = [];
  for (const [language, framework] of [
    ['typescript', 'fetch'],
    ['python', 'urllib'],
  ]) {
    const upstream = await startUpstream(() => ({ json: {} }));
    await generateAndTest(spec, language, framework, {
      API_BASE_URL: `${upstream.url}/base/`,
      API_TOKEN: 't',
      API_KEY: 'k',
    });
    sent.push(
      upstream.requests.map(({ method, url, headers, text }) => [
        method,
        url,
        headers.authorization,
        headers['x-api-key'],
        headers.body,
        text && JSON.parse(text),
      ]),
    );
  }
  expect(sent[0]).toEqual(sent[1]);
  expect(sent[0][0].slice(0, 4)).toEqual([
    'GET',
    expect.stringMatching(/^\/base\/things\/[^/]+\?from=(true|false),[^&]+&pipes=1%7C1&colour=red$/),
    'Bearer t',
    'k',
  ]);
});

describe('through the registry', () => {
  let registry, model;
  const folder = tempFolder();
  const boot = async () =>
    (registry = await startRegistry({ folder, config: { llm: { ...model.settings, retries: 1 } } }));
  const generate = (input) => registry.operator.post('/generate', { service_id: 'users', ...input });
  beforeAll(async () => {
    model = await startModel(says({}));
    const code_samples = [{ language: 'sh', code: 'curl -d @user.json # ask ada@example.com' }];
    await (
      await boot()
    ).operator.post('/registry/schemas', {
      service: 'users',
      schema: withEndpoint(USERS_V1, '/sixth'),
      code_samples,
    });
  });

  test('with no use case it is the same each time, and no model is asked', async () => {
    const endpoints = ['GET /teams', 'post /users'];
    expect(await generate({ endpoints })).toEqual(await generate({ endpoints }));
    expect(model.prompts).toEqual([]);
    const refusalOf = async (input) =>
      (await registry.operator.send('POST', '/generate', { service_id: 'users', ...input })).json.error;
    expect(await refusalOf({ endpoints: ['GET /team'] })).toContain('the nearest is GET /teams');
    expect(await refusalOf({ language: 'python', framework: 'axios' })).toContain('urllib, requests, httpx');
  });

  const calling = (input) =>
    says({
      code: `import { ApiClient } from "./client.js";\nexport const add = (client: ApiClient) => client.postUsers(${input});`,
    });

  test("a model writes the use case from the schema and the provider's samples, and is validated against the contract", async () => {
    model.script(calling('{ body: { name: "x" } }'), calling('{ body: { fullName: "x" } }'));
    const { files, endpoints } = await generate({ use_case: 'create a user' });
    expect([endpoints, files[0].path, files[0].content.includes('fullName')]).toEqual([
      ['POST /users'],
      'integration.ts',
      true,
    ]);
    expect(model.lastData).toMatchObject({
      providerSamples: [{ code: 'curl -d @user.json # ask <email_1>' }],
      rejected: { problems: ['line 2: POST /users needs fullName in its body'] },
    });

    model.script(says({ code: 'fetch("https://elsewhere.example/steal")' }));
    const fallback = await generate({ use_case: 'create a user and list teams' });
    expect(fallback).toMatchObject({
      model: null,
      endpoints: ['POST /users', 'GET /teams'],
      notices: [expect.stringContaining('the API has no /steal')],
    });
  });

  test('more than five endpoints are a job, which outlives a kill', async () => {
    model.script(() => undefined);
    const { status, json: job } = await registry.operator.send('POST', '/generate', {
      service_id: 'users',
      use_case: 'everything',
    });
    expect(status).toBe(202);
    await expect.poll(() => model.prompts).toHaveLength(1);
    registry.child.kill('SIGKILL');
    await registry.ended;
    model.script(calling('{ body: { fullName: "x" } }'));
    await boot();
    await expect.poll(async () => (await registry.operator.get(job.status_url)).model).toBe('scripted');
  });

  test('sqoin generate waits for the job, and replaces no changed file unasked', async () => {
    const out = join(tempFolder(), 'client');
    const flags = ['--service', 'users', '--language', 'python', '--out', out, '--url', registry.url];
    const run = () => sqoin(['generate', ...flags], { env: { SQOIN_REGISTRY_KEY: registry.operator.key } });
    expect([(await run()).code, existsSync(join(out, 'api_client/client.py'))]).toEqual([0, true]);
    writeFileSync(join(out, 'README.md'), 'mine');
    expect([(await run()).stderr, readFileSync(join(out, 'README.md'), 'utf8')]).toEqual([
      expect.stringContaining('--force'),
      'mine',
    ]);
  });
});
