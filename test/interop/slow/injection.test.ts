// Injection on a real API server with real controllers. The tests run in order, and share one release.
import { once } from 'node:events';
import { createServer } from 'node:https';
import { delimiter, dirname } from 'node:path';
import { json } from 'node:stream/consumers';
import { beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { newAuthority } from '../../harness/certificates.js';
import { tempFolder } from '../../harness/cleanup.js';
import {
  RELEASED_CHART,
  containerNames,
  decoded,
  deployment,
  lacksCluster,
  pathOf,
  startCluster,
} from '../../harness/kubernetes.js';
import { start, tools } from '../../harness/process.js';
import { inProject } from '../../harness/project.js';
import { SQOIN } from '../../harness/sqoin.js';

const ASKS = { 'sqoin.io/inject': 'true' };
const WITH_ENVOY = { ...ASKS, 'sqoin.io/upstream': 'http://users' };
const BOTH = ['sqoin', 'sqoin-envoy', 'app'];
const INJECTOR = { failurePolicy: 'Fail', audit: { intervalSeconds: 1 } };
const VALUES = { namespaces: ['shop', 'all'], injector: INJECTOR };
const WEBHOOKS = '0-sqoin-injector-platform';

const app = (more = {}) => ({ name: 'app', image: 'app:1', ...more });
const podIn = (namespace, annotations = {}, spec = {}, labels = {}) => ({
  kind: 'Pod',
  metadata: { generateName: 'pod-', namespace, annotations, labels },
  spec: { containers: [app()], ...spec },
});
const ownLabels = (component) => ({
  'app.kubernetes.io/name': 'sqoin',
  'app.kubernetes.io/component': component,
});
const applicationOf = ({ spec }) =>
  JSON.parse(spec.initContainers[0].env.find(({ name }) => name === 'SQOIN_OVERRIDES').value).application;

describe.skipIf(lacksCluster || !tools.kubectl)('injection on a real control plane', () => {
  let cluster, release, injector;
  let namespaceCount = 0;
  const namesAfter = async (...pod) => containerNames(await cluster.admit(podIn(...pod)));
  const metrics = async () => (await fetch(`${injector.url}/metrics`)).text();
  const upgrade = (values) => release.upgrade({ ...VALUES, injector: { ...INJECTOR, ...values } });
  const kubectl = (args, input) => start(tools.kubectl, args, { env: cluster.env, input }).ended;
  const doctor = (...args) => {
    const env = { ...cluster.env, PATH: dirname(tools.kubectl) + delimiter + process.env.PATH };
    return start(process.execPath, [SQOIN, 'doctor', '--cluster', ...args], { env }).ended;
  };
  async function restartInjector() {
    await injector?.stop();
    injector = await release.startInjector();
    await vi.waitFor(async () => expect(await namesAfter('shop', ASKS)).toContain('sqoin'), 20_000);
  }

  /** Creates a namespace with a LimitRange's `limits` and a ResourceQuota's `hard`, and waits until they are enforced. */
  async function namespaceWith({ limits, hard }) {
    const namespace = `limited-${++namespaceCount}`;
    await cluster.createNamespace(namespace);
    const metadata = { name: 'policy', namespace };
    if (limits) await cluster.create({ kind: 'LimitRange', metadata, spec: { limits } });
    if (hard) {
      await cluster.create({ kind: 'ResourceQuota', metadata, spec: { hard } });
      await expect.poll(() => namesAfter(namespace).catch(String)).toContain('must specify');
    }
    return namespace;
  }

  beforeAll(async () => {
    cluster = await startCluster({ controllers: ['resourcequota', 'statefulset'] });
    await Promise.all(['platform', 'shop', 'second'].map((name) => cluster.createNamespace(name)));
    await cluster.createNamespace('all', ASKS);
    release = cluster.release();
    // Starting from the released chart also shows that its certificate and its values carry over.
    await release.install({ namespaces: VALUES.namespaces }, { chart: RELEASED_CHART });
    await release.upgrade({}, { flags: ['--reuse-values'] });
    await release.upgrade(VALUES);
    await restartInjector();
  }, 240_000);

  test('a labelled namespace opts in, and a pod opts out', async () => {
    await cluster.create(deployment('plain', 'all'));
    expect(containerNames((await cluster.podsOf('all', 'app=plain'))[0])).toEqual(['sqoin', 'app']);
    expect(await namesAfter('all', { 'sqoin.io/upstream': 'http://users' })).toEqual(BOTH);
    expect(await namesAfter('all', { 'sqoin.io/inject': 'false' })).toEqual(['app']);
    expect(await namesAfter('shop')).toEqual(['app']);
  });

  test("of the chart's own pods, only the one that `helm test` annotates is injected", async () => {
    expect(await namesAfter('all', {}, {}, ownLabels('redis'))).toEqual(['app']);
    expect(await namesAfter('platform', ASKS, {}, ownLabels('injector'))).toEqual(['app']);
    expect(await namesAfter('platform', WITH_ENVOY, {}, ownLabels('test'))).toEqual(BOTH);
  });

  test('injects once if a later webhook adds annotations, whether or not the pod has the sidecar by then', async () => {
    const authority = await newAuthority();
    const server = createServer(await authority.issue(), (request, response) => {
      void json(request).then(({ apiVersion, kind, request: { uid, object } }) => {
        const value = { ...object.metadata.annotations, ...WITH_ENVOY, seen: 'yes' };
        const patch = btoa(JSON.stringify([{ op: 'add', path: '/metadata/annotations', value }]));
        response.end(
          JSON.stringify({
            apiVersion,
            kind,
            response: { uid, allowed: true, patchType: 'JSONPatch', patch },
          }),
        );
      });
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => void server.close());
    const webhook = {
      name: 'annotator.example.test',
      admissionReviewVersions: ['v1'],
      sideEffects: 'None',
      clientConfig: { url: `https://127.0.0.1:${server.address().port}`, caBundle: btoa(authority.cert) },
      objectSelector: { matchLabels: { annotate: 'me' } },
      rules: [{ apiGroups: [''], apiVersions: ['v1'], operations: ['CREATE'], resources: ['pods'] }],
    };
    await cluster.create({
      kind: 'MutatingWebhookConfiguration',
      metadata: { name: 'zzz-annotator' },
      webhooks: [webhook],
    });
    await expect.poll(() => namesAfter('shop', {}, {}, { annotate: 'me' })).toEqual(BOTH);
    for (const [namespace, annotations] of [
      ['shop', WITH_ENVOY],
      ['shop', ASKS],
      ['all', {}],
    ])
      expect(await namesAfter(namespace, annotations, {}, { annotate: 'me' })).toEqual(BOTH);
  });

  test('a misspelt annotation is shown by kubectl, and written on the pods of the workload', async () => {
    const metadata = { annotations: { ...ASKS, 'sqoin.io/confg': 'a' } };
    const workload = { apiVersion: 'apps/v1', ...deployment('typo', 'shop', { metadata }) };
    const { stderr } = await kubectl(['create', '--validate=false', '-f', '-'], JSON.stringify(workload));
    const warning = 'sqoin.io/confg: unknown key; did you mean "config"?';
    expect(stderr).toContain(`Warning: ${warning}`);
    expect((await cluster.podsOf('shop', 'app=typo'))[0].metadata.annotations['sqoin.io/warnings']).toBe(
      warning,
    );
    for (const prefix of ['sqion.io/', 'soqin.io/', 'Sqoin.io/', 'sidecar.sqoin.io/', 'sqoin.io.']) {
      const unasked = await cluster.admit(podIn('shop', { [`${prefix}inject`]: 'true' }));
      expect(unasked.metadata.annotations['sqoin.io/warnings']).toContain('did you mean "sqoin.io/inject"');
    }
    const template = { spec: { restartPolicy: 'Never', containers: [app()] } };
    const misplaced = {
      apiVersion: 'batch/v1',
      kind: 'CronJob',
      metadata: { name: 'misplaced', namespace: 'shop', annotations: ASKS },
      spec: { schedule: '@yearly', jobTemplate: { spec: { template } } },
    };
    expect(
      (await kubectl(['create', '--validate=false', '-f', '-'], JSON.stringify(misplaced))).stderr,
    ).toContain('belongs in spec.jobTemplate.spec.template');
  });

  test('all the pods of an Indexed Job or a StatefulSet have one application name', async () => {
    const long = 'j'.repeat(58);
    for (const name of ['shard-7', long]) {
      const template = {
        metadata: { annotations: ASKS },
        spec: { restartPolicy: 'Never', containers: [app()] },
      };
      const spec = { completionMode: 'Indexed', completions: 3, parallelism: 3, template };
      await cluster.create({ kind: 'Job', metadata: { name, namespace: 'shop' }, spec });
      const pods = await cluster.podsOf('shop', `job-name=${name}`, 3);
      expect(pods.map(applicationOf)).toEqual(Array(3).fill(`$(POD_NAMESPACE)/${name}`));
    }
    const set = deployment('db', 'all');
    await cluster.create({
      ...set,
      kind: 'StatefulSet',
      spec: { ...set.spec, replicas: 2, podManagementPolicy: 'Parallel' },
    });
    expect((await cluster.podsOf('all', 'app=db', 2)).map(applicationOf)).toEqual(
      Array(2).fill('$(POD_NAMESPACE)/db'),
    );
  });

  describe('pods are admitted with both containers', () => {
    const sized = (cpu, memory) => ({ containers: [app({ resources: { limits: { cpu, memory } } })] });
    const container = (bounds) => [{ type: 'Container', ...bounds }];
    const quota = {
      'limits.cpu': '2',
      'limits.memory': '2Gi',
      'requests.cpu': '2',
      'requests.memory': '2Gi',
    };
    const minimum = container({ min: { cpu: '200m', memory: '256Mi' } });
    const defaults = container({ default: { cpu: '40m', memory: '200Mi' } });
    const SIZES = {
      'sqoin.io/cpu-request': '200m',
      'sqoin.io/cpu-limit': '400m',
      'sqoin.io/memory-request': '300Mi',
      'sqoin.io/memory-limit': '400Mi',
    };
    const podLevel = { requests: { cpu: '50m', memory: '128Mi' } };
    const podLimits = { limits: { cpu: '500m', memory: '300Mi' } };

    test.each([
      ['a quota on limits', { hard: quota }, sized('500m', '256Mi')],
      ['a minimum', { limits: minimum }, sized('500m', '256Mi')],
      ['a maximum', { limits: container({ max: { cpu: '80m', memory: '128Mi' } }) }, {}],
      [
        'a ratio',
        { limits: container({ maxLimitRequestRatio: { cpu: '1.3', memory: '1.1' } }) },
        sized('1', '1Gi'),
      ],
      ['a low default limit', { limits: defaults }, {}],
      [
        "a pod's maximum",
        { limits: [{ type: 'Pod', max: { cpu: '1', memory: '700Mi' } }] },
        sized('700m', '400Mi'),
      ],
      ['pod-level requests', {}, { resources: podLevel }],
      ['pod-level limits', {}, { resources: podLimits }],
      ['pod-level resources and a quota', { hard: quota }, { resources: { ...podLevel, ...podLimits } }],
      [
        'pod-level requests and default requests',
        { limits: defaults },
        { resources: { requests: { cpu: '40m', memory: '200Mi' } } },
      ],
      ['pod-level limits and a minimum', { limits: minimum }, { resources: podLimits }],
    ])('under %s, with or without size annotations', async (_, policy, spec) => {
      const namespace = await namespaceWith(policy);
      expect(await namesAfter(namespace, {}, spec)).toEqual(['app']);
      expect(await namesAfter(namespace, WITH_ENVOY, spec)).toEqual(BOTH);
      expect(await namesAfter(namespace, { ...WITH_ENVOY, ...SIZES }, spec)).toEqual(BOTH);
    });

    test('by an injector that may not read the namespace, if the pod states its sizes', async () => {
      const role = ['ClusterRole', 'sqoin-injector-platform.pods'];
      const { rules } = await cluster.get(...role);
      await cluster.patch(...role, '', { rules: [] });
      await expect.poll(metrics).toContain('sqoin_injector_audit_failing 1');
      const namespace = await namespaceWith({ limits: minimum, hard: quota });
      expect(await namesAfter(namespace, { ...WITH_ENVOY, ...SIZES }, sized('500m', '256Mi'))).toEqual(BOTH);
      expect(await namesAfter('shop', WITH_ENVOY, { resources: podLevel })).toEqual(BOTH);
      await cluster.patch(...role, '', { rules });
      await expect.poll(metrics).toContain('sqoin_injector_audit_failing 0');
    });

    test('after `sqoin inject`, which sees only the size annotations', async () => {
      const namespace = await namespaceWith({ limits: minimum, hard: quota });
      const pod = podIn(namespace, { ...WITH_ENVOY, ...SIZES }, sized('500m', '256Mi'));
      const { stdout } = await start(process.execPath, [SQOIN, 'inject', '-'], { input: JSON.stringify(pod) })
        .ended;
      expect(containerNames(await cluster.admit(JSON.parse(stdout)))).toEqual(BOTH);
    });

    test("under restricted Pod Security, as a user of OpenShift's range", async () => {
      const metadata = {
        name: 'strict',
        labels: { 'pod-security.kubernetes.io/enforce': 'restricted' },
        annotations: { 'openshift.io/sa.scc.uid-range': '1000650000/10000' },
      };
      await cluster.create({ kind: 'Namespace', metadata });
      await expect.poll(() => namesAfter('strict').catch(String)).toContain('violates PodSecurity');
      const securityContext = {
        runAsNonRoot: true,
        allowPrivilegeEscalation: false,
        capabilities: { drop: ['ALL'] },
        seccompProfile: { type: 'RuntimeDefault' },
      };
      const { spec } = await cluster.admit(
        podIn('strict', WITH_ENVOY, { containers: [app({ securityContext })] }),
      );
      expect(spec.initContainers.map((one) => one.securityContext.runAsUser)).toEqual([
        1_000_650_000, 1_000_650_000,
      ]);
    });
  });

  test('with no injector, Fail stops only the pods that asked', async () => {
    await cluster.patch('Namespace', 'kube-public', '', { metadata: { labels: ASKS } });
    await injector.stop();
    const results = await Promise.all(
      [
        ['shop', ASKS],
        ['all'],
        ['shop'],
        ['shop', { 'sqoin.io/confg': 'a' }],
        ['all', { 'sqoin.io/inject': 'false' }],
        ['kube-system', ASKS],
        ['kube-public', ASKS],
        ['kube-public'],
        ['platform', ASKS, {}, ownLabels('injector')],
      ].map((pod) =>
        namesAfter(...pod).then(String, ({ message }) => /failed calling webhook/.exec(message)?.[0]),
      ),
    );
    expect(results).toEqual([...Array(2).fill('failed calling webhook'), ...Array(7).fill('app')]);
    await cluster.create(deployment('waits', 'shop', { metadata: { annotations: ASKS } }));
  });

  test('under Ignore, the metric and doctor report the pods that the injector missed or skipped', async () => {
    await upgrade({ failurePolicy: 'Ignore' });
    const [missed] = await cluster.podsOf('shop', 'app=waits');
    const down = await doctor('--namespace', 'shop');
    expect(down.stdout).toMatch(/fail +webhook +a trial pod in shop gets no sidecar/);

    await restartInjector();
    await cluster.create(podIn('all', {}, { hostNetwork: true }));
    await expect
      .poll(metrics)
      .toContain('sqoin_pods_missing_sidecar{pod_namespace="all",reason="skipped"} 1');
    expect(await metrics()).toContain('sqoin_pods_missing_sidecar{pod_namespace="shop",reason="missed"} 1');
    const { code, stdout } = await doctor();
    expect(code).toBe(1);
    for (const line of [
      /ok +tls +the certificate in platform\/sqoin-injector-tls is trusted/,
      /ok +webhook +a trial pod in shop gets the sidecar/,
      /fail +chart +platform\/sqoin-injector: 0 of 2 replicas are ready/,
      /fail +pods +shop\/waits-\S+ no sidecar: the injector did not answer/,
      /fail +pods +all\/pod-\S+ no sidecar, because it uses the node's network/,
      /warn +pods +shop\/typo-\S+ sqoin.io\/confg/,
    ])
      expect(stdout).toMatch(line);

    expect(stdout).not.toContain('gateway');

    await cluster.remove('Pod', missed.metadata.name, 'shop');
    await expect.poll(metrics).not.toContain('pod_namespace="shop"');
  });

  test('the metric and doctor count, over several pages, the pods that are older than the label of their namespace', async () => {
    await cluster.createNamespace('crowded');
    for (let batch = 0; batch < 13; batch++)
      await Promise.all(Array.from({ length: 20 }, () => cluster.create(podIn('crowded'))));
    await cluster.patch('Namespace', 'crowded', '', { metadata: { labels: ASKS } });
    await expect.poll(metrics).toContain('{pod_namespace="crowded",reason="missed"} 260');
    const { stdout } = await doctor('--namespace', 'crowded');
    expect(stdout).toMatch(
      /warn +releases +the pods of crowded are injected, but[^]*and 257 more: no sidecar/,
    );
  });

  test('doctor names the cause if it cannot use kubectl', async () => {
    const env = { ...cluster.env, PATH: tempFolder() };
    const results = [
      await start(process.execPath, [SQOIN, 'doctor', '--cluster'], { env }).ended,
      await doctor('--context', 'missing'),
    ];
    expect(results).toMatchObject([
      { code: 1, stdout: expect.stringContaining('kubectl is not on the PATH') },
      { code: 1, stdout: expect.stringMatching(/fail +cluster .*missing/) },
    ]);
  });

  test('doctor passes a healthy namespace through a login plugin, and says what it may not see', async () => {
    const account = pathOf('ServiceAccount', 'sqoin-injector', 'platform');
    const { token } = (await cluster.call('POST', `${account}/token`, { spec: {} })).status;
    const credential = {
      apiVersion: 'client.authentication.k8s.io/v1',
      kind: 'ExecCredential',
      status: { token },
    };
    const exec = {
      apiVersion: credential.apiVersion,
      command: 'echo',
      args: [JSON.stringify(credential)],
      interactiveMode: 'Never',
    };
    const config = {
      apiVersion: 'v1',
      kind: 'Config',
      clusters: [{ name: 'c', cluster: { server: cluster.url, 'certificate-authority': cluster.caFile } }],
      users: [{ name: 'u', user: { exec } }],
      contexts: [{ name: 'plugin', context: { cluster: 'c', user: 'u' } }],
    };
    const flags = ['--kubeconfig', `${tempFolder({ config })}/config`, '--context', 'plugin'];
    const { code, stdout } = await doctor(...flags, '--namespace', 'shop');
    expect([code, stdout]).toEqual([
      0,
      expect.stringMatching(/warn +tls +not checked: .*forbidden[^]*pods with the sidecar: [1-9]/),
    ]);
    // The same account is the injector's, which can neither read a Secret nor write.
    for (const args of [
      ['get', 'secrets'],
      ['get', 'configmaps'],
      ['patch', 'pods'],
    ])
      expect((await kubectl([...flags, 'auth', 'can-i', ...args, '--namespace', 'platform'])).stdout).toBe(
        'no\n',
      );
  });

  test('the certificate rotates and rolls back with no moment at which either one is refused', async () => {
    const secret = async () => decoded(await cluster.get('Secret', 'sqoin-injector-tls', 'platform'));
    const bundle = async () =>
      atob((await cluster.get('MutatingWebhookConfiguration', WEBHOOKS)).webhooks[0].clientConfig.caBundle);
    await upgrade({});
    const [first, bundleBefore] = [await secret(), await bundle()];
    const rotation = new AbortController();
    const admissions = (async () => {
      const results = [];
      while (!rotation.signal.aborted) results.push(await namesAfter('shop', ASKS).then(String, String));
      return results;
    })();
    await upgrade({ certificate: { generation: 2 } });
    const second = await secret();
    // The replica with the old certificate is stopped only when one with the new has taken over its address.
    const old = injector;
    injector = await release.startInjector();
    await release.rollback();
    rotation.abort();
    expect(new Set(await admissions)).toEqual(new Set(['sqoin,app']));
    await old.stop();
    await expect.poll(() => namesAfter('shop', ASKS).then(String, String)).toBe('sqoin,app');
    expect([
      second['tls.crt'] === first['tls.crt'],
      (await secret())['tls.crt'] === first['tls.crt'],
    ]).toEqual([false, true]);
    expect(bundleBefore).toContain(second['ca.crt'].trim());

    await upgrade({ certificate: { generation: 2 } });
    expect(await bundle()).toContain(first['ca.crt'].trim());
    await upgrade({ certificate: { generation: 3 } });
    expect(await bundle()).not.toContain(first['ca.crt'].trim());
    const before = await bundle();
    await cluster.remove('Secret', 'sqoin-injector-tls', 'platform');
    await upgrade({});
    expect(await bundle()).toContain(before.trim());
  });

  test("serves the user's own certificate, and doctor sees a bundle that does not trust it", async () => {
    const certificate = { existingSecret: 'own' };
    await expect(upgrade({ certificate })).rejects.toThrow('no ca.crt was found in the Secret own');
    const [authority, other] = [await newAuthority(), await newAuthority()];
    const { cert, key } = await authority.issue('sqoin-injector.platform.svc');
    const stringData = { 'tls.crt': cert, 'tls.key': key, 'ca.crt': authority.cert };
    await cluster.create({ kind: 'Secret', metadata: { name: 'own', namespace: 'platform' }, stringData });
    await upgrade({ certificate: { ...certificate, caBundle: other.cert } });
    expect((await doctor('--namespace', 'second')).stdout).toMatch(
      /fail +tls +the webhook's CA bundle does not trust/,
    );
    await upgrade({ certificate });
    await restartInjector();
  });

  test('switches to cert-manager and back, or stops with the step to take', async () => {
    const certificate = { certManager: true };
    await expect(upgrade({ certificate })).rejects.toThrow('needs cert-manager');
    for (const kind of ['Certificate', 'Issuer']) {
      const plural = `${kind.toLowerCase()}s`;
      const schema = { openAPIV3Schema: { type: 'object', 'x-kubernetes-preserve-unknown-fields': true } };
      const versions = [{ name: 'v1', served: true, storage: true, schema }];
      const spec = { group: 'cert-manager.io', scope: 'Namespaced', names: { kind, plural }, versions };
      await cluster.create({
        kind: 'CustomResourceDefinition',
        metadata: { name: `${plural}.cert-manager.io` },
        spec,
      });
      await expect
        .poll(() => cluster.call('GET', `/apis/cert-manager.io/v1/${plural}`).catch(String))
        .toHaveProperty('items');
    }
    await upgrade({ certificate });
    // cert-manager's CA injector would write the bundle.
    const { webhooks } = await cluster.get('MutatingWebhookConfiguration', WEBHOOKS);
    for (const { clientConfig } of webhooks) clientConfig.caBundle = btoa((await newAuthority()).cert);
    await cluster.patch('MutatingWebhookConfiguration', WEBHOOKS, '', { webhooks });
    await upgrade({ certificate, replicas: 3 });
    expect((await cluster.get('MutatingWebhookConfiguration', WEBHOOKS)).webhooks).toEqual(webhooks);

    const message = await upgrade({}).catch(String);
    expect(await kubectl(/kubectl (delete .*--ignore-not-found)/.exec(message)[1].split(' '))).toMatchObject({
      code: 0,
    });
    await upgrade({});
    await restartInjector();
  });

  test("a second release is refused until both keep to their namespaces, and then never touches the first's pods", async () => {
    const second = cluster.release('sqoin', 'second');
    const apart = { onlyListedNamespaces: true };
    const values = { image: { repository: 'second' }, injector: { ...apart, failurePolicy: 'Fail' } };
    await expect(second.install()).rejects.toThrow('would take over the pods of the namespace platform');
    await expect(second.install(values)).rejects.toThrow('already injects the pods of the namespace second');
    await upgrade(apart);
    await restartInjector();
    await second.install(values, { flags: ['--values', inProject('charts/sqoin/values-ha.yaml')] });
    expect(await namesAfter('shop', ASKS)).toContain('sqoin');

    await second.startInjector();
    const imageIn = async (namespace) =>
      (await cluster.admit(podIn(namespace, ASKS))).spec.initContainers?.[0].image.split(':')[0];
    await expect.poll(() => Promise.all(['shop', 'second'].map(imageIn))).toEqual(['sqoin', 'second']);
    await expect
      .poll(metrics)
      .toContain('sqoin_pods_missing_sidecar{pod_namespace="all",reason="skipped"} 1');
    expect(await metrics()).toContain('sqoin_injector_audit_failing 0');
  });

  test("an injector leaves another release's namespace alone even if it is sent its pods, as under Argo CD", async () => {
    const { webhooks } = await cluster.get('MutatingWebhookConfiguration', WEBHOOKS);
    webhooks[0].namespaceSelector = {};
    await cluster.patch('MutatingWebhookConfiguration', WEBHOOKS, '', { webhooks });
    const rules = [
      { apiGroups: [''], resources: ['namespaces', 'limitranges', 'resourcequotas'], verbs: ['get', 'list'] },
    ];
    await cluster.patch('ClusterRole', 'sqoin-injector-platform', '', {
      rules: [...(await cluster.get('ClusterRole', 'sqoin-injector-platform')).rules, ...rules],
    });
    await expect
      .poll(async () => {
        const { spec } = await cluster.admit(podIn('second', ASKS));
        return (
          injector.output.stderr.includes('belongs to the release second/sqoin') &&
          spec.initContainers[0].image
        );
      })
      .toMatch(/^second:/);
    expect((await doctor('--namespace', 'second')).stdout).toMatch(
      /fail +releases +the pods of second are sent to platform\/sqoin and second\/sqoin/,
    );
  });
});
