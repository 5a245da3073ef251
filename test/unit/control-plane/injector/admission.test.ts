import jsonPatch from 'fast-json-patch';
import { describe, expect, test } from 'vitest';
import { parse } from 'yaml';
import { reviewAdmission } from '../../../../src/control-plane/injector/admission.js';
import { readInjectorSettings } from '../../../../src/control-plane/injector/settings.js';
import { tempFolder } from '../../../harness/cleanup.js';
import { app, podWith } from './pods.js';

const settings = readInjectorSettings(undefined);

function admitted(object, given = settings) {
  const { response } = reviewAdmission({ request: { uid: '1', object } }, given).reply;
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
  ])('never leaves a request above its limit: %j', (annotated, resources) => {
    expect(admitted(podWith(annotated)).sidecar.resources).toMatchObject(resources);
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
  ])('allows a pod that it must skip, and says why (%#)', (object, reason) => {
    const { allowed, warnings, pod } = admitted(object);
    expect([allowed, pod.spec, warnings]).toEqual([true, object.spec, [expect.stringContaining(reason)]]);
    expect(pod.metadata.annotations['sqoin.io/status']).toContain(reason);
  });

  test("fits in a pod's own limits, warns of a namespace that the chart lacks, and takes no wrong default", () => {
    const object = podWith({}, { resources: { limits: { memory: '256Mi' } }, imagePullSecrets: [{}] });
    expect(admitted(object).sidecar.resources).toEqual({});
    const { warnings } = reviewAdmission(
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
    expect(reviewAdmission({ kind: 'Pod' }, settings)).toBeUndefined();
  });
});
