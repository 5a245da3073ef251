// These tests cover the circuit breaker, and how it works with Envoy's other filters.
import { describe, expect, test } from 'vitest';
import { httpFilter, startEnvoy } from '../../harness/envoy.js';
import { freePort, tools } from '../../harness/process.js';
import { ADMIN, startProxy, startServe } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const routes = [{ name: 'all', offline: 'queue' }];
const answer = () => ({ json: { fine: true } });
const hang = () => undefined;

const denyMarked = httpFilter('rbac', 'filters.http.rbac.v3.RBAC', {
  rules: {
    action: 'DENY',
    policies: {
      marked: {
        permissions: [{ any: true }],
        principals: [{ header: { name: 'x-deny', present_match: true } }],
      },
    },
  },
});

describe.skipIf(!tools.envoy)('while the upstream hangs', () => {
  test('callers are answered without it, probes go through, and a queued write waits until it answers', async () => {
    const upstream = await startUpstream(answer);
    const proxy = await startProxy(upstream, {
      config: { routes, upstream: { timeoutMs: 300 }, fallback: { probeSeconds: 3 } },
    });
    await proxy.call('/known');
    upstream.answer = hang;
    for (let count = 0; count < 3; count++) await proxy.call('/known');
    upstream.requests = [];

    const answers = await Promise.all(Array.from({ length: 20 }, () => proxy.call('/known')));
    expect(new Set(answers.map(({ mode, text }) => mode + text))).toEqual(new Set(['cached{"fine":true}']));
    expect(upstream.requests.length).toBeLessThanOrEqual(1);
    expect(await proxy.metric('sqoin_fast_failures_total')).toBeGreaterThanOrEqual(19);
    expect([
      (await proxy.call('/unknown')).status,
      (await proxy.call('/orders', { json: {} })).status,
    ]).toEqual([504, 202]);
    const methods = () => upstream.requests.map(({ method }) => method);
    await expect.poll(methods).toContain('HEAD');
    expect(methods()).not.toContain('POST');

    upstream.answer = answer;
    await expect.poll(async () => (await proxy.call('/known')).mode).toBe('live');
    await expect
      .poll(async () => (await proxy.api('/replays', { headers: ADMIN })).json.replays[0].state)
      .toBe('done');
    expect(methods().filter((method) => method === 'POST')).toEqual(['POST']);
  });

  test.each([
    ['after Sqoin, nothing is answered early', false, 1],
    ['before Sqoin, it still rejects callers', true, 0],
  ])('with authorization %s', async (_, lastFilter, reachUpstream) => {
    const upstream = await startUpstream(answer);
    const sidecar = await startServe({ config: { extproc: { lastFilter }, fallback: { probeSeconds: 60 } } });
    const edit = (parts) => {
      parts.filters[lastFilter ? 'unshift' : 'push'](denyMarked);
      parts.routes[0].route.timeout = '0.2s';
    };
    const envoy = await startEnvoy(sidecar, upstream, { edit });
    await envoy.call('/known');
    upstream.answer = hang;
    for (let count = 0; count < 3; count++) await envoy.call('/known');
    upstream.requests = [];
    expect([(await envoy.call('/known')).mode, upstream.requests.length]).toEqual(['cached', reachUpstream]);
    expect((await envoy.call('/known', { headers: { 'x-deny': '1' } })).status).toBe(403);
  });
});

test.skipIf(!tools.envoy)(
  'a write is not queued when Envoy had tried it before the upstream went away',
  async () => {
    const upstream = await startUpstream(() => void upstream.stop());
    const port = await freePort();
    const sidecar = await startServe({
      config: { routes, queue: { replayUrl: `http://127.0.0.1:${port}` } },
    });
    const edit = (parts) => (parts.routes[0].route.retry_policy = { retry_on: 'reset', num_retries: 1 });
    const envoy = await startEnvoy(sidecar, upstream, { port, edit });
    const { status, text } = await envoy.call('/orders', { json: {} });
    expect([status, text, upstream.requests.length]).toEqual([
      503,
      expect.stringContaining('connection failure'),
      1,
    ]);
  },
);
