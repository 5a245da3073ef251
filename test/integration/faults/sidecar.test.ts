import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { tempFolder } from '../../harness/cleanup.js';
import { call } from '../../harness/client.js';
import { startEnvoy, upstreamCluster } from '../../harness/envoy.js';
import { freePort, tools } from '../../harness/process.js';
import { RENAME, startProxy, startServe } from '../../harness/sqoin.js';
import { ITEMS_ROUTE, shop, startTraffic } from '../../harness/traffic.js';
import { startUpstream } from '../../harness/upstream.js';

describe.skipIf(!tools.envoy)('under steady load', () => {
  test('with a second replica, a stop loses nothing, and a kill only the requests in flight', async () => {
    const [upstream, store, ports] = [
      await startUpstream(shop),
      tempFolder(),
      [await freePort(), await freePort()],
    ];
    const startOn = (listen) => startServe({ config: { store, extproc: { listen }, routes: [ITEMS_ROUTE] } });
    const [first, second] = await Promise.all(ports.map(startOn));
    const envoy = await startEnvoy(first, upstream, {
      // The cluster gets both endpoints, as if the name resolved to both.
      flags: ['--address', `localhost:${ports[0]}`],
      edit({ clusters: [cluster] }) {
        cluster.load_assignment.endpoints[0].lb_endpoints = ports.flatMap(
          (port) => upstreamCluster('', port).load_assignment.endpoints[0].lb_endpoints,
        );
      },
    });
    const traffic = startTraffic(envoy.url, { idleMs: 20 });
    const isServing = (replica) =>
      expect.poll(() => replica.metric('sqoin_requests_total')).toBeGreaterThan(10);
    await Promise.all([first, second].map(isServing));

    expect((await first.stop()).code).toBe(0);
    await traffic.more('live');
    const third = await startOn(ports[0]);
    await isServing(third);
    expect(traffic.tally).toMatchObject({ lost: 0, wrong: 0 });

    await second.stop('SIGKILL');
    await traffic.more('live');
    expect(traffic.tally.lost).toBeLessThanOrEqual(4);

    // With none left, nothing passes untranslated.
    await third.stop('SIGKILL');
    await traffic.more('lost');
    await startOn(ports[1]);
    await traffic.more('live');
    expect((await traffic.stop()).wrong).toBe(0);
  });

  test('every request is answered while the upstream flaps', async () => {
    const upstream = await startUpstream(shop);
    const proxy = await startProxy(upstream, {
      config: { routes: [{ ...ITEMS_ROUTE, fallback: { onStatus: [503] } }] },
    });
    const traffic = startTraffic(proxy.url);
    const ways = [
      () => upstream.stop(),
      () => (upstream.answer = () => ({ status: 503 })),
      () => (upstream.answer = (_, response) => void response.destroy()),
    ];
    for (const fail of [...ways, ...ways]) {
      await traffic.more('live');
      await fail();
      await traffic.more('cached');
      await upstream.reset();
    }
    expect(await traffic.stop()).toMatchObject({ lost: 0, wrong: 0, predicted: 0 });
  });

  test('workers share the load, report as one, and are replaced when they die', async () => {
    const upstream = await startUpstream(shop);
    const proxy = await startProxy(upstream, { config: { workers: 2, routes: [ITEMS_ROUTE] } });
    const childrenOf = (pid) => readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8').trim().split(' ');
    const isWorker = (pid) => readFileSync(`/proc/${pid}/cmdline`, 'utf8').includes('worker.js');
    const workerOf = () => Number(childrenOf(proxy.child.pid).find(isWorker));
    const worker = workerOf();
    const counted = () => proxy.metric('sqoin_requests_total');
    const burst = () => Promise.all(Array.from({ length: 100 }, (_, id) => proxy.call(`/items/${id}`)));
    expect(new Set((await burst()).map(({ mode }) => mode))).toEqual(new Set(['live']));
    const bytesReadBy = (pid) => Number(/rchar: (\d+)/.exec(readFileSync(`/proc/${pid}/io`, 'utf8'))[1]);
    const before = bytesReadBy(worker);
    const padded = { headers: { 'x-padding': 'x'.repeat(50_000) } };
    await Promise.all(Array.from({ length: 100 }, () => proxy.call('/items/padded', padded)));
    expect(bytesReadBy(worker) - before).toBeGreaterThan(200_000);
    const traffic = startTraffic(proxy.url);
    await traffic.more('live');
    // One worker cannot answer from what another has yet to write.
    await traffic.pause(() => expect.poll(() => proxy.metric('sqoin_recording_buffer_bytes')).toBe(0));
    await upstream.stop();
    await traffic.more('cached');
    const { live, cached, ...failures } = await traffic.stop();
    expect(failures).toEqual({ lost: 0, wrong: 0, predicted: 0 });
    await expect.poll(counted).toBe(live + cached + 200);
    expect(await proxy.metric('sqoin_upstream_state', { route: 'items' })).toBe(1);
    expect((await proxy.api('/status')).json.routes[0].status).toBe('offline');

    await upstream.start();
    process.kill(worker, 'SIGKILL');
    await expect.poll(() => proxy.output.stderr).toContain('is being replaced');
    await expect.poll(workerOf).toBeGreaterThan(0);
    expect(await counted()).toBe(live + cached + 200);
    expect(new Set((await burst()).map(({ mode }) => mode))).toEqual(new Set(['live']));
    const successor = workerOf();
    expect((await proxy.stop()).code).toBe(0);
    expect(() => process.kill(successor, 0)).toThrow('ESRCH');
  });

  test('requests that have waited past limits.maxDelayMs are refused, and the next ones served', async () => {
    const upstream = await startUpstream(shop);
    const proxy = await startProxy(upstream, {
      config: { limits: { maxDelayMs: 20 }, routes: [ITEMS_ROUTE] },
    });
    const traffic = startTraffic(proxy.url);
    await traffic.more('live');
    // The requests pile up while Sqoin is stopped, and their size makes it take many reads to catch up.
    const headers = { 'x-padding': 'x'.repeat(8000) };
    const stallOnce = async () => {
      proxy.child.kill('SIGSTOP');
      const replies = Array.from({ length: 300 }, () => proxy.call('/items/1', { headers }));
      await sleep(400);
      proxy.child.kill('SIGCONT');
      return (await Promise.all(replies)).map(({ json }) => json.error ?? json.b).join();
    };
    await expect.poll(stallOnce).toContain('limits.maxDelayMs (20)');
    await traffic.more('live');
    expect((await traffic.stop()).wrong).toBe(0);
  });

  test('requests are refused while the bodies of their route wait for the mapping thread, and no others', async () => {
    const mapping = {
      fields: [{ target: '$', source: '$', each: { fields: [{ target: 'b', expr: 'a + 1' }] } }],
    };
    const routes = [
      { name: 'heavy', match: { path: '/heavy' }, request: { mapping }, record: false },
      ITEMS_ROUTE,
    ];
    const proxy = await startProxy(await startUpstream(shop), {
      config: { limits: { maxDelayMs: 500 }, routes },
    });
    const json = JSON.stringify(Array.from({ length: 15_000 }, (_, a) => ({ a })));
    const backlog = Promise.all(Array.from({ length: 20 }, () => proxy.call('/heavy', { json })));
    const small = async () => (await proxy.call('/heavy', { json: [] })).status;
    await expect.poll(small).toBe(503);
    await expect.poll(async () => (await proxy.call('/items/1')).status).toBe(200);
    await backlog;
    await expect.poll(small).not.toBe(503);
  });

  test('when overloaded, Sqoin sheds recordings, then refuses at once, and recovers', async () => {
    let release;
    const upstream = await startUpstream(shop);
    const config = {
      limits: { maxInFlight: 20, maxHeldBytes: 150_000 },
      recording: { bufferBytes: 20_000 },
      routes: [ITEMS_ROUTE, { name: 'mapped', match: { path: '/mapped' }, request: { mapping: RENAME } }],
    };
    const proxy = await startProxy(upstream, { config });
    const stall = async (count, path, options = {}) => {
      const held = new Promise((resolve) => (release = resolve));
      upstream.requests = [];
      upstream.answer = (request) => held.then(() => shop(request));
      const replies = Promise.all(Array.from({ length: count }, () => proxy.call(path, options)));
      await expect.poll(() => upstream.requests.length).toBe(count);
      upstream.answer = shop;
      return () => (release(), replies);
    };

    let finish = await stall(20, '/items/1');
    // These come back while the others still wait, so none has queued behind them.
    expect(await proxy.call('/items/2')).toMatchObject({
      status: 503,
      headers: { 'retry-after': '1' },
      json: { code: 'OVERLOADED', error: expect.stringContaining('limits.maxInFlight (20)') },
    });
    expect((await proxy.call('/.sqoin/queue/1')).json.code).toBe('OVERLOADED');
    expect(await proxy.call('/unmapped')).toMatchObject({ status: 200, mode: undefined });
    expect((await finish()).map(({ json }) => json)).toEqual(Array(20).fill({ b: '/items/1' }));
    await expect
      .poll(() => proxy.metric('sqoin_recordings_dropped_total', { reason: 'buffer_full' }))
      .toBeGreaterThan(0);

    const large = { json: { a: 'x'.repeat(100_000) } };
    finish = await stall(1, '/mapped', large);
    expect((await proxy.call('/mapped', large)).json.error).toContain('limits.maxHeldBytes');
    await finish();
    await expect.poll(async () => (await call(proxy.url, '/mapped', large)).status).toBe(201);
    const traffic = startTraffic(proxy.url);
    await traffic.more('live');
    expect(await traffic.stop()).toMatchObject({ lost: 0, wrong: 0 });
    expect(await proxy.metric('sqoin_overloads_total', { action: 'passed' })).toBe(1);
  });
});
