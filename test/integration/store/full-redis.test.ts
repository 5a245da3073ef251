import { setTimeout as sleep } from 'node:timers/promises';
import { afterEach, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { examineStore } from '../../../src/control-plane/doctor/store.js';
import { openStore } from '../../../src/foundation/store/open.js';
import { createLog } from '../../../src/foundation/telemetry/log.js';
import { atEnd } from '../../harness/cleanup.js';
import { freePort, tools } from '../../harness/process.js';
import { startRedis } from '../../harness/redis.js';

const MIB = 1 << 20;
const ROOMY = { maxAgeMs: 60_000, maxBytes: 1 << 30 };
const ANY = { maxItems: 10_000, maxBytes: 1 << 30 };
const VALUE = 'x'.repeat(10_000);

describe.skipIf(!tools.redis)('a Redis with a memory limit', () => {
  let redis, store;
  const configure = (settings) => redis.client.config('SET', ...Object.entries(settings).flat());
  beforeAll(async () => {
    redis = await startRedis({ search: false });
  });
  // Redis does not stop while it is writing its first append-only file.
  afterEach(() => configure({ appendonly: 'no' }));
  beforeEach(async () => {
    await redis.client.flushall();
    await configure({ maxmemory: 8 * MIB, 'maxmemory-policy': 'noeviction' });
    const opened = (store = await openStore(redis.url, createLog('silent')));
    atEnd(() => opened.close());
  });

  test('recordings leave room for the queue, and give up their own when it needs more', async () => {
    const cache = store.collection('answers', { ...ROOMY, priority: 'cache' });
    const start = Date.now() - 10_000;
    for (let batch = 0; batch < 100; batch++) {
      const ids = Array.from({ length: 20 }, (_, index) => batch * 20 + index);
      await cache.put(ids.map((id) => ({ id: `r${id}`, at: start + id, value: VALUE })));
    }
    const kept = async () => (await cache.page({ limit: 2000 })).map(({ id }) => id);
    const before = await kept();
    expect([before[0], before.length > 300, before.length < 700]).toEqual(['r1999', true, true]);
    expect((await examineStore(store, true)).map(({ message }) => message).join()).not.toMatch(/is full/);

    for (let id = 0; id < 400; id++)
      expect(await store.queue.push({ id: `w${id}`, partition: 'a', value: VALUE }, ANY)).toBe('added');
    const after = await kept();
    expect(after).toEqual(before.slice(0, after.length));
    expect([after.length > 0, after.length < before.length]).toEqual([true, true]);
  });

  test('recordings are not evicted in vain when other data has filled Redis', async () => {
    const cache = store.collection('answers', { ...ROOMY, priority: 'cache' });
    await cache.put([{ id: 'r', at: Date.now(), value: VALUE }]);
    await configure({ maxmemory: 1 });
    await expect(store.queue.push({ id: 'w', partition: 'a', value: '' }, ANY)).rejects.toThrow(/OOM/);
    await cache.trim();
    expect([await store.queue.partitions(), (await cache.get(['r']))[0].id]).toEqual([new Map(), 'r']);
  });

  test('a full Redis still takes what outdates a recording, even in an empty cache, and does not grow', async () => {
    const [cache, empty] = ['answers', 'traffic'].map((name) =>
      store.collection(name, { ...ROOMY, priority: 'cache' }),
    );
    const at = Date.now();
    await cache.put(
      Array.from({ length: 3000 }, (_, id) => ({ id: `r${id}`, at: at - 3000 + id, value: '' })),
    );
    const size = await cache.size();
    await configure({ maxmemory: 1 });
    // More entries must leave for this one than a single script evicts.
    await cache.put([{ id: 'large', at, value: VALUE.repeat(30) }]);
    expect(await cache.size()).toBeLessThanOrEqual(size);
    for (const collection of [cache, empty]) {
      await collection.put([{ id: 'r2999', at, value: 'withdrawn' }]);
      expect(await collection.get(['r2999'])).toMatchObject([{ value: 'withdrawn' }]);
    }
  });

  test('a recording that arrives late does not outlive the evicted write that outdated it', async () => {
    const cache = store.collection('answers', { ...ROOMY, priority: 'cache' });
    const at = Date.now() - 1000;
    await cache.put([{ id: 'deleted', at, value: '' }]);
    await cache.free(1);
    await cache.put([
      { id: 'before', at: at - 1, value: '' },
      { id: 'after', at: at + 1, value: '' },
    ]);
    expect(await cache.page({ limit: 10 })).toMatchObject([{ id: 'after' }]);
  });

  test('a claim is not taken over as soon as Redis stops refusing to renew it', async () => {
    await store.queue.push({ id: 'w', partition: 'a', value: '' }, ANY);
    await store.queue.claim('a', 60_000);
    await configure({ 'min-replicas-to-write': 1 });
    await sleep(50);
    const refusedAt = Date.now();
    await expect(store.queue.claim('a', 60_000)).rejects.toThrow(/NOREPLICAS/);
    await configure({ 'min-replicas-to-write': 0 });
    await expect.poll(() => store.queue.claim('a', 50), { interval: 1 }).toBeDefined();
    expect(Date.now() - refusedAt).toBeGreaterThanOrEqual(50);
  });

  test('what the queue depends on loses the expiry that an earlier release gave it', async () => {
    await store.collection('provisional', ROOMY).put([{ id: 'old', at: Date.now(), value: '' }]);
    await store.collection('provisional', { ...ROOMY, priority: 'queue' }).trim();
    expect(await redis.client.info('keyspace')).toContain('keys=3,expires=0');
  });

  test.each([
    [{}, 'fail', /crash of it would lose queued writes/],
    [{ appendonly: 'yes', appendfsync: 'no' }, 'fail', /appendfsync no/],
    [{ appendonly: 'yes', appendfsync: 'everysec' }, 'warn', /everysec/],
    [{ appendonly: 'yes', 'no-appendfsync-on-rewrite': 'yes' }, 'warn', /while it rewrites/],
    [{ 'maxmemory-policy': 'allkeys-lfu' }, 'fail', /may evict queued writes/],
    [{ 'maxmemory-policy': 'volatile-lru' }, 'warn', /volatile-lru/],
    [{ maxmemory: 1 }, 'fail', /is full/],
  ])('doctor reports %o', async (settings, level, message) => {
    await configure({ maxmemory: 8 * MIB, ...settings });
    const expected = expect.objectContaining({ level, message: expect.stringMatching(message) });
    expect(await examineStore(store, true)).toContainEqual(expected);
  });

  test('doctor finds no risk in the settings that it advises', async () => {
    await configure({ appendonly: 'yes', appendfsync: 'always', 'no-appendfsync-on-rewrite': 'no' });
    const problems = (await examineStore(store, true)).filter(({ level }) => level !== 'ok');
    expect(problems.map(({ message }) => message)).toEqual([expect.stringMatching(/cannot search/)]);
  });
});

test.skipIf(!tools.redis)("doctor fails for a cluster's user who cannot ask about replicas", async () => {
  const args = ['--cluster-enabled', 'yes', '--cluster-port', String(await freePort())];
  const { client, url, until } = await startRedis({ search: false, args });
  await client.cluster('ADDSLOTSRANGE', 0, 16_383);
  await until(async () => (await client.cluster('INFO')).includes('cluster_state:ok'));
  await client.acl('SETUSER', 'plain', 'on', '>secret', '~*', '&*', '+@all', '-cluster', '-role');
  const store = await openStore(url.replace('//', '//plain:secret@'), createLog('silent'));
  atEnd(() => store.close());
  await expect(examineStore(store, true)).rejects.toThrow(/NOPERM.*role/);
});
