import { join } from 'node:path';
import { Redis } from 'ioredis';
import { beforeAll, describe, expect, test } from 'vitest';
import { tempFolder } from '../../harness/cleanup.js';
import { freePort, start, tools } from '../../harness/process.js';
import { startRedis } from '../../harness/redis.js';
import { startProxy } from '../../harness/sqoin.js';
import { ITEMS_ROUTE, ORDERS_ROUTE, as, orderBook, shop, startTraffic } from '../../harness/traffic.js';
import { startUpstream } from '../../harness/upstream.js';

async function startOn(store) {
  const upstream = await startUpstream(shop);
  const env = { SQOIN_STORE: store, SQOIN_QUEUE_KEY: 'k'.repeat(32) };
  const config = { fallback: { minConfidence: 0 }, routes: [ITEMS_ROUTE, ORDERS_ROUTE] };
  return { upstream, proxy: await startProxy(upstream, { env, config }) };
}

/** Checks that live traffic is recorded again, and that an outage is answered from recordings and from the vector index. */
async function expectRecovery({ upstream, proxy }, traffic) {
  const recorded = () => proxy.metric('sqoin_recordings_total');
  await expect.poll(recorded).toBeGreaterThan(await recorded());
  await traffic.more('live');
  // Scraping more often would itself keep Sqoin too busy to record.
  await traffic.pause(() =>
    expect.poll(() => proxy.metric('sqoin_recording_buffer_bytes'), { interval: 500 }).toBe(0),
  );
  await upstream.stop();
  await traffic.more('cached');
  expect((await proxy.call('/items/77', { headers: as(1) })).mode).toBe('predicted');
  await upstream.start();
  expect(await traffic.stop()).toMatchObject({ lost: 0, wrong: 0 });
}

describe.skipIf(!tools.envoy || !tools.redis)(
  'live traffic goes on, and Sqoin recovers by itself, when Redis is',
  () => {
    let redis, running;
    beforeAll(async () => {
      redis = await startRedis();
      running = await startOn(redis.url);
    });

    test.each([
      [
        'stopped, and started empty',
        () => redis.stop('SIGKILL'),
        async () => (redis = await startRedis({ port: redis.port })),
      ],
      ['frozen', () => redis.child.kill('SIGSTOP'), () => redis.child.kill('SIGCONT')],
      [
        'out of memory, and does not allow INFO',
        () => redis.client.multi().acl('SETUSER', 'default', '-info').config('SET', 'maxmemory', '1').exec(),
        () => redis.client.config('SET', 'maxmemory', '0'),
      ],
    ])('%s', async (_, fail, repair) => {
      const { upstream, proxy } = running;
      const dropped = () => proxy.metric('sqoin_recordings_dropped_total', { reason: 'store_error' });
      const traffic = startTraffic(proxy.url);
      await traffic.more('live');
      const before = await dropped();
      await fail();
      try {
        await expect.poll(dropped).toBeGreaterThan(before);
        await traffic.more('live');
        expect(await traffic.stop()).toMatchObject({ lost: 0, wrong: 0 });
        // A write that cannot be kept is not acknowledged.
        expect((await orderBook(upstream).place(proxy.url)).mode).toBe('live');
        await upstream.stop();
        expect((await orderBook(upstream).place(proxy.url)).status).toBe(503);
      } finally {
        await upstream.start();
        await repair();
      }
      await expectRecovery(running, startTraffic(proxy.url));
    });

    test('flushed', async () => {
      const traffic = startTraffic(running.proxy.url);
      await redis.client.flushall();
      await expectRecovery(running, traffic);
    });

    test.each(['a crash', 'a command'])(
      'failed over by Sentinel after %s, and no acknowledged write is lost',
      async (cause) => {
        const [master, replica] = [await startRedis(), await startRedis()];
        await master.client.config('SET', 'repl-diskless-sync-delay', '0');
        await replica.client.replicaof('127.0.0.1', master.port);
        await expect.poll(() => master.client.info('replication')).toContain('state=online');
        const [port, absentPort] = [await freePort(), await freePort()];
        const folder = tempFolder({
          'sentinel.conf': `port ${port}\nbind 127.0.0.1\nrequirepass "a&b"\nsentinel monitor main 127.0.0.1 ${master.port} 1
sentinel down-after-milliseconds main 2000\nsentinel failover-timeout main 3000\n`,
        });
        const sentinel = start(tools.redis.server, [join(folder, 'sentinel.conf'), '--sentinel'], {
          cwd: folder,
        });
        await sentinel.until(() => sentinel.output.stdout.includes('+slave'));
        // The one Sentinel is listed under two names, which makes it a majority of three.
        const failing = await startOn(
          `redis+sentinel://127.0.0.1:${absentPort},127.0.0.1:${port},localhost:${port}/main?sentinelPassword=a%26b`,
        );
        const { upstream, proxy } = failing;

        const orders = orderBook(upstream);
        await upstream.stop();
        while (orders.acknowledged.length < 5) expect((await orders.place(proxy.url)).status).toBe(202);
        const control = new Redis(port, '127.0.0.1', { password: 'a&b' });
        if (cause === 'a crash') await master.stop('SIGKILL');
        else await expect.poll(() => control.call('SENTINEL', 'FAILOVER', 'main').catch(String)).toBe('OK');
        control.disconnect();
        const placeOne = () => orders.place(proxy.url).then(() => sentinel.output.stdout);
        await expect.poll(placeOne).toContain('+switch-master');
        await expect.poll(async () => (await orders.place(proxy.url)).status).toBe(202);
        await upstream.start();
        const traffic = startTraffic(proxy.url);
        await orders.expectAllDelivered();
        await expectRecovery(failing, traffic);
        await Promise.all([sentinel.stop(), upstream.stop()]);
        expect((await orders.place(proxy.url)).status).toBe(503);
      },
    );
  },
);
