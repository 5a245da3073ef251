// These tests run `sqoin serve` behind a user's own Envoy, wired with what `sqoin envoy-config` prints.
import { Agent } from 'node:http';
import { join } from 'node:path';
import { credentials, makeClientConstructor } from '@grpc/grpc-js';
import { service as healthService } from 'grpc-health-check';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { newAuthority } from '../../harness/certificates.js';
import { tempFolder } from '../../harness/cleanup.js';
import { httpFilter, startEnvoy, upstreamCluster } from '../../harness/envoy.js';
import { LONG_RUN, freePort, tools } from '../../harness/process.js';
import { RENAME, startServe } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const LONG_PATH = `/${'a-long-segment/'.repeat(12)}{id}`;
const mapped = {
  name: 'mapped',
  match: { path: '/mapped' },
  request: { mapping: RENAME },
  response: { mapping: RENAME },
};
const config = { routes: [mapped] };
const answer = ({ text }) => ({ json: { a: text } });

/** Returns each ext_proc configuration in the printed filter. */
const processorsIn = (value) =>
  typeof value !== 'object'
    ? []
    : 'grpc_service' in value
      ? [value]
      : Object.values(value).flatMap(processorsIn);

describe.skipIf(!tools.envoy)('behind an Envoy of your own', () => {
  let upstream, shared;
  beforeAll(async () => {
    upstream = await startUpstream(answer);
    shared = await startServe({ config });
  });
  beforeEach(() => upstream.reset());

  test.each([
    ['builtin', 32],
    // So many callers put more calls in flight on one connection than Node allows resets.
    ['grpc-js', 1200],
  ])(
    '10,000 requests on %s get no error, with no limit of requests on a connection',
    { timeout: 240_000 },
    async (transport, callers) => {
      const edit = ({ clusters: [cluster, target], filters }) => {
        delete Object.values(cluster.typed_extension_protocol_options)[0].common_http_protocol_options;
        target.circuit_breakers = cluster.circuit_breakers;
        // This test is not about speed, so a slow machine must not time out or shed any request.
        target.connect_timeout = '60s';
        for (const processor of processorsIn(filters)) processor.message_timeout = '60s';
      };
      const sidecar = await startServe({
        config: {
          routes: [{ ...mapped, record: false }],
          extproc: { transport },
          limits: { maxDelayMs: 60_000 },
        },
        env: LONG_RUN,
      });
      const envoy = await startEnvoy(sidecar, upstream, { edit });
      const agent = new Agent({ keepAlive: true });
      const outcomes = {};
      let sent = 0;
      const caller = async () => {
        while (sent++ < 10_000) {
          const { status, text } = await envoy.call('/mapped', { json: '{"a":1}', agent });
          outcomes[`${status} ${text}`] = (outcomes[`${status} ${text}`] ?? 0) + 1;
        }
      };
      await Promise.all(Array.from({ length: callers }, caller));
      agent.destroy();
      expect(outcomes).toEqual({ [String.raw`200 {"b":"{\"b\":1}"}`]: 10_000 });
    },
  );

  test('with the sidecar down, only what needs no translation goes through', async () => {
    const routes = [
      { name: 'exception', match: { path: '/v1/raw' } },
      { name: 'prefix', match: { method: 'POST', path: '/v1/**' }, request: { mapping: RENAME } },
      {
        name: 'response-only',
        match: { host: '*.example.test', path: '/users/{id}' },
        response: { mapping: RENAME },
      },
      { name: 'long', match: { path: LONG_PATH }, upstream: { path: '/short/{id}' } },
      { ...mapped, name: 'told-to', onError: 'pass' },
    ];
    const sidecar = await startServe({ config: { routes } });
    const envoy = await startEnvoy(sidecar, upstream);
    const post = { json: { a: 1 } };
    const needSqoin = [
      ['/v1/x?q=1', post],
      ['/v1', post],
      ['/users/1', { headers: { host: 'API.example.test:80' } }],
      [LONG_PATH.replace('{id}', '1')],
    ];
    const doNot = [
      ['/other', post],
      ['/v1/raw', post],
      ['/v1/x'],
      ['/v1x', post],
      ['/users/1'],
      ['/mapped', post],
    ];
    const statuses = (calls) => Promise.all(calls.map(async (call) => (await envoy.call(...call)).status));
    expect(new Set(await statuses([...needSqoin, ...doNot]))).toEqual(new Set([200]));

    await sidecar.stop('SIGKILL');
    await upstream.reset();
    expect(await statuses(needSqoin)).toEqual(needSqoin.map(() => 500));
    expect(upstream.requests).toEqual([]);
    expect(await statuses(doNot)).toEqual(doNot.map(() => 200));
  });

  test('a response is not passed untranslated when the sidecar dies during the upstream call', async () => {
    const sidecar = await startServe({ config });
    const envoy = await startEnvoy(sidecar, upstream);
    upstream.answer = async (request) => (await sidecar.stop('SIGKILL')) && answer(request);
    expect(await envoy.call('/mapped')).toMatchObject({ status: 500, text: '' });
  });

  describe.each([
    ['1.40', 'envoy', {}],
    ['1.36', 'oldEnvoy', { 'envoy.reloadable_features.skip_ext_proc_on_local_reply': false }],
  ])('Envoy %s', (_, tool, runtime) => {
    test.skipIf(!tools[tool])(
      'each upstream failure that it reports counts as an outage, and its own refusals do not',
      async () => {
        const sidecar = await startServe({ config });
        const deadPort = await freePort();
        // The failure is chosen by a header that is no part of the request's key.
        const when = (failure, action) => ({
          match: { prefix: '/', headers: [{ name: 'baggage', string_match: { exact: failure } }] },
          ...action,
        });
        const envoy = await startEnvoy(sidecar, upstream, {
          binary: tools[tool],
          edit(parts) {
            parts.runtime = runtime;
            const closed = {
              circuit_breakers: { thresholds: [{ max_pending_requests: 0, max_requests: 0 }] },
            };
            parts.clusters.push(
              upstreamCluster('empty'),
              upstreamCluster('dead', deadPort),
              upstreamCluster('full', upstream.port, closed),
            );
            parts.routes.unshift(
              when('no_healthy_host', { route: { cluster: 'empty' } }),
              when('connect_failure', { route: { cluster: 'dead' } }),
              when('overflow', { route: { cluster: 'full' } }),
              when('timeout', { route: { cluster: 'upstream', timeout: '0.1s' } }),
              when('no endpoints', { direct_response: { status: 503 } }),
              when('forbidden', { direct_response: { status: 403 } }),
            );
            const abort = {
              headers: [{ name: 'x-deny' }],
              abort: { http_status: 503, percentage: { numerator: 100 } },
            };
            parts.filters.unshift(httpFilter('deny', 'filters.http.fault.v3.HTTPFault', abort));
          },
        });
        const live = await envoy.call('/mapped');
        expect(live.text).toBe('{"b":""}');

        upstream.answer = ({ headers }, response) => void (headers.baggage === 'reset' && response.destroy());
        for (const failure of [
          'no_healthy_host',
          'connect_failure',
          'overflow',
          'timeout',
          'reset',
          'no endpoints',
        ]) {
          const response = await envoy.call('/mapped', { headers: { baggage: failure } });
          expect([failure, response.mode, response.text]).toEqual([failure, 'cached', live.text]);
          const reason = failure === 'no endpoints' ? 'no_healthy_host' : failure;
          expect((await sidecar.api('/status')).json.routes[0].lastFailure).toBe(reason);
        }
        expect(await envoy.call('/mapped', { headers: { baggage: 'forbidden' } })).toMatchObject({
          status: 403,
          mode: undefined,
        });
        expect(await envoy.call('/mapped', { headers: { 'x-deny': '1' } })).toMatchObject({
          status: 503,
          mode: undefined,
        });
      },
    );
  });

  test('two hosts behind one Envoy do not share answers', async () => {
    const envoy = await startEnvoy(shared, upstream);
    await envoy.call('/x', { headers: { host: 'one.test' } });
    await upstream.stop();
    expect((await envoy.call('/x', { headers: { host: 'one.test' } })).mode).toBe('cached');
    expect((await envoy.call('/x', { headers: { host: 'two.test' } })).status).toBe(503);
  });

  test("a body past a small buffer of Envoy's is refused, and never half mapped", async () => {
    const edit = (parts) => (parts.listener = { per_connection_buffer_limit_bytes: 32_768 });
    const envoy = await startEnvoy(shared, upstream, { edit });
    const response = await envoy.call('/mapped', { json: { a: 'x'.repeat(900_000) }, chunked: true });
    expect([response.status, response.json.error, upstream.requests]).toEqual([
      413,
      expect.stringContaining("Envoy's buffer"),
      [],
    ]);
  });

  test.each(['allow_mode_override', 'response_attributes'])(
    'a filter without %s is noticed',
    async (setting) => {
      const edit = ({ filters }) => processorsIn(filters).forEach((processor) => delete processor[setting]);
      const envoy = await startEnvoy(shared, upstream, { edit });
      const response = await envoy.call('/mapped', { json: { a: 1 } });
      expect(response.status).toBe(setting === 'allow_mode_override' ? 500 : 200);
      expect(await shared.metric('sqoin_envoy_misconfigurations_total', { setting })).toBe(1);
      await expect.poll(() => shared.output.stderr).toContain(setting);
    },
  );

  test('ext_proc listens on a Unix socket, even if a killed process left one behind', async () => {
    const options = { config: { ...config, extproc: { listen: 'unix:extproc.sock' } }, folder: tempFolder() };
    await (await startServe(options)).stop('SIGKILL');
    const envoy = await startEnvoy(await startServe(options), upstream);
    expect((await envoy.call('/mapped')).text).toBe('{"b":""}');
  });

  test('mutual TLS takes an Envoy with the right certificate, and no other', async () => {
    const [authority, stranger] = [await newAuthority(), await newAuthority('Stranger')];
    const [server, client, intruder] = [
      await authority.issue(),
      await authority.issue('envoy'),
      await stranger.issue('envoy'),
    ];
    const files = { 'ca.pem': authority.cert };
    for (const [name, { cert, key }] of Object.entries({ server, client, intruder })) {
      Object.assign(files, { [`${name}.pem`]: cert, [`${name}.key`]: key });
    }
    const tls = { cert: 'server.pem', key: 'server.key', clientCa: 'ca.pem' };
    const sidecar = await startServe({ config: { ...config, extproc: { tls } }, files });
    const statusAs = async (name) => {
      const at = (file) => join(sidecar.folder, file);
      const flags = ['--ca', at('ca.pem'), '--cert', at(`${name}.pem`), '--key', at(`${name}.key`)];
      return (await (await startEnvoy(sidecar, upstream, { flags })).call('/mapped')).status;
    };
    expect([await statusAs('client'), await statusAs('intruder')]).toEqual([200, 500]);
  });

  test('SIGTERM turns health and readiness off, and lets a request in flight finish', async () => {
    const sidecar = await startServe({ config });
    const envoy = await startEnvoy(sidecar, upstream);
    const Health = makeClientConstructor(healthService, 'Health');
    const health = new Health(sidecar.addresses.extproc, credentials.createInsecure(), {
      'grpc.enable_http_proxy': 0,
    });
    const states = [];
    health
      .watch({ service: '' })
      .on('data', ({ status }) => states.push(status))
      .on('error', () => undefined);
    await expect.poll(() => states).toEqual(['SERVING']);

    let release;
    upstream.answer = (request) => new Promise((resolve) => (release = () => resolve(answer(request))));
    const underWay = envoy.call('/mapped');
    await expect.poll(() => release).toBeDefined();
    const ended = sidecar.stop();
    await expect.poll(() => states).toEqual(['SERVING', 'NOT_SERVING']);
    expect([(await sidecar.api('/ready')).status, (await sidecar.api('/health')).status]).toEqual([503, 200]);
    release();
    expect((await underWay).text).toBe('{"b":""}');
    expect((await ended).code).toBe(0);
    health.close();
  });
});
