// Every store must pass these tests. `other` is a second replica on the same data.
import { spawnSync } from 'node:child_process';
import { setTimeout as sleep } from 'node:timers/promises';
import { beforeAll, describe, expect, test } from 'vitest';
import { onceAcrossReplicas } from '../../../src/foundation/store/once.js';
import { openStore } from '../../../src/foundation/store/open.js';
import { createLog } from '../../../src/foundation/telemetry/log.js';
import { atEnd, tempFolder } from '../../harness/cleanup.js';
import { start, tools } from '../../harness/process.js';
import { addNamespaceUser, startCluster, startRedis } from '../../harness/redis.js';

const log = createLog('silent');
const ROOMY = { maxAgeMs: 60_000, maxBytes: 1 << 30 };
const ids = (entries) => entries.map((entry) => entry?.id);
const pointing = (partition, ...numbers) => ({ partition, vector: Float32Array.from(numbers) });

async function open(location) {
  const store = await openStore(location, log, 'shop/checkout');
  atEnd(() => store.close());
  return store;
}

describe.each([
  ['embedded', true, () => tempFolder()],
  ['Redis', tools.redis, async () => (await startRedis()).url],
  ['Redis without search', tools.redis, async () => (await startRedis({ search: false })).url],
  ['Redis, outside database 0', tools.redis, async () => `${(await startRedis()).url}/3`],
  [
    'Redis that refuses FT.CREATE',
    tools.redis,
    async () =>
      (await startRedis({ args: ['--user', 'default', 'on', 'nopass', '~*', '&*', '+@all', '-FT.CREATE'] }))
        .url,
  ],
  ["Redis, as one namespace's user", tools.redis, async () => addNamespaceUser(await startRedis(), 'shop')],
  ['Redis Cluster', tools.redis, async () => (await startCluster({ search: true })).url],
  ['Valkey', tools.valkey, async () => (await startRedis({ search: false, server: tools.valkey })).url],
])('the store contract: %s', (_, isAvailable, locate) => {
  const it = test.skipIf(!isAvailable);
  let store, other;
  beforeAll(async () => {
    if (!isAvailable) return;
    const location = await locate();
    [store, other] = [await open(location), await open(location)];
  });

  it('changes a row only from the value that was expected', async () => {
    const [table, same] = [store.table('rows'), other.table('rows')];
    const winners = await Promise.all([table.swap('a', undefined, ''), same.swap('a', undefined, '')]);
    expect(winners.filter(Boolean)).toHaveLength(1);
    expect([await table.swap('a', 'stale', 'x'), await same.swap('a', '', 'é')]).toEqual([false, true]);
    await table.swap('\0'.repeat(3000), undefined, 'odd');
    await store.table('rows2').swap('a', undefined, 'apart');
    expect((await table.list()).sort()).toEqual(['odd', 'é']);
    expect([await table.swap('a', 'é', undefined), await same.get('a')]).toEqual([true, undefined]);
  });

  const CAPACITY = { maxItems: 100, maxBytes: 1000 };
  const push = (id, partition, value = id, capacity = CAPACITY) =>
    store.queue.push({ id, partition, value }, capacity);
  const emptyQueue = async () => {
    for (const partition of (await store.queue.partitions()).keys())
      for (const id of await store.queue.ids(partition, 100)) await store.queue.remove(id);
  };

  it('queues in order, each id once, and within its capacity', async () => {
    await emptyQueue();
    const results = [
      await push('z', 'a'),
      await push('y', 'b', 'é'),
      await push('x', 'a'),
      await push('z', 'a', 'again'),
    ];
    expect(results).toEqual(['added', 'added', 'added', 'exists']);
    expect(await push('w', 'a', 'w', { ...CAPACITY, maxItems: 3 })).toBe('full');
    expect(await push('w', 'a', 'w', { ...CAPACITY, maxBytes: 4 })).toBe('full');
    expect(await other.queue.ids('a', 9)).toEqual(['z', 'x']);
    expect(await other.queue.get(['y', 'w'])).toEqual([{ id: 'y', partition: 'b', value: 'é' }, undefined]);

    await other.queue.update({ id: 'z', partition: 'a', value: 'Z' });
    expect(await store.queue.ids('a', 9)).toEqual(['z', 'x']);
    await other.queue.update({ id: 'z', partition: 'b', value: 'Z' });
    expect([
      await store.queue.ids('b', 9),
      await store.queue.remove('x'),
      await store.queue.remove('x'),
    ]).toEqual([['y', 'z'], true, false]);
    expect(await store.queue.update({ id: 'x', partition: 'a', value: '' })).toBe(false);
    expect(await store.queue.partitions()).toEqual(new Map([['b', 2]]));
    expect(await push('w', 'a', 'w', { ...CAPACITY, maxBytes: 4 })).toBe('added');
  });

  it('gives the oldest item of a partition to one holder at a time', async () => {
    await emptyQueue();
    for (const id of ['1', '2', '3']) await push(id, 'a');
    const first = await store.queue.claim('a', 60_000);
    expect([first.item.id, await other.queue.claim('a', 60_000), await first.renew()]).toEqual([
      '1',
      undefined,
      true,
    ]);
    await first.release();
    const again = await other.queue.claim('a', 60_000);
    expect([again.item.id, await first.renew()]).toEqual(['1', false]);
    await first.release();
    expect(await store.queue.claim('a', 60_000)).toBeUndefined();

    await other.queue.remove('1');
    const abandoned = await other.queue.claim('a', 100);
    await expect
      .poll(() => store.queue.claim('a', 100))
      .toMatchObject({ item: { id: '2' }, wasAbandoned: true });
    expect([first, again, abandoned].map(({ wasAbandoned }) => wasAbandoned)).toEqual([false, false, false]);
    expect([await abandoned.renew(), await store.queue.claim('empty', 100)]).toEqual([false, undefined]);
    await store.queue.update({ id: '2', partition: 'b', value: '' });
    expect((await other.queue.claim('a', 100)).item.id).toBe('3');
  });

  it('keeps documents, until they expire', async () => {
    await store.put('lasting', 'é "1"');
    await store.put('brief', '2', 1000);
    expect(await Promise.all(['lasting', 'brief', 'absent'].map((key) => other.get(key)))).toEqual([
      'é "1"',
      '2',
      undefined,
    ]);
    await expect.poll(() => other.get('brief')).toBeUndefined();
    expect(await other.get('lasting')).toBe('é "1"');
  });

  it('lets one of several writers win, and tells all of them which', async () => {
    const winners = await Promise.all([store.putIfAbsent('once', 'a'), other.putIfAbsent('once', 'b')]);
    expect(winners[0]).toBe(winners[1]);
  });

  it('counts without losing an addition, and starts again when the counter expires', async () => {
    await Promise.all(Array.from({ length: 40 }, (_, n) => (n % 2 ? store : other).add('sum', 3, 60_000)));
    expect(await store.add('sum', -20, 60_000)).toBe(100);
    await store.add('brief-sum', 5, 50);
    await expect.poll(() => store.add('brief-sum', 0, 50)).toBe(0);
  });

  it('gives a lease to one holder, until it is released or runs out', async () => {
    const leases = await Promise.all([store.lease('job', 60_000), other.lease('job', 60_000)]);
    const [held, ...more] = leases.filter(Boolean);
    expect([more, await held.renew()]).toEqual([[], true]);
    await held.release();

    const lapsing = await store.lease('job', 50);
    await expect.poll(() => other.lease('job', 60_000)).toBeDefined();
    expect(await lapsing.renew()).toBe(false);
    await lapsing.release();
    expect(await store.lease('job', 60_000)).toBeUndefined();
  });

  it('carries notifications to the subscribers of a topic', async () => {
    const heard = new Set();
    const stop = other.watch('news', () => heard.add('news'));
    other.watch('sport', () => heard.add('sport'));
    await expect.poll(() => store.notify('news').then(() => [...heard])).toEqual(['news']);
    stop();
    heard.clear();
    await store.notify('news');
    await expect.poll(() => store.notify('sport').then(() => [...heard])).toEqual(['sport']);
  });

  it('has one replica do a job, and another take over when that fails', async () => {
    let runs = 0;
    const job = async () => {
      await sleep(100);
      if (++runs === 1) throw new Error('the first try fails');
      await store.put('result', `run ${runs}`);
      return `run ${runs}`;
    };
    const all = [store, other, store, other].map((replica) =>
      onceAcrossReplicas(replica, 'once', () => replica.get('result'), job),
    );
    const results = (await Promise.allSettled(all)).map(({ value }) => value).sort();
    expect([results, runs]).toEqual([['run 2', 'run 2', 'run 2', undefined], 2]);
  });

  it('replaces an entry with a newer one only', async () => {
    const entries = store.collection('replace', ROOMY);
    const at = Date.now();
    await entries.put([
      { id: 'a', at: at - 5, value: 'old' },
      { id: 'a', at, value: 'new' },
    ]);
    await entries.put([{ id: 'a', at: at - 1, value: 'late' }]);
    expect(await other.collection('replace', ROOMY).get(['a', 'b'])).toEqual([
      { id: 'a', at, value: 'new' },
      undefined,
    ]);
    expect(await entries.page({ limit: 10 })).toHaveLength(1);
  });

  it('pages newest first, through entries of the same millisecond, within a range', async () => {
    const entries = store.collection('pages', ROOMY);
    const start = Date.now() - 1000;
    await entries.put(
      Array.from({ length: 9 }, (_, n) => ({ id: `e${n}`, at: start + Math.floor(n / 3), value: '' })),
    );
    const pages = [];
    for (
      let page = await entries.page({ limit: 4 });
      page.length > 0;
      page = await entries.page({ limit: 4, after: page.at(-1) })
    ) {
      pages.push(ids(page).join());
    }
    expect(pages).toEqual(['e8,e7,e6,e5', 'e4,e3,e2,e1', 'e0']);
    expect(ids(await entries.page({ from: start + 1, to: start + 1, limit: 9 }))).toEqual(['e5', 'e4', 'e3']);
    expect(await entries.page({ to: -5000, limit: 9 })).toEqual([]);
  });

  it('drops the oldest when it passes its size, however many that takes', async () => {
    const entries = store.collection('size', { ...ROOMY, maxBytes: 300_000 });
    const start = Date.now() - 5000;
    await entries.put(Array.from({ length: 1200 }, (_, n) => ({ id: `e${n}`, at: start + n, value: '' })));
    expect(await entries.page({ limit: 2000 })).toHaveLength(1200);
    for (let round = 0; round < 3; round++)
      await entries.put([{ id: 'big', at: Date.now(), value: 'x'.repeat(299_300) }]);
    expect(ids(await entries.page({ limit: 2000 }))).toEqual(['big', 'e1199', 'e1198']);
  });

  it('never returns what has passed its age, and trims it', async () => {
    const entries = store.collection('age', { ...ROOMY, maxAgeMs: 20_000 });
    const embedding = pointing('aa', 1, 0);
    await entries.put([
      { id: 'old', at: Date.now() - 19_700, value: '', embedding },
      { id: 'new', at: Date.now(), value: '', embedding },
    ]);
    await expect.poll(async () => ids(await entries.get(['old', 'new']))).toEqual([undefined, 'new']);
    expect([ids(await entries.page({ limit: 9 })), ids(await entries.nearest(embedding, 9))]).toEqual([
      ['new'],
      ['new'],
    ]);
    await entries.trim();
    expect(ids(await store.collection('age', ROOMY).page({ limit: 9 }))).toEqual(['new']);
  });

  it('finds the nearest vectors, and never leaves the partition', async () => {
    const entries = store.collection('vectors', ROOMY);
    const entry = (id, embedding) => ({ id, at: Date.now(), value: `value of ${id}`, embedding });
    await entries.put([
      entry('opposite', pointing('a1', -1, 0, 0)),
      entry('near', pointing('a1', 3, 4, 0)),
      entry('same', pointing('a1', 2, 0, 0)),
      entry('moved', pointing('a1', 1, 0, 0)),
      entry('unindexed'),
      ...Array.from({ length: 50 }, (_, n) => entry(`stranger${n}`, pointing('a12', 1, 0, 0))),
    ]);
    await entries.put([entry('moved', pointing('b2', 1, 0, 0)), entry('shorter', pointing('a1', 1, 0))]);

    const found = await other.collection('vectors', ROOMY).nearest(pointing('a1', 1, 0, 0), 5);
    expect(found).toMatchObject([
      { id: 'same', value: 'value of same', distance: expect.closeTo(0) },
      { id: 'near', distance: expect.closeTo(0.4) },
      { id: 'opposite', distance: expect.closeTo(2) },
    ]);
    expect(ids(await entries.nearest(pointing('a1', 1, 0, 0), 1))).toEqual(['same']);
    expect(await entries.nearest(pointing('ff', 1, 0, 0), 5)).toEqual([]);
  });
});

describe('embedded', () => {
  test('survives a restart, and refuses a newer format', async () => {
    const folder = tempFolder();
    const before = await openStore(folder, log);
    await before
      .collection('kept', ROOMY)
      .put([{ id: 'a', at: Date.now(), value: '1', embedding: pointing('aa', 1) }]);
    await before.close();
    const after = await openStore(folder, log);
    expect(ids(await after.collection('kept', ROOMY).nearest(pointing('aa', 1), 1))).toEqual(['a']);
    await after.put('format', '2');
    await after.close();
    await expect(openStore(folder, log)).rejects.toThrow(/has format 2.*upgrade Sqoin/);
  });

  // Each process is number 1 of its own PID namespace, as in two containers. No container runtime is involved.
  const CONTAINER = ['--user', '--map-root-user', '--pid', '--kill-child'];
  test.skipIf(spawnSync('unshare', [...CONTAINER, 'true']).status !== 0)(
    'refuses a second container at once, until the first has died',
    async () => {
      const folder = tempFolder();
      const script = `const { openStore } = await import('${new URL('../../../dist/foundation/store/open.js', import.meta.url)}');
        await Promise.all([1, 2].map(() => openStore(process.argv[1])));
        console.log('open');
        setInterval(() => {}, 1000);`;
      const contain = () =>
        start('unshare', [...CONTAINER, process.execPath, '--input-type=module', '-e', script, folder]);
      const first = contain();
      await first.until(() => first.output.stdout.includes('open'));
      expect((await contain().ended).stderr).toMatch(
        /is in use by another container.*own folder, or use Redis/,
      );
      await first.stop('SIGKILL');
      const next = contain();
      await next.until(() => next.output.stdout.includes('open'));
      await next.stop('SIGKILL');
    },
  );

  test('names a folder that cannot be used', async () => {
    await expect(openStore(`${tempFolder({ file: '' })}/file`, log)).rejects.toThrow(
      /cannot open the store in .*file/,
    );
  });
});

describe.skipIf(!tools.redis)('Redis', () => {
  test('searches in the server, and makes its index again after a flush', async () => {
    const redis = await startRedis();
    const entries = (await open(redis.url)).collection('vectors', ROOMY);
    for (const id of ['before', 'after']) {
      await redis.client.flushall();
      await entries.put([{ id, at: Date.now(), value: '', embedding: pointing('aa', 1, 0) }]);
      await expect.poll(async () => ids(await entries.nearest(pointing('aa', 1, 0), 5))).toEqual([id]);
    }
    expect(await redis.client.info('commandstats')).toMatch(/cmdstat_FT\.SEARCH/i);
  });

  test("a namespace's user reaches nothing of another namespace", async () => {
    const redis = await startRedis({ search: false });
    const url = await addNamespaceUser(redis, 'shop-2');
    await (await open(redis.url)).put('secret', 'kept');
    const stranger = await open(url);
    for (const attempt of [stranger.get('secret'), stranger.notify('queue'), stranger.queue.remove('a')].map(
      (one) => one.catch(String),
    ))
      expect(await attempt).toMatch(/NOPERM/);
    await redis.client.auth('sqoin-shop-2', 'PASSWORD');
    for (const command of [
      'KEYS *',
      'SCAN 0',
      'RANDOMKEY',
      'FLUSHALL',
      'CONFIG GET *',
      'PSUBSCRIBE *',
      'PUBSUB CHANNELS',
    ])
      await expect(redis.client.call(...command.split(' '))).rejects.toThrow(/NOPERM/);
  });

  test('a frozen server fails a call, and is used again when it thaws', async () => {
    const redis = await startRedis();
    const store = await open(redis.url);
    redis.child.kill('SIGSTOP');
    const outcome = await store.get('key').catch((error) => error);
    redis.child.kill('SIGCONT');
    expect(outcome).toMatchObject({ code: 'STORE_UNAVAILABLE' });
    await expect.poll(() => store.putIfAbsent('key', 'back')).toBe('back');
  });
});
