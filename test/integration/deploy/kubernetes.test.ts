// The life of a release on a real control plane. The tests run in order, and each starts where the last one ended.
// test/interop/slow/chart-upgrades.test.ts has the less common upgrades.
import { beforeAll, describe, expect, test } from 'vitest';
import { containerNames, deployment, lacksCluster, startCluster } from '../../harness/kubernetes.js';

const ASKS = { annotations: { 'sqoin.io/inject': 'true', 'sqoin.io/upstream': 'http://users' } };

describe.skipIf(lacksCluster)('a release on a real control plane', () => {
  let cluster, release;
  beforeAll(async () => {
    cluster = await startCluster();
    await Promise.all(['platform', 'shop'].map((name) => cluster.createNamespace(name)));
    release = cluster.release();
    await release.install({ namespaces: ['shop'] });
    await release.startInjector();
  }, 180_000);

  test("injects the pods that a Deployment's controllers create", async () => {
    await cluster.create(deployment('cart', 'shop', { metadata: ASKS }));
    const [pod] = await cluster.podsOf('shop', 'app=cart');
    expect(containerNames(pod)).toEqual(['sqoin', 'sqoin-envoy', 'app']);
  });
});
