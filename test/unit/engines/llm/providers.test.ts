// The error bodies follow each provider's documentation and public bug reports. No provider is called.
import { beforeAll, describe, expect, test } from 'vitest';
import { ask } from '../../../../src/engines/llm/ask.js';
import { structureOf } from '../../../../src/engines/llm/reply-schema.js';
import { settingsSchema } from '../../../../src/foundation/config/settings.js';
import { fromPlain, toPlain } from '../../../../src/foundation/json/convert.js';
import { connect } from '../../../harness/model-client.js';
import { says, startModel } from '../../../harness/model.js';

const OK = says({ ok: true });
const SCHEMA = { type: 'object', properties: { ok: { type: 'boolean' } } };
const fails = (status, error) => ({ status, json: { error } });

let server;
beforeAll(async () => {
  server = await startModel();
});

async function client(settings = {}) {
  const { model } = await connect({ ...server.settings, ...settings });
  const question = { purpose: 'direct', task: 'task', data: '{}', replySchema: SCHEMA, accept: toPlain };
  return (more = {}) => ask(model, { ...question, mask: (text) => text, ...more });
}

const formats = () => server.prompts.map(({ response_format }) => response_format?.type ?? 'text');
const limitNames = () => server.prompts.flatMap(Object.keys).filter((key) => key.startsWith('max_'));

describe('structured output', () => {
  test('the reply schema is sent, and a question without one asks for any object', async () => {
    server.script(OK);
    const question = await client();
    await question();
    await question({ replySchema: undefined });
    await question();
    expect(formats()).toEqual(['json_schema', 'json_object', 'json_schema']);
    expect(server.prompts[0].response_format.json_schema).toEqual({ name: 'reply', schema: SCHEMA });
  });

  test.each([
    ['names the parameter', fails(400, { message: 'Not supported', param: 'response_format' })],
    ['has no error member', { status: 422, json: { detail: [{ loc: ['body', 'response_format'] }] } }],
    ['is plain text', { status: 400, body: 'json_schema is not supported' }],
    ['is a server error', fails(500, { message: 'JSON schema conversion failed' })],
    ['is inside a 200', fails(200, { code: 400, message: 'This model has no structured outputs' })],
  ])('a refusal that %s leads to the next format, which is remembered', async (_, refusal) => {
    server.script(refusal, refusal, says('Sure: {"ok":true}'), says('{"ok":true} Anything else?'));
    const question = await client({ retries: 0 });
    expect([await question(), await question()]).toEqual([{ ok: true }, { ok: true }]);
    expect(formats()).toEqual(['json_schema', 'json_object', 'text', 'text']);
  });

  test('a 400 that gives no cause is tried without the schema, which is kept if that does not help', async () => {
    const opaque = { status: 400, json: {} };
    server.script(opaque, opaque, OK);
    const question = await client();
    await expect(question()).rejects.toThrow('answered 400');
    await question();
    expect(formats()).toEqual(['json_schema', 'json_object', 'json_schema']);
  });

  test.each([
    [{ jsonMode: 'object' }, 'json_object'],
    [{ jsonMode: false }, 'text'],
    [{ provider: 'anthropic' }, 'text'],
  ])('%j starts with %s', async (settings, format) => {
    server.script(OK);
    await (
      await client(settings)
    )();
    expect(formats()).toEqual([format]);
  });

  test('no grammar is asked for where it could cut a long number short', async () => {
    server.script(OK);
    await (
      await client()
    )({ data: '{"id":9007199254740993123}' });
    expect(formats()).toEqual(['text']);
  });

  test("a user's schema constrains keys but not values, which may be placeholders", () => {
    const mail = { type: 'string', format: 'email' };
    const row = { type: 'object', properties: { mail }, required: ['mail'], additionalProperties: false };
    expect(structureOf(fromPlain({ type: 'array', items: row }))).toEqual({
      type: 'array',
      items: { ...row, properties: { mail: { anyOf: expect.arrayContaining([{ type: 'string' }]) } } },
    });
  });
});

describe('the name of the token limit', () => {
  test.each([
    ['openai', ['max_tokens', 'max_completion_tokens', 'max_completion_tokens']],
    ['azure', ['max_completion_tokens', 'max_tokens', 'max_tokens']],
  ])('on %s, the other name is tried and remembered', async (provider, names) => {
    server.script(fails(400, { message: `Unrecognized request argument supplied: ${names[0]}` }), OK);
    const question = await client({ provider, retries: 0 });
    await question();
    await question();
    expect([limitNames(), new Set(formats())]).toEqual([names, new Set(['json_schema'])]);
  });

  test('a limit that is refused under both names is reported by its setting', async () => {
    server.script(fails(400, { message: 'max_tokens is too large: 4096' }));
    await expect((await client())()).rejects.toThrow('check llm.maxOutputTokens');
    expect(limitNames()).toEqual(['max_tokens', 'max_completion_tokens']);
  });
});

describe('errors', () => {
  const tooLong = "'max_tokens' is too large. This model's maximum context length is 4096 tokens";
  test.each([
    ['OpenAI', fails(429, { code: 'insufficient_quota' }), 'no credit'],
    ['OpenAI', fails(400, { code: 'context_length_exceeded' }), "model's context"],
    ['Azure', fails(400, { code: 'content_filter' }), 'content filter'],
    ['OpenRouter', fails(402, { code: 402 }), 'no credit'],
    ['OpenRouter', fails(403, { code: 403, metadata: { flagged_input: 'x' } }), 'content filter'],
    ['Anthropic', fails(400, { message: 'Your credit balance is too low' }), 'no credit'],
    ['llama.cpp', fails(500, { type: 'exceed_context_size_error' }), "model's context"],
    ['vLLM', { status: 400, json: { object: 'error', message: tooLong } }, "model's context"],
    ['Ollama', fails(404, { message: 'model "x" not found' }), 'check the model'],
  ])('from %s, %j is final at once', async (_, response, advice) => {
    server.script(response, OK);
    await expect((await client())()).rejects.toThrow(advice);
    expect(server.prompts).toHaveLength(1);
  });

  test("a provider's failure inside a choice is retried, and its partial text is not used", async () => {
    server.script(says({ ok: false }, { finish_reason: 'error', error: { code: 502 } }), OK);
    expect(await (await client())()).toEqual({ ok: true });
  });

  test('prompts that are too long do not pause the model for others', async () => {
    server.script(...Array(6).fill(fails(400, { code: 'context_length_exceeded' })), OK);
    const question = await client();
    for (let round = 0; round < 6; round++) await expect(question()).rejects.toThrow('context');
    expect(await question()).toEqual({ ok: true });
  });
});

describe('llm.options', () => {
  test('they are sent as they are, and one that is refused is named', async () => {
    const options = { reasoning_effort: 'low', provider: { order: ['a'] } };
    server.script(fails(400, { message: "Unsupported parameter: 'reasoning_effort'" }));
    await expect((await client({ options }))()).rejects.toThrow('check llm.options.reasoning_effort');
    expect(server.prompts).toMatchObject([options]);
  });

  test.each(['messages', 'model', 'stream', 'max_tokens', 'response_format', 'tools', 'n'])(
    'they may not set %s',
    (name) => {
      const { error } = settingsSchema.safeParse({ llm: { model: 'm', options: { [name]: 1 } } });
      expect(error.issues).toMatchObject([{ path: ['llm', 'options', name] }]);
    },
  );
});
