// The upgrades and rollbacks of a release's first year, on a real control plane. Each test has a release of its own.
import { chmodSync, cpSync, existsSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { Redis } from 'ioredis';
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { tempFolder } from '../../harness/cleanup.js';
import {
  CHART,
  RELEASED_CHART,
  decoded,
  lacksCluster,
  pathOf,
  startCluster,
} from '../../harness/kubernetes.js';
import { freePort, start, tools, untilTestEnds } from '../../harness/process.js';

/** A release that Helm 3 installed stays on client-side apply under Helm 4. */
const APPLY_MODES = [
  ['server-side', []],
  ['client-side', ['--server-side=false']],
];

/** The rollback guard comes with the injector. */
const GUARDED = { injector: { onlyListedNamespaces: true } };
const redisCli = tools.redis && join(dirname(tools.redis.server), 'redis-cli');

describe.skipIf(lacksCluster)('the chart', { timeout: 240_000 }, () => {
  let cluster;
  let count = 0;
  beforeAll(async () => void (cluster = await startCluster()), 180_000);

  /** Installs a release without the injector into the namespace `home`, for the namespace `shop`. */
  async function installed(values = {}, options = {}) {
    const [home, shop] = [`home-${++count}`, `shop-${count}`];
    await Promise.all([home, shop].map((name) => cluster.createNamespace(name)));
    const release = cluster.release('sqoin', home);
    const base = {
      namespaces: [shop],
      injector: { enabled: false },
      monitoring: { dashboard: { enabled: false } },
    };
    await release.install({ ...base, ...values }, options);
    return {
      ...release,
      home,
      shop,
      upgrade: (more = {}, how = {}) => release.upgrade({ ...base, ...values, ...more }, how),
      secret: async (name, namespace = shop) => decoded(await cluster.get('Secret', name, namespace)),
      redis: async () => (await cluster.get('StatefulSet', 'sqoin-redis', home)).spec,
      replicas: async (name = 'sqoin-processor') =>
        (await cluster.get('Deployment', name, home)).spec.replicas,
      scale: (replicas, name = 'sqoin-processor') =>
        cluster.patch('Deployment', `${name}/scale`, home, { spec: { replicas } }),
    };
  }

  /** Runs the release's Redis as a process, and returns a function that connects to it with one of the chart's URLs. */
  async function startRedis(release, knownPort = undefined) {
    const port = knownPort ?? (await freePort());
    const rewrite = (text) => text.replace('--port 6379', `--port ${port}`);
    const running = untilTestEnds(await release.startComponent('StatefulSet', 'redis', 'redis', rewrite));
    await running.until(() => running.output.stdout.includes('Ready to accept connections'));
    return (url) => {
      const options = { enableReadyCheck: false, retryStrategy: () => null };
      const client = new Redis(url.replace(/@.*/, `@127.0.0.1:${port}`), options).on(
        'error',
        () => undefined,
      );
      onTestFinished(() => client.disconnect());
      return client;
    };
  }

  /** Waits until the API server enforces a new rollback guard, which takes it a moment. */
  function guardOf({ shop }) {
    const path = `${pathOf('Secret', 'sqoin', shop)}?dryRun=All&fieldManager=helm`;
    const change = () => cluster.call('PATCH', path, { stringData: { SQOIN_QUEUE_KEY: 'other' } });
    return vi.waitFor(() => expect(change()).rejects.toThrow('bring back a key'), 60_000);
  }

  describe.each(APPLY_MODES)('under %s apply', (_, flags) => {
    const force = flags.length > 0 ? [] : ['--force-conflicts'];

    test('never reverts or loses a key, through a rollback to the first revision and a reinstall', async () => {
      const release = await installed({ registry: { enabled: true } }, { flags });
      const { home, shop } = release;
      await cluster.patch('Secret', 'sqoin', shop, { stringData: { SQOIN_QUEUE_KEY: 'new,old' } });
      await cluster.patch('Secret', 'sqoin-registry', home, { stringData: { SQOIN_ADMIN_TOKEN: 'new' } });
      const all = () =>
        Promise.all([
          release.secret('sqoin'),
          release.secret('sqoin-store'),
          release.secret('sqoin-registry', home),
        ]);
      const [before, redis] = [await all(), await release.redis()];
      await release.upgrade({ config: { workers: 2 } });
      expect(await release.redis()).toEqual(redis);
      await release.rollback('1');
      await release.uninstall();
      await release.install({
        namespaces: [shop],
        injector: { enabled: false },
        registry: { enabled: true },
      });
      expect(await all()).toEqual(before);
    });

    test('rolls back to the released chart', async () => {
      const release = await installed({}, { chart: RELEASED_CHART, flags });
      const keys = await release.secret('sqoin');
      await release.upgrade();
      await release.rollback('1');
      expect(await release.secret('sqoin')).toEqual(keys);
    });

    test('refuses a rollback to the released chart that would revert a key, and names a way that works', async () => {
      const release = await installed({ injector: {} }, { chart: RELEASED_CHART, flags });
      await cluster.patch('Secret', 'sqoin', release.shop, { stringData: { SQOIN_QUEUE_KEY: 'new,old' } });
      await release.upgrade(GUARDED);
      await guardOf(release);
      await expect(release.rollback('1', ...force)).rejects.toThrow('helm upgrade with the present chart');
      await release.upgrade(GUARDED);
      await release.upgrade({}, { chart: RELEASED_CHART });
      expect(await release.secret('sqoin')).toMatchObject({ SQOIN_QUEUE_KEY: 'new,old' });
      await release.uninstall();
      const names = (await cluster.list('MutatingWebhookConfiguration')).map(({ metadata }) => metadata.name);
      expect(names.filter((name) => name.endsWith(release.home))).toEqual([]);
    });

    test('refuses a rollback that would shrink an autoscaled Deployment', async () => {
      const release = await installed({ ...GUARDED, processor: { enabled: true } }, { flags });
      const processor = { enabled: true, autoscaling: { enabled: true } };
      await release.upgrade({ processor });
      await release.scale(7);
      await release.upgrade({ processor });
      await guardOf(release);
      await expect(release.rollback('2', ...force)).rejects.toThrow('shrink an autoscaled Deployment');
      await release.upgrade({ processor });
      expect(await release.replicas()).toBe(7);
      await release.uninstall();
    });

    test('keeps a rotated key when it is downgraded to the released chart', async () => {
      const release = await installed({}, { flags });
      await cluster.patch('Secret', 'sqoin', release.shop, { stringData: { SQOIN_QUEUE_KEY: 'new,old' } });
      await release.upgrade({}, { chart: RELEASED_CHART });
      expect(await release.secret('sqoin')).toMatchObject({ SQOIN_QUEUE_KEY: 'new,old' });
    });

    test('keeps the replicas when autoscaling is turned on, and after that', async () => {
      const release = await installed(
        { processor: { enabled: true, replicas: 6 } },
        { chart: RELEASED_CHART, flags },
      );
      const processor = { enabled: true, autoscaling: { enabled: true } };
      for (const replicas of [6, 6, 9, 9]) {
        if (replicas === 9) await release.scale(9);
        await release.upgrade({ processor });
        expect(await release.replicas()).toBe(replicas);
      }
      await release.rollback();
      expect(await release.replicas()).toBe(9);
    });

    test("leaves the replicas to an autoscaler that is not the chart's", async () => {
      const release = await installed({ registry: { enabled: true } }, { flags });
      const scaleTargetRef = { apiVersion: 'apps/v1', kind: 'Deployment', name: 'sqoin-registry' };
      const metadata = { name: 'keda', namespace: release.home };
      await cluster.create({
        kind: 'HorizontalPodAutoscaler',
        metadata,
        spec: { scaleTargetRef, maxReplicas: 9 },
      });
      await release.scale(6, 'sqoin-registry');
      await release.upgrade();
      expect(await release.replicas('sqoin-registry')).toBe(6);
    });
  });

  test('says how to turn autoscaling off', async () => {
    const release = await installed({ processor: { enabled: true, autoscaling: { enabled: true } } });
    await release.scale(6);
    const fixed = { processor: { enabled: true, replicas: 3 } };
    await expect(release.upgrade(fixed)).rejects.toThrow('kubectl delete hpa sqoin-processor');
    await cluster.remove('HorizontalPodAutoscaler', 'sqoin-processor', release.home);
    await release.upgrade(fixed, { flags: ['--force-conflicts'] });
    expect(await release.replicas()).toBe(3);
  });

  test("says how to change Redis's volume, and goes on once that is done", async () => {
    const release = await installed({}, { chart: RELEASED_CHART });
    const upgrade = (persistence) => release.upgrade({ redis: { persistence } });
    await expect(upgrade({ storageClass: 'fast' })).rejects.toThrow(
      /storageClass cannot change[^]*delete pvc/,
    );
    await expect(upgrade({ enabled: false })).rejects.toThrow(/enabled cannot change[^]*delete statefulset/);
    await expect(upgrade({ size: '20Gi' })).rejects.toThrow('--cascade=orphan');
    await upgrade({ size: '8192Mi' });

    // Only a bound claim can be expanded, and nothing binds one here, so each size gets a new claim.
    const metadata = { name: 'data-sqoin-redis-0', namespace: release.home };
    const claim = (storage) =>
      cluster.create({
        kind: 'PersistentVolumeClaim',
        metadata,
        spec: { accessModes: ['ReadWriteOnce'], resources: { requests: { storage } } },
      });
    await claim('8Gi');
    await expect(upgrade({ size: '4Gi' })).rejects.toThrow('cannot shrink from 8Gi to 4Gi');
    await expect(upgrade({ size: '20Gi' })).rejects.toThrow(/kubectl patch pvc data-sqoin-redis-0 .*20Gi/);
    await cluster.patch('PersistentVolumeClaim', metadata.name, release.home, {
      metadata: { finalizers: null },
    });
    await cluster.remove('PersistentVolumeClaim', metadata.name, release.home);
    await claim('20Gi');
    await upgrade({ size: '20Gi' });
    await release.rollback();

    await cluster.remove('StatefulSet', 'sqoin-redis', release.home);
    await upgrade({ storageClass: 'fast' });
    expect((await release.redis()).volumeClaimTemplates[0].spec.storageClassName).toBe('fast');
  });

  test.skipIf(!tools.redis)(
    'gives each namespace its own Redis user, and retires the shared password safely',
    async () => {
      const release = await installed({}, { chart: RELEASED_CHART });
      const { home, shop } = release;
      const { SQOIN_STORE: sharedUrl } = await release.secret('sqoin');
      const containers = [{ name: 'sqoin', image: 'sqoin', envFrom: [{ secretRef: { name: 'sqoin' } }] }];
      await cluster.create({ kind: 'Pod', metadata: { name: 'old', namespace: shop }, spec: { containers } });
      expect(await release.upgrade()).toContain(`still hold the password that opens all of Redis: ${shop}`);

      const { SQOIN_STORE: ownUrl } = await release.secret('sqoin-store');
      const [shared, own] = [sharedUrl, ownUrl].map(await startRedis(release));
      await shared.mset(`sqoin:v1:app:${shop}/cart:a`, 'mine', `sqoin:v1:app:${home}/registry:a`, 'theirs');
      expect(await own.get(`sqoin:v1:app:${shop}/cart:a`)).toBe('mine');
      for (const command of [
        `GET sqoin:v1:app:${home}/registry:a`,
        'SCAN 0',
        'FLUSHALL',
        'CONFIG GET requirepass',
      ])
        await expect(own.call(...command.split(' '))).rejects.toThrow('NOPERM');

      const before = (await release.redis()).template;
      await cluster.patch('Secret', 'sqoin', home, { stringData: { REDIS_PASSWORD: 'changed' } });
      await expect(release.upgrade()).rejects.toThrow(`these pods use the old one: ${shop}/old`);
      await cluster.remove('Pod', 'old', shop);
      expect(await release.upgrade()).not.toContain('still hold');
      expect((await release.redis()).template).not.toEqual(before);
      await release.rollback();

      const connect = await startRedis(release);
      expect([await connect(ownUrl).ping(), await connect('redis://:changed@').ping()]).toEqual([
        'PONG',
        'PONG',
      ]);
      await expect(connect(sharedUrl).ping()).rejects.toThrow('WRONGPASS');
    },
  );

  test.skipIf(!tools.redis)(
    'takes Redis passwords from a Secret of your own, and restarts Redis when one changes',
    async () => {
      const release = await installed({
        secret: { create: false, existingSecret: 'mine' },
        redis: { passwordKeys: { shop: 'SHOP' } },
      });
      const stringData = { REDIS_PASSWORD: 'admin', SHOP: 'first' };
      await cluster.create({
        kind: 'Secret',
        metadata: { name: 'mine', namespace: release.home },
        stringData,
      });
      await release.upgrade();
      const before = (await release.redis()).template;
      await cluster.patch('Secret', 'mine', release.home, { stringData: { SHOP: 'second' } });
      await release.upgrade();
      expect((await release.redis()).template).not.toEqual(before);
      const own = (await startRedis(release))('redis://sqoin-shop:second@');
      expect(await own.set('sqoin:v1:app:shop/cart:a', '1')).toBe('OK');
      await expect(own.get('sqoin:v1:app:shop2/cart:a')).rejects.toThrow('NOPERM');
    },
  );

  test.skipIf(!redisCli || !existsSync(redisCli))(
    'adds and removes a namespace without restarting Redis',
    async () => {
      const release = await installed();
      const { home, shop } = release;
      const [port, before] = [await freePort(), await release.redis()];
      const connect = await startRedis(release, port);
      const urlOf = async (namespace) => (await release.secret('sqoin-store', namespace)).SQOIN_STORE;
      const staying = connect(await urlOf(home));
      await staying.ping();

      await cluster.createNamespace('added');
      await release.upgrade({ namespaces: ['added'] });
      expect(await release.redis()).toEqual(before);

      // The kubelet would update the mounted ConfigMap, and run the probe.
      const { data } = await cluster.get('ConfigMap', 'sqoin-redis', home);
      const folder = tempFolder({ ...data, 'redis-cli': `#!/bin/sh\nexec '${redisCli}' -p ${port} "$@"` });
      chmodSync(join(folder, 'redis-cli'), 0o755);
      const { REDIS_PASSWORD } = await release.secret('sqoin', home);
      const env = { PATH: folder + delimiter + process.env.PATH, REDISCLI_AUTH: REDIS_PASSWORD };
      expect(await start('sh', [join(folder, 'ready.sh')], { env }).ended).toMatchObject({ code: 0 });

      const added = connect(await urlOf('added'));
      expect([await added.set('sqoin:v1:app:added/cart:a', '1'), await staying.ping()]).toEqual([
        'OK',
        'PONG',
      ]);
      await expect(added.get(`sqoin:v1:app:${home}/cart:a`)).rejects.toThrow('NOPERM');
      await expect(connect(await urlOf(shop)).ping()).rejects.toThrow('WRONGPASS');
    },
  );

  test('says what --no-hooks leaves out, and creates the keys without a hook on request', async () => {
    const flags = ['--no-hooks'];
    const release = await installed({}, { flags });
    expect(await release.upgrade({}, { flags })).toContain('secret.hook=false');
    await release.upgrade({ secret: { hook: false } }, { flags });
    const keys = await release.secret('sqoin');
    expect(keys).toHaveProperty('SQOIN_QUEUE_KEY');
    await release.upgrade({ secret: { hook: false } }, { flags });
    expect(await release.secret('sqoin')).toEqual(keys);
  });

  test('stops pointing pods at its Redis when that is turned off, and never hides a URL of your own', async () => {
    const release = await installed();
    await release.upgrade({ redis: { enabled: false } });
    expect(await release.secret('sqoin-store')).toEqual({ SQOIN_STORE: '' });
    await cluster.patch('Secret', 'sqoin', release.shop, { stringData: { SQOIN_STORE: 'redis://mine' } });
    await release.upgrade({ redis: { enabled: false } });
    expect(await release.secret('sqoin-store')).toEqual({});
  });

  test('says how to add a key that a Secret lacks', async () => {
    const release = await installed({ redis: { enabled: false } }, { chart: RELEASED_CHART });
    await expect(release.upgrade({ redis: { enabled: true } })).rejects.toThrow(
      /no REDIS_PASSWORD[^]*kubectl patch/,
    );
  });

  test('refuses a namespace that another release serves', async () => {
    const { home, shop } = await installed();
    await cluster.createNamespace('second');
    await expect(
      cluster.release('sqoin', 'second').install({ namespaces: [shop], injector: { enabled: false } }),
    ).rejects.toThrow(`${shop} belongs to the Sqoin release in ${home}`);
  });

  test('spreads three replicas of each Deployment with the highly available preset', async () => {
    const values = { processor: { enabled: true }, registry: { enabled: true } };
    const { home } = await installed(values, { flags: ['--values', join(CHART, 'values-ha.yaml')] });
    for (const component of ['processor', 'registry']) {
      const [pod] = await cluster.podsOf(home, `app.kubernetes.io/component=${component}`, 3);
      expect(pod.spec.topologySpreadConstraints[0]).toMatchObject({
        whenUnsatisfiable: 'DoNotSchedule',
        labelSelector: { matchLabels: { 'app.kubernetes.io/component': component } },
      });
    }
  });

  test('works as a subchart, with a condition, globals and a namespace that the parent creates', async () => {
    const dependencies = [{ name: 'sqoin', version: '*', condition: 'sqoin.enabled' }];
    const chart = tempFolder({
      'Chart.yaml': { apiVersion: 'v2', name: 'parent', version: '1.0.0', dependencies },
      'templates/namespace.yaml': { apiVersion: 'v1', kind: 'Namespace', metadata: { name: 'child' } },
    });
    cpSync(CHART, join(chart, 'charts/sqoin'), { recursive: true });
    const release = cluster.release('stack', 'parent');
    const sqoin = { enabled: true, namespaces: ['child'], allowMissingNamespaces: true };
    await release.install({ global: { region: 'eu' }, sqoin }, { chart, flags: ['--create-namespace'] });
    for (const namespace of ['parent', 'child'])
      expect(decoded(await cluster.get('Secret', 'stack-sqoin', namespace))).toHaveProperty(
        'SQOIN_QUEUE_KEY',
      );
    await release.upgrade({ sqoin: { enabled: false } }, { chart });
    expect(await cluster.list('Deployment', 'parent')).toEqual([]);
  });
});
