// These routes have schemas and no mapping, so a scripted model writes one.
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { writeFiles } from '../../harness/cleanup.js';
import { says, startModel } from '../../harness/model.js';
import { tools } from '../../harness/process.js';
import { startRedis } from '../../harness/redis.js';
import { startProxy } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const strings = (...keys) => ({
  type: 'object',
  required: keys,
  properties: Object.fromEntries(keys.map((key) => [key, { type: 'string' }])),
});
const request = { consumerSchema: strings('firstName'), serverSchema: strings('f_name') };
const route = (name, more = {}) => ({ name, match: { path: `/${name}` }, request, ...more });
const GOOD = { fields: [{ target: 'f_name', source: 'firstName' }] };
const WRONG = { fields: [{ target: 'name', source: 'firstName' }] };
const ALICE = { json: { firstName: 'Alice' } };

describe.skipIf(!tools.envoy)('mappings that a model writes', () => {
  let upstream, model, proxy;
  beforeAll(async () => {
    upstream = await startUpstream(() => ({ json: { full_name: 'Alice Smith' } }));
    model = await startModel();
    const response = { serverSchema: strings('full_name'), consumerSchema: strings('fullName') };
    const routes = [
      ...['once', 'masked', 'retry', 'fails', 'guard', 'slow', 'invalid'].map((name) => route(name)),
      { name: 'response', match: { path: '/response' }, response },
      route('listed', {
        request: {
          consumerSchema: { properties: { state: { enum: ['active', 'closed'] } } },
          serverSchema: { required: ['running'], properties: { running: { type: 'boolean' } } },
        },
      }),
      route('direct', {
        request: { serverSchema: strings('greeting'), direct: true, instructions: 'Be polite.' },
      }),
    ];
    const config = { llm: model.settings, routes, privacy: { personalFields: ['badge'] } };
    proxy = await startProxy(upstream, { config, env: { OPENAI_API_KEY: 'key-from-environment' } });
  });
  beforeEach(() => upstream.reset());

  test('one is written for each shape, and steady traffic calls no model', async () => {
    model.script(says(GOOD));
    for (const firstName of ['Alice', 'Bob', 'Carol']) {
      await proxy.call('/once', { json: { firstName } });
      expect(upstream.last.text).toBe(`{"f_name":"${firstName}"}`);
    }
    expect(model.prompts).toHaveLength(1);
    expect(model.server.last).toMatchObject({
      url: '/v1/chat/completions',
      headers: { authorization: 'Bearer key-from-environment' },
    });
    expect(model.prompts[0].messages[0].content).toContain('A mapping is a JSON object');
    expect(model.lastData).toMatchObject({
      sourceSchema: request.consumerSchema,
      targetSchema: request.serverSchema,
    });
    expect(await proxy.metric('sqoin_mapping_cache_lookups_total', { route: 'once', result: 'hit' })).toBe(2);
    expect(await proxy.metric('sqoin_llm_tokens_total', { purpose: 'mapping' })).toBe(120);

    await proxy.call('/once', { json: { firstName: 'Dan', nickname: 'D' } });
    expect(model.prompts).toHaveLength(2);
  });

  test('a mapping is written for responses too', async () => {
    model.script(
      says(`Here you go:\n\`\`\`json\n{"fields":[{"target":"fullName","source":"full_name"}]}\n\`\`\``),
    );
    expect((await proxy.call('/response')).text).toBe('{"fullName":"Alice Smith"}');
  });

  test('the sample that the model sees holds no secret and no personal data', async () => {
    model.script(says(GOOD));
    const json = {
      firstName: 'Alice',
      password: 'hunter2',
      badge: 'B-77',
      bio: 'Alice, alice@example.com',
      plan: 'gold',
    };
    await proxy.call('/masked?token=query-secret', {
      json,
      headers: { authorization: 'Bearer header-secret' },
    });
    expect(JSON.stringify(model.prompts)).not.toMatch(/alice|hunter2|B-77|-secret/i);
    expect(model.lastData.samples[0]).toMatchObject({
      firstName: expect.stringMatching(/^<personal_\d>$/),
      plan: 'gold',
    });
  });

  test('a rejected mapping is asked for again, with what was wrong', async () => {
    model.script(says({ fields: [{ target: 'f_name', from: 'firstName' }] }), says(WRONG), says(GOOD));
    expect((await proxy.call('/retry', ALICE)).status).toBe(200);
    const corrections = model.prompts.slice(1).map(({ messages }) => messages.at(-1).content);
    expect(corrections).toEqual([
      expect.stringContaining('fields[0].from: unknown key'),
      expect.stringContaining("required property 'f_name'"),
    ]);
  });

  test('a final failure lists every attempt, and the model is then left alone for a while', async () => {
    model.script(says('no idea'), says('{"fields":[', { finish_reason: 'length' }), says(WRONG));
    for (let round = 0; round < 3; round++) {
      const response = await proxy.call('/fails', ALICE);
      expect([response.status, response.json.code]).toEqual([502, 'MAPPING_UNAVAILABLE']);
      expect(response.json.error).toMatch(
        /attempt 1: expected null.*attempt 2: .*cut off.*attempt 3: .*f_name/,
      );
    }
    expect([model.prompts.length, upstream.requests.length]).toEqual([3, 0]);
  });

  test("a mapping may neither keep a caller's value nor reach a header", async () => {
    model.script(
      says({ fields: [...GOOD.fields, { target: 'plan', constant: 'secret plan 9' }] }),
      says({ fields: [...GOOD.fields, { target: 'plan', expr: "'secret plan 9'" }] }),
      says({ fields: [...GOOD.fields, { target: 'note', source: '$header.authorization' }] }),
    );
    const { json } = await proxy.call('/guard', { json: { firstName: 'Alice', plan: 'secret plan 9' } });
    expect(json.error).toMatch(/1: .*value from a sample.*2: .*value from a sample.*3: .*body only/);
  });

  test('a mapping may name a value that the schema lists, though the sample has it too', async () => {
    model.script(says({ fields: [{ target: 'running', expr: "state == 'active'" }] }));
    for (const state of ['active', 'closed']) await proxy.call('/listed', { json: { state } });
    expect(upstream.requests.map(({ text }) => text)).toEqual(['{"running":true}', '{"running":false}']);
  });

  test("a model slower than Envoy's message timeout is waited for", async () => {
    model.script(() => sleep(2500, says(GOOD)));
    expect((await proxy.call('/slow', ALICE)).status).toBe(200);
  });

  test("a request that breaks the consumer's own schema costs no call", async () => {
    model.script(says(GOOD));
    const response = await proxy.call('/invalid', { json: { firstName: 1 } });
    expect([response.status, response.json.error, model.prompts]).toEqual([
      400,
      expect.stringContaining('firstName must be string'),
      [],
    ]);
  });

  test('direct translation converts each body, puts hidden values back, and is validated', async () => {
    const greet = ({ document }) =>
      says(`{"result":{"greeting":"Dear ${document.firstName}","pin":"${document.pin}","n":1.50}}`);
    model.script(says({ result: {} }), says({ result: { greeting: '<personal_99>' } }), greet);
    for (const firstName of ['Alice', 'Bob']) {
      const response = await proxy.call('/direct', { json: { firstName, pin: 90210 } });
      expect(upstream.last.text).toBe(`{"greeting":"Dear ${firstName}","pin":90210,"n":1.50}`);
      expect(response.headers['x-sqoin-mapping']).toBe('request=direct');
    }
    expect(model.prompts).toHaveLength(4);
    expect(model.prompts[0].messages[0].content).toContain('Be polite.');
    expect(JSON.stringify(model.prompts)).not.toMatch(/Alice|Bob|90210/);
  });

  test('a mapping outlives a restart, and a changed schema is a new mapping', async () => {
    model.script(says(GOOD));
    const config = { llm: model.settings, routes: [route('users')] };
    const first = await startProxy(upstream, { config });
    await first.call('/users', ALICE);
    await first.stop();
    const second = await startProxy(upstream, { config, folder: first.folder });
    await second.call('/users', ALICE);
    expect([model.prompts.length, upstream.last.text]).toEqual([1, '{"f_name":"Alice"}']);

    model.script(says(WRONG));
    const changed = route('users', { request: { ...request, serverSchema: strings('name') } });
    writeFiles(second.folder, { 'sqoin.yaml': { ...config, routes: [changed] } });
    await expect.poll(() => second.metric('sqoin_config_reloads_total')).toBe(1);
    await second.call('/users', ALICE);
    expect([model.prompts.length, upstream.last.text]).toEqual([1, '{"name":"Alice"}']);
  });

  test('a request stops waiting at llm.waitMs, the work goes on, and new shapes are limited', async () => {
    let release;
    model.script(() => new Promise((resolve) => (release = () => resolve(says(GOOD)))));
    const config = {
      llm: { ...model.settings, waitMs: 1000 },
      limits: { maxShapesPerRoute: 1 },
      routes: [route('users')],
    };
    const impatient = await startProxy(upstream, { config });
    expect(await impatient.call('/users', ALICE)).toMatchObject({
      status: 503,
      json: { code: 'MAPPING_NOT_READY' },
    });
    await expect.poll(() => release).toBeDefined();
    release();
    expect((await impatient.call('/users', ALICE)).status).toBe(200);
    expect((await impatient.call('/users', { json: { firstName: 'A', x: 1 } })).json.code).toBe(
      'TOO_MANY_SHAPES',
    );
    expect(model.prompts).toHaveLength(1);
  });

  test.for(['redis', 'embedded'])(
    '200 first requests over 3 replicas on the %s store make one generation',
    async (kind, { skip }) => {
      skip(kind === 'redis' && !tools.redis, 'no Redis');
      const store = kind === 'redis' ? (await startRedis()).url : `${proxy.folder}/shared-store`;
      const config = { store, llm: model.settings, routes: [route('users')] };
      const replicas = [];
      while (replicas.length < 3) replicas.push(await startProxy(upstream, { config }));
      const misses = async () => {
        const counts = replicas.map((replica) =>
          replica.metric('sqoin_mapping_cache_lookups_total', { result: 'miss' }),
        );
        return (await Promise.all(counts)).reduce((a, b) => a + b);
      };
      // The model answers only once all 200 are waiting.
      model.script(async () => {
        while ((await misses()) < 200) await sleep(50);
        return says(GOOD);
      });

      const calls = Array.from({ length: 200 }, (_, n) =>
        replicas[n % 3].call('/users', { json: { firstName: `n${n}` } }),
      );
      expect(new Set((await Promise.all(calls)).map(({ status }) => status))).toEqual(new Set([200]));
      expect(new Set(upstream.requests.map(({ text }) => JSON.parse(text).f_name)).size).toBe(200);
      expect(model.prompts).toHaveLength(1);
    },
  );
});
