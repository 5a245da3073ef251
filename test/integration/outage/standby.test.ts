import { describe, expect, test } from 'vitest';
import { writeFiles } from '../../harness/cleanup.js';
import { startEnvoy } from '../../harness/envoy.js';
import { tools } from '../../harness/process.js';
import { RENAME, sqoin, startProxy, startServe } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const as = (name, more = {}) => ({ headers: { authorization: `Bearer ${name}-token`, ...more } });
const whoami = ({ url, headers }) => ({ json: { a: url, who: headers.authorization?.split(/\W/)[1] } });

describe.skipIf(!tools.envoy)('a route on standby', () => {
  test('only a sample of its requests reaches Sqoin, all those of other routes do, and an outage is answered for each caller', async () => {
    const upstream = await startUpstream(whoami);
    const routes = [
      { name: 'mapped', match: { path: '/items/mapped' }, response: { mapping: RENAME } },
      { name: 'long', match: { path: `/${'a-long-segment/'.repeat(12)}{a}/{b}/{c}/{d}` }, standby: {} },
      { name: 'never', match: { path: '/never' }, standby: { sample: 0 } },
      { name: 'orders', match: { method: 'POST', path: '/orders' }, offline: 'queue' },
      { name: 'rest', standby: { sample: 0.25 } },
    ];
    // The router rewrites both the host and the path.
    const args = ['--upstream', `${upstream.url}/base`];
    const proxy = await startProxy(upstream, { config: { routes }, args });
    const modes = async (path, count, options = {}) => {
      const seen = [];
      while (seen.length < count) seen.push((await proxy.call(path, options)).mode);
      return seen.filter((mode) => mode === 'live').length;
    };
    const sampled = await modes('/items/1?q=%C3%A9', 200, as('ann'));
    // Each bound is more than five standard deviations away.
    expect([sampled > 15, sampled < 90]).toEqual([true, true]);
    expect([await modes('/never', 20), await modes('/items/mapped', 20)]).toEqual([0, 20]);
    await expect.poll(() => proxy.metric('sqoin_recordings_total', { route: 'rest' })).toBe(sampled);

    await upstream.stop();
    expect(await modes('/items/1?q=%C3%A9', 30, as('ann'))).toBe(0);
    // Each request is counted once, whether it was sampled or not.
    await expect.poll(() => proxy.metric('sqoin_fallbacks_total', { result: 'cached' })).toBe(30);
    expect(await proxy.call('/items/1?q=%C3%A9', as('ann'))).toMatchObject({
      status: 200,
      mode: 'cached',
      json: { a: '/base/items/1?q=%C3%A9', who: 'ann' },
    });
    expect(await proxy.call('/items/1?q=%C3%A9', { ...as('ann'), method: 'HEAD' })).toMatchObject({
      status: 200,
      text: '',
    });
    for (const other of [as('bob'), {}, { ...as('ann'), method: 'GET', json: { other: 'question' } }])
      expect(await proxy.call('/items/1?q=%C3%A9', other)).toMatchObject({ status: 503, mode: undefined });
    expect((await proxy.call('/items/1', { ...as('ann'), json: {} })).status).toBe(503);
    expect((await proxy.call('/items/mapped')).json).toEqual({ b: '/base/items/mapped' });

    const { statusUrl } = (await proxy.call('/orders', { json: {} })).json;
    await upstream.start();
    await expect.poll(async () => (await proxy.call(statusUrl)).json.state).toBe('done');

    writeFiles(proxy.folder, {
      'sqoin.yaml': { routes: routes.with(4, { name: 'rest', response: { mapping: RENAME } }) },
    });
    await expect
      .poll(() => proxy.output.stderr)
      .toContain('on standby, or to the match of one above it, needs a restart');
  });

  test('in your own Envoy: a header that tells callers apart must be named, and Sqoin may be down', async () => {
    const upstream = await startUpstream(({ headers }) => ({
      headers: { vary: headers.authorization?.includes('bob') ? 'X-Region' : 'Accept-Encoding' },
      json: { tenant: headers['x-tenant'] ?? 'none' },
    }));
    const route = (name) => ({
      name,
      match: { path: `/${name}` },
      standby: { sample: 1 },
      fallback: { onStatus: [503] },
    });
    const routes = [route('a'), route('b')];
    routes[0].standby.headers = ['X-Tenant'];
    const sidecar = await startServe({ config: { routes } });
    const envoy = await startEnvoy(sidecar, upstream);
    const [north, account] = [{ headers: { 'x-tenant': 'north' } }, { headers: { 'x-account': '7' } }];
    for (const [path, options] of [
      ['/a', north],
      ['/a', {}],
      ['/b', {}],
      ['/b', account],
      ['/b', as('ann')],
      ['/b', as('bob')],
    ])
      expect((await envoy.call(path, options)).mode).toBe('live');

    await expect.poll(() => sidecar.metric('sqoin_recordings_total')).toBe(6);
    upstream.answer = () => ({ status: 503, json: { error: 'real' } });
    expect((await envoy.call('/a', north)).json).toEqual({ tenant: 'north' });
    expect((await envoy.call('/a')).json).toEqual({ tenant: 'none' });
    expect(await envoy.call('/b', account)).toMatchObject({ status: 503, json: { error: 'real' } });
    expect(sidecar.output.stderr).toContain('route b go unanswered until standby.headers has x-account');
    expect((await envoy.call('/b', as('ann'))).mode).toBe('cached');
    expect((await envoy.call('/b', as('bob', { 'x-region': 'eu' }))).status).toBe(503);

    // The route stays unanswered after a reload, and also after the header is named, until Envoy forwards that header.
    for (const [index, headers] of [['X-Tenant'], ['X-Tenant', 'x-account']].entries()) {
      routes[0].standby.headers = headers;
      writeFiles(sidecar.folder, { 'sqoin.yaml': { routes } });
      await expect.poll(() => sidecar.metric('sqoin_config_reloads_total')).toBe(index + 1);
      expect((await envoy.call('/b', account)).status).toBe(503);
    }
    const told = await startEnvoy(sidecar, upstream);
    expect(
      (await told.call('/b', { headers: { ...account.headers, host: new URL(envoy.url).host } })).mode,
    ).toBe('cached');
    const doctor = await sqoin(['doctor', '--config', sidecar.configFile, '--envoy-admin', envoy.adminUrl]);
    expect(doctor.stdout).toContain('its filter has what Sqoin needs');

    await upstream.reset();
    writeFiles(sidecar.folder, { 'sqoin.yaml': { routes: [] } });
    await expect
      .poll(() =>
        envoy
          .call('/a')
          .then(() => sidecar.metric('sqoin_envoy_misconfigurations_total', { setting: 'standby' })),
      )
      .toBeGreaterThan(0);
    await sidecar.stop();
    expect(await envoy.call('/a', north)).toMatchObject({ status: 200, json: { tenant: 'north' } });
  });

  test.skipIf(!tools.oldEnvoy)("an Envoy that hides a failed request's headers gets no answer", async () => {
    const upstream = await startUpstream(whoami);
    const routes = [{ name: 'all', standby: { sample: 1 }, fallback: { onStatus: [503] } }];
    const sidecar = await startServe({ config: { routes } });
    const envoy = await startEnvoy(sidecar, upstream, { binary: tools.oldEnvoy });
    expect((await envoy.call('/a')).mode).toBe('live');
    upstream.answer = () => ({ status: 503 });
    expect((await envoy.call('/a', as('ann'))).status).toBe(503);
    expect(sidecar.output.stderr).toContain('need Envoy 1.37 or later');
  });
});
