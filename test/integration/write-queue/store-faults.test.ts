// The store fails while writes are queued and while they are replayed. Each must reach the upstream exactly once.
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { tools } from '../../harness/process.js';
import { startCluster, startRedis } from '../../harness/redis.js';
import { ADMIN, startProxy } from '../../harness/sqoin.js';
import { ORDERS_ROUTE, orderBook, shop } from '../../harness/traffic.js';
import { startUpstream } from '../../harness/upstream.js';

const APPLICATION = 'shop/checkout';
/** This is longer than a replica's claim on a write lasts. */
const LONG_PAUSE_MS = 5500;

const startOn = (store, upstream, route = ORDERS_ROUTE) =>
  startProxy(upstream, {
    env: { SQOIN_STORE: store, SQOIN_QUEUE_KEY: 'k'.repeat(32) },
    config: { application: APPLICATION, routes: [route] },
  });
const replays = async (proxy, state) =>
  (await proxy.api(`/replays?state=${state}`, { headers: ADMIN })).json.replays;
const writes = (upstream) => upstream.requests.filter(({ method }) => method !== 'HEAD');
const received = (upstream) => writes(upstream).map(({ text }) => JSON.parse(text).order);

describe.skipIf(!tools.envoy || !tools.redis)('queued writes', () => {
  test('drain from a full Redis, and depend on nothing that it could evict', async () => {
    const redis = await startRedis({ search: false });
    let nextId = 700_000_001;
    const upstream = await startUpstream(({ method, text }) => ({
      status: method === 'POST' ? 201 : 200,
      json: { id: nextId++, ...JSON.parse(text) },
    }));
    const queue = { answer: 'predicted' };
    const route = { name: 'orders', match: { path: '/orders/**' }, offline: 'queue', queue };
    const proxy = await startOn(redis.url, upstream, route);
    const send = (method, path, order) => proxy.call(path, { method, json: { order } });
    for (let order = 0; order < 5; order++) await send('POST', '/orders', order);
    await proxy.api('/logs', { headers: ADMIN });
    await upstream.stop();
    const created = await send('POST', '/orders', 5);
    expect([created.status, created.mode]).toEqual([201, 'queued']);
    for (let order = 6; order < 10; order++) await send('PATCH', `/orders/${created.json.id}`, order);

    await redis.client.config('SET', 'maxmemory-policy', 'volatile-lru', 'maxmemory', '1');
    await expect.poll(() => redis.client.keys('*:answers:*')).toEqual([]);
    await redis.client.config('SET', 'maxmemory-policy', 'noeviction');
    expect((await send('POST', '/orders', 10)).status).toBe(503);
    await upstream.start();
    await expect.poll(() => replays(proxy, 'waiting')).toEqual([]);
    expect(received(upstream)).toEqual([0, 1, 2, 3, 4, 5, 6, 7, 8, 9]);
    expect([upstream.last.url, (await replays(proxy, 'done')).length]).toEqual(['/orders/700000006', 5]);
  });

  test('outlast reshardings and failovers of a Redis Cluster', { timeout: 180_000 }, async () => {
    const [cluster, upstream] = [await startCluster(), await startUpstream(shop)];
    const { master: first } = await cluster.locate(APPLICATION);
    const [second, third] = cluster.nodes.filter((node) => node !== first);
    // The only host in the URL is the one that will die.
    const proxies = [await startOn(third.url, upstream), await startOn(third.url, upstream)];
    const orders = orderBook(upstream);
    const placeMore = (count) => {
      const goal = orders.acknowledged.length + count;
      const place = () => orders.place(proxies[orders.acknowledged.length % 2].url);
      return expect
        .poll(() => place().then(() => orders.acknowledged.length), { interval: 1, timeout: 60_000 })
        .toBe(goal);
    };

    await upstream.stop();
    await placeMore(5);
    await Promise.all([cluster.reshard(APPLICATION, second, () => sleep(200)), placeMore(10)]);
    const [replicaOfSecond] = [await cluster.addReplica(second), await cluster.addReplica(third)];
    await Promise.all([replicaOfSecond.client.cluster('FAILOVER'), placeMore(10)]);
    await expect.poll(async () => (await cluster.locate(APPLICATION)).master.port).toBe(replicaOfSecond.port);
    await placeMore(5);

    // Each fault begins while the upstream holds a write, so the result of that write cannot be stored.
    let resharded;
    const faults = {
      5: () =>
        new Promise((midway) => {
          resharded = cluster.reshard(APPLICATION, third, () => (midway(), sleep(LONG_PAUSE_MS)));
        }),
      15: () => resharded.then(() => third.stop('SIGKILL')),
    };
    upstream.answer = async (request) => (await faults[writes(upstream).length]?.(), shop(request));
    await upstream.start();
    const isDrained = async () => (await replays(proxies[0], 'waiting'))?.length === 0;
    await expect.poll(isDrained, { timeout: 90_000, interval: 250 }).toBe(true);

    // A write whose caller got an error may be sent too, if the store's reply was lost.
    expect(received(upstream).filter((order) => orders.acknowledged.includes(order))).toEqual(
      orders.acknowledged,
    );
    expect([third.child.killed, await replays(proxies[1], 'dead')]).toEqual([true, []]);
  });
});
