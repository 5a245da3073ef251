import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { Agent, get } from 'node:http';
import { gunzipSync, gzipSync } from 'node:zlib';
import { beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { startEnvoy } from '../../harness/envoy.js';
import { freePort, tools } from '../../harness/process.js';
import { RENAME, sqoin, startProxy, startServe } from '../../harness/sqoin.js';
import { JSON_TYPE, startUpstream } from '../../harness/upstream.js';

const as = (name, more = {}) => ({ headers: { authorization: `Bearer ${name}-token`, ...more } });
const TAP_ALL = [{ name: 'all', standby: { tap: true } }];

/** Gives each response a new version. */
function versions() {
  let version = 0;
  return () => ({ json: { version: ++version } });
}

const rawGet = (url, options) => new Promise((resolve) => get(url, { ...options, agent: false }, resolve));

/** Returns the body of an outage answer, or the status of the error that stood. */
const outcome = ({ status, mode, text }) => (mode === 'cached' ? text : status);

describe.skipIf(!tools.envoy).each(['builtin', 'grpc-js'])(
  'a tapped route, on the %s transport',
  (transport) => {
    const maxBodyBytes = 200_000;
    let upstream, proxy;
    beforeAll(async () => {
      upstream = await startUpstream(versions());
      const routes = [
        { name: 'mapped', match: { path: '/mapped' }, response: { mapping: RENAME } },
        { name: 'sampled', match: { path: '/sampled' }, standby: { sample: 1 } },
        { name: 'other', match: { path: '/other' }, standby: { tap: true } },
        ...TAP_ALL,
      ];
      // The router rewrites both the host and the path.
      const args = ['--upstream', `${upstream.url}/base`];
      proxy = await startProxy(upstream, {
        config: { routes, extproc: { transport }, limits: { maxBodyBytes } },
        args,
      });
    });
    beforeEach(() => upstream.reset());

    test('an outage straight after healthy traffic gets the latest response to the same request', async () => {
      const requests = [
        ['/items/1?q=%C3%A9', as('ann')],
        ['/items/1?q=%C3%A9', as('bob')],
        ['/items/1?q=%C3%A9', as('ann', { 'x-cursor': 'caf\xe9 2' })],
        ['/items/1?q=%C3%A9', as('ann', { 'x-cursor': ['a', 'b'] })],
        ['/other', {}],
      ];
      const tapped = () => proxy.metric('sqoin_requests_total', { route: 'all', mode: 'live' });
      const [before, latest] = [await tapped(), []];
      for (let round = 0; round < 5; round++)
        for (const [index, request] of requests.entries()) latest[index] = await proxy.call(...request);
      expect(latest.map(({ mode }) => mode)).toEqual(requests.map(() => undefined));
      await upstream.stop();
      for (const [index, request] of requests.entries())
        expect(outcome(await proxy.call(...request))).toBe(latest[index].text);
      for (const other of [as('eve'), as('ann', { 'x-cursor': '3' })])
        expect((await proxy.call(requests[0][0], other)).mode).not.toBe('cached');
      expect(await tapped()).toBe(before + 20);
      expect(await proxy.metric('sqoin_requests_total', { route: 'other', mode: 'cached' })).toBe(1);
    });

    test('routes that translate or are sampled work beside it', async () => {
      upstream.answer = () => ({ json: { a: 1 } });
      const both = async () =>
        [await proxy.call('/mapped'), await proxy.call('/sampled')].map(({ mode, json }) => [mode, json]);
      expect(await both()).toEqual([
        ['live', { b: 1 }],
        ['live', { a: 1 }],
      ]);
      await upstream.stop();
      expect(await both()).toEqual([
        ['cached', { b: 1 }],
        ['cached', { a: 1 }],
      ]);
    });

    test('writes are seen, and a read that follows one is kept', async () => {
      upstream.answer = ({ method, url }) =>
        method === 'DELETE' ? { status: 204 } : { json: { url, name: 'old' } };
      for (const path of ['/users/1', '/users/2', '/users/3']) await proxy.call(path, as('cy'));
      await proxy.call('/users/1', { ...as('cy'), method: 'DELETE' });
      upstream.answer = () => ({ json: { name: 'new' } });
      await proxy.call('/users/2', { ...as('cy'), method: 'PUT', json: { name: 'new' }, chunked: true });
      await proxy.call('/users/2', as('cy'));
      await upstream.stop();
      expect((await proxy.call('/users/1', as('cy'))).status).not.toBe(200);
      expect((await proxy.call('/users/2', as('cy'))).json).toEqual({ name: 'new' });
      expect((await proxy.call('/users/3', as('cy'))).json).toEqual({ url: '/base/users/3', name: 'old' });
      await expect.poll(async () => JSON.stringify(await proxy.logs())).toMatch(/"PUT".*"name\\?":\\?"new/);
    });

    test('a read with a body is answered only for that body', async () => {
      const search = (q) => proxy.call('/_search', { method: 'GET', json: { q } });
      const { text } = await search('a');
      await upstream.stop();
      expect(outcome(await search('a'))).toBe(text);
      expect((await search('b')).mode).not.toBe('cached');
      expect((await proxy.call('/_search')).mode).not.toBe('cached');
    });

    test('compressed, chunked and non-ASCII bodies are recorded', async () => {
      const json = { text: 'naïve ☃ \n\n', padding: 'x '.repeat(50_000) };
      const answers = {
        '/base/gzip': { body: gzipSync(JSON.stringify(json)), headers: { 'content-encoding': 'gzip' } },
        '/base/chunked': { json, chunked: true },
      };
      upstream.answer = ({ url }) => answers[url];
      const read = async (path) => {
        const { body, headers, mode } = await proxy.call(path, { headers: { 'accept-encoding': 'gzip' } });
        return [mode, JSON.parse(headers['content-encoding'] ? gunzipSync(body) : body)];
      };
      for (const path of ['/gzip', '/chunked']) expect(await read(path)).toEqual([undefined, json]);
      await upstream.stop();
      for (const path of ['/gzip', '/chunked']) expect(await read(path)).toEqual(['cached', json]);
    });

    test('a response that is not copied passes whole, and withdraws the older recording', async () => {
      const large = JSON.stringify('x'.repeat(3_000_000));
      const newer = {
        binary: { body: randomBytes(5000), headers: { 'content-type': 'image/png' } },
        mislabelled: { body: Buffer.from([0, 255, 10, 10, 0xc3]) },
        large: { body: large },
        'large-chunked': { body: large, chunked: true },
        'just-too-large': { body: JSON.stringify('x'.repeat(maxBodyBytes - 1)), chunked: true },
      };
      const names = [...Object.keys(newer), 'events'];
      const { text } = await proxy.call('/broken', as('broken'));
      for (const name of names) await proxy.call(`/${name}`, as(name));
      for (const [name, answer] of Object.entries(newer)) {
        upstream.answer = () => answer;
        expect((await proxy.call(`/${name}`, as(name))).body.equals(Buffer.from(answer.body))).toBe(true);
      }

      // Each of these reaches the client while the upstream is still sending it.
      for (const [name, headers, finish] of [
        ['events', { 'content-type': 'text/event-stream' }, 'end'],
        ['broken', JSON_TYPE, 'destroy'],
      ]) {
        let open;
        upstream.answer = (_, response) => void (open = response).writeHead(200, headers).write('{}');
        const reader = (await rawGet(`${proxy.url}/${name}`, as(name))).setEncoding('utf8');
        expect(await new Promise((resolve) => reader.once('data', resolve))).toBe('{}');
        open[finish]();
        await new Promise((resolve) => reader.on('error', () => undefined).on('close', resolve));
      }

      await upstream.stop();
      for (const name of names)
        expect([name, outcome(await proxy.call(`/${name}`, as(name)))]).toEqual([name, 503]);
      // A response that broke off is not recorded, and withdraws nothing.
      expect(outcome(await proxy.call('/broken', as('broken')))).toBe(text);
      expect(await proxy.metric('sqoin_recording_gaps_total')).toBe(0);
    });
  },
);

test.skipIf(!tools.envoy)(
  'with two workers, the tap passes a WebSocket and answers a 503 with the latest response',
  async () => {
    const upstream = await startUpstream(versions());
    upstream.server.on('upgrade', (_, socket) => {
      socket.write('HTTP/1.1 101 Switching Protocols\r\nconnection: upgrade\r\nupgrade: websocket\r\n\r\n');
      socket.pipe(socket);
    });
    const routes = [{ ...TAP_ALL[0], fallback: { onStatus: [503] } }];
    const proxy = await startProxy(upstream, { config: { workers: 2, routes } });
    const headers = { connection: 'upgrade', upgrade: 'websocket' };
    const [, socket] = await once(get(proxy.url, { headers }), 'upgrade');
    socket.write('hello');
    expect(String(await once(socket, 'data'))).toBe('hello');
    socket.destroy();

    for (let round = 0; round < 3; round++) {
      await upstream.reset();
      // Open connections make Envoy use both of its workers.
      const agents = [1, 2].map(() => new Agent({ keepAlive: true }));
      for (const agent of agents) await proxy.call('/a', { agent });
      const { text } = await proxy.call('/a', { agent: agents[0] });
      upstream.answer = () => ({ status: 503, json: {} });
      expect(outcome(await proxy.call('/a', { agent: agents[1] }))).toBe(text);
      for (const agent of agents) agent.destroy();
    }
  },
);

describe.skipIf(!tools.envoy)('the tap in your own Envoy', () => {
  const doctor = async (sidecar, envoy) =>
    (await sqoin(['doctor', '--config', sidecar.configFile, '--envoy-admin', envoy.adminUrl])).stdout;

  test('after a dropped entry, only what was recorded later is served', async () => {
    const upstream = await startUpstream(versions());
    const sidecar = await startServe({ config: { routes: TAP_ALL } });
    const isKept = {
      header_filter: {
        header: {
          name: 'x-request-id',
          string_match: { exact: 'drop' },
          invert_match: true,
          treat_missing_header_as_empty: true,
        },
      },
    };
    const envoy = await startEnvoy(sidecar, upstream, {
      edit({ accessLogs: [log] }) {
        log.filter = { and_filter: { filters: [log.filter, isKept] } };
      },
    });
    expect(await doctor(sidecar, envoy)).toContain('its filter has what Sqoin needs');
    await envoy.call('/a');
    await envoy.call('/a', { headers: { 'x-request-id': 'drop' } });
    await envoy.call('/b');
    const { text } = await envoy.call('/b');
    await upstream.stop();
    expect([outcome(await envoy.call('/a')), outcome(await envoy.call('/b'))]).toEqual([503, text]);
    expect(await sidecar.metric('sqoin_recording_gaps_total')).toBe(1);
  });

  test('recordings outlast a restart, unless a response passed while Sqoin was down', async () => {
    const upstream = await startUpstream(versions());
    const config = { routes: TAP_ALL, extproc: { listen: `127.0.0.1:${await freePort()}` } };
    let sidecar = await startServe({ config });
    const { folder } = sidecar;
    const envoy = await startEnvoy(sidecar, upstream);
    const { text } = await envoy.call('/a');
    await sidecar.stop();
    sidecar = await startServe({ config, folder });
    await upstream.stop();
    expect(outcome(await envoy.call('/a'))).toBe(text);

    await upstream.start();
    await sidecar.stop();
    const failedStreams = async () =>
      await (await fetch(`${envoy.adminUrl}/stats?filter=cluster.sqoin.upstream_cx_connect_fail`)).text();
    const before = await failedStreams();
    expect((await envoy.call('/a')).status).toBe(200);
    await expect.poll(failedStreams).not.toBe(before);
    await upstream.stop();
    sidecar = await startServe({ config, folder });
    expect(outcome(await envoy.call('/a'))).toBe(503);
    expect(sidecar.output.stderr).toContain('Responses passed unrecorded');
  });

  test('without its access log it answers nothing, and the log and the doctor say why', async () => {
    const upstream = await startUpstream(versions());
    const sidecar = await startServe({ config: { routes: TAP_ALL } });
    const sameHost = { headers: { host: 'api.test' } };
    const first = await startEnvoy(sidecar, upstream);
    await first.call('/a', sameHost);
    await expect.poll(() => sidecar.metric('sqoin_recordings_total')).toBe(1);
    await first.stop();

    const edit = ({ accessLogs: [log] }) => {
      log.name = 'audit';
      log.typed_config.common_config.log_name = 'audit';
      log.typed_config.common_config.grpc_service.envoy_grpc.cluster_name = 'upstream';
      log.filter = {
        status_code_filter: { comparison: { op: 'EQ', value: { default_value: 418, runtime_key: 'none' } } },
      };
    };
    const envoy = await startEnvoy(sidecar, upstream, { edit });
    await upstream.stop();
    expect(outcome(await envoy.call('/a', sameHost))).toBe(503);
    expect(sidecar.output.stderr).toContain("No entry of the tap's access log has arrived");
    const findings = await doctor(sidecar, envoy);
    expect(findings).toContain('the tap filter without its access log');
    expect(findings).toContain("the access log audit gets the tap's copies of credentials");
  });
});
