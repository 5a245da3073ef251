// How the pipeline runs its stages. The real stages are tested through Envoy, in test/integration.
import { expect, test } from 'vitest';
import { Gateway } from '../../../../src/data-plane/gateway/gateway.js';
import { runInProcess } from '../../../../src/data-plane/gateway/in-process-adapter.js';
import { retryLater } from '../../../../src/data-plane/gateway/replies.js';
import { compileRoutes } from '../../../../src/data-plane/gateway/routing/routes.js';
import { Config } from '../../../../src/foundation/config/config.js';
import { header, toHeaderMap, withHeaders } from '../../../../src/foundation/http/message.js';
import { Document } from '../../../../src/foundation/json/document.js';

const config = new Config(Document.parse('limits: { maxBodyBytes: 10 }', 'sqoin.yaml'));
const gatewayWith = (...hooks) =>
  new Gateway({
    routes: compileRoutes(config),
    stages: hooks.map((one) => () => one),
    limits: config.settings.limits,
  });
const post = (headers = {}) => ({
  method: 'POST',
  host: 'api',
  target: '/',
  headers: toHeaderMap(headers),
  body: Buffer.from('{}'),
});

function run(hooks, source = 'upstream') {
  const send = async ({ headers }) => ({
    response: { status: source === 'upstream' ? 200 : 503, headers },
    source,
  });
  return runInProcess(gatewayWith(...hooks), post(), { kind: 'envoy' }, send);
}

/** A stage that adds its name to a header of each message that it sees. */
function signing(name) {
  const sign = (message) => withHeaders(message, { via: (header(message.headers, 'via') ?? '') + name });
  return { onRequest: sign, onResponse: async (response) => sign(response), onLocalResponse: sign };
}

test('a request passes the stages in order, and its response passes them in reverse', async () => {
  const { response } = await run([signing('a'), undefined, signing('b')]);
  expect(header(response.headers, 'via')).toBe('abba');
});

test('a reply skips the later stages and the upstream, and every stage sees it go out and the exchange end', async () => {
  const ended = [];
  const last = { ...signing('b'), onEnd: ({ response }) => ended.push(response.status) };
  const { response, exchange } = await run([
    signing('a'),
    { onRequest: () => retryLater(1, 'BUSY', 'busy') },
    last,
  ]);
  expect([response.status, header(response.headers, 'via'), exchange.mode, ended]).toEqual([
    503,
    'ba',
    'refused',
    [503],
  ]);
});

test.each([
  ['timeout', 'refused'],
  ['proxy', 'failed'],
  ['upstream', 'live'],
])('a response from %s ends as %s when a stage covers failures', async (source, mode) => {
  const { exchange } = await run([{ onFailure: () => retryLater(1, 'DOWN', 'down') }], source);
  expect(exchange.mode).toBe(mode);
});

test.each([
  [['tee', undefined], {}, 'tee'],
  [['buffer', 'tee', 'skip'], {}, 'buffer'],
  [['buffer'], { 'content-length': '11' }, 'skip'],
  [['buffer'], { 'content-type': 'application/grpc' }, 'skip'],
])('when stages ask for %j of a body with the headers %j, its use is %s', async (asked, headers, use) => {
  const gateway = gatewayWith(...asked.map((one) => ({ onRequestHeaders: () => one })));
  const next = await gateway
    .begin({ ...post(headers), body: undefined }, { kind: 'envoy' })
    .onRequestHeaders(true);
  expect(next.bodyUse).toBe(use);
});
