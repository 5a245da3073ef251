import { execFileSync } from 'node:child_process';
import { cpSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { tempFolder } from '../../harness/cleanup.js';
import { tools } from '../../harness/process.js';
import { sqoin, startProxy, startServe } from '../../harness/sqoin.js';
import { ITEMS_ROUTE, ORDERS_ROUTE, orderBook, shop, startTraffic } from '../../harness/traffic.js';
import { startUpstream } from '../../harness/upstream.js';

const routes = [ITEMS_ROUTE, ORDERS_ROUTE];

describe.skipIf(!tools.envoy)('the embedded store', () => {
  test('on a full disk, live traffic goes on, no write is falsely acknowledged, and all recovers', async () => {
    const [upstream, store] = [await startUpstream(shop), tempFolder()];
    const proxy = await startProxy(upstream, { config: { store, routes } });
    // Every write to a file then fails, as it would for want of space.
    const limitFiles = (bytes) => execFileSync('prlimit', [`--pid=${proxy.child.pid}`, `--fsize=${bytes}:`]);
    const [traffic, orders] = [startTraffic(proxy.url), orderBook(upstream)];
    await traffic.more('live');
    await traffic.pause(() => expect.poll(() => proxy.metric('sqoin_recording_buffer_bytes')).toBe(0));
    limitFiles(0);
    await expect
      .poll(() => proxy.metric('sqoin_recordings_dropped_total', { reason: 'store_error' }))
      .toBeGreaterThan(0);
    expect(proxy.output.stderr).toMatch(/cannot be written: File too large.*Exchanges could not be recorded/);
    await traffic.more('live');
    await upstream.stop();
    await traffic.more('cached');
    expect((await orders.place(proxy.url)).status).toBe(503);
    await traffic.more('cached');

    limitFiles('unlimited');
    await expect.poll(async () => (await orders.place(proxy.url)).status).toBe(202);
    await upstream.start();
    await orders.expectAllDelivered();
    expect(await traffic.stop()).toMatchObject({ lost: 0, wrong: 0 });
  });

  test('keeps every acknowledged write when it is killed repeatedly in the middle of writes', async () => {
    const [upstream, store] = [await startUpstream(shop), tempFolder()];
    const orders = orderBook(upstream);
    for (const count of [5, 13, 22]) {
      const proxy = await startProxy(upstream, { config: { store, routes } });
      const traffic = startTraffic(proxy.url);
      await traffic.more('live');
      await upstream.stop();
      const placing = (async () => {
        while ((await orders.place(proxy.url, 'x'.repeat(20_000)))?.status === 202);
      })();
      await expect.poll(() => orders.acknowledged.length, { interval: 7 }).toBeGreaterThan(count);
      await proxy.stop('SIGKILL');
      await placing;
      expect((await traffic.stop()).wrong).toBe(0);
      await upstream.start();
    }
    await startProxy(upstream, { config: { store, routes } });
    await orders.expectAllDelivered();
  });

  describe('when it is damaged', () => {
    const whole = tempFolder();
    beforeAll(async () => {
      const upstream = await startUpstream(shop);
      const proxy = await startProxy(upstream, { config: { store: whole, routes } });
      await upstream.stop();
      for (const orders = orderBook(upstream); orders.acknowledged.length < 5;) await orders.place(proxy.url);
      await proxy.stop();
    });
    const edited = (edit) => (file) => writeFileSync(file, edit(readFileSync(file)));
    function damaged(damage) {
      const store = tempFolder();
      cpSync(whole, store, { recursive: true });
      damage(join(store, 'data.mdb'));
      return store;
    }

    test.each([
      ['removed', (file) => rmSync(file)],
      ['emptied', (file) => truncateSync(file)],
      ['cut short', (file) => truncateSync(file, 3 * 4096)],
      ['overwritten at its start', edited((bytes) => bytes.fill(0x5a, 0, 8192))],
      ['overwritten past its start', edited((bytes) => bytes.fill(0x5a, 8192))],
      ['zeroed past its start', edited((bytes) => bytes.fill(0, 8192))],
      [
        'garbled in a queued write',
        edited((bytes) =>
          Buffer.from(bytes.toString('latin1').replaceAll('"sealed":', '\0'.repeat(9)), 'latin1'),
        ),
      ],
    ])('refuses to start and changes no file, if the data file is %s', async (_, damage) => {
      const store = damaged(damage);
      const sizeOfData = () => statSync(join(store, 'data.mdb'), { throwIfNoEntry: false })?.size;
      const before = sizeOfData();
      const { code, stderr } = await sqoin(['serve', '--port', '0', '--http-port', '0'], {
        env: { SQOIN_STORE: store },
      });
      expect([code, stderr, sizeOfData()]).toEqual([
        1,
        expect.stringMatching(/^sqoin: the store in \S+ is damaged: .+ queued in it\n$/),
        before,
      ]);
    });

    test('an ephemeral store starts empty, and logs why', async () => {
      const store = damaged((file) => truncateSync(file, 3 * 4096));
      const sidecar = await startServe({ args: ['--ephemeral'], config: { store } });
      expect(sidecar.output.stderr).toContain('The store was damaged');
      expect((await sidecar.api('/ready')).json.store).toBe('ok');
    });
  });
});
