import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { reviewAdmission } from '../../../../src/control-plane/injector/admission.js';
import { readInjectorSettings } from '../../../../src/control-plane/injector/settings.js';
import { tempFolder } from '../../../harness/cleanup.js';
import { admitted, app, podWith, settings } from './pods.js';

const indexed = (generateName, metadata) => ({
  generateName,
  annotations: { 'batch.kubernetes.io/job-completion-index': '3' },
  ...metadata,
});

describe('the webhook', async () => {
  test('adds a locked-down native sidecar before what the pod has, and keeps the rest', async () => {
    const spec = {
      initContainers: [{ name: 'migrate' }],
      volumes: [{ name: 'v' }],
      imagePullSecrets: [{ name: 'a' }],
    };
    const { pod, sidecar } = await admitted(
      podWith({ config: 'mine', mode: 'dummy', 'log-level': 'debug' }, spec),
      { ...settings, imagePullSecrets: ['a', 'b'] },
    );
    const names = (list) => pod.spec[list].map(({ name }) => name).join();
    expect(['initContainers', 'containers', 'volumes', 'imagePullSecrets'].map(names)).toEqual([
      'sqoin,migrate',
      'app',
      'v,sqoin-config,sqoin-data',
      'a,b',
    ]);
    expect(sidecar).toMatchObject({
      restartPolicy: 'Always',
      securityContext: { runAsNonRoot: true, readOnlyRootFilesystem: true, capabilities: { drop: ['ALL'] } },
    });
    expect([sidecar.args.slice(-4).join(' '), pod.spec.volumes[1].configMap]).toEqual([
      '--mode dummy --log-level debug',
      { name: 'mine', optional: false },
    ]);
    expect(
      (await admitted(podWith({ 'native-sidecar': 'false' }))).pod.spec.containers.map(({ name }) => name),
    ).toEqual(['app', 'sqoin']);
  });

  test.each([
    [{ 'memory-request': '1Gi' }, { requests: { memory: '1Gi' }, limits: { memory: '1Gi' } }],
    [
      { 'memory-limit': '150M', 'cpu-limit': '2' },
      { requests: { memory: '150M', cpu: '100m' }, limits: { memory: '150M', cpu: '2' } },
    ],
  ])('never leaves a request above its limit: %j', async (annotated, resources) => {
    expect((await admitted(podWith(annotated))).sidecar.resources).toMatchObject(resources);
  });

  test.each([
    [{ generateName: 'web-5d8c7b9f4-', labels: { 'pod-template-hash': '5d8c7b9f4' } }, 'web'],
    [{ generateName: 'nightly-29471520-' }, 'nightly'],
    [{ generateName: 'nightly-29471520-3-' }, 'nightly'],
    [indexed('shard-3-', { ownerReferences: [{ kind: 'Job', name: 'shard' }] }), 'shard'],
    [indexed('shard-2-11-', { labels: { 'batch.kubernetes.io/job-name': 'shard-2' } }), 'shard-2'],
    [indexed('nightly-2947-3-', { ownerReferences: [{ kind: 'Job', name: 'nightly-29471520' }] }), 'nightly'],
    [indexed('shard-3-', {}), 'shard'],
    [{ generateName: 'shard-3-', ownerReferences: [{ kind: 'Job', name: 'shard-3' }] }, 'shard-3'],
    [{ name: 'db-0', generateName: 'db-' }, 'db'],
    [{ generateName: 'shop-worker-', labels: { 'app.kubernetes.io/name': 'shop' } }, 'shop-worker'],
  ])('names the application of %j the same through a rollout', async (metadata, name) => {
    const { value } = (await admitted(podWith({}, {}, metadata))).sidecar.env.find(
      (one) => one.name === 'SQOIN_OVERRIDES',
    );
    expect(JSON.parse(value).application).toBe(`$(POD_NAMESPACE)/${name}`);
  });

  test("adds to Istio's annotations, and lets no text of a user's read a variable", async () => {
    const annotations = {
      'proxy.istio.io/config': 'concurrency: 2',
      'traffic.sidecar.istio.io/excludeInboundPorts': '9000',
    };
    const { pod } = await admitted(
      podWith({ upstream: 'http://api/$(SQOIN_STORE)' }, {}, { name: 'a', annotations }),
      { ...settings, istio: { enabled: true, revealLocalReplies: true } },
    );
    expect(Object.keys(parse(pod.metadata.annotations['proxy.istio.io/config']))).toEqual([
      'concurrency',
      'runtimeValues',
    ]);
    expect(pod.metadata.annotations['traffic.sidecar.istio.io/excludeInboundPorts']).toBe('9000,19464');
    expect(new Set(JSON.stringify(pod.spec).match(/\$+\(SQOIN_STORE/g))).toEqual(new Set(['$$(SQOIN_STORE']));
  });

  test.each([
    [podWith({ inject: 'yes' }), 'sqoin.io/inject'],
    [podWith({ mode: 'fast' }), 'sqoin.io/mode'],
    [podWith({ 'cpu-limit': 'lots' }), 'a quantity'],
    [podWith({ 'memory-limit': '512m' }), 'at least 96Mi'],
    [podWith({ secret: 'a..b' }), 'the name of an object'],
    [podWith({ config: '../x' }), 'the name of an object'],
    [podWith({ upstream: 'http://user:pass@api' }), 'no credential'],
    [podWith({ 'cpu-request': '2', 'cpu-limit': '500m' }), 'is above'],
    [podWith({}, { hostNetwork: true }), "node's network"],
    [podWith({ 'native-sidecar': 'false' }, { restartPolicy: 'Never' }), 'lets it complete'],
    [podWith({}, { containers: [{ name: 'sqoin' }] }), 'named sqoin'],
    [podWith({}, { containers: [{ ...app, ports: [{ containerPort: 19051 }] }] }), 'port 19051'],
  ])('allows a pod that it must skip, and says why (%#)', async (object, reason) => {
    const { allowed, warnings, pod } = await admitted(object);
    expect([allowed, pod.spec, warnings]).toEqual([true, object.spec, [expect.stringContaining(reason)]]);
    expect(pod.metadata.annotations['sqoin.io/status']).toContain(reason);
  });

  test("fits in a pod's own limits, warns of a namespace that the chart lacks, and takes no wrong default", async () => {
    const object = podWith({}, { resources: { limits: { memory: '256Mi' } }, imagePullSecrets: [{}] });
    expect((await admitted(object)).sidecar.resources).toEqual({});
    const { warnings } = await reviewAdmission(
      { request: { uid: '1', namespace: 'bank', object } },
      { ...settings, namespaces: ['shop'] },
    );
    expect(warnings).toEqual([expect.stringContaining('bank is not in')]);
    const file = `${tempFolder({ 'injector.yaml': { defaults: { recording: { maxByte: 5 } } } })}/injector.yaml`;
    expect(() => readInjectorSettings(file)).toThrow('did you mean "maxBytes"');
  });

  test('leaves alone what does not ask, warns of a misspelling, and survives its own mistake', async () => {
    for (const object of [podWith({ inject: 'false' }), { spec: { containers: [] } }, null])
      expect(await admitted(object)).toMatchObject({ allowed: true, pod: object });
    expect((await admitted(podWith({ confg: 'a' }))).warnings).toEqual([
      expect.stringContaining('did you mean "config"'),
    ]);
    expect(await admitted(podWith(), { ...settings, ports: undefined })).toMatchObject({
      allowed: true,
      sidecar: undefined,
      warnings: [expect.stringContaining('not injected')],
    });
    expect(await reviewAdmission({ kind: 'Pod' }, settings)).toBeUndefined();
  });

  test('injects the pods of a namespace that opts in, except those that refuse, and only once', async () => {
    const context = { namespaceOptsIn: true };
    const { pod, sidecar } = await admitted(
      { metadata: { name: 'a' }, spec: { containers: [app] } },
      settings,
      context,
    );
    expect([sidecar.name, pod.metadata.annotations['sqoin.io/status']]).toEqual(['sqoin', 'injected']);
    expect((await admitted(pod, settings, context)).patch).toBeUndefined();
    expect((await admitted(podWith({ inject: 'false' }), settings, context)).patch).toBeUndefined();
  });

  test.each([
    [podWith({ confg: 'a' }), 'sqoin.io/confg: unknown key; did you mean "config"?'],
    [podWith({ confg: 'a', mode: 'fast' }), 'sqoin.io/confg'],
    [podWith({ inject: undefined, injct: 'true' }), 'did you mean "inject"?'],
    [
      podWith({ inject: undefined }, {}, { annotations: { 'sqion.io/inject': 'true' } }),
      '"sqoin.io/inject"?',
    ],
    [podWith({ inject: undefined }, {}, { labels: { 'sqoin.io/inject': 'true' } }), 'must be an annotation'],
    [podWith({}, {}, { name: 'a', labels: { 'sqoin.io/config': 'own' } }), 'config: on a pod this must be'],
    ...['Sqoin.io/inject', 'sidecar.sqoin.io/inject', 'sqoin.io.inject'].map((key) => [
      podWith({ inject: undefined }, {}, { annotations: { [key]: 'true' } }),
      '"sqoin.io/inject"?',
    ]),
    [
      podWith({}, {}, { name: 'a-3-x', labels: { deployment: 'a-3', deploymentconfig: 'a' } }),
      'application: a',
    ],
  ])('writes a warning on the pod, since a controller would discard it (%#)', async (object, warning) => {
    expect((await admitted(object)).pod.metadata.annotations['sqoin.io/warnings']).toContain(warning);
  });

  test.each([{ upstream: 'http://api' }, { 'native-sidecar': 'false', config: 'own' }, { mode: 'fast' }])(
    'gives the same pod whether %j was there from the start or a later webhook added it',
    async (annotated) => {
      const given = { ...settings, istio: { enabled: true, revealLocalReplies: false } };
      const spec = {
        initContainers: [{ name: 'migrate', image: 'm' }],
        volumes: [{ name: 'v', emptyDir: {} }],
      };
      const { pod } = await admitted(podWith({}, spec), given);
      Object.assign(pod.metadata.annotations, podWith(annotated).metadata.annotations);
      const [rebuilt, direct] = [await admitted(pod, given), await admitted(podWith(annotated, spec), given)];
      expect(rebuilt.pod.spec).toEqual(direct.pod.spec);
      expect(rebuilt.pod.metadata).toMatchObject(direct.pod.metadata);
    },
  );

  test('warns whoever applies a workload, and changes nothing in it', async () => {
    const template = podWith({ confg: 'a', mode: 'fast' }, {}, {});
    const object = { kind: 'Deployment', metadata: { name: 'a' }, spec: { template } };
    expect(await admitted(object)).toMatchObject({
      pod: object,
      warnings: [
        expect.stringContaining('will not be injected: sqoin.io/mode'),
        expect.stringContaining('confg'),
      ],
    });
  });

  test.each([
    [{ annotations: { 'sqoin.io/inject': 'false' } }, 'sqoin.io/inject belongs in spec.template.metadata'],
    [{ labels: { 'sqoin.io/inject': 'true' } }, 'sqoin.io/inject belongs in spec.template.metadata'],
    [{ annotations: { 'sqoin.io/config': 'own' } }, 'sqoin.io/config belongs in spec.template.metadata'],
    [{ annotations: { 'sqoin.io/injct': 'true' } }, 'did you mean "inject"?'],
    [{ annotations: { 'sqoin.io/log-level': 'debug' } }, undefined],
  ])('warns of %j on a workload unless its template has it too', async (metadata, warning) => {
    const template = podWith({ inject: undefined, 'log-level': 'debug' }, {}, {});
    const { warnings } = await admitted({
      kind: 'Deployment',
      metadata: { name: 'a', ...metadata },
      spec: { template },
    });
    expect(warnings).toEqual(warning && [expect.stringContaining(warning)]);
  });

  test("leaves alone the pods of another release's namespace", async () => {
    const context = { policyOf: async () => ({ cpu: {}, memory: {}, owner: 'b/sqoin' }) };
    expect((await admitted(podWith(), { ...settings, release: 'a/sqoin' }, context)).patch).toBeUndefined();
    expect((await admitted(podWith(), { ...settings, release: 'b/sqoin' }, context)).sidecar).toBeDefined();
  });

  test("takes the user that OpenShift gave to the pod, if it cannot read the namespace's range", async () => {
    const spec = { containers: [{ ...app, securityContext: { runAsUser: 1_000_650_000 } }] };
    const userOf = async (annotations) =>
      (await admitted(podWith({}, spec, { name: 'a', annotations }))).sidecar.securityContext.runAsUser;
    expect([await userOf({ 'openshift.io/scc': 'restricted-v2' }), await userOf({})]).toEqual([
      1_000_650_000, 65_532,
    ]);
  });

  test.each([
    [{}, {}, false],
    [{}, { config: { upstream: { preserveHost: true } } }, true],
    [{ config: 'own' }, { config: { upstream: { preserveHost: true } } }, false],
    [{ config: 'own' }, { defaults: { upstream: { preserveHost: true } } }, true],
    [{ config: 'own', 'preserve-host': 'true' }, {}, true],
  ])("decides whether the pod's Envoy preserves Host: %j with %j", async (annotated, file, isPreserved) => {
    const given = readInjectorSettings(`${tempFolder({ 'injector.yaml': file })}/injector.yaml`);
    const { envoy } = await admitted(podWith({ upstream: 'http://api', ...annotated }), given);
    expect(envoy.args.at(-1).includes('host_rewrite_literal')).toBe(!isPreserved);
  });

  test("adds the chart's variables without replacing its own, and pins Envoy's image", async () => {
    const extraEnv = ['HTTPS_PROXY', 'TMPDIR'].map((name) => ({ name, value: 'given' }));
    const given = { ...settings, extraEnv, envoy: { ...settings.envoy, digest: 'sha256:0' } };
    const { sidecar, envoy } = await admitted(podWith({ upstream: 'http://api' }), given);
    expect(sidecar.env.filter(({ value }) => value === 'given')).toEqual([extraEnv[0]]);
    expect(envoy.image).toMatch(/:v[\d.]+@sha256:0$/);
  });
});
