// The life of a release on a real control plane. The tests run in order, and each starts where the last one ended.
// test/interop/slow/chart-upgrades.test.ts has the less common upgrades.
import { beforeAll, describe, expect, test } from 'vitest';
import { objectsIn } from '../../harness/cluster.js';
import {
  RELEASED_CHART,
  containerNames,
  decoded,
  deployment,
  lacksCluster,
  startCluster,
} from '../../harness/kubernetes.js';

const ASKS = { annotations: { 'sqoin.io/inject': 'true', 'sqoin.io/upstream': 'http://users' } };
const VALUES = { namespaces: ['shop'], processor: { enabled: true, autoscaling: { enabled: true } } };

describe.skipIf(lacksCluster)('a release on a real control plane', () => {
  let cluster, release, keys;
  const currentKeys = async () => decoded(await cluster.get('Secret', 'sqoin', 'shop'));
  const replicas = async () => (await cluster.get('Deployment', 'sqoin-processor', 'platform')).spec.replicas;

  beforeAll(async () => {
    cluster = await startCluster();
    await Promise.all(['platform', 'shop'].map((name) => cluster.createNamespace(name)));
    release = cluster.release();
  }, 180_000);

  test('is refused before anything is created if a listed namespace does not exist', async () => {
    await expect(release.install({ namespaces: ['shop', 'shpo'] })).rejects.toThrow('does not exist: shpo');
    expect([
      ...(await cluster.list('Secret', 'platform')),
      ...(await cluster.list('Secret', 'shop')),
    ]).toEqual([]);
  });

  test('upgrades from the released chart with its values, and keeps its keys and its replicas', async () => {
    await release.install(VALUES, { chart: RELEASED_CHART });
    await cluster.patch('Deployment', 'sqoin-processor/scale', 'platform', { spec: { replicas: 6 } });
    keys = await currentKeys();
    await release.upgrade({}, { flags: ['--reuse-values'] });
    expect([await currentKeys(), await replicas()]).toEqual([keys, 6]);
  });

  test("injects the pods that a Deployment's controllers create, with the namespace's keys and Redis user", async () => {
    await release.startInjector();
    await cluster.create(deployment('cart', 'shop', { metadata: ASKS }));
    const [pod] = await cluster.podsOf('shop', 'app=cart');
    expect(containerNames(pod)).toEqual(['sqoin', 'sqoin-envoy', 'app']);
    expect(await cluster.secretsOf(pod)).toEqual({
      ...keys,
      SQOIN_STORE: expect.stringMatching(/^redis:\/\/sqoin-shop:\w{32}@sqoin-redis\.platform\./),
    });
  });

  test('injects the pod of `helm test`', async () => {
    const { stdout } = await cluster.helm(['get', 'hooks', 'sqoin', '--namespace', 'platform']);
    const pod = objectsIn(stdout).find(({ metadata }) => metadata.name === 'sqoin-test-injector');
    expect(containerNames(await cluster.admit(pod))).toEqual(['sqoin', 'sqoin-envoy', 'doctor']);
  });

  // test/interop/slow/injection.test.ts has the other cases of injection.
  test('injects the pods of a labelled namespace within its LimitRange, and names a misspelt annotation', async () => {
    await cluster.createNamespace('all', { 'sqoin.io/inject': 'true' });
    const limits = [{ type: 'Container', min: { cpu: '200m', memory: '256Mi' } }];
    await cluster.create({ kind: 'LimitRange', metadata: { name: 'a', namespace: 'all' }, spec: { limits } });
    const annotations = { 'sqoin.io/upstream': 'http://users', 'sqoin.io/confg': 'a' };
    await cluster.create(deployment('cart', 'all', { metadata: { annotations } }));
    const [pod] = await cluster.podsOf('all', 'app=cart');
    expect(containerNames(pod)).toEqual(['sqoin', 'sqoin-envoy', 'app']);
    expect(pod.metadata.annotations['sqoin.io/warnings']).toContain('sqoin.io/confg');
  });

  test('keeps a rotated queue key through an upgrade and a rollback', async () => {
    keys.SQOIN_QUEUE_KEY = `${'n'.repeat(32)},${keys.SQOIN_QUEUE_KEY}`;
    await cluster.patch('Secret', 'sqoin', 'shop', { stringData: { SQOIN_QUEUE_KEY: keys.SQOIN_QUEUE_KEY } });
    await release.upgrade({ ...VALUES, config: { workers: 2 } });
    await release.rollback();
    expect([await currentKeys(), await replicas()]).toEqual([keys, 6]);
    expect((await cluster.get('ConfigMap', 'sqoin-config', 'shop')).data['sqoin.yaml']).toBe('{}');
  });

  test('leaves its keys and no webhook when it is uninstalled', async () => {
    await release.uninstall();
    expect(await currentKeys()).toEqual(keys);
    for (const kind of ['MutatingWebhookConfiguration', 'ValidatingWebhookConfiguration'])
      expect(await cluster.list(kind)).toEqual([]);
    expect(await cluster.list('Deployment', 'platform')).toEqual([]);
  });
});
