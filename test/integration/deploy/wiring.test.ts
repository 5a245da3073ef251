// These tests take each shipped way of wiring Sqoin into Envoy, and run it through a translation and an outage.
import { join } from 'node:path';
import jsonPatch from 'fast-json-patch';
import { beforeAll, describe, expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { SampleUpstream } from '../../../src/cli/demo/upstream.js';
import { Config } from '../../../src/foundation/config/config.js';
import { processorCluster } from '../../../src/engines/envoy-config/clusters.js';
import { processorFilter } from '../../../src/engines/envoy-config/filter.js';
import { sqoinAccessLogs, sqoinFilters } from '../../../src/engines/envoy-config/wiring.js';
import { Document } from '../../../src/foundation/json/document.js';
import { ownWiringOf } from '../../../src/data-plane/gateway/routing/envoy-wiring.js';
import { isListening } from '../../../src/foundation/http/listen.js';
import { inject } from '../../../src/control-plane/injector/inject.js';
import { readInjectorSettings } from '../../../src/control-plane/injector/settings.js';
import { newAuthority } from '../../harness/certificates.js';
import { atEnd, tempFolder, writeFiles } from '../../harness/cleanup.js';
import { call } from '../../harness/client.js';
import { objectsIn, podOf, render, startContainer, validate } from '../../harness/cluster.js';
import { ENVOY_FLAGS, launchEnvoy, startEnvoy, upstreamCluster } from '../../harness/envoy.js';
import { freePort, start, tools } from '../../harness/process.js';
import { inProject, readProject } from '../../harness/project.js';
import { startRedis } from '../../harness/redis.js';
import { SQOIN, readyLineOf, sqoin, startServe } from '../../harness/sqoin.js';
import { startUpstream } from '../../harness/upstream.js';

const ALICE = { json: { firstName: 'Alice', lastName: 'Smith' } };
const [sampleConfig, consumer] = objectsIn(readProject('deploy/kubernetes/sample.yaml'));
const config = parse(sampleConfig.data['sqoin.yaml']);

async function startSample() {
  const upstream = new SampleUpstream({ host: '127.0.0.1', port: await freePort() });
  await upstream.start();
  atEnd(() => upstream.stop());
  return Object.assign(upstream, { port: Number(new URL(upstream.url).port) });
}

async function expectTranslationAndOutage(url, upstream) {
  const answer = { status: 201, text: '{"fullName":"Alice Smith","id":"xyz123"}' };
  expect(await call(url, '/users', ALICE)).toMatchObject({ ...answer, mode: 'live' });
  await upstream.stop();
  expect(await call(url, '/users', ALICE)).toMatchObject({ ...answer, mode: 'cached' });
}

const replacing = (pairs) => (text) =>
  Object.entries(pairs).reduce((result, [from, to]) => result.replaceAll(from, to), text);
const rewritten = (value, pairs) => JSON.parse(replacing(pairs)(JSON.stringify(value)));

async function passes(probe, pairs) {
  const [command, ...args] = rewritten(probe.exec.command, pairs);
  return (await start(command, args).ended).code === 0;
}

describe.skipIf(!tools.helm || !tools.envoy || !tools.redis || !tools.kubernetesValidate)(
  'with the chart',
  () => {
    let chart, injector, review, redisAddress;
    beforeAll(async () => {
      chart = await render({
        host: '127.0.0.1',
        namespaces: ['shop'],
        // Neither `application` nor `queue.replayUrl` may reach an injected pod.
        config: { ...config, application: 'shared', queue: { replayUrl: 'http://127.0.0.1:1' } },
        defaults: { log: { level: 'info' } },
        processor: { enabled: true },
        istio: {
          enabled: true,
          revealLocalReplies: true,
          gateways: [{ namespace: 'ingress', selector: { istio: 'ingress' } }],
        },
        envoyGateway: { gateways: [{ name: 'edge', namespace: 'edge' }] },
      });
      const redisPort = await freePort();
      redisAddress = { 'sqoin-redis.platform.svc.cluster.local:6379': `127.0.0.1:${redisPort}` };
      const redis = startContainer(
        podOf(chart.find('StatefulSet')),
        'redis',
        chart.find,
        replacing({ '--port 6379': `--port ${redisPort}` }),
      );
      injector = startContainer(
        podOf(chart.find('Deployment', 'sqoin-injector')),
        'injector',
        chart.find,
        replacing({ ':8443': ':0', ':9464': ':0' }),
      );
      const { webhook } = await readyLineOf(injector);
      await redis.until(() => redis.output.stdout.includes('Ready to accept'));

      const { service, caBundle } = chart.find('MutatingWebhookConfiguration').webhooks[0].clientConfig;
      review = (object, ca = Buffer.from(caBundle, 'base64')) =>
        call(`https://${webhook}`, service.path, {
          ca,
          servername: `${service.name}.${service.namespace}.svc`,
          json: {
            apiVersion: 'admission.k8s.io/v1',
            kind: 'AdmissionReview',
            request: { uid: 'u-1', operation: 'CREATE', object },
          },
        });
    });

    /** Returns the sample's consumer pod as the API server would store it. */
    async function admitted(annotations) {
      const pod = podOf({ ...consumer, metadata: { namespace: 'shop' } });
      pod.metadata.annotations = { 'sqoin.io/inject': 'true', ...annotations };
      const { response } = (await review(pod)).json;
      const patched = jsonPatch.applyPatch(
        structuredClone(pod),
        JSON.parse(Buffer.from(response.patch, 'base64').toString()),
        true,
      ).newDocument;
      expect((await review(patched)).json.response).toEqual({
        uid: 'u-1',
        allowed: true,
        auditAnnotations: { reason: 'it has the sidecar already' },
      });
      await validate([patched]);
      return patched;
    }

    async function localPorts(...ports) {
      const pairs = {};
      for (const port of ports) pairs[port] = String(await freePort());
      return pairs;
    }

    test('Istio: an annotated pod gets a sidecar, which the EnvoyFilter selects and calls', async () => {
      const pod = await admitted({});
      const { workloadSelector, configPatches } = chart.find('EnvoyFilter', 'sqoin-sidecars').spec;
      expect(pod.metadata.labels).toMatchObject(workloadSelector.labels);
      const [cluster, filter] = configPatches.flatMap(({ patch }) => patch.value ?? []);
      expect([cluster, filter]).toEqual([
        processorCluster({ host: '127.0.0.1', port: 19051 }),
        processorFilter({ failOpen: false }),
      ]);

      const ports = await localPorts(19051, 19464);
      const sidecar = startContainer(pod, 'sqoin', chart.find, replacing({ ...redisAddress, ...ports }));
      await readyLineOf(sidecar);
      for (const probe of ['startupProbe', 'readinessProbe', 'livenessProbe'])
        expect(await passes(sidecar.container[probe], ports)).toBe(true);
      expect(await passes(sidecar.container.startupProbe, { ...ports, '/ready': '/absent' })).toBe(false);
      // The old Envoy hides outages unless it gets the runtime key from the pod's annotation.
      const upstream = await startSample();
      // Istio takes text there, and gives Envoy a boolean.
      const runtime = rewritten(parse(pod.metadata.annotations['proxy.istio.io/config']).runtimeValues, {
        '"false"': 'false',
      });
      const clusters = [rewritten(cluster, ports), upstreamCluster('upstream', upstream.port)];
      const envoy = await launchEnvoy(
        { filters: [filter], clusters, runtime },
        { binary: tools.oldEnvoy ?? tools.envoy },
      );
      await expectTranslationAndOutage(envoy.url, upstream);

      const { code, stdout } = await sidecar.exec('doctor', '--envoy-admin', envoy.adminUrl);
      expect([code, stdout]).toEqual([
        0,
        expect.stringMatching(/filter has what Sqoin needs[^]*searches vectors/),
      ]);
      expect((await call(`http://127.0.0.1:${ports[19464]}`, '/metrics')).text).toContain(
        'application="shop/pod"',
      );
    });

    test("no mesh: a pod gets an Envoy too, and nothing of another application's", async () => {
      const upstream = await startSample();
      const find = (kind, name, namespace) =>
        name === sampleConfig.metadata.name ? sampleConfig : chart.find(kind, name, namespace);
      const startPod = async (application) => {
        const pod = await admitted({
          ...consumer.spec.template.metadata.annotations,
          'sqoin.io/upstream': upstream.url,
          'sqoin.io/application': application,
        });
        const ports = await localPorts(19051, 19464, 19080, 19081, 19082);
        const [sidecar, envoy] = ['sqoin', 'sqoin-envoy'].map((name) =>
          startContainer(pod, name, find, replacing({ ...redisAddress, ...ports })),
        );
        await readyLineOf(sidecar);
        await envoy.until(() => passes(envoy.container.startupProbe, ports));
        return `http://127.0.0.1:${ports[19080]}`;
      };
      const [first, second] = await Promise.all([startPod('first'), startPod('second')]);
      await expectTranslationAndOutage(first, upstream);
      expect(
        (await call(second, '/users', { ...ALICE, headers: { host: new URL(first).host } })).status,
      ).toBe(503);
    });

    test.skipIf(!tools.egctl)(
      'gateways: Istio and Envoy Gateway call the processor, and helm test passes',
      async () => {
        const ports = await localPorts(50051, 9464);
        const processor = startContainer(
          podOf(chart.find('Deployment', 'sqoin-processor')),
          'sqoin',
          chart.find,
          replacing({ ...redisAddress, ...ports }),
        );
        await readyLineOf(processor);
        let upstream = await startSample();
        const here = { 'sqoin-processor.platform.svc.cluster.local': '127.0.0.1', ...ports };
        const [istioCluster, istioFilter] = chart
          .find('EnvoyFilter', 'sqoin-gateway-0')
          .spec.configPatches.flatMap(({ patch }) => rewritten(patch.value ?? [], here));
        await expectTranslationAndOutage(
          (
            await launchEnvoy({
              filters: [istioFilter],
              clusters: [istioCluster, upstreamCluster('upstream', upstream.port)],
            })
          ).url,
          upstream,
        );

        const { filter, cluster, bufferBytes } = await translateWithEgctl(chart.objects);
        expect(bufferBytes).toBe(1 << 20);
        upstream = await startSample();
        const options = {
          ...cluster,
          '@type': undefined,
          edsClusterConfig: undefined,
          loadBalancingPolicy: undefined,
        };
        const envoy = await launchEnvoy({
          filters: [filter],
          clusters: [
            {
              ...options,
              type: 'STATIC',
              load_assignment: upstreamCluster(cluster.name, Number(ports[50051])).load_assignment,
            },
            upstreamCluster('upstream', upstream.port),
          ],
          routes: [
            // This is how Envoy Gateway answers for a Service with no endpoints.
            {
              match: { prefix: '/', headers: [{ name: 'baggage' }] },
              direct_response: { status: 503 },
            },
            { match: { prefix: '/' }, route: { cluster: 'upstream' } },
          ],
        });
        await expectTranslationAndOutage(envoy.url, upstream);
        expect((await call(envoy.url, '/users', { ...ALICE, headers: { baggage: '1' } })).mode).toBe(
          'cached',
        );

        const rewrite = replacing({ ...redisAddress, 'sqoin-processor:9464': `127.0.0.1:${ports[9464]}` });
        expect(
          await startContainer(chart.find('Pod', 'sqoin-test-processor'), 'doctor', chart.find, rewrite)
            .ended,
        ).toMatchObject({ code: 0 });
      },
    );

    test('the webhook takes up a new certificate, and keeps the old one while the new is broken', async () => {
      const [folder, authority] = [injector.mounts.get('/etc/sqoin-tls'), await newAuthority()];
      const { cert, key } = await authority.issue('sqoin-injector.platform.svc');
      writeFiles(folder, { 'tls.crt': cert });
      await injector.until(() => injector.output.stderr.includes('certificate was refused'));
      expect((await review({})).json.response.allowed).toBe(true);
      writeFiles(folder, { 'tls.key': key });
      await expect.poll(() => review({}, authority.cert).then(({ status }) => status, String)).toBe(200);
    });
  },
);

const patchesOf = (chart, name, kind) =>
  chart
    .find('EnvoyFilter', name)
    .spec.configPatches.flatMap(({ applyTo, patch }) =>
      applyTo === kind && patch.value ? [patch.value] : [],
    );

test.skipIf(!tools.helm)(
  "the chart wires a tap on every request, with its access log, in Istio and in the injector's Envoy",
  async () => {
    const config = { routes: [{ name: 'all', standby: { tap: true } }] };
    const chart = await render({ config, istio: { enabled: true } });
    const wiring = ownWiringOf(new Config(Document.parse(JSON.stringify(config), 'sqoin.yaml')));
    expect(patchesOf(chart, 'sqoin-standby', 'HTTP_FILTER')).toEqual(sqoinFilters(wiring));
    expect(sqoinFilters(wiring).map(({ name }) => name)).toEqual(['sqoin-failure', 'sqoin-tap']);
    const [manager] = patchesOf(chart, 'sqoin-standby', 'NETWORK_FILTER');
    expect(manager.typed_config.access_log).toEqual(sqoinAccessLogs(wiring));
    expect(patchesOf(chart, 'sqoin-sidecars', 'NETWORK_FILTER')).toEqual([]);

    const settings = readInjectorSettings(
      join(tempFolder(chart.find('ConfigMap', 'sqoin-injector').data), 'injector.yaml'),
    );
    const annotations = { 'sqoin.io/inject': 'true', 'sqoin.io/upstream': 'http://a' };
    const { additions } = inject(
      { metadata: { name: 'a', annotations }, spec: { containers: [] } },
      settings,
    );
    expect(JSON.stringify(additions)).toMatch(/HttpGrpcAccessLogConfig.*envoy_on_response/);
  },
);

test.skipIf(!tools.helm)(
  'standby: the chart wires Istio as envoy-config would, for the pods with its routes',
  async () => {
    const routes = [
      {
        name: 'a',
        match: { method: 'post', path: '/v1.0/x{id}.json/**', host: '*.Example.com' },
        offline: 'queue',
      },
      {
        name: 'b',
        match: { method: ['GET', 'put'], host: 'a.b:80' },
        standby: { sample: 0.000_5, headers: ['X-Tenant', 'accept'] },
      },
      { name: 'c', match: { method: 'GET', path: '/c' }, upstream: { method: 'POST' } },
      { name: 'd', match: { path: '/d/{e-f}' }, standby: {} },
      { name: 'e', match: { path: '/e' }, standby: { sample: 0 } },
      { name: 'tapped', match: { path: '/t/**' }, standby: { tap: true } },
      { name: 'f' },
    ];
    const [shared, defaults] = [
      { routes, queue: { replayUrl: 'mesh' } },
      { callers: { header: 'X-Who' }, limits: { maxBodyBytes: 2 ** 24 } },
    ];
    const gateways = [{ namespace: 'ingress', selector: { istio: 'ingress' } }];
    const chart = await render({
      config: shared,
      defaults,
      processor: { enabled: true },
      istio: { enabled: true, gateways },
    });
    const filtersOf = (name) => patchesOf(chart, name, 'HTTP_FILTER');
    const wiring = ownWiringOf(
      new Config(Document.parse(JSON.stringify({ ...defaults, ...shared }), 'sqoin.yaml')),
    );
    expect(filtersOf('sqoin-standby')).toEqual(sqoinFilters(wiring));
    expect(filtersOf('sqoin-gateway-0')).toEqual(sqoinFilters({ ...wiring, hasReplicas: true }));
    // Every filter that the chart may add is removed first, in case another release has added it.
    const removed = chart
      .find('EnvoyFilter', 'sqoin-sidecars')
      .spec.configPatches.filter(({ patch }) => patch.operation === 'REMOVE')
      .map(({ match }) => match.listener.filterChain.filter.subFilter.name);
    expect(removed.toSorted()).toEqual([...sqoinFilters(wiring).map(({ name }) => name), 'sqoin-tap'].sort());
    expect(filtersOf('sqoin-sidecars')).toEqual([processorFilter({ failOpen: false })]);

    const settings = readInjectorSettings(
      join(tempFolder(chart.find('ConfigMap', 'sqoin-injector').data), 'injector.yaml'),
    );
    const injected = (annotations) => {
      const metadata = { name: 'a', annotations: { 'sqoin.io/inject': 'true', ...annotations } };
      return JSON.stringify(inject({ metadata, spec: { containers: [] } }, settings).additions);
    };
    expect(injected({})).toContain(
      JSON.stringify(chart.find('EnvoyFilter', 'sqoin-standby').spec.workloadSelector.labels),
    );
    expect(injected({ 'sqoin.io/config': 'own' })).toContain('{"sqoin.io/injected":"true"}');
    expect(injected({ 'sqoin.io/upstream': 'http://a' })).toContain('sqoin-failure');
    expect(injected({ 'sqoin.io/upstream': 'http://a', 'sqoin.io/config': 'own' })).not.toContain(
      'sqoin-failure',
    );
  },
);

test.skipIf(!tools.helm)(
  "a release that keeps to its namespaces selects no other's Istio proxies",
  async () => {
    const { objects } = await render({
      namespaces: ['shop', 'istio-system'],
      injector: { onlyListedNamespaces: true },
      istio: { enabled: true },
    });
    const scopes = objects
      .filter(({ kind }) => kind === 'EnvoyFilter')
      .flatMap(({ metadata, spec }) =>
        spec.configPatches.map(
          ({ match }) => `${metadata.namespace}: ${match.proxy?.metadata.NAMESPACE ?? 'any'}`,
        ),
      );
    // An EnvoyFilter in the root namespace would otherwise reach the whole mesh.
    expect(new Set(scopes)).toEqual(new Set(['platform: any', 'shop: any', 'istio-system: istio-system']));
  },
);

async function translateWithEgctl(objects) {
  const gatewayApi = (kind, spec) => ({
    apiVersion: 'gateway.networking.k8s.io/v1',
    kind,
    metadata: { name: 'edge', namespace: 'edge' },
    spec,
  });
  const resources = [
    ...objects.filter(({ kind, apiVersion }) => kind === 'Service' || apiVersion.startsWith('gateway.')),
    {
      ...gatewayApi('GatewayClass', { controllerName: 'gateway.envoyproxy.io/gatewayclass-controller' }),
      metadata: { name: 'edge' },
    },
    gatewayApi('Gateway', {
      gatewayClassName: 'edge',
      listeners: [{ name: 'http', protocol: 'HTTP', port: 80 }],
    }),
    gatewayApi('HTTPRoute', {
      parentRefs: [{ name: 'edge' }],
      rules: [{ backendRefs: [{ name: 'users', port: 80 }] }],
    }),
  ];
  const file = join(
    tempFolder({ 'all.yaml': resources.map((one) => stringify(one)).join('---\n') }),
    'all.yaml',
  );
  const command = 'x translate --from gateway-api --to xds --add-missing-resources --output json -f';
  const { stdout } = await start(tools.egctl, [...command.split(' '), file]).ended;
  const nodesIn = (value) =>
    typeof value === 'object' && value ? [value, ...Object.values(value).flatMap(nodesIn)] : [];
  const nodes = nodesIn(JSON.parse(stdout));
  const isProcessor = (node) => node.typedConfig?.['@type']?.endsWith('.ExternalProcessor');
  // Envoy Gateway switches it on route by route.
  const filter = { ...nodes.find(isProcessor), disabled: false };
  expect(nodes.some((node) => node.match && node.typedPerFilterConfig?.[filter.name])).toBe(true);
  return {
    filter,
    cluster: nodes.find(
      ({ name, type }) => type && name === filter.typedConfig.grpcService.envoyGrpc.clusterName,
    ),
    bufferBytes: nodes.find((node) => node.address && nodesIn(node).some(isProcessor))
      .perConnectionBufferLimitBytes,
  };
}

test.skipIf(!tools.envoy || !tools.redis)("Compose: Envoy's and Sqoin's settings work together", async () => {
  const [redis, upstream] = [await startRedis(), await startSample()];
  const [extproc, http, port] = [await freePort(), await freePort(), await freePort()];
  const { command, environment } = parse(readProject('deploy/compose/compose.yaml')).services.sqoin;
  const env = rewritten(environment, {
    'redis://redis:6379': redis.url,
    '/app/': inProject(''),
    '0.0.0.0:50051': extproc,
    '0.0.0.0:9464': http,
  });
  await readyLineOf(start(process.execPath, [SQOIN, ...command], { env }));

  const bootstrap = parse(readProject('deploy/compose/envoy.yaml'));
  const { listeners, clusters } = bootstrap.static_resources;
  expect([listeners[0].filter_chains[0].filters[0].typed_config.http_filters[0], clusters[0]]).toEqual([
    processorFilter({ failOpen: false }),
    processorCluster({ host: 'sqoin', port: 50051 }),
  ]);
  const at = (address, from, to) => ({
    [`"address":"${address}","port_value":${from}`]: `"address":"127.0.0.1","port_value":${to}`,
  });
  const local = rewritten(bootstrap, {
    ...at('0.0.0.0', 8080, port),
    ...at('sqoin', 50051, extproc),
    ...at('upstream', 8000, upstream.port),
  });
  const envoy = start(tools.envoy, [...ENVOY_FLAGS, '--config-yaml', JSON.stringify(local)]);
  await envoy.until(
    () => envoy.output.stderr.includes('starting workers') && isListening({ host: '127.0.0.1', port }),
  );
  await expectTranslationAndOutage(`http://127.0.0.1:${port}`, upstream);
});

test.skipIf(!tools.envoy)(
  "in a mesh, a write is replayed to its own host, and the callee's 503 counts as a failure",
  async () => {
    const upstream = await startUpstream();
    const routes = [{ name: 'orders', offline: 'queue' }];
    const sidecar = await startServe({
      config: { routes, upstream: { url: upstream.url }, queue: { replayUrl: 'mesh' } },
    });
    const envoy = await startEnvoy(sidecar, upstream);
    await upstream.stop();
    const { statusUrl } = (await envoy.call('/orders', { json: { a: 1 } })).json;
    await upstream.start();
    await expect.poll(async () => (await envoy.call(statusUrl)).json.state).toBe('done');
    expect(upstream.requests.map(({ text }) => text)).toEqual(['{"a":1}']);
    expect((await sidecar.api('/translate', { json: { context: { path: '/orders' } } })).json.code).toBe(
      'IN_MESH',
    );

    upstream.answer = () => ({ status: 503 });
    await envoy.call('/orders');
    await expect.poll(() => sidecar.metric('sqoin_requests_total', { mode: 'failed' })).toBe(1);
  },
);

test('a sidecar whose store will not last refuses to queue writes', async () => {
  const cwd = tempFolder({
    'sqoin.yaml': { routes: [{ name: 'a', offline: 'queue' }], queue: { replayUrl: 'mesh' } },
  });
  expect(await sqoin(['serve', '--ephemeral', '--port', '0'], { cwd })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('would be lost with this pod'),
  });
});
