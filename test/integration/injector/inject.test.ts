import jsonPatch from 'fast-json-patch';
import { describe, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { admit } from '../../../src/control-plane/injector/admission.js';
import { injectManifests } from '../../../src/control-plane/injector/manifests.js';
import { readInjectorSettings } from '../../../src/control-plane/injector/settings.js';
import { tempFolder } from '../../harness/cleanup.js';
import { objectsIn, readProject, validate } from '../../harness/cluster.js';
import { tools } from '../../harness/process.js';
import { sqoin } from '../../harness/sqoin.js';

const settings = readInjectorSettings(undefined);
const app = { name: 'app', image: 'app' };
const podWith = (wishes = {}, spec = {}, metadata = { name: 'shop' }) => ({
  metadata: {
    ...metadata,
    annotations: {
      ...metadata.annotations,
      ...Object.fromEntries(
        Object.entries({ inject: 'true', ...wishes }).map(([key, value]) => [`sqoin.io/${key}`, value]),
      ),
    },
  },
  spec: { containers: [app], ...spec },
});

function admitted(object, given = settings) {
  const { response } = admit({ request: { uid: '1', object } }, given).reply;
  const patch = response.patch ? JSON.parse(Buffer.from(response.patch, 'base64').toString()) : [];
  const pod = jsonPatch.applyPatch(structuredClone(object), patch, true).newDocument;
  return {
    ...response,
    pod,
    sidecar: [...(pod?.spec?.initContainers ?? []), ...(pod?.spec?.containers ?? [])].find(
      ({ args }) => args?.[0] === 'serve',
    ),
  };
}

describe('the webhook', () => {
  test('adds a locked-down native sidecar before what the pod has, and keeps the rest', () => {
    const spec = {
      initContainers: [{ name: 'migrate' }],
      volumes: [{ name: 'v' }],
      imagePullSecrets: [{ name: 'a' }],
    };
    const { pod, sidecar } = admitted(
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
      admitted(podWith({ 'native-sidecar': 'false' })).pod.spec.containers.map(({ name }) => name),
    ).toEqual(['app', 'sqoin']);
  });

  test.each([
    [{ 'memory-request': '1Gi' }, { requests: { memory: '1Gi' }, limits: { memory: '1Gi' } }],
    [
      { 'memory-limit': '150M', 'cpu-limit': '2' },
      { requests: { memory: '150M', cpu: '100m' }, limits: { memory: '150M', cpu: '2' } },
    ],
  ])('never leaves a request above its limit: %j', (wishes, resources) => {
    expect(admitted(podWith(wishes)).sidecar.resources).toMatchObject(resources);
  });

  test.each([
    [{ generateName: 'web-5d8c7b9f4-', labels: { 'pod-template-hash': '5d8c7b9f4' } }, 'web'],
    [{ generateName: 'nightly-29471520-' }, 'nightly'],
    [{ generateName: 'nightly-29471520-3-' }, 'nightly'],
    [{ name: 'db-0', generateName: 'db-' }, 'db'],
    [{ generateName: 'shop-worker-', labels: { 'app.kubernetes.io/name': 'shop' } }, 'shop-worker'],
  ])('names the application of %j the same through a rollout', (metadata, name) => {
    const { value } = admitted(podWith({}, {}, metadata)).sidecar.env.find(
      (one) => one.name === 'SQOIN_OVERRIDES',
    );
    expect(JSON.parse(value).application).toBe(`$(POD_NAMESPACE)/${name}`);
  });

  test("adds to Istio's annotations, and lets no text of a user's read a variable", () => {
    const annotations = {
      'proxy.istio.io/config': 'concurrency: 2',
      'traffic.sidecar.istio.io/excludeInboundPorts': '9000',
    };
    const { pod } = admitted(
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
  ])('allows a pod that it must skip, and says why: %#', (object, reason) => {
    const { allowed, warnings, pod } = admitted(object);
    expect([allowed, pod.spec, warnings]).toEqual([true, object.spec, [expect.stringContaining(reason)]]);
    expect(pod.metadata.annotations['sqoin.io/status']).toContain(reason);
  });

  test("fits in a pod's own limits, warns of a namespace that the chart lacks, and takes no wrong default", () => {
    const object = podWith({}, { resources: { limits: { memory: '256Mi' } }, imagePullSecrets: [{}] });
    expect(admitted(object).sidecar.resources).toEqual({});
    const { warnings } = admit(
      { request: { uid: '1', namespace: 'bank', object } },
      { ...settings, namespaces: ['shop'] },
    );
    expect(warnings).toEqual([expect.stringContaining('bank is not in')]);
    const file = `${tempFolder({ 'injector.yaml': { defaults: { recording: { maxByte: 5 } } } })}/injector.yaml`;
    expect(() => readInjectorSettings(file)).toThrow('did you mean "maxBytes"');
  });

  test('leaves alone what does not ask, warns of a misspelling, and survives its own mistake', () => {
    for (const object of [podWith({ inject: 'false' }), { spec: { containers: [] } }, null])
      expect(admitted(object)).toMatchObject({ allowed: true, pod: object });
    expect(admitted(podWith({ confg: 'a' })).warnings).toEqual([
      expect.stringContaining('did you mean "config"'),
    ]);
    expect(admitted(podWith(), { ...settings, ports: undefined })).toMatchObject({
      allowed: true,
      sidecar: undefined,
      warnings: [expect.stringContaining('not injected')],
    });
    expect(admit({ kind: 'Pod' }, settings)).toBeUndefined();
  });
});

describe('sqoin inject', () => {
  const inject = (text) => injectManifests(text, 'in.yaml', settings).text;
  const labels = { app: 'a' };
  const template = podWith({}, {}, { labels });
  const job = { template: podWith({}, { restartPolicy: 'Never' }, {}) };
  const of = (apiVersion, kind, rest) => ({ apiVersion, kind, metadata: { name: 'a' }, ...rest });
  const workloads = [
    of('v1', 'Pod', podWith({ upstream: 'https://api.test' })),
    ...['Deployment', 'ReplicaSet', 'DaemonSet', 'StatefulSet'].map((kind) =>
      of('apps/v1', kind, { spec: { selector: { matchLabels: labels }, template } }),
    ),
    of('v1', 'ReplicationController', { spec: { template } }),
    of('v1', 'PodTemplate', { template }),
    of('batch/v1', 'Job', { spec: job }),
    of('batch/v1', 'CronJob', { spec: { schedule: '@daily', jobTemplate: { spec: job } } }),
  ];

  test.skipIf(!tools.kubernetesValidate)(
    'injects every kind, alone or in a list, once, and never through an alias',
    async () => {
      const once = inject(workloads.map((one) => stringify(one)).join('---\n'));
      const objects = objectsIn(once);
      expect([once.match(/sqoin.io\/injected/g).length, inject(once)]).toEqual([workloads.length, once]);
      expect(objects[1].spec.selector.matchLabels).toEqual(labels);
      expect(JSON.parse(inject(JSON.stringify({ kind: 'List', items: workloads }))).items).toEqual(objects);
      await validate(objects);
    },
  );

  test('keeps comments, spellings and the documents that it does not change', () => {
    const untouched = '---\nkind:   ConfigMap # as it was\ndata: {a: 1.10}\n';
    const pod =
      '# first\n---\n# second\nkind: Pod\nmetadata:\n  name: a # third\n  annotations: { sqoin.io/inject: "true", n: "on" }\nspec:\n  containers: [{ name: app }]\n  volumes: [{ name: v, secret: { defaultMode: 0644 } }]\n# fourth\n';
    const output = inject(pod + untouched);
    expect([output.match(/# \w+/g), output.endsWith(untouched)]).toEqual([
      ['# first', '# second', '# third', '# fourth', '# as'],
      true,
    ]);
    expect(objectsIn(output)[0]).toMatchObject({
      metadata: { labels: { 'sqoin.io/injected': 'true' } },
      spec: { volumes: { 0: { secret: { defaultMode: 420 } } } },
    });
  });

  test('reads standard input, and says what it did', async () => {
    const { stdout, stderr } = await sqoin(['inject', '--image', 'mine:1', '-'], {
      input: readProject('deploy/kubernetes/sample.yaml'),
    });
    expect(objectsIn(stdout)[1].spec.template.spec.initContainers.map(({ image }) => image)).toEqual([
      'mine:1',
      'envoyproxy/envoy:v1.40.2',
    ]);
    expect(stderr).toMatch(/^Deployment consumer: injected\nDeployment users: not injected/);
  });

  test.each([
    [
      stringify({
        ...workloads[1],
        metadata: podWith().metadata,
        spec: { template: { spec: template.spec } },
      }),
      'belongs in spec.template.metadata.annotations',
    ],
    [stringify({ kind: 'Pod', ...podWith({ inject: true }) }), 'sqoin.io/inject: expected'],
    ['kind: Pod\n  a: [', 'standard input:1:'],
    ['just words', 'no Kubernetes object'],
  ])('writes nothing if it cannot do what was asked: %#', async (input, cause) => {
    expect(await sqoin(['inject', '-'], { input })).toMatchObject({
      code: 1,
      stdout: '',
      stderr: expect.stringContaining(cause),
    });
  });
});
