import { beforeAll, describe, expect, test } from 'vitest';
import { toPlain } from '../../../../src/foundation/json/convert.js';
import { ask } from '../../../../src/engines/llm/ask.js';
import { connect } from '../../../harness/model-client.js';
import { says, startModel } from '../../../harness/model.js';
import { freePort } from '../../../harness/process.js';

const OK = says({ ok: true });
let server;
beforeAll(async () => {
  server = await startModel();
});

async function client(settings = {}, sharedStore = undefined) {
  const options = { store: sharedStore, maxPromptBytes: 2000 };
  const { model, metrics, store } = await connect({ ...server.settings, ...settings }, options);
  const question = (data = '{}') =>
    ask(model, { purpose: 'mapping', task: 'task', data, accept: toPlain, mask: (text) => text });
  const reasons = (data) =>
    question(data).then(
      () => 'no failure',
      ({ attempts }) => attempts.map(({ reason }) => reason),
    );
  return { question, reasons, metrics, store };
}

describe('model faults', () => {
  test.each([
    ['timeout', () => undefined],
    [
      'timeout',
      (_, response) => void response.writeHead(200, { 'content-type': 'application/json' }).write('{'),
    ],
    ['unreachable', (_, response) => void response.destroy()],
    ['server_error', { status: 503, json: {} }],
    ['rate_limited', { status: 429, json: {} }],
    ['truncated', says('{"ok":', { finish_reason: 'length' })],
    ['invalid_output', says('Sorry, what?')],
    ['malformed', { body: '<html>', headers: { 'content-type': 'text/html' } }],
    ['malformed', { body: '{"choices":' }],
    ['malformed', { json: { choices: [null], usage: { prompt_tokens: -1 } } }],
    ['malformed', says('')],
  ])('%s is tried again, and counted (%#)', async (reason, fault) => {
    const { question, metrics } = await client({ timeoutMs: 1000 });
    server.script(fault, OK);
    expect(await question()).toEqual({ ok: true });
    expect((await metrics.llmFailures.get()).values).toMatchObject([{ labels: { reason }, value: 1 }]);
  });

  test.each([
    ['refused', says('', { message: { refusal: 'I cannot help' } })],
    ['refused', says('{}', { finish_reason: 'content_filter' })],
    ['rejected', { status: 400, json: {} }],
  ])('%s is final (%#)', async (reason, fault) => {
    server.script(fault, OK);
    expect(await (await client()).reasons()).toEqual([reason]);
  });

  test("a provider's message, which may quote the key, is not passed on", async () => {
    server.script({
      status: 401,
      json: { error: { message: 'Incorrect API key: the-key', code: 'invalid_api_key' } },
    });
    await expect((await client()).question()).rejects.toThrow(
      /^attempt 1: the endpoint answered 401 \(invalid_api_key\); check the API key$/,
    );
  });

  test('an endpoint that is down is named as such', async () => {
    const { question } = await client({ baseUrl: `http://127.0.0.1:${await freePort()}`, retries: 0 });
    await expect(question()).rejects.toThrow('cannot reach the endpoint (ECONNREFUSED)');
  });

  test('a short Retry-After is waited out', async () => {
    const times = [];
    const noting = (reply) => () => times.push(Date.now()) && reply;
    server.script(noting({ status: 429, json: {}, headers: { 'retry-after': '1' } }), noting(OK));
    await (await client()).question();
    expect(times[1] - times[0]).toBeGreaterThanOrEqual(990);
  });

  test.each(['600', new Date(Date.now() + 3_000_000).toUTCString()])(
    'a long Retry-After (%s) stops all calls',
    async (wait) => {
      server.script({ status: 429, json: {}, headers: { 'retry-after': wait } }, OK);
      const { reasons } = await client();
      expect([await reasons(), await reasons(), server.prompts.length]).toEqual([
        ['rate_limited', 'cooldown'],
        ['cooldown'],
        1,
      ]);
    },
  );

  test('an endpoint that keeps failing gets a cooldown, and is then tried again', async () => {
    server.script({ status: 500, json: {} });
    const { reasons } = await client({ retries: 10, cooldownSeconds: 1 });
    expect(await reasons()).toEqual([...Array(5).fill('server_error'), 'cooldown']);
    server.script(OK);
    await expect.poll(reasons).toBe('no failure');
  });
});

describe('model limits', () => {
  test('the token budget counts what was spent, and replicas share it', async () => {
    server.script(OK);
    const settings = { maxOutputTokens: 100, tokensPerHour: 350 };
    const first = await client(settings);
    const second = await client(settings, first.store);
    const outcomes = [
      await first.reasons(),
      await second.reasons(),
      await first.reasons(),
      await second.reasons(),
    ];
    expect(outcomes).toEqual(['no failure', 'no failure', ['budget'], ['budget']]);
    expect(server.prompts).toHaveLength(2);
  });

  test('calls past llm.maxConcurrent, and prompts past their size, are refused without a call', async () => {
    server.script(OK);
    const { reasons } = await client({ maxConcurrent: 1 });
    expect(await Promise.all([reasons(), reasons()])).toEqual(['no failure', ['busy']]);
    expect(await reasons(`"${'x'.repeat(2000)}"`)).toEqual(['prompt_too_large']);
    expect(server.prompts).toHaveLength(1);
  });
});

test.each([
  [{ provider: 'openrouter' }, '/v1/chat/completions', 'authorization', ['max_tokens', 'response_format']],
  [{ provider: 'anthropic' }, '/v1/chat/completions', 'authorization', ['max_tokens']],
  [{ jsonMode: false }, '/v1/chat/completions', 'authorization', ['max_tokens']],
  [
    { provider: 'azure' },
    '/v1/openai/v1/chat/completions',
    'authorization',
    ['max_completion_tokens', 'response_format'],
  ],
  [
    { provider: 'azure', apiVersion: '2024-10-21' },
    '/v1/openai/deployments/scripted/chat/completions?api-version=2024-10-21',
    'api-key',
    ['max_completion_tokens', 'response_format'],
  ],
])(
  'the request for %j has the path, key header and parameters of that provider',
  async (settings, url, keyHeader, parameters) => {
    server.script(OK);
    await (await client(settings)).question();
    expect([server.server.last.url, server.server.last.headers[keyHeader]]).toEqual([
      url,
      expect.stringContaining('the-key'),
    ]);
    expect(Object.keys(server.prompts[0])).toEqual(['model', 'messages', ...parameters]);
  },
);
