// These tests run dummy mode through a real Envoy. The content of the answers is tested in test/unit/data-plane/mock.
import { describe, expect, test } from 'vitest';
import { tempFolder } from '../../harness/cleanup.js';
import { tools } from '../../harness/process.js';
import { startRedis } from '../../harness/redis.js';
import { bearer } from '../../harness/rest-api.js';
import { sqoin, startProxy } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const user = {
  type: 'object',
  required: ['id', 'fullName'],
  properties: { id: { type: 'integer' }, fullName: { type: 'string' } },
};
const gives = (status) => ({
  responses: { [status]: { description: '', content: { 'application/json': { schema: user } } } },
});
const spec = {
  openapi: '3.0.3',
  info: { title: '', version: '1' },
  paths: {
    '/users': {
      get: {
        parameters: ['limit', 'offset'].map((name) => ({ name, in: 'query', schema: { type: 'integer' } })),
        responses: {
          200: {
            description: '',
            content: { 'application/json': { schema: { type: 'array', items: user } } },
          },
        },
      },
      post: {
        ...gives(201),
        requestBody: { content: { 'application/json': { schema: { required: ['firstName'] } } } },
      },
    },
    '/health': {
      get: { responses: { 200: { description: '', content: { 'text/plain': { example: 'ok' } } } } },
    },
    '/users/{id}': { get: gives(200), delete: { responses: { 204: { description: '' } } } },
  },
};
const ada = { firstName: 'Ada', lastName: 'King' };

describe.skipIf(!tools.envoy)('dummy mode', () => {
  test.for(['embedded', 'Redis'])(
    'answers for everything with no upstream, with its state in the %s store',
    async (kind, { skip }) => {
      skip(kind === 'Redis' && !tools.redis);
      const config = kind === 'Redis' ? { store: (await startRedis()).url } : {};
      const proxy = await startProxy(undefined, {
        config,
        args: ['--dummy', '--spec', `${tempFolder({ 'spec.json': spec })}/spec.json`],
      });
      const made = await proxy.call('/users', {
        json: ada,
        headers: { ...bearer('ada'), 'x-csrftoken': 'abcdefgh12345678' },
        chunked: true,
      });
      expect([made.status, made.mode, made.json.fullName]).toEqual([201, 'dummy', 'Ada King']);
      const call = (name, method) => proxy.call(`/users/${made.json.id}`, { method, headers: bearer(name) });
      expect((await call('ada')).json).toEqual(made.json);
      expect((await call('bob')).json.fullName).not.toBe('Ada King');
      expect(await call('ada', 'HEAD')).toMatchObject({ status: 200, text: '' });
      expect([(await call('ada', 'DELETE')).status, (await call('ada')).status]).toEqual([204, 404]);
      expect([
        (await proxy.call('/users', { json: '{"a":' })).status,
        (await proxy.call('/else')).status,
      ]).toEqual([400, 404]);

      // A page on another origin can read errors, and follow links.
      const origin = 'http://localhost:5173';
      const fromPage = (path, more) => proxy.call(path, { ...more, headers: { origin, ...more?.headers } });
      const answers = [
        await fromPage('/users', { method: 'OPTIONS', headers: { 'access-control-request-method': 'POST' } }),
        await fromPage('/users', { json: {} }),
        await fromPage('/users', { json: '{' }),
        await fromPage('/else'),
        await fromPage('/users', { method: 'PUT' }),
        await fromPage('/users', { headers: { accept: 'text/html' } }),
        await fromPage('/users', { json: ada, headers: { 'content-type': 'text/plain' } }),
      ];
      expect(answers.map(({ status }) => status)).toEqual([204, 400, 400, 404, 405, 406, 415]);
      for (const { headers } of answers) expect(headers['access-control-allow-origin']).toBe(origin);
      const { headers } = await fromPage('/users?limit=2');
      expect(headers['access-control-expose-headers']).toMatch(/x-total-count.*link/);
      const next = /<([^>]+)>; rel="next"/.exec(headers.link)[1];
      expect(await (await fetch(next)).json()).toHaveLength(1);
      expect(await proxy.call('/health')).toMatchObject({
        text: 'ok',
        headers: { 'content-type': 'text/plain' },
      });

      expect((await proxy.api('/status')).json.status).toBe('dummy');
      expect(
        (await proxy.api('/translate', { json: { context: { path: '/users' }, payload: ada } })).json,
      ).toMatchObject({
        context: { dummyMode: true, offlineMode: false },
        payload: { fullName: 'Ada King' },
      });
    },
  );

  test('answers for one route, and flags bodies if asked', async () => {
    const upstream = await startUpstream(() => ({ json: { real: true } }));
    const request = {
      consumerSchema: { type: 'object', required: ['firstName'] },
      mapping: { fields: [], others: 'keep' },
    };
    const routes = [
      {
        name: 'users',
        match: { path: '/users' },
        mode: 'dummy',
        request,
        response: { consumerSchema: user },
      },
    ];
    const proxy = await startProxy(upstream, { config: { routes, flagBody: true } });
    expect((await proxy.call('/users', { json: ada })).json).toMatchObject({
      fullName: 'Ada King',
      dummyMode: true,
    });
    expect((await proxy.call('/users', { json: {} })).status).toBe(422);
    expect([(await proxy.call('/other')).json, upstream.requests.length]).toEqual([{ real: true }, 1]);
    await upstream.stop();
    expect((await proxy.call('/other')).json).toEqual({ real: true, offlineMode: true });
  });
});

test('a proxy needs an upstream or --dummy', async () => {
  expect(await sqoin(['proxy', '--port', '0'])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('--dummy'),
  });
});
