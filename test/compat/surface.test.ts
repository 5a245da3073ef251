// What each release offered is still offered. Additions pass; removals and new mandatory inputs fail.
import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { tempFolder } from '../harness/cleanup.js';
import { startModel, says } from '../harness/model.js';
import { tools } from '../harness/process.js';
import {
  ADMIN_TOKEN,
  BUILD,
  RELEASES,
  bearer,
  cli,
  fixture,
  here,
  runLibraryConsumer,
  startSqoin,
} from './build.js';
import * as scenario from './scenario.js';
import { STORES } from './stores.js';
import * as surface from './surface.js';

const once =
  (task, result = undefined) =>
  () =>
    (result ??= task());
const [commands, injection, library] = [surface.commandFacts, surface.injectionFacts, runLibraryConsumer].map(
  (task) => once(task),
);

/** The published JSON Schema of sqoin.yaml is the only place where a user can read every default. */
const configSchema = ['schema', 'schemas']
  .map((name) => join(BUILD, name))
  .filter((folder) => existsSync(folder))
  .flatMap((folder) =>
    readdirSync(folder)
      .filter((name) => name.endsWith('.json'))
      .map((name) => join(folder, name)),
  )
  .map((file) => JSON.parse(readFileSync(file, 'utf8')))
  .find((schema) => surface.configFacts(schema).includes('config.extproc'));

describe.each(RELEASES)('what %s released', (release) => {
  const released = JSON.parse(fixture(release, 'surface.json.gz'));
  const expectKept = (part, facts) => expect(surface.breakingChanges(released[part], facts)).toEqual([]);

  test('commands keep their arguments, flags, choices and defaults', async () =>
    expectKept('commands', await commands()));
  test('pod annotations have the same effects', async () => expectKept('injection', await injection()));
  test.skipIf(!configSchema)('config keys keep their defaults', () =>
    expectKept('config', surface.configFacts(configSchema)),
  );
  test.skipIf(!tools.helm)('chart values keep their defaults, and render the same objects', async () =>
    expectKept('chart', await surface.chartFacts(released.values)),
  );
  test('a program that uses the library type-checks, and gets the same results', async () =>
    expect(await library()).toMatchObject(released.library));

  describe.skipIf(!tools.envoy)('behind its printed Envoy wiring', () => {
    const history = once(async () => {
      const { config } = JSON.parse(fixture(release, 'embedded.json.gz'));
      return scenario.playHistory(config, fixture(release, 'envoy.yaml.gz'), (await STORES.embedded()).env);
    });
    const facts = once(async () => surface.serverFacts(await history()));

    test('Sqoin records, translates, queues writes and answers an outage', history);
    test.each([
      ['routes', 'their access, inputs and reply fields'],
      ['tools', 'their roles and inputs over MCP'],
      ['metrics', 'their names, types and labels'],
    ])('%s keep %s', async (part) => expectKept(part, (await facts())[part]));
  });

  test.skipIf(!tools.envoy)(
    'its standby wiring bypasses Sqoin while healthy, and answers an outage',
    async () => {
      const shop = await scenario.startShop();
      const wiring = fixture(release, 'envoy-standby.yaml.gz');
      const { send, flush } = await scenario.startSidecar({ config: scenario.STANDBY_CONFIG, wiring, shop });
      const tenant = { ...scenario.BROWSER, 'x-tenant': 'a' };
      expect(await send('/stock/1', tenant)).toMatchObject({ status: 200, mode: undefined });
      expect((await send('/people', tenant, { json: { name: 'Lise' } })).json).toEqual({ v1: 'Lise' });
      await send('/products/11', tenant);
      await flush();
      await shop.stop();
      expect(await send('/products/11', tenant)).toMatchObject({
        mode: 'cached',
        json: scenario.product(11),
      });
      expect((await send('/products/11', { ...tenant, 'x-tenant': 'b' })).status).toBe(503);
    },
  );
});

test('a configuration that uses every released key loads', async () => {
  const body = { description: 'A body', content: { 'application/json': { schema: { type: 'object' } } } };
  const paths = { '/c': { post: { requestBody: body, responses: { 200: body } } } };
  const cwd = tempFolder({
    'sqoin.yaml': readFileSync(here('inputs/every-key.txt')),
    'openapi.yaml': { openapi: '3.0.0', paths },
  });
  expect(await cli(['envoy-config', '--ca', 'a', '--cert', 'c', '--key', 'k'], { cwd })).toContain(
    'http_filters:',
  );
});

test('environment variables choose the configuration, the models and the sidecar to call', async () => {
  const [shop, model] = [await scenario.startShop(), await startModel(says({ b: 1 }))];
  const schema = { type: 'object' };
  const routes = [
    { name: 'direct', request: { direct: true, consumerSchema: schema, serverSchema: schema } },
  ];
  const config = {
    application: 'from-file',
    upstream: { url: shop.url },
    embeddings: model.settings,
    routes,
  };
  const env = {
    SQOIN_CONFIG: join(tempFolder({ 'other.yaml': config }), 'other.yaml'),
    SQOIN_DEFAULTS: '{ application: from-defaults, http: { listen: 0 }, extproc: { listen: 0 } }',
    SQOIN_LLM_PROVIDER: 'openrouter',
    SQOIN_LLM_BASE_URL: model.settings.baseUrl,
    SQOIN_LLM_MODEL: 'from-variable',
    SQOIN_LLM_API_KEY: 'llm-key',
    SQOIN_EMBEDDINGS_API_KEY: 'embeddings-key',
  };
  const { api, url } = await startSqoin(['serve'], { env });
  await api('/translate', { context: { method: 'POST', path: '/people' }, payload: { a: 1 } });
  expect([model.prompts[0].model, model.server.requests[0].headers]).toMatchObject([
    'from-variable',
    bearer('llm-key'),
  ]);
  await api('/translate', { context: { method: 'GET', path: '/products/1' } });
  await api('/logs');
  expect(model.server.last.headers).toMatchObject(bearer('embeddings-key'));
  expect(await api('/metrics')).toMatch(
    /^sqoin_llm_tokens_total(?=.*purpose="direct")(?=.*kind="prompt").*"from-file"/m,
  );
  await cli(['replay', 'list'], { env: { SQOIN_URL: url, SQOIN_ADMIN_TOKEN: ADMIN_TOKEN } });
});

test('SQOIN_BEST_EFFORT makes `sqoin transform` write a guess', async () => {
  const cwd = tempFolder({
    'm.json': { fields: [{ target: 'b', constant: 1, guess: 'unsure' }] },
    'in.json': [{ a: 1 }],
  });
  expect(
    await cli(['transform', 'in.json', '--mapping', 'm.json'], { cwd, env: { SQOIN_BEST_EFFORT: '1' } }),
  ).toBe('{"b":1}\n');
});
